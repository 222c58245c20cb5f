#include "accuracy.h"

/*
   Shares of the tolerance. A step's true error is well below its estimate, and the solves should not spoil that.
   Fixed steps may be far shorter than the tolerance needs, and their errors add up.
*/
static const PetscReal solve_share[]      = {[CONTROL_FIXED] = 1e-5, [CONTROL_ADAPTIVE] = 0.02, [CONTROL_CAUTIOUS] = 0.002};
static const PetscReal negligible_share[] = {[CONTROL_FIXED] = 1e-5, [CONTROL_ADAPTIVE] = 0.005, [CONTROL_CAUTIOUS] = 0.005};
#define ESTIMATE_SHARE 0.3

typedef struct {
  PetscReal count, inverse_squares, squares, solution_squares;
} Sums;

static PetscErrorCode SumWeights(TS ts, Vec y, Sums *result, PetscReal *least)
{
  const PetscScalar *entries, *absolute = NULL, *relative = NULL;
  PetscInt           rows;
  Sums               sums     = {0};
  PetscReal          smallest = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(y, &entries));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &absolute));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &relative));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal size   = PetscAbsScalar(entries[i]);
    const PetscReal weight = (absolute ? PetscRealPart(absolute[i]) : ts->atol) + (relative ? PetscRealPart(relative[i]) : ts->rtol) * size;

    sums.solution_squares += size * size;
    if (!(weight > 0) || size < ts->adapt->ignore_max) continue;
    sums.count += 1;
    sums.inverse_squares += 1 / (weight * weight);
    sums.squares += weight * weight;
    smallest = PetscMin(smallest, weight);
  }
  *result = sums;
  *least  = smallest;
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &relative));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &absolute));
  PetscCall(VecRestoreArrayRead(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In TSAdapt's mean-square norm, the tolerance is the error that would just pass if spread evenly over the entries. */
PetscErrorCode AccuracyMeasure(TS ts, Vec y, Control control, Accuracy *accuracy)
{
  const MPI_Comm comm      = PetscObjectComm((PetscObject)ts);
  Sums           sums      = {0};
  PetscReal      tolerance = 0, rounding;

  PetscFunctionBegin;
  PetscCall(SumWeights(ts, y, &sums, &tolerance));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sums, sizeof(sums) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM, comm));
  if (sums.count == 0) tolerance = PetscMax(ts->atol, 0);
  else if (ts->adapt->wnormtype == NORM_2) tolerance = sums.count / PetscSqrtReal(sums.inverse_squares);
  else PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &tolerance, 1, MPIU_REAL, MPIU_MIN, comm));
  tolerance            = PetscMin(tolerance, PetscSqrtReal(PETSC_MAX_REAL));
  rounding             = PETSC_MACHINE_EPSILON * PetscSqrtReal(sums.solution_squares);
  accuracy->tolerance  = PetscMax(tolerance, rounding);
  accuracy->solve      = PetscMax(solve_share[control] * tolerance, rounding);
  accuracy->negligible = PetscMax(negligible_share[control] * tolerance, rounding);
  accuracy->estimate   = PetscMax(ESTIMATE_SHARE * tolerance, rounding);
  accuracy->limit      = PetscMax(PetscSqrtReal(sums.squares), rounding);
  PetscFunctionReturn(PETSC_SUCCESS);
}
