/*
   What to do about an output whose error is too large. If it breaks the promise, these are tried in turn before the solve is refused:

   1. If the promise is relative to a solution that has decayed, measuring how fast errors decay with it.
   2. A tighter tolerance for the windows, if early errors have grown more than foreseen.
   3. Perturbed runs, which measure the rounding errors.
   4. Another method.

   If it keeps the promise and only misses the aim of relative accuracy, the first two are.
*/
#include "driver.h"

#define MAX_TIGHTENINGS 3
/* Of the tolerance, for the error of a tighter attempt. */
#define LATER_AIM 0.2
/* Against an error or a tolerance below this, another method must cost a trifle. */
#define NEARLY_BEST 1e-12
/* A later attempt may cost this many times the first, and ten trifles more. */
#define PATIENCE 30

static PetscReal Patience(PetscReal cost)
{
  return PATIENCE * cost + 10 * COST_TRIFLE;
}

static PetscReal CostLimit(const Attempt *attempt, const Remedies *remedies)
{
  const Choice *choice = &attempt->context->choice;

  return Patience(PetscMax(remedies->first_cost, remedies->has_fallback ? 0 : choice->candidate[choice->current].cost.run));
}

static void Restart(Attempt *attempt, Remedies *remedies, PetscInt perturbed_run, Decision *decision)
{
  attempt->budget.perturbed_run = perturbed_run;
  attempt->keeps_method         = (PetscBool)(perturbed_run || remedies->is_final);
  attempt->cost_limit           = remedies->is_final || !remedies->best.error ? INFINITY : CostLimit(attempt, remedies);
  *decision                     = DECISION_RESTART;
}

static void KeepAsBest(const Attempt *attempt, Remedies *remedies, const OutputError *output)
{
  if (!remedies->best.error) remedies->first_cost = attempt->spent / attempt->window.end;
  remedies->best.error      = PetscMax(output->promise.total, DBL_MIN);
  remedies->best.tightening = attempt->tightening;
  remedies->best.candidate  = attempt->context->choice.current;
  remedies->best.output     = output->index;
  remedies->best.budget     = attempt->budget;
}

