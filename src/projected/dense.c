#include "dense.h"
#include <petscblaslapack.h>

#define LAPACK_WORK_PER_ROW 16

PetscReal DenseVectorNorm(PetscInt size, const PetscScalar x[])
{
  const PetscBLASInt n = (PetscBLASInt)size, one = 1;

  return BLASnrm2_(&n, x, &one);
}

/* Between two columns. `difference` is room for one. */
PetscReal DenseLargestDistance(Dense a, PetscScalar difference[])
{
  PetscReal largest = 0;

  for (PetscInt j = 1; j < a.columns; j++)
    for (PetscInt other = 0; other < j; other++) {
      for (PetscInt i = 0; i < a.rows; i++) difference[i] = At(a, i, j) - At(a, i, other);
      largest = MaxOrNaN(largest, DenseVectorNorm(a.rows, difference));
    }
  return largest;
}

PetscReal DenseNormOne(Dense a)
{
  PetscReal norm = 0;

  for (PetscInt j = 0; j < a.columns; j++) {
    PetscReal sum = 0;

    for (PetscInt i = 0; i < a.rows; i++) sum += PetscAbsReal(PetscRealPart(At(a, i, j))) + PetscAbsReal(PetscImaginaryPart(At(a, i, j)));
    norm = MaxOrNaN(norm, sum);
  }
  return norm;
}

void DenseCopy(PetscScalar scale, Dense from, Dense to)
{
  for (PetscInt j = 0; j < from.columns; j++)
    for (PetscInt i = 0; i < from.rows; i++) At(to, i, j) = scale * At(from, i, j);
}

void DenseShift(Dense a, PetscScalar shift)
{
  for (PetscInt i = 0; i < a.rows; i++) At(a, i, i) += shift;
}

static void Multiply(const char transpose[], PetscScalar scale, Dense a, Dense b, PetscScalar keep, Dense product)
{
  const PetscBool    is_plain = (PetscBool)(*transpose == 'N');
  const PetscBLASInt m = (PetscBLASInt)(is_plain ? a.rows : a.columns), n = (PetscBLASInt)b.columns,
                     k   = (PetscBLASInt)(is_plain ? a.columns : a.rows);
  const PetscBLASInt lda = (PetscBLASInt)a.stride, ldb = (PetscBLASInt)b.stride, ldc = (PetscBLASInt)product.stride;

  /* gemm would pack all of a for one column. gemv leaves its result alone if a has no entries. */
  if (n == 1 && k > 0)
    BLASgemv_(transpose, is_plain ? &m : &k, is_plain ? &k : &m, &scale, a.entry, &lda, b.entry, &n, &keep, product.entry, &n);
  else BLASgemm_(transpose, "N", &m, &n, &k, &scale, a.entry, &lda, b.entry, &ldb, &keep, product.entry, &ldc);
}

/* product = scale*a*b + keep*product */
void DenseMultiply(PetscScalar scale, Dense a, Dense b, PetscScalar keep, Dense product)
{
  Multiply("N", scale, a, b, keep, product);
}

/* product = a^H b */
void DenseMultiplyAdjoint(Dense a, Dense b, Dense product)
{
  Multiply("C", 1, a, b, 0, product);
}

/* y = op(a)*x + keep*y, where `transpose` is "N", "T" or "C" */
void DenseApply(const char transpose[], Dense a, const PetscScalar x[], PetscScalar keep, PetscScalar y[])
{
  const PetscBLASInt m = (PetscBLASInt)a.rows, n = (PetscBLASInt)a.columns, lda = (PetscBLASInt)a.stride, step = 1;
  const PetscScalar  one = 1;

  BLASgemv_(transpose, &m, &n, &one, a.entry, &lda, x, &step, &keep, y, &step);
}

