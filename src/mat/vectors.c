#include "vectors.h"
#include "sys/dispatch.h"
#include <petsc/private/petscimpl.h>

enum {
  DOT_WIDTH = 4
};

PetscErrorCode VectorIsOnHost(Vec vector, PetscBool *on_host)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)vector, on_host, VECSEQ, VECMPI, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norm, also where its square overflows or underflows. */
PetscErrorCode VectorSafeNorm(Vec vector, PetscReal *norm)
{
  PetscReal largest, unit;
  Vec       scaled;

  PetscFunctionBegin;
  PetscCall(VecNorm(vector, NORM_2, norm));
  if (isnan(*norm) || (*norm > 1e-140 && *norm < 1e140)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateIncrease((PetscObject)vector)); /* or PETSc would remember the wrong norm */
  PetscCall(VecNorm(vector, NORM_INFINITY, &largest));
  if (largest == 0 || !isfinite(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  unit = PetscMax(largest, DBL_MIN);
  PetscCall(VecDuplicate(vector, &scaled));
  PetscCall(VecAXPBY(scaled, 1 / unit, 0, vector));
  PetscCall(VecNorm(scaled, NORM_2, norm));
  *norm *= unit;
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = factor*from, in one pass and without reading `to`. */
PetscErrorCode VectorScaledCopy(PetscScalar factor, Vec from, Vec to)
{
  PetscBool on_host;

  PetscFunctionBegin;
  PetscCall(VectorIsOnHost(to, &on_host));
  if (on_host) PetscCall(VecAXPBY(to, factor, 0, from));
  else {
    PetscCall(VecCopy(from, to));
    PetscCall(VecScale(to, factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the products of x with DOT_WIDTH vectors to `sums`. */
DISPATCHED static void AddDots(size_t rows, const PetscScalar x[], const PetscScalar *const y[DOT_WIDTH], PetscScalar sums[DOT_WIDTH])
{
  const PetscScalar *first = y[0], *second = y[1], *third = y[2], *fourth = y[3];
  PetscScalar        a = 0, b = 0, c = 0, d = 0;

#pragma omp simd reduction(+ : a, b, c, d)
  for (size_t i = 0; i < rows; i++) {
    a += x[i] * first[i];
    b += x[i] * second[i];
    c += x[i] * third[i];
    d += x[i] * fourth[i];
  }
  sums[0] += a;
  sums[1] += b;
  sums[2] += c;
  sums[3] += d;
}

/* Collective. As VecMDot(), which on real host vectors takes twice as long. */
PetscErrorCode VectorDots(Vec vector, PetscInt count, const Vec others[], PetscScalar products[])
{
  const PetscScalar *x, *y[DOT_WIDTH];
  PetscBool          on_host = (PetscBool)!PetscDefined(USE_COMPLEX);
  PetscInt           rows;

  PetscFunctionBegin;
  if (on_host) PetscCall(VectorIsOnHost(vector, &on_host));
  if (!on_host) {
    PetscCall(VecMDot(vector, count, others, products));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArrayRead(vector, &x));
  for (PetscInt first = 0; first < count; first += DOT_WIDTH) {
    PetscScalar sums[DOT_WIDTH] = {0};

    for (PetscInt k = 0; k < DOT_WIDTH; k++) PetscCall(VecGetArrayRead(others[PetscMin(first + k, count - 1)], &y[k]));
    AddDots((size_t)rows, x, y, sums);
    for (PetscInt k = 0; k < DOT_WIDTH; k++) PetscCall(VecRestoreArrayRead(others[PetscMin(first + k, count - 1)], &y[k]));
    PetscCall(PetscArraycpy(products + first, sums, PetscMin(DOT_WIDTH, count - first)));
  }
  PetscCall(VecRestoreArrayRead(vector, &x));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)count * (PetscLogDouble)rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, products, (PetscMPIInt)count, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)vector)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

DISPATCHED static void FillEntries(PetscInt first, PetscInt count, PetscInt size, PetscInt stream, PetscScalar entry[])
{
  for (PetscInt i = 0; i < count; i++) entry[i] = PseudoRandomEntry(first + i, size, stream);
}

/* Of norm about 1, with no reduction. Each `stream` gives another vector. */
PetscErrorCode VectorFillPseudoRandom(Vec vector, PetscInt stream)
{
  PetscScalar *entry;
  PetscInt     first, last, size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(vector, &size));
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entry));
  FillEntries(first, last - first, size, stream, entry);
  PetscCall(VecRestoreArray(vector, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same, of norm 1. */
PetscErrorCode VectorFillRandomUnit(Vec vector, PetscInt stream)
{
  PetscFunctionBegin;
  PetscCall(VectorFillPseudoRandom(vector, stream));
  PetscCall(VecNormalize(vector, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new vector of this layout, which holds each entry of the first several times in a row. */
PetscErrorCode VectorRepeat(Vec single, Vec like, Vec *repeated)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           rows, length;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, repeated));
  PetscCall(VecGetLocalSize(single, &rows));
  PetscCall(VecGetLocalSize(like, &length));
  PetscCall(VecGetArrayRead(single, &from));
  PetscCall(VecGetArrayWrite(*repeated, &to));
  for (PetscInt i = 0, copies = rows ? length / rows : 0; i < rows; i++)
    for (PetscInt j = 0; j < copies; j++) to[i * copies + j] = from[i];
  PetscCall(VecRestoreArrayWrite(*repeated, &to));
  PetscCall(VecRestoreArrayRead(single, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Every rank gets all entries. */
PetscErrorCode VectorGather(Vec vector, Buffer *scratch, PetscScalar whole[])
{
  const MPI_Comm     comm = PetscObjectComm((PetscObject)vector);
  const PetscScalar *entries;
  const PetscInt    *range;
  PetscMPIInt        ranks, rank, *counts;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetOwnershipRanges(vector, &range));
  PetscCall(BufferReserve(scratch, 2 * ranks, &counts));
  for (PetscMPIInt r = 0; r < ranks; r++) {
    counts[r]         = (PetscMPIInt)(range[r + 1] - range[r]);
    counts[ranks + r] = (PetscMPIInt)range[r];
  }
  PetscCall(VecGetArrayRead(vector, &entries));
  PetscCallMPI(MPI_Allgatherv(entries, counts[rank], MPIU_SCALAR, whole, counts, counts + ranks, MPIU_SCALAR, comm));
  PetscCall(VecRestoreArrayRead(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank keeps its own part. */
PetscErrorCode VectorScatter(const PetscScalar whole[], Vec vector)
{
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(vector, &first, NULL));
  PetscCall(VectorSetLocal(whole + first, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From this rank's entries. */
PetscErrorCode VectorSetLocal(const PetscScalar entries[], Vec vector)
{
  PetscScalar *array;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArrayWrite(vector, &array));
  PetscCall(PetscArraycpy(array, entries, rows));
  PetscCall(VecRestoreArrayWrite(vector, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
