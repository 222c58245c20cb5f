/* The exponential Richardson iteration with a splitting of A. */
#ifndef MFNRES_SPLITTING_H
#define MFNRES_SPLITTING_H

#include "waveform.h"

typedef struct {
  Method    method;
  PetscInt  samples; /* as the user asked */
  Waveform  waveform;
  PetscInt  iterations; /* on the present window */
  PetscReal first_unsettled;
  PetscBool was_shortened;
} Splitting;

void SplittingCreate(Splitting *splitting, Method common);

#endif
