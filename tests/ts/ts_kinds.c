/* The TS type takes the kind of step that suits the problem, and its multistep scheme starts again when it must. RANKS: 1 2 */
#include "support/ts_model.h"
#include "support/ts_small.h"

#define MANY 10000

typedef struct {
  PetscInt exponential[2], explicit[2], implicit[2]; /* the least and the most */
} Kinds;

static PetscErrorCode ExpectKinds(TS ts, const Kinds *kinds)
{
  const Model model = {.ts = ts};

  PetscFunctionBeginUser;
  PetscCall(ExpectTotal(&model, "exponential steps,", kinds->exponential[0], kinds->exponential[1]));
  PetscCall(ExpectTotal(&model, "explicit steps,", kinds->explicit[0], kinds -> explicit[1]));
  PetscCall(ExpectTotal(&model, "implicit steps\n", kinds->implicit[0], kinds->implicit[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y1 = 1/(t + c), and y0 is drawn to its square at the rate p. data[0] is added to the slope of 1/y1 after t = 1. */
SYSTEM(Slaved)
{
  f[1] = -y[1] * y[1] * (1 + (t > 1 ? small->data[0] : 0));
  f[0] = 2 * y[1] * f[1] - small->spec.p * (y[0] - y[1] * y[1]);
}

/* y = sin(t), which attracts strongly only around t = 10. */
SYSTEM(StiffForAWhile)
{
  f[0] = PetscCosReal(t) - 1e7 * PetscExpReal(-PetscSqr(t - 10)) * (1 + y[0] * y[0]) * (y[0] - PetscSinReal(t));
}

/* A spin in a rotating field, at resonance: its Bloch vector nods at the rate 1. */
SYSTEM(DrivenSpin)
{
  const PetscReal w = small->spec.p, field[] = {PetscCosReal(w * t), PetscSinReal(w * t), w};

  for (int i = 0; i < 3; i++) f[i] = field[(i + 1) % 3] * y[(i + 2) % 3] - field[(i + 2) % 3] * y[(i + 1) % 3];
}

typedef struct {
  SmallSpec system;
  Kinds     kinds;
  PetscReal bound;
} Choice;

static PetscErrorCode TestChoice(const void *context)
{
  const Choice *choice = context;
  Small         small;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&choice->system, &small));
  PetscCall(SmallSolveAndExpect(&small, choice->bound));
  PetscCall(ExpectKinds(small.ts, &choice->kinds));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunChoices(void)
{
  const PetscReal s = PetscSinReal(1), c = PetscCosReal(1);
  const Choice    choices[] = {
       {{"not_stiff", 2, Slaved, {1, 1}, {0.0625, 0.25}, 3, .p = 1}, {.explicit = {5, 40}}, 1e-6},
       {{"stiff", 2, Slaved, {1, 1}, {0.0625, 0.25}, 3, .p = 1e7}, {.implicit = {20, 300}}, 2e-6},
       {{"stiff_for_a_while", 1, StiffForAWhile, {0}, {PetscSinReal(20)}, .end = 20}, {{0, 30}, {30, 400}, {30, 1200}}, 2e-6},
       {{"driven_spin", 3, DrivenSpin, {0, 0, 1}, {s * PetscSinReal(20), -s * PetscCosReal(20), c}, 1, .p = 20},
        {.explicit = {20, 200}},
        2e-6},
       {{"fixed_steps", 2, Slaved, {1, 1}, {0.25, 0.5}, 1, 1, .options = "-ts_adapt_type none -ts_dt 0.05"}, {.exponential = {20, 20}}, 1e-6},
       {{"trajectory", 2, Slaved, {1, 1}, {0.25, 0.5}, 1, 1, .options = "-ts_save_trajectory -ts_trajectory_type memory"},
        {.exponential = {3, 40}},
        1e-6},
       {{"restricted", 2, Slaved, {1, 1}, {0.25, 0.5}, 1, 1, .options = ONLY_EXPONENTIAL}, {.exponential = {3, 40}}, 1e-6},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(choices); i++) PetscCall(CaseRun(TestChoice, &choices[i], "choice/%s", choices[i].system.name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpin(TS ts, PetscInt step, PetscReal time, Vec y, void *context)
{
  PetscReal before, entries[SMALL_SIZE];
  Vec       within;

  PetscFunctionBeginUser;
  if (step % 8 != 7) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetPrevTime(ts, &before));
  time = 0.3 * before + 0.7 * time;
  PetscCall(VecDuplicate(y, &within));
  PetscCall(TSInterpolate(ts, time, within));
  PetscCall(SmallGather(context, within, entries));
  Expect(PetscAbsReal(entries[0] - PetscSinReal(time) * PetscSinReal(20 * time)) < 1e-10, "%.12g at time %g", (double)entries[0],
         (double)time);
  PetscCall(VecDestroy(&within));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Order 5 would take over 1000 steps. */
static PetscErrorCode TestHighOrder(PETSC_UNUSED const void *context)
{
  const PetscReal s = PetscSinReal(1);
  Small           small;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(
    &(SmallSpec){"", 3, DrivenSpin, {0, 0, 1}, {s * PetscSinReal(20), -s * PetscCosReal(20), PetscCosReal(1)}, 1, .p = 20}, &small));
  PetscCall(TSSetTolerances(small.ts, 1e-11, NULL, 1e-11, NULL));
  PetscCall(TSMonitorSet(small.ts, CheckSpin, &small, NULL));
  PetscCall(SmallSolveAndExpect(&small, 1e-10));
  PetscCall(ExpectKinds(small.ts, &(Kinds){.explicit = {40, 200}}));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few Jacobians and set-ups serve all the steps. With a split, the mild explicit part is never differenced. */
static PetscErrorCode TestLagging(const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_max_time 3"));
  PetscCall(ModelCreate(context, &model));
  PetscCall(ModelSolveAndExpect(&model, 3e-8));
  PetscCall(ExpectKinds(model.ts, &(Kinds){.implicit = {100, 300}}));
  PetscCall(ExpectTotal(&model, "distinct Jacobians", 1, 10));
  PetscCall(ExpectTotal(&model, "inner set-ups", 1, 40));
  PetscCall(ExpectView(&model, "Jacobian of the implicit function: from the callback, assembled\n  taken"));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error follows the tolerance, and a looser one never takes more calls. */
static PetscErrorCode TestTolerances(const void *context)
{
  PetscInt tighter = MANY;

  PetscFunctionBeginUser;
  for (int digits = 10; digits >= 4; digits -= 2) {
    const PetscReal tolerance = PetscPowRealInt(10, -digits);
    Small           small;

    PetscCall(SmallCreate(context, &small));
    PetscCall(TSSetTolerances(small.ts, tolerance / 100, NULL, tolerance, NULL));
    PetscCall(SmallSolveAndExpect(&small, 5 * tolerance));
    Expect(small.calls <= tighter, "%d calls for %d digits, and %d for two more", (int)small.calls, digits, (int)tighter);
    tighter = small.calls;
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to the solution whose y1 is 1 at this time, and notes what that has at the end. */
static PetscErrorCode Jump(Small *small, PetscReal time, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(y, 1));
  small->data[1]       = 1;
  small->spec.final[1] = 1 / (1 + small->spec.end - time);
  small->spec.final[0] = PetscSqr(small->spec.final[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once, after t = 1, and without a word to the TS. */
static PetscErrorCode JumpAfterStep(TS ts)
{
  Small    *small;
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &small));
  PetscCall(TSGetTime(ts, &time));
  if (time > 1 && small->data[1] == 0) PetscCall(Jump(small, time, small->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndicateTime(PETSC_UNUSED TS ts, PetscReal time, PETSC_UNUSED Vec y, EventValue value[], PETSC_UNUSED void *context)
{
  value[0] = time - 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode JumpAtEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt count, PETSC_UNUSED PetscInt events[], PetscReal time, Vec y,
                                  PETSC_UNUSED PetscBool forward, void *context)
{
  return Jump(context, time, y);
}

/* Every fifth time, but not at the end. */
static PetscErrorCode TakeStepBack(TS ts)
{
  Small            *small;
  PetscReal         length;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &small));
  PetscCall(TSGetConvergedReason(ts, &reason));
  if ((int)++small->data[1] % 5 || reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSRollBack(ts));
  PetscCall(TSGetTimeStep(ts, &length));
  PetscCall(TSSetTimeStep(ts, 0.9 * length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scheme that went on with its history would be wrong, or be rejected many times. */
static PetscErrorCode TestRestart(const void *context)
{
  const SmallSpec *spec = context;
  Small            small;
  PetscInt         rejections;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(spec, &small));
  if (strstr(spec->name, "post_step")) PetscCall(TSSetPostStep(small.ts, JumpAfterStep));
  if (strstr(spec->name, "pre_step")) PetscCall(TSSetPreStep(small.ts, JumpAfterStep));
  if (strstr(spec->name, "rollback")) PetscCall(TSSetPostEvaluate(small.ts, TakeStepBack));
  if (strstr(spec->name, "event"))
    PetscCall(TSSetEventHandler(small.ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, IndicateTime, JumpAtEvent, &small));
  if (strstr(spec->name, "breakpoint")) {
    small.data[0] = 2;
    PetscCall(TSExponentialSetBreakpoints(small.ts, 1, (PetscReal[]){1}));
  }
  PetscCall(SmallSolveAndExpect(&small, 3e-6));
  PetscCall(TSGetStepRejections(small.ts, &rejections));
  Expect(rejections <= 30, "%d rejections", (int)rejections);
  /* Restarts in quick succession would keep BDF at order 1, so exponential steps take over. */
  PetscCall(ExpectKinds(small.ts, spec->p > 1 ? &(Kinds){{0, strstr(spec->name, "rollback") ? 400 : 0}, .implicit = {20, 300}}
                                              : &(Kinds){.explicit = {5, 80}}));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClipNegatives(TS ts)
{
  Small       *small;
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &small));
  PetscCall(VecGetLocalSize(small->y, &rows));
  PetscCall(VecGetArray(small->y, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = PetscMax(PetscRealPart(entries[i]), 0);
  PetscCall(VecRestoreArray(small->y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc asks for a restart after a hook that may have written, and at each step 0. Nothing has changed, so few steps are added. */
static PetscErrorCode TestGoingOn(const void *context)
{
  const PetscInt intervals = strcmp(context, "intervals") ? 1 : 30;
  Small          small;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&(SmallSpec){"", 2, Slaved, {1, 1}, .p = 1e7}, &small));
  if (intervals == 1) PetscCall(TSSetPostStep(small.ts, ClipNegatives));
  for (PetscInt k = 0; k < intervals; k++) {
    const PetscReal length = 3 / (PetscReal)intervals, end = (PetscReal)(k + 1) * length;

    PetscCall(TSSetStepNumber(small.ts, 0));
    PetscCall(TSSetTime(small.ts, (PetscReal)k * length));
    PetscCall(TSSetMaxTime(small.ts, end));
    small.spec.final[1] = 1 / (1 + end);
    small.spec.final[0] = PetscSqr(small.spec.final[1]);
    PetscCall(SmallSolveAndExpect(&small, 2e-6));
  }
  PetscCall(ExpectKinds(small.ts, &(Kinds){.implicit = {30, 250}}));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two-stage transistor amplifier of the Bari test set for initial value problems, which has the final values. */
SYSTEM(Amplifier)
{
  f[0] = (0.1 * PetscSinReal(200 * PETSC_PI * t) - y[0]) / 1000;
  for (int i = 1; i < 7; i += 3) {
    const PetscReal current = 1e-6 * (PetscExpReal((y[i] - y[i + 1]) / 0.026) - 1);

    f[i]     = (6 - 2 * y[i]) / 9000 - 0.01 * current;
    f[i + 1] = current - y[i + 1] / 9000;
    f[i + 2] = (6 - y[i + 2]) / 9000 - 0.99 * current;
  }
  f[7] = -y[7] / 9000;
}

/* A small residual causes a large correction here. Solves that took no account of that would leave noise, and 20,000 steps. */
static PetscErrorCode TestAmplifier(PETSC_UNUSED const void *context)
{
  SmallSpec spec = {"",
                    8,
                    Amplifier,
                    {0, 3, 3, 6, 3, 3, 6, 0},
                    {-5.562145e-3, 3.0065225, 2.8499588, 2.9264225, 2.7046179, 2.7618378, 4.7709276, 1.2369959},
                    0.2,
                    .options = "-ts_rtol 1e-5 -ts_atol 1e-5 -ts_dt 1e-5"};
  Small     small;

  PetscFunctionBeginUser;
  for (int i = 0; i < 8; i += 3) {
    const PetscReal capacity = 1e-6 * (1 + 2 * i / 3.0);

    spec.mass[i][i] = spec.mass[i + 1][i + 1] = capacity;
    spec.mass[i][i + 1] = spec.mass[i + 1][i] = -capacity;
    if (i < 6) spec.mass[i + 2][i + 2] = capacity + 1e-6;
  }
  PetscCall(SmallCreate(&spec, &small));
  PetscCall(SmallSolveAndExpect(&small, 1e-4));
  PetscCall(ExpectKinds(small.ts, &(Kinds){{0, 100}, .implicit = {1000, 6000}}));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyIdentity(PETSC_UNUSED PC pc, Vec x, Vec y)
{
  return VecCopy(x, y);
}

/* The user's code may be written for the MFN's shift, so the scheme with another shift is left out. */
static PetscErrorCode TestShellPreconditioner(PETSC_UNUSED const void *context)
{
  Small small;
  MFN   mfn;
  KSP   ksp;
  PC    pc;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&(SmallSpec){"", 2, Slaved, {1, 1}, {0.25, 0.5}, 1, .p = 1e5}, &small));
  PetscCall(TSExponentialGetMFN(small.ts, &mfn));
  PetscCall(MFNResSAIGetKSP(mfn, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetApply(pc, ApplyIdentity));
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(ExpectKinds(small.ts, &(Kinds){{1, 200}, .explicit = {0, 100}}));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSettings(PETSC_UNUSED const void *context)
{
  Small              small;
  TSExponentialSteps steps;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&(SmallSpec){"", 2, Slaved, {1, 1}, {0.25, 0.5}, 1, .p = 1}, &small));
  Expect(!IsOnlyExponential(small.ts), "the default allows only exponential steps");
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(TSExponentialSetSteps(small.ts, TS_EXPONENTIAL_STEPS_EXPONENTIAL));
  PetscCall(TSSetMaxTime(small.ts, 3));
  small.spec.final[0] = 0.0625;
  small.spec.final[1] = 0.25;
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(ExpectKinds(small.ts, &(Kinds){{2, 30}, .explicit = {2, 20}}));
  ExpectError(TSExponentialSetSteps(small.ts, (TSExponentialSteps)7), "not a value of TSExponentialSteps");
  PetscCall(TSSetType(small.ts, TSEULER));
  PetscCall(TSExponentialSetSteps(small.ts, TS_EXPONENTIAL_STEPS_AUTO));
  ExpectError(TSExponentialGetSteps(small.ts, &steps), "needs the TS type exponential");
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const ModelSpec lagged[] = {
    {"whole", FORM_IMPLICIT, .n = 300, .reaction = 2},
    {"split", FORM_SPLIT, MASS_CONSISTENT, JACOBIAN_IMPLICIT_ONLY, .n = 300, .reaction = 0.2},
  };
  static const char *const causes[] = {"post_step", "pre_step", "event", "rollback", "breakpoint"};
  PetscMPIInt              ranks;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(RunChoices());
  PetscCall(CaseRun(TestHighOrder, NULL, "choice/high_order"));
  for (size_t i = 0; i < LENGTH(lagged); i++) PetscCall(CaseRun(TestLagging, &lagged[i], "lagging/%s", lagged[i].name));
  for (int is_stiff = 0; is_stiff < 2; is_stiff++) {
    const char *const kind = is_stiff ? "implicit" : "explicit";
    SmallSpec         spec = {"", 2, Slaved, {1, 1}, {0.0625, 0.25}, 3, .p = is_stiff ? 1e7 : 1};

    PetscCall(CaseRun(TestTolerances, &spec, "tolerances/%s", kind));
    for (size_t i = 0; i < LENGTH(causes); i++) {
      spec.name     = causes[i];
      spec.final[1] = strstr(spec.name, "breakpoint") ? 0.125 : 0.25;
      spec.final[0] = PetscSqr(spec.final[1]);
      PetscCall(CaseRun(TestRestart, &spec, "restart/%s/%s", kind, spec.name));
    }
  }
  PetscCall(CaseRun(TestGoingOn, "hook", "going_on/hook"));
  PetscCall(CaseRun(TestGoingOn, "intervals", "going_on/intervals"));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks == 1) PetscCall(CaseRun(TestAmplifier, NULL, "amplifier"));
  PetscCall(CaseRun(TestShellPreconditioner, NULL, "shell_preconditioner"));
  PetscCall(CaseRun(TestSettings, NULL, "settings"));
  return CasesFinalize();
}
