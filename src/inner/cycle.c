/*
   Galerkin coarsening suits rows that are weighted by the volumes of their cells, and those of y' = A y are divided by them. The
   diagonal goes as 1/h^2 in the thinnest direction of a cell, so its inverse root restores most of the weight. The rows are scaled by that if it
   brings the sums of the columns nearer to 0, as the volumes would.

   An ILU before and after the cycle smooths along lines of strong coupling, which pointwise relaxation and aggressive coarsening leave rough.
*/
#include "cycle.h"
#include "iterative/types.h"
#include "product/product.h"

typedef struct {
  PC      multigrid, smoother; /* the first is borrowed */
  Mat     matrix;
  Product product;
  Vec     scale, rhs, residual, correction;
} Cycle;

static PetscErrorCode Apply(PC pc, Vec rhs, Vec x)
{
  Cycle *cycle;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &cycle));
  PetscCall(VecPointwiseMult(cycle->rhs, cycle->scale, rhs));
  PetscCall(PCApply(cycle->smoother, cycle->rhs, x));
  for (int stage = 0; stage < 2; stage++) {
    PetscCall(ProductMultiply(&cycle->product, x, cycle->residual));
    PetscCall(VecAYPX(cycle->residual, -1, cycle->rhs));
    PetscCall(PCApply(stage ? cycle->smoother : cycle->multigrid, cycle->residual, cycle->correction));
    PetscCall(VecAXPY(x, 1, cycle->correction));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  Cycle *cycle;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &cycle));
  PetscCall(PCDestroy(&cycle->smoother));
  PetscCall(ProductReset(&cycle->product));
  PetscCall(VecDestroy(&cycle->scale));
  PetscCall(VecDestroy(&cycle->rhs));
  PetscCall(VecDestroy(&cycle->residual));
  PetscCall(VecDestroy(&cycle->correction));
  PetscCall(PetscFree(cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStage(Mat matrix, PCType type, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)matrix), pc));
  PetscCall(PCSetType(*pc, type));
  PetscCall(PCSetOperators(*pc, matrix, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sums of the columns under these weights of the rows, over the diagonal in `residual`. */
static PetscErrorCode MeasureImbalance(const Cycle *cycle, Vec weight, PetscReal *imbalance)
{
  PetscFunctionBegin;
  PetscCall(MatMultTranspose(cycle->matrix, weight, cycle->correction));
  PetscCall(VecPointwiseDivide(cycle->correction, cycle->correction, weight));
  PetscCall(VecPointwiseDivide(cycle->correction, cycle->correction, cycle->residual));
  PetscCall(VecNorm(cycle->correction, NORM_1, imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleRows(const Cycle *cycle)
{
  PetscReal plain, scaled = INFINITY, least;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(cycle->matrix, cycle->residual));
  PetscCall(VecCopy(cycle->residual, cycle->scale));
  PetscCall(VecSqrtAbs(cycle->scale));
  PetscCall(VecMin(cycle->scale, NULL, &least));
  PetscCall(VecReciprocal(cycle->scale));
  PetscCall(VecSet(cycle->rhs, 1));
  PetscCall(MeasureImbalance(cycle, cycle->rhs, &plain));
  if (least > 0) PetscCall(MeasureImbalance(cycle, cycle->scale, &scaled));
  PetscCall(scaled < plain ? MatDiagonalScale(cycle->matrix, cycle->scale, NULL) : VecSet(cycle->scale, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CycleCreate(PC multigrid, Mat matrix, PC *pc)
{
  Cycle *cycle;

  PetscFunctionBegin;
  PetscCall(PetscNew(&cycle));
  *cycle = (Cycle){.multigrid = multigrid, .matrix = matrix};
  PetscCall(MatCreateVecs(matrix, &cycle->scale, &cycle->rhs));
  PetscCall(MatCreateVecs(matrix, &cycle->correction, &cycle->residual));
  PetscCall(ScaleRows(cycle));
  PetscCall(ProductSetMatrix(&cycle->product, matrix, matrix, 1));
  PetscCall(CreateStage(matrix, PCMFNRESILU, &cycle->smoother));
  RelaxedILUKeepPivots(cycle->smoother);
  PetscCall(PCSetUp(cycle->smoother));
  PetscCall(CreateStage(matrix, PCSHELL, pc));
  PetscCall(PCShellSetContext(*pc, cycle));
  PetscCall(PCShellSetApply(*pc, Apply));
  PetscCall(PCShellSetDestroy(*pc, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
