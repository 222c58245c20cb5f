/* Finds out whether the program runs on another build of PETSc than the one this library was compiled for. */
#ifndef MFNRES_MISMATCH_H
#define MFNRES_MISMATCH_H

#include "sys/compat.h"

/* Must come before any other call to PETSc or SLEPc. */
PetscErrorCode RefuseMismatchedPetsc(void);

#endif
