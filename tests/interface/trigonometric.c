/* Cosine and sine against dense exponentials of i*A. RANKS: 1 3 */
#include "support/shell.h"
#include "support/trial.h"

static const Configuration solvers[] = {
  {.name = "default", .options = "-mfn_type krylovrichardson"},
  {.name = "restarted", .options = "-mfn_type krylovrichardson -mfn_ncv 10"},
  {.name = "chebyshev", .options = "-mfn_type chebyshev"},
};
static const Configuration sai = {.options = "-mfn_type saiarnoldi"};

/* The heat operator has the norm 4. */
static const Problem problems[] = {
  {.name = "tiny-time", .family = FAMILY_HEAT, .alpha = 1e-9},
  {.name = "norm-10", .family = FAMILY_HEAT, .alpha = 2.5, .beta = -3},
  {.name = "norm-1000", .family = FAMILY_HEAT, .alpha = 250, .tolerance = 1e-10},
  {.name = "negative-time", .family = FAMILY_HEAT_UNFLAGGED, .alpha = -25, .in_place = PETSC_TRUE},
  {.name = "hermitian", .family = FAMILY_HERMITIAN, .alpha = 50, .transpose = PETSC_TRUE},
  {.name = "nonsymmetric", .alpha = 5},
  {.name = "transposed", .alpha = 5, .transpose = PETSC_TRUE},
  {.name = "hyperbolic", .family = FAMILY_SKEW, .alpha = 20},
  {.name = "eigenvector", .family = FAMILY_HEAT, .start = START_HEAT_EIGENVECTOR, .alpha = 100},
  {.name = "zero", .family = FAMILY_ZERO},
  {.name = "one-unknown", .family = FAMILY_DIAGONAL, .n = 1},
};

typedef struct {
  const Configuration *configuration;
  const Problem       *problem;
} Job;

static PetscErrorCode ExpectBoth(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(FNSetType(trial->fn, FNCOSINE));
  PetscCall(TrialSolveAndExpectPromise(trial));
  PetscCall(FNSetType(trial->fn, FNSINE));
  PetscCall(TrialSolveAndExpectPromise(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assembled(const void *context)
{
  const Job *job = context;
  Trial      trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(job->configuration, job->problem, &trial));
  PetscCall(ExpectBoth(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shell(const void *context)
{
  ProductCounter counter;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .alpha = 30}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(ExpectBoth(&trial));
  counter.products = 0;
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, counter.products, counter.products));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangesBetweenSolves(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .options = "-fn_type sin"}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatShift(trial.A, 1));
  PetscCall(ExpectBoth(&trial));
  PetscCall(FNSetType(trial.fn, FNEXP));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectBoth(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OutputTimes(const void *context)
{
  const PetscReal times[] = {2, -1, 0.25, 0};
  Trial           trial;
  Vec            *x;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .options = "-fn_type sin"}, &trial));
  PetscCall(VecDuplicateVecs(trial.b, LENGTH(times), &x));
  PetscCall(MFNResSolveAtTimes(trial.mfn, 1, &trial.b, LENGTH(times), times, x));
  for (size_t i = 0; i < LENGTH(times); i++) {
    PetscCall(FNSetScale(trial.fn, times[i] != 0 ? 10 * times[i] : 1e-100, 1));
    PetscCall(VecCopy(x[i], trial.x));
    PetscCall(ExpectPromise(&trial));
  }
  PetscCall(VecDestroyVecs(LENGTH(times), &x));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnderSlepc(const void *context)
{
  PetscScalar value, slope;
  PetscReal   error;
  Trial       trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&(Configuration){.options = "-mfn_type krylov"}, &(Problem){.alpha = 2, .beta = 3, .tolerance = 1e-12}, &trial));
  PetscCall(FNSetType(trial.fn, context));
  PetscCall(TrialSolve(&trial));
  PetscCall(TrialError(&trial, &error));
  Expect(error < 1e-11, "error %g", (double)error);
  PetscCall(FNEvaluateFunction(trial.fn, PETSC_PI / 12, &value));
  PetscCall(FNEvaluateDerivative(trial.fn, PETSC_PI / 12, &slope));
  if (!strcmp(context, FNSINE)) error = PetscAbsScalar(value - 1.5) + PetscAbsScalar(slope - 3 * PetscSqrtReal(3));
  else error = PetscAbsScalar(value - 1.5 * PetscSqrtReal(3)) + PetscAbsScalar(slope + 3);
  Expect(error < 1e-14, "the value and the derivative at 30 degrees are off by %g", (double)error);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t j = 0; j < LENGTH(problems); j++)
    for (size_t i = 0; i < LENGTH(solvers); i++)
      PetscCall(CaseRun(Assembled, &(Job){&solvers[i], &problems[j]}, "%s/%s", solvers[i].name, problems[j].name));
  PetscCall(CaseRun(Assembled, &(Job){&sai, &problems[1]}, "saiarnoldi"));
  for (size_t i = 0; i < LENGTH(solvers); i++) {
    PetscCall(CaseRun(Shell, &solvers[i], "%s/shell", solvers[i].name));
    PetscCall(CaseRun(ChangesBetweenSolves, &solvers[i], "%s/changes-between-solves", solvers[i].name));
    PetscCall(CaseRun(OutputTimes, &solvers[i], "%s/output-times", solvers[i].name));
  }
  PetscCall(CaseRun(UnderSlepc, FNCOSINE, "cosine-under-slepc"));
  PetscCall(CaseRun(UnderSlepc, FNSINE, "sine-under-slepc"));
  return CasesFinalize();
}
