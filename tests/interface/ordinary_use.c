/* Things that PETSc programs do as a matter of course, and that must not change the answer. RANKS: 1 2 */
#include "support/trial.h"

static const char *const types[] = {MFNKRYLOVRICHARDSON, MFNSAIARNOLDI, MFNCHEBYSHEV, MFNEXPRICHARDSON};

static const Configuration automatic = {.options = "-mfn_type krylovrichardson"};

static PetscErrorCode SelectByOption(MFN mfn, MFNType type)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsSetValue(NULL, "-mfn_type", type));
  PetscCall(MFNSetFromOptions(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 2 y' = -y. The type that takes no mass matrix must say so, and must hand it on. */
static PetscErrorCode MassSurvivesType(const void *context)
{
  Trial trial;
  Mat   M;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_ZERO, .start = START_ONES, .alpha = 1}, &trial));
  PetscCall(MatShift(trial.A, -1));
  PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &M));
  PetscCall(MatScale(M, -2));
  PetscCall(MFNResSetMassMatrix(trial.mfn, M));
  PetscCall(MatDestroy(&M));
  for (size_t i = 1; i <= LENGTH(types); i++) {
    const char *type = types[i % LENGTH(types)];
    PetscReal   error;

    PetscCall(SelectByOption(trial.mfn, type));
    if (!strcmp(type, MFNEXPRICHARDSON)) {
      ExpectError(TrialSolve(&trial), "mass matrix");
      continue;
    }
    PetscCall(TrialSolve(&trial));
    PetscCall(VecShift(trial.x, -PetscExpReal(-0.5)));
    PetscCall(VecNorm(trial.x, NORM_INFINITY, &error));
    Expect(error <= 1e-8, "%s misses exp(-1/2) by %g", type, (double)error);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountStep(MFN mfn, const MFNResStep *step, void *count)
{
  PetscFunctionBeginUser;
  (void)mfn;
  (void)step;
  ++*(PetscInt *)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSettings(const Trial *trial, const char *type)
{
  PetscBool relative, scouting, stencil, detect, relax;
  PetscReal absolute, gamma;
  Mat       stand_in;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetRelativeToSolution(trial->mfn, &relative));
  PetscCall(MFNResGetAbsoluteTolerance(trial->mfn, &absolute));
  PetscCall(MFNResGetScouting(trial->mfn, &scouting));
  PetscCall(MFNResGetStencilProduct(trial->mfn, &stencil));
  PetscCall(MFNResGetDetectChanges(trial->mfn, &detect));
  PetscCall(MFNResSAIGetGamma(trial->mfn, &gamma));
  PetscCall(MFNResSAIGetRelaxation(trial->mfn, &relax));
  PetscCall(MFNResSAIGetPreconditioningMatrix(trial->mfn, &stand_in));
  Expect(relative && absolute == 1e-30, "%s lost the meaning of the tolerance", type);
  Expect(!scouting && !stencil && !detect, "%s lost a switch", type);
  Expect(gamma == 0.5 && !relax && stand_in == trial->A, "%s lost a setting of shift-and-invert", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution decays by exp(-10) and more, so it is right only if the tolerance is still relative to it. */
static PetscErrorCode SettingsSurviveType(const void *context)
{
  PetscInt steps;
  Trial    trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_DECAYING, .tolerance = 1e-5}, &trial));
  trial.problem.relative_to_solution = PETSC_TRUE;
  PetscCall(MFNResSetRelativeToSolution(trial.mfn, PETSC_TRUE));
  PetscCall(MFNResSetAbsoluteTolerance(trial.mfn, 1e-30));
  PetscCall(MFNResSetScouting(trial.mfn, PETSC_FALSE));
  PetscCall(MFNResSetStencilProduct(trial.mfn, PETSC_FALSE));
  PetscCall(MFNResSetDetectChanges(trial.mfn, PETSC_FALSE));
  PetscCall(MFNResSAISetGamma(trial.mfn, 0.5));
  PetscCall(MFNResSAISetRelaxation(trial.mfn, PETSC_FALSE));
  PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, trial.A));
  PetscCall(MFNResMonitorSet(trial.mfn, CountStep, &steps, NULL));
  for (size_t i = 1; i <= LENGTH(types); i++) {
    const char *type = types[i % LENGTH(types)];

    PetscCall(MFNSetType(trial.mfn, type));
    PetscCall(ExpectSettings(&trial, type));
    steps = 0;
    PetscCall(TrialSolveAndExpectPromise(&trial));
    Expect(steps > 0, "%s lost the monitor", type);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat       spoilt; /* at the first output, if not NULL */
  Vec       last_output;
  PetscBool is_inverting, inverted[2]; /* in the last step, and in the last before each output */
} Journey;

