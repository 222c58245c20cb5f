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

static PetscBool IsHostType(VecType type)
{
  return (PetscBool)(!strcmp(type, VECSTANDARD) || !strcmp(type, VECSEQ) || !strcmp(type, VECMPI));
}

/* By the type of its vectors. */
PetscErrorCode MatrixIsOnHost(Mat matrix, PetscBool *on_host)
{
  VecType type;

  PetscFunctionBegin;
  PetscCall(MatGetVecType(matrix, &type));
  *on_host = IsHostType(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the matrix create vectors of this type, which it may not do by itself. Nested vectors fit no matrix but their own. */
PetscErrorCode MatrixSetVectors(Mat matrix, VecType type)
{
  PetscFunctionBegin;
  if (!IsHostType(type) && strcmp(type, VECNEST) != 0) PetscCall(MatSetVecType(matrix, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty AIJ matrix for vectors like this one, and on their device. It has room for rows of these lengths, or for NULL of length `width`;
   longer ones are slow, but allowed. */
PetscErrorCode MatrixCreateByRows(Vec like, const PetscInt lengths[], PetscInt width, Mat *matrix)
{
  static const char *const devices[][2] = {
    {"cuda", "aijcusparse"}, {"hip", "aijhipsparse"}, {"kokkos", "aijkokkos"}, {"viennacl", "aijviennacl"}};
  MatType     type = MATAIJ;
  VecType     vectors;
  PetscLayout layout;
  PetscInt   *own, *outside;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(VecGetType(like, &vectors));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(devices); k++)
    if (strstr(vectors, devices[k][0])) type = devices[k][1];
  PetscCall(PetscMalloc2(layout->n, &own, layout->n, &outside));
  for (PetscInt i = 0; i < layout->n; i++) {
    own[i]     = PetscMin(lengths ? lengths[i] : width, layout->n);
    outside[i] = PetscMin(lengths ? lengths[i] : width - 1, layout->N - layout->n);
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)like), matrix));
  PetscCall(MatSetSizes(*matrix, layout->n, layout->n, layout->N, layout->N));
  PetscCall(MatSetBlockSize(*matrix, PetscAbs(layout->bs)));
  PetscCall(MatSetType(*matrix, type));
  PetscCall(MatrixSetVectors(*matrix, vectors));
  PetscCall(MatSeqAIJSetPreallocation(*matrix, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*matrix, 0, own, 0, outside));
  PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(PetscFree2(own, outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell for vectors like this one. */
PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell)
{
  PetscLayout layout;
  VecType     vectors;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(like, &layout));
  PetscCall(VecGetType(like, &vectors));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), layout->n, layout->n, layout->N, layout->N, context, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (ShellOperation)multiply));
  PetscCall(MatrixSetVectors(*shell, vectors));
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
  VecType   vectors;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_baij, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)matrix));
  else PetscCall(is_baij ? BlocksConvertToAIJ(matrix, &converted) : Convert(matrix, &converted));
  *aij = converted;
  if (transposed) {
    PetscCall(MatTranspose(converted, MAT_INITIAL_MATRIX, aij));
    PetscCall(MatDestroy(&converted));
  }
  PetscCall(MatGetVecType(matrix, &vectors));
  if (*aij != matrix) PetscCall(MatrixSetVectors(*aij, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
