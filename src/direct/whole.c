#include "whole.h"
#include "mat/rows.h"
#include <petsc/private/petscimpl.h>
#include <unistd.h>

#define ARRAYS_KEY "MFNResArrays"
#define WHOLE_KEY  "MFNResWhole"

static PetscErrorCode FreeArrays(ContainerContext context)
{
  void *arrays = ContainerPointer(context);

  PetscFunctionBegin;
  PetscCall(PetscFree(arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gathers `count` items from each rank. `counts` is work space for twice the ranks. */
static PetscErrorCode Concatenate(MPI_Comm comm, PetscInt count, const void *own, MPI_Datatype type, PetscMPIInt counts[], void *all)
{
  const PetscMPIInt own_count = (PetscMPIInt)count;
  PetscMPIInt       ranks, *offsets;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Allgather(&own_count, 1, MPI_INT, counts, 1, MPI_INT, comm));
  offsets = counts + ranks;
  for (PetscMPIInt r = 0; r < ranks; r++) offsets[r] = r ? offsets[r - 1] + counts[r - 1] : 0;
  PetscCallMPI(MPI_Allgatherv(own, own_count, type, all, counts, offsets, type, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatCreateRedundantMatrix() does the same at several times the cost. */
static PetscErrorCode GatherRows(MPI_Comm comm, PetscMPIInt ranks, const Rows *own, PetscInt size, Mat *whole)
{
  PetscInt64     entries = own->start[own->rows], before = 0;
  PetscInt      *start, *column, *end;
  PetscMPIInt   *counts;
  PetscScalar   *value;
  PetscContainer arrays;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&entries, &before, 1, MPIU_INT64, MPI_SUM, comm));
  before -= entries;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPIU_INT64, MPI_SUM, comm));
  PetscCheck(entries <= PETSC_MPI_INT_MAX, comm, PETSC_ERR_SUP, "The matrix is too large to copy to each rank; use a distributed solver");
  PetscCall(PetscMalloc((size_t)entries * (sizeof(PetscScalar) + sizeof(PetscInt)) + ((size_t)size + 1) * sizeof(PetscInt), &value));
  column   = (PetscInt *)(value + entries);
  start    = column + entries;
  start[0] = 0;
  PetscCall(PetscMalloc2(2 * ranks, &counts, own->rows, &end));
  for (PetscInt i = 0; i < own->rows; i++) end[i] = (PetscInt)before + own->start[i + 1];
  PetscCall(Concatenate(comm, own->rows, end, MPIU_INT, counts, start + 1));
  PetscCall(Concatenate(comm, own->start[own->rows], own->column, MPIU_INT, counts, column));
  PetscCall(Concatenate(comm, own->start[own->rows], own->value, MPIU_SCALAR, counts, value));
  PetscCall(PetscFree2(counts, end));
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, size, size, start, column, value, whole));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &arrays));
  PetscCall(PetscContainerSetPointer(arrays, value));
  PetscCall(ContainerSetDestroy(arrays, FreeArrays));
  PetscCall(PetscObjectCompose((PetscObject)*whole, ARRAYS_KEY, (PetscObject)arrays));
  PetscCall(PetscContainerDestroy(&arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixGather(Mat matrix, Mat *whole)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)matrix);
  PetscMPIInt    ranks;
  PetscInt       size;
  Mat            local;
  Rows           rows;
  int            is_current;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(ranks == 1 ? MatGetDiagonalBlock(matrix, whole) : PetscObjectQuery((PetscObject)matrix, WHOLE_KEY, (PetscObject *)whole));
  is_current = *whole && (ranks == 1 || ((PetscObject)*whole)->state == ((PetscObject)matrix)->state);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_current, 1, MPI_INT, MPI_LAND, comm));
  if (is_current) {
    PetscCall(PetscObjectReference((PetscObject)*whole));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatMPIAIJGetLocalMat(matrix, MAT_INITIAL_MATRIX, &local));
  PetscCall(RowsOpen(local, &rows));
  PetscCall(GatherRows(comm, ranks, &rows, size, whole));
  PetscCall(RowsClose(&rows));
  PetscCall(MatDestroy(&local));
  ((PetscObject)*whole)->state = ((PetscObject)matrix)->state;
  PetscCall(PetscObjectCompose((PetscObject)matrix, WHOLE_KEY, (PetscObject)*whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixForgetGathered(Mat matrix, Mat *whole)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectCompose((PetscObject)matrix, WHOLE_KEY, NULL));
  PetscCall(MatDestroy(whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial allocation meets a limit on the process, but the system grants each rank of a node the same memory. */
PetscErrorCode MemoryIsAvailable(MPI_Comm comm, PetscReal bytes, PetscBool *available)
{
  const PetscReal physical = (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
  void *volatile trial     = malloc((size_t)bytes + 1);
  int            granted   = trial != NULL;
  PetscLogDouble resident;
  PetscShmComm   shared;
  MPI_Comm       node;

  PetscFunctionBegin;
  free(trial);
  PetscCall(PetscMemoryGetCurrentUsage(&resident));
  bytes += resident;
  PetscCall(PetscShmCommGet(comm, &shared));
  PetscCall(PetscShmCommGetMpiShmComm(shared, &node));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPIU_REAL, MPI_SUM, node));
  granted = granted && !(physical > 0 && bytes > physical);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &granted, 1, MPI_INT, MPI_LAND, comm));
  *available = (PetscBool)granted;
  PetscFunctionReturn(PETSC_SUCCESS);
}
