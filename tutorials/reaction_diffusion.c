static const char help[] = "Integrates the Allen-Cahn equation with the TS type exponential.\n"
                           "Every TS option applies; try -ts_monitor, -ts_view, -ts_exponential_order 3 or -ts_type bdf.\n\n";

#include <mfnres.h>

#include "common/allen_cahn.h"

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec f, void *diffusion)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult((Mat)diffusion, u, f));
  PetscCall(AllenCahnAddReaction(1, u, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED Mat A, Mat jacobian, void *diffusion)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy((Mat)diffusion, jacobian, SAME_NONZERO_PATTERN));
  PetscCall(AllenCahnAddReactionDerivative(1, u, jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing here but the name of the type is particular to MFNRes. */
static PetscErrorCode CreateIntegrator(Mat diffusion, TS *ts)
{
  Mat jacobian;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(diffusion, MAT_DO_NOT_COPY_VALUES, &jacobian));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSEXPONENTIAL));
  PetscCall(TSSetRHSFunction(*ts, NULL, RightHandSide, diffusion));
  PetscCall(TSSetRHSJacobian(*ts, jacobian, jacobian, Jacobian, diffusion));
  PetscCall(TSSetTimeStep(*ts, 0.1));
  PetscCall(TSSetMaxTime(*ts, ALLEN_CAHN_FINAL_TIME));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(*ts, 1e-6, NULL, 1e-6, NULL));
  PetscCall(TSSetFromOptions(*ts));
  PetscCall(MatDestroy(&jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintResult(TS ts, Vec u)
{
  PetscInt    size, steps;
  PetscScalar sum;
  PetscReal   norm;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(VecGetSize(u, &size));
  PetscCall(VecSum(u, &sum));
  PetscCall(VecNorm(u, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Steps: %" PetscInt_FMT "\nMean: %.10f\nRoot mean square: %.10f\n", steps,
                        (double)PetscRealPart(sum) / (double)size, (double)(norm / PetscSqrtReal((PetscReal)size))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  cells       = 200;
  PetscReal diffusivity = ALLEN_CAHN_DIFFUSIVITY;
  Mat       diffusion;
  Vec       u;
  TS        ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Allen-Cahn equation", NULL);
  PetscCall(PetscOptionsInt("-cells", "Cells a side", NULL, cells, &cells, NULL));
  PetscCall(PetscOptionsReal("-diffusivity", "Coefficient of the Laplacian", NULL, diffusivity, &diffusivity, NULL));
  PetscOptionsEnd();

  PetscCall(AllenCahnCreateDiffusion(PETSC_COMM_WORLD, cells, diffusivity, &diffusion));
  PetscCall(AllenCahnCreateInitialValue(diffusion, &u));
  PetscCall(CreateIntegrator(diffusion, &ts));
  PetscCall(TSSolve(ts, u));
  PetscCall(PrintResult(ts, u));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&diffusion));
  PetscCall(PetscFinalize());
  return 0;
}
