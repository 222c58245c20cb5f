/* Vector operations that PETSc lacks. */
#ifndef MFNRES_VECTORS_H
#define MFNRES_VECTORS_H

#include "compat.h"

PetscErrorCode VectorIsOnHost(Vec vector, PetscBool *on_host);
PetscErrorCode VectorSafeNorm(Vec vector, PetscReal *norm);
PetscErrorCode VectorScaledCopy(PetscScalar factor, Vec from, Vec to);
PetscErrorCode VectorFillPseudoRandom(Vec vector);

#endif
