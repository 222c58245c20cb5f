/* One attempt at f(B) b: products, then stages. */
#ifndef MFNRES_RESOLVENT_ATTEMPT_H
#define MFNRES_RESOLVENT_ATTEMPT_H

#include "stage.h"

/* Of the nodes. The rule errs by exp(-2 pi d/spacing) at an eigenvalue whose angle from the cut is d. */
#define HERMITIAN_SPACING 0.5
#define USUAL_SPACING     0.25

typedef struct {
  Stage       stage;
  PetscReal   spacing; /* 0 for the usual one */
  PetscReal   tightening;
  PetscInt    tightenings;
  PetscBool   uses_series;
  PetscBool   seems_regular; /* an earlier attempt has met no eigenvalue near zero */
  long double factor;        /* from the stage's result to x; long, as only the whole product need be in range */
  StageError  error;         /* of that result, from all stages so far */
} PowerAttempt;

PetscErrorCode PowerAttemptRun(PowerAttempt *attempt, long double unit);

#endif
