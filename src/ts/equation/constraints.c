#include "constraints.h"

#define WORK_VECTORS 3
/* A new tau means a new mass matrix, so the old one stays until it is off by this factor. */
#define TAU_SLACK 16

/* Adds `factor` times the algebraic entries of x. */
PetscErrorCode ConstraintsAddAlgebraic(Constraints *constraints, PetscReal factor, Vec x, Vec sum)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(constraints->work[0], constraints->mass->algebraic, x));
  PetscCall(VecAXPY(sum, factor, constraints->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shortest time scale of the differential rows. It makes the problem no stiffer than it is. */
static PetscErrorCode ChooseTau(Constraints *constraints)
{
  const MassTerm *mass  = constraints->mass;
  const Vec       rates = constraints->work[0];
  PetscReal       rate;

  PetscFunctionBegin;
  PetscCall(MatrixMeasureRows(constraints->jacobian->matrix, mass->equation->probe, rates));
  PetscCall(VecPointwiseMult(rates, mass->weight, rates));
  PetscCall(VecPointwiseMult(rates, mass->differential, rates));
  PetscCall(VecNorm(rates, NORM_INFINITY, &rate));
  if (!isfinite(rate) || rate < 1e-100) rate = 1 / (constraints->tau > 0 ? constraints->tau : PetscAbsReal(mass->equation->ts->time_step));
  if (rate * constraints->tau > TAU_SLACK || rate * constraints->tau * TAU_SLACK < 1) constraints->tau = ldexp(1, -ilogb(rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyRegular(Mat shell, Vec x, Vec y)
{
  Constraints *constraints;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &constraints));
  PetscCall(MatMult(constraints->mass->matrix, x, y));
  PetscCall(VecPointwiseMult(y, constraints->mass->differential, y));
  PetscCall(MatMult(constraints->jacobian->matrix, x, constraints->work[0]));
  PetscCall(ConstraintsAddAlgebraic(constraints, -constraints->tau, constraints->work[0], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not the diagonal, but what the MFN wants of it: the sizes of the rows, which differ by the factor tau. */
static PetscErrorCode GetRowSizes(Mat shell, Vec sizes)
{
  Constraints *constraints;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &constraints));
  PetscCall(VecCopy(constraints->solver.weight, sizes));
  PetscCall(VecReciprocal(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out stored zeros, with which a nearly diagonal matrix would cost as much as J. */
static PetscErrorCode AssembleRegular(Constraints *constraints, Mat *regular)
{
  const Mat          sources[] = {constraints->mass->matrix, constraints->jacobian->matrix};
  const PetscScalar *algebraic;
  PetscInt           first, last, *lengths;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(sources[0], &first, &last));
  PetscCall(PetscMalloc1(last - first, &lengths));
  PetscCall(VecGetArrayRead(constraints->mass->algebraic, &algebraic));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(MatrixCreateByRows(constraints->mass->algebraic, lengths, 1, regular));
    for (PetscInt i = first; i < last; i++) {
      const int          is_algebraic = algebraic[i - first] != 0;
      const PetscInt    *column;
      const PetscScalar *value;
      PetscInt           count;

      PetscCall(MatGetRow(sources[is_algebraic], i, &count, &column, &value));
      lengths[i - first] = count;
      for (PetscInt k = 0; k < count && pass; k++)
        if (value[k] != 0) PetscCall(MatSetValue(*regular, i, column[k], (is_algebraic ? -constraints->tau : 1) * value[k], INSERT_VALUES));
      PetscCall(MatRestoreRow(sources[is_algebraic], i, &count, &column, &value));
    }
  }
  PetscCall(VecRestoreArrayRead(constraints->mass->algebraic, &algebraic));
  PetscCall(PetscFree(lengths));
  PetscCall(MatrixAssemble(*regular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateRegular(Constraints *constraints, Change *change)
{
  PetscBool has_entries[2];
  Mat       regular;

  PetscFunctionBegin;
  PetscCall(ChooseTau(constraints));
  PetscCall(MatrixHasEntries(constraints->mass->matrix, &has_entries[0]));
  PetscCall(MatrixHasEntries(constraints->jacobian->matrix, &has_entries[1]));
  if (has_entries[0] && has_entries[1]) {
    PetscCall(AssembleRegular(constraints, &regular));
    PetscCall(MatrixKeepEntries(regular, 0, CHANGE_PATTERN, &constraints->matrix, change));
    PetscCall(MatDestroy(&regular));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDestroy(&constraints->matrix));
  PetscCall(MatrixCreateShell(constraints->work[0], constraints, MultiplyRegular, &constraints->matrix));
  PetscCall(MatShellSetOperation(constraints->matrix, MATOP_GET_DIAGONAL, (ShellOperation)GetRowSizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M and J are up to date. Reset after a change of M. */
PetscErrorCode ConstraintsUpdate(Constraints *constraints)
{
  const MassTerm *mass   = constraints->mass;
  Change          change = CHANGE_PATTERN;

  PetscFunctionBegin;
  if (constraints->work && (!mass->algebraic || constraints->of_jacobian == constraints->jacobian->version))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!constraints->work) PetscCall(VecDuplicateVecs(mass->equation->state, WORK_VECTORS, &constraints->work));
  constraints->of_jacobian = constraints->jacobian->version;
  if (mass->algebraic) PetscCall(UpdateRegular(constraints, &change));
  else {
    PetscCall(PetscObjectReference((PetscObject)mass->matrix));
    constraints->matrix = mass->matrix;
  }
  if (change == CHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  constraints->version++;
  if (constraints->matrix)
    PetscCall(MassSolverSetMatrix(&constraints->solver, mass->equation, constraints->matrix, (PetscBool)(mass->algebraic != NULL)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random right-hand side lies outside the range of a singular matrix. */
PetscErrorCode ConstraintsCheckIndex(Constraints *constraints, PetscBool *is_regular)
{
  const Vec load = constraints->work[1], response = constraints->work[2];

  PetscFunctionBegin;
  *is_regular = PETSC_TRUE;
  if (!constraints->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(constraints->solver.weight, load));
  PetscCall(VecReciprocal(load));
  PetscCall(VecPointwiseMult(load, constraints->mass->equation->probe, load));
  PetscCall(MassSolverSolve(&constraints->solver, load, response, is_regular));
  PetscCall(VecNorm(response, NORM_INFINITY, &constraints->gain));
  /* Without algebraic equations, the factors are of no further use. */
  if (!constraints->mass->algebraic) PetscCall(InnerReset(&constraints->solver.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   One Newton step on the algebraic equations, at y where the function has the value f. It leaves M y as it is, as a very short
   implicit step would. After convergence y has not moved, so f still belongs to it.
*/
PetscErrorCode ConstraintsCorrect(Constraints *constraints, Vec f, Vec y, Newton *newton)
{
  const Accuracy *accuracy = constraints->accuracy;
  const PetscReal before   = newton->steps++ ? newton->change : PETSC_MAX_REAL;
  const Vec       load = constraints->work[1], step = constraints->work[2];
  PetscBool       solved;

  PetscFunctionBegin;
  newton->converged = (PetscBool)!constraints->mass->algebraic;
  if (newton->converged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(load));
  PetscCall(ConstraintsAddAlgebraic(constraints, constraints->tau, f, load));
  PetscCall(MassSolverSolve(&constraints->solver, load, step, &solved));
  PetscCall(VecCopy(step, load));
  PetscCall(AccuracyNorm(accuracy, load, &newton->change));
  /* Rounding may stop it short of its aim. */
  newton->converged =
    (PetscBool)(solved && (newton->change <= accuracy->negligible || (newton->change <= accuracy->limit && newton->change > before / 2)));
  newton->failed = (PetscBool)(!newton->converged && (!solved || newton->steps >= MAX_NEWTON_STEPS));
  if (!newton->converged && !newton->failed) PetscCall(VecAXPY(y, 1, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes y satisfy the algebraic equations, and evaluates f there. Sets `failure` if either fails. */
PetscErrorCode ConstraintsEvaluate(Constraints *constraints, PetscReal time, Vec y, Vec f, const char **failure)
{
  Newton    newton = {0};
  PetscReal norm;

  PetscFunctionBegin;
  while (!newton.converged && !*failure) {
    PetscCall(EquationEvaluate(constraints->mass->equation, time, y, f));
    PetscCall(VecNorm(f, NORM_2, &norm));
    if (!isfinite(norm)) *failure = NOT_FINITE_FAILURE;
    else PetscCall(ConstraintsCorrect(constraints, f, y, &newton));
    if (newton.failed) *failure = "Newton's method did not solve the algebraic equations";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies each entry by about the change that a unit load in its row causes in this time, over the time. Only if there is a matrix. */
PetscErrorCode ConstraintsWeighRows(Constraints *constraints, PetscReal length, Vec x)
{
  PetscFunctionBegin;
  if (constraints->mass->algebraic) {
    PetscCall(VecPointwiseMult(constraints->work[0], constraints->mass->algebraic, x));
    PetscCall(VecPointwiseMult(x, constraints->mass->differential, x));
    PetscCall(VecAXPY(x, constraints->gain * constraints->tau / length, constraints->work[0]));
  }
  PetscCall(VecPointwiseMult(x, constraints->solver.weight, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the change that a load causes in this time if nothing damps it, in the units of the accuracy. The vectors may be one. */
PetscErrorCode ConstraintsWeighLoad(Constraints *constraints, PetscReal length, Vec load, Vec change)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(load, change));
  PetscCall(VecScale(change, length));
  if (constraints->matrix) PetscCall(ConstraintsWeighRows(constraints, length, change));
  if (constraints->accuracy->units) PetscCall(VecPointwiseDivide(change, change, constraints->accuracy->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of that change. */
PetscErrorCode ConstraintsLoadEffect(Constraints *constraints, PetscReal length, Vec load, PetscReal *effect)
{
  const PetscBool is_plain = (PetscBool)(!constraints->matrix && !constraints->accuracy->units);

  PetscFunctionBegin;
  if (!is_plain) PetscCall(ConstraintsWeighLoad(constraints, length, load, constraints->work[1]));
  PetscCall(VecNorm(is_plain ? load : constraints->work[1], NORM_2, effect));
  if (is_plain) *effect *= length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConstraintsReset(Constraints *constraints)
{
  PetscFunctionBegin;
  PetscCall(MassSolverReset(&constraints->solver));
  PetscCall(MatDestroy(&constraints->matrix));
  if (constraints->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &constraints->work));
  constraints->tau = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
