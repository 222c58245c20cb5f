/* The FN type for a real power. */
#ifndef MFNRES_POWER_H
#define MFNRES_POWER_H

#include "sys/compat.h"

PetscErrorCode PowerRegister(void);

#endif
