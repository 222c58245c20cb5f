/* The vectors of a basis: its start, and the results made from it. */
#include "sys/events.h"
#include "krylov.h"

/* Collective. */
PetscErrorCode KrylovSetUpBasis(Krylov *krylov, Recurrence recurrence)
{
  Operator      *op       = krylov->method.op;
  Arnoldi       *arnoldi  = &krylov->arnoldi;
  const PetscInt terms    = krylov->window->source->terms;
  PetscInt       capacity = krylov->kind->restart_length(krylov);

  PetscFunctionBegin;
  /* A basis that can span all unknowns gets room for the augmentation as well, and then never restarts. */
  if (capacity >= op->size) {
    capacity   = op->size + terms;
    recurrence = RECURRENCE_FULL;
  }
  arnoldi->columns    = &op->slab;
  arnoldi->recurrence = recurrence;
  arnoldi->spare      = krylov->settings->continuation_steps;
  krylov->rotation    = (Dense){0};
  PetscCall(ArnoldiSetUp(arnoldi, op, capacity, terms));
  PetscCall(BufferReserve(&krylov->inner_storage, capacity + arnoldi->spare, &krylov->inner));
  PetscCall(PetscArrayzero(krylov->inner, capacity + arnoldi->spare));
  arnoldi->augmented.rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A constant source needs no augmentation, as the residual takes it in. */
PetscErrorCode KrylovStartFromResidual(Krylov *krylov)
{
  Operator     *op        = krylov->method.op;
  Iteration    *iteration = &krylov->iteration;
  const Source *source    = krylov->window->source;
  Vec           first     = op->slab.vector[0];
  PetscReal     norm;

  PetscFunctionBegin;
  PetscCall(
    OperatorApply(op, krylov->window->state, &(SourceValue){source->terms, {source->vector[0]}, {source->weight[0] / op->alpha}}, first));
  PetscCall(MetricNorm(&op->metric, first, &norm));
  iteration->origin    = ORIGIN_RESIDUAL;
  iteration->amplitude = norm < DBL_MIN || norm * op->scale < DBL_MIN ? 0 : norm * op->scale;
  if (iteration->amplitude > 0) PetscCall(VecScale(first, op->phase / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. See AugmentationSetUp() for the responses. */
PetscErrorCode KrylovStartFromState(Krylov *krylov, const PetscReal response[])
{
  const Window *window    = krylov->window;
  Arnoldi      *arnoldi   = &krylov->arnoldi;
  Iteration    *iteration = &krylov->iteration;

  PetscFunctionBegin;
  AugmentationSetUp(&iteration->augmentation, window->source, response, window->start, window->length);
  PetscCall(AugmentationStart(&iteration->augmentation, window->state, window->state_norm, arnoldi->columns->vector[0],
                              ArnoldiAugmented(arnoldi, 0), &iteration->amplitude));
  iteration->origin       = ORIGIN_STATE;
  arnoldi->augmented.rows = iteration->augmentation.size;
  if (iteration->augmentation.size && arnoldi->recurrence == RECURRENCE_LANCZOS) arnoldi->recurrence = RECURRENCE_SHORT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns states of the projected problem into weights for the basis vectors, in place. */
PetscErrorCode KrylovRotate(Krylov *krylov, Dense states)
{
  PetscScalar *copy;

  PetscFunctionBegin;
  if (!krylov->rotation.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&krylov->arnoldi.scratch, states.rows * states.columns, &copy));
  DenseCopy(1, states, DenseWrap(copy, states.rows, states.columns));
  DenseMultiply(1, krylov->rotation, DenseWrap(copy, states.rows, states.columns), 0, states);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights of the basis vectors at the end of the window, by the last check, for a unit amplitude. */
PetscErrorCode KrylovFinalWeights(Krylov *krylov, PetscScalar weights[])
{
  PetscFunctionBegin;
  PetscCall(PetscArraycpy(weights, krylov->trajectory.final, krylov->arnoldi.steps));
  PetscCall(KrylovRotate(krylov, DenseWrap(weights, krylov->arnoldi.steps, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Approximate eigenvalues of B, one for each step. The harmonic values of shift-and-invert lie in the numerical range of B itself. */
PetscErrorCode KrylovRitzValues(Krylov *krylov, PetscBool harmonic, RitzValue **values, PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(BufferReserve(&krylov->ritz_values, krylov->arnoldi.steps, values));
  PetscCall(ArnoldiRitzValues(&krylov->arnoldi, harmonic, *values, failed));
  for (PetscInt i = 0; i < krylov->arnoldi.steps && !*failed; i++) (*values)[i] = krylov->kind->to_spectrum(krylov, (*values)[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Adds V u to every result. */
PetscErrorCode KrylovUpdateResults(Krylov *krylov)
{
  const Window    *window    = krylov->window;
  const Iteration *iteration = &krylov->iteration;
  const PetscInt   m         = krylov->arnoldi.steps;
  PetscScalar     *entries;
  Dense            weights;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventUpdate, 0, 0, 0, 0));
  if (iteration->origin == ORIGIN_RESIDUAL) PetscCall(WindowFillWithState(window));
  PetscCall(BufferReserve(&krylov->samples, m * window->count, &entries));
  weights = DenseWrap(entries, m, window->count);
  PetscCall(TrajectorySample(&krylov->trajectory, &krylov->forcing, window->times, weights));
  PetscCall(KrylovRotate(krylov, weights));
  DenseCopy(iteration->amplitude, weights, weights);
  PetscCall(ColumnsCombine(krylov->arnoldi.columns, 0, weights, (PetscBool)(iteration->origin != ORIGIN_STATE), window->results));
  PetscCall(PetscLogEventEnd(EventUpdate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
