#include "system.h"

/* With y' this large, all of F but M y' is lost in rounding. What remains of it in a zero row of M is below REMNANT. */
#define HUGE_RATE 0x1p300
#define REMNANT   1e-55

static PetscErrorCode CreateProbe(System *system)
{
  PetscRandom generator;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->state, &system->probe));
  PetscCall(PetscRandomCreate(SystemComm(system), &generator));
  PetscCall(PetscRandomSetType(generator, PETSCRANDER48));
  PetscCall(VecSetRandom(system->probe, generator));
  PetscCall(PetscRandomDestroy(&generator));
  PetscCall(VecRealPart(system->probe));
  PetscCall(VecShift(system->probe, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSetUp(System *system, TS ts)
{
  DM        dm;
  DMTS      callbacks;
  PetscBool transformed;

  PetscFunctionBegin;
  system->ts = ts;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSHasTransientVariable(ts, &transformed));
  PetscCheck(!callbacks->ops->i2function, SystemComm(system), PETSC_ERR_SUP,
             "The TS type exponential needs an equation of first order; rewrite it as one, or use -ts_type alpha2");
  PetscCheck(!transformed, SystemComm(system), PETSC_ERR_SUP,
             "The TS type exponential does not support TSSetTransientVariable(); use -ts_type bdf");
  PetscCall(VecDuplicate(ts->vec_sol, &system->state));
  PetscCall(VecDuplicate(ts->vec_sol, &system->scratch));
  PetscCall(VecDuplicate(ts->vec_sol, &system->zero));
  PetscCall(VecZeroEntries(system->zero));
  PetscCall(CreateProbe(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemReset(System *system)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&system->state));
  PetscCall(VecDestroy(&system->probe));
  PetscCall(VecDestroy(&system->zero));
  PetscCall(VecDestroy(&system->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two steps a program may change the solution and the callbacks. */
PetscErrorCode SystemBeginStep(System *system)
{
  DM   dm;
  DMTS callbacks;

  PetscFunctionBegin;
  PetscCall(TSGetDM(system->ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  system->has[PART_IMPLICIT] = (PetscBool)(callbacks->ops->ifunction != NULL);
  system->has[PART_EXPLICIT] = (PetscBool)(callbacks->ops->rhsfunction != NULL);
  PetscCheck(system->has[PART_IMPLICIT] || system->has[PART_EXPLICIT], SystemComm(system), PETSC_ERR_ARG_WRONGSTATE,
             "There is no equation; call TSSetRHSFunction() or TSSetIFunction()");
  system->time = system->ts->ptime;
  PetscCall(VecCopy(system->ts->vec_sol, system->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemEvaluatePart(System *system, Part part, PetscReal time, Vec y, Vec value)
{
  PetscFunctionBegin;
  if (part == PART_IMPLICIT) PetscCall(TSComputeIFunction(system->ts, time, y, system->zero, value, PETSC_TRUE));
  else PetscCall(TSComputeRHSFunction(system->ts, time, y, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemEvaluate(System *system, PetscReal time, Vec y, Vec f)
{
  PetscFunctionBegin;
  PetscCall(SystemEvaluatePart(system, PART_EXPLICIT, time, y, f));
  if (!system->has[PART_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemEvaluatePart(system, PART_IMPLICIT, time, y, system->scratch));
  PetscCall(VecAXPY(f, -1, system->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M x to rounding, from one evaluation of F. */
PetscErrorCode SystemApplyMass(System *system, PetscReal time, Vec y, Vec x, Vec product)
{
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(system->scratch, HUGE_RATE, 0, x));
  PetscCall(TSComputeIFunction(system->ts, time, y, system->scratch, product, PETSC_TRUE));
  PetscCall(VecGetLocalSize(product, &rows));
  PetscCall(VecGetArray(product, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = PetscAbsScalar(entries[i]) < REMNANT * HUGE_RATE ? 0 : entries[i] * (1 / HUGE_RATE);
  PetscCall(VecRestoreArray(product, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver to nearly full accuracy, whose options follow the type's own prefix. */
PetscErrorCode SystemCreateKSP(const System *system, const char prefix[], Mat matrix, KSP *ksp)
{
  const PetscObject owner = (PetscObject)system->ts;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(SystemComm(system), ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, owner->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, owner->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, owner, 1));
  PetscCall(KSPSetOptionsPrefix(*ksp, owner->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, OPTION_PREFIX));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPSetTolerances(*ksp, 1e-12, DBL_MIN, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
