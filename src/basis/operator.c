#include "operator.h"
#include <petsc/private/petscimpl.h>

#define GUESSED_ENTRIES_PER_ROW 10

/* A null matrix has a stamp too. */
PetscErrorCode StampTake(Mat matrix, Stamp *stamp)
{
  PetscFunctionBegin;
  *stamp = (Stamp){0};
  if (matrix) PetscCall(PetscObjectGetId((PetscObject)matrix, &stamp->id));
  if (matrix) PetscCall(PetscObjectStateGet((PetscObject)matrix, &stamp->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries)
{
  PetscBool is_nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &is_nest));
  PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, has_entries));
  if (is_nest) *has_entries = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSize(Operator *op)
{
  PetscMPIInt ranks;
  PetscBool   has_entries, has_info;
  MatInfo     info;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)op->A), &ranks));
  PetscCall(MatGetSize(op->A, &op->size, NULL));
  PetscCall(MatrixHasEntries(op->A, &has_entries));
  PetscCall(MatHasOperation(op->A, MATOP_GETINFO, &has_info));
  op->rows_per_rank   = (PetscReal)op->size / ranks;
  op->entries_per_row = GUESSED_ENTRIES_PER_ROW;
  if (!has_entries || !has_info) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(op->A, MAT_GLOBAL_SUM, &info));
  op->entries_per_row = info.nz_used / (PetscReal)op->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Reads the entries again only if they or the direction of alpha have changed. */
PetscErrorCode OperatorUpdate(Operator *op, Mat A, PetscScalar alpha, PetscBool transposed)
{
  const PetscReal scale = PetscAbsScalar(alpha);
  Stamp           stamp;
  PetscBool       known, hermitian, same;

  PetscFunctionBegin;
  PetscCall(StampTake(A, &stamp));
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  hermitian      = (PetscBool)(known && hermitian);
  same           = (PetscBool)(StampEqual(stamp, op->stamp) && hermitian == op->hermitian && isfinite(op->first_survey.norm));
  same           = (PetscBool)(same && PetscAbsScalar(alpha / scale - op->phase) <= 4 * PETSC_MACHINE_EPSILON);
  op->A          = A;
  op->stamp      = stamp;
  op->transposed = transposed;
  op->hermitian  = hermitian;
  op->alpha      = alpha;
  op->scale      = scale;
  op->products   = 0;
  if (!same) {
    op->phase       = alpha / scale;
    op->first_alpha = alpha;
    PetscCall(MeasureSize(op));
    PetscCall(SurveyEntries(A, alpha, hermitian, &op->first_survey));
  }
  op->survey = SurveyScaled(op->first_survey, scale / PetscAbsScalar(op->first_alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x or its transpose. The factor alpha is left to the caller, who can merge it into another pass over y. */
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (op->transposed) PetscCall(MatMultTranspose(op->A, x, y));
  else PetscCall(MatMult(op->A, x, y));
  op->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
