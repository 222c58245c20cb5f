/* Tells the monitors how a solve is going. Nothing here affects the solve, or its counts. */
#include "engine.h"

/* The norm of the residual at the end of the window, in the units of the tolerance. */
static PetscErrorCode RelativeResidual(Engine *engine, const Estimate *estimate, PetscReal scale, PetscReal *residual)
{
  PetscFunctionBegin;
  *residual = 0;
  if (estimate->final_residual == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(engine->basis.kind->residual_vector_norm(&engine->basis, residual));
  *residual *= estimate->final_residual / scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `scale` is the present guess at what the tolerance is relative to. */
PetscErrorCode ProgressStep(Engine *engine, const Estimate *estimate, PetscReal scale, const InnerResult *inner)
{
  const Window  *window   = &engine->window;
  const PetscInt products = engine->basis.op.products;
  MFNResStep     step     = {engine->report->steps, engine->report->cycles, window->end, 0, 0, inner->iterations, inner->tolerance};

  PetscFunctionBegin;
  PetscCall(RelativeResidual(engine, estimate, scale, &step.residual));
  engine->basis.op.products = products;
  step.estimate             = BudgetTotal(engine, estimate, window->end, window->updated ? window->norms[window->count - 1] : scale).total;
  PetscCall(engine->observer.step(engine->observer.object, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Also puts the figures of the last cycle on record. */
PetscErrorCode ProgressCycle(Engine *engine)
{
  const Window   *window  = &engine->window;
  Report         *report  = engine->report;
  const PetscReal norm    = window->norms[window->count - 1];
  const PetscBool is_last = (PetscBool)(window->verdict == WINDOW_RUNNING && report->cycles == engine->problem->max_cycles);

  PetscFunctionBegin;
  report->estimate = BudgetTotal(engine, &window->estimate, window->end, norm).total;
  if (window->verdict == WINDOW_FAILED || isnan(report->estimate)) report->estimate = INFINITY;
  if (window->end == 1 && (window->verdict == WINDOW_DONE || is_last))
    PetscCall(RelativeResidual(engine, &window->estimate, PetscMax(engine->problem->floor, norm), &report->residual));
  PetscCall(engine->observer.cycle(engine->observer.object, report->cycles, report->estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
