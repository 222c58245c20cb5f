/* What the analysis makes of convection that no entries show: a solve should not have to start over. RANKS: 1 2 */
#include "support/shell.h"
#include "support/trial.h"

#define SIDE 96

typedef struct {
  const char *name, *options;
  PetscReal   peclet, time; /* of a cell, and in cells squared */
  PetscBool   rotates;
  PetscReal   most_products; /* over those of one series on the whole spectrum */
} Job;

/* The ellipses of the series are so round that it takes two windows, and so a probe for growth as well. */
static const Job jobs[] = {{"series-in-wind", "-mfn_type chebyshev", 1.5, 40, PETSC_FALSE, 3},
                           {"series-upwind", "-mfn_type chebyshev", 2, 25, PETSC_FALSE, 3},
                           {"default-in-vortex", "-mfn_type krylovrichardson", 2, 50, PETSC_TRUE, 1}};

/* Central differences. Neither wind varies along itself, so the convection is skew-symmetric. */
static PetscErrorCode CreateFlow(const Job *job, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIDE * SIDE, SIDE * SIDE, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt place[] = {row % SIDE, row / SIDE}, stride[] = {1, SIDE};

    PetscCall(MatSetValue(*A, row, row, -4, INSERT_VALUES));
    for (int axis = 0; axis < 2; axis++) {
      const PetscReal wind = job->peclet * (job->rotates ? (axis ? 1 : -1) * (2 * (PetscReal)place[!axis] / SIDE - 1) : 1);

      if (place[axis] > 0) PetscCall(MatSetValue(*A, row, row - stride[axis], 1 + wind / 2, INSERT_VALUES));
      if (place[axis] < SIDE - 1) PetscCall(MatSetValue(*A, row, row + stride[axis], 1 - wind / 2, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Taylor series over steps of norm at most 1 */
static PetscErrorCode ComputeExact(const Job *job, Mat A, Vec b, Vec exact)
{
  const PetscInt steps = (PetscInt)(job->time * (8 + 2 * job->peclet));
  Vec           *work;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(b, 2, &work));
  PetscCall(VecCopy(b, exact));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(VecCopy(exact, work[0]));
    for (int k = 1; k <= 16; k++) {
      PetscCall(MatMult(A, work[(k + 1) % 2], work[k % 2]));
      PetscCall(VecScale(work[k % 2], job->time / (PetscReal)(steps * k)));
      PetscCall(VecAXPY(exact, 1, work[k % 2]));
    }
  }
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WastesNoProducts(const void *context)
{
  const Job *job = context;
  /* The semi-axes of the ellipse that holds the symbol */
  const PetscReal    tolerance = 1e-8, damping = 4 * job->time, frequency = 2 * job->peclet * job->time;
  const PetscReal    one_series = frequency + PetscSqrtReal(-2 * damping * PetscLogReal(tolerance));
  ProductCounter     counter;
  MFNConvergedReason reason;
  PetscReal          error;
  Mat                A, shell;
  Vec                b, x, exact;
  MFN                mfn;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(job->options));
  PetscCall(CreateFlow(job, &A));
  PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(MatCreateVecs(A, &b, &x));
  PetscCall(VecDuplicate(b, &exact));
  PetscCall(VecSet(b, 1.0 / SIDE));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  PetscCall(MFNSetOperator(mfn, shell));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(FNSetScale(fn, job->time, 1));
  PetscCall(MFNSetTolerances(mfn, tolerance, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(MFNSolve(mfn, b, x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  PetscCall(ComputeExact(job, A, b, exact));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_2, &error));
  Expect(reason > 0 && error <= tolerance, "reason %d, error %.2e", (int)reason, (double)error);
  Expect((PetscReal)counter.products <= job->most_products * one_series, "%" PetscInt_FMT " products, where one series takes about %.0f",
         counter.products, (double)one_series);
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(WastesNoProducts, &jobs[i], "%s", jobs[i].name));
  return CasesFinalize();
}
