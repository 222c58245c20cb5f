/* What a user declares of a matrix-free operator spares the search for growth, and turns the estimate into a bound. RANKS: 1 2 */
#include "support/shell.h"
#include "support/trial.h"

static const Configuration automatic = {.options = "-mfn_type krylovrichardson"};

/* Beside the steps: the probe for a change, and the first product of a basis */
#define OTHER_PRODUCTS 3

typedef PetscErrorCode DeclareFn(const Trial *trial, Mat shell);

typedef struct {
  Problem    problem;
  DeclareFn *declare; /* or the problem's options do */
} Job;

static PetscErrorCode DeclareDissipative(const Trial *trial, Mat shell)
{
  (void)shell;
  return MFNResSetDissipative(trial->mfn, PETSC_TRUE);
}

/* Of the convection-diffusion family */
static PetscErrorCode DeclareEnclosure(const Trial *trial, Mat shell)
{
  (void)shell;
  return MFNResSetEnclosure(trial->mfn, -4, 0, -1, 1);
}

#if defined(PETSC_USE_COMPLEX)
static PetscErrorCode FlagHermitian(const Trial *trial, Mat shell)
{
  (void)trial;
  return MatSetOption(shell, MAT_HERMITIAN, PETSC_TRUE);
}
#endif

static const Job jobs[] = {
  {{.name = "dissipative", .n = 600, .alpha = 3}, DeclareDissipative},
  {{.name = "dissipative-by-option", .n = 600, .alpha = 3, .options = "-mfn_dissipative"}, NULL},
  {{.name = "enclosure", .n = 600, .alpha = 3}, DeclareEnclosure},
  {{.name = "enclosure-by-option", .n = 600, .alpha = 3, .options = "-mfn_enclosure -4,0,-1,1"}, NULL},
  {{.name = "enclosure-backward", .n = 600, .alpha = 3, .operator_unit = -1, .options = "-mfn_enclosure 0,4,-1,1"}, NULL},
#if defined(PETSC_USE_COMPLEX)
  {{.name = "hermitian-in-imaginary-time", .family = FAMILY_HERMITIAN, .n = 600, .alpha_imaginary = -3}, FlagHermitian},
#endif
};

static PetscErrorCode Declared(const void *context)
{
  const Job     *job = context;
  ProductCounter counter;
  PetscBool      is_bound;
  PetscInt       steps;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&automatic, &job->problem, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  if (job->declare) PetscCall(job->declare(&trial, shell));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, NULL, &is_bound));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  Expect(is_bound, "the result is only an estimate");
  Expect(counter.products <= steps + OTHER_PRODUCTS, "%" PetscInt_FMT " products for %" PetscInt_FMT " steps", counter.products, steps);
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The enclosure is of A, so for the opposite time it allows growth. */
static PetscErrorCode EnclosureFollowsTime(const void *context)
{
  ProductCounter counter;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(
    context, &(Problem){.n = 600, .start = START_SMOOTH, .alpha = 3, .tolerance = 1e-6, .options = "-mfn_enclosure -4,0,-1,1"}, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(FNSetScale(trial.fn, -3, 1));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settings(const void *context)
{
  PetscReal sides[4];
  PetscBool dissipative;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(MFNResGetDissipative(trial.mfn, &dissipative));
  Expect(!dissipative, "dissipative by default");
  PetscCall(MFNResSetDissipative(trial.mfn, PETSC_TRUE));
  PetscCall(MFNResSetEnclosure(trial.mfn, -4, 0, -1, 2));
  ExpectError(MFNResSetEnclosure(trial.mfn, 0, -4, -1, 1), "nclosure");
  ExpectError(MFNResSetEnclosure(trial.mfn, -4, 0, 1, -1), "nclosure");
  PetscCall(MFNSetType(trial.mfn, MFNCHEBYSHEV));
  PetscCall(MFNResGetDissipative(trial.mfn, &dissipative));
  PetscCall(MFNResGetEnclosure(trial.mfn, &sides[0], &sides[1], &sides[2], &sides[3]));
  Expect(dissipative && sides[0] == -4 && sides[1] == 0 && sides[2] == -1 && sides[3] == 2, "a declaration was lost");
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Declared, &jobs[i], "%s", jobs[i].problem.name));
  PetscCall(CaseRun(EnclosureFollowsTime, &automatic, "enclosure-follows-time"));
  PetscCall(CaseRun(Settings, &automatic, "settings"));
  return CasesFinalize();
}
