/* A stretch of a run, cut at the ends of its pieces and at its output times. */
#ifndef MFNRES_TIMETABLE_H
#define MFNRES_TIMETABLE_H

#include "projected/flow.h"
#include "run.h"

/* From the end of the one before */
typedef struct {
  PetscReal end;
  PetscInt  piece;
} Interval;

typedef struct {
  const Pieces *pieces;
  Interval     *all, *interval; /* of the run, and of the stretch */
  PetscInt      count, left;    /* of those, and of all from there on */
  PetscInt      terms;          /* the most that a piece has */
  PetscReal    *scale;          /* the size of each input */
  PetscReal     start;
  PetscReal     gamma; /* the unit of the lengths, which its owner sets */
  FlowLengths   lengths;
  PetscReal     briefest;
} Timetable;

PetscErrorCode TimetableCreate(const DrivenRun *run, Timetable *table);
void           TimetableBegin(Timetable *table, PetscInt piece, PetscReal most_intervals);
void           TimetableHalve(Timetable *table);
PetscErrorCode TimetableFree(Timetable *table);

/* Of an interval; `count` gives the end of the last. */
static inline PetscReal TimetableStart(const Timetable *table, PetscInt i)
{
  return i ? table->interval[i - 1].end : table->start;
}

static inline PetscReal TimetableLength(const Timetable *table, PetscInt i)
{
  return (table->interval[i].end - TimetableStart(table, i)) / table->gamma;
}

static inline PetscInt TimetablePieces(const Timetable *table)
{
  return table->interval[table->count - 1].piece + 1 - table->interval[0].piece;
}

#endif
