/* Small questions about a user's matrix. */
#ifndef MFNRES_MATRICES_H
#define MFNRES_MATRICES_H

#include "compat.h"

/* Tells whether a matrix is the one seen before, with the same entries. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Stamp;

static inline PetscBool StampEqual(Stamp a, Stamp b)
{
  return (PetscBool)(a.id == b.id && a.state == b.state);
}

PetscErrorCode StampTake(Mat matrix, Stamp *stamp);
PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries);
PetscErrorCode MatrixGetAIJ(Mat matrix, PetscBool transposed, Mat *aij);

#endif
