/* Small questions about a user's matrix. */
#ifndef MFNRES_MATRICES_H
#define MFNRES_MATRICES_H

#include "sys/compat.h"

PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries);
PetscErrorCode MatrixIsOnHost(Mat matrix, PetscBool *on_host);
PetscErrorCode MatrixGetAIJ(Mat matrix, PetscBool transposed, Mat *aij);

#endif
