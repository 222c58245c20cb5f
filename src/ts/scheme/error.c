/* The local error of a step, as TSAdapt sees it. */
#include "ts/interface/stepper.h"

/* A polynomial that misses this share of the forcing has huge coefficients, and makes the solve slow. */
#define UNRESOLVED 1e-3

/* Keeps the error that asks for the shortest step. */
void ErrorRecord(Stepper *stepper, LocalError error)
{
  if (!StepperIsAdaptive(stepper)) return;
  if (PetscPowReal(error.norm, 1 / (PetscReal)error.order) > PetscPowReal(stepper->error.norm, 1 / (PetscReal)stepper->error.order))
    stepper->error = error;
}

/* The distance of another result from the end of the step, in TSAdapt's norm; 0 where it has no use. */
PetscErrorCode ErrorMeasure(Stepper *stepper, Vec other, PetscReal *norm)
{
  const TS  ts = stepper->equation.ts;
  PetscReal absolute, relative;

  PetscFunctionBegin;
  *norm = 0;
  if (!StepperIsAdaptive(stepper) || StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSErrorWeightedNorm(ts, stepper->vector[VECTOR_END], other, ts->adapt->wnormtype, norm, &absolute, &relative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to what the forcing's polynomial misses, taken as a constant load. */
PetscErrorCode ErrorOfForcing(Stepper *stepper)
{
  const Vec       remainder = stepper->forcing.remainder, other = stepper->vector[VECTOR_STAGE];
  const PetscReal end = 1;

  PetscFunctionBegin;
  if (!remainder || !StepperIsAdaptive(stepper) || StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperPropagate(stepper, 1, &remainder, stepper->accuracy.estimate, 1, &end, &other));
  PetscCall(VecAXPY(other, 1, stepper->vector[VECTOR_END]));
  PetscCall(ErrorMeasure(stepper, other, &stepper->forcing_error));
  ErrorRecord(stepper, (LocalError){stepper->forcing_error, stepper->forcing.degree + 2});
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
      stepper->is_repeated || stepper->length < 2 * adapt->dt_min)
    *doomed = PETSC_FALSE;
  if (!*doomed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(stepper->equation.state, stepper->vector[VECTOR_END]));
  PetscCall(ErrorOfForcing(stepper));
  *doomed = (PetscBool)(stepper->error.norm > 1);
  if (!*doomed) stepper->error = before;
  if (!*doomed) stepper->forcing_error = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
