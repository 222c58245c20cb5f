/* Where the method that was chosen fails or falls behind, another finishes the solve, and the answer is right. RANKS: 1 2 */
#include "support/shell.h"
#include "support/trial.h"

static const Configuration automatic = {.options = "-mfn_type krylovrichardson"};

/* The series holds three vectors beside the solution's; a Krylov basis holds more. */
#define SERIES_VECTORS 6

static PetscErrorCode RememberStep(MFN mfn, const MFNResStep *step, void *last)
{
  PetscFunctionBeginUser;
  (void)mfn;
  *(MFNResStep *)last = *step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a true stand-in for the shell, shift-and-invert wins. With this multiple of it, it is set up, and then fails or falls behind. */
static PetscErrorCode FromShiftInvert(const void *multiple)
{
  ProductCounter counter;
  MFNResStep     last;
  Trial          trial;
  Mat            shell, stand_in;

  PetscFunctionBeginUser;
  for (int spoilt = 0; spoilt < 2; spoilt++) {
    PetscCall(TrialCreate(&automatic, &(Problem){.family = FAMILY_HEAT, .n = 2000, .alpha = 2e4, .options = "-mfn_ncv 12"}, &trial));
    PetscCall(CountingShellCreate(trial.A, &counter, &shell));
    PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &stand_in));
    if (spoilt) PetscCall(MatScale(stand_in, *(const PetscReal *)multiple));
    PetscCall(MFNSetOperator(trial.mfn, shell));
    PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, stand_in));
    PetscCall(MFNResMonitorSet(trial.mfn, RememberStep, &last, NULL));
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 10));
    Expect((last.inner_tolerance == 0) == spoilt, "the solve ended %s an inner solver", spoilt ? "with" : "without");
    PetscCall(MatDestroy(&stand_in));
    PetscCall(MatDestroy(&shell));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wave runs into a damping layer, whose spectrum fits no ellipse. Without the layer, the series needs one window. */
static PetscErrorCode FromChebyshev(const void *context)
{
  Trial trial;
  Vec   damping;

  PetscFunctionBeginUser;
  for (int damped = 0; damped < 2; damped++) {
    PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_SKEW, .start = START_LAST_UNIT, .n = 2000, .alpha = 500}, &trial));
    PetscCall(VecDuplicate(trial.b, &damping));
    PetscCall(VecZeroEntries(damping));
    for (PetscInt i = 0; damped && i < 1950; i++) PetscCall(VecSetValue(damping, i, -0.5, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(damping));
    PetscCall(VecAssemblyEnd(damping));
    PetscCall(MatDiagonalSet(trial.A, damping, ADD_VALUES));
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_VECTORS, 1, SERIES_VECTORS));
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_WINDOWS, damped ? 2 : 1, damped ? 100 : 1));
    PetscCall(VecDestroy(&damping));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Restarts over the whole interval would build updates too large to cancel. */
static PetscErrorCode FromOneWindow(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(
    context, &(Problem){.family = FAMILY_SKEW, .n = 600, .alpha = 500, .options = "-mfn_ncv 10 -mfn_krylovrichardson_basis polynomial"},
    &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_WINDOWS, 2, 100));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRun(FromShiftInvert, &(PetscReal){NAN}, "shift-invert-fails"));
  PetscCall(CaseRun(FromShiftInvert, &(PetscReal){1e-3}, "shift-invert-falls-behind"));
  PetscCall(CaseRun(FromChebyshev, &automatic, "chebyshev-retreats"));
  PetscCall(CaseRun(FromOneWindow, &automatic, "one-window-fails"));
  return CasesFinalize();
}
