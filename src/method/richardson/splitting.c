/*
   The preconditioned exponential Richardson iteration on one time window. With the whole interval as the window, it is the
   method of the paper. A window is too long if its samples cannot resolve the solution, or if the iteration does not contract on it.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".
*/
#include "splitting.h"

/* Iterations on one window: after which contraction must show, and at most. */
#define PATIENCE            12
#define MAX_ITERATIONS      60
#define SLOWEST_CONTRACTION 0.9
/* The residual may rise by this factor before it falls. */
#define HIGHEST_HUMP 1e3
/* The defect is known once the unsettled residual is below this share of it. */
#define SETTLED_SHARE 0.3
/* Of the allowance, for the defect of the next window. */
#define DEFECT_SHARE 0.3
/* Limits on the change from one window's length to the next. */
#define MOST_EXPANSION  3.0
#define LEAST_SHRINKAGE 0.7
/* The measured residual holds rounding noise itself, so it cannot fall far below this share of the rounding errors. */
#define NOISE_SHARE 0.5

static PetscInt TermsOfPanel(const Splitting *splitting)
{
  return PetscMin(splitting->samples, MOST_TERMS);
}

static PetscErrorCode Needs(Method *method, const Budget *budget, PetscReal first_output, Need *need)
{
  (void)budget;
  (void)first_output;
  need->wants_ritz = (PetscBool)!method->spectrum->approximate.available;
  return PETSC_SUCCESS;
}

