/* Our solvers need only the names of these types. Their operations let SLEPc's solvers and FN routines use them too. */
#include "trigonometric.h"
#include "projected/dense.h"
#include "view.h"
#include <mfnres.h>
#include <slepc/private/fnimpl.h>

static PetscBool IsSine(FN fn)
{
  return (PetscBool)!strcmp(((PetscObject)fn)->type_name, FNSINE);
}

static PetscErrorCode FNEvaluateFunction_Trigonometric(FN fn, PetscScalar x, PetscScalar *y)
{
  PetscFunctionBegin;
  *y = IsSine(fn) ? PetscSinScalar(x) : PetscCosScalar(x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNEvaluateDerivative_Trigonometric(FN fn, PetscScalar x, PetscScalar *y)
{
  PetscFunctionBegin;
  *y = IsSine(fn) ? PetscCosScalar(x) : -PetscSinScalar(x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDense(Mat matrix, Dense *dense)
{
  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &dense->rows, &dense->columns));
  PetscCall(MatDenseGetLDA(matrix, &dense->stride));
  PetscCall(MatDenseGetArray(matrix, &dense->entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* exp([0 -A; A 0]) = [cos A, -sin A; sin A, cos A] */
static PetscErrorCode FNEvaluateFunctionMat_Trigonometric(FN fn, Mat A, Mat B)
{
  Mat      doubled;
  FN       exponential;
  Dense    whole, part;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2 * n, 2 * n, NULL, &doubled));
  PetscCall(GetDense(doubled, &whole));
  PetscCall(GetDense(A, &part));
  DenseCopy(1, part, DenseBlock(whole, n, 0, n, n));
  DenseCopy(-1, part, DenseBlock(whole, 0, n, n, n));
  PetscCall(MatDenseRestoreArray(A, &part.entry));
  PetscCall(MatDenseRestoreArray(doubled, &whole.entry));

  PetscCall(FNCreate(PETSC_COMM_SELF, &exponential));
  PetscCall(FNSetType(exponential, FNEXP));
  PetscCall(FNEvaluateFunctionMat(exponential, doubled, NULL));
  PetscCall(FNDestroy(&exponential));

  PetscCall(GetDense(doubled, &whole));
  PetscCall(GetDense(B, &part));
  DenseCopy(1, DenseBlock(whole, IsSine(fn) ? n : 0, 0, n, n), part);
  PetscCall(MatDenseRestoreArray(B, &part.entry));
  PetscCall(MatDenseRestoreArray(doubled, &whole.entry));
  PetscCall(MatDestroy(&doubled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNView_Trigonometric(FN fn, PetscViewer viewer)
{
  return FunctionView(fn, ((PetscObject)fn)->type_name, "", viewer);
}

static PetscErrorCode FNCreate_Trigonometric(FN fn)
{
  PetscFunctionBegin;
  fn->ops->evaluatefunction       = FNEvaluateFunction_Trigonometric;
  fn->ops->evaluatederivative     = FNEvaluateDerivative_Trigonometric;
  fn->ops->evaluatefunctionmat[0] = FNEvaluateFunctionMat_Trigonometric;
  fn->ops->view                   = FNView_Trigonometric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrigonometricRegister(void)
{
  PetscFunctionBegin;
  PetscCall(FNRegister(FNCOSINE, FNCreate_Trigonometric));
  PetscCall(FNRegister(FNSINE, FNCreate_Trigonometric));
  PetscFunctionReturn(PETSC_SUCCESS);
}
