#include "copy.h"

/* The diagonal and the off-diagonal block, which is all zero if the matrix is sequential. */
PetscErrorCode PartsOpen(Mat aij, Rows parts[2])
{
  Mat       own = aij, outside = NULL;
  PetscBool is_parallel;

  PetscFunctionBegin;
  parts[1] = (Rows){0};
  PetscCall(PetscObjectTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &own, &outside, NULL));
  PetscCall(RowsOpen(own, &parts[0]));
  if (outside) PetscCall(RowsOpen(outside, &parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsClose(Rows parts[2])
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(RowsClose(&parts[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. If some rank lacks the memory, none keeps a copy. */
PetscErrorCode SlicedCopyCreate(SlicedCopy *copy, Mat aij, PetscInt vectors, PetscBool may_reorder, PetscBool *fits)
{
  enum {
    MISFITS,
    REORDERED,
    COPY_BYTES,
    AIJ_BYTES,
    TALLIES
  };
  const MPI_Comm comm           = PetscObjectComm((PetscObject)aij);
  PetscReal      tally[TALLIES] = {0};
  Rows           parts[2];

  PetscFunctionBegin;
  *copy = (SlicedCopy){.vectors = vectors, .kernel = StepChooseKernel(INT_MAX)};
  PetscCall(PartsOpen(aij, parts));
  if (may_reorder && vectors == 1) PetscCall(OrderingCreate(&copy->ordering, &parts[0], &parts[1]));
  tally[REORDERED]  = copy->ordering.row != NULL;
  tally[COPY_BYTES] = tally[REORDERED] * 2 * (PetscReal)parts[0].rows * sizeof(PetscInt);
  for (int k = 0; k < 2 && parts[k].matrix; k++) {
    Slices        *slices  = k ? &copy->halo.outside : &copy->own;
    const PetscInt entries = parts[k].start[parts[k].rows];

    tally[MISFITS] += !SlicesCreate(slices, &parts[k], copy->ordering.row, k ? NULL : copy->ordering.place);
    tally[COPY_BYTES] += (PetscReal)SlicesBytes(slices);
    tally[AIJ_BYTES] += (PetscReal)BytesAsAIJ(parts[k].rows, entries);
    copy->entries += (PetscLogDouble)entries;
  }
  PetscCall(PartsClose(parts));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tally, TALLIES, MPIU_REAL, MPIU_SUM, comm));
  copy->size         = tally[COPY_BYTES] / PetscMax(tally[AIJ_BYTES], 1);
  copy->is_reordered = (PetscBool)(tally[REORDERED] > 0);
  *fits              = (PetscBool)(tally[MISFITS] == 0);
  if (!*fits) PetscCall(SlicedCopyDestroy(copy));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TilesCreate(&copy->tiles, &copy->own, vectors));
  if (parts[1].matrix) PetscCall(HaloSetUp(&copy->halo, aij, vectors, &copy->ordering));
  /* With unequal depths, each rank would wait for the others' interiors. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &copy->tiles.depth, 1, MPIU_INT, MPI_MIN, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlicedCopyDestroy(SlicedCopy *copy)
{
  PetscFunctionBegin;
  SlicesDestroy(&copy->own);
  PetscCall(OrderingDestroy(&copy->ordering));
  PetscCall(TilesDestroy(&copy->tiles));
  PetscCall(HaloDestroy(&copy->halo));
  PetscCall(BufferFree(&copy->arrays));
  PetscCall(BufferFree(&copy->ordered));
  *copy = (SlicedCopy){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