/* In place. The zeros of a quasi-triangular matrix stay exact. */
PetscErrorCode DenseInvert(Dense a, Buffer *scratch, PetscBool *failed)
{
  PetscBLASInt n = (PetscBLASInt)a.rows, lda = (PetscBLASInt)a.stride, info, *pivots;
  PetscScalar *work;

  PetscFunctionBegin;
  PetscCall(BufferReserve(scratch, 2 * n, &work));
  pivots = (PetscBLASInt *)(work + n);
  PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&n, &n, a.entry, &lda, pivots, &info));
  if (!info) PetscCallBLAS("LAPACKgetri", LAPACKgetri_(&n, a.entry, &lda, pivots, work, &n, &info));
  *failed = (PetscBool)(info != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites a Hessenberg matrix with its (real, in a real build) Schur form. */
PetscErrorCode DenseSchur(Dense hessenberg, Dense vectors, Buffer *scratch, PetscBool *failed)
{
  PetscBLASInt n = (PetscBLASInt)hessenberg.rows, ldh = (PetscBLASInt)hessenberg.stride, ldz = (PetscBLASInt)vectors.stride;
  PetscBLASInt one = 1, size = LAPACK_WORK_PER_ROW * n, info;
  PetscScalar *work, *values;

  PetscFunctionBegin;
  PetscCall(BufferReserve(scratch, size + 2 * n, &work));
  values = work + size;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
#if defined(PETSC_USE_COMPLEX)
  LAPACKhseqr_("S", "I", &n, &one, &n, hessenberg.entry, &ldh, values, vectors.entry, &ldz, work, &size, &info);
#else
  LAPACKhseqr_("S", "I", &n, &one, &n, hessenberg.entry, &ldh, values, values + n, vectors.entry, &ldz, work, &size, &info);
#endif
  PetscCall(PetscFPTrapPop());
  *failed = (PetscBool)(info != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves `a` alone. If `last` is given, it receives the modulus of the last entry of each unit eigenvector. */
PetscErrorCode DenseEigenvalues(Dense a, Buffer *scratch, PetscComplex values[], PetscReal last[], PetscBool *failed)
{
  PetscBLASInt n = (PetscBLASInt)a.rows, size = LAPACK_WORK_PER_ROW * n, info;
  const char  *job = last ? "V" : "N";
  PetscScalar *work, *spare;
  Dense        copy, vectors;

  PetscFunctionBegin;
  *failed = (PetscBool)PetscIsInfOrNanReal(DenseNormOne(a));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(scratch, size + 2 * a.rows * (a.rows + 1), &work));
  copy    = DenseWrap(work + size, n, n);
  vectors = DenseWrap(copy.entry + a.rows * a.rows, n, n);
  spare   = vectors.entry + a.rows * a.rows;
  DenseCopy(1, a, copy);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
#if defined(PETSC_USE_COMPLEX)
  LAPACKgeev_("N", job, &n, copy.entry, &n, values, NULL, &n, vectors.entry, &n, work, &size, (PetscReal *)spare, &info);
  for (PetscInt i = 0; last && !info && i < n; i++) last[i] = PetscAbsScalar(At(vectors, n - 1, i));
#else
  LAPACKgeev_("N", job, &n, copy.entry, &n, spare, spare + n, NULL, &n, vectors.entry, &n, work, &size, &info);
  for (PetscInt i = 0; !info && i < n; i++) {
    const PetscReal imaginary = spare[n + i];

    values[i] = PetscCMPLX(spare[i], imaginary);
    if (last) last[i] = PetscHypotReal(At(vectors, n - 1, i), imaginary == 0 ? 0 : At(vectors, n - 1, imaginary > 0 ? i + 1 : i - 1));
  }
#endif
  PetscCall(PetscFPTrapPop());
  *failed = (PetscBool)(info != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites x with (hessenberg - shift)^-1 x. LAPACK has no routine for a complex shift of a real matrix. */
PetscErrorCode DenseSolveShifted(Dense hessenberg, PetscComplex shift, Buffer *scratch, PetscComplex x[])
{
  const PetscInt n = hessenberg.rows;
  PetscComplex  *rows;

  PetscFunctionBegin;
  PetscCall(BufferReserve(scratch, n * (n + 1), &rows));
  for (PetscInt i = 0; i < n; i++) {
    PetscComplex *row = rows + i * (n + 1), *above = row - (i ? n + 1 : 0), ratio;

    for (PetscInt j = PetscMax(i - 1, 0); j < n; j++) row[j] = At(hessenberg, i, j);
    row[i] -= shift;
    row[n] = x[i];
    if (!i) continue;
    if (PetscAbsComplex(row[i - 1]) > PetscAbsComplex(above[i - 1])) {
      for (PetscInt j = i - 1; j <= n; j++) {
        const PetscComplex held = row[j];

        row[j]   = above[j];
        above[j] = held;
      }
    }
    ratio = row[i - 1] / above[i - 1];
    for (PetscInt j = i; j <= n; j++) row[j] -= ratio * above[j];
  }
  for (PetscInt i = n - 1; i >= 0; i--) {
    const PetscComplex *row = rows + i * (n + 1);

    x[i] = row[n];
    for (PetscInt j = i + 1; j < n; j++) x[i] -= row[j] * x[j];
    x[i] /= row[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
