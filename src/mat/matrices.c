#include "matrices.h"
#include "blocks.h"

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

/* By the type of its vectors. */
PetscErrorCode MatrixIsOnHost(Mat matrix, PetscBool *on_host)
{
  VecType type;

  PetscFunctionBegin;
  PetscCall(MatGetVecType(matrix, &type));
  *on_host = (PetscBool)(!strcmp(type, VECSTANDARD) || !strcmp(type, VECSEQ) || !strcmp(type, VECMPI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc converts a parallel SELL matrix by taking it apart and assembling it again, which drops the user's flags. */
static PetscErrorCode Convert(Mat matrix, Mat *aij)
{
  static const struct {
    MatOption option;
    PetscErrorCode (*get)(Mat, PetscBool *, PetscBool *);
  } flags[] = {{MAT_SYMMETRIC, MatIsSymmetricKnown}, {MAT_HERMITIAN, MatIsHermitianKnown}, {MAT_SPD, MatIsSPDKnown}};
  PetscBool was_known[PETSC_STATIC_ARRAY_LENGTH(flags)], value[PETSC_STATIC_ARRAY_LENGTH(flags)], is_known, ignored;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(flags); k++) PetscCall(flags[k].get(matrix, &was_known[k], &value[k]));
  PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(flags); k++) {
    PetscCall(flags[k].get(matrix, &is_known, &ignored));
    if (was_known[k] && !is_known) PetscCall(MatSetOption(matrix, flags[k].option, value[k]));
  }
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
