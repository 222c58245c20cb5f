#include "constraints.h"

/* Newton's method aims at rounding for this many steps, as its error would be noise in the interpolation of the forcing. */
#define EXACTING_STEPS 10

static PetscErrorCode FindRows(Constraints *constraints, Vec mask)
{
  const PetscScalar *entries;
  PetscInt           first, last, count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(mask, &first, &last));
  PetscCall(PetscMalloc1(last - first, &rows));
  PetscCall(VecGetArrayRead(mask, &entries));
  for (PetscInt i = first; i < last; i++)
    if (entries[i - first] == 0) rows[count++] = i;
  PetscCall(VecRestoreArrayRead(mask, &entries));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)mask), count, rows, PETSC_COPY_VALUES, &constraints->rows));
  PetscCall(PetscFree(rows));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)mask), &constraints->residual));
  PetscCall(VecSetSizes(constraints->residual, count, PETSC_DETERMINE));
  PetscCall(VecSetType(constraints->residual, VECSTANDARD));
  PetscCall(VecDuplicate(constraints->residual, &constraints->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the algebraic entries to the residual. */
static PetscErrorCode RestrictToAlgebraic(Constraints *constraints, Vec whole, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecISCopy(whole, constraints->rows, SCATTER_REVERSE, constraints->residual));
  PetscCall(VecNorm(constraints->residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it whenever the Jacobian has changed. Refuses a DAE of any other kind. */
PetscErrorCode ConstraintsUpdate(Constraints *constraints)
{
  const Jacobian *jacobian = constraints->jacobian;
  PetscReal       dependence;

  PetscFunctionBegin;
  if (!jacobian->mask) PetscFunctionReturn(PETSC_SUCCESS);
  if (!constraints->rows) PetscCall(FindRows(constraints, jacobian->mask));
  if (!constraints->work) PetscCall(VecDuplicateVecs(jacobian->mask, 2, &constraints->work));
  constraints->block_is_current = PETSC_FALSE;
  PetscCall(VecPointwiseMult(constraints->work[0], jacobian->mask, jacobian->equation->probe));
  PetscCall(MatMult(jacobian->full, constraints->work[0], constraints->work[1]));
  PetscCall(RestrictToAlgebraic(constraints, constraints->work[1], &dependence));
  PetscCheck(!(dependence > 0), EquationComm(jacobian->equation), PETSC_ERR_SUP,
             "The only DAE that the TS type exponential solves has Dirichlet conditions as its algebraic rows, but here an algebraic "
             "equation involves a differential unknown; eliminate that equation, or use -ts_type bdf");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constant conditions that hold from the start never need it. */
static PetscErrorCode SetUpSolver(Constraints *constraints)
{
  PetscFunctionBegin;
  if (constraints->block_is_current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&constraints->ksp));
  PetscCall(MatDestroy(&constraints->block));
  PetscCall(MatCreateSubMatrix(constraints->jacobian->full, constraints->rows, constraints->rows, MAT_INITIAL_MATRIX, &constraints->block));
  PetscCall(EquationCreateKSP(constraints->jacobian->equation, OPTION_PREFIX "algebraic_", constraints->block, &constraints->ksp));
  constraints->block_is_current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   One Newton step on the algebraic entries of y, where the function has the value f. `change` is the norm of that step; or 0
   if it is within the accuracy, and then y stays as it is; or not finite if there is none.
*/
PetscErrorCode ConstraintsCorrect(Constraints *constraints, PetscInt iteration, PetscReal accuracy, Vec f, Vec y, PetscReal *change)
{
  KSPConvergedReason reason;
  PetscReal          norm;

  PetscFunctionBegin;
  *change = 0;
  if (constraints->rows) PetscCall(RestrictToAlgebraic(constraints, f, change));
  if (*change == 0 || !isfinite(*change)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUpSolver(constraints));
  PetscCall(KSPSolve(constraints->ksp, constraints->residual, constraints->correction));
  PetscCall(KSPGetConvergedReason(constraints->ksp, &reason));
  PetscCheck(reason > 0, PetscObjectComm((PetscObject)y), PETSC_ERR_SUP,
             "The algebraic equations do not seem to fix the algebraic unknowns (%s), and the only DAE that the TS type exponential "
             "solves has Dirichlet conditions as its algebraic rows; use -ts_type bdf, or -" OPTION_PREFIX "algebraic_pc_type none",
             KSPConvergedReasons[reason]);
  PetscCall(VecNorm(constraints->correction, NORM_2, change));
  PetscCall(VecNorm(y, NORM_2, &norm));
  if (*change <= 4 * PETSC_MACHINE_EPSILON * norm + (iteration < EXACTING_STEPS ? 0 : accuracy)) *change = 0;
  else PetscCall(VecISAXPY(y, constraints->rows, -1, constraints->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes y satisfy the algebraic equations, and evaluates f there. Sets `failure` if either fails. */
PetscErrorCode ConstraintsEvaluate(Constraints *constraints, PetscReal time, PetscReal accuracy, Vec y, Vec f, const char **failure)
{
  PetscReal change = 1, norm = 0;

  PetscFunctionBegin;
  for (PetscInt iteration = 0; iteration < MAX_NEWTON_STEPS && change > 0; iteration++) {
    PetscCall(EquationEvaluate(constraints->jacobian->equation, time, y, f));
    PetscCall(VecNorm(f, NORM_2, &norm));
    if (!isfinite(norm)) break;
    PetscCall(ConstraintsCorrect(constraints, iteration, accuracy, f, y, &change));
  }
  if (!isfinite(norm)) *failure = "the function is not finite";
  else if (change != 0) *failure = "Newton's method did not solve the algebraic equations";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsReset(Constraints *constraints)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&constraints->rows));
  PetscCall(MatDestroy(&constraints->block));
  PetscCall(KSPDestroy(&constraints->ksp));
  PetscCall(VecDestroy(&constraints->residual));
  PetscCall(VecDestroy(&constraints->correction));
  if (constraints->work) PetscCall(VecDestroyVecs(2, &constraints->work));
  *constraints = (Constraints){.jacobian = constraints->jacobian};
  PetscFunctionReturn(PETSC_SUCCESS);
}
