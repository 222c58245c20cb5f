/*
   A dense method has no truncation error, and no model foretells its rounding errors well. So the driver measures them by perturbed runs.
   Each cuts the window into another number of steps, so that every entry is rounded differently.
*/
#include "squaring.h"
#include "projected/exponential.h"

/* Some seconds, and 50 MB on each rank. */
#define MAX_SIZE 1200

static const PetscInt steps_of_run[] = {29, 29, 31, 37, 41};

/* Collective. X = h B, with the augmentation as further unknowns, from one product for each column. */
static PetscErrorCode FormMatrix(Squaring *squaring, const Augmentation *augmentation, PetscReal h, Dense X)
{
  Operator *op   = squaring->method.op;
  Vec       unit = op->slab.vector[0], image = op->slab.vector[1];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(X.entry, X.rows * X.columns));
  for (PetscInt j = 0; j < X.columns && !op->failure; j++) {
    PetscScalar *column = &At(X, 0, j), entries[MAX_SOURCE_TERMS] = {0};
    SourceValue  forcing;

    *(j < op->size ? &column[j] : &entries[j - op->size]) = j < op->size ? h * op->alpha : h;
    forcing                                               = AugmentationSource(augmentation, 1, entries);
    PetscCall(VectorScatter(column, unit));
    PetscCall(OperatorApply(op, j < op->size ? unit : NULL, &forcing, image));
    PetscCall(VectorGather(image, &squaring->counts, column));
    AugmentationDifferentiate(augmentation, 1, entries, column + op->size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that cancels may do so alike in every run. */
static PetscReal Cancellation(const Window *window, PetscReal floor, PetscInt steps)
{
  PetscReal worst = 0;

  for (PetscInt k = 0; k < window->count; k++) {
    const PetscReal norm = PetscMax(window->norms[k], floor), fall = norm > 0 ? window->state_norm / norm : 1;

    worst = MaxOrNaN(worst, PetscPowReal(PetscMax(fall, 1), 1 / PetscMax(window->times[k] * (PetscReal)steps, 1)));
  }
  return 4 * PETSC_MACHINE_EPSILON * worst;
}

static PetscErrorCode Advance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome)
{
  Squaring      *squaring                   = (Squaring *)method;
  Operator      *op                         = method->op;
  PetscReal      response[MAX_SOURCE_TERMS] = {0}, scale;
  const PetscInt steps = steps_of_run[budget->perturbed_run] + (PetscInt)(PetscMax(-budget->growth.rate, 0) * window->length / 2);
  PetscScalar   *matrices, *vectors;
  Augmentation   augmentation;
  Vec            image;
  PetscInt       n;

  (void)is_new;
  PetscFunctionBegin;
  OperatorForgetErrors(op);
  PetscCall(ColumnsSetUp(&op->slab, op->like, 2));
  PetscCall(ColumnsGet(&op->slab, 1, &image));
  PetscCall(OperatorSourceNorms(op, window->source, response));
  AugmentationSetUp(&augmentation, window->source, response, window->start, window->length);
  if (!window->state && !augmentation.size) PetscCall(WindowKeepState(window, outcome));
  if (outcome->verdict) PetscFunctionReturn(PETSC_SUCCESS);
  n = op->size + augmentation.size;
  PetscCall(BufferReserve(&squaring->matrices, n * (3 * n + window->count + 2), &matrices));
  PetscCall(BufferReserve(&squaring->vectors, n * window->count, &vectors));
  PetscCall(PetscArrayzero(vectors, n));
  if (window->state) PetscCall(VectorGather(window->state, &squaring->counts, vectors));
  for (PetscInt k = 0; k < augmentation.size; k++) vectors[op->size + k] = augmentation.initial[k];
  for (PetscInt k = 1; k < window->count; k++) PetscCall(PetscArraycpy(vectors + k * n, vectors, n));
  PetscCall(FormMatrix(squaring, &augmentation, window->length / (PetscReal)steps, DenseWrap(matrices, n, n)));
  if (!isfinite(DenseNormOne(DenseWrap(matrices, n, n)))) OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
  if (outcome->verdict || op->failure) PetscFunctionReturn(PETSC_SUCCESS);
  DenseExponentialApply(DenseWrap(matrices, n, n), steps, window->times, DenseWrap(vectors, n, window->count), matrices + n * n);
  for (PetscInt k = 0; k < window->count; k++) PetscCall(VectorScatter(vectors + k * n, window->results[k]));
  PetscCall(WindowMeasure(window, budget, 0, &scale));
  outcome->estimate = (Estimate){.rounding = INFINITY, .relative = Cancellation(window, budget->floor, steps), .rate = budget->growth.rate};
  outcome->steps    = 1;
  outcome->has_results = PETSC_TRUE;
  outcome->verdict     = VERDICT_ACCEPTED;
  if (!isfinite(window->norms[window->count - 1])) OutcomeSet(outcome, VERDICT_FAILED, OVERFLOW_ADVICE);
  if (budget->listener)
    PetscCall(budget->listener(budget->context, &outcome->estimate, window->norms[window->count - 1], &(InnerResult){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  const PetscReal n = (PetscReal)(method->op->size + question->source->terms);

  PetscFunctionBegin;
  *cost = NO_CHANCE;
  if (method->op->size > MAX_SIZE || budget->rule != MFNRES_STOP_ERROR) PetscFunctionReturn(PETSC_SUCCESS);
  cost->run = OperatorProductsCost(method->op, n) + COST_GATHER * n + CostOfSquaring(n, question->norm, (PetscReal)question->outputs);
  if (BudgetWantedLength(budget) && !question->is_last_resort) cost->run += KRYLOV_PATIENCE * OperatorMatMultCost(method->op);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  (void)method;
  return PetscViewerASCIIPrintf(viewer, "  used: dense scaling and squaring, on every rank\n");
}

static PetscErrorCode Reset(Method *method)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&((Squaring *)method)->matrices));
  PetscCall(BufferFree(&((Squaring *)method)->vectors));
  PetscCall(BufferFree(&((Squaring *)method)->counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SquaringCreate(Squaring *squaring, Method common)
{
  static const MethodOps ops = {.name      = "dense",
                                .advice    = "or ask for fewer output times at once",
                                .is_direct = PETSC_TRUE,
                                .cost      = Forecast,
                                .advance   = Advance,
                                .view      = View,
                                .reset     = Reset};

  *squaring            = (Squaring){.method = common};
  squaring->method.ops = &ops;
}
