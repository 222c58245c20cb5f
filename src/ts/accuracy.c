#include "accuracy.h"

/* Shares of the tolerance. A step's true error is well below its estimate, and the solves should not spoil that. */
#define SOLVE_SHARE    0.02
#define ESTIMATE_SHARE 0.3
/* Fixed steps may be far shorter than the tolerance needs, and their errors add up. */
#define FIXED_STEP_SHARE 1e-5

enum {
  COUNT,
  INVERSE_SQUARES,
  SQUARES,
  SOLUTION_SQUARES,
  SUMS
};

static PetscErrorCode SumWeights(TS ts, Vec y, PetscReal sums[], PetscReal *least)
{
  const PetscScalar *entries, *absolute = NULL, *relative = NULL;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(y, &entries));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &absolute));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &relative));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal size   = PetscAbsScalar(entries[i]);
    const PetscReal weight = (absolute ? PetscRealPart(absolute[i]) : ts->atol) + (relative ? PetscRealPart(relative[i]) : ts->rtol) * size;

    sums[SOLUTION_SQUARES] += size * size;
    if (!(weight > 0) || size < ts->adapt->ignore_max) continue;
    sums[COUNT] += 1;
    sums[INVERSE_SQUARES] += 1 / (weight * weight);
    sums[SQUARES] += weight * weight;
    *least = PetscMin(*least, weight);
  }
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &relative));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &absolute));
  PetscCall(VecRestoreArrayRead(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In TSAdapt's mean-square norm, the tolerance is the error that would just pass if spread evenly over the entries. */
PetscErrorCode AccuracyMeasure(TS ts, Vec y, PetscBool adaptive, Accuracy *accuracy)
{
  const MPI_Comm comm       = PetscObjectComm((PetscObject)ts);
  PetscReal      sums[SUMS] = {0}, tolerance = PETSC_MAX_REAL, rounding;

  PetscFunctionBegin;
  PetscCall(SumWeights(ts, y, sums, &tolerance));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, comm));
  if (sums[COUNT] == 0) tolerance = PetscMax(ts->atol, 0);
  else if (ts->adapt->wnormtype == NORM_2) tolerance = sums[COUNT] / PetscSqrtReal(sums[INVERSE_SQUARES]);
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &tolerance, 1, MPIU_REAL, MPIU_MIN, comm));
  tolerance          = PetscMin(tolerance, PetscSqrtReal(PETSC_MAX_REAL));
  rounding           = PETSC_MACHINE_EPSILON * PetscSqrtReal(sums[SOLUTION_SQUARES]);
  accuracy->solve    = PetscMax((adaptive ? SOLVE_SHARE : FIXED_STEP_SHARE) * tolerance, rounding);
  accuracy->estimate = PetscMax(ESTIMATE_SHARE * tolerance, rounding);
  accuracy->limit    = PetscMax(PetscSqrtReal(sums[SQUARES]), rounding);
  PetscFunctionReturn(PETSC_SUCCESS);
}
