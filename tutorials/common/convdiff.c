#include <petscdmda.h>

#include "convdiff.h"

#define NEIGHBORS       4
#define INNER_DIFFUSION 1000.0
#define Y_ANISOTROPY    0.5

typedef struct {
  PetscInt  intervals; /* along each side: 1/h */
  PetscReal peclet;
  PetscReal scale;
} Problem;

typedef struct {
  PetscInt x, y;
} Direction;

/* Positions are counted in half mesh widths, so that rounding cannot decide on which side of the jump a face lies. */
static PetscBool InMiddleHalf(const Problem *problem, PetscInt position)
{
  return (PetscBool)(2 * PetscAbsInt(position - problem->intervals) <= problem->intervals);
}

/* The coefficients, times h^2, on the face between an interior node and its neighbor in the given direction. */
static void EvaluateFace(const Problem *problem, MatStencil node, Direction direction, PetscReal *diffusion, PetscReal *outflow)
{
  const PetscInt  x          = 2 * (node.i + 1) + direction.x;
  const PetscInt  y          = 2 * (node.j + 1) + direction.y;
  const PetscReal half_width = 0.5 / (PetscReal)problem->intervals;
  const PetscReal velocity   = half_width * (PetscReal)(direction.x * (x + y) + direction.y * (x - y));

  *diffusion = InMiddleHalf(problem, x) && InMiddleHalf(problem, y) ? INNER_DIFFUSION : 1.0;
  if (direction.y) *diffusion *= Y_ANISOTROPY;
  *outflow = problem->peclet * half_width * velocity;
}

static PetscErrorCode SetRow(const Problem *problem, MatStencil node, Mat A)
{
  static const Direction directions[NEIGHBORS]  = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
  const PetscInt         side                   = problem->intervals - 1;
  MatStencil             columns[NEIGHBORS + 1] = {node};
  PetscScalar            values[NEIGHBORS + 1]  = {0};
  PetscInt               count                  = 1;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < NEIGHBORS; k++) {
    const MatStencil neighbor = {.i = node.i + directions[k].x, .j = node.j + directions[k].y};
    PetscReal        diffusion, outflow;

    EvaluateFace(problem, node, directions[k], &diffusion, &outflow);
    values[0] -= problem->scale * diffusion;
    if (neighbor.i < 0 || neighbor.i >= side || neighbor.j < 0 || neighbor.j >= side) continue;
    columns[count]  = neighbor;
    values[count++] = problem->scale * (diffusion - outflow);
  }
  PetscCall(MatSetValuesStencil(A, 1, &node, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConvectionDiffusionCreateMatrix(MPI_Comm comm, PetscInt mesh, PetscReal peclet, PetscBool physical, Mat *A)
{
  const Problem problem = {.intervals = mesh - 1, .peclet = peclet, .scale = physical ? PetscSqr((PetscReal)(mesh - 1)) : 1.0};
  DM            grid;
  DMDALocalInfo local;

  PetscFunctionBeginUser;
  PetscCheck(mesh >= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "A mesh needs at least 3 points a side, not %" PetscInt_FMT, mesh);
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, mesh - 2, mesh - 2, PETSC_DECIDE, PETSC_DECIDE, 1, 1,
                         NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDAGetLocalInfo(grid, &local));
  PetscCheck(local.mx == mesh - 2 && local.my == mesh - 2, comm, PETSC_ERR_ARG_INCOMP,
             "The -da_ options must not change the size of the mesh");
  PetscCall(DMCreateMatrix(grid, A));
  PetscCall(DMDestroy(&grid));

  for (PetscInt j = local.ys; j < local.ys + local.ym; j++) {
    for (PetscInt i = local.xs; i < local.xs + local.xm; i++) PetscCall(SetRow(&problem, (MatStencil){.i = i, .j = j}, *A));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConvectionDiffusionCreateInitialValue(Mat A, Vec *v)
{
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, v, NULL));
  PetscCall(VecGetSize(*v, &size));
  PetscCall(VecSet(*v, 1.0 / PetscSqrtReal((PetscReal)size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
