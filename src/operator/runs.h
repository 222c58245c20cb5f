/* The product with a sequential AIJ matrix in which long runs of rows repeat one stencil, as on a structured mesh. */
#ifndef MFNRES_RUNS_H
#define MFNRES_RUNS_H

#include "buffer.h"
#include "rows.h"

typedef enum {
  RUN_IRREGULAR,
  RUN_STENCIL, /* each row has the columns of the row before, plus one */
  RUN_CONSTANT /* and the same values */
} RunKind;

typedef struct {
  PetscInt first, rows;
  PetscInt start, width; /* of the first row's entries */
  RunKind  kind;
} Run;

typedef struct {
  Run     *run;
  PetscInt count;
  Buffer   storage;
} Runs;

PetscErrorCode RunsFind(Runs *runs, const Rows *rows, PetscReal *stencil_entries);
PetscReal      RunsMarkConstant(Runs *runs, const Rows *rows);
void           RunsMultiply(const Runs *runs, const Rows *rows, const PetscScalar x[], PetscScalar y[]);
PetscScalar    RowTimesVector(const Rows *rows, PetscInt row, const PetscScalar x[]);

#endif
