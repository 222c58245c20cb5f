/*
   Krylov-Richardson restarting on one time window.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The residual of a Krylov approximation is psi(s) w. The error obeys e' = B e + psi(s) w, so a new basis, built
   from w, corrects it and leaves a residual of the same form. Only the scalar function psi crosses the restart.
*/
#include "krylov.h"

/* A cycle that ends this much worse than what came before may have met a spurious Ritz value. */
#define SETBACK_RATIO 100
/* With a shift of this many windows, a shorter one only loses more digits. */
#define HOPELESS_SHIFT 1e3

/* The projected problem loses relative accuracy if it decays by more than this exponent in one window. */
#define MOST_DECAY 16

PetscReal KrylovLongestWindow(const Method *method, const Budget *budget, PetscReal next_output)
{
  (void)method;
  (void)next_output;
  return budget->growth.rate < 0 ? MOST_DECAY / -budget->growth.rate : 1;
}

/* The best guess at what the tolerance is relative to, before the cycle's update is made. */
PetscReal KrylovScale(const Krylov *krylov, const Check *check)
{
  const Iteration *iteration = &krylov->iteration;
  const Budget    *budget    = krylov->budget;
  const PetscReal  norm      = PetscAbsReal((iteration->from_residual ? krylov->window->state_norm : 0) - check->update_norm);

  if (iteration->cycles) return iteration->scale;
  /* The weighted norm may be far above the plain one. */
  return PetscMax(budget->floor,
                  krylov->method.op->metric.weight && budget->promised_floor > 0 ? PetscMin(norm, budget->promised_floor) : norm);
}

static PetscBool SeemsConverged(const Krylov *krylov)
{
  return BudgetAccepts(krylov->budget, &krylov->iteration.check.errors, KrylovScale(krylov, &krylov->iteration.check));
}

