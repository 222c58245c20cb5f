/*
   Host vectors share one allocation. A BV would zero every column at once, and for a short solve those
   page faults cost as much as the products.
*/
#include "columns.h"
#include "product/kernels.h"
#include "sys/aligned.h"
#include <petsc/private/petscimpl.h>

/* Rows combined at a time, so that the basis stays in cache across results, and each result across groups of columns. */
#define COMBINE_ROWS 1024

static PetscErrorCode AllocateSlab(Columns *columns)
{
  /* An odd number of cache lines, so that equal rows of different columns fall into different cache sets. */
  const size_t lines = ((size_t)columns->rows * sizeof(PetscScalar) + CACHE_LINE - 1) / CACHE_LINE | 1;

  PetscFunctionBegin;
  columns->stride = lines * CACHE_LINE / sizeof(PetscScalar);
  PetscCall(AlignedAllocate(columns->stride * (size_t)columns->capacity, &columns->allocation, &columns->slab));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. VecCreateMPIWithArray() would gather the layout again for each. These are born empty, and then share that of `like`. */
static PetscErrorCode WrapSlab(Columns *columns, Vec like)
{
  PetscLayout layout;
  VecType     type;
  Vec         empty;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(VecGetType(like, &type));
  PetscCall(VecCreate(layout->comm, &empty));
  PetscCall(VecSetSizes(empty, 0, 0));
  PetscCall(VecSetBlockSize(empty, PetscAbs(layout->bs)));
  PetscCall(VecSetType(empty, type));
  for (PetscInt j = 0; j < columns->capacity; j++) {
    PetscCall(VecDuplicate(empty, &columns->vector[j]));
    PetscCall(VecSetLayout(columns->vector[j], layout));
    PetscCall(VecPlaceArray(columns->vector[j], columns->slab + (size_t)j * columns->stride));
  }
  PetscCall(VecDestroy(&empty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Keeps what it has if that fits; the caller frees the set when the layout changes. */
PetscErrorCode ColumnsSetUp(Columns *columns, Vec like, PetscInt capacity)
{
  PetscBool same_type = PETSC_FALSE;
  VecType   type;

  PetscFunctionBegin;
  PetscCall(VecGetType(like, &type));
  if (columns->created) PetscCall(PetscObjectTypeCompare((PetscObject)columns->vector[0], type, &same_type));
  if (same_type && capacity <= columns->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsFree(columns));
  columns->capacity = capacity;
  PetscCall(VecGetLocalSize(like, &columns->rows));
  PetscCall(VectorIsOnHost(like, &columns->on_host));
  PetscCall(PetscCalloc1(capacity, &columns->vector));
  if (columns->on_host) PetscCall(AllocateSlab(columns));
  /* A wrapper touches no memory, and having them all lets later solves create nothing. */
  PetscCall(columns->on_host ? WrapSlab(columns, like) : VecDuplicate(like, &columns->vector[0]));
  columns->created = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new column holds arbitrary bits: write it before reading it. */
PetscErrorCode ColumnsGet(Columns *columns, PetscInt index, Vec *vector)
{
  PetscFunctionBegin;
  PetscCheck(index < columns->capacity, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Work vector %" PetscInt_FMT " does not exist", index);
  for (; columns->created <= index; columns->created++)
    if (!columns->on_host) PetscCall(VecDuplicate(columns->vector[0], &columns->vector[columns->created]));
  *vector = columns->vector[index];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CombineRows(PetscInt first, PetscInt rows, PetscScalar *const inputs[], Dense weights, PetscBool add,
                        PetscScalar *const outputs[])
{
  for (PetscInt k = 0; k < weights.columns; k++) {
    for (PetscInt j = 0; j < weights.rows; j += COMBINE_WIDTH) {
      const PetscInt     count = PetscMin(COMBINE_WIDTH, weights.rows - j);
      const PetscScalar *group[COMBINE_WIDTH];

      for (PetscInt i = 0; i < count; i++) group[i] = inputs[j + i] + first;
      KernelCombine(rows, count, group, &At(weights, j, k), (PetscBool)(add || j), outputs[k] + first);
    }
  }
}

static PetscErrorCode RunOnHost(Columns *columns, const StepUpdate *update, PetscInt first, Dense weights, PetscBool add,
                                const Vec results[])
{
  const PetscInt block = weights.columns ? COMBINE_ROWS : PetscMax(columns->rows, 1);
  PetscScalar  **array, **outputs;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&columns->scratch, columns->created + weights.columns, &array));
  outputs = array + columns->created;
  /* The columns are ours and wrap the slab, so their arrays stay valid and we only have to note a change. */
  for (PetscInt j = 0; j < columns->created; j++) {
    const PetscScalar *entries;

    PetscCall(VecGetArrayRead(columns->vector[j], &entries));
    array[j] = (PetscScalar *)entries;
    PetscCall(VecRestoreArrayRead(columns->vector[j], &entries));
  }
  for (PetscInt k = 0; k < weights.columns; k++) PetscCall(VecGetArray(results[k], &outputs[k]));
  for (PetscInt row = 0; row < columns->rows; row += block) {
    const PetscInt rows = PetscMin(block, columns->rows - row);

    if (update)
      KernelStepUpdate(rows, update->real, update->scale, array[update->z] + row, update->a, array[update->v] + row, update->b,
                       array[update->u] + row);
    CombineRows(row, rows, array + first, weights, add, outputs);
  }
  for (PetscInt k = 0; k < weights.columns; k++) PetscCall(VecRestoreArray(results[k], &outputs[k]));
  if (update) PetscCall(PetscObjectStateIncrease((PetscObject)columns->vector[update->z]));
  PetscCall(PetscLogFlops((PetscLogDouble)columns->rows * (PetscLogDouble)(2 * weights.rows * weights.columns + (update ? 5 : 0))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the update, if any. Then results[k] = (the columns from `first` on) * (column k of weights), plus results[k] if `add`. */
PetscErrorCode ColumnsUpdateAndCombine(Columns *columns, const StepUpdate *update, PetscInt first, Dense weights, PetscBool add,
                                       const Vec results[])
{
  Vec      *vector  = columns->vector;
  PetscBool on_host = columns->on_host;

  PetscFunctionBegin;
  for (PetscInt k = 0; on_host && k < weights.columns; k++) PetscCall(VectorIsOnHost(results[k], &on_host));
  if (on_host) {
    PetscCall(RunOnHost(columns, update, first, weights, add, results));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (update && update->u == update->v) PetscCall(VecAXPBY(vector[update->z], update->a + update->b, update->scale, vector[update->v]));
  else if (update) PetscCall(VecAXPBYPCZ(vector[update->z], update->a, update->b, update->scale, vector[update->v], vector[update->u]));
  for (PetscInt k = 0; k < weights.columns; k++) {
    if (!add) PetscCall(VecZeroEntries(results[k]));
    PetscCall(VecMAXPY(results[k], weights.rows, &At(weights, 0, k), vector + first));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ColumnsFree(Columns *columns)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; columns->vector && j < columns->capacity; j++) PetscCall(VecDestroy(&columns->vector[j]));
  PetscCall(PetscFree(columns->vector));
  PetscCall(PetscFree(columns->allocation));
  PetscCall(BufferFree(&columns->scratch));
  *columns = (Columns){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The inner products that kernels.h lists, for the vectors u, v and z, in one reduction. */
PetscErrorCode ColumnsStepProducts(const Columns *columns, const Metric *metric, PetscBool real, const Vec vectors[3], PetscReal scale,
                                   PetscScalar products[])
{
  const PetscScalar *array[3];

  PetscFunctionBegin;
  if (metric->weight) {
    PetscScalar of_z[3], of_v[2];

    PetscCall(MetricDots(metric, vectors[2], 3, vectors, of_z));
    PetscCall(MetricDots(metric, vectors[1], 2, vectors, of_v));
    PetscCall(PetscArraycpy(products, ((PetscScalar[]){of_z[1], of_z[0], of_v[0], of_v[1], of_z[2]}), STEP_PRODUCTS));
  } else if (columns->on_host) {
    for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &array[k]));
    KernelStepProducts(columns->rows, real, scale, array[2], array[1], array[0], products);
    for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &array[k]));
    PetscCall(PetscLogFlops(11.0 * (PetscLogDouble)columns->rows));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, products, STEP_PRODUCTS, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)vectors[0])));
  } else {
    const int left[STEP_PRODUCTS] = {1, 0, 0, 1, 2}, right[STEP_PRODUCTS] = {2, 2, 1, 1, 2};
    PetscBool is_nest;

    /* VECNEST has no split reductions. */
    PetscCall(PetscObjectTypeCompare((PetscObject)vectors[0], VECNEST, &is_nest));
    for (int k = 0; k < STEP_PRODUCTS; k++) PetscCall((is_nest ? VecDot : VecDotBegin)(vectors[right[k]], vectors[left[k]], &products[k]));
    for (int k = 0; !is_nest && k < STEP_PRODUCTS; k++) PetscCall(VecDotEnd(vectors[right[k]], vectors[left[k]], &products[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
