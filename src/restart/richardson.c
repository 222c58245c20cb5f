/*
   Krylov-Richardson restarting on one time window.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The residual of a Krylov approximation is psi(s) w. The error obeys e' = B e + psi(s) w, so a new basis, built
   from w, corrects it and leaves a residual of the same form. Only the scalar function psi crosses the restart.
*/
#include "engine.h"

/* Novelty at which a basis is worth checking at once. */
#define NEARLY_INVARIANT 1e-6
/* Unless growth is ruled out, shift-and-invert takes this many steps, to let a hidden growing mode show. */
#define MIN_SAI_STEPS 5
/* A cycle that ends this much worse than an earlier step has met a spurious Ritz value. */
#define SETBACK_RATIO 100

static PetscBool SeemsConverged(const Engine *engine)
{
  return BudgetIsMet(engine, BudgetScale(engine, &engine->window.estimate));
}

static PetscErrorCode ObserveStep(Engine *engine, PetscBool checked)
{
  Estimate estimate = engine->window.estimate;

  PetscFunctionBegin;
  if (!engine->observer.step) PetscFunctionReturn(PETSC_SUCCESS);
  if (!checked) PetscCall(EstimateErrors(engine, PETSC_FALSE, PETSC_FALSE, &estimate));
  PetscCall(ProgressStep(engine, &estimate, BudgetScale(engine, &estimate), &engine->basis.inner[engine->basis.arnoldi.steps - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCheckDue(Engine *engine)
{
  const Window   *window = &engine->window;
  const Basis    *basis  = &engine->basis;
  const PetscBool due = ScheduleStep(&engine->schedule, basis, window->length, window->tolerance * BudgetScale(engine, &window->estimate));

  if (engine->problem->rule != MFNRES_STOP_ERROR) return PETSC_TRUE;
  if (!BasisIsPolynomial(basis) && !engine->limits.proved && engine->schedule.steps < MIN_SAI_STEPS) return PETSC_FALSE;
  return (PetscBool)(due || ChoiceIsEarlyReviewDue(engine) || basis->arnoldi.novelty < NEARLY_INVARIANT);
}

/* Extends the basis until the window seems to have converged or the basis is full. */
static PetscErrorCode RunCycle(Engine *engine)
{
  Window   *window     = &engine->window;
  Basis    *basis      = &engine->basis;
  Estimate *estimate   = &window->estimate;
  PetscReal best       = INFINITY;
  PetscInt  best_steps = 0;

  PetscFunctionBegin;
  for (PetscBool full = PETSC_FALSE; !full;) {
    PetscBool check;

    PetscCall(BasisExtend(basis, BudgetInnerTolerance(engine)));
    PetscCall(SafeguardBasis(engine));
    if (window->verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
    engine->report->steps++;
    full  = (PetscBool)(basis->arnoldi.steps == basis->arnoldi.capacity || basis->arnoldi.novelty < INVARIANT);
    check = (PetscBool)(IsCheckDue(engine) || full);
    if (check) PetscCall(EstimateErrors(engine, PETSC_TRUE, full, estimate));
    if (engine->problem->rule != MFNRES_STOP_ERROR) PetscCall(RuleEvaluate(engine));
    PetscCall(ObserveStep(engine, check));
    if (!check) continue;
    if (SeemsConverged(engine)) PetscFunctionReturn(PETSC_SUCCESS);
    if (!full && ChoiceIsEarlyReviewDue(engine)) PetscCall(ChoiceReview(engine));
    if (window->verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
    if (estimate->truncation < best) best_steps = basis->arnoldi.steps;
    best = PetscMin(best, estimate->truncation);
    ScheduleNextCheck(&engine->schedule, basis, window->length, (PetscInt)estimate->levels, estimate->truncation,
                      BudgetTarget(engine, estimate, BudgetScale(engine, estimate)));
  }
  if (!BasisIsPolynomial(basis) && estimate->truncation > SETBACK_RATIO * best) {
    basis->arnoldi.steps = best_steps;
    PetscCall(EstimateErrors(engine, PETSC_TRUE, PETSC_TRUE, estimate));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the cycle's update, and decides by the true norms of the results whether the window is done. */
static PetscErrorCode FinishCycle(Engine *engine)
{
  Window *window = &engine->window;

  PetscFunctionBegin;
  window->growth   = window->estimate.growth;
  window->rounding = window->estimate.rounding;
  window->inner    = window->estimate.inner;
  window->envelope = window->last_envelope;
  PetscCall(WindowUpdate(engine));
  PetscCall(WindowMeasure(engine, PETSC_FALSE));
  if (window->count > 1 && !window->measured_all && BudgetIsMet(engine, window->scale)) PetscCall(WindowMeasure(engine, PETSC_TRUE));
  if (BudgetIsMet(engine, window->scale)) window->verdict = WINDOW_DONE;
  PetscCall(SafeguardResult(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Engine *engine)
{
  const Psi spent = engine->forcing;

  PetscFunctionBegin;
  engine->forcing        = engine->trajectory.psi;
  engine->trajectory.psi = spent;
  PetscCall(BasisRestart(&engine->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode RichardsonSolveWindow(Engine *engine)
{
  Window *window = &engine->window;

  PetscFunctionBegin;
  PetscCall(WindowOpen(engine));
  PetscCall(SafeguardBasis(engine));
  do {
    window->cycles++;
    engine->report->cycles++;
    if (window->verdict == WINDOW_RUNNING && engine->basis.amplitude == 0) PetscCall(WindowKeepState(engine));
    if (window->verdict == WINDOW_RUNNING) {
      if (window->cycles > 1) PetscCall(Restart(engine));
      PetscCall(RunCycle(engine));
      if (window->verdict == WINDOW_RUNNING) PetscCall(SafeguardCycle(engine, SeemsConverged(engine)));
    }
    if (window->verdict == WINDOW_RUNNING) PetscCall(FinishCycle(engine));
    PetscCall(ProgressCycle(engine));
  } while (window->verdict == WINDOW_RUNNING && engine->report->cycles < engine->problem->max_cycles);
  PetscFunctionReturn(PETSC_SUCCESS);
}
