#include "accuracy.h"

/* Shares of the tolerance. A step's true error is well below its estimate, and the solves should not spoil that. */
#define SOLVE_SHARE          0.02
#define NEGLIGIBLE_SHARE     0.005
#define ESTIMATE_SHARE       0.3
#define LEAST_CAUTIOUS_SHARE 1e-4
/* Fixed steps may be far shorter than the tolerance needs, and their errors add up. */
#define FIXED_SHARE 1e-5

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

/* With an estimate of order h^4, an error of order h^6 is smaller by about the square root of the relative tolerance. */
static PetscReal SolveShare(Control control, PetscReal tolerance, PetscReal solution_norm)
{
  if (control == CONTROL_FIXED) return FIXED_SHARE;
  if (control == CONTROL_ADAPTIVE || solution_norm == 0) return SOLVE_SHARE;
  return PetscClipInterval(PetscSqrtReal(tolerance / solution_norm), LEAST_CAUTIOUS_SHARE, SOLVE_SHARE);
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
  accuracy->solve      = PetscMax(SolveShare(control, tolerance, PetscSqrtReal(sums.solution_squares)) * tolerance, rounding);
  accuracy->negligible = PetscMax((control == CONTROL_FIXED ? FIXED_SHARE : NEGLIGIBLE_SHARE) * tolerance, rounding);
  accuracy->estimate   = PetscMax(ESTIMATE_SHARE * tolerance, rounding);
  accuracy->limit      = PetscMax(PetscSqrtReal(sums.squares), rounding);
  PetscFunctionReturn(PETSC_SUCCESS);
}
