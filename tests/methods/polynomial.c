/* The polynomial basis of krylovrichardson: settings, memory and the proved bound. RANKS: 2 */
#include "support/trial.h"

static const Configuration polynomial = {.options = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial"};

static PetscErrorCode Settings(const void *context)
{
  MFNKrylovRichardsonBasis basis;
  PetscBool                full;
  Trial                    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MFNKrylovRichardsonGetBasis(trial.mfn, &basis));
  PetscCall(MFNKrylovRichardsonGetFullArnoldi(trial.mfn, &full));
  Expect(basis == MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL && !full, "basis %d, full Arnoldi %d", (int)basis, (int)full);
  PetscCall(MFNKrylovRichardsonSetFullArnoldi(trial.mfn, PETSC_TRUE));
  PetscCall(MFNKrylovRichardsonGetFullArnoldi(trial.mfn, &full));
  Expect(full, "full Arnoldi was not set");
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNKrylovRichardsonSetBasis(trial.mfn, MFN_KRYLOVRICHARDSON_BASIS_SAI));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 1));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherType(const void *context)
{
  MFNKrylovRichardsonBasis basis;
  PetscReal                estimate;
  PetscBool                is_bound;
  Trial                    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MFNSetType(trial.mfn, MFNKRYLOV));
  PetscCall(MFNKrylovRichardsonSetBasis(trial.mfn, MFN_KRYLOVRICHARDSON_BASIS_SAI));
  PetscCall(MFNResSetRelativeToSolution(trial.mfn, PETSC_TRUE));
  PetscCall(MFNResSAISetGamma(trial.mfn, 1));
  Expect(MFNKrylovRichardsonGetBasis(trial.mfn, &basis) != PETSC_SUCCESS, "got a basis from the krylov type");
  Expect(MFNResGetErrorEstimate(trial.mfn, &estimate, &is_bound) != PETSC_SUCCESS, "got an estimate from the krylov type");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MemoryIsFixed(const void *context)
{
  const PetscInt ncv = 8;
  Trial          trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_SKEW, .alpha = 300, .options = "-mfn_max_it 100000"}, &trial));
  PetscCall(MFNSetDimensions(trial.mfn, ncv));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_RESTARTS, 20, PETSC_MAX_INT));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_VECTORS, ncv, ncv + 4));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Taylor remainder after 10 terms at norm 0.4 is 3e-11, and a Krylov space does as well. */
static PetscErrorCode StopsInMidCycle(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.alpha = 0.1, .options = "-mfn_ncv 30"}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 15));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a smooth start, the short recurrence throws Ritz values far to the right. They must not cost windows, or many products. */
static PetscErrorCode KeepsUpWithFullArnoldi(const void *context)
{
  PetscInt steps;
  Trial    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.start = START_SMOOTH, .n = 2000, .alpha = 120, .options = "-mfn_ncv 10"}, &trial));
  PetscCall(MFNKrylovRichardsonSetFullArnoldi(trial.mfn, PETSC_TRUE));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNKrylovRichardsonSetFullArnoldi(trial.mfn, PETSC_FALSE));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_WINDOWS, 1, 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, steps + steps / 10));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundOnlyWithoutGrowth(const void *context)
{
  PetscReal estimate;
  PetscBool is_bound;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, &is_bound));
  Expect(is_bound, "no bound for the heat equation");
  PetscCall(FNSetScale(trial.fn, -2, 1));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, &is_bound));
  Expect(!is_bound, "a bound is claimed for the backward heat equation");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steep transport skews a long basis so much that it has spurious Ritz values. That must not cost time windows. */
static PetscErrorCode LongBasisKeepsUp(const void *context)
{
  PetscInt products;
  Trial    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_CONVECTION_DIFFUSION, .start = START_SMOOTH, .n = 200, .alpha = 100}, &trial));
  PetscCall(MFNSetDimensions(trial.mfn, 10));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_PRODUCTS, &products));
  PetscCall(MFNSetDimensions(trial.mfn, 40));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_WINDOWS, 1, 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, 1, products + 40));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRun(Settings, &polynomial, "settings"));
  PetscCall(CaseRun(OtherType, &polynomial, "other-type"));
  PetscCall(CaseRun(MemoryIsFixed, &polynomial, "memory-is-fixed"));
  PetscCall(CaseRun(StopsInMidCycle, &polynomial, "stops-in-mid-cycle"));
  PetscCall(CaseRun(KeepsUpWithFullArnoldi, &polynomial, "keeps-up-with-full-arnoldi"));
  PetscCall(CaseRun(LongBasisKeepsUp, &polynomial, "long-basis-keeps-up"));
  PetscCall(CaseRun(BoundOnlyWithoutGrowth, &polynomial, "bound-only-without-growth"));
  PetscCall(CasesFinalize());
  return 0;
}
