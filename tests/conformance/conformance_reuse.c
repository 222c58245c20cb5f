/* Conformance: one solver object stays right whatever changes between its solves. */
#include "support/trial.h"

static PetscErrorCode ReplaceOperator(Trial *trial, Family family, PetscInt n)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&trial->A));
  PetscCall(VecDestroy(&trial->b));
  PetscCall(VecDestroy(&trial->x));
  PetscCall(OperatorCreate(family, n, LAYOUT_MIDDLE_EMPTY, &trial->A));
  PetscCall(MatCreateVecs(trial->A, &trial->b, &trial->x));
  PetscCall(StartFill(START_ROUGH, trial->b));
  PetscCall(MFNSetOperator(trial->mfn, trial->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RepeatedSolve(const void *context)
{
  PetscInt  steps;
  PetscBool unchanged;
  Vec       original;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(VecDuplicate(trial.b, &original));
  PetscCall(VecCopy(trial.b, original));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(VecEqual(trial.b, original, &unchanged));
  Expect(unchanged, "the solve changed b");
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, steps));
  PetscCall(VecDestroy(&original));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedStart(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(StartFill(START_SMOOTH, trial.b));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedScale(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(FNSetScale(trial.fn, 0.5, -4));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(FNSetScale(trial.fn, -0.5, 1));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedEntries(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatShift(trial.A, -0.25));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatScale(trial.A, 0.5));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedFunction(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(FNSetType(trial.fn, FNPHI));
  PetscCall(FNPhiSetIndex(trial.fn, 2));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(FNSetType(trial.fn, FNEXP));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedRestartLength(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNSetDimensions(trial.mfn, 8));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNSetDimensions(trial.mfn, 40));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedSize(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ReplaceOperator(&trial, FAMILY_HEAT, 61));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AlternatingTranspose(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  trial.problem.transpose = PETSC_TRUE;
  PetscCall(TrialSolveAndExpectPromise(&trial));
  trial.problem.transpose = PETSC_FALSE;
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNReset(trial.mfn));
  PetscCall(MFNSetOperator(trial.mfn, trial.A));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc keeps the transpose of the first matrix. */
static PetscErrorCode TransposeOfNewOperator(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.transpose = PETSC_TRUE}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ReplaceOperator(&trial, FAMILY_JORDAN, 48));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedType(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNSetType(trial.mfn, MFNKRYLOV));
  PetscCall(TrialSolve(&trial));
  for (size_t i = 0; i < configuration_count; i++) {
    PetscCall(CaseAddOptions(configurations[i].options));
    PetscCall(MFNSetFromOptions(trial.mfn));
    PetscCall(MFNSetTolerances(trial.mfn, PetscMax(1e-8, configurations[i].finest_tolerance), 1000));
    trial.configuration = &configurations[i];
    PetscCall(TrialSolveAndExpectPromise(&trial));
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our types keep their vectors elsewhere, so a user's BV must come through a solve as it was. */
static PetscErrorCode UserBasisVectors(const void *context)
{
  BV        basis, held;
  PetscInt  columns;
  PetscBool unchanged;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(BVCreate(PETSC_COMM_WORLD, &basis));
  PetscCall(BVSetType(basis, BVVECS));
  PetscCall(BVSetSizesFromVec(basis, trial.b, 2));
  for (PetscInt j = 0; j < 2; j++) PetscCall(BVInsertVec(basis, j, trial.b));
  PetscCall(MFNSetBV(trial.mfn, basis));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNGetBV(trial.mfn, &held));
  PetscCall(BVGetSizes(basis, NULL, NULL, &columns));
  Expect(held == basis && columns == 2, "the solve replaced or resized the user's BV");
  for (PetscInt j = 0; j < 2; j++) {
    PetscCall(BVCopyVec(basis, j, trial.x));
    PetscCall(VecEqual(trial.x, trial.b, &unchanged));
    Expect(unchanged, "the solve wrote into the user's BV");
  }
  PetscCall(BVDestroy(&basis));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRunConfigurations(RepeatedSolve, "repeated-solve"));
  PetscCall(CaseRunConfigurations(ChangedStart, "changed-start"));
  PetscCall(CaseRunConfigurations(ChangedScale, "changed-scale"));
  PetscCall(CaseRunConfigurations(ChangedEntries, "changed-entries"));
  PetscCall(CaseRunConfigurations(ChangedFunction, "changed-function"));
  PetscCall(CaseRunConfigurations(ChangedRestartLength, "changed-restart-length"));
  PetscCall(CaseRunConfigurations(ChangedSize, "changed-size"));
  PetscCall(CaseRunConfigurations(AlternatingTranspose, "alternating-transpose"));
  PetscCall(CaseRunConfigurations(Reset, "reset"));
  PetscCall(CaseRunConfigurations(TransposeOfNewOperator, "transpose-of-new-operator"));
  PetscCall(CaseRunConfigurations(ChangedType, "changed-type"));
  PetscCall(CaseRunConfigurations(UserBasisVectors, "user-basis-vectors"));
  PetscCall(CasesFinalize());
  return 0;
}
