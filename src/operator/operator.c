#include "operator.h"
#include "sys/events.h"
#include "mat/matrices.h"

#define GUESSED_ENTRIES_PER_ROW 10
/* The relative error of a relaxed product, so that a recurrence stays near that of B */
#define LOOSEST_PRODUCT 1e-4

static PetscErrorCode MeasureSize(Operator *op)
{
  PetscMPIInt ranks;
  PetscReal   entries = op->watch.seen.entries;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)op->A), &ranks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)op->A)));
  PetscCall(MatGetSize(op->A, &op->size, NULL));
  op->reduction_cost  = CostOfReduction(ranks);
  op->rows_per_rank   = (PetscReal)op->size / ranks;
  op->entries_per_row = op->watch.has_entries ? entries / (PetscReal)op->size : GUESSED_ENTRIES_PER_ROW;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new reference to A, which has entries, as AIJ and not transposed. Those who ask before a product share one conversion. */
PetscErrorCode OperatorGetAIJ(Operator *op, Mat *aij)
{
  PetscFunctionBegin;
  if (!op->aij) PetscCall(MatrixGetAIJ(op->product.aij ? op->product.aij : op->A, PETSC_FALSE, &op->aij));
  PetscCall(PetscObjectReference((PetscObject)(*aij = op->aij)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateProduct(Operator *op)
{
  PetscBool is_copyable;
  Mat       aij = NULL;

  PetscFunctionBegin;
  if (ProductIsCurrent(&op->product, op->watch.version)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProductReset(&op->product));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &is_copyable, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (is_copyable && op->watch.is_stock && !op->transposed && !op->product.is_declined) PetscCall(OperatorGetAIJ(op, &aij));
  PetscCall(ProductSetMatrix(&op->product, op->A, op->repeated ? op->repeated : aij, op->watch.version));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Before each solve. `mass` is up to date. */
PetscErrorCode OperatorUpdate(Operator *op, Mat A, Mass *mass, PetscScalar alpha, PetscBool transposed, WatchMode mode, Vec like)
{
  const PetscInt64 seen = op->watch.version, mass_version = mass ? mass->version : 0;
  PetscBool        known, hermitian;

  PetscFunctionBegin;
  PetscCall(WatchUpdate(&op->watch, A, transposed, mode, like));
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  hermitian = (PetscBool)(known && hermitian && !mass);
  if (op->watch.version != seen || op->mass_version != mass_version || op->hermitian != hermitian) op->version++;
  op->A            = A;
  op->mass         = mass;
  op->mass_version = mass_version;
  op->transposed   = transposed;
  op->hermitian    = hermitian;
  op->alpha        = alpha;
  op->scale        = PetscAbsScalar(alpha);
  op->like         = like;
  op->products += op->watch.products;
  /* What was made for one direction of alpha must not be lost to its rounding. */
  if (PetscAbsScalar(alpha / op->scale - op->phase) > 4 * PETSC_MACHINE_EPSILON) op->phase = alpha / op->scale;
  OperatorForgetErrors(op);
  if (op->watch.version != seen) PetscCall(MeasureSize(op));
  PetscCall(MatDestroy(&op->aij));
  PetscCall(UpdateProduct(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Announces the work to come, which may repay a faster copy of A. */
PetscErrorCode OperatorForecast(Operator *op, PetscReal products, PetscReal recurrence_steps)
{
  PetscFunctionBegin;
  if (op->mass) PetscCall(ProductForecast(&op->product, products + recurrence_steps, 0));
  else PetscCall(ProductForecast(&op->product, products, recurrence_steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x or its transpose. */
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&op->aij));
  PetscCall(op->transposed ? MatMultTranspose(op->A, x, y) : ProductMultiply(&op->product, x, y));
  op->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = M^-1 (the mass matrix's load vector). An inexact solve makes the products less precise. A smooth x is smaller than its weighted load
   by the gain, which takes up some of the slack. */
static PetscErrorCode DivideByMass(Operator *op, Vec x)
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(
    MassSolve(op->mass, op->mass->tolerance * (op->slack > 1 ? PetscMax(op->slack / op->mass->gain, 1) : 1), x, &error, &op->failure));
  op->precision = PetscMax(op->precision, error / op->slack);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. y = B x/alpha, plus the effect of the forcing; either may be NULL. The caller can merge alpha into another pass over y. */
PetscErrorCode OperatorApply(Operator *op, Vec x, const SourceValue *forcing, Vec y)
{
  Vec load = OperatorTakesLoads(op) ? op->mass->load : y;

  PetscFunctionBegin;
  if (x && op->mass && op->transposed) {
    PetscCall(VecCopy(x, op->mass->load));
    PetscCall(DivideByMass(op, y));
    PetscCall(VecCopy(y, op->mass->load));
    x = op->mass->load;
  }
  PetscCall(x ? OperatorMultiply(op, x, load) : VecZeroEntries(load));
  PetscCall(SourceValueAdd(forcing, load));
  if (OperatorTakesLoads(op)) PetscCall(DivideByMass(op, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step has three levels at hand, so the results are added to at every third, and at the last. The rows follow the slab's columns. */
static PetscErrorCode GetDueWeights(Operator *op, const ThreeTerm *recurrence, PetscInt step, Dense *due)
{
  const PetscInt level[RECURRENCE_COLUMNS] = {[RECURRENCE_LAST] = step, [RECURRENCE_BEFORE] = step - 1, [RECURRENCE_NEXT] = step + 1};
  const PetscInt pending                   = PetscMin(3, recurrence->steps - step / 3 * 3);

  PetscFunctionBegin;
  *due = (Dense){0};
  if (step % 3 != (pending > 1)) PetscFunctionReturn(PETSC_SUCCESS);
  *due = DenseWrap(NULL, pending, recurrence->weights.columns);
  PetscCall(BufferReserve(&op->weights, due->rows * due->columns, &due->entry));
  for (PetscInt j = 0; j < due->columns; j++)
    for (PetscInt k = 0; k < pending; k++) At(*due, k, j) = At(recurrence->weights, level[k], j);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecurOnce(Operator *op, const ThreeTerm *recurrence, PetscInt step)
{
  Dense       weights;
  PetscReal   norm;
  Vec        *column = op->slab.vector, spent = column[RECURRENCE_BEFORE];
  SourceValue forcing = {recurrence->source_weights.columns, {NULL}, {0}};
  StepUpdate  update  = {
      RECURRENCE_NEXT,   RECURRENCE_LAST,  recurrence->sign != 0 ? RECURRENCE_BEFORE : RECURRENCE_LAST, PetscRealPart(recurrence->scale),
      recurrence->shift, recurrence->sign, (PetscBool)(PetscImaginaryPart(recurrence->shift) == 0)};

  PetscFunctionBegin;
  for (PetscInt j = 0; j < forcing.count; j++) {
    forcing.vector[j] = recurrence->sources[j];
    forcing.weight[j] = At(recurrence->source_weights, step, j) / recurrence->scale;
  }
  if (recurrence->slack && recurrence->slack[step] > 1) {
    PetscCall(MetricNorm(&op->metric, column[RECURRENCE_LAST], &norm));
    op->slack = PetscMax(PetscMin(recurrence->slack[step] / norm, LOOSEST_PRODUCT / op->mass->tolerance), 1);
  }
  PetscCall(OperatorApply(op, column[RECURRENCE_LAST], &forcing, column[RECURRENCE_NEXT]));
  op->slack = 1;
  if (PetscImaginaryPart(recurrence->scale) != 0) {
    PetscCall(VecScale(column[RECURRENCE_NEXT], recurrence->scale));
    update.scale = 1;
  }
  PetscCall(GetDueWeights(op, recurrence, step, &weights));
  PetscCall(PetscLogEventBegin(EventUpdate, 0, 0, 0, 0));
  PetscCall(ColumnsUpdateAndCombine(&op->slab, &update, RECURRENCE_LAST, weights, PETSC_TRUE, recurrence->results));
  PetscCall(PetscLogEventEnd(EventUpdate, 0, 0, 0, 0));
  column[RECURRENCE_BEFORE] = column[RECURRENCE_LAST];
  column[RECURRENCE_LAST]   = column[RECURRENCE_NEXT];
  column[RECURRENCE_NEXT]   = spent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A stands for B/alpha, and the recurrence's two vectors are those of the slab. */
PetscErrorCode OperatorRecur(Operator *op, ThreeTerm *recurrence)
{
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&op->aij));
  recurrence->last   = op->slab.vector[RECURRENCE_LAST];
  recurrence->before = op->slab.vector[RECURRENCE_BEFORE];
  if (!op->mass) PetscCall(ProductRecur(&op->product, recurrence, &done));
  op->slab.vector[RECURRENCE_LAST]   = recurrence->last;
  op->slab.vector[RECURRENCE_BEFORE] = recurrence->before;
  if (done) op->products += recurrence->steps;
  for (PetscInt step = 0; !done && step < recurrence->steps; step++) PetscCall(RecurOnce(op, recurrence, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The norm of M^-1 load, or about a bound on it, with no solve. */
PetscErrorCode OperatorLoadNorm(Operator *op, Vec load, PetscReal *norm)
{
  PetscFunctionBegin;
  if (OperatorTakesLoads(op)) {
    PetscCall(VecPointwiseMult(op->mass->load, op->mass->weight, load));
    load = op->mass->load;
  }
  PetscCall(MetricNorm(&op->metric, load, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same for each term of a source, without its weight. */
PetscErrorCode OperatorSourceNorms(Operator *op, const Source *source, PetscReal norms[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < source->terms; k++) {
    norms[k] = 0;
    if (source->vector[k]) PetscCall(OperatorLoadNorm(op, source->vector[k], &norms[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal OperatorMatMultCost(const Operator *op)
{
  return COST_MATMULT_ENTRY * op->entries_per_row * op->rows_per_rank + COST_MATMULT_CALL;
}

/* With the solves for the mass matrix. */
PetscReal OperatorProductsCost(const Operator *op, PetscReal products)
{
  return OperatorMatMultCost(op) * (ProductCost(&op->product, products, 0) + (op->mass ? products * MassSolveCost(op->mass) : 0));
}

PetscReal OperatorRecurrenceCost(const Operator *op, PetscReal steps)
{
  if (!op->mass) return OperatorMatMultCost(op) * ProductCost(&op->product, 0, steps);
  return OperatorProductsCost(op, steps) + steps * COST_RECURRENCE_ROW * op->rows_per_rank;
}

/* Keeps the user's settings, and the version rising. */
PetscErrorCode OperatorReset(Operator *op)
{
  PetscFunctionBegin;
  PetscCall(ColumnsFree(&op->slab));
  PetscCall(MetricSet(&op->metric, NULL, PETSC_FALSE));
  PetscCall(ProductReset(&op->product));
  PetscCall(MatDestroy(&op->aij));
  PetscCall(BufferFree(&op->weights));
  PetscCall(WatchReset(&op->watch));
  *op = (Operator){.owner = op->owner, .product = op->product, .version = op->version, .products = op->products};
  PetscFunctionReturn(PETSC_SUCCESS);
}
