/* The multifrontal LU as a solver package of PETSc's. */
#include "multifrontal.h"
#include <petsc/private/matimpl.h>

typedef struct {
  Factors        factors;
  PetscContainer analysis;
} Package;

static PetscErrorCode MatSolve_Multifrontal(Mat factor, Vec rhs, Vec x)
{
  const Factors     *factors = &((Package *)factor->data)->factors;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rhs, &from));
  PetscCall(VecGetArrayWrite(x, &to));
  FactorsSolve(factors, from, to);
  PetscCall(VecRestoreArrayWrite(x, &to));
  PetscCall(VecRestoreArrayRead(rhs, &from));
  PetscCall(PetscLogFlops(4 * (PetscLogDouble)factors->analysis->factor_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatLUFactorNumeric_Multifrontal(Mat factor, Mat matrix, const MatFactorInfo *info)
{
  PetscInt singular_row;

  (void)info;
  PetscFunctionBegin;
  PetscCall(FactorsCompute(&((Package *)factor->data)->factors, matrix, &singular_row));
  PetscCheck(singular_row < 0 || !matrix->erroriffailure, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT,
             "Zero pivot in row %" PetscInt_FMT "; the matrix is singular, or needs a solver package that pivots", singular_row);
  factor->factorerrortype           = singular_row < 0 ? MAT_FACTOR_NOERROR : MAT_FACTOR_NUMERIC_ZEROPIVOT;
  factor->factorerror_zeropivot_row = singular_row;
  factor->ops->solve                = MatSolve_Multifrontal;
  factor->assembled                 = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatLUFactorSymbolic_Multifrontal(Mat factor, Mat matrix, IS rows, IS columns, const MatFactorInfo *info)
{
  Package *package = (Package *)factor->data;

  (void)rows;
  (void)columns;
  (void)info;
  PetscFunctionBegin;
  PetscCall(PetscFree(package->factors.memory));
  PetscCall(PetscContainerDestroy(&package->analysis));
  PetscCall(AnalysisGet(matrix, INFINITY, &package->analysis, &package->factors.analysis));
  PetscCall(PetscObjectReference((PetscObject)package->analysis));
  factor->ops->lufactornumeric = MatLUFactorNumeric_Multifrontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetInfo_Multifrontal(Mat factor, MatInfoType type, MatInfo *info)
{
  const Analysis *analysis = ((Package *)factor->data)->factors.analysis;

  (void)type;
  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1};
  if (analysis) info->nz_allocated = info->nz_used = 2 * (PetscLogDouble)analysis->factor_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatFactorGetSolverType_Multifrontal(Mat factor, MatSolverType *type)
{
  (void)factor;
  PetscFunctionBegin;
  *type = MATSOLVERMFNRES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Multifrontal(Mat factor)
{
  Package *package = (Package *)factor->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(package->factors.memory));
  PetscCall(PetscContainerDestroy(&package->analysis));
  PetscCall(PetscObjectComposeFunction((PetscObject)factor, "MatFactorGetSolverType_C", NULL));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetFactor_Multifrontal(Mat matrix, MatFactorType type, Mat *factor)
{
  Package *package;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)matrix), factor));
  PetscCall(MatSetLayouts(*factor, matrix->rmap, matrix->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*factor, MATSOLVERMFNRES));
  PetscCall(PetscObjectComposeFunction((PetscObject)*factor, "MatFactorGetSolverType_C", MatFactorGetSolverType_Multifrontal));
  PetscCall(PetscFree((*factor)->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERMFNRES, &(*factor)->solvertype));
  PetscCall(PetscNew(&package));
  (*factor)->data                  = package;
  (*factor)->factortype            = type;
  (*factor)->preallocated          = PETSC_TRUE;
  (*factor)->ops->lufactorsymbolic = MatLUFactorSymbolic_Multifrontal;
  (*factor)->ops->getinfo          = MatGetInfo_Multifrontal;
  (*factor)->ops->destroy          = MatDestroy_Multifrontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultifrontalRegister(void)
{
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  PetscCall(MatSolverTypeRegister(MATSOLVERMFNRES, MATSEQAIJ, MAT_FACTOR_LU, MatGetFactor_Multifrontal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
