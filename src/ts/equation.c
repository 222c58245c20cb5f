#include "equation.h"
#include "inner/child.h"
#include "vectors.h"

/* With y' this large, all of F but M y' is lost in rounding. What remains of it in a zero row of M is below REMNANT. */
#define HUGE_RATE 0x1p300
#define REMNANT   1e-55

PetscErrorCode EquationSetUp(Equation *equation, TS ts)
{
  DM        dm;
  DMTS      callbacks;
  PetscBool transformed;
  PetscInt  size;

  PetscFunctionBegin;
  equation->ts = ts;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSHasTransientVariable(ts, &transformed));
  PetscCheck(!callbacks->ops->i2function, EquationComm(equation), PETSC_ERR_SUP,
             "The TS type exponential needs an equation of first order; rewrite it as one, or use -ts_type alpha2");
  PetscCheck(!transformed, EquationComm(equation), PETSC_ERR_SUP,
             "The TS type exponential does not support TSSetTransientVariable(); use -ts_type bdf");
  PetscCall(VecDuplicate(ts->vec_sol, &equation->state));
  PetscCall(VecDuplicate(ts->vec_sol, &equation->scratch));
  PetscCall(VecDuplicate(ts->vec_sol, &equation->zero));
  PetscCall(VecZeroEntries(equation->zero));
  PetscCall(VecDuplicate(ts->vec_sol, &equation->probe));
  PetscCall(VecGetSize(ts->vec_sol, &size));
  PetscCall(VectorFillPseudoRandom(equation->probe, 0));
  PetscCall(VecAbs(equation->probe));
  PetscCall(VecScale(equation->probe, 2 * PetscSqrtReal((PetscReal)size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationReset(Equation *equation)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&equation->state));
  PetscCall(VecDestroy(&equation->probe));
  PetscCall(VecDestroy(&equation->zero));
  PetscCall(VecDestroy(&equation->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two steps a program may change the solution and the callbacks. */
PetscErrorCode EquationBeginStep(Equation *equation)
{
  DM   dm;
  DMTS callbacks;

  PetscFunctionBegin;
  PetscCall(TSGetDM(equation->ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  equation->has[PART_IMPLICIT] = (PetscBool)(callbacks->ops->ifunction != NULL);
  equation->has[PART_EXPLICIT] = (PetscBool)(callbacks->ops->rhsfunction != NULL);
  PetscCheck(equation->has[PART_IMPLICIT] || equation->has[PART_EXPLICIT], EquationComm(equation), PETSC_ERR_ARG_WRONGSTATE,
             "There is no equation; call TSSetRHSFunction() or TSSetIFunction()");
  equation->time = equation->ts->ptime;
  PetscCall(VecCopy(equation->ts->vec_sol, equation->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationEvaluatePart(Equation *equation, Part part, PetscReal time, Vec y, Vec value)
{
  PetscFunctionBegin;
  if (part == PART_IMPLICIT) PetscCall(TSComputeIFunction(equation->ts, time, y, equation->zero, value, PETSC_TRUE));
  else PetscCall(TSComputeRHSFunction(equation->ts, time, y, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationEvaluate(Equation *equation, PetscReal time, Vec y, Vec f)
{
  PetscFunctionBegin;
  PetscCall(EquationEvaluatePart(equation, PART_EXPLICIT, time, y, f));
  if (!equation->has[PART_IMPLICIT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, time, y, equation->scratch));
  PetscCall(VecAXPY(f, -1, equation->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M x to rounding, from one evaluation of F. */
PetscErrorCode EquationApplyMass(Equation *equation, PetscReal time, Vec y, Vec x, Vec product)
{
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(equation->scratch, HUGE_RATE, 0, x));
  PetscCall(TSComputeIFunction(equation->ts, time, y, equation->scratch, product, PETSC_TRUE));
  PetscCall(VecGetLocalSize(product, &rows));
  PetscCall(VecGetArray(product, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = PetscAbsScalar(entries[i]) < REMNANT * HUGE_RATE ? 0 : entries[i] * (1 / HUGE_RATE);
  PetscCall(VecRestoreArray(product, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver to nearly full accuracy. */
PetscErrorCode EquationCreateKSP(const Equation *equation, const char prefix[], Mat matrix, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(ChildKSPCreate((PetscObject)equation->ts, prefix, ksp));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPSetTolerances(*ksp, 1e-12, DBL_MIN, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
