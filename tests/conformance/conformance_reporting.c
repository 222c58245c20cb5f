/* Conformance: monitors see every step and disturb nothing, and the figures of a solve agree with each other. */
#include "support/trial.h"

typedef struct {
  PetscInt   calls, inner_iterations, destroyed;
  MFNResStep last;
} StepLog;

typedef struct {
  PetscInt  calls;
  PetscReal estimate;
} CycleLog;

static const Problem restarted = {.options = "-mfn_ncv 6 -mfn_max_it 1000"};

static PetscErrorCode LogStep(MFN mfn, const MFNResStep *step, void *context)
{
  StepLog *log = context;

  (void)mfn;
  log->calls++;
  Expect(step->step == log->calls, "call %" PetscInt_FMT " reports step %" PetscInt_FMT, log->calls, step->step);
  Expect(step->cycle >= PetscMax(1, log->last.cycle), "cycle %" PetscInt_FMT " follows cycle %" PetscInt_FMT, step->cycle, log->last.cycle);
  Expect(step->time > 0 && step->time <= 1, "time %g", (double)step->time);
  Expect(step->residual >= 0 && step->estimate >= 0, "residual %g, estimate %g", (double)step->residual, (double)step->estimate);
  Expect(!step->inner_iterations || step->inner_tolerance > 0, "inner iterations without a tolerance");
  log->inner_iterations += step->inner_iterations;
  log->last = *step;
  return PETSC_SUCCESS;
}

static PetscErrorCode CountDestroy(void **context)
{
  ((StepLog *)*context)->destroyed++;
  return PETSC_SUCCESS;
}

static PetscErrorCode LogCycle(MFN mfn, PetscInt iteration, PetscReal estimate, void *context)
{
  CycleLog *log = context;

  (void)mfn;
  if (iteration > 0) log->calls++;
  log->estimate = estimate;
  return PETSC_SUCCESS;
}

static PetscErrorCode MonitorSeesEveryStep(const void *context)
{
  StepLog log = {0};
  Trial   trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &restarted, &trial));
  PetscCall(MFNResMonitorSet(trial.mfn, LogStep, &log, NULL));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, log.calls, log.calls));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_RESTARTS, log.last.cycle - 1, log.last.cycle - 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, log.inner_iterations, log.inner_iterations));
  Expect(log.last.time == 1, "the last step ends at time %g", (double)log.last.time);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorChangesNothing(const void *context)
{
  StepLog   log = {0};
  PetscInt  steps, products;
  PetscBool same;
  Trial     unwatched, trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &restarted, &trial));
  PetscCall(TrialCreate(context, &restarted, &unwatched));
  PetscCall(MFNResMonitorSet(trial.mfn, LogStep, &log, NULL));
  PetscCall(TrialSolve(&trial));
  PetscCall(TrialSolve(&unwatched));
  PetscCall(MFNResGetCount(unwatched.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNResGetCount(unwatched.mfn, MFNRES_COUNT_PRODUCTS, &products));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, steps, steps));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, products, products));
  PetscCall(VecEqual(trial.x, unwatched.x, &same));
  Expect(same, "the monitor changed x");
  PetscCall(TrialDestroy(&unwatched));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorCancelAndDestroy(const void *context)
{
  StepLog cancelled = {0}, kept = {0};
  Trial   trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &restarted, &trial));
  PetscCall(MFNResMonitorSet(trial.mfn, LogStep, &cancelled, CountDestroy));
  PetscCall(MFNResMonitorCancel(trial.mfn));
  PetscCall(MFNResMonitorSet(trial.mfn, LogStep, &kept, CountDestroy));
  PetscCall(TrialSolve(&trial));
  Expect(kept.calls > 0 && kept.destroyed == 0, "the second monitor is not in use");
  PetscCall(MFNDestroy(&trial.mfn));
  Expect(cancelled.calls == 0, "a cancelled monitor was called");
  Expect(cancelled.destroyed == 1 && kept.destroyed == 1, "contexts destroyed %" PetscInt_FMT " and %" PetscInt_FMT " times",
         cancelled.destroyed, kept.destroyed);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterationIsCycle(const void *context)
{
  CycleLog  log = {0};
  PetscInt  iterations;
  PetscReal estimate, residual;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &restarted, &trial));
  PetscCall(MFNMonitorSet(trial.mfn, LogCycle, &log, NULL));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNGetIterationNumber(trial.mfn, &iterations));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  PetscCall(MFNResGetResidualNorm(trial.mfn, &residual));
  Expect(iterations > 1 && log.calls == iterations, "%" PetscInt_FMT " calls in %" PetscInt_FMT " iterations", log.calls, iterations);
  Expect(PetscAbsReal(log.estimate - estimate) <= 1e-6 * estimate, "the monitor saw %g, the estimate is %g", (double)log.estimate,
         (double)estimate);
  Expect(residual > 0 && residual < 1e-3, "residual norm %g", (double)residual);
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_RESTARTS, iterations - 1, iterations - 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_WINDOWS, 1, iterations));
  if (trial.configuration->inner_solver == INNER_SOLVER_NEVER) PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, 0, 0));
  if (trial.configuration->inner_solver == INNER_SOLVER_ALWAYS)
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, 1, PETSC_MAX_INT));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelativeSetting(const void *context)
{
  PetscBool before, after;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MFNResGetRelativeToSolution(trial.mfn, &before));
  PetscCall(MFNResSetRelativeToSolution(trial.mfn, PETSC_TRUE));
  PetscCall(MFNResGetRelativeToSolution(trial.mfn, &after));
  Expect(!before && after, "relative to the solution: %d, then %d", (int)before, (int)after);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRunConfigurations(MonitorSeesEveryStep, "monitor-sees-every-step"));
  PetscCall(CaseRunConfigurations(MonitorChangesNothing, "monitor-changes-nothing"));
  PetscCall(CaseRunConfigurations(MonitorCancelAndDestroy, "monitor-cancel-and-destroy"));
  PetscCall(CaseRunConfigurations(IterationIsCycle, "iteration-is-cycle"));
  PetscCall(CaseRunConfigurations(RelativeSetting, "relative-setting"));
  PetscCall(CasesFinalize());
  return 0;
}