/* Collective. Gives the residuals of an estimate the norm of w, which may take a product. */
static PetscErrorCode CompleteResiduals(Krylov *krylov, Estimate *estimate)
{
  PetscReal norm = 0;

  PetscFunctionBegin;
  if (!isfinite(estimate->final_residual)) PetscFunctionReturn(PETSC_SUCCESS);
  if (estimate->residual_peak > 0) PetscCall(krylov->kind->residual_vector_norm(krylov, &norm));
  estimate->final_residual *= norm;
  estimate->residual_integral *= norm;
  estimate->residual_peak *= norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Nothing here affects the solve, or its counts. */
static PetscErrorCode TellListener(Krylov *krylov, PetscBool checked)
{
  const Budget  *budget   = krylov->budget;
  const PetscInt products = krylov->method.op->products;
  Check          check    = krylov->iteration.check;

  PetscFunctionBegin;
  if (!checked) PetscCall(KrylovCheck(krylov, PETSC_FALSE, PETSC_FALSE, &check));
  PetscCall(CompleteResiduals(krylov, &check.errors));
  krylov->method.op->products = products;
  PetscCall(budget->listener(budget->context, &check.errors, KrylovScale(krylov, &check), &krylov->inner[krylov->arnoldi.steps - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Krylov *krylov, Outcome *outcome)
{
  const Window *window    = krylov->window;
  Iteration    *iteration = &krylov->iteration;

  PetscFunctionBegin;
  *iteration = (Iteration){.rate = krylov->budget->growth.rate};
  OperatorForgetErrors(krylov->method.op);
  PetscCall(krylov->kind->start(krylov));
  iteration->from_residual = (PetscBool)(iteration->origin == ORIGIN_RESIDUAL);
  iteration->record        = iteration->amplitude;
  iteration->check =
    (Check){.errors = outcome->estimate, .update_norm = iteration->from_residual && window->state ? 0 : iteration->amplitude};
  PetscCall(PsiSetConstant(&krylov->forcing, iteration->from_residual ? window->length : 0));
  ScheduleBegin(krylov);
  if (!isfinite(iteration->amplitude)) OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
  else if (iteration->amplitude == 0) PetscCall(WindowKeepState(window, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Krylov *krylov)
{
  const Psi spent = krylov->forcing;

  PetscFunctionBegin;
  krylov->forcing                 = krylov->trajectory.psi;
  krylov->trajectory.psi          = spent;
  krylov->iteration.origin        = ORIGIN_RESTART;
  krylov->iteration.needs_restart = PETSC_FALSE;
  PetscCall(ArnoldiRestart(&krylov->arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the cycle's update would be far larger than both the solution and the update before. */
static PetscBool IsSetBack(const Krylov *krylov)
{
  const Iteration *iteration = &krylov->iteration;
  const PetscReal  natural =
    iteration->amplitude * krylov->budget->growth.amplification * PetscExpReal(PetscMax(iteration->rate, 0) * krylov->window->length);

  return (PetscBool) !(isfinite(iteration->check.errors.truncation) &&
                       iteration->check.update_norm < SETBACK_RATIO * PetscMax(natural, iteration->last_update));
}

/* Extends the basis until the window seems to have converged or the basis is full. */
static PetscErrorCode BuildBasis(Krylov *krylov, Outcome *outcome)
{
  const Budget *budget      = krylov->budget;
  Arnoldi      *arnoldi     = &krylov->arnoldi;
  Iteration    *iteration   = &krylov->iteration;
  PetscBool     has_changed = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscBool full = PETSC_FALSE; !full;) {
    PetscBool is_due;

    PetscCall(krylov->kind->extend(krylov, outcome));
    if (!outcome->verdict && isnan(arnoldi->novelty)) OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
    if (outcome->verdict || krylov->method.op->failure) PetscFunctionReturn(PETSC_SUCCESS);
    outcome->steps++;
    krylov->spent += krylov->kind->step_cost(krylov);
    full   = (PetscBool)(arnoldi->steps == arnoldi->capacity || arnoldi->novelty < INVARIANT);
    is_due = (PetscBool)(ScheduleStep(krylov) || full || krylov->spent > budget->cost_limit);
    if (is_due) PetscCall(KrylovCheck(krylov, PETSC_TRUE, full, &iteration->check));
    if (budget->rule != MFNRES_STOP_ERROR) PetscCall(KrylovEvaluateRule(krylov));
    if (budget->listener) PetscCall(TellListener(krylov, is_due));
    if (!is_due) continue;
    /* Now, since moving spurious Ritz values puts entries into H that B does not have. */
    if (krylov->kind->is_polynomial_in_b) outcome->norm = DenseNormOne(ArnoldiHessenberg(arnoldi));
    if (SeemsConverged(krylov)) PetscFunctionReturn(PETSC_SUCCESS);
    ScheduleNextCheck(krylov);
    outcome->ended_cycle = (PetscBool)(full || krylov->spent <= budget->cost_limit);
    if (!outcome->ended_cycle) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (arnoldi->novelty < INVARIANT) PetscFunctionReturn(PETSC_SUCCESS);
  /* Growth that has just shown must not be lost to a second check. */
  if (arnoldi->recurrence == RECURRENCE_SHORT && iteration->check.errors.rate == iteration->rate)
    PetscCall(KrylovMoveSpuriousValues(krylov, IsSetBack(krylov), &has_changed));
  if (has_changed) PetscCall(KrylovCheck(krylov, PETSC_TRUE, PETSC_TRUE, &iteration->check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle of shift-and-invert loses as many digits to the powers of a source in any shorter window. */
static PetscBool IsScaleFree(const Krylov *krylov, PetscInt finished_cycles)
{
  return (PetscBool)(!krylov->kind->is_polynomial_in_b && krylov->iteration.augmentation.size > 1 && !finished_cycles &&
                     SeemsConverged(krylov) &&
                     krylov->iteration.check.errors.rounding < PETSC_SQRT_MACHINE_EPSILON * krylov->iteration.amplitude);
}

/* Restarts can build huge updates that cancel later, at the price of their rounding errors; the cure is a shorter window. */
static void InspectCycle(Krylov *krylov, Outcome *outcome)
{
  const Iteration *iteration = &krylov->iteration;
  const Window    *window    = krylov->window;
  const PetscReal  source =
    iteration->from_residual && window->source->terms ? iteration->amplitude * window->length : iteration->augmentation.effect;

  if (!SeemsConverged(krylov)) krylov->kind->inspect(krylov, outcome);
  if (!outcome->verdict && !IsScaleFree(krylov, iteration->cycles) &&
      !BudgetMayBearRounding(krylov->budget, window, &iteration->check.errors, source))
    OutcomeSet(outcome, VERDICT_TOO_LONG, "its updates are too large to cancel accurately");
}

/* Inner errors that tighter solves have failed to halve are rounding noise, and have to be accepted. */
static void InspectInnerErrors(Krylov *krylov, Outcome *outcome)
{
  const Iteration *iteration   = &krylov->iteration;
  Adjustments     *adjustments = &krylov->adjustments;
  const PetscReal  share = iteration->inner / BudgetAllowance(krylov->budget, PetscMax(krylov->budget->promised_floor, iteration->scale));

  if (!(share > LARGE_SHARE) || iteration->inner < iteration->rounding || share > adjustments->inner_error_before / 2) return;
  adjustments->inner_error_before = share;
  adjustments->inner_tightening *= PetscMin(0.1 / share, 0.1);
  OutcomeSet(outcome, VERDICT_AGAIN, "its inner solves were too loose");
}

/* Makes the cycle's update, and decides by the true norms of the results whether the window is done. */
static PetscErrorCode FinishCycle(Krylov *krylov, Outcome *outcome)
{
  const Window   *window    = krylov->window;
  const Budget   *budget    = krylov->budget;
  Iteration      *iteration = &krylov->iteration;
  const Estimate *errors    = &iteration->check.errors;

  PetscFunctionBegin;
  iteration->rate          = errors->rate;
  iteration->rounding      = errors->rounding;
  iteration->inner         = errors->inner;
  iteration->envelope      = iteration->last_envelope;
  iteration->needs_restart = PETSC_TRUE;
  iteration->last_update   = iteration->check.update_norm;
  iteration->cycles++;
  PetscCall(KrylovUpdateResults(krylov));
  PetscCall(WindowMeasure(window, budget, iteration->measured_all ? 0 : window->count - 1, &iteration->scale));
  if (window->count > 1 && !iteration->measured_all && (budget->is_last_cycle || BudgetAccepts(budget, errors, iteration->scale))) {
    iteration->measured_all = PETSC_TRUE;
    PetscCall(WindowMeasure(window, budget, 0, &iteration->scale));
  }
  OutcomeJudgeResults(outcome, window, budget, iteration->scale);
  if (outcome->verdict == VERDICT_TOO_LONG && window->count == 1 && !budget->is_strict && IsScaleFree(krylov, iteration->cycles - 1))
    outcome->verdict = VERDICT_ACCEPTED;
  if (outcome->verdict == VERDICT_ACCEPTED) InspectInnerErrors(krylov, outcome);
  if (outcome->verdict == VERDICT_ACCEPTED || budget->is_last_cycle) PetscCall(CompleteResiduals(krylov, &outcome->estimate));
  outcome->was_easy = (PetscBool)(iteration->cycles == 1 && 2 * krylov->arnoldi.steps <= krylov->arnoldi.capacity);
  if (outcome->verdict == VERDICT_ACCEPTED && krylov->settings->continuation_steps)
    PetscCall(KrylovContinue(krylov, &outcome->continuation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycle(Krylov *krylov, Outcome *outcome)
{
  Iteration *iteration = &krylov->iteration;

  PetscFunctionBegin;
  if (iteration->needs_restart) PetscCall(Restart(krylov));
  PetscCall(BuildBasis(krylov, outcome));
  if (outcome->verdict || krylov->method.op->failure) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->estimate = iteration->check.errors;
  if (krylov->kind->is_polynomial_in_b) krylov->adjustments.norm = PetscMax(krylov->adjustments.norm, iteration->check.norm);
  if (krylov->kind->is_polynomial_in_b && !iteration->cycles) outcome->frequency = iteration->check.frequency;
  if (!krylov->kind->is_polynomial_in_b) outcome->abscissa = iteration->check.abscissa;
  if (!outcome->ended_cycle) PetscFunctionReturn(PETSC_SUCCESS);
  InspectCycle(krylov, outcome);
  if (!outcome->verdict) PetscCall(FinishCycle(krylov, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle. */
PetscErrorCode KrylovAdvance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome)
{
  Krylov *krylov = (Krylov *)method;

  PetscFunctionBegin;
  krylov->window = window;
  krylov->budget = budget;
  krylov->spent  = 0;
  if (is_new) PetscCall(Open(krylov, outcome));
  if (!outcome->verdict && !method->op->failure) PetscCall(RunCycle(krylov, outcome));
  if (outcome->verdict == VERDICT_TOO_LONG && krylov->gamma > HOPELESS_SHIFT * window->length)
    OutcomeSet(outcome, VERDICT_UNFIT, "the shift is far longer than the time windows that are needed; lower -mfn_sai_gamma");
  outcome->is_proved                  = krylov->kind->is_polynomial_in_b;
  outcome->ncv                        = krylov->kind->restart_length(krylov);
  outcome->spent                      = krylov->spent;
  method->count[MFNRES_COUNT_VECTORS] = krylov->work.created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovBegin(Method *method)
{
  PetscFunctionBegin;
  ((Krylov *)method)->adjustments = (Adjustments){.inner_tightening = 1, .inner_error_before = INFINITY, .gamma_reduction = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovReset(Method *method)
{
  Krylov       *krylov    = (Krylov *)method;
  Buffer *const buffers[] = {&krylov->inner_storage, &krylov->rotation_storage, &krylov->ritz_values,
                             &krylov->samples,       &krylov->scratch,          &krylov->earlier_weights};

  PetscFunctionBegin;
  PetscCall(ArnoldiFree(&krylov->arnoldi));
  PetscCall(ColumnsFree(&krylov->work));
  PetscCall(TrajectoryFree(&krylov->trajectory));
  PetscCall(PsiFree(&krylov->forcing));
  PetscCall(PsiFree(&krylov->cut));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(BufferFree(buffers[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
