/*
   MFNResMatSolve() keeps the promise for each column, whatever the others are.

   RANKS: 1 3
*/
#include "support/trial.h"

enum {
  COLUMNS = 19
};

typedef struct {
  const Configuration *configuration;
  const Problem       *problem;
} Case;

static const Problem problems[] = {
  {.name = "convection-diffusion", .n = 24, .beta = -2},
  {.name = "in-place", .n = 24, .family = FAMILY_SKEW, .in_place = PETSC_TRUE},
  {.name = "growing", .n = 24, .family = FAMILY_GROWING},
  {.name = "relative", .n = 24, .family = FAMILY_DECAYING, .relative_to_solution = PETSC_TRUE},
  {.name = "phi", .n = 24, .phi = PETSC_TRUE, .phi_index = 2},
};

/* Rough and smooth ones, of sizes far apart, and two that are zero. */
static PetscErrorCode FillColumn(PetscInt j, Vec b)
{
  PetscFunctionBeginUser;
  PetscCall(StartFill((Start)(j % (START_HEAT_EIGENVECTOR + 1)), b));
  PetscCall(VecScale(b, j % 11 ? PetscPowRealInt(1e10, j - COLUMNS / 2) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlock(const Trial *trial, PetscInt columns, Mat *B)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(trial->b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, B));
  for (PetscInt j = 0; j < columns; j++) {
    Vec column;

    PetscCall(FillColumn(j, trial->b));
    PetscCall(MatDenseGetColumnVecWrite(*B, j, &column));
    PetscCall(VecCopy(trial->b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*B, j, &column));
  }
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectColumns(const Trial *trial, Mat X)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscReal norm;

    PetscCall(FillColumn(j, trial->b));
    PetscCall(MatGetColumnVector(X, trial->x, j));
    PetscCall(VecNorm(trial->x, NORM_INFINITY, &norm));
    if (j % 11) PetscCall(ExpectPromise(trial));
    else Expect(norm == 0, "a zero column gave a result of size %g", (double)norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachColumn(const void *context)
{
  const Case *chosen = context;
  Trial       trial;
  Mat         B, X;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(chosen->configuration, chosen->problem, &trial));
  PetscCall(CreateBlock(&trial, COLUMNS, &B));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(MFNResMatSolve(trial.mfn, chosen->problem->in_place ? X : B, X));
  PetscCall(ExpectColumns(&trial, X));
  if (chosen->configuration->inner_solver == INNER_SOLVER_ALWAYS) PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, COLUMNS - 2, PETSC_MAX_INT));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column 4 is an eigenvector, and needs one step. */
static PetscErrorCode FailingColumns(PETSC_UNUSED const void *context)
{
  const Problem problem = {.family = FAMILY_HEAT, .options = "-mfn_krylovrichardson_basis polynomial -mfn_ncv 3 -mfn_max_it 1"};
  Trial         trial;
  Mat           B;
  PetscReal     error;
  const char   *failure;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configurations, &problem, &trial));
  PetscCall(CreateBlock(&trial, 5, &B));
  PetscCall(MFNResMatSolve(trial.mfn, B, B));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNResGetFailure(trial.mfn, &failure));
  Expect(strstr(failure, "in column 1, ") == failure, "%s", failure);
  PetscCall(MatGetColumnVector(B, trial.x, 4));
  PetscCall(TrialError(&trial, &error));
  Expect(error <= 1e-8, "the easy column has the error %g", (double)error);
  PetscCall(MatDestroy(&B));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInput(PETSC_UNUSED const void *context)
{
  Trial     trial;
  Mat       B, X, narrow, other;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configurations, &(Problem){0}, &trial));
  PetscCall(CreateBlock(&trial, 3, &B));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(CreateBlock(&trial, 0, &narrow));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 5, 3, NULL, &other));
  PetscCall(MFNResMatSolve(trial.mfn, narrow, narrow));
  ExpectError(MFNResMatSolve(trial.mfn, trial.A, X), "B must be dense");
  ExpectError(MFNResMatSolve(trial.mfn, B, narrow), "X has 0 columns");
  ExpectError(MFNResMatSolve(trial.mfn, B, other), "rows of X number 5");
  PetscCall(MatSetValue(B, 0, 2, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  ExpectError(MFNResMatSolve(trial.mfn, B, X), "Column 2 of B");
  PetscCall(MatGetColumnVector(X, trial.x, 1));
  PetscCall(VecNorm(trial.x, NORM_INFINITY, &norm));
  Expect(norm == 0, "X was written before the error");
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&narrow));
  PetscCall(MatDestroy(&other));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (const Configuration *each = configurations; each < configurations + configuration_count; each++)
    for (size_t i = 0; i < (each == configurations ? LENGTH(problems) : !each->is_variant); i++)
      PetscCall(CaseRun(EachColumn, &(Case){each, &problems[i]}, "%s/%s", each->name, problems[i].name));
  PetscCall(CaseRun(FailingColumns, NULL, "failing-columns"));
  PetscCall(CaseRun(BadInput, NULL, "bad-input"));
  return CasesFinalize();
}
