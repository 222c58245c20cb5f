#include "vectors.h"
#include "sys/dispatch.h"
#include <petsc/private/petscimpl.h>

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
  PetscScalar *entries;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entries));
  PetscCall(PetscArraycpy(entries, whole + first, last - first));
  PetscCall(VecRestoreArray(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
