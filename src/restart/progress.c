/* Tells the monitors how a solve is going. Nothing here affects the solve, or its counts. */
#include "engine.h"

/* Collective. The norm of w, unless psi is zero. */
static PetscErrorCode ResidualVectorNorm(Engine *engine, const Estimate *estimate, PetscReal *norm)
{
  PetscFunctionBegin;
  *norm = 0;
  if (estimate->residual_peak > 0) PetscCall(engine->basis.kind->residual_vector_norm(&engine->basis, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal RelativeResidual(const Estimate *estimate, PetscReal vector_norm, PetscReal scale)
{
  if (!isfinite(estimate->final_residual)) return INFINITY;
  return vector_norm * estimate->final_residual > 0 ? vector_norm * estimate->final_residual / scale : 0;
}

/* Collective. `scale` is the present guess at what the tolerance is relative to. */
PetscErrorCode ProgressStep(Engine *engine, const Estimate *estimate, PetscReal scale, const InnerResult *inner)
{
  const Window  *window   = &engine->window;
  const PetscInt products = engine->basis.op.products;
  MFNResStep     step     = {engine->report->steps, engine->report->cycles, window->end, 0, 0, inner->iterations, inner->tolerance};

  PetscFunctionBegin;
  PetscCall(ResidualVectorNorm(engine, estimate, &step.residual));
  step.residual             = RelativeResidual(estimate, step.residual, scale);
  engine->basis.op.products = products;
  step.estimate             = BudgetTotal(engine, estimate, window->end, window->updated ? window->norms[window->count - 1] : scale).total;
  PetscCall(engine->observer.step(engine->observer.object, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Also puts the figures of the last cycle on record. */
PetscErrorCode ProgressCycle(Engine *engine)
{
  Window         *window  = &engine->window;
  Report         *report  = engine->report;
  const PetscReal norm    = window->norms[window->count - 1];
  const PetscBool is_last = (PetscBool)(window->verdict == WINDOW_RUNNING && report->cycles == engine->problem->max_cycles);

  PetscFunctionBegin;
  report->estimate = BudgetTotal(engine, &window->estimate, window->end, norm).total;
  if (window->verdict == WINDOW_FAILED || isnan(report->estimate)) report->estimate = INFINITY;
  if (window->verdict == WINDOW_DONE || is_last) {
    PetscCall(ResidualVectorNorm(engine, &window->estimate, &window->residual_vector_norm));
    if (window->end == 1)
      report->residual = RelativeResidual(&window->estimate, window->residual_vector_norm, PetscMax(engine->problem->floor, norm));
  }
  PetscCall(engine->observer.cycle(engine->observer.object, report->cycles,
                                   engine->problem->rule == MFNRES_STOP_ERROR ? report->estimate : window->estimate.criterion));
  PetscFunctionReturn(PETSC_SUCCESS);
}
