static const char help[] = "Heats the unit square, whose boundary is held at zero: u_t = u_xx + u_yy + 1, from u = 0.\n"
                           "Bilinear elements give M u' = A u + g, and one solve gives every output time. Every MFN option applies.\n\n";

#include <mfnres.h>
#include <petscdmda.h>

/* PETSc 3.18 has no name for it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#define OUTPUTS 10

/* The unknowns are the interior nodes. Each entry is a product of those of linear elements on a line. */
static PetscErrorCode SetRow(const DMDALocalInfo *local, MatStencil node, Mat M, Mat A)
{
  const PetscReal h = 1 / (PetscReal)(local->mx + 1), mass[] = {2 * h / 3, h / 6}, stiffness[] = {2 / h, -1 / h};

  PetscFunctionBeginUser;
  for (PetscInt j = PetscMax(node.j - 1, 0); j < PetscMin(node.j + 2, local->my); j++) {
    for (PetscInt i = PetscMax(node.i - 1, 0); i < PetscMin(node.i + 2, local->mx); i++) {
      const MatStencil  neighbor = {.i = i, .j = j};
      const int         x = i != node.i, y = j != node.j;
      const PetscScalar m = mass[x] * mass[y], a = -stiffness[x] * mass[y] - mass[x] * stiffness[y];

      PetscCall(MatSetValuesStencil(M, 1, &node, 1, &neighbor, &m, INSERT_VALUES));
      PetscCall(MatSetValuesStencil(A, 1, &node, 1, &neighbor, &a, INSERT_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Discretize(PetscInt elements, Mat *M, Mat *A, Vec *g)
{
  DM            grid;
  DMDALocalInfo local;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, elements - 1, elements - 1, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDAGetLocalInfo(grid, &local));
  PetscCall(DMCreateMatrix(grid, M));
  PetscCall(DMCreateMatrix(grid, A));
  for (PetscInt j = local.ys; j < local.ys + local.ym; j++) {
    for (PetscInt i = local.xs; i < local.xs + local.xm; i++) PetscCall(SetRow(&local, (MatStencil){.i = i, .j = j}, *M, *A));
  }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*M, MAT_SPD, PETSC_TRUE));
  PetscCall(DMCreateGlobalVector(grid, g));
  PetscCall(VecSet(*g, 1 / PetscSqr((PetscReal)elements)));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load vector holds the integral of each basis function. */
static PetscErrorCode PrintMean(PETSC_UNUSED MFN mfn, PETSC_UNUSED PetscInt index, PetscReal time, Vec u, void *load)
{
  PetscScalar mean;

  PetscFunctionBeginUser;
  PetscCall(VecDot(u, (Vec)load, &mean));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "t = %.3f: mean temperature %.10e\n", (double)time, (double)PetscRealPart(mean)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat M, Mat A, MFN *mfn)
{
  FN function;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(MFNSetType(*mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNSetTolerances(*mfn, 1e-8, PETSC_DEFAULT));
  PetscCall(MFNSetErrorIfNotConverged(*mfn, PETSC_TRUE));
  PetscCall(MFNSetFromOptions(*mfn));
  /* After the options, since a change of type drops the mass matrix. */
  PetscCall(MFNResSetMassMatrix(*mfn, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  elements = 100;
  PetscReal end      = 0.2, times[OUTPUTS];
  Mat       M, A;
  Vec       g;
  MFN       mfn;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Heat equation", NULL);
  PetscCall(PetscOptionsBoundedInt("-elements", "Elements a side", NULL, elements, &elements, NULL, 2));
  PetscCall(PetscOptionsReal("-t", "Final time", NULL, end, &end, NULL));
  PetscOptionsEnd();

  PetscCall(Discretize(elements, &M, &A, &g));
  PetscCall(CreateSolver(M, A, &mfn));
  for (PetscInt i = 0; i < OUTPUTS; i++) times[i] = end * (PetscReal)(i + 1) / OUTPUTS;
  /* The first vector is the initial value, for which NULL means zero, and the second a constant source. */
  PetscCall(MFNResSolveWithCallback(mfn, 2, (Vec[]){NULL, g}, OUTPUTS, times, PrintMean, g));

  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&g));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&M));
  PetscCall(SlepcFinalize());
  return 0;
}
