/* The entries of B, in any units of the unknowns. */
#include "operator.h"

/* Collective. The rows of A over the diagonal of M make B/alpha if M is diagonal. Else they show its size, but prove nothing. */
static PetscErrorCode DivideByMass(const Mass *mass, Mat matrix)
{
  const PetscScalar *bound;
  PetscScalar       *factor;
  PetscInt           rows;
  Vec                inverse;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(mass->entries, NULL, &inverse));
  PetscCall(MatGetDiagonal(mass->entries, inverse));
  PetscCall(VecGetLocalSize(inverse, &rows));
  PetscCall(VecGetArray(inverse, &factor));
  PetscCall(VecGetArrayRead(mass->weight, &bound));
  for (PetscInt i = 0; i < rows; i++) factor[i] = PetscAbsScalar(factor[i] * bound[i]) > 1e-3 ? 1 / factor[i] : bound[i];
  PetscCall(VecRestoreArrayRead(mass->weight, &bound));
  PetscCall(VecRestoreArray(inverse, &factor));
  PetscCall(MatDiagonalScale(matrix, inverse, NULL));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new reference to W M^-1 A W^-1, for the entries of A or of a preconditioning matrix. The weights, if any, are for A untransposed. */
PetscErrorCode OperatorGetScaled(Operator *op, Mat entries, Vec weight, Mat *scaled)
{
  Mat aij;
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(entries == op->A ? OperatorGetAIJ(op, &aij) : MatrixGetAIJ(entries, PETSC_FALSE, &aij));
  *scaled = aij;
  if (!op->mass && !weight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, scaled));
  PetscCall(MatDestroy(&aij));
  if (op->mass) PetscCall(DivideByMass(op->mass, *scaled));
  if (!weight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(weight, &inverse));
  PetscCall(VecCopy(weight, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(MatDiagonalScale(*scaled, weight, inverse));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
