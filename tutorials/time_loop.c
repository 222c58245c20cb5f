static const char help[] = "Steps y' = Ay + g(t) in a loop of its own, for a stiff convection-diffusion operator A.\n"
                           "The source is made so that y = cos(frequency t) v. Every MFN option applies.\n\n";

#include <mfnres.h>

#include "common/convdiff.h"

/* The solution, and the first derivatives of the source. With k of them, the scheme has order k. */
#define TERMS 7

typedef struct {
  PetscInt  mesh, steps;
  PetscReal time, frequency;
} Options;

static PetscErrorCode ReadOptions(Options *options)
{
  PetscFunctionBeginUser;
  *options = (Options){.mesh = 102, .steps = 100, .time = 1, .frequency = 6};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Time loop with a source", NULL);
  PetscCall(PetscOptionsInt("-mesh", "Points a side, including the boundary", NULL, options->mesh, &options->mesh, NULL));
  PetscCall(PetscOptionsBoundedInt("-steps", "Number of steps", NULL, options->steps, &options->steps, NULL, 1));
  PetscCall(PetscOptionsReal("-t", "Final time", NULL, options->time, &options->time, NULL));
  PetscCall(PetscOptionsReal("-frequency", "Angular frequency of the source", NULL, options->frequency, &options->frequency, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution passes through zero, where only an absolute tolerance has a meaning. */
static PetscErrorCode CreateSolver(Mat A, PetscReal step, MFN *mfn)
{
  FN function;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetType(*mfn, MFNSAIARNOLDI));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, step, 1));
  PetscCall(MFNSetTolerances(*mfn, 1e-9, PETSC_DEFAULT));
  PetscCall(MFNResSetAbsoluteTolerance(*mfn, 1e-9));
  PetscCall(MFNSetErrorIfNotConverged(*mfn, PETSC_TRUE));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The k-th derivative of cos(frequency t). */
static PetscReal Cosine(PetscReal frequency, PetscInt k, PetscReal time)
{
  return PetscPowRealInt(frequency, k) * PetscCosReal(frequency * time + (PetscReal)k * PETSC_PI / 2);
}

/* Each step solves y' = Ay + b[1] + b[2] t + b[3] t^2/2! + ... from y(0) = b[0], in place. */
static PetscErrorCode Integrate(const Options *options, Mat A, Vec v, Vec b[])
{
  const PetscReal step   = options->time / (PetscReal)options->steps;
  PetscInt        setups = 0, count;
  Vec             Av;
  MFN             mfn;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(v, &Av));
  PetscCall(MatMult(A, v, Av));
  PetscCall(CreateSolver(A, step, &mfn));
  for (PetscInt n = 0; n < options->steps; n++) {
    const PetscReal time = (PetscReal)n * step;

    for (PetscInt k = 1; k < TERMS; k++)
      PetscCall(VecAXPBYPCZ(b[k], Cosine(options->frequency, k, time), -Cosine(options->frequency, k - 1, time), 0, v, Av));
    PetscCall(MFNResSolveCombination(mfn, TERMS, b, b[0]));
    PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_INNER_SETUPS, &count));
    setups += count;
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Set-ups of the inner solver: %" PetscInt_FMT "\n", setups));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&Av));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options   options;
  Mat       A;
  Vec       v, *b;
  PetscReal error;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscCall(ReadOptions(&options));

  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_WORLD, options.mesh, 100, PETSC_TRUE, &A));
  PetscCall(ConvectionDiffusionCreateInitialValue(A, &v));
  PetscCall(VecDuplicateVecs(v, TERMS, &b));
  PetscCall(VecCopy(v, b[0]));
  PetscCall(Integrate(&options, A, v, b));

  PetscCall(VecAXPY(b[0], -Cosine(options.frequency, 0, options.time), v));
  PetscCall(VecNorm(b[0], NORM_2, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Error: %.1e\n", (double)error));

  PetscCall(VecDestroyVecs(TERMS, &b));
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
