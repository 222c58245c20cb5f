/* Conformance: what cannot be solved ends in an error or a negative reason, never in convergence. */
#include "support/trial.h"

static PetscErrorCode SolveAndExpectNoConvergence(Trial *trial)
{
  const PetscErrorCode code   = TrialSolve(trial);
  const int            raised = code != PETSC_SUCCESS;
  int                  raised_anywhere;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(&raised, &raised_anywhere, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  if (raised_anywhere)
    Expect(code == PETSC_ERR_FP || code == PETSC_ERR_ARG_WRONG || code == PETSC_ERR_ARG_OUTOFRANGE || code == PETSC_ERR_NOT_CONVERGED,
           "error code %d does not point to the input", (int)code);
  else PetscCall(ExpectRefusal(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last row lies on one rank only, so the others must learn of it. */
static PetscErrorCode SolveWithBadValues(const Configuration *configuration, PetscScalar in_operator, PetscScalar in_start)
{
  const PetscInt last = 47;
  Trial          trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configuration, &(Problem){.n = last + 1}, &trial));
  PetscCall(MatSetValue(trial.A, last, last, in_operator, ADD_VALUES));
  PetscCall(MatAssemblyBegin(trial.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(trial.A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecSetValue(trial.b, last, in_start, ADD_VALUES));
  PetscCall(VecAssemblyBegin(trial.b));
  PetscCall(VecAssemblyEnd(trial.b));
  PetscCall(SolveAndExpectNoConvergence(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NanInOperator(const void *context)
{
  return SolveWithBadValues(context, NAN, 0);
}

static PetscErrorCode InfinityInOperator(const void *context)
{
  return SolveWithBadValues(context, INFINITY, 0);
}

static PetscErrorCode NanInStart(const void *context)
{
  return SolveWithBadValues(context, 0, NAN);
}

static PetscErrorCode InfinityInStart(const void *context)
{
  return SolveWithBadValues(context, 0, INFINITY);
}

static PetscErrorCode OverflowByGrowth(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_GROWING, .alpha = 1000}, &trial));
  PetscCall(SolveAndExpectNoConvergence(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OverflowByBeta(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.start_unit = 1e100, .beta = 1e300}, &trial));
  PetscCall(SolveAndExpectNoConvergence(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToleranceBelowRounding(const void *context)
{
  const Configuration *configuration = context;
  PetscReal            error, estimate;
  Trial                trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MFNSetTolerances(trial.mfn, 1e-18, PETSC_DEFAULT));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(TrialError(&trial, &error));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  Expect(error <= PetscMax(1e-11, configuration->finest_tolerance), "the best answer has error %g", (double)error);
  Expect(estimate > 1e-18 && estimate <= PetscMax(1e-11, configuration->finest_tolerance), "the accuracy on record is %g",
         (double)estimate);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same solver must then succeed, with no trace of the failure. */
static PetscErrorCode IterationLimit(const void *context)
{
  MFNConvergedReason reason;
  PetscInt           iterations;
  Trial              trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.options = "-mfn_ncv 4 -mfn_max_it 2"}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  PetscCall(MFNGetIterationNumber(trial.mfn, &iterations));
  Expect(reason == MFN_DIVERGED_ITS, "reason %d", (int)reason);
  Expect(iterations == 2, "%" PetscInt_FMT " iterations", iterations);
  PetscCall(MFNSetTolerances(trial.mfn, PetscMax(1e-8, trial.configuration->finest_tolerance), 10000));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ErrorIfNotConverged(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.options = "-mfn_ncv 4 -mfn_max_it 1 -mfn_error_if_not_converged"}, &trial));
  ExpectError(TrialSolve(&trial), "not converged");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A change of the FN type does not repeat the set-up, so a check there is not enough. The matrix has negative eigenvalues. */
static PetscErrorCode OtherFunction(const void *context)
{
  Trial     trial;
  PetscBool takes_it;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)trial.mfn, &takes_it, MFNKRYLOVRICHARDSON, MFNSAIARNOLDI, ""));
  PetscCall(FNSetType(trial.fn, FNLOG));
  if (takes_it) {
    PetscCall(TrialSolve(&trial));
    PetscCall(ExpectRefusal(&trial));
  } else ExpectError(TrialSolve(&trial), "use -mfn_type krylovrichardson");
  PetscCall(FNSetType(trial.fn, FNEXP));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRunConfigurations(NanInOperator, "nan-in-operator"));
  PetscCall(CaseRunConfigurations(InfinityInOperator, "infinity-in-operator"));
  PetscCall(CaseRunConfigurations(NanInStart, "nan-in-start"));
  PetscCall(CaseRunConfigurations(InfinityInStart, "infinity-in-start"));
  PetscCall(CaseRunConfigurations(OverflowByGrowth, "overflow-by-growth"));
  PetscCall(CaseRunConfigurations(OverflowByBeta, "overflow-by-beta"));
  PetscCall(CaseRunConfigurations(ToleranceBelowRounding, "tolerance-below-rounding"));
  PetscCall(CaseRunConfigurations(IterationLimit, "iteration-limit"));
  PetscCall(CaseRunConfigurations(ErrorIfNotConverged, "error-if-not-converged"));
  PetscCall(CaseRunConfigurations(OtherFunction, "other-function"));
  PetscCall(CasesFinalize());
  return 0;
}
