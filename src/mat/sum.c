/* MatAXPY() with different patterns leaves a matrix on which PETSc 3.18's LU reads stale I-node data, hence this. */
#include "sum.h"
#include "matrices.h"
#include "rows.h"
#include <petsc/private/matimpl.h>

/* A rank's rows in its own columns, and in the others'. The second block, which may be NULL, numbers its columns by `ghost`. */
typedef struct {
  Mat             block[2];
  const PetscInt *ghost;
} Blocks;

static PetscErrorCode GetBlocks(Mat matrix, Blocks *blocks)
{
  PetscBool is_parallel;

  PetscFunctionBegin;
  *blocks = (Blocks){{matrix, NULL}, NULL};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(matrix, &blocks->block[0], &blocks->block[1], &blocks->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns false if an entry has no place in the sum. Rows without a structure of their own are those of the identity. */
static int AddRows(PetscScalar factor, const Rows *term, const PetscInt term_ghost[], const Rows *sum, const PetscInt sum_ghost[],
                   PetscScalar value[])
{
  for (PetscInt i = 0; i < sum->rows; i++) {
    PetscInt place = sum->start[i];

    for (PetscInt k = term->start ? term->start[i] : i; k < (term->start ? term->start[i + 1] : i + 1); k++, place++) {
      const PetscInt column = !term->start ? i : term_ghost ? term_ghost[term->column[k]] : term->column[k];

      while (place < sum->start[i + 1] && (sum_ghost ? sum_ghost[sum->column[place]] : sum->column[place]) != column) place++;
      if (place == sum->start[i + 1]) return 0;
      value[place] += term->start ? factor * term->value[k] : factor;
    }
  }
  return 1;
}

static PetscErrorCode AddTerm(Term term, const Blocks *sum, int *fits)
{
  Blocks blocks = {0};

  PetscFunctionBegin;
  if (term.matrix) PetscCall(GetBlocks(term.matrix, &blocks));
  for (int k = 0; k < (blocks.block[1] && sum->block[1] ? 2 : 1) && *fits; k++) {
    Rows         from = {0}, to;
    PetscScalar *value;

    if (term.matrix) PetscCall(RowsOpen(blocks.block[k], &from));
    PetscCall(RowsOpen(sum->block[k], &to));
    PetscCall(MatSeqAIJGetArray(sum->block[k], &value));
    *fits = AddRows(term.factor, &from, k ? blocks.ghost : NULL, &to, k ? sum->ghost : NULL, value);
    PetscCall(MatSeqAIJRestoreArray(sum->block[k], &value));
    PetscCall(RowsClose(&to));
    PetscCall(RowsClose(&from));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Destroys a sum that the terms do not fit. */
static PetscErrorCode Fill(PetscInt count, const Term terms[], Mat *sum)
{
  Blocks       blocks;
  MatNullSpace near_null_space = NULL;
  PetscScalar  shift           = 0;
  VecType      vectors;
  int          fits;

  PetscFunctionBegin;
  PetscCall(GetBlocks(*sum, &blocks));
  fits = (*sum)->rmap->n == terms[0].matrix->rmap->n && (*sum)->rmap->bs == terms[0].matrix->rmap->bs && !blocks.block[0]->factortype;
  for (int k = 0; k < 2 && blocks.block[k] && fits; k++) PetscCall(MatZeroEntries(blocks.block[k]));
  for (PetscInt k = 0; k < count; k++) {
    if (!terms[k].matrix) shift += terms[k].factor;
    else PetscCall(AddTerm(terms[k], &blocks, &fits));
    if (terms[k].matrix && !near_null_space) PetscCall(MatGetNearNullSpace(terms[k].matrix, &near_null_space));
  }
  PetscCall(AddTerm((Term){shift, NULL}, &blocks, &fits));
  PetscCall(MatSetNearNullSpace(*sum, near_null_space));
  PetscCall(MatGetVecType(terms[0].matrix, &vectors));
  PetscCall(MatrixSetVectors(*sum, vectors));
  PetscCall(PetscObjectStateIncrease((PetscObject)*sum));
  (*sum)->symmetric = (*sum)->hermitian = (*sum)->spd = PETSC_BOOL3_UNKNOWN;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)*sum)));
  if (!fits) PetscCall(MatDestroy(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the entries of the matrix in each row of the two blocks, or with a `pattern` inserts them there. */
static PetscErrorCode VisitRows(Mat matrix, PetscInt own[], PetscInt outside[], Mat pattern)
{
  const PetscInt first = matrix->rmap->rstart, last = matrix->rmap->rend;

  PetscFunctionBegin;
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(matrix, i, &count, &column, &value));
    if (pattern) PetscCall(MatSetValues(pattern, 1, &i, count, column, value, INSERT_VALUES));
    for (PetscInt k = 0; k < count && !pattern; k++) (column[k] < first || column[k] >= last ? outside : own)[i - first]++;
    PetscCall(MatRestoreRow(matrix, i, &count, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateUnion(PetscInt count, const Term terms[], MatType type, Mat *sum)
{
  PetscLayout rows = terms[0].matrix->rmap;
  PetscInt   *own, *outside;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows->n, &own, rows->n, &outside));
  for (PetscInt k = 0; k < count; k++)
    if (terms[k].matrix) PetscCall(VisitRows(terms[k].matrix, own, outside, NULL));
  for (PetscInt i = 0; i < rows->n; i++) {
    own[i]     = PetscMin(own[i] + 1, rows->n);
    outside[i] = PetscMin(outside[i], rows->N - rows->n);
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)terms[0].matrix), sum));
  PetscCall(MatSetLayouts(*sum, rows, terms[0].matrix->cmap));
  PetscCall(MatSetType(*sum, type));
  PetscCall(MatSeqAIJSetPreallocation(*sum, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*sum, 0, own, 0, outside));
  PetscCall(MatSetOption(*sum, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(PetscFree2(own, outside));
  for (PetscInt k = 0; k < count; k++)
    if (terms[k].matrix) PetscCall(VisitRows(terms[k].matrix, NULL, NULL, *sum));
  for (PetscInt i = rows->rstart; i < rows->rend; i++) PetscCall(MatSetValue(*sum, i, i, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*sum, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*sum, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most often the first term's pattern holds the rest. Solvers for one rank take only the sequential type. */
PetscErrorCode MatrixSumTerms(PetscInt count, const Term terms[], Mat *sum)
{
  Blocks      blocks;
  PetscMPIInt ranks;
  MatType     type;

  PetscFunctionBegin;
  if (*sum) PetscCall(Fill(count, terms, sum));
  if (*sum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)terms[0].matrix), &ranks));
  PetscCall(GetBlocks(terms[0].matrix, &blocks));
  PetscCall(MatGetType(ranks > 1 ? terms[0].matrix : blocks.block[0], &type));
  if (ranks > 1 || !blocks.block[1]) {
    PetscCall(MatDuplicate(terms[0].matrix, MAT_DO_NOT_COPY_VALUES, sum));
    PetscCall(Fill(count, terms, sum));
  }
  if (*sum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateUnion(count, terms, type, sum));
  PetscCall(Fill(count, terms, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
