/*
   The usual smoothers diverge on central differences at a high cell Peclet number. Algebraic upwinding adds diffusion
   along each edge whose skew part outweighs its symmetric part; the Krylov method around it makes up the difference.
*/
#include "upwind.h"
#include "mat/sum.h"

/* Smoothers still work while a row's other entries add up to this many times its diagonal. */
#define MAX_ROW_RATIO 1.5

static PetscErrorCode IsNearlyDominant(Mat matrix, PetscBool *dominant)
{
  PetscInt first, last;
  int      all_rows = 1;

  PetscFunctionBegin;
  *dominant = PETSC_FALSE;
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt i = first; i < last && all_rows; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;
    PetscReal          margin = 0;

    PetscCall(MatGetRow(matrix, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) margin += (column[k] == i ? MAX_ROW_RATIO : -1) * PetscAbsScalar(value[k]);
    PetscCall(MatRestoreRow(matrix, i, &count, &column, &value));
    all_rows = margin >= 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_rows, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)matrix)));
  *dominant = (PetscBool)all_rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `sum` and `difference` are the matrix plus and minus its conjugate transpose, on one pattern. */
static PetscErrorCode UpwindRow(Mat sum, Mat difference, PetscInt i, Mat upwinded)
{
  const PetscInt    *column;
  const PetscScalar *symmetric, *skew;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(sum, i, &count, &column, &symmetric));
  PetscCall(MatGetRow(difference, i, NULL, NULL, &skew));
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal excess = PetscAbsScalar(skew[k]) - PetscMax(-PetscRealPart(symmetric[k]), 0);
    const PetscReal added  = column[k] == i ? 0 : PetscMax(excess, 0) / 2;

    PetscCall(MatSetValue(upwinded, i, column[k], (symmetric[k] + skew[k]) / 2 - added, ADD_VALUES));
    if (added > 0) PetscCall(MatSetValue(upwinded, i, i, added, ADD_VALUES));
  }
  PetscCall(MatRestoreRow(difference, i, NULL, NULL, &skew));
  PetscCall(MatRestoreRow(sum, i, &count, &column, &symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For an AIJ matrix with a full diagonal; gives NULL if it needs no stand-in. */
PetscErrorCode UpwindCreate(Mat matrix, Mat *upwinded)
{
  Mat          transpose, sum = NULL, difference = NULL;
  MatNullSpace near_null_space;
  PetscInt     first, last;
  PetscBool    dominant;

  PetscFunctionBegin;
  *upwinded = NULL;
  PetscCall(IsNearlyDominant(matrix, &dominant));
  if (dominant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHermitianTranspose(matrix, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatrixSumTerms(2, (Term[]){{1, matrix}, {1, transpose}}, &sum));
  PetscCall(MatrixSumTerms(2, (Term[]){{1, matrix}, {-1, transpose}}, &difference));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatDuplicate(sum, MAT_DO_NOT_COPY_VALUES, upwinded));
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(UpwindRow(sum, difference, i, *upwinded));
  PetscCall(MatAssemblyBegin(*upwinded, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*upwinded, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetNearNullSpace(matrix, &near_null_space));
  PetscCall(MatSetNearNullSpace(*upwinded, near_null_space));
  PetscCall(MatDestroy(&sum));
  PetscCall(MatDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}
