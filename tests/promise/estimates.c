/* The competing stopping rules, and the error measures that a solve offers beside its own. RANKS: 2 */
#include "support/trial.h"

static const Configuration solvers[] = {
  {.name = "polynomial", .options = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial -mfn_ncv 12"},
  {.name = "saiarnoldi", .options = "-mfn_type saiarnoldi"},
  {.name = "chebyshev", .options = "-mfn_type chebyshev"},
};
static const Configuration *const polynomial = &solvers[0];

/* Where the residual does not decay in time, each rule is a fair guide to the error. */
static PetscErrorCode RulesOnMildProblem(const void *context)
{
  MFNResStoppingRule given;
  MFNConvergedReason reason;
  PetscReal          error, residual;
  Trial              trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .alpha = 0.5, .tolerance = 1e-7}, &trial));
  for (int rule = MFNRES_STOP_FINAL_RESIDUAL; rule <= MFNRES_STOP_STAGNATION; rule++) {
    PetscCall(MFNResSetStoppingRule(trial.mfn, (MFNResStoppingRule)rule));
    PetscCall(MFNResGetStoppingRule(trial.mfn, &given));
    PetscCall(TrialSolve(&trial));
    PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
    PetscCall(MFNResGetResidualNorm(trial.mfn, &residual));
    PetscCall(TrialError(&trial, &error));
    Expect((int)given == rule && reason > 0 && 1e-11 < error && error < 1e-6, "rule %d: reason %d, error %g", rule, (int)reason,
           (double)error);
    if (rule != MFNRES_STOP_STAGNATION)
      Expect(residual <= (rule == MFNRES_STOP_FINAL_RESIDUAL ? 0.5 : 1) * 1e-7, "rule %d: residual %g", rule, (double)residual);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first Ritz value of a rough b is so negative that the approximation, and its residual, have died out by the end. */
static PetscErrorCode FinalResidualIsFooled(const void *context)
{
  MFNConvergedReason reason;
  PetscReal          error, estimate;
  Trial              trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .alpha = 100, .options = "-mfn_stopping_rule final_residual"}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  PetscCall(TrialError(&trial, &error));
  Expect(reason > 0 && error > 1e-3 && estimate >= error, "reason %d, error %g, estimate %g", (int)reason, (double)error, (double)estimate);
  PetscCall(MFNResSetStoppingRule(trial.mfn, MFNRES_STOP_ERROR));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundsHold(const void *context)
{
  static const Problem problems[] = {
    {.family = FAMILY_HEAT, .tolerance = 1e-6},
    {.family = FAMILY_SKEW, .alpha = 15, .tolerance = 1e-6},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(problems); i++) {
    PetscReal error, integral, maximum;
    Trial     trial;

    PetscCall(TrialCreate(context, &problems[i], &trial));
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(TrialError(&trial, &error));
    PetscCall(MFNResGetResidualBounds(trial.mfn, &integral, &maximum));
    Expect(error <= integral && integral <= maximum && isfinite(maximum), "error %g, bounds %g and %g", (double)error, (double)integral,
           (double)maximum);
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After one step the residual is h exp(a s), with a = (v, A v) and h = |A v - a v|: for v = ones and A = diag(-1, ..., -4), -5/2 and sqrt(5)/2. */
static PetscErrorCode BoundsOfOneStep(const void *context)
{
  const PetscReal a = -2.5, h = PetscSqrtReal(5) / 2, t = 0.01;
  PetscReal       integral, maximum;
  Trial           trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context,
                        &(Problem){.family    = FAMILY_DIAGONAL,
                                   .n         = 4,
                                   .start     = START_ONES,
                                   .alpha     = t,
                                   .tolerance = 0.1,
                                   .options   = "-mfn_stopping_rule generalized_residual"},
                        &trial));
  PetscCall(MatShift(trial.A, -3));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 1));
  PetscCall(MFNResGetResidualBounds(trial.mfn, &integral, &maximum));
  Expect(PetscAbsReal(integral / (h * expm1(a * t) / a) - 1) < 1e-2, "the integral is %g", (double)integral);
  Expect(PetscAbsReal(maximum / (h * t) - 1) < 1e-2, "the maximum is %g", (double)maximum);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Continuation(const void *context)
{
  PetscReal error, estimate, change;
  PetscInt  steps;
  Trial     trial;
  Vec       plain;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.tolerance = 1e-6}, &trial));
  PetscCall(TrialSolve(&trial));
  ExpectError(MFNResGetContinuationEstimate(trial.mfn, &estimate), "-mfn_continuation_steps");
  ExpectError(MFNResSetContinuationSteps(trial.mfn, -1), "give one from 0");
  PetscCall(VecDuplicate(trial.x, &plain));
  PetscCall(VecCopy(trial.x, plain));
  PetscCall(MFNResSetContinuationSteps(trial.mfn, 8));
  PetscCall(MFNResGetContinuationSteps(trial.mfn, &steps));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialError(&trial, &error));
  PetscCall(MFNResGetContinuationEstimate(trial.mfn, &estimate));
  Expect(steps == 8 && PetscAbsReal(estimate / error - 1) < 0.1, "error %g, estimate %g", (double)error, (double)estimate);
  PetscCall(VecAXPY(plain, -1, trial.x));
  PetscCall(VecNorm(plain, NORM_2, &change));
  Expect(change < 1e-13, "the further steps moved the result by %g", (double)change);
  PetscCall(VecDestroy(&plain));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(solvers); i++) {
    PetscCall(CaseRun(RulesOnMildProblem, &solvers[i], "%s/rules-on-a-mild-problem", solvers[i].name));
    PetscCall(CaseRun(BoundsHold, &solvers[i], "%s/bounds-hold", solvers[i].name));
    if (i < 2) PetscCall(CaseRun(Continuation, &solvers[i], "%s/continuation", solvers[i].name));
  }
  PetscCall(CaseRun(FinalResidualIsFooled, polynomial, "final-residual-is-fooled"));
  PetscCall(CaseRun(BoundsOfOneStep, polynomial, "bounds-of-one-step"));
  return CasesFinalize();
}
