/* A fast conversion from BAIJ to AIJ. */
#ifndef MFNRES_BLOCKS_H
#define MFNRES_BLOCKS_H

#include "sys/compat.h"

PetscErrorCode BlocksConvertToAIJ(Mat baij, Mat *aij);

#endif
