/* The local error of a step, as TSAdapt sees it. */
#include "ts/interface/stepper.h"

/* A polynomial that misses this share of the forcing has huge coefficients, and makes the solve slow. */
#define UNRESOLVED 1e-3
/* A Jacobian overstates the damping of a row if its response is this many times that of f. */
#define OVERSTATED 4
#define ROUNDING   (100 * PETSC_MACHINE_EPSILON)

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

/*
   A scheme judges its error by a correction that its Jacobian has damped. In rows that have since become far less stiff, that is tiny whatever
   the error, and the solution would freeze unseen. This clears the load in all other rows, given both responses to one change of y.
   An algebraic row is weighed by its size in the Jacobian, which this puts right as far as rounding errors stay harmless.
*/
PetscErrorCode ErrorKeepUndamped(const Stepper *stepper, Vec by_function, Vec by_jacobian, Vec load)
{
  const Accuracy    *accuracy = &stepper->accuracy;
  const PetscReal    least    = PetscMin(ROUNDING * accuracy->size / PetscMax(accuracy->tolerance, DBL_MIN) + PETSC_MACHINE_EPSILON, 1);
  const PetscScalar *shown, *assumed, *algebraic = NULL;
  PetscScalar       *entries;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(load, &rows));
  PetscCall(VecGetArrayRead(by_function, &shown));
  PetscCall(VecGetArrayRead(by_jacobian, &assumed));
  if (stepper->mass.algebraic) PetscCall(VecGetArrayRead(stepper->mass.algebraic, &algebraic));
  PetscCall(VecGetArray(load, &entries));
  for (PetscInt i = 0; i < rows; i++) {
    if (!(OVERSTATED * PetscAbsScalar(shown[i]) < PetscAbsScalar(assumed[i]))) entries[i] = 0;
    else if (algebraic && algebraic[i] != 0) entries[i] /= PetscMax(PetscAbsScalar(shown[i]) / PetscAbsScalar(assumed[i]), least);
  }
  PetscCall(VecRestoreArray(load, &entries));
  if (stepper->mass.algebraic) PetscCall(VecRestoreArrayRead(stepper->mass.algebraic, &algebraic));
  PetscCall(VecRestoreArrayRead(by_jacobian, &assumed));
  PetscCall(VecRestoreArrayRead(by_function, &shown));
  PetscFunctionReturn(PETSC_SUCCESS);
}
