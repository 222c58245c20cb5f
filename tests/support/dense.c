#include "dense.h"
#include "sys/compat.h"
#include <petscblaslapack.h>
#include <slepcfn.h>

/* X, by columns, becomes alpha*B/M in the solver's units, bordered for phi_k. */
static PetscErrorCode FormMatrix(const Specimen *specimen, PetscScalar alpha, PetscInt k, PetscReal largest_start, PetscScalar X[])
{
  const PetscBLASInt n = (PetscBLASInt)specimen->n, size = n + (PetscBLASInt)k;
  PetscBLASInt       pivots[SPECIMEN_MAX_SIZE], info;
  PetscScalar       *M;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n * n, &M));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) {
      M[i + j * n]    = SpecimenMass(specimen, i, j);
      X[i + j * size] = alpha * specimen->B[i][j];
    }
  PetscCallBLAS("LAPACKgesv", LAPACKgesv_(&n, &n, M, &n, pivots, X, &size, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "The mass matrix is singular");
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) X[i + j * size] *= ldexp(1, specimen->unit[i] - specimen->unit[j]);
    if (k) X[i + n * size] = ldexp(1, specimen->unit[i]) * specimen->b[i] / largest_start;
  }
  for (PetscInt i = n; i + 1 < size; i++) X[i + (i + 1) * size] = 1;
  PetscCall(PetscFree(M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By Parlett and Reinsch's sweeps, X becomes D^-1 X D with D = diag(balance). */
static void Balance(PetscInt size, PetscScalar X[], PetscReal balance[])
{
  PetscBool changed = PETSC_TRUE;

  for (PetscInt i = 0; i < size; i++) balance[i] = 1;
  while (changed) {
    changed = PETSC_FALSE;
    for (PetscInt i = 0; i < size; i++) {
      PetscReal row = 0, column = 0, factor;

      for (PetscInt j = 0; j < size; j++) {
        row += PetscAbsScalar(X[i + j * size]);
        column += PetscAbsScalar(X[j + i * size]);
      }
      if (row == 0 || column == 0) continue;
      factor = ldexp(1, (int)lround(log2(row / column) / 2));
      if (!(column * factor + row / factor < 0.95 * (column + row))) continue;
      for (PetscInt j = 0; j < size; j++) {
        X[i + j * size] /= factor;
        X[j + i * size] *= factor;
      }
      balance[i] *= factor;
      changed = PETSC_TRUE;
    }
  }
}

static PetscErrorCode Exponentiate(PetscInt size, PetscScalar X[], PetscScalar E[])
{
  Mat argument, result;
  FN  fn;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, size, X, &argument));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, size, size, E, &result));
  PetscCall(FNCreate(PETSC_COMM_SELF, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(FNEvaluateFunctionMat(fn, argument, result));
  PetscCall(FNDestroy(&fn));
  PetscCall(MatDestroy(&result));
  PetscCall(MatDestroy(&argument));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DenseCompute(const Specimen *specimen, PetscScalar alpha, PetscInt k, PetscScalar x[])
{
  const PetscInt n = specimen->n, size  = n + k;
  PetscReal     *balance, largest_start = 0;
  PetscScalar   *X, *E;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(size * size, &X, size * size, &E, size, &balance));
  for (PetscInt i = 0; i < n; i++) largest_start = PetscMax(largest_start, ldexp(PetscAbsScalar(specimen->b[i]), specimen->unit[i]));
  PetscCall(FormMatrix(specimen, alpha, k, largest_start, X));
  Balance(size, X, balance);
  PetscCall(Exponentiate(size, X, E));
  for (PetscInt i = 0; i < n; i++) {
    x[i] = k ? E[i + (size - 1) * size] * largest_start / balance[size - 1] : 0;
    for (PetscInt j = 0; !k && j < n; j++) x[i] += E[i + j * size] * (ldexp(1, specimen->unit[j]) * specimen->b[j] / balance[j]);
    x[i] *= ldexp(balance[i], -specimen->unit[i]);
  }
  PetscCall(PetscFree3(X, E, balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
