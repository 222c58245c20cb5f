/* Small questions about a user's matrix. */
#ifndef MFNRES_MATRICES_H
#define MFNRES_MATRICES_H

#include "sys/compat.h"

PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries);
PetscErrorCode MatrixIsOnHost(Mat matrix, PetscBool *on_host);
PetscErrorCode MatrixSetVectors(Mat matrix, VecType type);
PetscErrorCode MatrixCreateByRows(Vec like, const PetscInt lengths[], PetscInt width, Mat *matrix);
PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell);
PetscErrorCode MatrixGetAIJ(Mat matrix, PetscBool transposed, Mat *aij);

#endif
