/* Many right-hand sides. */
#include "interlaced.h"

typedef struct {
  Mat        B, X;
  Vec        b, x;
  Interlaced interlaced;
} Block;

static PetscErrorCode CheckBlocks(MFN mfn, Mat B, Mat X, PetscInt columns)
{
  const PetscScalar *values;
  PetscInt           rows, stride, bad = columns;

  PetscFunctionBegin;
  PetscCall(BatchCheckBlock(mfn, B, "B", mfn->A, "A", columns));
  PetscCall(BatchCheckBlock(mfn, X, "X", mfn->A, "A", columns));
  PetscCall(MatGetLocalSize(B, &rows, NULL));
  PetscCall(MatDenseGetLDA(B, &stride));
  PetscCall(MatDenseGetArrayRead(B, &values));
  for (PetscInt j = 0; j < bad; j++)
    for (PetscInt i = 0; i < rows; i++) {
      const PetscScalar value = values[(size_t)j * (size_t)stride + (size_t)i];

      if (!isfinite(PetscRealPart(value)) || !isfinite(PetscImaginaryPart(value))) bad = j;
    }
  PetscCall(MatDenseRestoreArrayRead(B, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)mfn)));
  PetscCheck(bad == columns, PetscObjectComm((PetscObject)mfn), PETSC_ERR_FP, "Column %" PetscInt_FMT " of B has a NaN or an Inf", bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeColumn(Block *block, PetscInt j)
{
  Vec column;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecRead(block->B, j, &column));
  PetscCall(VecCopy(column, block->b));
  PetscCall(MatDenseRestoreColumnVecRead(block->B, j, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TallyColumn(Batch *batch, PetscReal estimate, PetscReal relative, PetscBool is_bound)
{
  batch->total.relative_estimate = MaxOrNaN(batch->total.relative_estimate, relative);
  batch->total.estimate          = MaxOrNaN(batch->total.estimate, estimate);
  if (!is_bound) batch->total.is_bound = PETSC_FALSE;
}

static PetscErrorCode SolveColumn(Batch *batch, Block *block, PetscInt j)
{
  const PetscReal end = 1;
  Report          report;
  Vec             column;

  PetscFunctionBegin;
  PetscCall(TakeColumn(block, j));
  SolverOf(batch->mfn)->lengths.first = j;
  PetscCall(BatchSolve(batch, &(Request){.terms = 1, .b = &block->b, .count = 1, .times = &end, .x = &block->x}, batch->tolerance,
                       batch->absolute_tolerance, &report));
  PetscCall(MatDenseGetColumnVecWrite(block->X, j, &column));
  PetscCall(VecCopy(block->x, column));
  PetscCall(MatDenseRestoreColumnVecWrite(block->X, j, &column));
  TallyColumn(batch, report.estimate, report.relative_estimate, report.is_bound);
  batch->total.residual = MaxOrNaN(batch->total.residual, report.residual);
  if (report.reason < 0) PetscCall(ReportFailure(&batch->total, report.reason, "in column %" PetscInt_FMT ", %s", j, report.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes columns from *next on. Those that the group does not settle are solved alone. */
static PetscErrorCode SolveGroup(Batch *batch, Block *block, PetscInt smallest, PetscInt columns, PetscInt *next)
{
  Group group = {0};

  PetscFunctionBegin;
  for (; *next < columns && group.count < LANES; ++*next) {
    PetscCall(TakeColumn(block, *next));
    PetscCall(VectorSafeNorm(block->b, &group.norm[group.count]));
    group.estimate[group.count] = INFINITY;
    if (group.norm[group.count] > 0) group.column[group.count++] = *next;
    else PetscCall(SolveColumn(batch, block, *next));
  }
  if (group.count >= smallest) PetscCall(InterlacedSolve(&block->interlaced, batch, block->B, block->X, &group));
  for (PetscInt j = 0; j < group.count; j++) {
    if (isfinite(group.estimate[j])) TallyColumn(batch, group.estimate[j], group.estimate[j], group.is_bound);
    else PetscCall(SolveColumn(batch, block, group.column[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns go one by one until one of them shows that groups would be faster. */
static PetscErrorCode SolveColumns(Batch *batch, void *context)
{
  Block   *block = context;
  PetscInt columns, next = 0, smallest = LANES + 1;

  PetscFunctionBegin;
  PetscCall(MatGetSize(block->B, NULL, &columns));
  PetscCall(CheckBlocks(batch->mfn, block->B, block->X, columns));
  PetscCall(MatCreateVecs(batch->mfn->A, &block->b, &block->x));
  batch->held = 2;
  while (next < columns) {
    if (smallest <= PetscMin(LANES, columns - next) && !block->interlaced.is_ruled_out)
      PetscCall(SolveGroup(batch, block, smallest, columns, &next));
    else {
      PetscCall(SolveColumn(batch, block, next++));
      if (columns - next > 1) PetscCall(InterlacedSmallestGroup(&block->interlaced, batch, &smallest));
    }
  }
  PetscCall(MatAssemblyBegin(block->X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(block->X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResMatSolve - Does what MFNSolve() does for each column of a matrix.

   Collective

   Input Parameters:
+  mfn - the matrix function context
-  B   - a dense matrix with the rows of A; any column may be zero

   Output Parameter:
.  X - a dense matrix of the same shape; it may be B

   Notes:
   The tolerance holds for each column, relative to its own size. The converged reason is positive if every column has converged,
   the error estimate is the largest of theirs, and the counts are their sums. A column that fails does not stop the others.

   Level: beginner

.seealso: MFNSolve(), KSPMatSolve()
@*/
PetscErrorCode MFNResMatSolve(MFN mfn, Mat B, Mat X)
{
  Block          block = {.B = B, .X = X};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequire(mfn, __func__));
  PetscCheck(B && X, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_NULL, "B or X is NULL; give two dense matrices of one shape");
  PetscValidHeaderSpecific(B, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(X, MAT_CLASSID, 3);
  PetscCheckSameComm(mfn, 1, B, 2);
  PetscCheckSameComm(mfn, 1, X, 3);
  code                         = BatchRun(mfn, SolveColumns, &block);
  SolverOf(mfn)->lengths.first = 0;
  PetscCall(InterlacedDestroy(&block.interlaced));
  PetscCall(VecDestroy(&block.b));
  PetscCall(VecDestroy(&block.x));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
