/* What only the exprichardson type has: its splittings, its samples, its inner solver, and the paper's iteration. RANKS: 1 2 */
#include "common/convdiff.h"
#include "support/reference.h"
#include "support/shell.h"
#include "support/trial.h"

#define SPLITTING(name) "-mfn_exprichardson_splitting " #name
#define SAMPLES(count)  "-mfn_exprichardson_samples " #count
#define EXACT_SOLVES    "-mfn_exprichardson_pc_type redundant"

/* Unlike its row in the conformance suite, this one leaves every tolerance as asked. */
static const Configuration richardson = {.name = "exprichardson", .options = "-mfn_type exprichardson"};

static const Problem problems[] = {
  {.name = "diagonal", .tolerance = 1e-5, .options = SPLITTING(diagonal)},
  {.name = "diagonal-not-stored", .family = FAMILY_SKEW, .tolerance = 1e-5, .options = SPLITTING(diagonal)},
  {.name = "tight-tolerance", .alpha = 2, .tolerance = 1e-12},
  {.name = "three-samples", .alpha = 1, .tolerance = 1e-3, .options = SAMPLES(3)},
  {.name = "four-samples", .alpha = 2, .tolerance = 1e-3, .options = SAMPLES(4)},
  {.name = "five-samples", .alpha = 2, .tolerance = 1e-4, .options = SAMPLES(5)},
  {.name = "six-samples", .tolerance = 1e-4, .options = SAMPLES(6)},
  {.name = "seven-samples", .tolerance = 1e-4, .options = SAMPLES(7)},
  {.name = "eight-samples", .tolerance = 1e-4, .options = SAMPLES(8)},
  {.name = "many-samples", .tolerance = 1e-4, .options = SAMPLES(100)},
  {.name = "source-above-the-degree", .alpha = 1, .phi = PETSC_TRUE, .phi_index = 6, .tolerance = 1e-5, .options = SAMPLES(4)},
  {.name = "relative-phi", .phi = PETSC_TRUE, .phi_index = 4, .tolerance = 1e-6, .relative_to_solution = PETSC_TRUE},
  {.name = "stiffness-held-by-m", .family = FAMILY_STIFF, .alpha = 1000, .tolerance = 1e-5, .options = EXACT_SOLVES},
  {.name      = "inexact-solves",
   .tolerance = 1e-6,
   .options   = "-mfn_exprichardson_ksp_type gmres -mfn_exprichardson_ksp_rtol 0.1 "
                "-mfn_exprichardson_pc_type none"},
  {.name = "growth-by-probes", .family = FAMILY_GROWING, .alpha = 12, .tolerance = 1e-4},
};

static PetscErrorCode KeepsPromise(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&richardson, context, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With M = A the first correction is the solution. A change to M, and a transposed solve, must reach the inner solver. */
static PetscErrorCode UserMatrix(const void *context)
{
  const Problem             problem = {.family = FAMILY_WAVE, .alpha = 1, .tolerance = 1e-4, .options = EXACT_SOLVES};
  MFNExpRichardsonSplitting splitting;
  Mat                       M, held;
  Trial                     trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &problem, &trial));
  PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &M));
  PetscCall(MFNExpRichardsonSetMatrix(trial.mfn, M));
  PetscCall(MFNExpRichardsonGetMatrix(trial.mfn, &held));
  PetscCall(MFNExpRichardsonGetSplitting(trial.mfn, &splitting));
  Expect(held == M && splitting == MFN_EXPRICHARDSON_SPLITTING_USER, "the matrix is not in use");
  for (int transpose = 0; transpose < 2; transpose++) {
    trial.problem.transpose = (PetscBool)transpose;
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 1));
  }
  PetscCall(MatScale(M, -1));
  PetscCall(MatDestroy(&M));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 4, PETSC_MAX_INT));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One panel of degree 2 has gamma = 1/(2 + sqrt(2)), so the first shifted matrix has a zero pivot, or nearly, in the first row. */
