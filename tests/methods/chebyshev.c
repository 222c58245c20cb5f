/* The interval of the chebyshev type, and its memory. RANKS: 2 */
#include "support/shell.h"
#include "support/trial.h"

static const Configuration chebyshev = {.options = "-mfn_type chebyshev"};

typedef struct {
  Problem  problem;
  PetscInt most_products;
} Job;

/* The series needs about sqrt(2 r log(1/tol)) terms on a real interval of half-length r, and r + 7 cbrt(r) on an imaginary one. */
static const Job jobs[] = {
  {{.name = "real", .family = FAMILY_HEAT, .alpha = 500, .options = "-mfn_chebyshev_interval -4,0"}, 220},
  {{.name = "real-estimated", .family = FAMILY_HEAT, .alpha = 500}, 250},
  {{.name = "imaginary", .family = FAMILY_SKEW, .alpha = 1000, .options = "-mfn_chebyshev_imaginary_interval -1,1"}, 1100},
  {{.name = "imaginary-estimated", .family = FAMILY_SKEW, .alpha = 1000}, 1200},
  {{.name = "huge-norm", .family = FAMILY_HEAT, .alpha = 1e5, .options = "-mfn_atol 1e-8"}, 5000},
  {{.name = "too-short", .family = FAMILY_HEAT, .alpha = 500, .options = "-mfn_chebyshev_interval -1,0"}, 400},
  {{.name = "just-too-short", .family = FAMILY_HEAT, .alpha = 500, .options = "-mfn_chebyshev_interval -3.9,0"}, 500},
  {{.name = "wrong-side", .family = FAMILY_HEAT, .alpha = 500, .options = "-mfn_chebyshev_interval 0,4"}, 400},
  {{.name = "wrong-axis", .family = FAMILY_SKEW, .alpha = 100, .options = "-mfn_chebyshev_interval -1,0"}, 300},
#if defined(PETSC_USE_COMPLEX)
  {{.name = "schroedinger", .family = FAMILY_HERMITIAN, .alpha_imaginary = -500, .options = "-mfn_chebyshev_interval -4,0"}, 1100},
#endif
};

static PetscErrorCode Interval(const void *context)
{
  const Job *job = context;
  Trial      trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&chebyshev, &job->problem, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, 1, job->most_products));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_VECTORS, 3, 4));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellIsEstimated(const void *context)
{
  ProductCounter counter;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .start = START_SMOOTH, .alpha = 500}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  Expect(counter.products <= 300, "%" PetscInt_FMT " products", counter.products);
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a smooth state the two terms of the residual nearly cancel, whichever sign t has. */
static PetscErrorCode BoundIsSharp(const void *context)
{
  const PetscReal *unit = context;
  PetscReal        error, estimate;
  PetscBool        is_bound;
  Trial            trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&chebyshev,
                        &(Problem){.family = FAMILY_HEAT, .start = START_HEAT_EIGENVECTOR, .n = 200, .alpha = 500, .operator_unit = *unit},
                        &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialError(&trial, &error));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, &is_bound));
  Expect(is_bound && estimate <= 3 * error, "estimate %g, error %g, bound %d", (double)estimate, (double)error, (int)is_bound);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slow decay beside a fast one, to within so many roundings of the fast rate. Less than one may be refused. */
static PetscErrorCode SolveSlowDecay(PetscReal slow, PetscReal fast, PetscReal roundings, PetscInt *converged)
{
  const PetscReal    tolerance = PETSC_MACHINE_EPSILON * fast * roundings;
  PetscReal          error;
  MFNConvergedReason reason;
  MFN                mfn;
  FN                 fn;
  Mat                A;
  Vec                b, x;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3, 3, 1, NULL, 0, NULL, &A));
  for (PetscInt i = 0; i < 3; i++) PetscCall(MatSetValue(A, i, i, ((PetscScalar[]){-slow, -fast, 0})[i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &b, &x));
  PetscCall(VecSetValue(b, 0, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  PetscCall(MFNSetType(mfn, MFNCHEBYSHEV));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MFNSetTolerances(mfn, tolerance, PETSC_DEFAULT));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSolve(mfn, b, x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  PetscCall(VecAXPY(x, -PetscExpReal(-slow), b));
  PetscCall(VecNorm(x, NORM_2, &error));
  Expect(reason < 0 ? roundings < 1 : error <= tolerance, "rates %g and %g: error %.2e, tolerance %.2e", (double)slow, (double)fast,
         (double)error, (double)tolerance);
  *converged += reason > 0;
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RoundedConstantsAreSampled(const void *context)
{
  PetscInt converged = 0;

  (void)context;
  PetscFunctionBeginUser;
  for (int k = 0; k < 100; k++) PetscCall(SolveSlowDecay(0.1 + 0.001 * k, 400 + 7.31 * k, 0.25, &converged));
  Expect(converged >= 30, "only %d converge", (int)converged);
  for (int k = 0; k < 10; k++) PetscCall(SolveSlowDecay(0.1 + 0.01 * k, 400 + 73.1 * k, 4, &converged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settings(const void *context)
{
  PetscReal lower, upper;
  PetscBool imaginary;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.options = "-mfn_chebyshev_imaginary_interval -3,3"}, &trial));
  ExpectError(MFNChebyshevSetInterval(trial.mfn, 1, -1, PETSC_FALSE), "lower one first");
  ExpectError(MFNChebyshevSetInterval(trial.mfn, -INFINITY, 0, PETSC_FALSE), "finite");
  PetscCall(MFNChebyshevGetInterval(trial.mfn, &lower, &upper, &imaginary));
  Expect(lower == -3 && upper == 3 && imaginary, "[%g, %g], imaginary %d", (double)lower, (double)upper, (int)imaginary);
  PetscCall(MFNChebyshevSetInterval(trial.mfn, -4, 1, PETSC_FALSE));
  PetscCall(MFNChebyshevGetInterval(trial.mfn, &lower, &upper, &imaginary));
  Expect(lower == -4 && upper == 1 && !imaginary, "[%g, %g], imaginary %d", (double)lower, (double)upper, (int)imaginary);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Interval, &jobs[i], "%s", jobs[i].problem.name));
  PetscCall(CaseRun(ShellIsEstimated, &chebyshev, "shell"));
  PetscCall(CaseRun(BoundIsSharp, &(PetscReal){1}, "sharp-bound"));
  PetscCall(CaseRun(BoundIsSharp, &(PetscReal){-1}, "sharp-bound-backwards"));
  PetscCall(CaseRun(RoundedConstantsAreSampled, NULL, "rounded-constants"));
  PetscCall(CaseRun(Settings, &chebyshev, "settings"));
  return CasesFinalize();
}
