#include "equation.h"
#include "mat/vectors.h"
#include <petsc/private/snesimpl.h>
#include <petscdm.h>

/* With y' this large, all of F but M y' is lost in rounding. What remains of it in a zero row of M is below REMNANT. */
#define HUGE_RATE 0x1p300
#define REMNANT   1e-55

/* VecCopy() needs both vectors to be nested, or neither. */
PetscErrorCode VectorCopyEntries(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           rows;
  PetscBool          same_type;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)from, ((PetscObject)to)->type_name, &same_type));
  if (same_type) {
    PetscCall(VecCopy(from, to));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(from, &rows));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, rows));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasBounds(TS ts, PetscBool *bounded)
{
  PetscReal lower = PETSC_NINFINITY, upper = PETSC_INFINITY;
  PetscBool heeds_mesh;

  PetscFunctionBegin;
  *bounded = PETSC_FALSE;
  if (!ts->snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->snes, &heeds_mesh, SNESVINEWTONRSLS, SNESVINEWTONSSLS, ""));
  if (heeds_mesh) PetscCall(DMHasVariableBounds(ts->dm, bounded));
  if (ts->snes->xl) PetscCall(VecMax(ts->snes->xl, NULL, &lower));
  if (ts->snes->xu) PetscCall(VecMin(ts->snes->xu, NULL, &upper));
  if (lower > PETSC_NINFINITY || upper < PETSC_INFINITY || ts->snes->ops->computevariablebounds) *bounded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two steps a program may change the callbacks, or ask for more. */