static PetscErrorCode SingularShift(const void *context)
{
  const Problem problem = {.family = FAMILY_DIAGONAL, .n = 4, .alpha = 3.414213562373095 / 2, .tolerance = 1e-2, .options = SAMPLES(3)};
  Trial         trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &problem, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BrokenUserMatrix(const void *context)
{
  Mat   M;
  Trial trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.tolerance = 1e-4}, &trial));
  PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &M));
  PetscCall(MatSetValue(M, 0, 0, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MFNExpRichardsonSetMatrix(trial.mfn, M));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 40));
  PetscCall(MFNExpRichardsonSetSplitting(trial.mfn, MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatDestroy(&M));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadSettings(const void *context)
{
  ProductCounter counter;
  Mat            small, shell;
  Trial          trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.options = SPLITTING(user)}, &trial));
  PetscCall(OperatorCreate(FAMILY_HEAT, 7, LAYOUT_EVEN, &small));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  ExpectError(MFNExpRichardsonSetSamples(trial.mfn, 2), "give 3 to");
  ExpectError(MFNExpRichardsonSetSplitting(trial.mfn, (MFNExpRichardsonSplitting)7), "not a value");
  ExpectError(MFNExpRichardsonSetMatrix(trial.mfn, shell), "assembled");
  PetscCall(VecCopy(trial.b, trial.x));
  ExpectError(MFNResSolveCombination(trial.mfn, 1, &trial.b, trial.x), "MFNExpRichardsonSetMatrix");
  PetscCall(MFNExpRichardsonSetMatrix(trial.mfn, small));
  ExpectError(MFNResSolveCombination(trial.mfn, 1, &trial.b, trial.x), "size of A");
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(MFNExpRichardsonSetSplitting(trial.mfn, MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL));
  ExpectError(MFNResSolveCombination(trial.mfn, 1, &trial.b, trial.x), "tridiagonal part");
  PetscCall(MatDestroy(&small));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HopelessIsPrompt(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.family = FAMILY_SKEW, .alpha = 1e6, .tolerance = 1e-4, .options = SAMPLES(9)}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 1100));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that hides its entries is probed first, in the storage of x. */
static PetscErrorCode FailedProbeLeavesStart(const void *context)
{
  ProductCounter counter;
  PetscBool      is_start;
  Mat            shell;
  Trial          trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.family = FAMILY_SKEW, .alpha = 1e3, .options = "-mfn_max_it 5"}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(VecEqual(trial.x, trial.b, &is_start));
  Expect(is_start, "x is not b, the solution at the time reached");
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y(t) = exp(tA) b + t phi_1(tA) b, at times inside panels and windows. */
static PetscErrorCode ManyTimes(const void *context)
{
  const PetscReal times[] = {1e-6, 0.013, 0.2, 0.5, 0.51, -0.05, 1}, alpha = 10, tolerance = 1e-6;
  const PetscInt  count = (PetscInt)LENGTH(times);
  PetscReal       start_norm, exact_norm, error;
  Vec            *x, exact;
  Trial           trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.alpha = alpha, .tolerance = tolerance}, &trial));
  PetscCall(VecDuplicateVecs(trial.b, count, &x));
  PetscCall(VecDuplicate(trial.b, &exact));
  PetscCall(VecNorm(trial.b, NORM_2, &start_norm));
  PetscCall(MFNResSolveAtTimes(trial.mfn, 2, (Vec[]){trial.b, trial.b}, count, times, x));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(ReferenceApply(trial.A, PETSC_FALSE, alpha * times[i], 0, trial.b, exact));
    PetscCall(ReferenceApply(trial.A, PETSC_FALSE, alpha * times[i], 1, trial.b, trial.x));
    PetscCall(VecAXPY(exact, alpha * times[i], trial.x));
    PetscCall(VecNorm(exact, NORM_2, &exact_norm));
    PetscCall(VecAXPY(exact, -1, x[i]));
    PetscCall(VecNorm(exact, NORM_2, &error));
    Expect(error <= tolerance * PetscMax(start_norm, exact_norm), "error %g at time %g", (double)error, (double)times[i]);
  }
  PetscCall(VecDestroyVecs(count, &x));
  PetscCall(VecDestroy(&exact));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroData(const void *context)
{
  MFNConvergedReason reason;
  PetscReal          norm;
  Trial              trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){0}, &trial));
  PetscCall(VecZeroEntries(trial.b));
  PetscCall(VecSet(trial.x, 1));
  PetscCall(MFNResSolveCombination(trial.mfn, 2, (Vec[]){trial.b, trial.b}, trial.x));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  PetscCall(VecNorm(trial.x, NORM_2, &norm));
  Expect(reason > 0 && norm == 0, "reason %d, norm %g", (int)reason, (double)norm);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualBounds(const void *context)
{
  PetscReal error, integral, maximum;
  Trial     trial;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&richardson, &(Problem){.tolerance = 1e-4, .options = SPLITTING(diagonal)}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialError(&trial, &error));
  PetscCall(MFNResGetResidualBounds(trial.mfn, &integral, &maximum));
  Expect(error <= integral && integral <= 1e-4 && integral < maximum && maximum < 20 * integral, "error %g, bounds %g and %g",
         (double)error, (double)integral, (double)maximum);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of A and its couplings along y: the tridiagonal part if the unknowns are numbered with y fastest. One rank. */
