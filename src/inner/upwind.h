/* A stand-in on which multigrid is stable, for a matrix that convection dominates. */
#ifndef MFNRES_UPWIND_H
#define MFNRES_UPWIND_H

#include "sys/compat.h"

PetscErrorCode UpwindCreate(Mat matrix, Mat *upwinded);

#endif
