/*
   Krylov-Richardson restarting on one time window.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The residual of a Krylov approximation is psi(s) w. The error obeys e' = B e + psi(s) w, so a new basis, built
   from w, corrects it and leaves a residual of the same form. Only the scalar function psi crosses the restart.
*/
#include "krylov.h"

/* A cycle that ends this much worse than what came before may have met a spurious Ritz value. Steps are dropped for this gain. */
#define SETBACK_RATIO   100
#define WORTHWHILE_GAIN 10
/* Inner errors above this share of the allowance call for tighter solves. */
#define INNER_ERROR_SHARE 0.5
/* With a shift of this many windows, a shorter one only loses more digits. */
#define HOPELESS_SHIFT 1e3

/* The best guess at what the tolerance is relative to, before the cycle's update is made. */
PetscReal KrylovScale(const Krylov *krylov, const Check *check)
{
  const Attempt *attempt = &krylov->attempt;

  if (attempt->cycles) return attempt->scale;
  if (krylov->method.op->metric.weight && krylov->budget->floor > 0) return krylov->budget->floor;
  return PetscMax(krylov->budget->floor, PetscAbsReal((attempt->from_residual ? krylov->window->state_norm : 0) - check->update_norm));
}

static PetscBool SeemsConverged(const Krylov *krylov)
{
  return BudgetAccepts(krylov->budget, &krylov->attempt.check.errors, KrylovScale(krylov, &krylov->attempt.check));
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
  Check          check    = krylov->attempt.check;

  PetscFunctionBegin;
  if (!checked) PetscCall(KrylovCheck(krylov, PETSC_FALSE, PETSC_FALSE, &check));
  PetscCall(CompleteResiduals(krylov, &check.errors));
  krylov->method.op->products = products;
  PetscCall(budget->listener(budget->context, &check.errors, KrylovScale(krylov, &check), &krylov->inner[krylov->arnoldi.steps - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Krylov *krylov, Outcome *outcome)
{
  const Window *window  = krylov->window;
  Attempt      *attempt = &krylov->attempt;

  PetscFunctionBegin;
  *attempt = (Attempt){.rate = krylov->budget->growth.rate, .best = INFINITY};
  OperatorForgetErrors(krylov->method.op);
  PetscCall(krylov->kind->start(krylov));
  attempt->from_residual = (PetscBool)(attempt->origin == ORIGIN_RESIDUAL);
  attempt->record        = attempt->amplitude;
  attempt->check = (Check){.errors = outcome->estimate, .update_norm = attempt->from_residual && window->state ? 0 : attempt->amplitude};
  PetscCall(PsiSetConstant(&krylov->forcing, attempt->from_residual ? window->length : 0));
  ScheduleBegin(krylov);
  if (!isfinite(attempt->amplitude)) OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
  else if (attempt->amplitude == 0) PetscCall(WindowKeepState(window, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Krylov *krylov)
{
  const Psi spent = krylov->forcing;

  PetscFunctionBegin;
  krylov->forcing               = krylov->trajectory.psi;
  krylov->trajectory.psi        = spent;
  krylov->attempt.origin        = ORIGIN_RESTART;
  krylov->attempt.best          = INFINITY;
  krylov->attempt.needs_restart = PETSC_FALSE;
  PetscCall(ArnoldiRestart(&krylov->arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the cycle's update would be far larger than both the solution and the update before. */
static PetscBool IsSetBack(const Krylov *krylov)
{
  const Attempt  *attempt = &krylov->attempt;
  const PetscReal natural =
    attempt->amplitude * krylov->budget->growth.amplification * PetscExpReal(attempt->rate * krylov->window->length);

  return (PetscBool) !(isfinite(attempt->check.errors.truncation) &&
                       attempt->check.update_norm < SETBACK_RATIO * PetscMax(natural, attempt->last_update));
}

/* A nonnormal B can give one size of basis a Ritz value far to the right. The cycle then ends a step or two sooner. */
static PetscErrorCode AvoidSpuriousRitzValue(Krylov *krylov)
{
  Arnoldi       *arnoldi = &krylov->arnoldi;
  Attempt       *attempt = &krylov->attempt;
  const PetscInt m = arnoldi->steps, others[] = {attempt->best_steps, m - 1, m - 2};
  PetscReal      least  = attempt->check.errors.truncation;
  PetscInt       chosen = m;

  PetscFunctionBegin;
  if (!IsSetBack(krylov) && (krylov->kind->is_polynomial_in_b || least < SETBACK_RATIO * attempt->best)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = krylov->kind->is_polynomial_in_b || !isfinite(attempt->best); k < 3; k++) {
    if (others[k] < 2 || others[k] == m) continue;
    arnoldi->steps = others[k];
    PetscCall(KrylovCheck(krylov, PETSC_TRUE, PETSC_FALSE, &attempt->check));
    if (!(WORTHWHILE_GAIN * attempt->check.errors.truncation < least)) continue;
    least  = attempt->check.errors.truncation;
    chosen = others[k];
  }
  arnoldi->steps = chosen;
  PetscCall(KrylovCheck(krylov, PETSC_TRUE, PETSC_TRUE, &attempt->check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends the basis until the window seems to have converged or the basis is full. */
static PetscErrorCode BuildBasis(Krylov *krylov, Outcome *outcome)
{
  const Budget *budget      = krylov->budget;
  Arnoldi      *arnoldi     = &krylov->arnoldi;
  Attempt      *attempt     = &krylov->attempt;
  PetscBool     has_changed = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscBool full = PETSC_FALSE; !full;) {
    PetscBool is_due;

    PetscCall(krylov->kind->extend(krylov, outcome));
    if (!outcome->verdict && isnan(arnoldi->novelty)) OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
    if (outcome->verdict || krylov->method.op->failure) PetscFunctionReturn(PETSC_SUCCESS);
    outcome->steps++;
    full   = (PetscBool)(arnoldi->steps == arnoldi->capacity || arnoldi->novelty < INVARIANT);
    is_due = (PetscBool)(ScheduleStep(krylov) || full || attempt->schedule.steps == budget->pause_after);
    if (is_due) PetscCall(KrylovCheck(krylov, PETSC_TRUE, full, &attempt->check));
    if (budget->rule != MFNRES_STOP_ERROR) PetscCall(KrylovEvaluateRule(krylov));
    if (budget->listener) PetscCall(TellListener(krylov, is_due));
    if (!is_due) continue;
    /* Now, since a recall of strays puts entries into H that B does not have. */
    if (krylov->kind->is_polynomial_in_b) outcome->norm = DenseNormOne(ArnoldiHessenberg(arnoldi));
    if (SeemsConverged(krylov)) PetscFunctionReturn(PETSC_SUCCESS);
    if (attempt->check.errors.truncation < attempt->best) attempt->best_steps = arnoldi->steps;
    attempt->best = PetscMin(attempt->best, attempt->check.errors.truncation);
    ScheduleNextCheck(krylov);
    outcome->ended_cycle = (PetscBool)(full || attempt->schedule.steps != budget->pause_after);
    if (!outcome->ended_cycle) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (arnoldi->novelty < INVARIANT) PetscFunctionReturn(PETSC_SUCCESS);
  /* Growth that has just shown must not be lost to a second check. */
  if (arnoldi->recurrence == RECURRENCE_SHORT && attempt->check.errors.rate == attempt->rate)
    PetscCall(KrylovRecallStrays(krylov, IsSetBack(krylov), &has_changed));
  PetscCall(has_changed ? KrylovCheck(krylov, PETSC_TRUE, PETSC_TRUE, &attempt->check) : AvoidSpuriousRitzValue(krylov));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle of shift-and-invert loses as many digits to the powers of a source in any shorter window. */
static PetscBool IsScaleFree(const Krylov *krylov, PetscInt finished_cycles)
{
  return (PetscBool)(!krylov->kind->is_polynomial_in_b && krylov->attempt.augmentation.size > 1 && !finished_cycles &&
                     SeemsConverged(krylov) &&
                     krylov->attempt.check.errors.rounding < PETSC_SQRT_MACHINE_EPSILON * krylov->attempt.amplitude);
}

/* Restarts can build huge updates that cancel later, at the price of their rounding errors; the cure is a shorter window. */
static void InspectCycle(Krylov *krylov, Outcome *outcome)
{
  const Attempt  *attempt = &krylov->attempt;
  const Window   *window  = krylov->window;
  const PetscReal source =
    attempt->from_residual && window->source->terms ? attempt->amplitude * window->length : attempt->augmentation.effect;

  if (!SeemsConverged(krylov)) krylov->kind->inspect(krylov, outcome);
  if (!outcome->verdict && !IsScaleFree(krylov, attempt->cycles) &&
      !BudgetMayBearRounding(krylov->budget, window, &attempt->check.errors, source))
    OutcomeSet(outcome, VERDICT_TOO_LONG, "its updates are too large to cancel accurately");
}

/* Inner errors that tighter solves have failed to halve are rounding noise, and have to be accepted. */
static void InspectInnerErrors(Krylov *krylov, Outcome *outcome)
{
  const Attempt  *attempt = &krylov->attempt;
  Lessons        *lessons = &krylov->lessons;
  const PetscReal share   = attempt->inner / BudgetAllowance(krylov->budget, attempt->scale);

  if (!(share > INNER_ERROR_SHARE) || attempt->inner < attempt->rounding || share > lessons->inner_error_before / 2) return;
  lessons->inner_error_before = share;
  lessons->inner_tightening *= PetscMin(0.1 / share, 0.1);
  OutcomeSet(outcome, VERDICT_AGAIN, "its inner solves were too loose");
}

/* Makes the cycle's update, and decides by the true norms of the results whether the window is done. */
static PetscErrorCode FinishCycle(Krylov *krylov, Outcome *outcome)
{
  const Window   *window  = krylov->window;
  const Budget   *budget  = krylov->budget;
  Attempt        *attempt = &krylov->attempt;
  const Estimate *errors  = &attempt->check.errors;

  PetscFunctionBegin;
  attempt->rate          = errors->rate;
  attempt->rounding      = errors->rounding;
  attempt->inner         = errors->inner;
  attempt->lift          = attempt->check.lift;
  attempt->envelope      = attempt->last_envelope;
  attempt->needs_restart = PETSC_TRUE;
  attempt->last_update   = attempt->check.update_norm;
  attempt->cycles++;
  PetscCall(KrylovUpdateResults(krylov));
  PetscCall(WindowMeasure(window, budget, attempt->measured_all ? 0 : window->count - 1, &attempt->scale));
  if (window->count > 1 && !attempt->measured_all && (budget->is_last_cycle || BudgetAccepts(budget, errors, attempt->scale))) {
    attempt->measured_all = PETSC_TRUE;
    PetscCall(WindowMeasure(window, budget, 0, &attempt->scale));
  }
  OutcomeJudgeResults(outcome, window, budget, attempt->scale);
  if (outcome->verdict == VERDICT_TOO_LONG && window->count == 1 && !budget->relative_to_solution &&
      IsScaleFree(krylov, attempt->cycles - 1))
    outcome->verdict = VERDICT_ACCEPTED;
  if (outcome->verdict == VERDICT_ACCEPTED) InspectInnerErrors(krylov, outcome);
  if (outcome->verdict == VERDICT_ACCEPTED || budget->is_last_cycle) PetscCall(CompleteResiduals(krylov, &outcome->estimate));
  outcome->was_easy = (PetscBool)(attempt->cycles == 1 && 2 * krylov->arnoldi.steps <= krylov->arnoldi.capacity);
  if (outcome->verdict == VERDICT_ACCEPTED && krylov->settings->continuation_steps)
    PetscCall(KrylovContinue(krylov, &outcome->continuation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycle(Krylov *krylov, Outcome *outcome)
{
  Attempt *attempt = &krylov->attempt;

  PetscFunctionBegin;
  if (attempt->needs_restart) PetscCall(Restart(krylov));
  if (attempt->needs_check) {
    PetscCall(PsiSetConstant(&krylov->forcing, attempt->from_residual ? krylov->window->length : 0));
    PetscCall(KrylovCheck(krylov, PETSC_TRUE, PETSC_TRUE, &attempt->check));
  } else PetscCall(BuildBasis(krylov, outcome));
  attempt->needs_check = PETSC_FALSE;
  if (outcome->verdict || krylov->method.op->failure) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->estimate = attempt->check.errors;
  if (krylov->kind->is_polynomial_in_b) krylov->lessons.norm = PetscMax(krylov->lessons.norm, attempt->check.norm);
  if (krylov->kind->is_polynomial_in_b && !attempt->cycles) outcome->frequency = attempt->check.frequency;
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
  krylov->window         = window;
  krylov->budget         = budget;
  krylov->check_spending = 0;
  if (is_new) PetscCall(Open(krylov, outcome));
  if (!outcome->verdict && !method->op->failure) PetscCall(RunCycle(krylov, outcome));
  if (outcome->verdict == VERDICT_TOO_LONG && krylov->gamma > HOPELESS_SHIFT * window->length)
    OutcomeSet(outcome, VERDICT_UNFIT, "the shift is far longer than the time windows that are needed; lower -mfn_sai_gamma");
  outcome->is_proved                  = krylov->kind->is_polynomial_in_b;
  outcome->ncv                        = krylov->kind->restart_length(krylov);
  outcome->spent                      = (PetscReal)outcome->steps * krylov->kind->step_cost(krylov) + krylov->check_spending;
  method->count[MFNRES_COUNT_VECTORS] = krylov->work.created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrylovBegin(Method *method)
{
  PetscFunctionBegin;
  ((Krylov *)method)->lessons = (Lessons){.inner_tightening = 1, .inner_error_before = INFINITY, .gamma_reduction = 1};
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
