/* The shift-and-invert basis and its inner solver, in every configuration that always uses it. */
#include "support/shell.h"
#include "support/trial.h"

#define WEAK_INNER_SOLVER "-mfn_sai_ksp_type gmres -mfn_sai_ksp_gmres_restart 100 -mfn_sai_pc_type jacobi"

static PetscErrorCode SolveAndExpectSetUps(Trial *trial, PetscInt setups)
{
  PetscFunctionBeginUser;
  PetscCall(TrialSolveAndExpectPromise(trial));
  PetscCall(ExpectCount(trial->mfn, MFNRES_COUNT_INNER_SETUPS, setups, setups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inner operator is I - shift*A up to a factor, which leaves the Krylov space as it is. */
static PetscErrorCode SolveAndExpectShift(Trial *trial, PetscReal shift)
{
  PetscScalar factor;
  PetscReal   distance;
  Vec         actual, expected;
  Mat         shifted;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(TrialSolveAndExpectPromise(trial));
  PetscCall(MFNResSAIGetKSP(trial->mfn, &ksp));
  PetscCall(KSPGetOperators(ksp, &shifted, NULL));
  PetscCall(MatCreateVecs(trial->A, &actual, &expected));
  PetscCall(MatMult(shifted, trial->b, actual));
  PetscCall(MatMult(trial->A, trial->b, expected));
  PetscCall(VecAYPX(expected, -shift, trial->b));
  PetscCall(VecNormalize(actual, NULL));
  PetscCall(VecNormalize(expected, NULL));
  PetscCall(VecDot(actual, expected, &factor));
  PetscCall(VecAXPY(actual, -factor, expected));
  PetscCall(VecNorm(actual, NORM_2, &distance));
  Expect(distance <= 1e-13, "the inner operator is %g away from I - %g*A", (double)distance, (double)shift);
  PetscCall(VecDestroy(&actual));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gamma(const void *context)
{
  PetscReal gamma;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.alpha = 4}, &trial));
  PetscCall(SolveAndExpectShift(&trial, 0.4));
  PetscCall(MFNResSAISetGamma(trial.mfn, 0.25));
  PetscCall(MFNResSAIGetGamma(trial.mfn, &gamma));
  Expect(gamma == 0.25, "gamma is %g", (double)gamma);
  PetscCall(SolveAndExpectShift(&trial, 0.25));
  PetscCall(MatScale(trial.A, -1));
  PetscCall(FNSetScale(trial.fn, -2, 1));
  PetscCall(SolveAndExpectShift(&trial, -0.25));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Options(const void *context)
{
  PetscReal gamma;
  PetscBool relax, is_bicgstab, is_jacobi;
  KSP       ksp;
  PC        pc;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(
    context, &(Problem){.options = "-mfn_sai_gamma 0.5 -mfn_sai_relax 0 -mfn_sai_ksp_type bcgs -mfn_sai_pc_type jacobi"}, &trial));
  PetscCall(SolveAndExpectShift(&trial, 0.5));
  PetscCall(MFNResSAIGetGamma(trial.mfn, &gamma));
  PetscCall(MFNResSAIGetRelaxation(trial.mfn, &relax));
  PetscCall(MFNResSAIGetKSP(trial.mfn, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPBCGS, &is_bicgstab));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCJACOBI, &is_jacobi));
  Expect(gamma == 0.5 && !relax, "gamma %g, relaxation %d", (double)gamma, (int)relax);
  Expect(is_bicgstab && is_jacobi, "the options did not reach the inner solver");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UserSolver(const void *context)
{
  PetscInt  iterations;
  PetscBool kept_type;
  KSP       given, held;
  PC        pc;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &given));
  PetscCall(KSPSetType(given, KSPFGMRES));
  PetscCall(KSPGetPC(given, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(MFNResSAISetKSP(trial.mfn, given));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResSAIGetKSP(trial.mfn, &held));
  PetscCall(PetscObjectTypeCompare((PetscObject)given, KSPFGMRES, &kept_type));
  PetscCall(KSPGetTotalIterations(given, &iterations));
  Expect(held == given && kept_type, "the given solver was replaced or overridden");
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, PetscMax(1, iterations), iterations));
  PetscCall(KSPDestroy(&given));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpIsKept(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  PetscCall(SolveAndExpectSetUps(&trial, 1));
  PetscCall(StartFill(START_SMOOTH, trial.b));
  PetscCall(SolveAndExpectSetUps(&trial, 0));
  PetscCall(MatScale(trial.A, 0.5));
  PetscCall(SolveAndExpectSetUps(&trial, 1));
  PetscCall(MFNResSAISetGamma(trial.mfn, 0.7));
  PetscCall(SolveAndExpectSetUps(&trial, 1));
  /* A gamma that the user has set does not follow the time. */
  PetscCall(FNSetScale(trial.fn, 6, 2));
  PetscCall(SolveAndExpectSetUps(&trial, 0));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelaxationSavesIterations(const void *context)
{
  PetscInt  relaxed;
  PetscBool relax;
  Trial     trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.start = START_SMOOTH, .options = WEAK_INNER_SOLVER}, &trial));
  PetscCall(MFNResSAIGetRelaxation(trial.mfn, &relax));
  Expect(relax, "relaxation is off by default");
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, &relaxed));
  PetscCall(MFNResSAISetRelaxation(trial.mfn, PETSC_FALSE));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, relaxed + 1, PETSC_MAX_INT));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual formula does not see what the inner solves leave. */
