#include "callbacks.h"

/* The matrices of the SNES. A matrix-free one differences a nonlinear system that this type does not have, so it is left out. */
static PetscErrorCode GetSolverMatrices(TS ts, Mat *A, Mat *B, PetscBool *differenced)
{
  PetscFunctionBegin;
  PetscCall(TSGetIJacobian(ts, A, B, NULL, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)*A, MATMFFD, differenced));
  if (!*A || *differenced) *A = *B;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareOrDuplicate(Mat matrix, PetscBool share, Mat *result)
{
  PetscFunctionBegin;
  *result = matrix;
  PetscCall(share ? PetscObjectReference((PetscObject)matrix) : MatDuplicate(matrix, MAT_DO_NOT_COPY_VALUES, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates what the user has not given, as the implicit types do. */
static PetscErrorCode GetExplicitMatrices(TS ts, PetscBool has_implicit, Mat *A, Mat *B, PetscBool *differenced)
{
  PetscFunctionBegin;
  if (!ts->Arhs && !ts->Brhs) {
    PetscCall(GetSolverMatrices(ts, A, B, differenced));
    PetscCall(ShareOrDuplicate(*A, (PetscBool)!has_implicit, &ts->Arhs));
    PetscCall(ShareOrDuplicate(*A == *B ? ts->Arhs : *B, (PetscBool)(*A == *B || !has_implicit), &ts->Brhs));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->Arhs, MATMFFD, differenced));
  *B = ts->Brhs ? ts->Brhs : ts->Arhs;
  *A = ts->Arhs && !*differenced ? ts->Arhs : *B;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An implicit type that ran before has left shift*I - J in a matrix that the callback may only update. */
static PetscErrorCode UndoShift(TS ts, Mat matrix)
{
  PetscFunctionBegin;
  if (!ts->rhsjacobian.reuse || ts->rhsjacobian.scale != -1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatShift(matrix, -ts->rhsjacobian.shift));
  PetscCall(MatScale(matrix, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallExplicit(TS ts, PetscReal time, Vec y, Mat A, Mat B)
{
  PetscFunctionBegin;
  PetscCall(UndoShift(ts, A));
  if (B != A) PetscCall(UndoShift(ts, B));
  ts->rhsjacobian.shift = 0;
  /* PETSc's cache knows nothing of what an event or the implicit callback has changed. */
  ts->rhsjacobian.time = PETSC_MIN_REAL;
  PetscCall(TSComputeRHSJacobian(ts, time, y, A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether -snes_fd, -snes_fd_color or -ts_fd_color has taken the place of the callbacks. */
static PetscErrorCode AsksForDifferences(SNES snes, DMTS callbacks, PetscBool *asks)
{
  PetscErrorCode (*function)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetJacobian(snes, NULL, NULL, &function, NULL));
  *asks = (PetscBool)(function == SNESComputeJacobianDefault || function == SNESComputeJacobianDefaultColor ||
                      callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallJacobian(Equation *equation, DMTS callbacks, Part part, PetscReal shift, Derivative *derivative)
{
  Mat       A, B;
  PetscBool differenced, unassembled, readable[2];
  PetscReal time = equation->time;
  Vec       y = equation->state, rate = equation->zero;

  PetscFunctionBegin;
  if (part == PART_IMPLICIT) PetscCall(GetSolverMatrices(equation->ts, &A, &B, &differenced));
  else PetscCall(GetExplicitMatrices(equation->ts, (PetscBool)(callbacks->ops->ijacobian != NULL), &A, &B, &differenced));
  PetscCall(PetscObjectTypeCompare((PetscObject)B, MATMFFD, &unassembled));
  if (unassembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationAnnounce(equation, &time));
  PetscCall(EquationExport(equation, ARGUMENT_STATE, &y));
  PetscCall(EquationExport(equation, ARGUMENT_RATE, &rate));
  if (part == PART_IMPLICIT) PetscCall(TSComputeIJacobian(equation->ts, time, y, rate, shift, A, B, PETSC_TRUE));
  else PetscCall(CallExplicit(equation->ts, time, y, A, B));
  PetscCall(MatrixIsReadable(A, &readable[0]));
  PetscCall(MatrixIsReadable(B, &readable[1]));
  /* TSComputeRHSFunctionLinear() would move a shell to the time of each stage, and a shell cannot be copied. */
  if (part == PART_EXPLICIT && !readable[0] && !derivative->constant && callbacks->ops->rhsfunction == TSComputeRHSFunctionLinear)
    differenced = PETSC_TRUE;
  derivative->exact       = differenced ? NULL : A;
  derivative->approximate = readable[0] ? A : readable[1] ? B : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CallbacksDifferentiate(Equation *equation, Part part, PetscReal shift, Derivative *derivative)
{
  DM        dm;
  DMTS      callbacks;
  SNES      snes;
  PetscBool free_operator, matrix_free, differenced = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(TSGetDM(equation->ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSGetSNES(equation->ts, &snes));
  PetscCall(SNESGetUseMatrixFree(snes, &free_operator, &matrix_free));
  PetscCall(AsksForDifferences(snes, callbacks, &differenced));
  *derivative = (Derivative){.constant  = (PetscBool)(part == PART_EXPLICIT && callbacks->ops->rhsjacobian == TSComputeRHSJacobianConstant),
                             .mass_only = (PetscBool)(part == PART_IMPLICIT && callbacks->ops->ijacobian == TSComputeIJacobianConstant),
                             .forbids_matrix = (PetscBool)(matrix_free && !free_operator)};
  /* TSComputeIJacobianConstant() scales the only copy of M by the shift. */
  if (differenced || derivative->forbids_matrix || (derivative->mass_only && shift == 0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (part == PART_IMPLICIT ? !callbacks->ops->ijacobian : !callbacks->ops->rhsjacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CallJacobian(equation, callbacks, part, shift, derivative));
  if (free_operator) derivative->exact = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
