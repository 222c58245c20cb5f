/* While time remains: choose a method, advance it over a window, judge the outcome, and accept or retreat. */
#include "course.h"

/* A window that has failed shrinks by this, and its successors then grow slowly at first. */
#define SHRINKAGE      0.4
#define SLOW_EXPANSION 1.05
#define FAST_EXPANSION 2
#define SHORTEST       1e-30
/* Of the tolerance, for the solves with a mass matrix, whose errors add up to about |B| times one. */
#define MASS_SHARE   1e-3
#define GUESSED_NORM 1e4
/* The automatic choice reads a longer restart length as a limit, unless the cycles are limited too. */
#define LONGEST_WANTED_RESTART 100

static PetscErrorCode Advance(Course *course, PetscBool is_new)
{
  Method  *method  = MarchMethod(course->march);
  Outcome *outcome = &course->outcome;
  PetscInt steps   = course->report->count[MFNRES_COUNT_STEPS];

  PetscFunctionBegin;
  course->budget.is_last_cycle = (PetscBool)(course->report->cycles + 1 == course->problem->max_cycles);
  course->budget.pause_after   = course->march->choice.is_tentative ? 4 : 0;
  *outcome                     = (Outcome){
                        .estimate = {.truncation = INFINITY, .final_residual = INFINITY, .criterion = INFINITY}, .ended_cycle = PETSC_TRUE, .continuation = -1};
  outcome->estimate.rate = course->budget.growth.rate;
  PetscCall(method->ops->advance(method, &course->window, &course->budget, is_new, outcome));
  course->report->count[MFNRES_COUNT_STEPS] = steps + outcome->steps;
  if (outcome->ncv) course->report->ncv = outcome->ncv;
  course->march->choice.spent += outcome->spent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Course *course)
{
  const Outcome *outcome = &course->outcome;
  const Sink    *sink    = &course->problem->sink;
  const PetscInt first   = course->delivered;

  PetscFunctionBegin;
  course->pass.is_bound = (PetscBool)(course->pass.is_bound && outcome->is_proved && course->budget.growth.standing >= STANDING_DECLARED);
  course->report->count[MFNRES_COUNT_WINDOWS] = course->stores->ledger.count + 1;
  CourseAppraiseWindow(course);
  PetscCall(CourseCertifyOutputs(course));
  if (!course->pass.is_over && course->delivered < course->problem->outputs) PetscCall(CourseLeaveWindow(course));
  for (PetscInt k = first; sink->deliver && k < course->delivered; k++) PetscCall(sink->deliver(sink->context, k));
  if (outcome->length > 0) course->longest = outcome->length;
  else course->longest = PetscMin(1, course->longest * (outcome->was_easy ? FAST_EXPANSION : 1) * course->expansion);
  course->expansion = PetscMin(PetscPowReal(course->expansion, 1.3), FAST_EXPANSION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the window shorter. The method may be able to keep its work. */
static PetscErrorCode Retreat(Course *course, PetscBool *is_kept)
{
  Method   *method  = MarchMethod(course->march);
  Outcome  *outcome = &course->outcome;
  PetscBool has_changed;

  PetscFunctionBegin;
  course->longest = outcome->length > 0 ? outcome->length : SHRINKAGE * course->window.length;
  if (outcome->length == 0) course->expansion = SLOW_EXPANSION;
  if (!(course->longest > SHORTEST + 16 * PETSC_MACHINE_EPSILON * course->window.start)) {
    OutcomeSet(outcome, VERDICT_UNFIT, "no time window is short enough to converge in; check that A and t are scaled as intended");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!method->ops->shorten) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoursePlaceWindow(course));
  PetscCall(CourseSettleGrowth(course, &has_changed));
  *is_kept = (PetscBool)(!has_changed && !course->report->reason && method->ops->shorten(method, &course->window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Growth that has shown in the solve itself overturns what was only scouted, and is taken over where nothing may be measured. */
static void HeedGrowth(Course *course)
{
  Growth         *growth = &course->budget.growth;
  const PetscReal rate   = course->outcome.estimate.rate;

  if (growth->standing == STANDING_SCOUTED && rate > 1) {
    course->march->spectrum.sighting.is_dissipative = PETSC_FALSE;
    *growth                                         = UNKNOWN_GROWTH;
    OutcomeSet(&course->outcome, VERDICT_AGAIN, "a growing mode has shown");
  } else if (rate > growth->rate && (course->outcome.has_results || course->outcome.length > 0)) {
    growth->rate  = rate;
    growth->guard = PetscMax(growth->guard, rate);
  }
}

/* Acts on the latest outcome, and tells whether the method may go on with what it has. */
static PetscErrorCode JudgeOutcome(Course *course, PetscBool *is_kept)
{
  Outcome  *outcome      = &course->outcome;
  Report   *report       = course->report;
  PetscBool has_switched = PETSC_FALSE;

  PetscFunctionBegin;
  HeedGrowth(course);
  if (outcome->verdict == VERDICT_GO_ON || outcome->verdict == VERDICT_TOO_LONG) PetscCall(ChoiceReview(course, &has_switched));
  if (has_switched) OutcomeSet(outcome, VERDICT_AGAIN, "another method takes over");
  *is_kept = (PetscBool)(outcome->verdict == VERDICT_GO_ON);
  if (outcome->verdict == VERDICT_TOO_LONG) PetscCall(Retreat(course, is_kept));
  if (*is_kept && (outcome->verdict == VERDICT_TOO_LONG || !outcome->ended_cycle)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CourseEndCycle(course));
  /* A window aims below the tolerance, but with no cycles left the tolerance itself will do. */
  if (*is_kept && course->budget.is_last_cycle && report->estimate <= course->problem->tolerance) outcome->verdict = VERDICT_ACCEPTED;
  if (outcome->verdict == VERDICT_ACCEPTED && outcome->estimate.may_hide_mode) PetscCall(CourseSeekHiddenMode(course));
  if (outcome->verdict == VERDICT_ACCEPTED) PetscCall(Accept(course));
  else if (outcome->verdict)
    PetscCall(
      PetscInfo(course->march->observer.object, "The window from %g is given up: %s\n", (double)course->window.start, outcome->why));
  if (course->delivered == course->problem->outputs) PetscFunctionReturn(PETSC_SUCCESS);
  if (outcome->verdict == VERDICT_UNFIT) PetscCall(CourseFallBack(course, outcome->why, INFINITY, &has_switched));
  /* A product that has overflowed is no fault of A's if the state has been growing towards that. */
  if (outcome->verdict == VERDICT_FAILED && !strcmp(outcome->why, NOT_FINITE_ADVICE) && course->window.start > 0 &&
      course->window.state_norm > PetscSqrtReal(DBL_MAX))
    outcome->why = OVERFLOW_ADVICE;
  if (outcome->verdict >= VERDICT_UNFIT && !has_switched) PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, "%s", outcome->why));
  if (!report->reason) PetscCall(CourseCheckPace(course));
  if (!report->reason) PetscCall(CourseCheckSampling(course));
  *is_kept = (PetscBool)(outcome->verdict == VERDICT_GO_ON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMassSolves(Course *course, const char failure[])
{
  PetscFunctionBegin;
  if (failure)
    PetscCall(ReportFailure(
      course->report, MFN_DIVERGED_BREAKDOWN,
      "the solve with the mass matrix failed (%s); it must be nonsingular, and -mfn_mass_ksp_type and -mfn_mass_pc_type choose its solver",
      failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of M's factors, or of an iteration cut short, would be alike in every run that samples rounding. Refinement to the
   end leaves only noise. */
static PetscReal MassTolerance(const Course *course)
{
  const Survey   *survey = &course->march->spectrum.survey;
  const PetscReal aim    = MASS_SHARE * course->tightening * course->problem->tolerance / course->budget.growth.amplification;

  if (course->remedies.run || MarchMethod(course->march)->ops->measures_errors) return 0;
  return PetscMax(aim / (1 + (survey->available ? survey->norm : GUESSED_NORM)), 4 * PETSC_MACHINE_EPSILON);
}

static PetscErrorCode RunPass(Course *course)
{
  const Problem  *problem = course->problem;
  const Operator *op      = course->march->op;
  Report         *report  = course->report;
  PetscBool       is_kept = PETSC_FALSE;

  PetscFunctionBegin;
  course->pass =
    (Pass){.first_output = course->delivered, .unspent = 1, .is_bound = PETSC_TRUE, .milestone = {report->cycles, op->products, 0, 0}};
  course->window =
    (Window){.state = problem->initial, .state_norm = problem->initial_norm, .metric = &op->metric, .source = &problem->source};
  if (course->remedies.run) PetscCall(CourseJitterState(course));
  if (op->metric.weight && problem->initial) PetscCall(MetricNorm(&op->metric, problem->initial, &course->window.state_norm));
  LedgerClear(&course->stores->ledger);
  while (!report->reason && !course->pass.is_over && course->delivered < problem->outputs) {
    /* A probe changes what is known, and may change the method. */
    for (PetscBool has_changed = (PetscBool)!is_kept; has_changed && !report->reason;) {
      if (op->mass) op->mass->tolerance = MassTolerance(course);
      PetscCall(CoursePlaceWindow(course));
      PetscCall(CourseSettleGrowth(course, &has_changed));
    }
    if (!report->reason) PetscCall(Advance(course, (PetscBool)!is_kept));
    PetscCall(CheckMassSolves(course, op->failure));
    if (!report->reason) PetscCall(JudgeOutcome(course, &is_kept));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iterate that is still on its way is the best there is. Any other result gets the solution at the time reached. */
static PetscErrorCode Abandon(Course *course)
{
  const Problem *problem = course->problem;
  const Window  *window  = &course->window;
  const PetscInt waiting = problem->outputs - course->delivered;
  const Window   rest    = {.state   = window->state,
                            .count   = problem->sink.vectors ? PetscMin(waiting, problem->sink.vectors) : waiting,
                            .results = problem->results + course->delivered};

  PetscFunctionBegin;
  if (window->end == 1 && course->outcome.verdict == VERDICT_GO_ON && course->outcome.has_results) PetscFunctionReturn(PETSC_SUCCESS);
  course->report->estimate = course->report->residual = INFINITY;
  PetscCall(WindowFillWithState(&rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The budget has its growth. Leaves the report's reason unset if it reaches the end. */
PetscErrorCode CourseRun(Course *course)
{
  const Problem *problem = course->problem;

  PetscFunctionBegin;
  course->tightening = course->longest = 1;
  course->expansion                    = FAST_EXPANSION;
  while (!course->report->reason && course->delivered < problem->outputs) PetscCall(RunPass(course));
  if (course->delivered == problem->outputs) course->report->estimate = course->worst;
  else PetscCall(Abandon(course));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The caller has updated the operator. */
PetscErrorCode MarchSolve(March *march, const Problem *problem, Report *report)
{
  const PetscBool may_scout = (PetscBool)(!march->skips_scouting && problem->rule == MFNRES_STOP_ERROR);
  Operator       *op        = march->op;
  Course          course    = {.march = march, .problem = problem, .report = report, .stores = &march->stores};

  PetscFunctionBegin;
  *report = (Report){.estimate = INFINITY, .residual = INFINITY};
  PetscCall(SpectrumUpdate(&march->spectrum, op, &march->declared, may_scout));
  course.window = (Window){.state = problem->initial};
  course.budget = (Budget){
    .floor                = problem->floor,
    .promised_floor       = problem->promised_floor,
    .solve_tolerance      = problem->tolerance,
    .relative_to_solution = problem->relative_to_solution,
    .has_source           = (PetscBool)(problem->source.terms > 0),
    .rule                 = problem->rule,
    .growth               = GrowthWithoutProducts(&march->spectrum, op, problem->tolerance, (PetscBool)!may_scout),
    .may_scout            = may_scout,
    .ncv                  = problem->ncv,
    .ncv_is_limit = (PetscBool)(march->choice.count > 1 && problem->ncv > LONGEST_WANTED_RESTART && problem->max_cycles == PETSC_MAX_INT),
    .listener     = march->observer.step ? CourseHearStep : NULL,
    .context      = &course};
  PetscCall(CheckMassSolves(&course, op->mass ? op->mass->failure : NULL));
  if (march->spectrum.survey.available && !isfinite(march->spectrum.survey.norm))
    PetscCall(
      ReportFailure(report, MFN_DIVERGED_BREAKDOWN, "t*A has entries that are not finite; check A for NaN and Inf, and t*A for overflow"));
  if (!report->reason) PetscCall(ChoiceBegin(&course));
  PetscCall(CourseRun(&course));
  report->growth   = course.budget.growth;
  report->is_bound = (PetscBool)(course.pass.is_bound && course.delivered == problem->outputs);
  if (problem->rule == MFNRES_STOP_ERROR && !(report->estimate <= problem->tolerance))
    PetscCall(ReportFailure(
      report, MFN_DIVERGED_BREAKDOWN,
      "rounding errors%s limit the accuracy to about %.1e, above the tolerance %.1e; the result is the best available, so raise the tolerance%s",
      course.outcome.estimate.inner > 0 ? " and the inner solves" : "", (double)report->estimate, (double)problem->tolerance,
      march->choice.count == 1 ? ", or let -mfn_type " MFNKRYLOVRICHARDSON " choose among its methods" : ""));
  if (!report->reason) report->reason = MFN_CONVERGED_TOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoresFree(Stores *stores)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&stores->ledger.storage));
  PetscCall(ColumnsFree(&stores->checkpoint));
  PetscCall(BufferFree(&stores->times));
  PetscCall(BufferFree(&stores->results));
  PetscCall(BufferFree(&stores->sketches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the operator. */
PetscErrorCode MarchReset(March *march)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(&march->spectrum));
  march->choice = (Choice){0};
  PetscCall(StoresFree(&march->stores));
  PetscFunctionReturn(PETSC_SUCCESS);
}
