/* Conformance: operators and vectors that are not plain AIJ matrices and host arrays. */
#include "support/shell.h"
#include "support/trial.h"

static PetscErrorCode ProductOnlyShell(const void *context)
{
  ProductCounter counter;
  Mat            shell;
  Trial          trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  if (trial.configuration->inner_solver == INNER_SOLVER_NEVER)
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, counter.products, counter.products));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenseMatrix(const void *context)
{
  Mat   dense;
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MatConvert(trial.A, MATDENSE, MAT_INITIAL_MATRIX, &dense));
  PetscCall(MFNSetOperator(trial.mfn, dense));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatDestroy(&dense));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SymmetricStorage(const void *context)
{
  Mat   upper;
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT}, &trial));
  PetscCall(MatSetOption(trial.A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(trial.A, MATSBAIJ, MAT_INITIAL_MATRIX, &upper));
  PetscCall(MFNSetOperator(trial.mfn, upper));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatDestroy(&upper));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* [0 A; A 0] acts on (b, b) as A does on b, so each half must be the reference answer. */
static PetscErrorCode NestedVectors(const void *context)
{
  Mat   nest;
  Vec   other_start, other_half, start, result;
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(FNSetScale(trial.fn, 1, 1));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){NULL, trial.A, trial.A, NULL}, &nest));
  PetscCall(MatNestSetVecType(nest, VECNEST));
  PetscCall(VecDuplicate(trial.b, &other_start));
  PetscCall(VecDuplicate(trial.b, &other_half));
  PetscCall(VecCopy(trial.b, other_start));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){trial.b, other_start}, &start));
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, (Vec[]){trial.x, other_half}, &result));
  PetscCall(MFNSetOperator(trial.mfn, nest));
  PetscCall(MFNSolve(trial.mfn, start, result));
  PetscCall(ExpectPromise(&trial));
  PetscCall(VecCopy(other_half, trial.x));
  PetscCall(ExpectPromise(&trial));
  PetscCall(VecDestroy(&start));
  PetscCall(VecDestroy(&result));
  PetscCall(VecDestroy(&other_start));
  PetscCall(VecDestroy(&other_half));
  PetscCall(MatDestroy(&nest));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRunConfigurations(ProductOnlyShell, "product-only-shell"));
  PetscCall(CaseRunConfigurations(DenseMatrix, "dense-matrix"));
  PetscCall(CaseRunConfigurations(SymmetricStorage, "symmetric-storage"));
  PetscCall(CaseRunConfigurations(NestedVectors, "nested-vectors"));
  PetscCall(CasesFinalize());
  return 0;
}
