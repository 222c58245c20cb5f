/* Replaces an input function by polynomial pieces, and measures what they miss. */
#ifndef MFNRES_SAMPLING_H
#define MFNRES_SAMPLING_H

#include "drive.h"

typedef struct {
  PetscReal start, end;
  PetscReal accuracy;  /* relative to the size of each input */
  PetscReal time_unit; /* |alpha|, by which the solver multiplies times */
} SamplingGoal;

/* Collective. If the pieces stop short of the end, the function is too rough where they do. */
PetscErrorCode PiecesFromFunction(MFN mfn, const Drive *drive, SamplingGoal goal, Pieces *pieces);

#endif
