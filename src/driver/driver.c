/*
   The outer loop. An attempt crosses the interval window by window, and each output is judged as it comes. One whose error is small
   enough is delivered. For any other, remedy.c says whether to start another attempt.
*/
#include "driver.h"

/* The automatic choice reads a longer restart length as a limit, unless the cycles are limited too. */
#define LONGEST_WANTED_RESTART 100
/* The first attempt follows a decaying solution down to this share of its size. Below that, rounding would be in the way. */
#define DEEPEST_AIM 1e-5

typedef struct {
  Driver   *driver;
  Attempt   attempt;
  Remedies  remedies;
  PetscInt  delivered;
  PetscReal worst, worst_relative; /* among the errors of those outputs, in the units of the promise and of the aim */
  PetscBool is_bound;
} Solve;

/* Collective. For output k of the window. The promise may be about a part of the result only. */
static PetscErrorCode FindError(Solve *solve, PetscInt k, OutputError *output)
{
  const Attempt *attempt = &solve->attempt;
  const Problem *problem = attempt->problem;
  Error          error;

  PetscFunctionBegin;
  *output = (OutputError){.norm = attempt->window.norms[k], .index = attempt->first_output + k};
  error   = AttemptError(attempt, &attempt->outcome.estimate, problem->times[output->index], output->norm);
  if (attempt->budget.perturbed_run) PetscCall(PerturbedError(solve->driver, attempt, k, &error));
  if (problem->sink.measure) PetscCall(problem->sink.measure(problem->sink.context, attempt->window.results[k], &output->norm));
  output->promise = ErrorRelative(error, problem->floor, output->norm);
  output->aim     = ErrorRelative(error, problem->negligible, output->norm);
  /* An attempt that is made again only to leave its result must not pass by a lucky estimate. */
  if (solve->remedies.is_final && output->index == solve->remedies.best.output && isfinite(output->promise.total))
    output->promise.total = PetscMax(output->promise.total, solve->remedies.best.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solution that outgrows a declared bound disproves it, and one that underflows has no digits left. */
static PetscErrorCode CheckResults(const Attempt *attempt)
{
  const Window   *window = &attempt->window;
  const Growth   *growth = &attempt->budget.growth;
  const PetscReal norm = window->norms[window->count], error = AttemptError(attempt, &attempt->outcome.estimate, window->end, norm).total;

  PetscFunctionBegin;
  if (attempt->budget.has_source) PetscFunctionReturn(PETSC_SUCCESS);
  if (growth->evidence == EVIDENCE_DECLARED &&
      norm > window->state_norm * PetscExpReal(growth->rate * window->length) * (1 + PETSC_SQRT_MACHINE_EPSILON) +
               (attempt->method->ops->is_direct ? attempt->problem->tolerance * window->state_norm : error))
    PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN,
                            "the solution grows faster than was declared; correct -mfn_dissipative or -mfn_enclosure"));
  if (attempt->budget.is_strict && attempt->problem->initial &&
      PetscMax(window->norms[window->count - 1], attempt->budget.floor) < UNDERFLOW_LIMIT)
    PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN, UNDERFLOW_ADVICE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Counts as delivered the outputs of the window that may be. */
static PetscErrorCode JudgeOutputs(Solve *solve, Decision *decision)
{
  Attempt       *attempt = &solve->attempt;
  const Problem *problem = attempt->problem;
  OutputError    output;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < attempt->outputs && *decision != DECISION_RESTART && !attempt->report->reason; k++) {
    const PetscInt run = attempt->budget.perturbed_run;

    PetscCall(FindError(solve, k, &output));
    if (*decision == DECISION_GO_ON) continue;
    if (problem->rule == MFNRES_STOP_ERROR && !(output.promise.total <= problem->tolerance && output.aim.total <= problem->tolerance))
      PetscCall(RemedySeek(solve->driver, attempt, &solve->remedies, &output, decision));
    /* This attempt has just become the first of the perturbed runs. */
    if (*decision == DECISION_GO_ON && !run) PetscCall(FindError(solve, k, &output));
    if (*decision) continue;
    solve->worst                  = MaxOrNaN(solve->worst, output.promise.total);
    solve->worst_relative         = MaxOrNaN(solve->worst_relative, output.aim.total);
    solve->is_bound               = (PetscBool)(solve->is_bound && attempt->is_bound && !run);
    attempt->report->largest_norm = PetscMax(attempt->report->largest_norm, attempt->window.norms[k]);
    solve->delivered++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sink may overwrite a result, so the next window takes its state first. */
static PetscErrorCode FinishWindow(Solve *solve, Decision *decision)
{
  Attempt       *attempt = &solve->attempt;
  const Sink    *sink    = &attempt->problem->sink;
  const PetscInt first   = solve->delivered;

  PetscFunctionBegin;
  PetscCall(CheckResults(attempt));
  PetscCall(JudgeOutputs(solve, decision));
  if (*decision != DECISION_RESTART && attempt->window.end < 1) PetscCall(AttemptLeaveWindow(attempt));
  else if (*decision == DECISION_GO_ON) {
    attempt->budget.perturbed_run++;
    *decision = DECISION_RESTART;
  }
  for (PetscInt k = first; sink->deliver && k < solve->delivered; k++) PetscCall(sink->deliver(sink->context, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Ends with all outputs delivered, with a failure, or with the settings of the next attempt. */
static PetscErrorCode RunAttempt(Solve *solve)
{
  Attempt *attempt  = &solve->attempt;
  Decision decision = DECISION_DELIVER;
  Event    event    = EVENT_NONE;
  Vec      state;

  PetscFunctionBegin;
  PetscCall(PerturbedState(attempt, &state));
  PetscCall(AttemptBegin(attempt, state, solve->delivered));
  while (decision != DECISION_RESTART && !attempt->report->reason && solve->delivered < attempt->problem->outputs) {
    PetscCall(AttemptCrossWindow(attempt, &event));
    if (event == EVENT_NEEDS_GROWTH) PetscCall(MeasureGrowth(solve->driver, attempt));
    if (event == EVENT_WINDOW) PetscCall(FinishWindow(solve, &decision));
  }
  if (attempt->report->reason) PetscCall(RemedyFailure(attempt, &solve->remedies, event == EVENT_UNFIT ? event : EVENT_FAILED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iterate that is still on its way is the best there is. Any other result gets the solution at the time reached. */
static PetscErrorCode Abandon(Solve *solve)
{
  const Attempt *attempt = &solve->attempt;
  const Problem *problem = attempt->problem;
  const PetscInt waiting = problem->outputs - solve->delivered;
  const Window   rest    = {.state   = attempt->window.state,
                            .count   = problem->sink.vectors ? PetscMin(waiting, problem->sink.vectors) : waiting,
                            .results = problem->results + solve->delivered};

  PetscFunctionBegin;
  if (attempt->window.end == 1 && attempt->outcome.verdict == VERDICT_GO_ON && attempt->outcome.has_results)
    PetscFunctionReturn(PETSC_SUCCESS);
  attempt->report->estimate = attempt->report->residual = INFINITY;
  PetscCall(WindowFillWithState(&rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first attempt allows for a little decay, which costs next to nothing. */
static Budget FirstBudget(Solve *solve, const Problem *problem)
{
  const Context  *context = &solve->driver->context;
  const PetscBool aims    = (PetscBool)(problem->rule == MFNRES_STOP_ERROR);

  return (Budget){.floor           = aims ? PetscMax(problem->negligible, DEEPEST_AIM * problem->size) : problem->floor,
                  .promised_floor  = PetscMax(problem->floor, aims ? problem->size : 0),
                  .size            = problem->size,
                  .solve_tolerance = problem->tolerance,
                  .is_strict       = (PetscBool)(problem->relative_to_solution && problem->size == 0),
                  .has_source      = (PetscBool)(problem->source.terms > 0),
                  .rule            = problem->rule,
                  .growth          = GrowthWithoutProducts(&context->spectrum, context->op, problem->tolerance),
                  .outputs         = problem->outputs,
                  .ncv             = problem->ncv,
                  .ncv_is_limit =
                    (PetscBool)(context->choice.count > 1 && problem->ncv > LONGEST_WANTED_RESTART && problem->max_cycles == PETSC_MAX_INT),
                  .listener = context->observer.step ? AttemptHearStep : NULL,
                  .context  = &solve->attempt};
}

static PetscErrorCode Conclude(Solve *solve)
{
  const Attempt *attempt = &solve->attempt;
  const Problem *problem = attempt->problem;
  Report        *report  = attempt->report;

  PetscFunctionBegin;
  report->growth = attempt->budget.growth;
  if (solve->delivered < problem->outputs) PetscCall(Abandon(solve));
  else {
    report->estimate          = solve->worst;
    report->relative_estimate = MaxOrNaN(solve->worst, solve->worst_relative);
    report->is_bound          = solve->is_bound;
  }
  if (problem->rule == MFNRES_STOP_ERROR && !(report->estimate <= problem->tolerance))
    PetscCall(ReportFailure(
      report, MFN_DIVERGED_BREAKDOWN,
      "rounding errors%s limit the accuracy to about %.1e, above the tolerance %.1e; the result is the best available, so raise the tolerance%s",
      attempt->outcome.estimate.inner > 0 ? " and the inner solves" : "", (double)report->estimate, (double)problem->tolerance,
      attempt->context->choice.count == 1 ? ", or let -mfn_type " MFNKRYLOVRICHARDSON " choose among its methods" : ""));
  if (!report->reason) report->reason = MFN_CONVERGED_TOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The caller has updated the operator, and offered the methods. */
PetscErrorCode DriverSolve(Driver *driver, const Problem *problem, Report *report)
{
  Context   *context = &driver->context;
  const Work before  = ContextWork(context);
  Solve      solve   = {driver,
                        {context, problem, report, &driver->stores, .tightening = 1, .cost_limit = INFINITY, .cycle_limit = problem->max_cycles},
                        .is_bound = PETSC_TRUE};

  PetscFunctionBegin;
  *report = (Report){.estimate = INFINITY, .relative_estimate = INFINITY, .residual = INFINITY};
  PetscCall(SpectrumUpdate(&context->spectrum, context->op, &driver->declared));
  ReportAnalysis(report, context, before);
  solve.attempt.budget = FirstBudget(&solve, problem);
  context->damping     = BudgetDamping(&solve.attempt.budget, problem->times[0]);
  context->data        = StateOrSource(problem->initial, &problem->source);
  PetscCall(ChoiceBegin(&context->choice, problem, &solve.attempt.budget));
  while (!report->reason && solve.delivered < problem->outputs) PetscCall(RunAttempt(&solve));
  PetscCall(Conclude(&solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the operator. */
PetscErrorCode DriverReset(Driver *driver)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(&driver->context.spectrum));
  driver->context.choice = (Choice){0};
  PetscCall(StoresFree(&driver->stores));
  PetscCall(StoresFree(&driver->probe_stores));
  PetscCall(ColumnsFree(&driver->probe));
  PetscCall(BufferFree(&driver->sketches));
  PetscFunctionReturn(PETSC_SUCCESS);
}
