#include "pair.h"

enum {
  COSINE,
  SINE
};

static PetscErrorCode Apply(Mat shell, PetscBool transposed, Vec x, Vec y)
{
  Pair *pair;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &pair));
  for (PetscInt from = COSINE; from <= SINE; from++) {
    PetscCall(VecStrideGather(x, from, pair->part, INSERT_VALUES));
    PetscCall((transposed ? MatMultTranspose : MatMult)(pair->A, pair->part, pair->image));
    if (from == (transposed ? COSINE : SINE)) PetscCall(VecScale(pair->image, -1));
    PetscCall(VecStrideScatter(pair->image, SINE - from, y, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  return Apply(shell, PETSC_FALSE, x, y);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  return Apply(shell, PETSC_TRUE, x, y);
}

static PetscErrorCode CreateShell(Pair *pair, PetscLayout layout)
{
  PetscFunctionBegin;
  PetscCall(MatCreateShell(layout->comm, layout->n, layout->n, layout->N, layout->N, pair, &pair->matrix));
  PetscCall(MatShellSetOperation(pair->matrix, MATOP_MULT, (ShellOperation)Multiply));
  PetscCall(MatShellSetOperation(pair->matrix, MATOP_MULT_TRANSPOSE, (ShellOperation)MultiplyTranspose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends both rows of the system for one row of A. */
static PetscErrorCode DoubleRow(Mat aij, PetscInt row, PetscInt start[], PetscInt columns[], PetscScalar values[])
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(aij, row, &count, &column, &value));
  for (PetscInt part = COSINE; part <= SINE; part++) {
    start[part + 1] = start[part] + count;
    for (PetscInt k = 0; k < count; k++) {
      columns[start[part] + k] = 2 * column[k] + SINE - part;
      values[start[part] + k]  = part == COSINE ? -value[k] : value[k];
    }
  }
  PetscCall(MatRestoreRow(aij, row, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With entries, the solver can prove that the system of a Hermitian A does not grow, and find its spectrum. */
static PetscErrorCode Assemble(Pair *pair, PetscLayout layout)
{
  PetscInt    *start, *columns, first, last, block;
  PetscScalar *values;
  MatInfo      info;
  Mat          aij;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(pair->A, PETSC_FALSE, &aij));
  PetscCall(MatGetInfo(aij, MAT_LOCAL, &info));
  PetscCall(MatGetOwnershipRange(aij, &first, &last));
  PetscCall(PetscMalloc3(layout->n + 1, &start, 2 * (size_t)info.nz_used + 1, &columns, 2 * (size_t)info.nz_used + 1, &values));
  start[0] = 0;
  for (PetscInt i = first; i < last; i++) PetscCall(DoubleRow(aij, i, &start[2 * (size_t)(i - first)], columns, values));
  PetscCall(MatCreate(layout->comm, &pair->matrix));
  PetscCall(MatSetSizes(pair->matrix, layout->n, layout->n, layout->N, layout->N));
  PetscCall(MatGetBlockSize(pair->A, &block));
  PetscCall(MatSetBlockSize(pair->matrix, 2 * block));
  PetscCall(MatSetType(pair->matrix, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(pair->matrix, start, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(pair->matrix, start, columns, values));
  PetscCall(PetscFree3(start, columns, values));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each vector of A's, and the constant if that is among them, gives one for the cosine and one for the sine. */
static PetscErrorCode CopyNearNullSpace(Pair *pair)
{
  MatNullSpace space;
  PetscBool    has_constant;
  PetscInt     given, count;
  const Vec   *vectors;
  Vec         *doubled;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(pair->A, &space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &has_constant, &given, &vectors));
  count = 2 * (given + has_constant);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(pair->start, count, &doubled));
  PetscCall(VecSet(pair->part, 1));
  PetscCall(VecNormalize(pair->part, NULL));
  for (PetscInt k = 0; k < count; k++)
    PetscCall(VecStrideScatter(k / 2 < given ? vectors[k / 2] : pair->part, k % 2, doubled[k], INSERT_VALUES));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)pair->A), PETSC_FALSE, count, doubled, &space));
  PetscCall(MatSetNearNullSpace(pair->matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &doubled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Does nothing while A stays the same. */
PetscErrorCode PairUpdate(Pair *pair, Mat A, PetscBool transposed, WatchMode mode, Vec like)
{
  const PetscInt64 seen = pair->watch.version;
  PetscLayout      layout;

  PetscFunctionBegin;
  PetscCall(WatchUpdate(&pair->watch, A, transposed, mode, like));
  if (pair->matrix && pair->watch.version == seen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PairFree(pair));
  pair->A = A;
  PetscCall(VecGetLayout(like, &layout));
  PetscCheck(layout->N <= PETSC_MAX_INT / 2, layout->comm, PETSC_ERR_SUP,
             "Cosine and sine need twice the unknowns of A; use a PETSc with 64-bit indices");
  PetscCall(VecDuplicate(like, &pair->part));
  PetscCall(VecDuplicate(like, &pair->image));
  PetscCall(VecCreate(layout->comm, &pair->start));
  PetscCall(VecSetSizes(pair->start, 2 * layout->n, 2 * layout->N));
  PetscCall(VecSetBlockSize(pair->start, 2));
  PetscCall(VecSetType(pair->start, VECSTANDARD));
  PetscCall(VecGetLayout(pair->start, &layout));
  PetscCall(pair->watch.has_entries ? Assemble(pair, layout) : CreateShell(pair, layout));
  PetscCall(CopyNearNullSpace(pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairEmbed(Pair *pair, Vec b)
{
  PetscFunctionBegin;
  PetscCall(VecStrideScatter(b, COSINE, pair->start, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transposed system turns the other way. */
PetscErrorCode PairExtract(Vec both, PetscBool sine, PetscBool transposed, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecStrideGather(both, sine ? SINE : COSINE, x, INSERT_VALUES));
  if (sine && transposed) PetscCall(VecScale(x, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PairFree(Pair *pair)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&pair->matrix));
  PetscCall(VecDestroy(&pair->start));
  PetscCall(VecDestroy(&pair->part));
  PetscCall(VecDestroy(&pair->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
