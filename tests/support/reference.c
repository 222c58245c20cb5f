#include "reference.h"
#include <complex.h>
#include <math.h>
#include "sys/compat.h"

typedef long double complex Wide;

enum {
  TAYLOR_TERMS = 24 /* at norm 1 the remainder is below 1/25! = 6e-26 */
};

typedef struct {
  PetscInt order;
  Wide     entry[REFERENCE_MAX_ORDER][REFERENCE_MAX_ORDER];
} Dense;

static void SetDiagonal(PetscInt order, Wide value, Dense *M)
{
  M->order = order;
  for (PetscInt i = 0; i < order; i++) {
    for (PetscInt j = 0; j < order; j++) M->entry[i][j] = i == j ? value : 0;
  }
}

static void Multiply(long double factor, const Dense *left, const Dense *right, Dense *product)
{
  const PetscInt order = left->order;

  SetDiagonal(order, 0, product);
  for (PetscInt i = 0; i < order; i++) {
    for (PetscInt k = 0; k < order; k++) {
      const Wide weight = factor * left->entry[i][k];

      if (weight == 0) continue;
      for (PetscInt j = 0; j < order; j++) product->entry[i][j] += weight * right->entry[k][j];
    }
  }
}

static long double RowSumNorm(const Dense *M)
{
  long double norm = 0;

  for (PetscInt i = 0; i < M->order; i++) {
    long double sum = 0;

    for (PetscInt j = 0; j < M->order; j++) sum += cabsl(M->entry[i][j]);
    norm = fmaxl(norm, sum);
  }
  return norm;
}

static int Equal(const Dense *left, const Dense *right)
{
  if (left->order != right->order) return 0;
  for (PetscInt i = 0; i < left->order; i++) {
    for (PetscInt j = 0; j < left->order; j++) {
      if (left->entry[i][j] != right->entry[i][j]) return 0;
    }
  }
  return 1;
}

/* Scaling and squaring of a Taylor sum. The last result is kept, since every configuration asks for the same one. */
static const Dense *Exponential(const Dense *M)
{
  static Dense argument, result, work;
  int          squarings;

  if (Equal(M, &argument)) return &result;
  argument = *M;
  (void)frexpl(RowSumNorm(M), &squarings);
  squarings = PetscMax(squarings, 0);
  SetDiagonal(M->order, 1, &result);
  for (int term = TAYLOR_TERMS; term > 0; term--) {
    Multiply(ldexpl(1, -squarings) / term, M, &result, &work);
    for (PetscInt i = 0; i < M->order; i++) work.entry[i][i] += 1;
    result = work;
  }
  for (int i = 0; i < squarings; i++) {
    Multiply(1, &result, &result, &work);
    result = work;
  }
  return &result;
}

/* Gives every rank the rows of [A b]. */
static PetscErrorCode Replicate(Mat A, Vec b, PetscInt n, PetscScalar *rows)
{
  const PetscScalar *start, *values;
  const PetscInt    *columns;
  PetscInt           first, end, count;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecGetArrayRead(b, &start));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt j = 0; j < count; j++) rows[i * (n + 1) + columns[j]] = values[j];
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
    rows[i * (n + 1) + n] = start[i - first];
  }
  PetscCall(VecRestoreArrayRead(b, &start));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rows, (PetscMPIInt)(n * (n + 1)), MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last column of exp([B b 0; 0 0 I; 0 0 0]), of order n + k, starts with phi_k(B)*b. */
static void Augment(const PetscScalar *rows, PetscInt n, PetscBool transpose, Wide alpha, PetscInt k, long double start_norm, Dense *M)
{
  SetDiagonal(n + k, 0, M);
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) M->entry[i][j] = alpha * (transpose ? rows[j * (n + 1) + i] : rows[i * (n + 1) + j]);
    if (k > 0) M->entry[i][n] = rows[i * (n + 1) + n] / start_norm;
  }
  for (PetscInt i = n; i < n + k - 1; i++) M->entry[i][i + 1] = 1;
}

static PetscErrorCode AddTerm(Mat A, PetscBool transpose, Wide weight, Wide alpha, PetscInt k, Vec b, Vec exact)
{
  static Dense M;
  const Dense *exponential;
  PetscScalar *rows, *values;
  PetscReal    start_norm;
  PetscInt     n, first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCheck(n + k <= REFERENCE_MAX_ORDER, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "The dense reference is limited to order %d",
             REFERENCE_MAX_ORDER);
  PetscCall(PetscCalloc1(n * (n + 1), &rows));
  PetscCall(Replicate(A, b, n, rows));
  PetscCall(VecNorm(b, NORM_INFINITY, &start_norm));
  Augment(rows, n, transpose, alpha, k, start_norm, &M);
  exponential = Exponential(&M);
  PetscCall(VecGetOwnershipRange(exact, &first, &end));
  PetscCall(VecGetArray(exact, &values));
  for (PetscInt i = first; i < end; i++) {
    Wide sum = 0;

    if (k > 0) sum = start_norm * exponential->entry[i][n + k - 1];
    else {
      for (PetscInt j = 0; j < n; j++) sum += exponential->entry[i][j] * rows[j * (n + 1) + n];
    }
    values[i - first] += (PetscScalar)(weight * sum);
  }
  PetscCall(VecRestoreArray(exact, &values));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReferenceApply(Mat A, PetscBool transpose, PetscScalar alpha, PetscInt k, Vec b, Vec exact)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(exact));
  PetscCall(AddTerm(A, transpose, 1, alpha, k, b, exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Euler's formulas. In a real build each term loses its imaginary part, and those would have cancelled. */
PetscErrorCode ReferenceTrigonometric(Mat A, PetscBool transpose, PetscScalar alpha, PetscBool sine, Vec b, Vec exact)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(exact));
  for (int sign = -1; sign <= 1; sign += 2) {
    const Wide unit = (long double)sign * csqrtl(-1);

    PetscCall(AddTerm(A, transpose, sine ? 0.5L / unit : 0.5L, unit * alpha, 0, b, exact));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
