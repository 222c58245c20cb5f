#include "pairs.h"
#include <stdint.h>

static inline uint64_t MixBits(uint64_t bits, uint64_t more)
{
  bits = (bits + more) * UINT64_C(0x9E3779B97F4A7C15);
  return (bits ^ bits >> 32) * UINT64_C(0xD6E8FEB86659FD93) ^ bits >> 29;
}

/* Collective. Whether each entry between two ranks equals its mirror image, so that none has to be fetched. Such pairs cancel in a sum of
   hashes. */
static PetscErrorCode MirrorsAreEqual(Mat A, const Rows *outside, const PetscInt ghost_rows[], PetscBool *are_equal)
{
  uint64_t sum = 0;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  for (PetscInt i = 0; i < outside->rows; i++) {
    for (PetscInt k = outside->start[i]; k < outside->start[i + 1]; k++) {
      const PetscInt row = first + i, column = ghost_rows[outside->column[k]];
      uint64_t       words[sizeof(PetscScalar) / sizeof(uint64_t)],
        hash = MixBits(MixBits(1, (uint64_t)PetscMin(row, column)), (uint64_t)PetscMax(row, column));

      memcpy(words, &outside->value[k], sizeof(words));
      for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(words); w++) hash = MixBits(hash, words[w]);
      sum += row < column ? hash : -hash;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)A)));
  *are_equal = (PetscBool)!sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The rows that the off-diagonal block refers to, in this rank's columns. */
static PetscErrorCode FetchMirrors(Mat A, Mat outside, const PetscInt ghost_rows[], Mat **fetched)
{
  IS       wanted_rows, own_columns;
  PetscInt first, last, count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(outside, NULL, &count));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, ghost_rows, PETSC_USE_POINTER, &wanted_rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, last - first, first, 1, &own_columns));
  PetscCall(MatCreateSubMatrices(A, 1, &wanted_rows, &own_columns, MAT_INITIAL_MATRIX, fetched));
  PetscCall(ISDestroy(&wanted_rows));
  PetscCall(ISDestroy(&own_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairsOpen(Mat aij, PetscBool has_mirrors, Pairs *pairs)
{
  const PetscInt *ghost_rows = NULL;
  Mat             own = aij, outside     = NULL;
  PetscBool       is_parallel, are_equal = PETSC_TRUE;

  PetscFunctionBegin;
  *pairs = (Pairs){0};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &own, &outside, &ghost_rows));
  PetscCall(RowsOpen(own, &pairs->block[0]));
  if (outside) PetscCall(RowsOpen(outside, &pairs->block[1]));
  if (outside && has_mirrors) PetscCall(MirrorsAreEqual(aij, &pairs->block[1], ghost_rows, &are_equal));
  if (!are_equal) PetscCall(FetchMirrors(aij, outside, ghost_rows, &pairs->fetched));
  if (!are_equal) PetscCall(RowsOpen(pairs->fetched[0], &pairs->mirrors));
  pairs->rows     = pairs->block[0].rows;
  pairs->unknowns = pairs->rows + pairs->block[1].columns;
  PetscCall(PetscMalloc1(pairs->unknowns, &pairs->cursor));
  PairsRewind(pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PairsRewind(Pairs *pairs)
{
  for (PetscInt i = 0; i < pairs->rows; i++) pairs->cursor[i] = pairs->block[0].start[i];
  for (PetscInt i = 0; i < pairs->mirrors.rows; i++) pairs->cursor[pairs->rows + i] = pairs->mirrors.start[i];
}

PetscErrorCode PairsClose(Pairs *pairs)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(pairs->cursor));
  for (int k = 0; k < 2; k++) PetscCall(RowsClose(&pairs->block[k]));
  PetscCall(RowsClose(&pairs->mirrors));
  if (pairs->fetched) PetscCall(MatDestroySubMatrices(1, &pairs->fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
