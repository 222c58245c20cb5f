#include "gram.h"
#include "sys/dispatch.h"

/* Reals taken from each vector at a time, so that memory is read once for all the products. */
#define BLOCK 512

DISPATCHED static void AddLocalProducts(size_t length, PetscInt count, const PetscScalar *const entries[], Gram *gram)
{
  for (size_t first = 0; first < length; first += BLOCK) {
    const size_t last = PetscMin(first + BLOCK, length);

    for (PetscInt i = 0; i < count; i++)
      for (PetscInt j = 0; j <= i; j++) {
        const PetscReal *x = (const PetscReal *)entries[i], *y = (const PetscReal *)entries[j];
        PetscReal        sum = 0;

#pragma omp simd reduction(+ : sum)
        for (size_t k = first; k < last; k++) sum += x[k] * y[k];
        gram->product[i][j] += sum;
      }
  }
}

/* Read as pairs of reals, complex vectors give the real part in half the arithmetic. */
static PetscErrorCode ComputeOnHost(PetscInt count, const Vec vector[], Gram *gram)
{
  const PetscScalar *entries[GRAM_SIZE];
  PetscInt           rows;
  size_t             length;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vector[0], &rows));
  length = (size_t)rows * sizeof(PetscScalar) / sizeof(PetscReal);
  for (PetscInt i = 0; i < count; i++) PetscCall(VecGetArrayRead(vector[i], &entries[i]));
  AddLocalProducts(length, count, entries, gram);
  for (PetscInt i = 0; i < count; i++) PetscCall(VecRestoreArrayRead(vector[i], &entries[i]));
  PetscCall(PetscLogFlops((PetscLogDouble)length * (PetscLogDouble)(count * (count + 1))));
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, gram->product, GRAM_SIZE * GRAM_SIZE, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)vector[0])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Plain host vectors share one reduction. */
PetscErrorCode GramCompute(const Metric *metric, PetscInt count, const Vec vector[], PetscBool on_host, Gram *gram)
{
  PetscFunctionBegin;
  *gram = (Gram){0};
  if (on_host && !metric->weight) {
    PetscCall(ComputeOnHost(count, vector, gram));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < count; i++) {
    PetscScalar row[GRAM_SIZE];

    PetscCall(MetricDots(metric, vector[i], i + 1, vector, row));
    for (PetscInt j = 0; j <= i; j++) gram->product[i][j] = PetscRealPart(row[j]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
