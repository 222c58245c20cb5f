/* Lets an interpreter handle Ctrl-C during a long solve. It composes a function with the MFN, whose error then ends the solve. */
#ifndef MFNRES_INTERRUPT_H
#define MFNRES_INTERRUPT_H

#include "compat.h"

#define INTERRUPT_FUNCTION "MFNResCheckInterrupt_C"

/* Collective. */
static inline PetscErrorCode InterruptCheck(PetscObject owner)
{
  PetscErrorCode (*check)(PetscObject);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction(owner, INTERRUPT_FUNCTION, &check));
  if (check) PetscCall(check(owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
