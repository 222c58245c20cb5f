/* How fast errors can grow: proved from the entries where possible, else observed. Rates are per whole interval. */
#ifndef MFNRES_GROWTH_H
#define MFNRES_GROWTH_H

#include "basis/basis.h"

typedef struct {
  PetscReal rate;          /* errors grow like exp(rate s); never negative */
  PetscReal slowest_decay; /* the rightmost Ritz value, for errors relative to a decaying solution */
  PetscReal amplification; /* transient growth on top of the rate */
} Growth;

typedef struct {
  PetscBool proved;  /* the initial rate is a bound, and nothing needs observing */
  PetscBool bounded; /* no eigenvalue grows, and max_amplification is modest */
  PetscReal guard;   /* rate with which the truncation error is weighed, against growth not yet seen */
  PetscReal max_rate, max_amplification;
} GrowthLimits;

void GrowthBegin(const Operator *op, GrowthLimits *limits, Growth *growth);
void GrowthObserveRitzValues(const GrowthLimits *limits, PetscInt count, const RitzValue values[], PetscReal length, Growth *growth);

PetscReal GrowthGuard(const GrowthLimits *limits, const Growth *growth, PetscReal plain, PetscReal guarded);

#endif