static PetscErrorCode Begin(Method *method)
{
  Splitting *splitting = (Splitting *)method;

  PetscFunctionBegin;
  splitting->was_shortened = PETSC_FALSE;
  PetscCall(WaveformSetUp(&splitting->waveform, method->op, TermsOfPanel(splitting), splitting->samples / TermsOfPanel(splitting)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Estimate EstimateOf(const Waveform *waveform, const Budget *budget, PetscReal scale)
{
  const Measures *measures = &waveform->measures;
  const PetscReal growth   = PetscExpReal(PetscMax(budget->growth.rate, 0) * waveform->window->length);
  const PetscReal change   = measures->final_change / PetscMax(measures->final_norm, DBL_MIN);

  return (Estimate){.truncation        = isfinite(measures->residual) ? growth * budget->growth.margin * measures->residual : INFINITY,
                    .rounding          = growth * measures->rounding,
                    .baseline          = INFINITY, /* no shorter window would lessen it */
                    .final_residual    = measures->final_residual,
                    .residual_integral = growth * measures->residual,
                    .residual_peak     = PetscMax(measures->peak, measures->residual),
                    .criterion         = budget->rule == MFNRES_STOP_STAGNATION
                                           ? change
                                           : BudgetRuleOfResidual(budget, waveform->op, measures->final_residual, scale),
                    .rate              = budget->growth.rate};
}

static void JudgeIteration(Splitting *splitting, const Budget *budget, PetscReal scale, PetscReal unsettled_before, Outcome *outcome)
{
  const Window   *window   = splitting->waveform.window;
  const Measures *measures = &splitting->waveform.measures;
  const PetscReal weight   = budget->growth.margin * PetscExpReal(PetscMax(budget->growth.rate, 0) * window->length);
  const PetscReal allowed  = PetscMax(BudgetTarget(budget, &outcome->estimate, scale) / weight, NOISE_SHARE * measures->rounding);
  const PetscReal ideal =
    PetscPowReal(DEFECT_SHARE * allowed / PetscMax(measures->defect, DBL_MIN), 1 / (PetscReal)(TermsOfPanel(splitting) - 1));
  const PetscBool is_finite = (PetscBool)isfinite(measures->residual + measures->final_norm);

  if (budget->rule != MFNRES_STOP_ERROR) {
    if (!is_finite)
      OutcomeSet(outcome, VERDICT_UNFIT,
                 "the iteration overflows, and this stopping rule does not split the interval; use the default rule");
    else if (BudgetAccepts(budget, &outcome->estimate, scale)) outcome->verdict = VERDICT_ACCEPTED;
  } else if (!is_finite || measures->unsettled > HIGHEST_HUMP * splitting->first_unsettled + allowed) {
    OutcomeSet(outcome, VERDICT_TOO_LONG, "the iteration blows up");
  } else if (measures->residual <= allowed) {
    const PetscBool was_hard = (PetscBool)(splitting->was_shortened || splitting->iterations > MAX_ITERATIONS / 2);

    outcome->verdict = VERDICT_ACCEPTED;
    outcome->length  = window->length * PetscClipInterval(ideal, LEAST_SHRINKAGE, was_hard ? 1 : MOST_EXPANSION);
  } else if (measures->defect > allowed && measures->unsettled < SETTLED_SHARE * measures->defect) {
    outcome->length = window->length * PetscClipInterval(ideal, 1 / PetscSqr(MOST_EXPANSION), LEAST_SHRINKAGE);
    OutcomeSet(outcome, VERDICT_TOO_LONG, "its samples do not resolve the solution");
  } else if (splitting->iterations >= MAX_ITERATIONS ||
             (splitting->iterations >= PATIENCE && measures->unsettled > SLOWEST_CONTRACTION * unsettled_before))
    OutcomeSet(outcome, VERDICT_TOO_LONG, "the iteration contracts too slowly");
  if (outcome->verdict == VERDICT_TOO_LONG && window->length * (1 + splitting->waveform.op_norm) < 100 * PETSC_MACHINE_EPSILON)
    OutcomeSet(
      outcome, VERDICT_UNFIT,
      "the iteration fails even on a window over which nothing changes; check M and the inner solver, and that the solution does not overflow");
  if (outcome->verdict) splitting->was_shortened = (PetscBool)(outcome->verdict != VERDICT_ACCEPTED);
}

/* One iteration, which is both a step and a cycle. */
static PetscErrorCode Advance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome)
{
  Splitting  *splitting = (Splitting *)method;
  Waveform   *waveform  = &splitting->waveform;
  InnerResult inner     = {.iterations = -waveform->corrector.iterations};
  PetscReal   unsettled, scale;

  PetscFunctionBegin;
  waveform->op_norm = SpectrumProductNorm(method->spectrum);
  if (!window->state && !window->source->terms) PetscCall(WindowKeepState(window, outcome));
  if (outcome->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_new) {
    PetscCall(WaveformStart(waveform, window));
    splitting->iterations      = 0;
    splitting->first_unsettled = waveform->measures.residual;
  }
  unsettled = waveform->measures.unsettled;
  PetscCall(WaveformCorrect(waveform));
  splitting->iterations++;
  scale                = PetscMax(PetscMax(budget->floor, USUAL_DECAY * waveform->source_effect), waveform->measures.final_norm);
  outcome->estimate    = EstimateOf(waveform, budget, scale);
  outcome->steps       = 1;
  outcome->has_results = PETSC_TRUE;
  window->norms[window->count - 1] = waveform->measures.final_norm;
  JudgeIteration(splitting, budget, scale, unsettled, outcome);
  if (outcome->verdict == VERDICT_ACCEPTED || budget->is_last_cycle) PetscCall(WindowMeasure(window, budget, 0, &unsettled));
  inner.iterations += waveform->corrector.iterations;
  PetscCall(CorrectorGetTolerance(&waveform->corrector, &inner.tolerance));
  if (budget->listener) PetscCall(budget->listener(budget->context, &outcome->estimate, PetscMax(scale, DBL_MIN), &inner));
  method->count[MFNRES_COUNT_INNER_ITERATIONS] = waveform->corrector.iterations;
  method->count[MFNRES_COUNT_INNER_SETUPS]     = waveform->corrector.setups;
  method->count[MFNRES_COUNT_VECTORS]          = waveform->samples.created + waveform->work.created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  const Splitting *splitting = (Splitting *)method;
  const Corrector *corrector = &splitting->waveform.corrector;
  const PetscInt   terms = TermsOfPanel(splitting), panels = splitting->samples / terms;

  PetscFunctionBegin;
  if (corrector->description) PetscCall(PetscViewerASCIIPrintf(viewer, "M is %s\n", corrector->description));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "splitting: %s\n", MFNExpRichardsonSplittings[corrector->splitting]));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "samples of the residual: %" PetscInt_FMT ", in %" PetscInt_FMT " panels of degree %" PetscInt_FMT "\n",
                                   panels * terms, panels, terms - 1));
  if (corrector->matrix || !corrector->description) PetscCall(KSPView(corrector->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Method *method)
{
  return WaveformReset(&((Splitting *)method)->waveform);
}

void SplittingCreate(Splitting *splitting, Method common)
{
  static const MethodOps ops = {.name          = "exponential Richardson",
                                .advice        = "give a matrix M closer to A, or use -mfn_type " MFNKRYLOVRICHARDSON,
                                .most_products = 2e5,
                                .needs         = Needs,
                                .begin         = Begin,
                                .advance       = Advance,
                                .view          = View,
                                .reset         = Reset};

  *splitting                              = (Splitting){.method = common, .samples = 2 * MOST_TERMS};
  splitting->method.ops                   = &ops;
  splitting->waveform.corrector.splitting = MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL;
}
