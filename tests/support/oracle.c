/* Squares exp(hB) - I in place of exp(hB), so that the slow modes of a stiff matrix are not rounded against 1. */
#include "oracle.h"
#include "compat.h"
#include <complex.h>
#include <float.h>

enum {
  MAX_SIZE      = SPECIMEN_MAX_SIZE + 8,
  TAYLOR_DEGREE = 9, /* exact in long double up to the norm below */
  LAST_HALVINGS = 6  /* cheaper as products with a vector, which also keeps the digits of a decaying solution */
};
#define TAYLOR_NORM 0.03
/* Two evaluations can agree better than either is right. */
#define DISAGREEMENT_MARGIN 10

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

/* phi_k comes from bordering B with b and a nilpotent block. `rough`, if given, is multiplied by the exponential too. */
static PetscErrorCode Evaluate(const Specimen *specimen, PetscScalar alpha, PetscInt k, PetscInt steps, long double start_norm, Wide x[],
                               Wide rough[])
{
  const PetscInt  n = specimen->n, size = n + k;
  const PetscReal norm      = PetscAbsScalar(alpha) * SpecimenNorm(specimen) + 1;
  PetscInt        squarings = 0;
  long double     length    = 1 / (long double)steps;
  Wide           *M, *F, *work;

  PetscFunctionBeginUser;
  for (; length * norm > TAYLOR_NORM; squarings++) length /= 2;
  PetscCall(PetscCalloc3(size * size, &M, size * size, &F, size * size, &work));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) M[i * size + j] = length * specimen->B[i][j] * alpha;
    if (k) M[i * size + n] = length * specimen->b[i] / start_norm;
    else x[i] = specimen->b[i];
  }
  for (PetscInt i = n; i + 1 < size; i++) M[i * size + i + 1] = length;
  if (k) x[size - 1] = start_norm;
  Increment(size, M, squarings, F, work);
  March(size, F, steps, x);
  if (rough) March(size, F, steps, rough);
  PetscCall(PetscFree3(M, F, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OracleCompute(const Specimen *specimen, PetscScalar alpha, PetscInt k, Oracle *oracle)
{
  const PetscInt n = specimen->n, steps = 1 << LAST_HALVINGS;
  Wide           first[MAX_SIZE] = {0}, second[MAX_SIZE] = {0}, rough[MAX_SIZE] = {0};
  Stream         stream = {0};

  PetscFunctionBeginUser;
  PetscCheck(n + k <= MAX_SIZE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The index of phi is too large");
  for (PetscInt i = 0; i < n; i++) {
    oracle->exact[i] = specimen->b[i];
    rough[i]         = DrawPhase(&stream);
  }
  oracle->n          = n;
  oracle->start_norm = Norm(n, oracle->exact);
  /* Steps that differ by more than a power of two round everything differently, the entries of alpha*B included. */
  PetscCall(Evaluate(specimen, alpha, k, steps, oracle->start_norm, first, rough));
  PetscCall(Evaluate(specimen, alpha, k, steps - 11, oracle->start_norm, second, NULL));
  for (PetscInt i = 0; i < n; i++) {
    oracle->exact[i] = first[i];
    second[i] -= first[i];
  }
  oracle->norm          = Norm(n, first);
  oracle->amplification = Norm(n, rough);
  oracle->uncertainty   = DISAGREEMENT_MARGIN * (Norm(n, second) + LDBL_EPSILON * oracle->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

long double OracleDistance(const Oracle *oracle, const PetscScalar x[], PetscScalar beta)
{
  Wide difference[SPECIMEN_MAX_SIZE];

  for (PetscInt i = 0; i < oracle->n; i++) difference[i] = (Wide)x[i] / beta - oracle->exact[i];
  return Norm(oracle->n, difference);
}
