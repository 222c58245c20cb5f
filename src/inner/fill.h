/* The size of a sparse LU factorization, known before it starts. For sequential AIJ matrices. */
#ifndef MFNRES_FILL_H
#define MFNRES_FILL_H

#include "compat.h"

/* A fill-reducing ordering that FillCount() leaves on the matrix, so that the factorization need not compute it again. */
#define FILL_ORDERING "mfnres_planned"

PetscErrorCode FillSeparatorSize(Mat matrix, PetscReal *size);
PetscErrorCode FillCount(Mat matrix, PetscReal limit, PetscReal *entries);

#endif
