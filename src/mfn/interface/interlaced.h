/*
   Several columns as one long vector, with the entries of each row side by side. A second MFN sums the Chebyshev series for it, so
   one pass over A serves them all, and a matrix without a stencil needs no gathering. The error of the long vector bounds theirs.
*/
#ifndef MFNRES_INTERLACED_H
#define MFNRES_INTERLACED_H

#include "batch.h"
#include "product/sliced/slices.h"

typedef struct {
  PetscInt  count;
  PetscInt  column[LANES];
  PetscReal norm[LANES];     /* of each in B; not zero */
  PetscReal estimate[LANES]; /* infinite for one that was not written to X, and is still to be solved */
  PetscBool is_bound;
} Group;

typedef struct {
  MFN       mfn;
  Mat       aij, A; /* the user's matrix, and its Kronecker product with the identity */
  Vec       b, x;
  PetscBool is_ruled_out;
} Interlaced;

/* All are collective. After a solve for one column, the fewest columns for which a group is faster; above LANES if none is. */
PetscErrorCode InterlacedSmallestGroup(Interlaced *interlaced, Batch *batch, PetscInt *count);
PetscErrorCode InterlacedSolve(Interlaced *interlaced, Batch *batch, Mat B, Mat X, Group *group);
PetscErrorCode InterlacedDestroy(Interlaced *interlaced);

#endif
