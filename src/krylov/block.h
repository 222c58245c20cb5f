/*
   The block Arnoldi process for K = S^-1 M, with S the matrix of shift-and-invert. V is orthonormal in the operator's metric, and

       [the starting vectors, K (the first `size` columns of V)] = V H + errors.

   A vector that adds nothing is dropped, so blocks may shrink, and the last is empty once the space is invariant.
*/
#ifndef MFNRES_KRYLOV_BLOCK_H
#define MFNRES_KRYLOV_BLOCK_H

#include "operator/shifted.h"
#include "projected/dense.h"

typedef struct {
  Shifted    *shifted;
  PetscReal   tolerance;  /* of a solve, relative to its result */
  PetscInt    size, held; /* the columns of V that have been multiplied, and all */
  PetscInt    filled;     /* columns of H */
  PetscInt    staged;     /* vectors after V that wait for BlockClose() */
  Dense       V, H;       /* V has this rank's rows, times the weights of the metric */
  PetscReal  *error;      /* the norm of that of each column of H */
  PetscReal  *length;     /* of each staged vector */
  Vec         load, solution;
  Buffer      scratch;
  const char *failure; /* of a solve, or NULL */
} BlockBasis;

/* All are collective. */
PetscErrorCode BlockCreate(Shifted *shifted, Vec like, PetscInt starts, PetscInt capacity, BlockBasis *basis);
PetscErrorCode BlockStage(BlockBasis *basis, Vec start);
PetscErrorCode BlockStageSolution(BlockBasis *basis);
PetscErrorCode BlockClose(BlockBasis *basis);
PetscErrorCode BlockExtend(BlockBasis *basis);
PetscErrorCode BlockToVector(const BlockBasis *basis, const PetscScalar entries[], Vec vector);
PetscErrorCode BlockDestroy(BlockBasis *basis);

static inline PetscBool BlockCanExtend(const BlockBasis *basis)
{
  return (PetscBool)(!basis->failure && basis->held > basis->size && 2 * basis->held - basis->size <= basis->V.columns);
}

#endif
