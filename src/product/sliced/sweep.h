/* Products and recurrences with a sliced copy. Several steps share one sweep over memory. */
#ifndef MFNRES_SWEEP_H
#define MFNRES_SWEEP_H

#include "copy.h"
#include "product/recurrence.h"

PetscErrorCode SweepMultiply(SlicedCopy *copy, Vec x, Vec y);
PetscErrorCode SweepRecur(SlicedCopy *copy, ThreeTerm *recurrence);

#endif
