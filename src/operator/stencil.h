/* A faster MatMult() for a distributed AIJ matrix that comes from a structured mesh, or is complex. It copies no entries. */
#ifndef MFNRES_STENCIL_H
#define MFNRES_STENCIL_H

#include "runs.h"
#include "watch.h"
#include <petscsf.h>

typedef struct {
  PetscBool    is_declined; /* by the user */
  PetscBool    is_active;
  PetscReal    cost;         /* of a product, beside PETSc's */
  PetscInt64   version;      /* of the watch */
  Mat          own, outside; /* the diagonal and the off-diagonal block, borrowed */
  Runs         runs;
  PetscSF      halo;
  PetscScalar *ghosts;
  PetscInt    *edge_rows, edge_count; /* the rows with entries in the off-diagonal block */
} Stencil;

PetscErrorCode StencilUpdate(Stencil *stencil, Mat A, const Watch *watch);
PetscErrorCode StencilMultiply(Stencil *stencil, Mat A, Vec x, Vec y);
PetscErrorCode StencilReset(Stencil *stencil);

#endif
