#include "matrices.h"
#include "blocks.h"
#include <petsc/private/matimpl.h>

PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries)
{
  PetscBool is_nest, is_sliced;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &is_nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPISELL, &is_sliced));
  PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, has_entries));
  if (is_nest || is_sliced) *has_entries = is_sliced;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Converting a parallel SELL matrix takes it apart and assembles it again, which must not pass for a change. */
static PetscErrorCode Convert(Mat matrix, Mat *aij)
{
  const PetscObjectState state = matrix->hdr.state, nonzero_state = matrix->nonzerostate;
  const PetscBool3       symmetric = matrix->symmetric, hermitian = matrix->hermitian, definite = matrix->spd;

  PetscFunctionBegin;
  PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
  matrix->hdr.state    = state;
  matrix->nonzerostate = nonzero_state;
  matrix->symmetric    = symmetric;
  matrix->hermitian    = hermitian;
  matrix->spd          = definite;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to the matrix or its transpose in AIJ format, which every preconditioner accepts. */
PetscErrorCode MatrixGetAIJ(Mat matrix, PetscBool transposed, Mat *aij)
{
  PetscBool is_aij, is_baij;
  Mat       converted = matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_baij, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)matrix));
  else PetscCall(is_baij ? BlocksConvertToAIJ(matrix, &converted) : Convert(matrix, &converted));
  *aij = converted;
  if (!transposed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(converted, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