static PetscErrorCode CreateLinesAlongY(Mat A, PetscInt side, Mat *M)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, side * side, side * side, 3, NULL, M));
  for (PetscInt i = 0; i < side * side; i++)
    for (PetscInt j = i < side ? i : i - side; j <= i + side && j < side * side; j += side) {
      PetscScalar entry;

      PetscCall(MatGetValues(A, 1, &i, 1, &j, &entry));
      PetscCall(MatSetValue(*M, i, j, entry, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's table has 8, 8 and 9 iterations. Lines along x hold the stronger diffusion, and take no more. */
static PetscErrorCode PaperTable(const void *context)
{
  const PetscReal peclet = *(const PetscReal *)context;
  PetscReal       error;
  Mat             A, M;
  Vec             v, x;
  MFN             mfn;
  FN              fn;

  PetscFunctionBeginUser;
  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_SELF, 102, peclet, PETSC_FALSE, &A));
  PetscCall(ConvectionDiffusionCreateInitialValue(A, &v));
  PetscCall(VecDuplicate(v, &x));
  PetscCall(CreateLinesAlongY(A, 100, &M));
  PetscCall(CaseAddOptions("-mfn_type exprichardson -mfn_tol 1e-4 -mfn_stopping_rule final_residual " SAMPLES(20)));
  PetscCall(MFNCreate(PETSC_COMM_SELF, &mfn));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(MFNSolve(mfn, v, x));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_STEPS, 5, 8));
  PetscCall(MFNExpRichardsonSetMatrix(mfn, M));
  PetscCall(MFNSolve(mfn, v, x));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_STEPS, 8, 9));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_WINDOWS, 1, 1));
  PetscCall(MFNSetType(mfn, MFNKRYLOV));
  PetscCall(MFNSetTolerances(mfn, 1e-6, PETSC_DEFAULT));
  PetscCall(MFNSolve(mfn, v, v));
  PetscCall(VecAXPY(x, -1, v));
  PetscCall(VecNorm(x, NORM_2, &error));
  Expect(error <= 1e-4, "%g away from the result of SLEPc's krylov", (double)error);
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&M));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const PetscReal peclets[] = {0, 10, 100};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(problems); i++) PetscCall(CaseRun(KeepsPromise, &problems[i], "%s", problems[i].name));
  PetscCall(CaseRun(UserMatrix, NULL, "user-matrix"));
  PetscCall(CaseRun(SingularShift, NULL, "singular-shift"));
  PetscCall(CaseRun(BrokenUserMatrix, NULL, "broken-user-matrix"));
  PetscCall(CaseRun(BadSettings, NULL, "bad-settings"));
  PetscCall(CaseRun(HopelessIsPrompt, NULL, "hopeless-is-prompt"));
  PetscCall(CaseRun(FailedProbeLeavesStart, NULL, "failed-probe-leaves-start"));
  PetscCall(CaseRun(ManyTimes, NULL, "many-times"));
  PetscCall(CaseRun(ZeroData, NULL, "zero-data"));
  PetscCall(CaseRun(ResidualBounds, NULL, "residual-bounds"));
  for (size_t i = 0; i < LENGTH(peclets); i++) PetscCall(CaseRun(PaperTable, &peclets[i], "paper-table-pe%g", (double)peclets[i]));
  PetscCall(CasesFinalize());
  return 0;
}
