/*
   Driven systems against the modal solution of a finite-element model.

     -figures   prints the error, the estimate and the counts of each run

   RANKS: 1 2
*/
#include "support/cases.h"
#include "support/draw.h"
#include "support/rod.h"

typedef enum {
  GIVEN_TABLE,
  GIVEN_FUNCTION, /* with the table's times as breakpoints */
  GIVEN_BARE_FUNCTION
} Given;

typedef enum {
  SPACING_EVEN,
  SPACING_RANDOM,
  SPACING_LOGARITHMIC, /* over six decades */
  SPACING_EDGES,       /* every other interval is a millionth as long */
  SPACING_JUMPS,       /* every other interval is empty */
  SPACING_PULSE        /* zero, but for a five-hundredth of the run */
} Spacing;

typedef struct {
  const char *name, *options;
  Rod         rod;
  Given       given;
  Spacing     spacing;
  PetscInt    count, observed; /* output times, and rows of C */
  PetscReal   span, amplitude, tolerance, beta;
  PetscReal   first_output; /* as a share of the span, if it is to be early */
  PetscBool   needs_no_set_up, may_set_up_again;
  PetscInt    most_steps; /* if a basis is to cross many pieces at once */
} Plan;

#define STEPS_BEFORE_BASIS 50 /* of the solves that measure growth and the cost of a piece */

#define LINEAR .interpolation = MFNRES_INTERPOLATION_LINEAR
#define SAI    "-mfn_krylovrichardson_basis sai"

static const Plan plans[] = {
  {"seven-inputs", .rod = {.nodes = 400, .has_mass = PETSC_TRUE, .samples = 41, LINEAR}, .spacing = SPACING_RANDOM, .count = 200,
   .observed = 200},
  {"steps", .rod = {.nodes = 200, .has_mass = PETSC_TRUE, .samples = 11}, .count = 31, .amplitude = 3, .beta = -2},
  {"saiarnoldi", "-mfn_type saiarnoldi", {.nodes = 200, .samples = 9, LINEAR, .start = -3}, .spacing = SPACING_JUMPS},
  {"chebyshev", "-mfn_type chebyshev", {.nodes = 30, .samples = 6, LINEAR}, .span = 0.1, .amplitude = 1, .needs_no_set_up = PETSC_TRUE},
  {"polynomial",
   "-mfn_krylovrichardson_basis polynomial",
   {.nodes = 60, .samples = 20, LINEAR, .start = 100},
   .span            = 0.05,
   .needs_no_set_up = PETSC_TRUE},
  {"one-row", .rod = {.nodes = 200, .samples = 1}, .count = 20},
  {"six-decades", .rod = {.nodes = 400, .has_mass = PETSC_TRUE, .samples = 13, LINEAR}, .spacing = SPACING_LOGARITHMIC},
  {"sharp-edges", .rod = {.nodes = 400, .has_mass = PETSC_TRUE, .samples = 10, LINEAR}, .spacing = SPACING_EDGES},
  {"early-output", SAI, {.nodes = 200, .has_mass = PETSC_TRUE, .samples = 4}, .first_output = 1e-6, .may_set_up_again = PETSC_TRUE},
  {"many-pieces", SAI, {.nodes = 60, .has_mass = PETSC_TRUE, .samples = 101}, .tolerance = 5e-11, .most_steps = 60},
  {"many-short-solves", SAI, {.nodes = 60, .has_mass = PETSC_TRUE, .samples = 41}, .tolerance = 5e-11},
  {"long-table", .rod = {.nodes = 400, .has_mass = PETSC_TRUE, .samples = 1001, LINEAR}, .spacing = SPACING_RANDOM, .count = 77,
   .observed = 20, .amplitude = 1, .beta = -2, .most_steps = 400},
  {"long-table-with-jumps", SAI, {.nodes = 400, .samples = 401, LINEAR, .start = 7}, .spacing = SPACING_JUMPS, .most_steps = 400},
  {"long-growth", .rod = {.nodes = 400, .has_mass = PETSC_TRUE, .heating = 15, .samples = 501}, .tolerance = 1e-6, .most_steps = 400},
  {"basis-too-small",
   SAI " -mfn_ncv 3",
   {.nodes = 100, .has_mass = PETSC_TRUE, .samples = 101, LINEAR},
   .tolerance        = 1e-10,
   .may_set_up_again = PETSC_TRUE},
  {"long-waves",
   SAI,
   {.nodes = 400, .has_mass = PETSC_TRUE, .samples = 1, .wave = 1, .frequency = 100},
   .given      = GIVEN_FUNCTION,
   .most_steps = 400},
  {"growing", SAI, {.nodes = 100, .has_mass = PETSC_TRUE, .heating = 30, .samples = 21, LINEAR}, .tolerance = 1e-5},
  {"loose", SAI, {.nodes = 100, .has_mass = PETSC_TRUE, .heating = 9.8, .samples = 51}, .span = 5, .tolerance = 1e-2, .most_steps = 100},
  {"femtoseconds", SAI, {.nodes = 60, .alpha = 1e15, .samples = 5, LINEAR}, .span = 1e-15},
  {"waves", SAI, {.nodes = 100, .has_mass = PETSC_TRUE, .samples = 4, .wave = 1, .frequency = 5}, .given = GIVEN_FUNCTION, .amplitude = 1},
  {"waves-loose", SAI, {.nodes = 100, .samples = 1, .wave = 10, .frequency = 20}, .given = GIVEN_FUNCTION, .tolerance = 1e-3},
  {"waves-femtoseconds",
   SAI,
   {.nodes = 60, .alpha = 1e15, .samples = 1, .wave = 1, .frequency = 2e15},
   .given = GIVEN_FUNCTION,
   .span  = 1e-15},
  {"hidden-jumps", SAI, {.nodes = 100, .has_mass = PETSC_TRUE, .samples = 5}, .given = GIVEN_BARE_FUNCTION, .spacing = SPACING_RANDOM},
  {"hidden-kinks", .rod = {.nodes = 400, .samples = 5, LINEAR, .wave = 1, .frequency = 1}, .given = GIVEN_BARE_FUNCTION,
   .spacing = SPACING_RANDOM},
  {"hidden-pulse", SAI, {.nodes = 100, .samples = 3}, .given = GIVEN_BARE_FUNCTION, .spacing = SPACING_PULSE},
};

