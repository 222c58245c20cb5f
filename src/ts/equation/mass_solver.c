#include "mass_solver.h"
#include "copies.h"
#include "mat/vectors.h"

/* Relative residuals: the aim, and the most that a nonsingular matrix may leave. */
#define AIM        1e-10
#define ACCEPTABLE 1e-6
/* That a set-up is expected to serve, until more have come */
#define FIRST_SOLVES 10

/* From two products, as the terms of a row may cancel in one: with the probe, and with random signs on it. */
PetscErrorCode MatrixMeasureRows(Mat matrix, Vec probe, Vec sizes)
{
  Vec      signs, image;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(probe, &signs));
  PetscCall(VecDuplicate(probe, &image));
  PetscCall(VecGetSize(probe, &size));
  PetscCall(VectorFillPseudoRandom(signs, 1));
  PetscCall(VecScale(signs, PetscSqrtReal((PetscReal)size)));
  PetscCall(MatMult(matrix, signs, image));
  PetscCall(MatMult(matrix, probe, sizes));
  PetscCall(VecScale(sizes, 0.5));
  PetscCall(VecPointwiseMaxAbs(sizes, sizes, image));
  PetscCall(VecDestroy(&signs));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyExactly(void *context, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(((MassSolver *)context)->matrix, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it after any change to the matrix. The set-up waits for the first solve. */
PetscErrorCode MassSolverSetMatrix(MassSolver *solver, const Equation *equation, Mat matrix, PetscBool has_constraints)
{
  PetscFunctionBegin;
  if (!solver->weight) {
    PetscCall(VecDuplicate(equation->probe, &solver->weight));
    solver->inner = (Inner){.owner    = (PetscObject)equation->ts,
                            .prefix   = has_constraints ? OPTION_PREFIX "algebraic_" : OPTION_PREFIX "mass_",
                            .demand   = {.is_well_conditioned = (PetscBool)!has_constraints, .solves = FIRST_SOLVES},
                            .weight   = solver->weight,
                            .multiply = MultiplyExactly,
                            .context  = solver};
    PetscCall(InnerSetFromOptions(&solver->inner));
  }
  solver->matrix    = matrix;
  solver->is_set_up = PETSC_FALSE;
  PetscCall(MatrixMeasureRows(matrix, equation->probe, solver->weight));
  PetscCall(VecReciprocal(solver->weight)); /* leaves zeros alone */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP gets matrices of its own. A shell is preconditioned by the sizes of its rows. `spare` is overwritten. */
static PetscErrorCode SetUpMassSolver(MassSolver *solver, Vec spare)
{
  Mat       entries = NULL, shell = NULL;
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(MatrixHasEntries(solver->matrix, &has_entries));
  if (has_entries) PetscCall(MatrixSumTerms(1, &(Term){1, solver->matrix}, &entries));
  else {
    PetscCall(InnerCreateShell(&solver->inner, solver->weight, &shell));
    PetscCall(VecCopy(solver->weight, spare));
    PetscCall(VecReciprocal(spare));
    PetscCall(MatrixCreateByRows(spare, NULL, 1, &entries));
    PetscCall(MatDiagonalSet(entries, spare, INSERT_VALUES));
  }
  PetscCall(InnerSetOperators(&solver->inner, shell ? shell : entries, entries));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&entries));
  solver->is_set_up = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSolverSolve(MassSolver *solver, Vec b, Vec x, PetscBool *solved)
{
  InnerResult result;
  PetscReal   norm, least;

  PetscFunctionBegin;
  PetscCall(VecMin(solver->weight, NULL, &least));
  PetscCall(InnerNorm(&solver->inner, b, &norm));
  *solved = (PetscBool)(least > 0 && isfinite(norm));
  PetscCall(VecZeroEntries(x));
  if (!*solved || norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* The matrix may be singular, and finding that out is no fault. */
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (!solver->is_set_up) PetscCall(SetUpMassSolver(solver, x));
  PetscCall(InnerSolve(&solver->inner, b, x, AIM * norm, &result));
  *solved = (PetscBool)(!result.failure && result.residual <= ACCEPTABLE * norm);
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSolverReset(MassSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(InnerDestroy(&solver->inner));
  PetscCall(VecDestroy(&solver->weight));
  *solver = (MassSolver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
