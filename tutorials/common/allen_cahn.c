#include <petscdmda.h>

#include "allen_cahn.h"

#define NEIGHBORS 4

static PetscErrorCode SetRow(PetscInt cells, PetscReal conductance, MatStencil cell, Mat diffusion)
{
  static const PetscInt offsets[NEIGHBORS][2]  = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
  MatStencil            columns[NEIGHBORS + 1] = {cell};
  PetscScalar           values[NEIGHBORS + 1]  = {0};
  PetscInt              count                  = 1;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < NEIGHBORS; k++) {
    const MatStencil neighbor = {.i = cell.i + offsets[k][0], .j = cell.j + offsets[k][1]};

    if (PetscMin(neighbor.i, neighbor.j) < 0 || PetscMax(neighbor.i, neighbor.j) >= cells) continue;
    values[0] -= conductance;
    columns[count]  = neighbor;
    values[count++] = conductance;
  }
  PetscCall(MatSetValuesStencil(diffusion, 1, &cell, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllenCahnCreateDiffusion(MPI_Comm comm, PetscInt cells, PetscReal diffusivity, Mat *diffusion)
{
  const PetscReal width = 2 / (PetscReal)cells;
  DM              grid;
  DMDALocalInfo   local;

  PetscFunctionBeginUser;
  PetscCheck(cells >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "A mesh needs at least 2 cells a side, not %" PetscInt_FMT, cells);
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, cells, cells, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL,
                         NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDAGetLocalInfo(grid, &local));
  PetscCall(DMCreateMatrix(grid, diffusion));
  PetscCall(DMDestroy(&grid));
  for (PetscInt j = local.ys; j < local.ys + local.ym; j++) {
    for (PetscInt i = local.xs; i < local.xs + local.xm; i++)
      PetscCall(SetRow(cells, diffusivity / (width * width), (MatStencil){.i = i, .j = j}, *diffusion));
  }
  PetscCall(MatAssemblyBegin(*diffusion, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*diffusion, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*diffusion, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of position in the unit square. */
static PetscReal Ripple(PetscReal x, PetscReal y)
{
  return 0.02 + 0.2 * PetscCosReal(2 * PETSC_PI * x) * PetscCosReal(3 * PETSC_PI * y) +
         0.1 * PetscCosReal(5 * PETSC_PI * x) * PetscCosReal(PETSC_PI * y);
}

PetscErrorCode AllenCahnCreateInitialValue(Mat diffusion, Vec *u)
{
  DM            grid;
  DMDALocalInfo local;
  PetscScalar **entries;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(diffusion, &grid));
  PetscCall(DMDAGetLocalInfo(grid, &local));
  PetscCall(DMCreateGlobalVector(grid, u));
  PetscCall(DMDAVecGetArrayWrite(grid, *u, &entries));
  for (PetscInt j = local.ys; j < local.ys + local.ym; j++) {
    for (PetscInt i = local.xs; i < local.xs + local.xm; i++)
      entries[j][i] = Ripple(((PetscReal)i + 0.5) / (PetscReal)local.mx, ((PetscReal)j + 0.5) / (PetscReal)local.my);
  }
  PetscCall(DMDAVecRestoreArrayWrite(grid, *u, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllenCahnAddReaction(PetscReal factor, Vec u, Vec sum)
{
  const PetscScalar *entries;
  PetscScalar       *result;
  PetscInt           rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(u, &rows));
  PetscCall(VecGetArrayRead(u, &entries));
  PetscCall(VecGetArray(sum, &result));
  for (PetscInt i = 0; i < rows; i++) result[i] += factor * entries[i] * (1 - entries[i] * entries[i]);
  PetscCall(VecRestoreArray(sum, &result));
  PetscCall(VecRestoreArrayRead(u, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AllenCahnAddReactionDerivative(PetscReal factor, Vec u, Mat sum)
{
  DM  grid;
  Vec derivative;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(sum, &grid));
  PetscCall(DMGetGlobalVector(grid, &derivative));
  PetscCall(VecPointwiseMult(derivative, u, u));
  PetscCall(VecScale(derivative, -3 * factor));
  PetscCall(VecShift(derivative, factor));
  PetscCall(MatDiagonalSet(sum, derivative, ADD_VALUES));
  PetscCall(DMRestoreGlobalVector(grid, &derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}
