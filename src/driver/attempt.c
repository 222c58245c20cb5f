/* Crosses one time window: analyze what the method needs, advance it, and go on, start over or retreat as its outcome says. */
#include "attempt.h"

/* A window that has failed shrinks by this, and its successors then grow slowly at first. */
#define SHRINKAGE      0.4
#define SLOW_EXPANSION 1.05
#define SHORTEST       1e-30
/* A search that overruns its forecast twice may go on until it has cost this share of the next best method. */
#define ANALYSIS_SHARE 0.5

/* Collective. Outputs before the first are not computed again. */
PetscErrorCode AttemptBegin(Attempt *attempt, Vec state, PetscInt first_output)
{
  const Operator *op = attempt->context->op;

  PetscFunctionBegin;
  attempt->window =
    (Window){.state = state, .state_norm = attempt->problem->initial_norm, .metric = &op->metric, .source = &attempt->problem->source};
  attempt->outcome       = (Outcome){0};
  attempt->first_output  = first_output;
  attempt->unspent       = 1;
  attempt->solution_rate = attempt->spent = 0;
  attempt->is_bound                       = PETSC_TRUE;
  attempt->milestone                      = (Milestone){attempt->report->cycles, op->products, 0, 0};
  if (op->metric.weight && state) PetscCall(MetricNorm(&op->metric, state, &attempt->window.state_norm));
  LedgerClear(&attempt->stores->ledger);
  ChoiceRestartCount(&attempt->context->choice);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of the solves with M add up to about |B| times one.
   Those of its factors, or of an iteration cut short, would be alike in every perturbed run. Refinement to the end leaves noise. */
static void SetMassTolerance(const Attempt *attempt, PetscBool for_analysis)
{
  const Operator *op   = attempt->context->op;
  const PetscReal norm = SpectrumProductNorm(&attempt->context->spectrum);
  const PetscReal aim  = for_analysis
                           ? LeastRandomShare(op->size)
                           : SLIGHT_SHARE * attempt->tightening * attempt->problem->tolerance / attempt->budget.growth.amplification;

  if (!op->mass) return;
  op->mass->tolerance = PetscMax(aim / (1 + (norm > 0 ? norm : 1e4)), 4 * PETSC_MACHINE_EPSILON);
  if (!for_analysis && (attempt->budget.perturbed_run || attempt->method->ops->is_direct)) op->mass->tolerance = 0;
}

/* Whether the exclusion of harmful rates is all that this window needs to know of growth. */
static PetscBool IsGuarded(const Attempt *attempt)
{
  const Problem *problem = attempt->problem;

  return (PetscBool)(attempt->method->ops->is_polynomial && !attempt->is_probe && !problem->relative_to_solution &&
                     attempt->window.start == 0 && AttemptLongestWindow(attempt) >= 1 &&
                     (!problem->sink.vectors || problem->sink.vectors >= problem->outputs));
}

static PetscBool LacksGrowth(const Attempt *attempt)
{
  const Evidence evidence = attempt->budget.growth.evidence;

  if (attempt->is_probe || attempt->method->ops->is_direct || !(attempt->problem->initial || attempt->budget.has_source))
    return PETSC_FALSE;
  return (PetscBool)(!evidence || (evidence == EVIDENCE_EXCLUDED && !IsGuarded(attempt)));
}

/* Collective. The rounding errors of the entries are independent, so a single mode gets only those of about the largest entry. */
static PetscErrorCode ToleranceOfOneMode(const Attempt *attempt, PetscReal *tolerance)
{
  const Problem *problem = attempt->problem;
  PetscReal      largest = 0;

  PetscFunctionBegin;
  if (!attempt->budget.has_source && !attempt->context->op->metric.weight) PetscCall(VecNorm(problem->initial, NORM_INFINITY, &largest));
  *tolerance = problem->tolerance * (largest > 0 ? problem->initial_norm / largest : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Runs the next part of the analysis that the method needs. */
static PetscErrorCode Analyze(Attempt *attempt, AnalysisResult *result)
{
  Context   *context   = attempt->context;
  Candidate *candidate = &context->choice.candidate[context->choice.current];
  Growth    *growth    = &attempt->budget.growth;
  const Work before    = ContextWork(context);
  Need       need      = {.damping    = context->damping,
                          .data       = context->data,
                          .cost_limit = PetscMax(ANALYSIS_SHARE * ChoiceAlternative(&context->choice), 2 * candidate->cost.setup)};

  PetscFunctionBegin;
  if (attempt->keeps_method) need.cost_limit = INFINITY;
  if (candidate->method->ops->needs)
    PetscCall(candidate->method->ops->needs(candidate->method, &attempt->budget, context->choice.question.first_output, &need));
  if (LacksGrowth(attempt) && IsGuarded(attempt)) PetscCall(ToleranceOfOneMode(attempt, &need.tolerance));
  if (!growth->evidence && !isfinite(SpectrumLikelyNorm(&context->spectrum))) need.wants_ritz = PETSC_TRUE;
  /* The search waits for the probe, which may restrict it to the unknowns that b can reach. */
  if (LacksGrowth(attempt)) need.shifted = NULL;
  PetscCall(SpectrumAnalyze(&context->spectrum, context->op, &need, result));
  ReportAnalysis(attempt->report, context, before);
  if (need.tolerance > 0) *growth = GrowthByExclusion(&context->spectrum, context->op, need.tolerance);
  if (attempt->is_probe && need.shifted)
    growth->rate = growth->guard = PetscMax(growth->rate, PetscMin(context->spectrum.fast.rate, SpectrumRateLimit(&context->spectrum)));
  if (result->is_unfinished) candidate->least = PetscMax(candidate->least, 2 * result->spent / ANALYSIS_SHARE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FollowChoice(Attempt *attempt)
{
  const Method *method = ChoiceMethod(&attempt->context->choice);

  if (attempt->method == method) return;
  attempt->method    = method;
  attempt->longest   = 1;
  attempt->expansion = 2;
  attempt->milestone = (Milestone){attempt->report->cycles, attempt->context->op->products, 0, 0};
}

static PetscErrorCode CheckProducts(Attempt *attempt, Event *event)
{
  const Context *context = attempt->context;
  const char    *failure = OperatorFailure(context->op);

  PetscFunctionBegin;
  if (failure)
    PetscCall(ReportFailure(
      attempt->report, MFN_DIVERGED_BREAKDOWN,
      "the solve with the mass matrix failed (%s); it must be nonsingular, and -mfn_mass_ksp_type and -mfn_mass_pc_type choose its solver",
      failure));
  if (context->spectrum.gershgorin.available && !isfinite(context->spectrum.gershgorin.norm))
    PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN,
                            "t*A has entries that are not finite; check A for NaN and Inf, and t*A for overflow"));
  if (context->spectrum.ritz.steps && !context->spectrum.ritz.is_finite)
    PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN, NOT_FINITE_ADVICE));
  if (attempt->report->reason) *event = EVENT_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. What the analysis finds may change the method, which then has needs of its own. */
static PetscErrorCode Prepare(Attempt *attempt, Event *event)
{
  AnalysisResult result = {.has_news = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(CheckProducts(attempt, event));
  while (result.has_news && !*event) {
    FollowChoice(attempt);
    SetMassTolerance(attempt, PETSC_TRUE);
    PetscCall(Analyze(attempt, &result));
    PetscCall(CheckProducts(attempt, event));
    if (result.has_news && !*event && !attempt->keeps_method) PetscCall(ChoiceMake(&attempt->context->choice, &attempt->budget));
  }
  if (!*event && LacksGrowth(attempt)) *event = EVENT_NEEDS_GROWTH;
  if (!*event) SetMassTolerance(attempt, PETSC_FALSE);
  if (!*event) PetscCall(AttemptPlaceWindow(attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Attempt *attempt, PetscBool is_new)
{
  Choice        *choice  = &attempt->context->choice;
  Budget        *budget  = &attempt->budget;
  Outcome       *outcome = &attempt->outcome;
  const PetscInt steps   = attempt->report->count[MFNRES_COUNT_STEPS];

  PetscFunctionBegin;
  budget->is_last_cycle = (PetscBool)(attempt->report->cycles + 1 == attempt->problem->max_cycles);
  budget->cost_limit    = attempt->keeps_method ? INFINITY : choice->review - choice->spent;
  *outcome = (Outcome){.estimate = {.truncation = INFINITY, .final_residual = INFINITY, .criterion = INFINITY, .rate = budget->growth.rate},
                       .ended_cycle  = PETSC_TRUE,
                       .continuation = -1};
  PetscCall(attempt->method->ops->advance(ChoiceMethod(choice), &attempt->window, budget, is_new, outcome));
  attempt->report->count[MFNRES_COUNT_STEPS] = steps + outcome->steps;
  if (outcome->ncv) attempt->report->ncv = outcome->ncv;
  choice->spent += outcome->spent;
  attempt->spent += outcome->spent;
  /* Growth that has shown in the solve itself */
  if (outcome->estimate.rate > budget->growth.rate && (outcome->has_results || outcome->length > 0)) {
    budget->growth.rate  = outcome->estimate.rate;
    budget->growth.guard = PetscMax(budget->growth.guard, budget->growth.rate);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the window shorter. But a method may have stalled in the noise of its estimate, so that first gets the aim relaxed. */
static void Retreat(Attempt *attempt)
{
  Budget  *budget  = &attempt->budget;
  Outcome *outcome = &attempt->outcome;

  if (attempt->method->ops->has_noisy_estimate && outcome->length == 0 && budget->floor < budget->promised_floor) {
    budget->floor = budget->promised_floor;
    return;
  }
  attempt->longest = outcome->length > 0 ? outcome->length : SHRINKAGE * attempt->window.length;
  if (outcome->length == 0) attempt->expansion = SLOW_EXPANSION;
  if (!(attempt->longest > SHORTEST + ROUNDING_LEVEL * attempt->window.start))
    OutcomeSet(outcome, VERDICT_UNFIT, "no time window is short enough to converge in; check that A and t are scaled as intended");
}

static void Accept(Attempt *attempt)
{
  const Outcome *outcome = &attempt->outcome;

  attempt->is_bound = (PetscBool)(attempt->is_bound && outcome->is_proved && attempt->budget.growth.evidence >= EVIDENCE_DECLARED);
  attempt->report->count[MFNRES_COUNT_WINDOWS] = attempt->stores->ledger.count + 1;
  AttemptAppraiseWindow(attempt);
  if (outcome->length > 0) attempt->longest = outcome->length;
  else attempt->longest = PetscMin(1, attempt->longest * (outcome->was_easy ? 2 : 1) * attempt->expansion);
  attempt->expansion = PetscMin(PetscPowReal(attempt->expansion, 1.3), 2);
}

static PetscErrorCode Fail(Attempt *attempt, Event *event)
{
  const Outcome *outcome = &attempt->outcome;
  /* A product that has overflowed is no fault of A's if the state has been growing towards that. */
  const PetscBool has_grown = (PetscBool)(attempt->window.start > 0 && attempt->window.state_norm > PetscSqrtReal(DBL_MAX));

  PetscFunctionBegin;
  *event = outcome->verdict == VERDICT_UNFIT ? EVENT_UNFIT : EVENT_FAILED;
  PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN, "%s",
                          has_grown && !strcmp(outcome->why, NOT_FINITE_ADVICE) ? OVERFLOW_ADVICE : outcome->why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Acts on the latest outcome, and tells whether the method may go on with what it has. */
static PetscErrorCode Judge(Attempt *attempt, PetscBool *is_kept, Event *event)
{
  Choice  *choice  = &attempt->context->choice;
  Outcome *outcome = &attempt->outcome;

  PetscFunctionBegin;
  if (outcome->verdict < VERDICT_UNFIT && outcome->verdict != VERDICT_ACCEPTED && !attempt->keeps_method)
    PetscCall(ChoiceReview(choice, &attempt->budget, outcome, 1 - attempt->window.start));
  if (ChoiceMethod(choice) != attempt->method) OutcomeSet(outcome, VERDICT_AGAIN, "another method takes over");
  *is_kept = (PetscBool)(outcome->verdict == VERDICT_GO_ON);
  if (outcome->verdict == VERDICT_TOO_LONG) Retreat(attempt);
  if (*is_kept && !outcome->ended_cycle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AttemptEndCycle(attempt));
  /* A window aims below the tolerance, but with no cycles left the tolerance itself will do. */
  if (*is_kept && attempt->budget.is_last_cycle && attempt->report->estimate <= attempt->problem->tolerance)
    outcome->verdict = VERDICT_ACCEPTED;
  if (outcome->verdict == VERDICT_ACCEPTED) {
    Accept(attempt);
    *event = EVENT_WINDOW;
  } else if (outcome->verdict >= VERDICT_UNFIT) PetscCall(Fail(attempt, event));
  else if (outcome->verdict)
    PetscCall(PetscInfo(attempt->context->op->owner, "The window from %g is given up: %s\n", (double)attempt->window.start, outcome->why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Before each call of a method. One that is unfit hands over to another, if there is any. */
static PetscErrorCode CheckLimits(Attempt *attempt, PetscBool *is_kept, Event *event)
{
  Report   *report       = attempt->report;
  PetscBool has_switched = PETSC_FALSE;

  PetscFunctionBegin;
  if (!*event && attempt->method) PetscCall(AttemptCheckPace(attempt, event));
  if (!*event && attempt->spent > attempt->cost_limit) {
    OutcomeSet(&attempt->outcome, VERDICT_UNFIT, "it takes too long");
    PetscCall(Fail(attempt, event));
  } else if (*event == EVENT_UNFIT && !attempt->keeps_method && report->cycles < attempt->cycle_limit)
    PetscCall(ChoiceFallBack(&attempt->context->choice, &attempt->budget, report->failure, attempt->cost_limit, &has_switched));
  if (has_switched) {
    ReportClearFailure(report);
    *is_kept = PETSC_FALSE;
    *event   = EVENT_NONE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode AttemptCrossWindow(Attempt *attempt, Event *event)
{
  PetscBool is_kept = PETSC_FALSE;

  PetscFunctionBegin;
  *event = EVENT_NONE;
  if (attempt->outcome.verdict == VERDICT_ACCEPTED && !attempt->keeps_method)
    PetscCall(ChoiceReview(&attempt->context->choice, &attempt->budget, &attempt->outcome, 1 - attempt->window.start));
  PetscCall(CheckLimits(attempt, &is_kept, event));
  while (!*event) {
    if (!is_kept) PetscCall(Prepare(attempt, event));
    if (!*event) PetscCall(Advance(attempt, (PetscBool)!is_kept));
    if (!*event) PetscCall(CheckProducts(attempt, event));
    if (!*event) PetscCall(Judge(attempt, &is_kept, event));
    PetscCall(CheckLimits(attempt, &is_kept, event));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoresFree(Stores *stores)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&stores->ledger.storage));
  PetscCall(ColumnsFree(&stores->checkpoint));
  PetscCall(BufferFree(&stores->times));
  PetscCall(BufferFree(&stores->results));
  PetscFunctionReturn(PETSC_SUCCESS);
}
