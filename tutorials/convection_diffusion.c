static const char help[] = "Computes x = exp(tA)v for a convection-diffusion operator A on the unit square.\n"
                           "Every MFN option applies; try -mfn_monitor, -mfn_view or -mfn_type saiarnoldi.\n"
                           "For a stiff problem with geometric multigrid, try -physical -t 2e-3 -mesh 259 -multigrid 5.\n\n";

#include <mfnres.h>
#include <petscdmda.h>

#include "common/convdiff.h"

typedef struct {
  PetscInt  mesh;
  PetscReal peclet;
  PetscReal time;
  PetscBool physical;
  PetscInt  levels;
} Options;

static PetscErrorCode ReadOptions(Options *options)
{
  PetscFunctionBeginUser;
  *options = (Options){.mesh = 102, .peclet = 100, .time = 1, .physical = PETSC_FALSE};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Convection-diffusion problem", NULL);
  PetscCall(PetscOptionsInt("-mesh", "Points a side, including the boundary", NULL, options->mesh, &options->mesh, NULL));
  PetscCall(PetscOptionsReal("-peclet", "Peclet number", NULL, options->peclet, &options->peclet, NULL));
  PetscCall(PetscOptionsReal("-t", "Final time", NULL, options->time, &options->time, NULL));
  PetscCall(PetscOptionsBool("-physical", "Do not multiply the operator by h^2", NULL, options->physical, &options->physical, NULL));
  PetscCall(PetscOptionsInt("-multigrid", "Levels of geometric multigrid under shift-and-invert; 0 for none", NULL, options->levels,
                            &options->levels, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh gives the interpolations. Only the solver knows its shifted matrix, so the coarse ones are Galerkin products. */
static PetscErrorCode UseMultigrid(MFN mfn, Mat A, PetscInt levels)
{
  DM       grid, coarse;
  KSP      ksp;
  PC       pc;
  PetscInt side;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(A, &grid));
  PetscCall(DMDAGetInfo(grid, NULL, &side, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCheck(levels < 30 && (side - 1) % (1 << (levels - 1)) == 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_INCOMP,
             "For %" PetscInt_FMT " levels, -mesh must be 3 more than a multiple of 2^%" PetscInt_FMT, levels, levels - 1);
  PetscCall(MFNKrylovRichardsonSetBasis(mfn, MFN_KRYLOVRICHARDSON_BASIS_SAI));
  PetscCall(MFNResSAIGetKSP(mfn, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  PetscCall(PetscObjectReference((PetscObject)grid));
  for (PetscInt level = levels - 1; level > 0; level--, grid = coarse) {
    Mat interpolation;

    PetscCall(DMCoarsen(grid, PETSC_COMM_WORLD, &coarse));
    PetscCall(DMCreateInterpolation(coarse, grid, &interpolation, NULL));
    PetscCall(PCMGSetInterpolation(pc, level, interpolation));
    PetscCall(MatDestroy(&interpolation));
    PetscCall(DMDestroy(&grid));
  }
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, const Options *options, MFN *mfn)
{
  FN function;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, options->time, 1.0));
  PetscCall(MFNSetType(*mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNSetTolerances(*mfn, 1e-8, PETSC_DEFAULT));
  if (options->levels > 0) PetscCall(UseMultigrid(*mfn, A, options->levels));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintCount(MFN mfn, const char label[], MFNResCount which)
{
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetCount(mfn, which, &count));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT "\n", label, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintStatistics(MFN mfn)
{
  PetscReal estimate;
  PetscBool is_bound;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetErrorEstimate(mfn, &estimate, &is_bound));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Error estimate: %.2e\n", (double)estimate));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Estimate is a bound: %s\n", is_bound ? "yes" : "no"));
  PetscCall(PrintCount(mfn, "Steps", MFNRES_COUNT_STEPS));
  PetscCall(PrintCount(mfn, "Products", MFNRES_COUNT_PRODUCTS));
  PetscCall(PrintCount(mfn, "Restarts", MFNRES_COUNT_RESTARTS));
  PetscCall(PrintCount(mfn, "Time windows", MFNRES_COUNT_WINDOWS));
  PetscCall(PrintCount(mfn, "Inner iterations", MFNRES_COUNT_INNER_ITERATIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintResult(MFN mfn, Vec x)
{
  PetscInt  size;
  PetscReal norm;
  PetscBool has_statistics;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecNorm(x, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Unknowns: %" PetscInt_FMT "\n", size));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Solution norm: %#.10g\n", (double)norm));
  /* The getters of MFNRes refuse SLEPc's own types. */
  PetscCall(
    PetscObjectTypeCompareAny((PetscObject)mfn, &has_statistics, MFNKRYLOVRICHARDSON, MFNSAIARNOLDI, MFNCHEBYSHEV, MFNEXPRICHARDSON, ""));
  if (has_statistics) PetscCall(PrintStatistics(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options            options;
  Mat                A;
  Vec                v, x;
  MFN                mfn;
  MFNConvergedReason reason;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscCall(ReadOptions(&options));

  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_WORLD, options.mesh, options.peclet, options.physical, &A));
  PetscCall(ConvectionDiffusionCreateInitialValue(A, &v));
  PetscCall(VecDuplicate(v, &x));

  PetscCall(CreateSolver(A, &options, &mfn));
  PetscCall(MFNSolve(mfn, v, x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  PetscCall(PrintResult(mfn, x));
  if (reason <= 0) PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "Not converged: %s\n", MFNConvergedReasons[reason]));

  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return reason > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
