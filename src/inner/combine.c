/* MatAXPY() with different patterns leaves a matrix on which PETSc 3.18's LU reads stale I-node data, hence this. */
#include "combine.h"
#include "buffer.h"

static PetscErrorCode CountRows(Mat matrix, PetscInt own[], PetscInt outside[])
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt *column;
    PetscInt        count;

    PetscCall(MatGetRow(matrix, i, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) {
      if (column[k] < first || column[k] >= last) outside[i - first]++;
      else if (column[k] != i) own[i - first]++;
    }
    PetscCall(MatRestoreRow(matrix, i, &count, &column, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(Mat first, Mat second, Mat *sum)
{
  PetscLayout rows, columns;
  MatType     type;
  PetscInt   *own, *outside;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(second, &rows, &columns));
  PetscCall(PetscCalloc2(rows->n, &own, rows->n, &outside));
  if (first) PetscCall(CountRows(first, own, outside));
  PetscCall(CountRows(second, own, outside));
  for (PetscInt i = 0; i < rows->n; i++) {
    own[i]     = PetscMin(own[i] + 1, rows->n);
    outside[i] = PetscMin(outside[i], rows->N - rows->n);
  }
  PetscCall(MatGetType(second, &type));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)second), sum));
  PetscCall(MatSetLayouts(*sum, rows, columns));
  PetscCall(MatSetType(*sum, type));
  PetscCall(MatSeqAIJSetPreallocation(*sum, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*sum, 0, own, 0, outside));
  PetscCall(MatSetOption(*sum, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(PetscFree2(own, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRows(Mat matrix, PetscScalar factor, Mat sum)
{
  PetscInt     first, last;
  Buffer       storage = {0};
  PetscScalar *scaled;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(sum, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(matrix, i, &count, &column, &value));
    PetscCall(BufferReserve(&storage, count, &scaled));
    for (PetscInt k = 0; k < count; k++) scaled[k] = factor * value[k];
    PetscCall(MatSetValues(sum, 1, &i, count, column, scaled, ADD_VALUES));
    PetscCall(MatRestoreRow(matrix, i, &count, &column, &value));
  }
  PetscCall(BufferFree(&storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. sum = first + factor*second, where NULL for `first` is the identity. The sum stores its whole diagonal. */
PetscErrorCode MatrixCombine(Mat first, PetscScalar factor, Mat second, MatReuse reuse, Mat *sum)
{
  PetscInt begin, end;

  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) PetscCall(MatZeroEntries(*sum));
  else PetscCall(Preallocate(first, second, sum));
  PetscCall(MatGetOwnershipRange(second, &begin, &end));
  PetscCall(AddRows(second, factor, *sum));
  if (first) PetscCall(AddRows(first, 1, *sum));
  for (PetscInt i = begin; i < end; i++) PetscCall(MatSetValue(*sum, i, i, first ? 0 : 1, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*sum, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*sum, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
