/* What all methods hold their errors and their results to. */
#include "method.h"

/* Truncation below this share of the other errors no longer improves the answer. */
#define NEGLIGIBLE_SHARE 0.1
/* Rounding is put up with while it is this multiple of what no window can avoid. */
#define BASELINE_MULTIPLE 4
/* A window may end this far below its start before the tolerance, if relative to the solution, calls for a shorter one. */
#define BEARABLE_DECAY 10

/* For the sum of the window's errors, before they grow. `scale` is what the tolerance is relative to. */
PetscReal BudgetAllowance(const Budget *budget, PetscReal scale)
{
  return budget->tolerance * scale / budget->growth.amplification;
}

/* The same against the norm that the solution may have at the end of the interval. */
PetscReal BudgetAim(const Budget *budget, PetscReal scale)
{
  return BudgetAllowance(budget, PetscMax(budget->floor, budget->decay_ahead * scale));
}

/* The window has converged when its truncation error is at most this. */
PetscReal BudgetTarget(const Budget *budget, const Estimate *estimate, PetscReal scale)
{
  const PetscReal others   = estimate->rounding + estimate->inner,
                  promised = BudgetAllowance(budget, PetscMax(budget->promised_floor, scale));

  /* Truncation errors are alike in every run, so no spread shows them. The model of the others is set aside. */
  if (budget->perturbed_run)
    return PetscMax(SMALL_SHARE * BudgetAllowance(budget, scale),
                    (estimate->is_open_ended ? PetscSqrtReal(DBL_MIN) : SLIGHT_SHARE) * others);
  /* Rounding will have to be measured, and this run can be the first for that. */
  if (others > promised && estimate->is_open_ended)
    return PetscClipInterval(SMALL_SHARE * promised, SLIGHT_SHARE * others, NEGLIGIBLE_SHARE * others);
  return PetscMax(BudgetAim(budget, scale) - others, NEGLIGIBLE_SHARE * others);
}

PetscBool BudgetAccepts(const Budget *budget, const Estimate *estimate, PetscReal scale)
{
  if (!isfinite(estimate->truncation)) return PETSC_FALSE;
  if (budget->rule != MFNRES_STOP_ERROR) return (PetscBool)(estimate->criterion <= budget->solve_tolerance);
  return (PetscBool)(estimate->truncation <= BudgetTarget(budget, estimate, scale));
}

/* False if a shorter window would have much less rounding error, and that is needed. */
PetscBool BudgetBearsRounding(const Budget *budget, const Estimate *estimate, PetscReal scale, PetscReal natural_size)
{
  return (PetscBool)(isfinite(estimate->truncation) &&
                     estimate->rounding <= PetscMax(LARGE_SHARE * BudgetAllowance(budget, PetscMax(budget->promised_floor, scale)),
                                                    BASELINE_MULTIPLE * estimate->baseline * natural_size));
}

/* The same against the largest size that the solution may reach, since its true size is not known before convergence. */
PetscBool BudgetMayBearRounding(const Budget *budget, const Window *window, const Estimate *estimate, PetscReal source_effect)
{
  const PetscReal size =
    (window->state_norm + source_effect) * budget->growth.amplification * PetscExpReal(PetscMax(estimate->rate, 0) * window->length);

  return BudgetBearsRounding(budget, estimate, size, size);
}

/* The natural logarithm of the accuracy wanted, for forecasts. */
PetscReal BudgetDigits(const Budget *budget)
{
  return PetscClipInterval(-PetscLogReal(budget->solve_tolerance), 4, 36);
}

/* The same for a polynomial method, which pays for its guard against growth. */
PetscReal BudgetGuardedDigits(const Budget *budget)
{
  const PetscReal digits = BudgetDigits(budget), guard = PetscMax(budget->growth.guard - budget->growth.rate, digits);

  return PetscSqr(guard + digits) / (4 * guard);
}

/* For the stopping rules of the literature, from the norm of t (A y - y') at the end of the window. `size` stands in for a zero b. */
PetscReal BudgetRuleOfResidual(const Budget *budget, const Operator *op, PetscReal residual, PetscReal size)
{
  return residual / (budget->promised_floor > 0 ? budget->promised_floor : size) /
         (budget->rule == MFNRES_STOP_FINAL_RESIDUAL ? op->scale : 1);
}

PetscErrorCode WindowFillWithState(const Window *window)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < window->count; k++)
    PetscCall(window->state ? VecCopy(window->state, window->results[k]) : VecZeroEntries(window->results[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finishes a window in which nothing changes. */
PetscErrorCode WindowKeepState(const Window *window, Outcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(WindowFillWithState(window));
  outcome->verdict     = VERDICT_ACCEPTED;
  outcome->estimate    = (Estimate){.rate = outcome->estimate.rate};
  outcome->has_results = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the norms of the results from `first` on, and from them the scale for errors referred to the end. */
PetscErrorCode WindowMeasure(const Window *window, const Budget *budget, PetscInt first, PetscReal *scale)
{
  PetscFunctionBegin;
  *scale = INFINITY;
  for (PetscInt k = first; k < window->count; k++) {
    PetscCall(VectorSafeNorm(window->results[k], &window->norms[k]));
    if (k < window->first_judged) continue;
    *scale = -MaxOrNaN(-*scale, -MaxOrNaN(budget->floor, window->norms[k]) *
                                  PetscExpReal(budget->growth.rate * window->length * (1 - window->times[k])));
  }
  window->norms[window->count] = window->norms[window->count - 1];
  if (window->metric->weight) PetscCall(MetricNorm(window->metric, window->results[window->count - 1], &window->norms[window->count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides by the true norms of the results. */
void OutcomeJudgeResults(Outcome *outcome, const Window *window, const Budget *budget, PetscReal scale)
{
  const PetscReal size = window->metric->weight ? PetscMax(scale, window->norms[window->count]) : scale;
  const PetscReal natural =
    budget->promised_floor > (budget->is_strict ? size : 0) ? PetscMax(size, window->state_norm) : BEARABLE_DECAY * size;
  /* To measure the rounding errors takes one more run, which is less than to start again with shorter windows. */
  const PetscBool may_measure =
    (PetscBool)(outcome->is_proved && !budget->is_strict && (window->length == 1 || budget->perturbed_run) &&
                outcome->estimate.rounding < NEAR_MISS * LARGE_SHARE * BudgetAllowance(budget, PetscMax(budget->promised_floor, scale)));

  outcome->has_results = PETSC_TRUE;
  if (!isfinite(scale)) OutcomeSet(outcome, VERDICT_FAILED, OVERFLOW_ADVICE);
  else if (!BudgetAccepts(budget, &outcome->estimate, scale)) return;
  else if (may_measure || BudgetBearsRounding(budget, &outcome->estimate, scale, natural * budget->growth.amplification))
    outcome->verdict = VERDICT_ACCEPTED;
  else OutcomeSet(outcome, VERDICT_TOO_LONG, "rounding is too large beside its result");
}
