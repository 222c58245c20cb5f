/* What the automatic choice picks, seen from its counts, and that the answer is right. RANKS: 1 2 */
#include "support/shell.h"
#include "support/trial.h"

static const Configuration automatic = {.options = "-mfn_type krylovrichardson"};

typedef struct {
  Problem  problem;
  PetscInt setups, most_products, most_vectors;
} Job;

static const Job jobs[] = {
  {{.name = "mild", .n = 5000, .alpha = 2}, 0, 30, 30},
  {{.name = "stiff", .n = 5000, .family = FAMILY_HEAT, .alpha = 1e6}, 1, 80, 50},
  {{.name = "norm-1e12", .n = 5000, .family = FAMILY_STIFF, .alpha = 2.5e7, .tolerance = 1e-6, .options = "-mfn_atol 1e-6"}, 1, 80, 50},
  {{.name = "wave", .n = 5000, .family = FAMILY_SKEW, .alpha = 2000}, 0, 2300, 6},
  {{.name = "wave-with-ncv", .n = 5000, .family = FAMILY_SKEW, .alpha = 200, .options = "-mfn_ncv 20"}, 0, 600, 24},
  {{.name = "wave-with-huge-ncv", .n = 5000, .family = FAMILY_SKEW, .alpha = 2000, .options = "-mfn_ncv 1000"}, 0, 2300, 6},
  {{.name = "uneven-cells", .n = 5000, .family = FAMILY_UNEVEN, .alpha = 1e6}, 1, 300, 50},
  {{.name = "user-wins", .n = 5000, .family = FAMILY_HEAT, .alpha = 1e4, .options = "-mfn_krylovrichardson_basis polynomial"}, 0, 5000, 34},
};

/* A fresh solver repeats the run to the last bit. */
static PetscErrorCode Picks(const void *context)
{
  const Job *job = context;
  Trial      trial[2];
  PetscBool  same;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    PetscCall(TrialCreate(&automatic, &job->problem, &trial[i]));
    PetscCall(TrialSolve(&trial[i]));
  }
  PetscCall(ExpectPromise(&trial[0]));
  PetscCall(ExpectCount(trial[0].mfn, MFNRES_COUNT_INNER_SETUPS, job->setups, job->setups));
  PetscCall(ExpectCount(trial[0].mfn, MFNRES_COUNT_PRODUCTS, 1, job->most_products));
  PetscCall(ExpectCount(trial[0].mfn, MFNRES_COUNT_VECTORS, 1, job->most_vectors));
  PetscCall(VecEqual(trial[0].x, trial[1].x, &same));
  Expect(same, "two runs differ");
  for (int i = 0; i < 2; i++) PetscCall(TrialDestroy(&trial[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StiffShell(const void *context)
{
  ProductCounter counter;
  Trial          trial;
  Mat            shell;
  const char    *advice;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.n = 2000, .family = FAMILY_STIFF, .alpha = 1e6, .options = "-mfn_atol 1e-8"}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNResGetFailure(trial.mfn, &advice));
  Expect(strstr(advice, "MFNResSAISetPreconditioningMatrix") != NULL, "the advice is: %s", advice);
  Expect(counter.products < 30000, "it gave up only after %" PetscInt_FMT " products", counter.products);
  PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, trial.A));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 1));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A long solve on a large shell rules out growth without a probe, which would double its products. With a hot spot that the series
   would not reach before it seems to have converged, it must not. */
