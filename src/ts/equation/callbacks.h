/* The user's Jacobian callbacks, with the matrices that they fill. */
#ifndef MFNRES_TS_CALLBACKS_H
#define MFNRES_TS_CALLBACKS_H

#include "copies.h"

typedef struct {
  Mat       exact;       /* NULL if the derivative is to be differenced */
  Mat       approximate; /* readable, or NULL */
  PetscBool constant;
  PetscBool mass_only;      /* F is declared to be M y' and no more */
  PetscBool forbids_matrix; /* -snes_mf */
} Derivative;

/* Collective. The derivative of a part at the start of the step; that of the implicit part gains `shift` times M. */
PetscErrorCode CallbacksDifferentiate(Equation *equation, Part part, PetscReal shift, Derivative *derivative);

#endif
