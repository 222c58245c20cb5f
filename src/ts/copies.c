#include "copies.h"

PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable)
{
  PetscFunctionBegin;
  *readable = PETSC_FALSE;
  if (matrix) PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, readable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell)
{
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), layout->n, layout->n, layout->N, layout->N, context, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (ShellOperation)multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores zeros on the diagonal, or everywhere if `full`. */
PetscErrorCode MatrixCreateAIJ(Vec like, PetscBool full, Mat *matrix)
{
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)like), layout->n, layout->n, layout->N, layout->N, full ? layout->n : 1, NULL,
                         full ? layout->N - layout->n : 0, NULL, matrix));
  for (PetscInt i = layout->rstart; i < layout->rend; i++) {
    for (PetscInt j = full ? 0 : i; j < (full ? layout->N : i + 1); j++) PetscCall(MatSetValue(*matrix, i, j, 0, INSERT_VALUES));
  }
  PetscCall(Assemble(*matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two AIJ matrices, up to the first change that is `enough`. Entries within `noise` times the largest of their row count as equal. */
static PetscErrorCode CompareEntries(Mat first, Mat second, PetscReal noise, Change enough, Change *change)
{
  PetscInt begin, end;
  int      worst = CHANGE_NONE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(first, &begin, &end));
  for (PetscInt i = begin; i < end && worst < (int)enough; i++) {
    const PetscInt    *column[2];
    const PetscScalar *value[2];
    PetscInt           count[2];
    PetscReal          largest = 0;

    PetscCall(MatGetRow(first, i, &count[0], &column[0], &value[0]));
    PetscCall(MatGetRow(second, i, &count[1], &column[1], &value[1]));
    if (count[0] != count[1]) worst = CHANGE_PATTERN;
    for (PetscInt k = 0; k < count[0]; k++) largest = PetscMax(largest, PetscAbsScalar(value[0][k]));
    for (PetscInt k = 0; k < count[0] && worst != CHANGE_PATTERN; k++) {
      if (column[0][k] != column[1][k]) worst = CHANGE_PATTERN;
      else if (!(PetscAbsScalar(value[0][k] - value[1][k]) <= noise * largest)) worst = CHANGE_VALUES;
    }
    PetscCall(MatRestoreRow(second, i, &count[1], &column[1], &value[1]));
    PetscCall(MatRestoreRow(first, i, &count[0], &column[0], &value[0]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)first)));
  *change = (Change)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyProperties(Mat original, Mat copy)
{
  PetscBool    known, hermitian;
  MatNullSpace near_null_space;

  PetscFunctionBegin;
  PetscCall(MatIsHermitianKnown(original, &known, &hermitian));
  PetscCall(MatSetOption(copy, MAT_HERMITIAN, (PetscBool)(known && hermitian)));
  PetscCall(MatGetNearNullSpace(original, &near_null_space));
  PetscCall(MatSetNearNullSpace(copy, near_null_space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback that assembles the same entries again, up to `noise`, leaves the copy untouched. The original may be NULL. */
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, Vec like, PetscReal noise, Change *change)
{
  const Watch before = snapshot->watch;
  Mat         aij;

  PetscFunctionBegin;
  PetscCall(WatchUpdate(&snapshot->watch, original, PETSC_FALSE, WATCH_THOROUGHLY, like));
  *change = snapshot->watch.version == before.version ? CHANGE_NONE : CHANGE_PATTERN;
  if (!original) PetscCall(MatDestroy(&snapshot->copy));
  if (!original || *change == CHANGE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixGetAIJ(original, PETSC_FALSE, &aij));
  /* A conversion drops zeros, so its pattern may change with the values. */
  if (snapshot->watch.pattern == before.pattern)
    PetscCall(CompareEntries(snapshot->copy, aij, noise, aij == original ? CHANGE_VALUES : CHANGE_PATTERN, change));
  if (*change == CHANGE_PATTERN) {
    PetscCall(MatDestroy(&snapshot->copy));
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &snapshot->copy));
  } else if (*change == CHANGE_VALUES) PetscCall(MatCopy(aij, snapshot->copy, SAME_NONZERO_PATTERN));
  if (*change != CHANGE_NONE) PetscCall(CopyProperties(original, snapshot->copy));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
