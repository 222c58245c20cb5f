/* What it takes to repeat a factorization on every rank. All functions are collective. */
#ifndef MFNRES_WHOLE_H
#define MFNRES_WHOLE_H

#include "sys/compat.h"

/* A new reference to all of an AIJ matrix, as a sequential one. The matrix keeps that copy for the next call, until it is forgotten. */
PetscErrorCode MatrixGather(Mat matrix, Mat *whole);
PetscErrorCode MatrixForgetGathered(Mat matrix, Mat *whole);

/* Whether every rank could have its `bytes` now, together with the others on its node. Asking first keeps the ranks together, where a failed allocation would not. */
PetscErrorCode MemoryIsAvailable(MPI_Comm comm, PetscReal bytes, PetscBool *available);

#endif