static PetscErrorCode InexactSolvesAreCounted(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.n = 96, .alpha = 60, .options = WEAK_INNER_SOLVER " -mfn_ncv 10 -mfn_max_it 1000"}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step count does not depend on the norm, here 4e7. */
static PetscErrorCode VeryStiff(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_DIAGONAL, .alpha = 1, .tolerance = 1e-6}, &trial));
  PetscCall(MatShift(trial.A, -2));
  PetscCall(MatScale(trial.A, 4e7 / 47));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, 1, 40));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The approximation lacks the convection: it may speed up the solves and must not change the answer. */
static PetscErrorCode PreconditionedShell(const void *context)
{
  ProductCounter counter;
  PetscInt       unpreconditioned;
  Mat            shell, approximation, held;
  Trial          plain, trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.alpha = 30}, &plain));
  PetscCall(TrialCreate(context, &plain.problem, &trial));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(plain.mfn, shell));
  PetscCall(TrialSolveAndExpectPromise(&plain));
  PetscCall(MFNResGetCount(plain.mfn, MFNRES_COUNT_INNER_ITERATIONS, &unpreconditioned));
  PetscCall(OperatorCreate(FAMILY_HEAT, 48, LAYOUT_MIDDLE_EMPTY, &approximation));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, approximation));
  PetscCall(MFNResSAIGetPreconditioningMatrix(trial.mfn, &held));
  Expect(held == approximation, "another preconditioning matrix came back");
  PetscCall(MatDestroy(&approximation));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_ITERATIONS, 1, unpreconditioned - 1));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&plain));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A has the eigenvalue 2. With another gamma the same solver must recover. */
static PetscErrorCode SingularShift(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_DIAGONAL, .alpha = 1, .options = "-mfn_sai_gamma 0.5"}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNResSAISetGamma(trial.mfn, 0.1));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedInnerSolve(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.options = "-mfn_sai_ksp_type gmres -mfn_sai_pc_type none -mfn_sai_ksp_max_it 1"}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_HYPRE)
static PetscErrorCode Hypre(const void *context)
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(
    context, &(Problem){.family = FAMILY_STIFF, .alpha = 0.5, .options = "-mfn_sai_ksp_type gmres -mfn_sai_pc_type hypre"}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < configuration_count; i++) {
    const Configuration *configuration = &configurations[i];

    if (configuration->inner_solver != INNER_SOLVER_ALWAYS) continue;
    PetscCall(CaseRun(Gamma, configuration, "%s/gamma", configuration->name));
    PetscCall(CaseRun(Options, configuration, "%s/options", configuration->name));
    PetscCall(CaseRun(UserSolver, configuration, "%s/user-solver", configuration->name));
    PetscCall(CaseRun(SetUpIsKept, configuration, "%s/set-up-is-kept", configuration->name));
    PetscCall(CaseRun(RelaxationSavesIterations, configuration, "%s/relaxation-saves-iterations", configuration->name));
    PetscCall(CaseRun(InexactSolvesAreCounted, configuration, "%s/inexact-solves-are-counted", configuration->name));
    PetscCall(CaseRun(VeryStiff, configuration, "%s/very-stiff", configuration->name));
    PetscCall(CaseRun(PreconditionedShell, configuration, "%s/preconditioned-shell", configuration->name));
    PetscCall(CaseRun(SingularShift, configuration, "%s/singular-shift", configuration->name));
    PetscCall(CaseRun(FailedInnerSolve, configuration, "%s/failed-inner-solve", configuration->name));
#if defined(PETSC_HAVE_HYPRE)
    PetscCall(CaseRun(Hypre, configuration, "%s/hypre", configuration->name));
#endif
  }
  PetscCall(CasesFinalize());
  return 0;
}