static PetscErrorCode LongShell(const void *context)
{
  const PetscReal heating = *(const PetscReal *)context;
  const PetscInt  n = 4000, spot = n - 500;
  ProductCounter  counter;
  Trial           trial;
  Mat             shell;
  PetscInt        steps;
  PetscReal       norm;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&automatic, &(Problem){.n = n, .family = FAMILY_HEAT_UNFLAGGED, .start = START_LAST_UNIT, .alpha = 2000}, &trial));
  PetscCall(MatSetValue(trial.A, spot, spot, heating - 2, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(trial.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(trial.A, MAT_FINAL_ASSEMBLY));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(VecNorm(trial.x, NORM_2, &norm));
  if (heating > 0) Expect(norm > 1, "the hot spot does not tell: the result has the norm %g", (double)norm);
  else
    Expect(steps < n - spot && counter.products < steps + steps / 3, "%" PetscInt_FMT " products for %" PetscInt_FMT " steps",
           counter.products, steps);
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One mode grows fast beside far faster decays, from a share of b that is below the tolerance. */
static PetscErrorCode ExplosiveMode(const void *context)
{
  const PetscReal rate = *(const PetscReal *)context, seed = 1e-5, tolerance = 1e-5;
  const PetscInt  n = 2000;
  PetscReal       norm;
  const char     *advice;
  Trial           trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&automatic,
                        &(Problem){.n         = n,
                                   .family    = FAMILY_HEAT_UNFLAGGED,
                                   .start     = START_SMOOTH,
                                   .alpha     = 1,
                                   .tolerance = tolerance,
                                   .options   = "-mfn_krylovrichardson_basis sai"},
                        &trial));
  PetscCall(MatScale(trial.A, 1e7));
  PetscCall(MatZeroRowsColumns(trial.A, 1, &(PetscInt){0}, rate, NULL, NULL));
  PetscCall(VecSetValue(trial.b, 0, seed, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(trial.b));
  PetscCall(VecAssemblyEnd(trial.b));
  PetscCall(TrialSolve(&trial));
  PetscCall(MFNResGetFailure(trial.mfn, &advice));
  PetscCall(VecNorm(trial.x, NORM_INFINITY, &norm));
  if (rate > PetscLogReal(DBL_MAX))
    Expect(advice && strstr(advice, "overflows"), "a result of size %g, and the advice: %s", (double)norm, advice ? advice : "");
  else
    Expect(!(advice && advice[0]) && PetscAbsReal(norm / (seed * PetscExpReal(rate)) - 1) < tolerance,
           "a result of size %g, and the advice: %s", (double)norm, advice ? advice : "");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFactors(PC pc, Vec x, Vec y)
{
  KSP factors;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &factors));
  PetscCall(KSPSolve(factors, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The search for oscillations keeps to the shift that the user's preconditioner is made for. */
static PetscErrorCode PreconditionerForOneShift(const void *context)
{
  const PetscReal time = 1e6, gamma = time / 10;
  ProductCounter  counter;
  Trial           trial;
  Mat             shell, shifted;
  KSP             factors, inner;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.n = 2000, .family = FAMILY_UNEVEN, .alpha = time}, &trial));
  PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &shifted));
  PetscCall(MatScale(shifted, -gamma));
  PetscCall(MatShift(shifted, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &factors));
  PetscCall(KSPSetOperators(factors, shifted, shifted));
  PetscCall(KSPSetType(factors, KSPPREONLY));
  PetscCall(KSPGetPC(factors, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(MFNResSAISetGamma(trial.mfn, gamma));
  PetscCall(MFNResSAIGetKSP(trial.mfn, &inner));
  PetscCall(KSPGetPC(inner, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, factors));
  PetscCall(PCShellSetApply(pc, ApplyFactors));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, 1, 200));
  PetscCall(TrialDestroy(&trial));
  PetscCall(KSPDestroy(&factors));
  PetscCall(MatDestroy(&shifted));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The choice does not swing back and forth. */
static PetscErrorCode RepeatedSolves(const void *context)
{
  PetscInt setups = 0, count;
  Trial    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.n = 5000, .alpha = 100}, &trial));
  for (int step = 0; step < 40; step++) {
    PetscCall(TrialSolve(&trial));
    if (step % 13 == 0) PetscCall(ExpectPromise(&trial));
    PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, &count));
    setups += count;
  }
  Expect(setups <= 1, "%" PetscInt_FMT " set-ups", setups);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Picks, &jobs[i], "%s", jobs[i].problem.name));
  PetscCall(CaseRun(StiffShell, &automatic, "stiff-shell"));
  PetscCall(CaseRun(PreconditionerForOneShift, &automatic, "preconditioner-for-one-shift"));
  PetscCall(CaseRun(LongShell, &(PetscReal){0}, "long-shell"));
  PetscCall(CaseRun(LongShell, &(PetscReal){0.55}, "long-shell-with-hot-spot"));
  PetscCall(CaseRun(ExplosiveMode, &(PetscReal){300}, "explosive-mode"));
  PetscCall(CaseRun(ExplosiveMode, &(PetscReal){3e4}, "overflowing-mode"));
  PetscCall(CaseRun(RepeatedSolves, &automatic, "repeated-solves"));
  return CasesFinalize();
}
