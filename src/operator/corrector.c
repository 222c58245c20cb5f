#include "corrector.h"
#include "sys/events.h"
#include "inner/child.h"
#include "mat/sum.h"

static PetscErrorCode ExtractDiagonal(Mat A, Vec like, Mat *part)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MatrixCreateByRows(like, NULL, 1, part));
  PetscCall(VecDuplicate(like, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(MatDiagonalSet(*part, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtractTridiagonal(Mat A, PetscBool transposed, Vec like, Mat *part)
{
  Mat      aij;
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(A, transposed, &aij));
  PetscCall(MatrixCreateByRows(like, NULL, 3, part));
  PetscCall(MatGetOwnershipRange(aij, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatSetValue(*part, i, i, 0, INSERT_VALUES));
    PetscCall(MatGetRow(aij, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++)
      if (PetscAbsInt(column[k] - i) <= 1) PetscCall(MatSetValue(*part, i, column[k], value[k], INSERT_VALUES));
    PetscCall(MatRestoreRow(aij, i, &count, &column, &value));
  }
  PetscCall(MatAssemblyBegin(*part, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*part, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakePartOf(Corrector *corrector, const Operator *op)
{
  const PetscBool wants_band  = (PetscBool)(corrector->splitting == MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL);
  const PetscBool has_entries = op->watch.has_entries;
  Mat             A           = op->A;
  PetscBool       has_diagonal, is_nest;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &has_diagonal));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &is_nest));
  if (is_nest) has_diagonal = PETSC_FALSE; /* its vectors may be nested too, and no AIJ matrix takes those */
  PetscCheck(!corrector->is_requested || (wants_band ? has_entries : has_diagonal), PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "This A does not give its %s part; pass an assembled matrix to MFNExpRichardsonSetMatrix()",
             wants_band ? "tridiagonal" : "diagonal");
  if (wants_band && has_entries) {
    PetscCall(ExtractTridiagonal(A, op->transposed, op->like, &corrector->matrix));
    corrector->description = "the tridiagonal part of A";
  } else if (has_diagonal) {
    PetscCall(ExtractDiagonal(A, op->like, &corrector->matrix));
    corrector->description = "the diagonal of A";
  } else corrector->description = "zero, as A gives none of its entries";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUserMatrix(const Corrector *corrector, Mat A)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscLayout    wanted, rows, columns;
  PetscBool      same_rows, same_columns;

  PetscFunctionBegin;
  PetscCheck(corrector->user_matrix, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The splitting 'user' needs a matrix; call MFNExpRichardsonSetMatrix()");
  PetscCall(MatGetLayouts(A, &wanted, NULL));
  PetscCall(MatGetLayouts(corrector->user_matrix, &rows, &columns));
  PetscCall(PetscLayoutCompare(wanted, rows, &same_rows));
  PetscCall(PetscLayoutCompare(wanted, columns, &same_columns));
  PetscCheck(same_rows && same_columns, comm, PETSC_ERR_ARG_SIZ,
             "The matrix given to MFNExpRichardsonSetMatrix() must have the size of A, and be split among the ranks in the same way");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes M anew only if its source has changed. */
PetscErrorCode CorrectorSetUp(Corrector *corrector, const Operator *op)
{
  const PetscBool is_users = (PetscBool)(corrector->splitting == MFN_EXPRICHARDSON_SPLITTING_USER);
  const Watch    *watch    = is_users ? &corrector->watch : &op->watch;

  PetscFunctionBegin;
  corrector->iterations = corrector->setups = 0;
  if (is_users) PetscCall(CheckUserMatrix(corrector, op->A));
  if (is_users) PetscCall(WatchUpdate(&corrector->watch, corrector->user_matrix, op->transposed, WATCH_THOROUGHLY, op->like));
  if (corrector->description && corrector->version == watch->version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CorrectorReset(corrector));
  corrector->version = watch->version;
  PetscCall(is_users ? MatrixGetAIJ(corrector->user_matrix, op->transposed, &corrector->matrix) : TakePartOf(corrector, op));
  if (is_users) corrector->description = "given by the user";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode CorrectorSetShift(Corrector *corrector, PetscScalar shift)
{
  PetscFunctionBegin;
  if (!corrector->matrix || (shift == corrector->shift && shift != 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(MatrixSumTerms(2, (Term[]){{-shift, corrector->matrix}, {1, NULL}}, &corrector->shifted));
  PetscCall(ChildKSPSetUp(corrector->ksp, corrector->shifted, corrector->shifted));
  corrector->shift = shift;
  corrector->setups++;
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The result needs no check, since whatever it lacks shows in the next residual. */
PetscErrorCode CorrectorSolve(Corrector *corrector, Vec rhs, Vec spare, Vec x)
{
  PetscInt iterations;

  PetscFunctionBegin;
  if (!corrector->matrix) {
    PetscCall(VecCopy(rhs, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ChildKSPSolve(corrector->ksp, rhs, spare, x));
  PetscCall(KSPGetIterationNumber(corrector->ksp, &iterations));
  corrector->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectorGetTolerance(const Corrector *corrector, PetscReal *tolerance)
{
  PetscFunctionBegin;
  *tolerance = 0;
  if (corrector->matrix) PetscCall(KSPGetTolerances(corrector->ksp, tolerance, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. PETSc would hold a zero pivot against the matrices of later shifts. */
PetscErrorCode CorrectorRecover(Corrector *corrector)
{
  PetscFunctionBegin;
  corrector->shift = 0;
  if (corrector->shifted) PetscCall(KSPReset(corrector->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the settings, the user's matrix and the KSP. */
PetscErrorCode CorrectorReset(Corrector *corrector)
{
  PetscFunctionBegin;
  PetscCall(CorrectorRecover(corrector));
  PetscCall(MatDestroy(&corrector->matrix));
  PetscCall(MatDestroy(&corrector->shifted));
  corrector->description = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
