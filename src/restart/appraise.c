/* Other measures of a finished window's error, for the user to compare. They add up over windows, and decide nothing. */
#include "engine.h"

#define CONTINUATION_INNER_TOLERANCE 1e-6

/* Collective. Takes more steps, and measures how far they would move the result (van den Eshof and Hochbruck). */
static PetscErrorCode Continue(Engine *engine, PetscReal *distance)
{
  Basis         *basis   = &engine->basis;
  Arnoldi       *arnoldi = &basis->arnoldi;
  const PetscInt m = arnoldi->steps, last = m + engine->settings.continuation_steps;
  PetscScalar   *before, *after;
  Estimate       estimate;
  Vec            difference;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->earlier_weights, m + last, &before));
  after = before + m;
  PetscCall(WindowFinalWeights(engine, before));
  while (arnoldi->steps < last && arnoldi->novelty >= INVARIANT && !basis->inner_failure)
    PetscCall(BasisExtend(basis, CONTINUATION_INNER_TOLERANCE));
  *distance = INFINITY;
  if (basis->inner_failure || isnan(arnoldi->novelty)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateErrors(engine, PETSC_TRUE, PETSC_FALSE, &estimate));
  if (!isfinite(estimate.truncation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WindowFinalWeights(engine, after));
  for (PetscInt j = 0; j < m; j++) after[j] -= before[j];
  /* The basis need not be orthonormal. Its newest vector is free to hold the difference. */
  difference = arnoldi->columns.vector[arnoldi->steps];
  PetscCall(ColumnsCombine(&arnoldi->columns, 0, DenseWrap(after, arnoldi->steps, 1), PETSC_FALSE, &difference));
  PetscCall(VecNorm(difference, NORM_2, distance));
  *distance *= basis->amplitude;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The figures are absolute until the last window. */
PetscErrorCode AppraiseWindow(Engine *engine)
{
  const Window   *window   = &engine->window;
  const Estimate *estimate = &window->estimate;
  Appraisal      *total    = &engine->report->appraisal;
  const PetscReal rate = window->growth.rate * window->length, carry = PetscExpReal(rate);
  const PetscReal size = window->growth.amplification * window->residual_vector_norm;
  const PetscReal unit =
    window->end < 1 ? 1 : PetscMax(PetscMax(engine->problem->promised_floor, window->norms[window->count - 1]), DBL_MIN);
  PetscReal distance = 0;

  PetscFunctionBegin;
  if (window->start == 0) *total = (Appraisal){0};
  total->has_bounds       = (PetscBool)(window->end == 1);
  total->has_continuation = (PetscBool)(total->has_bounds && engine->settings.continuation_steps);
  if (engine->settings.continuation_steps && engine->basis.amplitude > 0) PetscCall(Continue(engine, &distance));
  total->integral     = (carry * total->integral + size * estimate->residual_integral) / unit;
  total->maximum      = (carry * total->maximum + size * estimate->residual_peak * (rate > 0 ? expm1(rate) / rate : 1)) / unit;
  total->continuation = (carry * total->continuation + distance) / unit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
