#include "tridiagonal.h"
#include "sys/compat.h"
#include "operators.h"
#include <complex.h>

typedef long double _Complex Wide;

enum {
  NODES        = 40,
  VOLUME_RATIO = 100,
  STEP_NORM    = 4,
  TAYLOR_TERMS = 32 /* 4^33/33! = 8e-18 */
};

typedef struct {
  PetscInt     n;
  PetscScalar *band[3]; /* below, on and above the diagonal, by rows */
} Bands;

static PetscErrorCode ReplicateBands(Mat A, Bands *bands)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           first, end, count;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &bands->n, NULL));
  PetscCall(PetscCalloc3(bands->n, &bands->band[0], bands->n, &bands->band[1], bands->n, &bands->band[2]));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt j = 0; j < count; j++) {
      PetscCheck(PetscAbsInt(columns[j] - i) <= 1, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The matrix is not tridiagonal");
      bands->band[columns[j] - i + 1][i] = values[j];
    }
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  for (int k = 0; k < 3; k++)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bands->band[k], (PetscMPIInt)bands->n, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells of unlike volumes are allowed: scaling by their roots makes the matrix Hermitian, and costs the quadrature little. */
static PetscBool IsDiffusion(const Bands *bands, PetscScalar alpha)
{
  PetscReal volume = 1;

  for (PetscInt i = 0; i < bands->n; i++) {
    const PetscScalar below = alpha * bands->band[0][i], centre = alpha * bands->band[1][i], above = alpha * bands->band[2][i];
    const PetscScalar mirror = i ? PetscConj(alpha * bands->band[2][i - 1]) : 0;
    const PetscReal   ratio  = below == mirror ? 1 : PetscAbsScalar(mirror) / PetscAbsScalar(below);

    volume *= ratio;
    if (centre != PetscConj(centre) || ratio * below != mirror || !(volume < VOLUME_RATIO && volume * VOLUME_RATIO > 1)) return PETSC_FALSE;
    if (PetscAbsScalar(below) + PetscAbsScalar(above) > -(1 + 4 * PETSC_MACHINE_EPSILON) * PetscRealPart(centre)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Cauchy's integral by the midpoint rule, on the parabola of Weideman and Trefethen. Its error is about 2.85^-NODES. */
static PetscErrorCode Integrate(const Bands *bands, Wide alpha, PetscScalar x[])
{
  const PetscInt n = bands->n;
  Wide          *sum, *pivot, *y;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &sum, n, &pivot, n + 1, &y));
  for (int node = 0; node < NODES; node++) {
    const long double angle = PETSC_PI * (2 * node + 1 - NODES) / NODES;
    const Wide z = NODES * (0.1309L - 0.1194L * angle * angle + 0.25L * I * angle), weight = cexpl(z) * (0.25L + 0.2388L * I * angle);

    for (PetscInt i = 0; i < n; i++) {
      const Wide multiplier = i ? alpha * bands->band[0][i] / pivot[i - 1] : 0;

      pivot[i] = z - alpha * bands->band[1][i] - (i ? multiplier * alpha * bands->band[2][i - 1] : 0);
      y[i]     = x[i] + (i ? multiplier * y[i - 1] : 0);
    }
    for (PetscInt i = n - 1; i >= 0; i--) {
      y[i] = (y[i] + alpha * bands->band[2][i] * y[i + 1]) / pivot[i];
      sum[i] += weight * y[i];
    }
  }
  for (PetscInt i = 0; i < n; i++) x[i] = (PetscScalar)sum[i];
  PetscCall(PetscFree3(sum, pivot, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeTaylorSteps(const Bands *bands, PetscScalar alpha, PetscScalar x[])
{
  const PetscInt n    = bands->n;
  PetscReal      norm = 0;
  PetscInt       steps;
  PetscScalar   *term[2];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++)
    norm = PetscMax(norm, PetscAbsScalar(bands->band[0][i]) + PetscAbsScalar(bands->band[1][i]) + PetscAbsScalar(bands->band[2][i]));
  steps = 1 + (PetscInt)(PetscAbsScalar(alpha) * norm / STEP_NORM);
  PetscCall(PetscCalloc2(n + 2, &term[0], n + 2, &term[1]));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(PetscArraycpy(term[0] + 1, x, n));
    for (int degree = 1; degree <= TAYLOR_TERMS; degree++) {
      const PetscScalar factor = alpha / (PetscReal)(steps * degree), *last = term[1 - degree % 2];
      PetscScalar      *next = term[degree % 2];

      for (PetscInt i = 0; i < n; i++)
        next[i + 1] = factor * (bands->band[0][i] * last[i] + bands->band[1][i] * last[i + 1] + bands->band[2][i] * last[i + 2]);
      for (PetscInt i = 0; i < n; i++) x[i] += next[i + 1];
    }
  }
  PetscCall(PetscFree2(term[0], term[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TridiagonalApply(Mat A, PetscScalar alpha, Vec b, Vec exact)
{
  PetscScalar *x, *values;
  PetscInt     first, end;
  Bands        bands;

  PetscFunctionBeginUser;
  PetscCall(ReplicateBands(A, &bands));
  PetscCall(PetscMalloc1(bands.n, &x));
  PetscCall(VectorReplicate(b, x));
  PetscCall(IsDiffusion(&bands, alpha) ? Integrate(&bands, alpha, x) : TakeTaylorSteps(&bands, alpha, x));
  PetscCall(VecGetOwnershipRange(exact, &first, &end));
  PetscCall(VecGetArrayWrite(exact, &values));
  PetscCall(PetscArraycpy(values, x + first, end - first));
  PetscCall(VecRestoreArrayWrite(exact, &values));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree3(bands.band[0], bands.band[1], bands.band[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
