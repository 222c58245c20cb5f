/* A new order of the rows, for a mesh whose numbering scatters neighbours over the whole vector. */
#ifndef MFNRES_ORDERING_H
#define MFNRES_ORDERING_H

#include "mat/rows.h"

/* Both arrays are NULL if the rows stay as they are. */
typedef struct {
  PetscInt  rows;
  PetscInt *row;   /* the old index at each new place */
  PetscInt *place; /* the inverse */
} Ordering;

PetscErrorCode OrderingCreate(Ordering *ordering, const Rows *own, const Rows *outside);
void           OrderingApply(const Ordering *ordering, const PetscScalar given[], PetscScalar ordered[]);
void           OrderingUndo(const Ordering *ordering, const PetscScalar ordered[], PetscScalar given[]);
PetscErrorCode OrderingDestroy(Ordering *ordering);

#endif
