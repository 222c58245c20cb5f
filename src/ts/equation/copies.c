#include "copies.h"

PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable)
{
  PetscFunctionBegin;
  *readable = PETSC_FALSE;
  if (matrix) PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, readable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixAssemble(Mat matrix)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix that stores zeros everywhere. */
PetscErrorCode MatrixCreateFull(Vec like, Mat *matrix)
{
  PetscLayout layout;
  PetscInt   *lengths;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(PetscMalloc1(layout->n, &lengths));
  for (PetscInt i = 0; i < layout->n; i++) lengths[i] = layout->N;
  PetscCall(MatrixCreateByRows(like, lengths, 1, matrix));
  PetscCall(PetscFree(lengths));
  for (PetscInt i = layout->rstart; i < layout->rend; i++) {
    for (PetscInt j = 0; j < layout->N; j++) PetscCall(MatSetValue(*matrix, i, j, 0, INSERT_VALUES));
  }
  PetscCall(MatrixAssemble(*matrix));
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

/* Brings a copy, which may be NULL, up to date, given the largest change that is possible. It keeps its identity if it can. */
PetscErrorCode MatrixKeepEntries(Mat aij, PetscReal noise, Change possible, Mat *copy, Change *change)
{
  PetscBool same_type;

  PetscFunctionBegin;
  *change = CHANGE_PATTERN;
  PetscCall(PetscObjectTypeCompare((PetscObject)*copy, ((PetscObject)aij)->type_name, &same_type));
  if (same_type) PetscCall(CompareEntries(*copy, aij, noise, possible, change));
  if (*change == CHANGE_PATTERN) {
    PetscCall(MatDestroy(copy));
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, copy));
  } else if (*change == CHANGE_VALUES) PetscCall(MatCopy(aij, *copy, SAME_NONZERO_PATTERN));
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
  PetscCall(MatrixKeepEntries(aij, noise, aij == original && snapshot->watch.pattern == before.pattern ? CHANGE_VALUES : CHANGE_PATTERN,
                              &snapshot->copy, change));
  if (*change != CHANGE_NONE) PetscCall(CopyProperties(original, snapshot->copy));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SnapshotReset(Snapshot *snapshot)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&snapshot->copy));
  PetscCall(WatchReset(&snapshot->watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyScaled(Mat shell, Vec x, Vec y)
{
  Scaled *scaled;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &scaled));
  if (scaled->columns) PetscCall(VecPointwiseMult(scaled->work, scaled->columns, x));
  PetscCall(MatMult(scaled->original, scaled->columns ? scaled->work : x, y));
  PetscCall(VecPointwiseMult(y, scaled->rows, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetScaledDiagonal(Mat shell, Vec diagonal)
{
  Scaled *scaled;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &scaled));
  PetscCall(MatGetDiagonal(scaled->original, diagonal));
  PetscCall(VecPointwiseMult(diagonal, scaled->rows, diagonal));
  if (scaled->columns) PetscCall(VecPointwiseMult(diagonal, scaled->columns, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleEntries(Scaled *scaled)
{
  Mat    fresh;
  Change change;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(scaled->original, MAT_COPY_VALUES, &fresh));
  PetscCall(MatDiagonalScale(fresh, scaled->rows, scaled->columns));
  PetscCall(MatrixKeepEntries(fresh, 0, CHANGE_PATTERN, &scaled->matrix, &change));
  PetscCall(CopyProperties(scaled->original, scaled->matrix));
  PetscCall(MatSetOption(scaled->matrix, MAT_SYMMETRIC, PETSC_FALSE));
  PetscCall(MatSetOption(scaled->matrix, MAT_HERMITIAN, PETSC_FALSE));
  PetscCall(MatDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it after any change. Without factors for the rows the result is the original itself, which may be NULL, as `columns` may. */
PetscErrorCode ScaledUpdate(Scaled *scaled, Mat original, Vec rows, Vec columns)
{
  PetscBool has_entries = PETSC_FALSE, has_diagonal;

  PetscFunctionBegin;
  if (original && rows) PetscCall(MatrixHasEntries(original, &has_entries));
  if (!has_entries || !scaled->original || !scaled->rows) PetscCall(MatDestroy(&scaled->matrix));
  PetscCall(VecDestroy(&scaled->work));
  *scaled = (Scaled){scaled->matrix, original, rows, columns, NULL};
  if (has_entries) PetscCall(ScaleEntries(scaled));
  else if (original && rows) {
    PetscCall(VecDuplicate(rows, &scaled->work));
    PetscCall(MatrixCreateShell(rows, scaled, MultiplyScaled, &scaled->matrix));
    PetscCall(MatHasOperation(original, MATOP_GET_DIAGONAL, &has_diagonal));
    if (has_diagonal) PetscCall(MatShellSetOperation(scaled->matrix, MATOP_GET_DIAGONAL, (ShellOperation)GetScaledDiagonal));
  } else {
    PetscCall(PetscObjectReference((PetscObject)original));
    scaled->matrix = original;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
