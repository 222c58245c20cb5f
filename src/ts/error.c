/* The local error of a step, as TSAdapt sees it. */
#include "stepper.h"

/* A polynomial that misses this share of the forcing has huge coefficients, and makes the solve slow. */
#define UNRESOLVED 1e-3

/* Keeps the error that asks for the shortest step. */
void ErrorRecord(Stepper *stepper, LocalError error)
{
  if (!StepperIsAdaptive(stepper)) return;
  if (PetscPowReal(error.norm, 1 / (PetscReal)error.order) > PetscPowReal(stepper->error.norm, 1 / (PetscReal)stepper->error.order))
    stepper->error = error;
}

/* Overwrites the vector. */
PetscErrorCode ErrorMeasure(Stepper *stepper, Vec error, PetscInt order)
{
  const TS  ts  = stepper->equation.ts;
  const Vec end = stepper->vector[VECTOR_END];
  PetscReal norm, absolute, relative;

  PetscFunctionBegin;
  if (!StepperIsAdaptive(stepper) || StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(error, 1, end));
  PetscCall(TSErrorWeightedNorm(ts, end, error, ts->adapt->wnormtype, &norm, &absolute, &relative));
  ErrorRecord(stepper, (LocalError){norm, order});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to what the forcing's polynomial misses, taken as a constant load. */
PetscErrorCode ErrorOfForcing(Stepper *stepper)
{
  const Vec       remainder = stepper->forcing.remainder, load = stepper->vector[VECTOR_DEFECT], error = stepper->vector[VECTOR_ERROR];
  const PetscReal end = 1;

  PetscFunctionBegin;
  if (!remainder || !StepperIsAdaptive(stepper) || StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(remainder, load));
  PetscCall(MassTermMask(&stepper->mass, load));
  PetscCall(StepperPropagate(stepper, 1, &load, stepper->accuracy.estimate, 1, &end, &error));
  if (stepper->mass.mask) PetscCall(VecAXPBYPCZ(error, 1, -1, 1, remainder, load));
  PetscCall(ErrorMeasure(stepper, error, stepper->forcing.degree + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the forcing alone dooms the step, so that its dear solves can be left out. Only TSADAPTBASIC is sure to reject it. */
PetscErrorCode ErrorDoomsStep(Stepper *stepper, PetscBool *doomed)
{
  const TSAdapt    adapt  = stepper->equation.ts->adapt;
  const LocalError before = stepper->error;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTBASIC, doomed));
  if (stepper->failure || stepper->forcing.missed < UNRESOLVED || !stepper->forcing.remainder || adapt->always_accept ||
      stepper->length < 2 * adapt->dt_min)
    *doomed = PETSC_FALSE;
  if (!*doomed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(stepper->equation.state, stepper->vector[VECTOR_END]));
  PetscCall(ErrorOfForcing(stepper));
  *doomed = (PetscBool)(stepper->error.norm > 1);
  if (!*doomed) stepper->error = before;
  PetscFunctionReturn(PETSC_SUCCESS);
}
