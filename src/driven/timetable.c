#include "timetable.h"

/* Intervals within this share of the middle one's length differ from it by rounding. */
#define SAME_LENGTH 1e-9

/* Its stretch is the whole run. */
PetscErrorCode TimetableCreate(const DrivenRun *run, Timetable *table)
{
  const Pieces *pieces = &run->pieces;
  PetscInt      stop   = run->delivered;

  PetscFunctionBegin;
  *table = (Timetable){.pieces = pieces};
  PetscCall(PetscCalloc2(pieces->count + run->count, &table->all, pieces->inputs, &table->scale));
  for (PetscInt i = 0; i < pieces->count; i++) {
    const Piece    *piece  = &pieces->piece[i];
    const PetscReal inside = piece->end - TimeResolution(piece->end, run->start);

    for (PetscReal end = piece->start; end < piece->end;) {
      end                        = stop < run->count && run->stop[stop].time < inside ? run->stop[stop].time : piece->end;
      table->all[table->count++] = (Interval){end, i};
      while (RunStopIsDue(run, stop, end)) stop++;
    }
    table->terms = PetscMax(table->terms, piece->terms);
    for (PetscInt k = 0; k < piece->terms * pieces->inputs; k++)
      table->scale[k % pieces->inputs] = PetscMax(table->scale[k % pieces->inputs], PetscAbsScalar(pieces->coefficient[piece->first + k]));
  }
  table->interval = table->all;
  table->left     = table->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By whole pieces, of which it has several. */
void TimetableHalve(Timetable *table)
{
  const PetscInt beyond = table->interval[0].piece + TimetablePieces(table) / 2;

  while (table->interval[table->count - 1].piece >= beyond) table->count--;
}

/* The usual length is the mean of those that are like the middle one, so that an even table takes one product for each row. */
static void MeasureLengths(Timetable *table)
{
  const PetscReal middle  = TimetableLength(table, table->count / 2);
  FlowLengths     lengths = {0, INFINITY, 0};
  PetscInt        alike   = 0;

  table->briefest = middle;
  for (PetscInt i = 0; i < table->count; i++) {
    const Piece    *piece  = &table->pieces->piece[table->interval[i].piece];
    const PetscReal length = TimetableLength(table, i);

    table->briefest = PetscMin(table->briefest, length);
    lengths.longest = PetscMax(lengths.longest, length);
    /* The error must be sampled within a piece that wiggles. */
    if (piece->terms > 2) lengths.shortest = PetscMin(lengths.shortest, (piece->end - piece->start) / table->gamma / 8);
    if (PetscAbsReal(length - middle) > SAME_LENGTH * middle) continue;
    lengths.usual += length - middle;
    alike++;
  }
  lengths.usual  = middle + lengths.usual / (PetscReal)alike;
  table->lengths = lengths;
}

/* The next stretch, from this piece on. */
void TimetableBegin(Timetable *table, PetscInt piece, PetscReal most_intervals)
{
  for (; table->interval->piece < piece; table->interval++) table->left--;
  table->count = table->left;
  table->start = table->pieces->piece[piece].start;
  while ((PetscReal)table->count > most_intervals && TimetablePieces(table) > 1) TimetableHalve(table);
  MeasureLengths(table);
}

PetscErrorCode TimetableFree(Timetable *table)
{
  return PetscFree2(table->all, table->scale);
}
