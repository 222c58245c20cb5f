/* Sums of AIJ matrices. */
#ifndef MFNRES_SUM_H
#define MFNRES_SUM_H

#include "sys/compat.h"

typedef struct {
  PetscScalar factor;
  Mat         matrix; /* NULL for the identity, except in the first term */
} Term;

/* Collective. *sum is NULL or an earlier sum, which is refilled if the terms fit its pattern, and replaced if not. It stores its
   whole diagonal, has no flag of symmetry, and has the block size of the first term and the first near-null space. */
PetscErrorCode MatrixSumTerms(PetscInt count, const Term terms[], Mat *sum);

#endif
