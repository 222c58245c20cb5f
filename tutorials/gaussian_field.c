static const char help[] = "Samples a Gaussian random field with Matern covariance on a periodic square mesh.\n"
                           "A sample is a multiple of (kappa^2 - Laplacian)^(-(nu + 1)/2) times white noise, for any smoothness nu.\n"
                           "Every MFN option applies; try -mfn_view, or -field_view draw -draw_pause 2.\n\n";

#include <mfnres.h>
#include <petscdmda.h>

/* PETSc 3.18 has no name for it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

typedef struct {
  PetscInt  mesh, samples;
  PetscReal length, smoothness;
} Options;

static PetscErrorCode ReadOptions(Options *options)
{
  PetscFunctionBeginUser;
  *options = (Options){.mesh = 256, .samples = 10, .length = 8, .smoothness = 0.7};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Random field", NULL);
  PetscCall(PetscOptionsBoundedInt("-mesh", "Points a side", NULL, options->mesh, &options->mesh, NULL, 3));
  PetscCall(PetscOptionsBoundedInt("-samples", "Number of fields", NULL, options->samples, &options->samples, NULL, 1));
  PetscCall(PetscOptionsReal("-length", "Correlation length 1/kappa, in cells", NULL, options->length, &options->length, NULL));
  PetscCall(PetscOptionsReal("-smoothness", "The smoothness nu", NULL, options->smoothness, &options->smoothness, NULL));
  PetscOptionsEnd();
  PetscCheck(options->length > 0 && options->smoothness > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-length and -smoothness must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A = I - length^2 Laplacian. Its rows are diagonally dominant, so the solver can prove its error. */
static PetscErrorCode CreateMatrix(DM grid, PetscReal length, Mat *A)
{
  const PetscScalar link = -length * length, values[] = {1 - 4 * link, link, link, link, link};
  DMDALocalInfo     part;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(grid, A));
  PetscCall(DMDAGetLocalInfo(grid, &part));
  for (PetscInt j = part.ys; j < part.ys + part.ym; j++)
    for (PetscInt i = part.xs; i < part.xs + part.xm; i++) {
      const MatStencil points[] = {
        {.j = j, .i = i}, {.j = j, .i = i - 1}, {.j = j, .i = i + 1}, {.j = j - 1, .i = i}, {.j = j + 1, .i = i}};

      PetscCall(MatSetValuesStencil(*A, 1, points, 5, points, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor gives the field the variance 1 on a fine and wide mesh. */
static PetscErrorCode CreateSolver(Mat A, const Options *options, MFN *mfn)
{
  FN function;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNSetType(*mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNPOWER));
  PetscCall(FNPowerSetExponent(function, -(options->smoothness + 1) / 2));
  PetscCall(FNSetScale(function, 1, options->length * PetscSqrtReal(4 * PETSC_PI * options->smoothness)));
  PetscCall(MFNSetTolerances(*mfn, 1e-6, PETSC_DEFAULT));
  PetscCall(MFNSetErrorIfNotConverged(*mfn, PETSC_TRUE));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Standard normal numbers, by the transformation of Box and Muller. */
static PetscErrorCode FillNoise(PetscRandom random, Vec noise)
{
  PetscScalar *entries;
  PetscInt     rows;
  PetscReal    radius, turn;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(noise, &rows));
  PetscCall(VecGetArrayWrite(noise, &entries));
  for (PetscInt i = 0; i < rows; i++) {
    PetscCall(PetscRandomGetValueReal(random, &radius));
    PetscCall(PetscRandomGetValueReal(random, &turn));
    entries[i] = PetscSqrtReal(-2 * PetscLogReal(1 - radius)) * PetscCosReal(2 * PETSC_PI * turn);
  }
  PetscCall(VecRestoreArrayWrite(noise, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options     options;
  DM          grid;
  Mat         A;
  Vec         field;
  MFN         mfn;
  PetscRandom random;
  PetscReal   norm, variance = 0;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscCall(ReadOptions(&options));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, options.mesh, options.mesh,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &field));
  PetscCall(CreateMatrix(grid, options.length, &A));
  PetscCall(CreateSolver(A, &options, &mfn));
  PetscCall(PetscRandomCreate(PETSC_COMM_WORLD, &random));
  PetscCall(PetscRandomSetFromOptions(random));

  for (PetscInt sample = 0; sample < options.samples; sample++) {
    PetscCall(FillNoise(random, field));
    PetscCall(MFNSolve(mfn, field, field));
    PetscCall(VecViewFromOptions(field, NULL, "-field_view"));
    PetscCall(VecNorm(field, NORM_2, &norm));
    variance += PetscSqr(norm / (PetscReal)options.mesh) / (PetscReal)options.samples;
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Variance of the samples: %.3f\n", (double)variance));

  PetscCall(PetscRandomDestroy(&random));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&field));
  PetscCall(DMDestroy(&grid));
  PetscCall(SlepcFinalize());
  return 0;
}
