#include "matrices.h"
#include <petsc/private/petscimpl.h>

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

/* A new reference to the matrix or its transpose in AIJ format, which every preconditioner accepts. */
PetscErrorCode MatrixGetAIJ(Mat matrix, PetscBool transposed, Mat *aij)
{
  PetscBool is_aij;
  Mat       converted = matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)matrix));
  else PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &converted));
  *aij = converted;
  if (!transposed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(converted, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