/* The results must be the best available, so the attempt that came nearest is made again. */
static PetscErrorCode ReturnToBest(Attempt *attempt, Remedies *remedies, const char why[], Decision *decision)
{
  Choice *choice = &attempt->context->choice;

  PetscFunctionBegin;
  if (choice->current != remedies->best.candidate) PetscCall(ChoiceSwitch(choice, remedies->best.candidate, why));
  attempt->budget            = remedies->best.budget;
  attempt->tightening        = remedies->best.tightening;
  attempt->cycle_limit       = attempt->problem->max_cycles;
  attempt->method            = NULL;
  remedies->is_final         = (PetscBool)!remedies->has_fallback;
  remedies->has_given_up_aim = PETSC_TRUE;
  if (remedies->has_fallback) remedies->best.error = 0;
  remedies->has_fallback = PETSC_FALSE;
  Restart(attempt, remedies, 0, decision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. With errors that decay as the solution does, short windows keep its digits. Far from a normal matrix they do not. */
static PetscErrorCode TryDecay(Driver *driver, Attempt *attempt, Remedies *remedies, const OutputError *output, Decision *decision)
{
  const Problem *problem = attempt->problem;
  Budget        *budget  = &attempt->budget;
  Growth         decay;
  PetscBool      is_usable;

  PetscFunctionBegin;
  if (remedies->has_measured_decay || budget->has_source || problem->sink.measure ||
      !(output->norm < (problem->relative_to_solution ? 0.5 : USUAL_DECAY) * problem->size))
    PetscFunctionReturn(PETSC_SUCCESS);
  /* Only a promise is worth a probe where the result underflows by far. */
  if (remedies->has_fallback && output->norm == 0 && attempt->outcome.abscissa < 2 * PetscLogReal(UNDERFLOW_LIMIT))
    PetscFunctionReturn(PETSC_SUCCESS);
  remedies->has_measured_decay = PETSC_TRUE;
  PetscCall(MeasureDecay(driver, attempt, remedies->has_fallback ? CostLimit(attempt, remedies) : INFINITY, &decay));
  is_usable = (PetscBool)(decay.rate < -FREE_RATE && isfinite(decay.rate) &&
                          PETSC_MACHINE_EPSILON * decay.amplification * -decay.rate < problem->tolerance);
  if (isinf(decay.rate) && problem->floor == 0) {
    remedies->is_final = PETSC_TRUE;
    PetscCall(ReportFailure(attempt->report, MFN_DIVERGED_BREAKDOWN, UNDERFLOW_ADVICE));
  }
  if (attempt->report->reason || !(is_usable || problem->relative_to_solution)) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_usable) budget->growth = decay;
  budget->floor = budget->promised_floor = problem->negligible;
  budget->size                           = 0;
  budget->is_strict                      = PETSC_TRUE;
  Restart(attempt, remedies, 0, decision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another attempt is worth its cost if the error can shrink, and did so last time. Shorter windows may shrink a modelled rounding error
   too, but they are dear, so only the promise counts on them. */
static PetscErrorCode TryTightening(Attempt *attempt, Remedies *remedies, Error error, Decision *decision)
{
  const PetscReal tolerance  = attempt->problem->tolerance;
  const PetscInt  run        = attempt->budget.perturbed_run;
  const PetscBool can_shrink = (PetscBool)(run || remedies->has_fallback ? error.total - error.truncation < tolerance / 2
                                                                         : attempt->tightening * tolerance > 100 * PETSC_MACHINE_EPSILON &&
                                                                             error.unavoidable < tolerance);

  PetscFunctionBegin;
  if (!can_shrink || !isfinite(error.total) || attempt->method->ops->is_direct || remedies->tightenings >= MAX_TIGHTENINGS ||
      (remedies->tightenings && error.total > remedies->miss / 2))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(attempt->context->op->owner, "Errors have grown to %g: starting again, more tightly\n", (double)error.total));
  attempt->tightening *= LATER_AIM * tolerance / error.total;
  remedies->miss = error.total;
  remedies->tightenings++;
  Restart(attempt, remedies, run > 0, decision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether this attempt can serve as the first of the perturbed runs: all its errors but those of rounding are negligible. */
static PetscBool CanBeFirstRun(const Attempt *attempt, Error error)
{
  const MethodOps *ops  = attempt->method->ops;
  const Mass      *mass = attempt->context->op->mass;

  return (PetscBool)((ops->is_direct ? !attempt->window.start
                                     : ops->is_polynomial && (!mass || mass->is_diagonal) &&
                                         error.truncation <= 2 * SMALL_SHARE * attempt->problem->tolerance));
}

/* Whether only the model of rounding is in the way, by so little that two runs should settle it. */
static PetscBool IsNearMiss(const Attempt *attempt, Error error)
{
  const PetscReal tolerance = attempt->problem->tolerance;

  return (PetscBool)(attempt->method->ops->is_polynomial && error.total - error.truncation > tolerance / 2 &&
                     error.total < NEAR_MISS * tolerance);
}

/* Where errors cannot grow, the model is never too large by more than the square of a near miss. */
static PetscErrorCode TryPerturbedRuns(Attempt *attempt, Remedies *remedies, Error error, Decision *decision)
{
  const Growth   *growth = &attempt->budget.growth;
  const PetscBool can_grow =
    (PetscBool)(growth->amplification > 1 || growth->rate > FREE_RATE || attempt->context->op->metric.weight || attempt->budget.is_strict);

  PetscFunctionBegin;
  if (attempt->budget.perturbed_run ||
      !(attempt->method->ops->is_direct || can_grow || error.total < PetscSqr(NEAR_MISS) * attempt->problem->tolerance))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(attempt->context->op->owner, "Rounding errors may be as large as %g: measuring them\n", (double)error.total));
  remedies->tightenings = 0;
  attempt->tightening   = 1;
  Restart(attempt, remedies, 1, decision);
  if (CanBeFirstRun(attempt, error)) *decision = DECISION_GO_ON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Few methods succeed where a direct one has failed. */
static PetscErrorCode TryAnotherMethod(Attempt *attempt, Remedies *remedies, Decision *decision)
{
  Choice   *choice = &attempt->context->choice;
  PetscReal most   = PATIENCE * remedies->first_cost + 200 * COST_TRIFLE;
  PetscBool has_switched;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < choice->count; i++)
    if (choice->candidate[i].method->ops->is_direct && (choice->candidate[i].has_failed || i == choice->current))
      most = Patience(remedies->first_cost);
  if (remedies->best.error < NEARLY_BEST || attempt->problem->tolerance < NEARLY_BEST / 10) most = COST_TRIFLE;
  PetscCall(ChoiceFallBack(choice, &attempt->budget, "rounding errors limit its accuracy", most, &has_switched));
  if (!has_switched) PetscFunctionReturn(PETSC_SUCCESS);
  remedies->tightenings = 0;
  attempt->tightening   = 1;
  Restart(attempt, remedies, ChoiceMethod(choice)->ops->has_noisy_estimate, decision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The later attempts leave cycles enough to make this one again, over the whole interval. */
static PetscErrorCode SeekAim(Driver *driver, Attempt *attempt, Remedies *remedies, const OutputError *output, Decision *decision)
{
  const PetscInt  limit  = attempt->problem->max_cycles;
  const PetscReal cycles = (PetscReal)attempt->report->cycles / attempt->window.end;
  const Remedies  before = *remedies;

  PetscFunctionBegin;
  if (remedies->has_given_up_aim || driver->declared.skips_analysis ||
      (!remedies->has_fallback && limit < PETSC_MAX_INT && 4 * cycles > (PetscReal)limit))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!remedies->has_fallback) KeepAsBest(attempt, remedies, output);
  remedies->has_fallback = PETSC_TRUE;
  PetscCall(TryDecay(driver, attempt, remedies, output, decision));
  if (!*decision) PetscCall(TryTightening(attempt, remedies, output->aim, decision));
  if (*decision && !before.has_fallback && limit < PETSC_MAX_INT) attempt->cycle_limit = limit - (PetscInt)(2 * cycles);
  if (*decision) PetscFunctionReturn(PETSC_SUCCESS);
  remedies->best         = before.best;
  remedies->has_fallback = before.has_fallback;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For an output that misses the promise or the aim. DECISION_DELIVER means that nothing is left to try. */
PetscErrorCode RemedySeek(Driver *driver, Attempt *attempt, Remedies *remedies, const OutputError *output, Decision *decision)
{
  const PetscReal tolerance = attempt->problem->tolerance;
  const PetscInt  run       = attempt->budget.perturbed_run;
  const PetscBool is_kept   = (PetscBool)(output->promise.total <= tolerance);
  const PetscBool is_futile = (PetscBool)(tolerance < ROUNDING_LEVEL);

  PetscFunctionBegin;
  *decision = DECISION_DELIVER;
  if (attempt->budget.is_last_cycle) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_kept && run && run < PERTURBED_RUNS) *decision = DECISION_GO_ON;
  else if (!is_kept && !run && attempt->method->ops->is_direct) PetscCall(TryPerturbedRuns(attempt, remedies, output->promise, decision));
  if (*decision || remedies->is_final) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_kept) PetscCall(SeekAim(driver, attempt, remedies, output, decision));
  else if (remedies->has_fallback) PetscCall(ReturnToBest(attempt, remedies, "it lost the promise", decision));
  if (is_kept || *decision) PetscFunctionReturn(PETSC_SUCCESS);

  if (!remedies->best.error || output->promise.total <= remedies->best.error || output->index > remedies->best.output)
    KeepAsBest(attempt, remedies, output);
  if (attempt->problem->relative_to_solution) PetscCall(TryDecay(driver, attempt, remedies, output, decision));
  if (!*decision && !remedies->is_final && !is_futile && IsNearMiss(attempt, output->promise))
    PetscCall(TryPerturbedRuns(attempt, remedies, output->promise, decision));
  if (!*decision && !remedies->is_final) PetscCall(TryTightening(attempt, remedies, output->promise, decision));
  if (*decision || remedies->is_final) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_futile) PetscCall(TryPerturbedRuns(attempt, remedies, output->promise, decision));
  if (!*decision && !is_futile) PetscCall(TryAnotherMethod(attempt, remedies, decision));
  if (!*decision && remedies->best.candidate != attempt->context->choice.current)
    PetscCall(ReturnToBest(attempt, remedies, "rounding errors limit its accuracy", decision));
  if (!*decision) remedies->is_final = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A later attempt has failed on its way, which need not end the solve. */
PetscErrorCode RemedyFailure(Attempt *attempt, Remedies *remedies, Event event)
{
  Decision decision = DECISION_DELIVER;

  PetscFunctionBegin;
  if (remedies->is_final || !remedies->best.error || (event == EVENT_FAILED && !remedies->has_fallback)) PetscFunctionReturn(PETSC_SUCCESS);
  ReportClearFailure(attempt->report);
  if (!remedies->has_fallback) PetscCall(TryAnotherMethod(attempt, remedies, &decision));
  if (!decision) PetscCall(ReturnToBest(attempt, remedies, "it takes too long", &decision));
  PetscFunctionReturn(PETSC_SUCCESS);
}
