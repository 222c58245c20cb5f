/* The FN types for cosine and sine. */
#ifndef MFNRES_TRIGONOMETRIC_H
#define MFNRES_TRIGONOMETRIC_H

#include "sys/compat.h"

PetscErrorCode TrigonometricRegister(void);

#endif
