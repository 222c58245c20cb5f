/* TSAdapt's norm of an error, with the weights formed once for a step. It is 1 for the error that a short step aims at. */
#ifndef MFNRES_TS_WEIGHTS_H
#define MFNRES_TS_WEIGHTS_H

#include "equation.h"

/* All are collective. */
PetscErrorCode WeightsCompute(TS ts, PetscReal share, Vec y, Vec weights);
PetscErrorCode WeightedNorm(TS ts, Vec weights, Vec x, PetscReal *norm);

#endif
