/* One cycle of a restarted Krylov basis, and what the cycles of a stage share. */
#ifndef MFNRES_RESOLVENT_CYCLE_H
#define MFNRES_RESOLVENT_CYCLE_H

#include "stage.h"

typedef struct {
  Stage     *stage;
  Operator  *op;
  Arnoldi   *arnoldi;
  Systems   *systems;
  StepError *errors; /* of each step of the cycle */
  RitzValue *ritz;
  Dense      weights;
  PetscInt   cycles, shifted_length; /* the second is that of a shift-and-invert basis */
  PetscReal  tolerance;              /* of the last inner solve */
  PetscReal  step_cost, spent;
  PetscReal  best, best_before; /* truncation errors: of all cycles, and of those before the last review */
  PetscBool  awaits_shift;      /* the cycle need only finish the systems above its own shift */
  PetscBool  minimizes;         /* the residual, at a restart */
  PetscInt   turns;             /* from one kind of restart to the other, so far */
  PetscBool  has_left_ritz;     /* a Ritz value has had a negative real part */
} Restarts;

PetscErrorCode CycleChangeShift(Restarts *run, ShiftPlan plan);
PetscErrorCode CycleRun(Restarts *run, PetscBool *is_done);

/* Truncation that is small beside the other errors is not worth lowering. */
static inline PetscReal StageAllowedTruncation(const Stage *stage)
{
  return PetscMax(TRUNCATION_SHARE * stage->tolerance * StageScale(stage),
                  SMALL_SHARE * fmin(stage->error.inner + stage->error.rounding, StageScale(stage)));
}

/* The error of all systems that are given up on the way. */
static inline PetscReal StageNegligible(const Stage *stage)
{
  return TRUNCATION_SHARE / 4 * stage->tolerance * StageScale(stage);
}

static inline PetscBool IsPowerOfTwo(PetscInt number)
{
  return (PetscBool) !(number & (number - 1));
}

#endif
