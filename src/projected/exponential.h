/* exp(tX) x for a small dense X and many t. */
#ifndef MFNRES_EXPONENTIAL_H
#define MFNRES_EXPONENTIAL_H

#include "dense.h"

void DenseTaylorChange(Dense step, Dense work, Dense change);
void DenseTaylorApply(Dense X, PetscReal h, PetscScalar x[], PetscScalar work[]);

/* Each column of `states` holds x, and becomes the result for steps*times[k], with ascending times. X is overwritten. `work` holds
   two matrices of its size, and `states` with two more columns. */
void DenseExponentialApply(Dense X, PetscInt steps, const PetscReal times[], Dense states, PetscScalar work[]);

#endif
