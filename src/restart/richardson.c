/*
   Krylov-Richardson restarting on one time window.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The residual of a Krylov approximation is psi(s) w. The error obeys e' = B e + psi(s) w, so a new basis, built
   from w, corrects it and leaves a residual of the same form. Only the scalar function psi crosses the restart.
*/
#include "engine.h"

/* Novelty at which a basis is worth checking at once, and at which it cannot go on. */
#define NEARLY_INVARIANT 1e-6
#define INVARIANT        (100 * PETSC_MACHINE_EPSILON)
/* Unless growth is ruled out, shift-and-invert takes this many steps, to let a hidden growing mode show. */
#define MIN_SAI_STEPS 5
/* A cycle that ends this much worse than an earlier step has met a spurious Ritz value. */
#define SETBACK_RATIO 100

static PetscBool HasConverged(const Engine *engine, PetscReal scale)
{
  const Estimate *estimate = &engine->window.estimate;

  return (PetscBool)(isfinite(estimate->truncation) && estimate->truncation <= BudgetTarget(engine, estimate, scale));
}

static PetscBool SeemsConverged(const Engine *engine)
{
  return HasConverged(engine, BudgetScale(engine, &engine->window.estimate));
}

/* The norm of the residual at the end of the window, in the units of the tolerance. */
static PetscErrorCode RelativeResidual(Engine *engine, const Estimate *estimate, PetscReal scale, PetscReal *residual)
{
  PetscFunctionBegin;
  PetscCall(engine->basis.kind->residual_vector_norm(&engine->basis, residual));
  *residual = estimate->final_residual == 0 ? 0 : *residual * estimate->final_residual / scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever it computes for the monitors has no effect on the solve, or on its counts. */
static PetscErrorCode ObserveStep(Engine *engine, PetscBool checked)
{
  const Window      *window   = &engine->window;
  const InnerResult *inner    = &engine->basis.inner[engine->basis.arnoldi.steps - 1];
  const PetscInt     products = engine->basis.op.products;
  Estimate           estimate = window->estimate;
  MFNResStep         step     = {engine->report->steps, engine->report->cycles, window->end, 0, 0, inner->iterations, inner->tolerance};

  PetscFunctionBegin;
  if (!engine->observer.step) PetscFunctionReturn(PETSC_SUCCESS);
  if (!checked) PetscCall(EstimateErrors(engine, PETSC_FALSE, PETSC_FALSE, &estimate));
  PetscCall(RelativeResidual(engine, &estimate, BudgetScale(engine, &estimate), &step.residual));
  engine->basis.op.products = products;
  step.estimate =
    BudgetTotal(engine, &estimate, window->end, window->cycles > 1 ? window->norms[window->count - 1] : BudgetScale(engine, &estimate))
      .total;
  PetscCall(engine->observer.step(engine->observer.object, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCheckDue(Engine *engine)
{
  const Window   *window = &engine->window;
  const Basis    *basis  = &engine->basis;
  const PetscBool due = ScheduleStep(&engine->schedule, basis, window->length, window->tolerance * BudgetScale(engine, &window->estimate));

  if (!BasisIsPolynomial(basis) && !engine->limits.proved && engine->schedule.steps < MIN_SAI_STEPS) return PETSC_FALSE;
  return (PetscBool)(due || basis->arnoldi.novelty < NEARLY_INVARIANT);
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
    PetscCall(ObserveStep(engine, check));
    if (!check) continue;
    if (SeemsConverged(engine)) PetscFunctionReturn(PETSC_SUCCESS);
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
  if (window->count > 1 && !window->measured_all && HasConverged(engine, window->scale)) PetscCall(WindowMeasure(engine, PETSC_TRUE));
  if (HasConverged(engine, window->scale)) window->verdict = WINDOW_DONE;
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

static PetscErrorCode ObserveCycle(Engine *engine)
{
  const Window   *window = &engine->window;
  Report         *report = engine->report;
  const PetscReal norm   = window->norms[window->count - 1];

  PetscFunctionBegin;
  report->estimate = BudgetTotal(engine, &window->estimate, window->end, norm).total;
  if (window->verdict == WINDOW_FAILED || isnan(report->estimate)) report->estimate = INFINITY;
  if (window->end == 1 &&
      (window->verdict == WINDOW_DONE || (window->verdict == WINDOW_RUNNING && report->cycles == engine->problem->max_cycles))) {
    if (engine->basis.arnoldi.steps)
      PetscCall(RelativeResidual(engine, &window->estimate, PetscMax(engine->problem->floor, norm), &report->residual));
    else report->residual = 0;
  }
  PetscCall(engine->observer.cycle(engine->observer.object, report->cycles, report->estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Leaves the verdict RUNNING only if the cycles have run out. */
PetscErrorCode RichardsonSolveWindow(Engine *engine)
{
  Window *window = &engine->window;

  PetscFunctionBegin;
  PetscCall(WindowOpen(engine));
  PetscCall(SafeguardBasis(engine));
  do {
    window->cycles++;
    engine->report->cycles++;
    if (engine->basis.amplitude == 0) window->estimate.truncation = 0;
    else if (window->verdict == WINDOW_RUNNING) {
      if (window->cycles > 1) PetscCall(Restart(engine));
      PetscCall(RunCycle(engine));
      if (window->verdict == WINDOW_RUNNING) PetscCall(SafeguardCycle(engine, SeemsConverged(engine)));
    }
    if (window->verdict == WINDOW_RUNNING) PetscCall(FinishCycle(engine));
    PetscCall(ObserveCycle(engine));
  } while (window->verdict == WINDOW_RUNNING && engine->report->cycles < engine->problem->max_cycles);
  /* A window aims below the tolerance, but with no cycles left the tolerance itself will do. */
  if (window->verdict == WINDOW_RUNNING && window->end == 1 && engine->report->estimate <= engine->problem->tolerance) {
    PetscCall(WindowMeasure(engine, PETSC_TRUE));
    window->verdict = WINDOW_DONE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
