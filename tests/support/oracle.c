/* Squares exp(hB) - I in place of exp(hB), so that the slow modes of a stiff matrix are not rounded against 1. */
#include "oracle.h"
#include "sys/compat.h"
#include <complex.h>
#include <float.h>

enum {
  MAX_SIZE      = SPECIMEN_MAX_SIZE + 8,
  TAYLOR_DEGREE = 9, /* exact in long double up to the norm below */
  LAST_HALVINGS = 6  /* cheaper as products with a vector, which also keeps the digits of a decaying solution */
};
#define TAYLOR_NORM 0.03

static long double Norm(PetscInt n, const Wide x[])
{
  long double sum = 0;

  for (PetscInt i = 0; i < n; i++) sum += creall(x[i]) * creall(x[i]) + cimagl(x[i]) * cimagl(x[i]);
  return sqrtl(sum);
}

/* Y = M X, for X of `columns` columns stored by rows. Zeros of M cost nothing. */
static void Multiply(PetscInt n, PetscInt columns, const Wide M[], const Wide X[], Wide Y[])
{
  for (PetscInt i = 0; i < n; i++) {
    PetscInt stored[MAX_SIZE], count = 0;

    for (PetscInt k = 0; k < n; k++)
      if (M[i * n + k] != 0) stored[count++] = k;
    for (PetscInt j = 0; j < columns; j++) {
      Wide sum = 0;

      for (PetscInt k = 0; k < count; k++) sum += M[i * n + stored[k]] * X[stored[k] * columns + j];
      Y[i * columns + j] = sum;
    }
  }
}

/* F = exp(2^squarings M) - I */
static void Increment(PetscInt n, const Wide M[], PetscInt squarings, Wide F[], Wide work[])
{
  for (PetscInt i = 0; i < n * n; i++) F[i] = M[i] / TAYLOR_DEGREE;
  for (PetscInt degree = TAYLOR_DEGREE - 1; degree > 0; degree--) {
    Multiply(n, n, M, F, work);
    for (PetscInt i = 0; i < n * n; i++) F[i] = (M[i] + work[i]) / (long double)degree;
  }
  for (PetscInt k = 0; k < squarings; k++) {
    Multiply(n, n, F, F, work);
    for (PetscInt i = 0; i < n * n; i++) F[i] = 2 * F[i] + work[i];
  }
}

static void March(PetscInt n, const Wide F[], PetscInt steps, Wide x[])
{
  Wide change[MAX_SIZE];

  for (PetscInt step = 0; step < steps; step++) {
    Multiply(n, 1, F, x, change);
    for (PetscInt i = 0; i < n; i++) x[i] += change[i];
  }
}

/* The first n rows and columns of X become factor*B/M, by elimination without pivoting. */
static void FormQuotient(const Specimen *specimen, Wide factor, PetscInt size, Wide X[])
{
  const PetscInt n = specimen->n;
  long double    pivot[SPECIMEN_MAX_SIZE];

  for (PetscInt i = 0; i < n; i++) {
    const long double multiplier = i ? specimen->M[i][0] / pivot[i - 1] : 0;

    pivot[i] = specimen->M[i][1] - (i ? multiplier * specimen->M[i - 1][2] : 0);
    for (PetscInt j = 0; j < n; j++) X[i * size + j] = factor * specimen->B[i][j] - (i ? multiplier * X[(i - 1) * size + j] : 0);
  }
  for (PetscInt i = n - 1; i >= 0; i--)
    for (PetscInt j = 0; j < n; j++)
      X[i * size + j] = (X[i * size + j] - (i + 1 < n ? specimen->M[i][2] * X[(i + 1) * size + j] : 0)) / pivot[i];
}

/* Returns how often X was halved. */
static PetscInt Shrink(PetscInt size, Wide X[])
{
  long double norm = 0;
  int         halvings;

  for (PetscInt i = 0; i < size; i++) {
    long double sum = 0;

    for (PetscInt j = 0; j < size; j++) sum += fabsl(creall(X[i * size + j])) + fabsl(cimagl(X[i * size + j]));
    norm = fmaxl(norm, sum);
  }
  (void)frexpl(norm / TAYLOR_NORM, &halvings);
  if (halvings <= 0) return 0;
  norm = ldexpl(1, -halvings);
  for (PetscInt i = 0; i < size * size; i++) X[i] *= norm;
  return halvings;
}

/* phi_k comes from bordering B with b and a nilpotent block. */
static PetscErrorCode Evaluate(const Specimen *specimen, Wide alpha, PetscInt k, PetscInt steps, Wide x[], Wide rough[])
{
  const PetscInt    n = specimen->n, size = n + k;
  const long double length = 1 / (long double)steps;
  Stream            stream = {0};
  Wide             *X, *F, *work;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(size * size, &X, size * size, &F, size * size, &work));
  FormQuotient(specimen, length * alpha, size, X);
  for (PetscInt i = 0; i < n; i++) x[i] = specimen->b[i];
  if (k) x[size - 1] = Norm(n, x);
  for (PetscInt i = 0; k && i < n; i++) {
    X[i * size + n] = length * x[i] / x[size - 1];
    x[i]            = 0;
  }
  for (PetscInt i = n; i + 1 < size; i++) X[i * size + i + 1] = length;
  Increment(size, X, Shrink(size, X), F, work);
  March(size, F, steps, x);
  for (PetscInt i = 0; rough && i < n; i++) rough[i] = x[i] != 0 || specimen->b[i] != 0 ? DrawPhase(&stream) : 0;
  if (rough) March(size, F, steps, rough);
  PetscCall(PetscFree3(X, F, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OracleCompute(const Specimen *specimen, PetscScalar alpha, PetscReal t, PetscInt k, OracleEntry result[])
{
  const PetscInt steps           = 1 << LAST_HALVINGS;
  Wide           first[MAX_SIZE] = {0}, second[MAX_SIZE] = {0}, rough[MAX_SIZE] = {0};

  PetscFunctionBeginUser;
  PetscCheck(specimen->n + k <= MAX_SIZE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The index of phi is too large");
  /* Steps that differ by more than a power of two round everything differently, the entries of alpha*B included. */
  PetscCall(Evaluate(specimen, (Wide)alpha * t, k, steps, first, rough));
  PetscCall(Evaluate(specimen, (Wide)alpha * t, k, steps - 11, second, NULL));
  for (PetscInt i = 0; i < specimen->n; i++) result[i] = (OracleEntry){first[i], second[i], rough[i]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
