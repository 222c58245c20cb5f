/* Whether B is self-adjoint in some inner product, so that its spectrum is real, although no flag says so. */
#include "spectrum.h"

/* What assembly may leave of symmetry, beside the diagonal */
#define ASSEMBLY_ROUNDING (256 * PETSC_MACHINE_EPSILON)

/* Collective. The matrix is scaled to a unit diagonal, so that no row hides behind larger ones. */
static PetscErrorCode IsHermitian(Mat aij, Vec like, PetscBool *is_hermitian, PetscBool *has_positive_diagonal)
{
  Vec          scaling;
  PetscScalar *entries;
  PetscInt     rows;
  PetscReal    least;
  Gershgorin   bounds;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &scaling));
  PetscCall(MatGetDiagonal(aij, scaling));
  PetscCall(VecMin(scaling, NULL, &least));
  PetscCall(VecGetLocalSize(scaling, &rows));
  PetscCall(VecGetArray(scaling, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = entries[i] != 0 ? 1 / PetscSqrtReal(PetscAbsScalar(entries[i])) : 1;
  PetscCall(VecRestoreArray(scaling, &entries));
  PetscCall(GershgorinCompute(aij, scaling, scaling, 1, PETSC_FALSE, &bounds));
  PetscCall(VecDestroy(&scaling));
  *is_hermitian          = (PetscBool)(RangeMagnitude(bounds.box.imaginary) <= ASSEMBLY_ROUNDING);
  *has_positive_diagonal = (PetscBool)(least > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A Hermitian mass matrix with a positive diagonal is taken to be definite. */
PetscErrorCode SymmetryFind(Operator *op, Vec like, PetscBool *is_self_adjoint)
{
  PetscBool is_known, is_positive;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatIsHermitianKnown(op->A, &is_known, is_self_adjoint));
  *is_self_adjoint = (PetscBool)(is_known && *is_self_adjoint);
  if (!*is_self_adjoint && op->watch.has_entries) {
    PetscCall(OperatorGetAIJ(op, &aij));
    PetscCall(IsHermitian(aij, like, is_self_adjoint, &is_positive));
    PetscCall(MatDestroy(&aij));
  }
  if (*is_self_adjoint && op->mass) {
    PetscCall(IsHermitian(op->mass->entries, like, is_self_adjoint, &is_positive));
    *is_self_adjoint = (PetscBool)(*is_self_adjoint && is_positive && op->mass->has_entries);
  }
  if (PetscImaginaryPart(op->phase) != 0) *is_self_adjoint = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
