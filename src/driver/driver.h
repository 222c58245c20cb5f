/* The one driver: takes a problem through its attempts and time windows, with whichever methods it is offered. */
#ifndef MFNRES_DRIVER_H
#define MFNRES_DRIVER_H

#include "attempt.h"

typedef struct {
  Context      context;
  Declarations declared; /* of this B */
  Stores       stores, probe_stores;
  Columns      probe;
  Buffer       sketches;
} Driver;

/* What has been tried against an error that is too large. */
typedef struct {
  PetscInt  tightenings;
  PetscReal miss; /* the error that called for the last of them */
  PetscBool has_measured_decay;
  PetscBool has_fallback; /* `best` keeps the promise, and the attempts since are only after the aim */
  PetscBool has_given_up_aim, is_final;
  PetscReal first_cost;
  struct {
    PetscReal error, tightening; /* the first is 0 while there is none */
    PetscInt  candidate, output;
    Budget    budget;
  } best; /* the attempt that has come nearest */
} Remedies;

/* The errors of one output, in the units of the tolerance. */
typedef struct {
  Error     promise, aim;
  PetscReal norm;
  PetscInt  index;
} OutputError;

typedef enum {
  DECISION_DELIVER,
  DECISION_GO_ON, /* to the end without delivering, as one of the perturbed runs */
  DECISION_RESTART
} Decision;

/* driver.c */
PetscErrorCode DriverSolve(Driver *driver, const Problem *problem, Report *report);
PetscErrorCode DriverReset(Driver *driver);

/* remedy.c */
PetscErrorCode RemedySeek(Driver *driver, Attempt *attempt, Remedies *remedies, const OutputError *output, Decision *decision);
PetscErrorCode RemedyFailure(Attempt *attempt, Remedies *remedies, Event event);

/* measure.c */
PetscErrorCode MeasureGrowth(Driver *driver, Attempt *attempt);
PetscErrorCode MeasureDecay(Driver *driver, const Attempt *attempt, PetscReal cost_limit, Growth *decay);

/* perturbed.c */
PetscErrorCode PerturbedState(Attempt *attempt, Vec *state);
PetscErrorCode PerturbedError(Driver *driver, const Attempt *attempt, PetscInt k, Error *error);

static inline Method *DriverMethod(const Driver *driver)
{
  return ChoiceMethod(&driver->context.choice);
}

#endif
