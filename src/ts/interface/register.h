/* The constructor of the TS type. */
#ifndef MFNRES_TS_REGISTER_H
#define MFNRES_TS_REGISTER_H

#include <petscts.h>

PetscErrorCode TSCreate_Exponential(TS ts);

#endif
