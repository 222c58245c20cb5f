/* Sums of AIJ matrices. */
#ifndef MFNRES_COMBINE_H
#define MFNRES_COMBINE_H

#include "compat.h"

PetscErrorCode MatrixCombine(Mat first, PetscScalar factor, Mat second, MatReuse reuse, Mat *sum);

#endif