static PetscErrorCode NoteStep(MFN mfn, const MFNResStep *step, void *journey)
{
  PetscFunctionBeginUser;
  (void)mfn;
  ((Journey *)journey)->is_inverting = (PetscBool)(step->inner_tolerance > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteOutput(MFN mfn, PetscInt index, PetscReal time, Vec x, void *context)
{
  Journey *journey = context;

  PetscFunctionBeginUser;
  (void)mfn;
  (void)time;
  journey->inverted[index] = journey->is_inverting;
  if (journey->spoilt) PetscCall(MatScale(journey->spoilt, NAN));
  PetscCall(VecCopy(x, journey->last_output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shift-and-invert reaches the first output and then loses its preconditioner. The polynomial basis cannot prove what came before it. */
static PetscErrorCode BoundCoversAllWindows(const void *context)
{
  PetscBool is_bound[2];
  Trial     trial;
  Mat       stand_in;

  PetscFunctionBeginUser;
  for (int spoil = 0; spoil < 2; spoil++) {
    Journey journey;

    PetscCall(TrialCreate(context, &(Problem){.n = 2000, .family = FAMILY_HEAT, .alpha = 4e6, .tolerance = 1e-6}, &trial));
    PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &stand_in));
    journey = (Journey){.spoilt = spoil ? stand_in : NULL, .last_output = trial.x};
    PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, stand_in));
    PetscCall(MFNResMonitorSet(trial.mfn, NoteStep, &journey, NULL));
    PetscCall(MFNResSolveWithCallback(trial.mfn, 1, &trial.b, 2, (PetscReal[]){2e-3, 1}, NoteOutput, &journey));
    PetscCall(ExpectPromise(&trial));
    PetscCall(MFNResGetErrorEstimate(trial.mfn, NULL, &is_bound[spoil]));
    Expect(journey.inverted[0] && journey.inverted[1] == !spoil, "shift-and-invert gave the first output: %d; the second: %d",
           (int)journey.inverted[0], (int)journey.inverted[1]);
    PetscCall(MatDestroy(&stand_in));
    PetscCall(TrialDestroy(&trial));
  }
  Expect(is_bound[0] || !is_bound[1], "an estimate and a bound add up to a bound");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pair (cosine, sine) doubles each unknown, so multigrid needs twice the block size and twice the near-null vectors. */
static PetscErrorCode CosineKeepsStructure(const void *context)
{
  MatNullSpace space;
  PetscInt     block_size, count = 0;
  Trial        trial;
  Vec          smooth;
  Mat          shifted;
  KSP          ksp;

  PetscFunctionBeginUser;
  (void)context;
  PetscCall(TrialCreate(&(Configuration){.options = "-mfn_type saiarnoldi -mfn_sai_ksp_type gmres -mfn_sai_pc_type pbjacobi"},
                        &(Problem){.family = FAMILY_HEAT, .alpha = 1}, &trial));
  PetscCall(FNSetType(trial.fn, FNCOSINE));
  PetscCall(MatSetBlockSize(trial.A, 3));
  PetscCall(MatCreateVecs(trial.A, &smooth, NULL));
  PetscCall(StartFill(START_SMOOTH, smooth));
  PetscCall(VecNormalize(smooth, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &smooth, &space));
  PetscCall(MatSetNearNullSpace(trial.A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResSAIGetKSP(trial.mfn, &ksp));
  PetscCall(KSPGetOperators(ksp, NULL, &shifted));
  PetscCall(MatGetBlockSize(shifted, &block_size));
  PetscCall(MatGetNearNullSpace(shifted, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, NULL));
  Expect(block_size == 6 && count == 2, "block size %" PetscInt_FMT ", and %" PetscInt_FMT " near-null vectors", block_size, count);
  PetscCall(VecDestroy(&smooth));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As under -fp_trap, where a division by zero or an invalid operation ends the program */
static PetscErrorCode FloatingPointTrap(const void *context)
{
  static const Problem problems[] = {
    {.family = FAMILY_SKEW},
    {.family = FAMILY_SKEW, .n = 400, .alpha = 100},
    {.family = FAMILY_HEAT, .n = 400, .alpha = 50},
    {.family = FAMILY_ZERO},
  };
  Trial trial;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(problems); i++) {
    PetscCall(TrialCreate(context, &problems[i], &trial));
    PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
    PetscCall(MFNSolve(trial.mfn, trial.b, trial.x));
    PetscCall(PetscFPTrapPop());
    PetscCall(ExpectPromise(&trial));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRun(MassSurvivesType, &automatic, "mass-survives-type"));
  PetscCall(CaseRun(SettingsSurviveType, &automatic, "settings-survive-type"));
  PetscCall(CaseRun(BoundCoversAllWindows, &automatic, "bound-covers-all-windows"));
  PetscCall(CaseRun(CosineKeepsStructure, NULL, "cosine-keeps-structure"));
  PetscCall(CaseRunConfigurations(FloatingPointTrap, "floating-point-trap"));
  return CasesFinalize();
}
