/* The solver gets M, M A and the loads M b[k], so that the reference needs only A and the b[k]. */
#include "scenario.h"
#include "reference.h"
#include "shell.h"

typedef struct {
  const Scenario *scenario;
  Trial           trial;
  PetscInt        terms, count, calls;
  PetscReal       times[SCENARIO_TIMES], last_time;
  Vec             b[SCENARIO_TERMS], load[SCENARIO_TERMS], x[SCENARIO_TIMES];
  ProductCounter  counter;
} Run;

static PetscScalar MassEntry(MassKind kind, PetscInt row, PetscInt column, PetscInt n)
{
  const PetscReal left = 1e-4 * PetscPowReal(100, (PetscReal)row / (PetscReal)n), right = left * PetscPowReal(100, 1 / (PetscReal)n);

  if (kind == MASS_DIAGONAL) return row == column ? (row % 5 ? 1 : -1) * PetscPowRealInt(10, row % 7 - 3) : 0;
  if (kind == MASS_SKEWED) return row == column ? 3 : row < column ? 2 : -1;
  return row == column ? (left + right) / 3 : row < column ? right / 6 : left / 6;
}

PetscErrorCode MassCreate(MassKind kind, Mat like, Mat *M)
{
  PetscInt first, end, n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(like, &n, NULL));
  PetscCall(MatGetOwnershipRange(like, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, n, n, 3, NULL, 2, NULL, M));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, n); j++)
      PetscCall(MatSetValue(*M, i, j, MassEntry(kind, i, j, n), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInputs(Run *run, Mat M)
{
  static const Start starts[] = {START_SMOOTH, START_ROUGH, START_ONES};
  PetscScalar        alpha;

  PetscFunctionBeginUser;
  PetscCall(FNGetScale(run->trial.fn, &alpha, NULL));
  for (PetscInt k = 0; k < SCENARIO_TERMS; k++) {
    if (run->scenario->size[k] == 0) continue;
    run->terms = k + 1;
    PetscCall(VecDuplicate(run->trial.b, &run->b[k]));
    PetscCall(VecDuplicate(run->trial.b, &run->load[k]));
    PetscCall(StartFill(k ? starts[(k + run->scenario->problem.start) % 3] : run->scenario->problem.start, run->b[k]));
    PetscCall(VecScale(run->b[k], run->scenario->size[k] / PetscPowScalarInt(alpha, k)));
    PetscCall(k && M ? MatMult(M, run->b[k], run->load[k]) : VecCopy(run->b[k], run->load[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveMass(Run *run, Mat M)
{
  Mat product, shell = NULL;

  PetscFunctionBeginUser;
  PetscCall(MatMatMult(M, run->trial.A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MFNSetOperator(run->trial.mfn, product));
  if (run->scenario->mass == MASS_SHELL) PetscCall(CountingShellCreate(M, &run->counter, &shell));
  PetscCall(MFNResSetMassMatrix(run->trial.mfn, shell ? shell : M));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Receive(MFN mfn, PetscInt index, PetscReal time, Vec x, void *context)
{
  Run *run = context;

  PetscFunctionBeginUser;
  Expect(mfn == run->trial.mfn && time == run->times[index], "the callback got the time %g for %g", (double)time,
         (double)run->times[index]);
  Expect(time < 0 ? time <= PetscMin(run->last_time, 0) : time >= run->last_time && run->last_time >= 0, "the time %g came after %g",
         (double)time, (double)run->last_time);
  run->last_time = time;
  run->calls++;
  PetscCall(VecCopy(x, run->x[index]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Run *run)
{
  const Scenario *scenario = run->scenario;
  Vec             inputs[SCENARIO_TERMS];

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(inputs, run->load, SCENARIO_TERMS));
  for (PetscInt i = 0; i < run->count; i++) {
    run->times[i] = scenario->count ? scenario->times[i] : 1;
    PetscCall(VecDuplicate(run->trial.b, &run->x[i]));
    PetscCall(VecSet(run->x[i], NAN));
    if (!scenario->problem.in_place || scenario->callback || i >= run->terms || !inputs[i]) continue;
    PetscCall(VecCopy(inputs[i], run->x[i]));
    inputs[i] = run->x[i];
  }
  if (scenario->callback) PetscCall(MFNResSolveWithCallback(run->trial.mfn, run->terms, inputs, run->count, run->times, Receive, run));
  else if (scenario->count) PetscCall(MFNResSolveAtTimes(run->trial.mfn, PetscMax(run->terms, 1), inputs, run->count, run->times, run->x));
  else PetscCall(MFNResSolveCombination(run->trial.mfn, run->terms, inputs, run->x[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectResult(const Run *run, PetscInt i)
{
  Vec         term = run->trial.b, exact = run->trial.x;
  PetscScalar alpha, beta;
  PetscReal   tolerance, scale = 0, norm, error;

  PetscFunctionBeginUser;
  PetscCall(FNGetScale(run->trial.fn, &alpha, &beta));
  PetscCall(MFNGetTolerances(run->trial.mfn, &tolerance, NULL));
  PetscCall(VecZeroEntries(exact));
  for (PetscInt k = 0; k < run->terms; k++) {
    if (!run->b[k]) continue;
    PetscCall(ReferenceApply(run->trial.A, PETSC_FALSE, run->times[i] * alpha, k, run->b[k], term));
    PetscCall(VecAXPY(exact, PetscPowScalarInt(run->times[i] * alpha, k), term));
  }
  if (run->b[0] && !run->scenario->problem.relative_to_solution) PetscCall(VecNorm(run->b[0], NORM_2, &scale));
  PetscCall(VecNorm(exact, NORM_2, &norm));
  PetscCall(VecAXPY(exact, -1 / beta, run->x[i]));
  PetscCall(VecNorm(exact, NORM_2, &error));
  Expect(error <= tolerance * PetscMax(scale, norm), "at the time %g the error is %g, above the tolerance %g", (double)run->times[i],
         (double)(error / PetscMax(scale, norm)), (double)tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScenarioRun(const Configuration *configuration, const Scenario *scenario)
{
  Run                run = {.scenario = scenario, .count = PetscMax(scenario->count, 1)};
  Mat                M   = NULL;
  MFNConvergedReason reason;
  const char        *failure;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configuration, &scenario->problem, &run.trial));
  if (scenario->mass) {
    PetscCall(MassCreate(scenario->mass, run.trial.A, &M));
    PetscCall(GiveMass(&run, M));
  }
  PetscCall(CreateInputs(&run, M));
  PetscCall(Solve(&run));
  PetscCall(MFNGetConvergedReason(run.trial.mfn, &reason));
  PetscCall(MFNResGetFailure(run.trial.mfn, &failure));
  Expect(reason > 0, "not converged: %s", failure);
  if (scenario->callback) Expect(run.calls == run.count, "%" PetscInt_FMT " calls for %" PetscInt_FMT " times", run.calls, run.count);
  for (PetscInt i = 0; reason > 0 && i < run.count; i++) PetscCall(ExpectResult(&run, i));
  for (PetscInt i = 0; i < run.count; i++) PetscCall(VecDestroy(&run.x[i]));
  for (PetscInt k = 0; k < run.terms; k++) {
    PetscCall(VecDestroy(&run.b[k]));
    PetscCall(VecDestroy(&run.load[k]));
  }
  PetscCall(TrialDestroy(&run.trial));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
