/* What the TS knows of the problem's structure, passed on to the inner KSP. */
#include "ts/interface/stepper.h"
#include <petscdmda.h>

/* Coarsening stops at this many points in a direction on each rank. */
#define COARSEST_POINTS 3
/* A guess at the shifts to come. Too large a one does multigrid no harm. */
#define SHIFT_PER_STEP 0.1
#define LATER_GROWTH   1e4

/* One for each refinement that made the mesh, as PCMG would have; for a DMDA that was made fine, as many as its sizes allow. */
static PetscErrorCode CountLevels(DM dm, PetscInt *levels)
{
  PetscInt              dimension, size[3], ranks[3], ratio[3], width, refinements, most = PETSC_MAX_INT;
  DMBoundaryType        boundary[3];
  DMDAInterpolationType interpolation;
  PetscBool             is_grid;

  PetscFunctionBegin;
  PetscCall(DMGetRefineLevel(dm, &refinements));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_grid));
  *levels = refinements + 1;
  if (refinements || !is_grid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetInfo(dm, &dimension, size, size + 1, size + 2, ranks, ranks + 1, ranks + 2, NULL, &width, boundary, boundary + 1,
                        boundary + 2, NULL));
  PetscCall(DMDAGetRefinementFactor(dm, ratio, ratio + 1, ratio + 2));
  PetscCall(DMDAGetInterpolationType(dm, &interpolation));
  for (PetscInt d = 0; d < dimension; d++) {
    const PetscInt shared = boundary[d] != DM_BOUNDARY_PERIODIC && interpolation != DMDA_Q0;
    PetscInt       count  = 1;

    for (PetscInt cells = size[d] - shared;
         ratio[d] > 1 && cells % ratio[d] == 0 && cells / ratio[d] + shared >= ranks[d] * PetscMax(COARSEST_POINTS, width + 1);
         cells /= ratio[d])
      count++;
    *levels = most = PetscMin(most, count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 for a row that involves no other unknown, else 0. */
static PetscErrorCode MarkIsolatedRows(Mat matrix, Vec isolated)
{
  PetscScalar *entries;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  PetscCall(VecGetArray(isolated, &entries));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(matrix, i, &count, &column, &value));
    entries[i - first] = 1;
    for (PetscInt k = 0; k < count; k++)
      if (column[k] != i && value[k] != 0) entries[i - first] = 0;
    PetscCall(MatRestoreRow(matrix, i, &count, &column, &value));
  }
  PetscCall(VecRestoreArray(isolated, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   A Galerkin product mixes neighboring rows, and would lose a boundary condition far smaller than the equations beside it. So an
   algebraic row, or one like u' = g(t), is multiplied to the mean size of the rows of M - gamma J. A factor changes no solution.
*/
static PetscErrorCode BalanceBoundaryRows(Stepper *stepper, Vec *balance)
{
  const Mat       matrix   = stepper->jacobian.approximation ? stepper->jacobian.approximation : stepper->jacobian.matrix;
  const Equation *equation = &stepper->equation;
  const PetscReal gamma =
    SHIFT_PER_STEP * PetscClipInterval(equation->ts->max_time - equation->time, stepper->length, LATER_GROWTH * stepper->length);
  const PetscScalar *algebraic = NULL, *weight = NULL, *diagonal;
  PetscScalar       *factor, mean;
  PetscReal          isolated;
  PetscInt           rows, size;
  PetscBool          has_entries;

  PetscFunctionBegin;
  PetscCall(MatrixHasEntries(matrix, &has_entries));
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(equation->state, balance));
  PetscCall(MarkIsolatedRows(matrix, *balance));
  PetscCall(VecNorm(*balance, NORM_1, &isolated));
  if (isolated == 0 && !stepper->mass.algebraic) PetscCall(VecDestroy(balance));
  if (!*balance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(matrix, equation->scratch));
  PetscCall(stepper->mass.algebraic ? VecDot(equation->scratch, stepper->mass.differential, &mean) : VecSum(equation->scratch, &mean));
  PetscCall(VecGetSize(equation->state, &size));
  mean /= (PetscReal)size;
  PetscCall(VecGetLocalSize(equation->state, &rows));
  PetscCall(VecGetArray(*balance, &factor));
  PetscCall(VecGetArrayRead(equation->scratch, &diagonal));
  if (stepper->mass.algebraic) PetscCall(VecGetArrayRead(stepper->mass.algebraic, &algebraic));
  if (stepper->mass.matrix) PetscCall(VecGetArrayRead(stepper->mass.weight, &weight));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal inverse_mass = weight ? PetscRealPart(weight[i]) : 1;

    if (algebraic && algebraic[i] != 0) factor[i] = diagonal[i] != 0 && mean != 0 ? mean / diagonal[i] : 1;
    else if (factor[i] == 0) factor[i] = 1;
    else factor[i] = (1 + gamma * inverse_mass * PetscAbsScalar(mean)) / (1 + gamma * inverse_mass * PetscAbsScalar(diagonal[i]));
  }
  if (weight) PetscCall(VecRestoreArrayRead(stepper->mass.weight, &weight));
  if (algebraic) PetscCall(VecRestoreArrayRead(stepper->mass.algebraic, &algebraic));
  PetscCall(VecRestoreArrayRead(equation->scratch, &diagonal));
  PetscCall(VecRestoreArray(*balance, &factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There is no callback that would assemble the shifted matrix on a coarse mesh, so those matrices are Galerkin products. */
static PetscErrorCode SetUpMultigrid(PC pc, DM dm)
{
  PCMGGalerkinType galerkin;
  PetscInt         levels;

  PetscFunctionBegin;
  PetscCall(PCMGGetGalerkin(pc, &galerkin));
  if (galerkin == PC_MG_GALERKIN_NONE) PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_PMAT));
  PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(PCMGGetLevels(pc, &levels));
  if (levels > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountLevels(dm, &levels));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCFIELDSPLIT takes the blocks of a nested matrix as its fields, but gets our copy, which has none. */
static PetscErrorCode SetNestedFields(PC pc, TS ts)
{
  Mat             matrix = ts->Brhs;
  PetscBool       is_nest;
  PetscInt        count;
  IS             *fields;
  KSP            *solvers;
  PCCompositeType type;

  PetscFunctionBegin;
  if (!matrix && ts->snes) PetscCall(SNESGetJacobian(ts->snes, NULL, &matrix, NULL, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &is_nest));
  if (!is_nest) PetscFunctionReturn(PETSC_SUCCESS);
  /* Before its set-up, a Schur complement does not tell how many fields it has. */
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &solvers));
  PetscCall(PetscFree(solvers));
  PetscCall(PCFieldSplitSetType(pc, type));
  if (count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(matrix, &count, NULL));
  PetscCall(PetscMalloc1(count, &fields));
  PetscCall(MatNestGetISs(matrix, fields, NULL));
  for (PetscInt i = 0; i < count; i++) PetscCall(PCFieldSplitSetIS(pc, NULL, fields[i]));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the first solve. Gives factors for the rows, or leaves them NULL. The block size and the near-null space travel with the matrices. */
PetscErrorCode PreconditionerSetUp(Stepper *stepper, Vec *rows)
{
  DM        dm = stepper->dm;
  KSP       ksp;
  PC        pc;
  PetscBool is_multigrid, is_split;

  PetscFunctionBegin;
  PetscCall(PreconditionerGetKSP(stepper, &ksp));
  if (!ksp) PetscFunctionReturn(PETSC_SUCCESS);
  if (!dm) PetscCall(TSGetDM(stepper->equation.ts, &dm));
  PetscCall(KSPSetDM(ksp, dm));
  PetscCall(KSPSetDMInactive(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &is_multigrid));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &is_split));
  if (is_multigrid) PetscCall(SetUpMultigrid(pc, dm));
  if (is_multigrid) PetscCall(BalanceBoundaryRows(stepper, rows));
  if (is_split) PetscCall(SetNestedFields(pc, stepper->equation.ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