typedef struct {
  Plan         plan;
  MFN          mfn;
  Mat          B, C, Y;
  Vec          initial;
  PetscReal   *times;
  PetscScalar *exact;
} Trial;

static PetscReal TablePlace(Spacing spacing, PetscInt i, PetscInt last, Stream *stream)
{
  if (!i) return 0;
  if (spacing == SPACING_PULSE) return 0.371 + 0.002 * (PetscReal)(i - 1);
  if (i == last) return 1;
  if (spacing == SPACING_LOGARITHMIC) return PetscPowReal(1e-6, (PetscReal)(last - i) / (PetscReal)(last - 1));
  if (spacing == SPACING_EDGES || spacing == SPACING_JUMPS)
    return ((PetscReal)(i - i % 2) + (spacing == SPACING_EDGES && i % 2 ? 1e-6 : 0)) / (PetscReal)last;
  return ((PetscReal)i + (spacing == SPACING_RANDOM ? DrawUniform(stream, -0.45, 0.45) : 0)) / (PetscReal)last;
}

static PetscErrorCode DrawTimesAndTable(Trial *trial)
{
  const Plan *plan   = &trial->plan;
  Rod        *rod    = &trial->plan.rod;
  Stream      stream = {(uint64_t)rod->samples};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(rod->samples, &rod->times, rod->samples * ROD_INPUTS, &rod->values, plan->count, &trial->times,
                         plan->count * rod->nodes, &trial->exact));
  for (PetscInt i = 0; i < rod->samples; i++)
    rod->times[i] = rod->start + plan->span * TablePlace(plan->spacing, i, rod->samples - 1, &stream);
  for (PetscInt i = 0; i < rod->samples * ROD_INPUTS; i++)
    rod->values[i] = plan->spacing == SPACING_PULSE && i / ROD_INPUTS != 1 ? 0 : DrawScalar(&stream);
  for (PetscInt k = 0; k < plan->count; k++) trial->times[k] = rod->start + (PetscReal)k * (plan->span / (PetscReal)(plan->count - 1));
  if (plan->first_output > 0) trial->times[1] = rod->start + plan->first_output * plan->span;
  PetscCall(RodSolve(rod, plan->amplitude, plan->count, trial->times, trial->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Output i is every other node, so that C has the norm 1. */
static PetscErrorCode CreateObserver(PetscInt rows, PetscInt nodes, Mat *C)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, nodes, 1, NULL, 1, NULL, C));
  PetscCall(MatGetOwnershipRange(*C, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(*C, i, 2 * i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*C, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*C, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Trial *trial)
{
  const Plan *plan = &trial->plan;
  Mat         A, M;
  FN          function;

  PetscFunctionBeginUser;
  PetscCall(RodCreateMatrices(&plan->rod, &A, &M, &trial->B));
  PetscCall(CaseAddOptions(plan->options));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &trial->mfn));
  PetscCall(MFNSetOperator(trial->mfn, A));
  PetscCall(MFNSetType(trial->mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNGetFN(trial->mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, plan->rod.alpha, plan->beta));
  PetscCall(MFNSetTolerances(trial->mfn, plan->tolerance, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(trial->mfn));
  PetscCall(MFNResSetMassMatrix(trial->mfn, M));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialCreate(const Plan *given, Trial *trial)
{
  Plan *plan = &trial->plan;
  Rod  *rod  = &plan->rod;

  PetscFunctionBeginUser;
  *trial = (Trial){.plan = *given};
  if (!plan->count) plan->count = 11;
  if (plan->span == 0) plan->span = 1;
  if (plan->beta == 0) plan->beta = 1;
  if (plan->tolerance == 0) plan->tolerance = 1e-8;
  if (rod->alpha == 0) rod->alpha = 1;
  PetscCall(DrawTimesAndTable(trial));
  PetscCall(CreateSolver(trial));
  if (plan->given == GIVEN_TABLE)
    PetscCall(MFNResDrivenSetTable(trial->mfn, trial->B, rod->samples, rod->times, rod->values, rod->interpolation));
  else
    PetscCall(
      MFNResDrivenSetFunction(trial->mfn, trial->B, plan->given == GIVEN_FUNCTION ? rod->samples : 0, rod->times, RodInput, rod, NULL));
  if (plan->observed) PetscCall(CreateObserver(plan->observed, rod->nodes, &trial->C));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, plan->observed ? plan->observed : rod->nodes, plan->count, NULL,
                           &trial->Y));
  if (plan->amplitude == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(trial->B, NULL, &trial->initial));
  for (PetscInt i = 0; i < rod->nodes; i++) PetscCall(VecSetValue(trial->initial, i, trial->exact[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(trial->initial));
  PetscCall(VecAssemblyEnd(trial->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrialSolve(Trial *trial)
{
  return MFNResDrivenSolve(trial->mfn, trial->plan.rod.start, trial->initial, trial->plan.count, trial->times, trial->C, trial->Y);
}

static PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree4(trial->plan.rod.times, trial->plan.rod.values, trial->times, trial->exact));
  PetscCall(MFNDestroy(&trial->mfn));
  PetscCall(MatDestroy(&trial->B));
  PetscCall(MatDestroy(&trial->C));
  PetscCall(MatDestroy(&trial->Y));
  PetscCall(VecDestroy(&trial->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest exact norm, at the output times and at those of the table. */
static PetscErrorCode FindPeak(const Trial *trial, PetscReal *peak)
{
  const Rod   *rod = &trial->plan.rod;
  PetscScalar *at_rows;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(rod->samples * rod->nodes, &at_rows));
  PetscCall(RodSolve(rod, trial->plan.amplitude, rod->samples, rod->times, at_rows));
  *peak = 0;
  for (PetscInt k = -rod->samples; k < trial->plan.count; k++) {
    const PetscScalar *state = k < 0 ? at_rows + (-k - 1) * rod->nodes : trial->exact + k * rod->nodes;
    PetscReal          sum   = 0;

    for (PetscInt i = 0; i < rod->nodes; i++) sum += PetscSqr(PetscAbsScalar(state[i]));
    *peak = PetscMax(*peak, PetscSqrtReal(sum));
  }
  PetscCall(PetscFree(at_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest, in the units of the tolerance. */
static PetscErrorCode MeasureError(const Trial *trial, PetscReal *error)
{
  const Plan        *plan = &trial->plan;
  const PetscScalar *values;
  PetscInt           first, last;
  PetscReal          peak = 0;

  PetscFunctionBeginUser;
  PetscCall(FindPeak(trial, &peak));
  PetscCall(MatGetOwnershipRange(trial->Y, &first, &last));
  PetscCall(MatDenseGetArrayRead(trial->Y, &values));
  *error = 0;
  for (PetscInt k = 0; k < plan->count; k++) {
    PetscReal sum = 0;

    for (PetscInt i = first; i < last; i++)
      sum += PetscSqr(
        PetscAbsScalar(values[k * (last - first) + i - first] / plan->beta - trial->exact[k * plan->rod.nodes + (trial->C ? 2 * i : i)]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
    if (!(PetscSqrtReal(sum) / peak <= *error)) *error = isnan(sum) ? INFINITY : PetscSqrtReal(sum) / peak;
  }
  PetscCall(MatDenseRestoreArrayRead(trial->Y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRight(const Trial *trial, PetscInt *setups, PetscInt *steps)
{
  MFNConvergedReason reason;
  PetscReal          error = 0, estimate;
  PetscInt           windows;
  PetscBool          shows_figures;
  const char        *failure;

  PetscFunctionBeginUser;
  PetscCall(MeasureError(trial, &error));
  PetscCall(MFNGetConvergedReason(trial->mfn, &reason));
  PetscCall(MFNResGetFailure(trial->mfn, &failure));
  PetscCall(MFNResGetErrorEstimate(trial->mfn, &estimate, NULL));
  PetscCall(MFNResGetCount(trial->mfn, MFNRES_COUNT_INNER_SETUPS, setups));
  PetscCall(MFNResGetCount(trial->mfn, MFNRES_COUNT_STEPS, steps));
  PetscCall(MFNResGetCount(trial->mfn, MFNRES_COUNT_WINDOWS, &windows));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-figures", &shows_figures));
  if (shows_figures)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "error %.1e, estimate %.1e, %" PetscInt_FMT " steps, %" PetscInt_FMT " windows, %" PetscInt_FMT " set-ups\n",
                          (double)error, (double)estimate, *steps, windows, *setups));
  Expect(reason > 0, "%s", failure);
  Expect(error <= estimate + 1e-13 && estimate <= trial->plan.tolerance, "error %g, estimate %g", (double)error, (double)estimate);
  if (trial->plan.most_steps) Expect(*steps <= trial->plan.most_steps + STEPS_BEFORE_BASIS, "%" PetscInt_FMT " steps", *steps);
  else Expect(windows >= (trial->plan.rod.samples - 1) / 2, "only %" PetscInt_FMT " windows were counted", windows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Planned(const void *context)
{
  Trial    trial;
  PetscInt setups = 0, steps = 0;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRight(&trial, &setups, &steps));
  Expect(trial.plan.may_set_up_again || setups == !trial.plan.needs_no_set_up, "%" PetscInt_FMT " set-ups", setups);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Plan small = {"small", SAI, {.nodes = 40, .has_mass = PETSC_TRUE, .samples = 4, LINEAR}, .count = 4, .beta = 3};

static PetscErrorCode Store(PETSC_UNUSED MFN mfn, PetscInt index, PetscReal time, Vec x, void *context)
{
  const Trial   *trial = context;
  const PetscInt place = trial->plan.count - 1 - index;
  Vec            column;

  PetscFunctionBeginUser;
  Expect(time == trial->times[place], "result %" PetscInt_FMT " came with the time %g", index, (double)time);
  PetscCall(MatDenseGetColumnVecWrite(trial->Y, place, &column));
  PetscCall(VecCopy(x, column));
  PetscCall(MatDenseRestoreColumnVecWrite(trial->Y, place, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SecondRunByCallback(PETSC_UNUSED const void *context)
{
  Trial     trial;
  PetscInt  setups = 0, steps = 0;
  PetscReal reversed[4];

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&small, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(MatZeroEntries(trial.Y));
  for (int k = 0; k < 4; k++) reversed[k] = trial.times[3 - k];
  PetscCall(MFNResDrivenSolveWithCallback(trial.mfn, 0, NULL, 4, reversed, Store, &trial));
  PetscCall(ExpectRight(&trial, &setups, &steps));
  Expect(!setups, "the second run took %" PetscInt_FMT " set-ups", setups);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFailure(const Trial *trial, const char words[])
{
  MFNConvergedReason reason;
  const char        *failure;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(trial->mfn, &reason));
  PetscCall(MFNResGetFailure(trial->mfn, &failure));
  Expect(reason < 0 && strstr(failure, words), "reason %d: %s", (int)reason, failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The remedy is followed, and works. */
static PetscErrorCode BelowRounding(PETSC_UNUSED const void *context)
{
  Trial     trial;
  Plan      plan   = small;
  PetscInt  setups = 0, steps = 0;
  PetscReal error = 0, estimate;

  PetscFunctionBeginUser;
  plan.tolerance = 1e-16;
  PetscCall(TrialCreate(&plan, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectFailure(&trial, "raise the tolerance"));
  PetscCall(MeasureError(&trial, &error));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  Expect(error < 1e-11 && estimate < 1e-10, "error %g, estimate %g", (double)error, (double)estimate);
  trial.plan.tolerance = 10 * estimate;
  PetscCall(MFNSetTolerances(trial.mfn, trial.plan.tolerance, PETSC_DEFAULT));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRight(&trial, &setups, &steps));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailingPiece(PETSC_UNUSED const void *context)
{
  Trial trial;
  Plan  plan = small;

  PetscFunctionBeginUser;
  plan.rod.heating = 3000;
  PetscCall(TrialCreate(&plan, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectFailure(&trial, "overflow"));
  PetscCall(MFNSetErrorIfNotConverged(trial.mfn, PETSC_TRUE));
  ExpectError(TrialSolve(&trial), "overflow");
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Rod      *rod;
  PetscReal noise;
  PetscInt  destroyed;
} Noisy;

static PetscErrorCode NoisyInput(MFN mfn, PetscReal time, PetscInt inputs, PetscScalar u[], void *context)
{
  const Noisy *noisy = context;
  Stream       stream;

  PetscFunctionBeginUser;
  PetscCall(RodInput(mfn, time, inputs, u, noisy->rod));
  PetscCall(PetscMemcpy(&stream.state, &time, sizeof(time)));
  for (PetscInt j = 0; j < inputs; j++) u[j] += noisy->noise * DrawUniform(&stream, -1, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountDestruction(void **context)
{
  PetscFunctionBeginUser;
  ((Noisy *)*context)->destroyed++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise is something that no polynomial follows: it must show in the estimate, or end the run. */
static PetscErrorCode Noise(PETSC_UNUSED const void *context)
{
  Trial     trial;
  Plan      plan   = small;
  Noisy     noisy  = {&trial.plan.rod, 1e-7, 0};
  PetscInt  setups = 0, steps = 0;
  PetscReal estimate;

  PetscFunctionBeginUser;
  plan.tolerance = 1e-4;
  PetscCall(TrialCreate(&plan, &trial));
  PetscCall(MFNResDrivenSetFunction(trial.mfn, trial.B, plan.rod.samples, trial.plan.rod.times, NoisyInput, &noisy, CountDestruction));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRight(&trial, &setups, &steps));
  noisy.noise = 1e-3;
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectFailure(&trial, "too noisy"));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  Expect(isinf(estimate), "estimate %g", (double)estimate);
  noisy.noise = NAN;
  ExpectError(TrialSolve(&trial), "gave NaN or Inf");
  PetscCall(TrialDestroy(&trial));
  Expect(noisy.destroyed == 1, "the context was destroyed %" PetscInt_FMT " times", noisy.destroyed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So late that rounding makes the times coarse. The solver is accurate, and only the sampling can be blamed. */
static PetscErrorCode CoarseClock(PETSC_UNUSED const void *context)
{
  const Plan plan = {"", SAI, {.nodes = 40, .samples = 1, .wave = 1, .frequency = 1, .start = 1e9}, .given = GIVEN_FUNCTION, .count = 5};
  Trial      trial;
  PetscReal  error = 0, estimate;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&plan, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectFailure(&trial, "the sampling of the function"));
  PetscCall(MeasureError(&trial, &error));
  PetscCall(MFNResGetErrorEstimate(trial.mfn, &estimate, NULL));
  Expect(1e-8 < error && error <= estimate && estimate < 1e-3, "error %g, estimate %g", (double)error, (double)estimate);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refuse(PETSC_UNUSED MFN mfn, PETSC_UNUSED PetscInt index, PetscReal time, PETSC_UNUSED Vec x,
                             PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCheck(time < 0.5, PETSC_COMM_WORLD, PETSC_ERR_USER, "enough");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After all the errors, the solver has its settings and works. */
static PetscErrorCode BadInput(PETSC_UNUSED const void *context)
{
  const MFNResInterpolation step = MFNRES_INTERPOLATION_STEP;
  Trial                     trial;
  MFN                       mfn;
  Mat                       A;
  PetscScalar               values[2 * ROD_INPUTS] = {[ROD_INPUTS + 2] = NAN};
  PetscReal                 tolerance;
  PetscInt                  setups = 0, steps = 0;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&small, &trial));
  PetscCall(MFNGetOperator(trial.mfn, &A));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 4, trial.times, NULL, trial.Y), "needs a type of MFNRes");
  PetscCall(MFNSetType(mfn, MFNKRYLOVRICHARDSON));
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 4, trial.times, NULL, trial.Y), "needs an input");
  PetscCall(MFNDestroy(&mfn));
  mfn = trial.mfn;
  ExpectError(MFNResDrivenSetTable(mfn, trial.B, 2, (PetscReal[]){1, 0}, values, step), "sort it by time");
  ExpectError(MFNResDrivenSetTable(mfn, trial.B, 2, (PetscReal[]){0, 1}, values, step), "Input 2 in row 1");
  ExpectError(MFNResDrivenSetTable(mfn, trial.B, 0, NULL, NULL, step), "is empty");
  ExpectError(MFNResDrivenSolve(mfn, -1, NULL, 4, trial.times, NULL, trial.Y), "start later");
  ExpectError(MFNResDrivenSolve(mfn, 0.5, NULL, 4, trial.times, NULL, trial.Y), "comes before the start");
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 4, (PetscReal[]){0, 0, 0, 1.01}, NULL, trial.Y), "comes after the table");
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 3, trial.times, NULL, trial.Y), "Y has 4 columns");
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 4, trial.times, trial.B, trial.Y), "columns of C");
  ExpectError(MFNResDrivenSolve(mfn, 0, NULL, 4, trial.times, NULL, A), "Y must be dense");
  ExpectError(MFNResDrivenSolveWithCallback(mfn, 0, NULL, 4, trial.times, Refuse, NULL), "enough");
  PetscCall(MFNGetTolerances(mfn, &tolerance, NULL));
  Expect(tolerance == trial.plan.tolerance, "the tolerance became %g", (double)tolerance);
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRight(&trial, &setups, &steps));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(plans); i++) PetscCall(CaseRun(Planned, &plans[i], "%s", plans[i].name));
#if defined(PETSC_USE_COMPLEX)
  PetscCall(CaseRun(Planned,
                    &(Plan){"",
                            "-mfn_krylovrichardson_basis polynomial",
                            {.nodes = 30, .alpha = PETSC_i, .samples = 3, .wave = 1, .frequency = 20},
                            .given           = GIVEN_FUNCTION,
                            .span            = 0.1,
                            .amplitude       = 1,
                            .needs_no_set_up = PETSC_TRUE},
                    "schroedinger"));
#endif
  PetscCall(CaseRun(SecondRunByCallback, NULL, "second-run-by-callback"));
  PetscCall(CaseRun(BelowRounding, NULL, "below-rounding"));
  PetscCall(CaseRun(FailingPiece, NULL, "failing-piece"));
  PetscCall(CaseRun(Noise, NULL, "noise"));
  PetscCall(CaseRun(CoarseClock, NULL, "coarse-clock"));
  PetscCall(CaseRun(BadInput, NULL, "bad-input"));
  return CasesFinalize();
}
