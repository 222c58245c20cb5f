#include "weights.h"
#include "sys/dispatch.h"

/* No error estimate gets below this, relative to its entry. */
#define ROUNDING (16 * PETSC_MACHINE_EPSILON)
/* So that squares do not overflow */
#define LEAST_TOLERANCE 1e-140

static inline PetscReal WeightOf(PetscReal size, PetscReal tolerance, PetscReal share)
{
  return (PetscReal)(tolerance > 0) / (share * tolerance + ROUNDING * size + LEAST_TOLERANCE);
}

DISPATCHED static void FillWeights(PetscInt rows, PetscReal absolute, PetscReal relative, PetscReal share, const PetscScalar y[],
                                   PetscScalar weights[])
{
#pragma omp simd
  for (PetscInt i = 0; i < rows; i++) weights[i] = WeightOf(PetscAbsScalar(y[i]), absolute + relative * PetscAbsScalar(y[i]), share);
}

/* For this share of the tolerances at y. An entry that has none gets the weight 0, as it does from TSAdapt. */
PetscErrorCode WeightsCompute(TS ts, PetscReal share, Vec y, Vec weights)
{
  const PetscScalar *entries, *absolute = NULL, *relative = NULL;
  PetscScalar       *weight;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(y, &entries));
  PetscCall(VecGetArrayWrite(weights, &weight));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &absolute));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &relative));
  if (!absolute && !relative && ts->adapt->ignore_max <= 0) FillWeights(rows, ts->atol, ts->rtol, share, entries, weight);
  else {
    for (PetscInt i = 0; i < rows; i++) {
      const PetscReal size = PetscAbsScalar(entries[i]);
      const PetscReal tolerance =
        (absolute ? PetscRealPart(absolute[i]) : ts->atol) + (relative ? PetscRealPart(relative[i]) : ts->rtol) * size;

      weight[i] = WeightOf(size, size < ts->adapt->ignore_max ? 0 : tolerance, share);
    }
  }
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &relative));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &absolute));
  PetscCall(VecRestoreArrayWrite(weights, &weight));
  PetscCall(VecRestoreArrayRead(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

DISPATCHED static PetscReal SumSquares(PetscInt rows, const PetscScalar weights[], const PetscScalar x[])
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < rows; i++)
    sum += PetscSqr(PetscRealPart(weights[i]) * PetscRealPart(x[i])) + PetscSqr(PetscRealPart(weights[i]) * PetscImaginaryPart(x[i]));
  return sum;
}

/* Infinite if an entry is not finite. */
PetscErrorCode WeightedNorm(TS ts, Vec weights, Vec x, PetscReal *norm)
{
  const PetscBool    is_mean = (PetscBool)(ts->adapt->wnormtype == NORM_2);
  const PetscScalar *weight, *entries;
  PetscInt           rows, size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecGetArrayRead(weights, &weight));
  PetscCall(VecGetArrayRead(x, &entries));
  *norm = SumSquares(rows, weight, entries);
  if (!isfinite(*norm)) *norm = INFINITY;
  else if (!is_mean) {
    *norm = 0;
    for (PetscInt i = 0; i < rows; i++) *norm = PetscMax(*norm, PetscRealPart(weight[i]) * PetscAbsScalar(entries[i]));
  }
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscCall(VecRestoreArrayRead(weights, &weight));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, is_mean ? MPI_SUM : MPI_MAX, PetscObjectComm((PetscObject)ts)));
  if (is_mean) *norm = PetscSqrtReal(*norm / (PetscReal)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
