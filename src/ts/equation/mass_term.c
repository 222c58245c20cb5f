#include "mass_term.h"

/* The agreement asked where the rest of F is not drowned out, and the share of that rest which is put down to rounding. */
#define LOOSE_AGREEMENT 1e-6
#define ROUNDING        1e-12

/* `algebraic` is 1 in the rows that are, and 0 in the others. */
PetscErrorCode MassTermSetAlgebraic(MassTerm *mass, Vec algebraic)
{
  PetscReal count;

  PetscFunctionBegin;
  PetscCall(VecNorm(algebraic, NORM_1, &count));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!mass->algebraic) PetscCall(VecDuplicate(algebraic, &mass->algebraic));
  if (!mass->differential) PetscCall(VecDuplicate(algebraic, &mass->differential));
  PetscCall(VecCopy(algebraic, mass->algebraic));
  PetscCall(VecSet(mass->differential, 1));
  PetscCall(VecAXPY(mass->differential, -1, algebraic));
  if (mass->inverse) PetscCall(VecPointwiseMult(mass->inverse, mass->differential, mass->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsUnchanged(MassTerm *mass, PetscReal time, Vec y, PetscBool *unchanged)
{
  const PetscScalar *now, *before;
  PetscInt           rows;
  int                same = 1;

  PetscFunctionBegin;
  PetscCall(EquationApplyMass(mass->equation, time, y, mass->equation->probe, mass->work[0]));
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(mass->work[0], &now));
  PetscCall(VecGetArrayRead(mass->image, &before));
  for (PetscInt i = 0; i < rows; i++) same &= PetscAbsScalar(now[i] - before[i]) <= MASS_AGREEMENT * PetscAbsScalar(before[i]);
  PetscCall(VecRestoreArrayRead(mass->work[0], &now));
  PetscCall(VecRestoreArrayRead(mass->image, &before));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, EquationComm(mass->equation)));
  *unchanged = (PetscBool)same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f must be finite at this point. */
PetscErrorCode MassTermRequireConstant(MassTerm *mass, PetscReal time, Vec y)
{
  PetscBool constant = PETSC_TRUE;

  PetscFunctionBegin;
  if (mass->image) PetscCall(IsUnchanged(mass, time, y, &constant));
  PetscCheck(
    constant, EquationComm(mass->equation), PETSC_ERR_SUP,
    "The TS type exponential needs a constant mass matrix, but dF/dy' changes with t or y; divide the equation by it, or " OTHER_TYPE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other tests see F only for a huge y', so they miss a bounded function of it. */
PetscErrorCode MassTermRequireLinear(MassTerm *mass)
{
  Equation *equation = mass->equation;
  Vec      *work     = mass->work;
  PetscReal size, rest, terms, distance;

  PetscFunctionBegin;
  if (!mass->image) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(work[0], equation->probe, equation->state));
  PetscCall(VecAYPX(work[0], PETSC_SQRT_MACHINE_EPSILON, equation->state));
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, equation->time, work[0], equation->zero, work[1]));
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, equation->time, equation->state, equation->zero, work[0]));
  PetscCall(VecAXPY(work[1], -1, work[0]));
  PetscCall(VecNorm(work[1], NORM_2, &terms));
  terms /= PETSC_SQRT_MACHINE_EPSILON;
  PetscCall(VecNorm(work[0], NORM_2, &rest));
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, equation->time, equation->state, equation->probe, work[1]));
  PetscCall(VecAXPBYPCZ(work[1], -1, -1, 1, work[0], mass->image));
  PetscCall(VecNorm(work[1], NORM_2, &distance));
  PetscCall(VecNorm(mass->image, NORM_2, &size));
  PetscCheck(!isfinite(rest + terms) || (isfinite(size) && distance <= LOOSE_AGREEMENT * size + ROUNDING * (rest + terms)),
             EquationComm(equation), PETSC_ERR_SUP,
             "The TS type exponential needs an implicit function of the form M y' + g(t, y), but this one is nonlinear in y'; " OTHER_TYPE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may change M between two steps. f must be finite at the start of the step. */
PetscErrorCode MassTermHasChanged(MassTerm *mass, PetscBool *changed)
{
  const Equation *equation = mass->equation;
  PetscBool       same     = (PetscBool)(mass->form && equation->has[PART_IMPLICIT] == (mass->image != NULL));

  PetscFunctionBegin;
  if (same && mass->image) PetscCall(IsUnchanged(mass, equation->time, equation->state, &same));
  *changed = (PetscBool)!same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermUpdate(MassTerm *mass, PetscBool *changed)
{
  PetscFunctionBegin;
  PetscCall(MassTermHasChanged(mass, changed));
  if (!*changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermReset(mass));
  if (mass->equation->has[PART_IMPLICIT]) PetscCall(MassTermFind(mass));
  else mass->form = "identity";
  if (!mass->matrix) mass->is_diagonal = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermReset(MassTerm *mass)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&mass->matrix));
  PetscCall(MatDestroy(&mass->equation->combination));
  PetscCall(VecDestroy(&mass->algebraic));
  PetscCall(VecDestroy(&mass->differential));
  PetscCall(VecDestroy(&mass->image));
  PetscCall(VecDestroy(&mass->weight));
  PetscCall(VecDestroy(&mass->inverse));
  if (mass->work) PetscCall(VecDestroyVecs(MASS_WORK_VECTORS, &mass->work));
  *mass = (MassTerm){.equation = mass->equation, .differences = mass->differences};
  PetscFunctionReturn(PETSC_SUCCESS);
}