static PetscErrorCode ReadProblem(Equation *equation)
{
  const TS       ts   = equation->ts;
  const MPI_Comm comm = EquationComm(equation);
  DM             dm;
  DMTS           callbacks;
  PetscBool      transformed, bounded;

  PetscFunctionBegin;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSHasTransientVariable(ts, &transformed));
  PetscCall(HasBounds(ts, &bounded));
  PetscCheck(!callbacks->ops->i2function, comm, PETSC_ERR_SUP,
             "The TS type exponential needs an equation of first order; rewrite it as one, or use -ts_type alpha2");
  PetscCheck(!transformed, comm, PETSC_ERR_SUP, "The TS type exponential does not support TSSetTransientVariable(); " OTHER_TYPE);
  PetscCheck(!bounded, comm, PETSC_ERR_SUP,
             "The TS type exponential cannot keep variables within bounds, as TSVISetVariableBounds() asks; " OTHER_TYPE);
  PetscCheck(!ts->forward_solve && !ts->vecs_sensi2, comm, PETSC_ERR_SUP,
             "The TS type exponential has no forward sensitivities or second-order adjoints; use TSAdjointSolve(), or -ts_type cn");
  PetscCheck(!ts->quadraturets && !ts->vec_costintegral, comm, PETSC_ERR_SUP,
             "The TS type exponential does not integrate a cost function; make the integral one more unknown, or use -ts_type cn");
  equation->has[PART_IMPLICIT] = (PetscBool)(callbacks->ops->ifunction != NULL);
  equation->has[PART_EXPLICIT] = (PetscBool)(callbacks->ops->rhsfunction != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationSetUp(Equation *equation)
{
  const TS  ts = equation->ts;
  PetscInt  rows, size;
  PetscBool is_nested;

  PetscFunctionBegin;
  PetscCall(ReadProblem(equation));
  PetscCall(VecGetLocalSize(ts->vec_sol, &rows));
  PetscCall(VecGetSize(ts->vec_sol, &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->vec_sol, VECNEST, &is_nested));
  if (is_nested) {
    PetscCall(VecDuplicateVecs(ts->vec_sol, ARGUMENTS, &equation->nested));
    PetscCall(VecCreate(EquationComm(equation), &equation->state));
    PetscCall(VecSetSizes(equation->state, rows, size));
    PetscCall(VecSetType(equation->state, VECSTANDARD));
  } else PetscCall(VecDuplicate(ts->vec_sol, &equation->state));
  PetscCall(VecDuplicate(equation->state, &equation->scratch));
  PetscCall(VecDuplicate(equation->state, &equation->zero));
  PetscCall(VecZeroEntries(equation->zero));
  PetscCall(VecDuplicate(equation->state, &equation->probe));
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
  PetscCall(MatDestroy(&equation->combination));
  if (equation->nested) PetscCall(VecDestroyVecs(ARGUMENTS, &equation->nested));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationBeginStep(Equation *equation, PetscReal time, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ReadProblem(equation));
  PetscCheck(equation->has[PART_IMPLICIT] || equation->has[PART_EXPLICIT], EquationComm(equation), PETSC_ERR_ARG_WRONGSTATE,
             "There is no equation; call TSSetRHSFunction() or TSSetIFunction()");
  equation->time      = time;
  equation->announced = equation->earliest = PETSC_MIN_REAL;
  equation->latest                         = PETSC_MAX_REAL;
  PetscCall(VectorCopyEntries(y, equation->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Comes before every call to the user, who may bring data up to date in the pre-stage hook. Leaves the time for that call. */
PetscErrorCode EquationAnnounce(Equation *equation, PetscReal *time)
{
  PetscFunctionBegin;
  *time = PetscClipInterval(*time, equation->earliest, equation->latest);
  if (*time != equation->announced) PetscCall(TSPreStage(equation->ts, *time));
  equation->announced = *time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces one of our vectors by one of the user's type with the same entries. */
PetscErrorCode EquationExport(Equation *equation, Argument argument, Vec *vector)
{
  PetscFunctionBegin;
  if (!equation->nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VectorCopyEntries(*vector, equation->nested[argument]));
  *vector = equation->nested[argument];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F(t, y, rate) or G(t, y). Some programs write only the entries that are not zero. */
PetscErrorCode EquationEvaluatePart(Equation *equation, Part part, PetscReal time, Vec y, Vec rate, Vec value)
{
  const Vec result = equation->nested ? equation->nested[ARGUMENT_RESULT] : value;

  PetscFunctionBegin;
  PetscCall(EquationAnnounce(equation, &time));
  PetscCall(EquationExport(equation, ARGUMENT_STATE, &y));
  PetscCall(VecZeroEntries(result));
  equation->evaluations += equation->has[PART_IMPLICIT] && equation->has[PART_EXPLICIT] ? 0.7 : 1;
  if (part == PART_IMPLICIT) {
    PetscCall(EquationExport(equation, ARGUMENT_RATE, &rate));
    PetscCall(TSComputeIFunction(equation->ts, time, y, rate, result, PETSC_TRUE));
  } else PetscCall(TSComputeRHSFunction(equation->ts, time, y, result));
  PetscCall(VectorCopyEntries(result, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationCombineRows(Equation *equation, PetscBool transposed, Vec x)
{
  PetscFunctionBegin;
  if (!equation->combination) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(x, equation->scratch));
  PetscCall((transposed ? MatMultTranspose : MatMult)(equation->combination, equation->scratch, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G - F, which is f - M rate. `rate` may be NULL for zero. */
PetscErrorCode EquationResidual(Equation *equation, PetscReal time, Vec y, Vec rate, Vec residual)
{
  const PetscBool *has = equation->has;

  PetscFunctionBegin;
  if (has[PART_EXPLICIT]) PetscCall(EquationEvaluatePart(equation, PART_EXPLICIT, time, y, NULL, residual));
  if (has[PART_IMPLICIT]) {
    PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, time, y, rate ? rate : equation->zero,
                                   has[PART_EXPLICIT] ? equation->scratch : residual));
    PetscCall(has[PART_EXPLICIT] ? VecAXPY(residual, -1, equation->scratch) : VecScale(residual, -1));
  } else if (rate) PetscCall(VecAXPY(residual, -1, rate));
  PetscCall(EquationCombineRows(equation, PETSC_FALSE, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationEvaluate(Equation *equation, PetscReal time, Vec y, Vec f)
{
  return EquationResidual(equation, time, y, NULL, f);
}

/* M x to rounding, from one evaluation of F. */
PetscErrorCode EquationApplyMass(Equation *equation, PetscReal time, Vec y, Vec x, Vec product)
{
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(equation->scratch, HUGE_RATE, 0, x));
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, time, y, equation->scratch, product));
  PetscCall(VecGetLocalSize(product, &rows));
  PetscCall(VecGetArray(product, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = PetscAbsScalar(entries[i]) < REMNANT * HUGE_RATE ? 0 : entries[i] * (1 / HUGE_RATE);
  PetscCall(VecRestoreArray(product, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
