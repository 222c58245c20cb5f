#include "copies.h"
#include "rows.h"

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

/* Entries that differ by no more than `noise` times the largest of their row count as equal. */
static Change CompareRows(const Rows *first, const Rows *second, PetscReal noise)
{
  const size_t rows = (size_t)first->rows, entries = (size_t)first->start[rows];

  if (first->rows != second->rows || memcmp(first->start, second->start, (rows + 1) * sizeof(PetscInt)) != 0) return CHANGE_PATTERN;
  if (entries && memcmp(first->column, second->column, entries * sizeof(PetscInt)) != 0) return CHANGE_PATTERN;
  for (PetscInt i = 0; i < first->rows; i++) {
    PetscReal largest = 0;

    for (PetscInt k = first->start[i]; k < first->start[i + 1]; k++) largest = PetscMax(largest, PetscAbsScalar(first->value[k]));
    for (PetscInt k = first->start[i]; k < first->start[i + 1]; k++)
      if (!(PetscAbsScalar(first->value[k] - second->value[k]) <= noise * largest)) return CHANGE_VALUES;
  }
  return CHANGE_NONE;
}

static PetscErrorCode CompareBlocks(Mat first, Mat second, PetscReal noise, int *worst)
{
  Rows   rows[2];
  Change change;

  PetscFunctionBegin;
  PetscCall(RowsOpen(first, &rows[0]));
  PetscCall(RowsOpen(second, &rows[1]));
  change = CompareRows(&rows[0], &rows[1], noise);
  *worst = PetscMax(*worst, (int)change);
  PetscCall(RowsClose(&rows[0]));
  PetscCall(RowsClose(&rows[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareParallel(Mat first, Mat second, PetscReal noise, int *worst)
{
  Mat             own[2], outside[2];
  const PetscInt *ghosts[2];
  PetscInt        count[2];
  PetscBool       same = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(MatMPIAIJGetSeqAIJ(k ? second : first, &own[k], &outside[k], &ghosts[k]));
    PetscCall(MatGetSize(outside[k], NULL, &count[k]));
  }
  if (count[0] == count[1]) PetscCall(PetscArraycmp(ghosts[0], ghosts[1], count[0], &same));
  if (!same) *worst = CHANGE_PATTERN;
  PetscCall(CompareBlocks(own[0], own[1], noise, worst));
  PetscCall(CompareBlocks(outside[0], outside[1], noise, worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both are AIJ, but the first may be NULL. */
static PetscErrorCode Compare(Mat first, Mat second, PetscReal noise, Change *change)
{
  PetscBool same_type = PETSC_FALSE, parallel;
  int       worst     = CHANGE_NONE;

  PetscFunctionBegin;
  *change = CHANGE_PATTERN;
  if (first) PetscCall(PetscObjectTypeCompare((PetscObject)first, ((PetscObject)second)->type_name, &same_type));
  if (!same_type) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)first, MATMPIAIJ, &parallel));
  PetscCall(parallel ? CompareParallel(first, second, noise, &worst) : CompareBlocks(first, second, noise, &worst));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)first)));
  *change = (Change)worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLike(Mat model, MatType type, Mat *matrix)
{
  PetscLayout rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(model, &rows, &columns));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)model), matrix));
  PetscCall(MatSetSizes(*matrix, rows->n, columns->n, rows->N, columns->N));
  PetscCall(MatSetType(*matrix, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateUnion(PetscInt count, const Mat terms[], Mat *sum)
{
  Mat      counter;
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(CreateLike(terms[0], MATPREALLOCATOR, &counter));
  PetscCall(MatSetUp(counter));
  PetscCall(MatGetOwnershipRange(counter, &first, &last));
  for (PetscInt k = 0; k < count; k++) {
    for (PetscInt i = first; i < last; i++) {
      const PetscInt    *columns;
      const PetscScalar *values;
      PetscInt           length;

      PetscCall(MatGetRow(terms[k], i, &length, &columns, &values));
      PetscCall(MatSetValues(counter, 1, &i, length, columns, values, INSERT_VALUES));
      PetscCall(MatRestoreRow(terms[k], i, &length, &columns, &values));
    }
  }
  PetscCall(Assemble(counter));
  PetscCall(CreateLike(terms[0], MATAIJ, sum));
  PetscCall(MatPreallocatorPreallocate(counter, PETSC_TRUE, *sum));
  PetscCall(Assemble(*sum));
  PetscCall(MatDestroy(&counter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The terms are one or two AIJ matrices. The sum is NULL, or an earlier sum of the same patterns. */
PetscErrorCode MatrixSum(PetscInt count, const PetscReal factors[], const Mat terms[], Mat *sum)
{
  Change       difference = CHANGE_NONE;
  MatNullSpace near_null_space;

  PetscFunctionBegin;
  if (!*sum) {
    if (count > 1) PetscCall(Compare(terms[0], terms[1], 0, &difference));
    PetscCall(difference == CHANGE_PATTERN ? CreateUnion(count, terms, sum) : MatDuplicate(terms[0], MAT_DO_NOT_COPY_VALUES, sum));
  }
  PetscCall(MatZeroEntries(*sum));
  for (PetscInt k = 0; k < count; k++) {
    if (count > 1) PetscCall(Compare(*sum, terms[k], 0, &difference));
    PetscCall(MatAXPY(*sum, factors[k], terms[k], difference == CHANGE_PATTERN ? SUBSET_NONZERO_PATTERN : SAME_NONZERO_PATTERN));
    PetscCall(MatGetNearNullSpace(terms[k], &near_null_space));
    if (near_null_space) PetscCall(MatSetNearNullSpace(*sum, near_null_space));
  }
  PetscCall(MatSetOption(*sum, MAT_HERMITIAN, PETSC_FALSE)); /* a duplicate inherits the flag of the first term */
  PetscCall(PetscObjectStateIncrease((PetscObject)*sum));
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
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, PetscReal noise, Change *change)
{
  const Snapshot before = *snapshot;
  Mat            aij    = original;
  PetscBool      is_aij;

  PetscFunctionBegin;
  *change = !original && before.copy ? CHANGE_PATTERN : CHANGE_NONE;
  if (!original) {
    PetscCall(MatDestroy(&snapshot->copy));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StampTake(original, &snapshot->stamp));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)original, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  /* The state of a nested matrix does not follow its blocks. */
  if (is_aij && before.copy && StampEqual(snapshot->stamp, before.stamp)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_aij) PetscCall(MatConvert(original, MATAIJ, MAT_INITIAL_MATRIX, &aij));
  PetscCall(Compare(snapshot->copy, aij, noise, change));
  if (*change == CHANGE_PATTERN) {
    PetscCall(MatDestroy(&snapshot->copy));
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &snapshot->copy));
  } else if (*change == CHANGE_VALUES) PetscCall(MatCopy(aij, snapshot->copy, SAME_NONZERO_PATTERN));
  if (*change != CHANGE_NONE) PetscCall(CopyProperties(original, snapshot->copy));
  if (!is_aij) PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
