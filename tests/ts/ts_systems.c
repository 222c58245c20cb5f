/* The TS type on small systems with known solutions: unlike sizes, DAEs, hooks, events, corners and gradients. RANKS: 1 2 */
#include "support/ts_model.h"
#include "support/ts_small.h"

#define MAX_STEPS 200 /* exponential ones; three times as many of the cheap kinds */
#define PIECES    40

static PetscErrorCode ExpectAtMost(const Small *small, PetscInt most_steps, PetscInt most_rejections)
{
  PetscInt steps, rejections;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(small->ts, &steps));
  PetscCall(TSGetStepRejections(small->ts, &rejections));
  Expect(steps <= most_steps && rejections <= most_rejections, "%d steps and %d rejections", (int)steps, (int)rejections);
  PetscFunctionReturn(PETSC_SUCCESS);
}

SYSTEM(FastBesideLarge)
{
  f[0] = -1e5 * (y[0] - 100 * (1 + t));
  f[1] = -small->spec.p * y[1];
}

/* A long-lived nuclide and its short-lived daughter. */
SYSTEM(DecayChain)
{
  f[0] = -y[0];
  f[1] = 1e-15 * y[0] - 50 * y[1];
}

SYSTEM(ClockBesideOscillator)
{
  f[0] = 1e17 * PetscCosReal(t);
  f[1] = 20 * y[2];
  f[2] = -20 * y[1];
}

SYSTEM(GrowthBesideLogistic)
{
  f[0] = y[0];
  f[1] = 3 * y[1] * (1 - y[1]);
}

/* With p = 1, the last equation is the conservation of mass. */
SYSTEM(Robertson)
{
  f[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
  f[1] = -f[0] - 3e7 * y[1] * y[1];
  f[2] = small->spec.p == 1 ? y[0] + y[1] + y[2] - 1 : 3e7 * y[1] * y[1];
}

/* A capacitor between two nodes, of which one is driven through a resistor p and the other is grounded through 1. */
SYSTEM(FloatingCapacitor)
{
  f[0] = (1 - y[0]) / small->spec.p;
  f[1] = -y[1];
}

/* Nodal analysis, with the current of a voltage source as the last unknown: two zeros on the diagonal. */
SYSTEM(VoltageSource)
{
  f[0] = y[1] - y[0] + y[2];
  f[1] = y[0] - y[1];
  f[2] = y[0] - small->spec.p * PetscSinReal(t);
}

/* The first row is the constraint y0 = y1^2 at p = 1, so y0 = (1 - t/2)^2. */
SYSTEM(DrainingTank)
{
  f[0] = y[0] - small->spec.p * y[1] * y[1];
  f[1] = -y[1];
}

SYSTEM(PrescribedPosition)
{
  f[0] = y[1];
  f[1] = y[0] - PetscSinReal(t);
}

static PetscErrorCode TestSolution(const void *context)
{
  Small small;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(context, &small));
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(ExpectAtMost(&small, IsOnlyExponential(small.ts) ? MAX_STEPS : 3 * MAX_STEPS, MAX_STEPS / 4));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Robertson's values at t = 40 come from a Radau IIA run at a tolerance of 1e-12. */
static PetscErrorCode RunSolutions(void)
{
  const PetscReal e = PetscExpReal(1), s = PetscSinReal(1), c = PetscCosReal(1), charge = (s - c + 1 / e) / 2;
  const SmallSpec specs[] = {
    {"sizes/beside_1e18", 2, FastBesideLarge, {0, 1e18}, {199.999, 1e18}, .end = 1},
    {"sizes/beside_1e12", 2, FastBesideLarge, {0, 1e12}, {199.999, 1e12}, .end = 1},
    {"sizes/beside_decaying", 2, FastBesideLarge, {0, 1e18}, {199.999, 1e18 / e}, .end = 1, .p = 1},
    {"sizes/beside_decaying_fixed", 2, FastBesideLarge, {0, 1e18}, {199.999, 1e18 / e}, 1, 1, .options = "-ts_adapt_type none -ts_dt 0.5"},
    {"sizes/beside_decaying_mass", 2, FastBesideLarge, {0, 1e18}, {199.998, 1e18 / e}, 1, 2, .mass = {{2}, {0, 2}}},
    {"sizes/decay_chain", 2, DecayChain, {1e20, 0}, {1e20 / e, 1e5 / 49 / e}, .end = 1},
    {"sizes/clock", 3, ClockBesideOscillator, {0, 0, 1}, {1e17 * s, PetscSinReal(20), PetscCosReal(20)}, .end = 1},
    {"sizes/logistic", 2, GrowthBesideLogistic, {1e19, 0.5}, {1e19 * e, 1 / (1 + PetscExpReal(-3))}, .end = 1},
    {"sizes/logistic_differenced", 2, GrowthBesideLogistic, {1e19, 0.5}, {1e19 * e, 1 / (1 + PetscExpReal(-3))}, 1, .options = "-snes_fd"},
    {"sizes/logistic_matrix_free", 2, GrowthBesideLogistic, {1e19, 0.5}, {1e19 * e, 1 / (1 + PetscExpReal(-3))}, 1, .options = "-snes_mf"},
    {"sizes/robertson", 3, Robertson, {1}, {0.7158270687, 9.185534765e-6, 0.2841637457}, 40, .options = "-ts_rtol 1e-6 -ts_atol 1e-12"},
    {"dae/robertson",
     3,
     Robertson,
     {1},
     {0.7158270687, 9.185534765e-6, 0.2841637457},
     40,
     1,
     {{1}, {0, 1}},
     .options = "-ts_rtol 1e-6 -ts_atol 1e-12"},
    {"dae/floating_capacitor", 2, FloatingCapacitor, {0, 0}, {1 - 0.5 / e, 0.5 / e}, 2, 1, .mass = {{1, -1}, {-1, 1}}},
    {"dae/voltage_source", 3, VoltageSource, {5, 0, 5}, {s, charge, s - charge}, 1, 1, .mass = {{0}, {0, 1}}},
    {"dae/draining_tank", 2, DrainingTank, {1, 3}, {0.25, 0.5}, 1, 1, .mass = {{0}, {1}}},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(specs); i++) PetscCall(CaseRunBothWays(TestSolution, &specs[i], "solution", specs[i].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusals(PETSC_UNUSED const void *context)
{
  const SmallSpec plain = {"", 2, GrowthBesideLogistic, {1, 0.5}, .end = 1};
  Small           small;
  Vec             bound;
  Mat             sensitivities;
  TS              quadrature;
  SNES            snes;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(&(SmallSpec){"", 2, PrescribedPosition, {0, 1}, .end = 1, .mass = {{1}}}, &small));
  ExpectError(TSSolve(small.ts, small.y), "the index is higher");
  ExpectError(TSSolve(small.ts, small.y), "the index is higher");
  ExpectError(TSExponentialSetBreakpoints(small.ts, 1, (PetscReal[]){NAN}), "not finite");
  PetscCall(SmallDestroy(&small));
  PetscCall(SmallCreate(&plain, &small));
  PetscCall(VecDuplicate(small.y, &bound));
  PetscCall(VecSet(bound, 2));
  PetscCall(TSSetSolution(small.ts, small.y));
  PetscCall(TSGetSNES(small.ts, &snes));
  PetscCall(SNESSetType(snes, SNESVINEWTONRSLS));
  PetscCall(TSVISetVariableBounds(small.ts, small.y, bound));
  ExpectError(TSSetUp(small.ts), "TSVISetVariableBounds");
  PetscCall(VecDestroy(&bound));
  PetscCall(SmallDestroy(&small));
  PetscCall(SmallCreate(&plain, &small));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, &sensitivities));
  PetscCall(TSForwardSetSensitivities(small.ts, 1, sensitivities));
  ExpectError(TSSolve(small.ts, small.y), "no forward sensitivities");
  PetscCall(MatDestroy(&sensitivities));
  PetscCall(SmallDestroy(&small));
  PetscCall(SmallCreate(&plain, &small));
  PetscCall(TSCreateQuadratureTS(small.ts, PETSC_TRUE, &quadrature));
  PetscCall(TSSetSolution(quadrature, small.y));
  ExpectError(TSSolve(small.ts, small.y), "does not integrate a cost function");
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both the source and the coefficient come from the hook, which makes the solution sin(3t). */
SYSTEM(DataOfHook)
{
  f[0] = -small->data[0] * y[0] + small->data[1];
}

static PetscErrorCode UpdateData(TS ts, PetscReal time)
{
  Small *small;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &small));
  small->data[0] = 2 + small->spec.p * time;
  small->data[1] = 3 * PetscCosReal(3 * time) + small->data[0] * PetscSinReal(3 * time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestPreStage(const void *context)
{
  Small small;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(context, &small));
  small.spec.final[0] = PetscSinReal(3 * small.spec.end);
  PetscCall(TSSetPreStage(small.ts, UpdateData));
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(ExpectAtMost(&small, small.spec.p == 0 ? 4 : 30, 5));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SYSTEM(Oscillator)
{
  f[0] = y[1];
  f[1] = -y[0];
}

SYSTEM(Ball)
{
  f[0] = y[1];
  f[1] = -2;
}

/* Linear while the ball is in the air, and with a strong quadratic drag from its first landing on. */
SYSTEM(BallIntoWater)
{
  f[0] = y[1];
  f[1] = small->data[0] == 0 ? -2 : 10 * y[1] * y[1];
}

SYSTEM(PeakOfOvershoot)
{
  f[0] = 1e4 * (y[1] + 1 - 2 * y[0]);
  f[1] = 1e4 * (1 - y[1]);
}

typedef struct {
  SmallSpec system;
  PetscReal level, ripple; /* the event function is y0 - level + sin(ripple t) */
  PetscBool bounces;
  PetscInt  events;
  PetscReal last; /* the time of the last */
} EventSpec;

typedef struct {
  Small            small;
  const EventSpec *spec;
} EventRun;

static PetscErrorCode Indicate(PETSC_UNUSED TS ts, PetscReal time, Vec y, EventValue value[], void *context)
{
  const EventRun *run = context;
  PetscReal       entries[SMALL_SIZE];

  PetscFunctionBeginUser;
  PetscCall(SmallGather(&run->small, y, entries));
  value[0] = entries[0] - run->spec->level + PetscSinReal(run->spec->ripple * time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountEvent(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt count, PETSC_UNUSED PetscInt events[], PetscReal time, Vec y,
                                 PETSC_UNUSED PetscBool forward, void *context)
{
  EventRun *run = context;

  PetscFunctionBeginUser;
  run->small.data[0] += 1;
  run->small.data[1] = time;
  if (run->spec->bounces) PetscCall(VecScale(y, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc calls it after a rollback too, and then the last step is no longer the latest that was attempted. */
static PetscErrorCode CheckMiddle(TS ts, PetscInt step, PetscReal time, Vec y, void *context)
{
  PetscReal before, entries[SMALL_SIZE];
  Vec       middle;

  PetscFunctionBeginUser;
  if (!step) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetPrevTime(ts, &before));
  PetscCall(VecDuplicate(y, &middle));
  PetscCall(TSInterpolate(ts, (before + time) / 2, middle));
  PetscCall(SmallGather(context, middle, entries));
  Expect(PetscAbsReal(entries[0] - PetscSinReal((before + time) / 2)) < 1e-6, "%g in the middle of step %d", (double)entries[0], (int)step);
  PetscCall(VecDestroy(&middle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestEvents(const void *context)
{
  EventRun run = {.spec = context};

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_dt 10 -ts_event_tol 1e-9"));
  PetscCall(SmallCreate(&run.spec->system, &run.small));
  PetscCall(TSSetEventHandler(run.small.ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, Indicate, CountEvent, &run));
  if (run.spec->system.f == Oscillator) PetscCall(TSMonitorSet(run.small.ts, CheckMiddle, &run.small, NULL));
  PetscCall(SmallSolveAndExpect(&run.small, 1e-5));
  Expect(run.small.data[0] == (PetscReal)run.spec->events && PetscAbsReal(run.small.data[1] / run.spec->last - 1) < 1e-5,
         "%g events, the last at %.9g", (double)run.small.data[0], (double)run.small.data[1]);
  PetscCall(SmallDestroy(&run.small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunEvents(void)
{
  const PetscReal pi = PETSC_PI, s = PetscSinReal(10), c = PetscCosReal(10);
  const EventSpec specs[] = {
    {{"periods", 2, Oscillator, {0, 1}, {s, c}, .end = 10}, .level = 0.5, .events = 4, .last = 2 * pi + 5 * pi / 6},
    {{"grazing", 2, Oscillator, {0, 1}, {s, c}, .end = 10}, .level = PetscCosReal(0.03), .events = 4, .last = 2.5 * pi + 0.03},
    {{"of_time", 2, PeakOfOvershoot, {1, 1}, {1, 1}, .end = 0.01},
     .level  = 1.5,
     .ripple = 3000,
     .events = 10,
     .last   = (8 + 5 / 6.0) * pi / 3000},
    {{"bouncing", 2, Ball, {1, 0}, {0.75, -1}, .end = 6.5}, .bounces = PETSC_TRUE, .events = 3, .last = 5},
    {{"new_equation", 2, BallIntoWater, {1, 0}, {-PetscLogReal(81) / 10, -2 / 81.0}, .end = 5}, .events = 1, .last = 1},
    {{"overshoot", 2, PeakOfOvershoot, {1, 2}, {1, 1}, .end = 1}, .level = 1.16, .events = 2, .last = PetscLogReal(5) / 1e4},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(specs); i++) PetscCall(CaseRunBothWays(TestEvents, &specs[i], "events", specs[i].system.name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  INPUT_EVEN,
  INPUT_UNEVEN,
  INPUT_STAIRS,
  INPUT_RECTIFIED
} Input;

typedef struct {
  const char *name;
  Input       input;
  PetscBool   is_listed;
  PetscReal   share; /* of the calls that TSBDF takes */
} CornerSpec;

static PetscReal Knot(Input input, PetscInt k)
{
  return ((PetscReal)k + (input == INPUT_UNEVEN && k % PIECES ? 0.4 * PetscSinReal((PetscReal)(k * k)) : 0)) / PIECES;
}

static PetscReal Level(PetscInt k)
{
  return 2 + PetscSinReal((PetscReal)(k * k + 1));
}

/* The input on piece k; with `response`, a solution of y' = input - y there. */
static PetscReal OnPiece(Input input, PetscInt k, PetscReal t, PetscBool response)
{
  const PetscReal slope = input == INPUT_STAIRS ? 0 : (Level(k + 1) - Level(k)) / (Knot(input, k + 1) - Knot(input, k));
  const PetscReal w = PIECES * PETSC_PI, angle = w * (t - Knot(input, k));

  if (input != INPUT_RECTIFIED) return Level(k) + slope * (t - Knot(input, k) - (response ? 1 : 0));
  return response ? (PetscSinReal(angle) - w * PetscCosReal(angle)) / (1 + w * w) : PetscSinReal(angle);
}

SYSTEM(DrivenByTable)
{
  const Input input = (Input)small->spec.p;
  PetscInt    k     = 0;

  while (k < PIECES - 1 && t >= Knot(input, k + 1)) k++;
  f[0] = OnPiece(input, k, t, PETSC_FALSE) - y[0];
}

static PetscErrorCode TestCorners(const void *context)
{
  const CornerSpec *spec   = context;
  SmallSpec         system = {"", 1, DrivenByTable, .end = 1, .p = spec->input};
  PetscReal         knots[PIECES + 1];
  Small             small, peer;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k <= PIECES; k++) knots[k] = Knot(spec->input, k);
  for (PetscInt k = 0; k < PIECES; k++)
    system.final[0] = OnPiece(spec->input, k, knots[k + 1], PETSC_TRUE) +
                      (system.final[0] - OnPiece(spec->input, k, knots[k], PETSC_TRUE)) * PetscExpReal(knots[k] - knots[k + 1]);
  PetscCall(SmallCreate(&system, &small));
  if (spec->is_listed) PetscCall(TSExponentialSetBreakpoints(small.ts, PIECES + 1, knots));
  PetscCall(SmallSolveAndExpect(&small, 1e-6));
  PetscCall(spec->is_listed ? ExpectAtMost(&small, PIECES + 2, 0) : ExpectAtMost(&small, 2 * PIECES, PIECES / 2));
  PetscCall(CaseAddOptions("-ts_type bdf -ts_bdf_order 3 -ts_max_reject 100"));
  PetscCall(SmallCreate(&system, &peer));
  PetscCall(TSSolve(peer.ts, peer.y));
  Expect((PetscReal)small.calls <= spec->share * (PetscReal)peer.calls, "%d calls, and %d with bdf", (int)small.calls, (int)peer.calls);
  PetscCall(SmallDestroy(&small));
  PetscCall(SmallDestroy(&peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SYSTEM(Switched)
{
  f[0] = (t > 0.25) + (t >= 0.6);
}

SYSTEM(VanDerPol)
{
  f[0] = y[1];
  f[1] = small->spec.p * ((1 - y[0] * y[0]) * y[1] - y[0]);
}

/* p is a diffusivity, and the amplitude of a fast source that vanishes at p = 50. */
SYSTEM(Rod)
{
  for (int i = 0; i < 4; i++) f[i] = small->spec.p * ((i ? y[i - 1] : 1) - 2 * y[i] + (i < 3 ? y[i + 1] : 0)) - 3 * y[i] * i;
  f[1] += (small->spec.p - 50) * PetscSinReal(400 * t);
}

/* The same with a Robin condition as its last row. */
SYSTEM(RodWithRobin)
{
  Rod(small, t, y, f);
  f[3] = y[2] - (1 + 0.01 * small->spec.p) * y[3];
}

/* The cost is a weighted sum of the final entries. */
static PetscErrorCode ComputeCost(const SmallSpec *spec, PetscReal *cost, PetscReal gradient[SMALL_SIZE + 1])
{
  Small       small;
  Vec         lambda, mu;
  PetscScalar value;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(spec, &small));
  PetscCall(TSSetTolerances(small.ts, 1e-9, NULL, 1e-9, NULL));
  if (gradient) PetscCall(TSSetSaveTrajectory(small.ts));
  PetscCall(TSSetFromOptions(small.ts));
  PetscCall(TSSolve(small.ts, small.y));
  PetscCall(VecDuplicate(small.y, &lambda));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1, &mu));
  for (PetscInt i = 0; i < spec->n; i++) PetscCall(VecSetValue(lambda, i, 1 + (PetscReal)i, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(lambda));
  PetscCall(VecAssemblyEnd(lambda));
  PetscCall(VecDotRealPart(lambda, small.y, cost));
  if (gradient) {
    PetscCall(TSSetCostGradients(small.ts, 1, &lambda, &mu));
    PetscCall(TSAdjointSolve(small.ts));
    PetscCall(SmallGather(&small, lambda, gradient));
    PetscCall(VecSum(mu, &value));
    gradient[spec->n] = PetscRealPart(value);
  }
  PetscCall(SmallDestroy(&small));
  PetscCall(VecDestroy(&lambda));
  PetscCall(VecDestroy(&mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Against central differences, for each initial value and for p. */
static PetscErrorCode TestGradient(const void *context)
{
  const SmallSpec *spec = context;
  const PetscReal  step = 3e-4;
  PetscReal        gradient[SMALL_SIZE + 1], cost[2];

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_trajectory_type memory -ts_trajectory_solution_only 0"));
  PetscCall(ComputeCost(spec, cost, gradient));
  PetscCall(PetscOptionsClearValue(NULL, "-ts_trajectory_type"));
  for (PetscInt j = 0; j <= spec->n; j++) {
    PetscReal expected;

    for (int side = 0; side < 2; side++) {
      SmallSpec moved = *spec;

      *(j < spec->n ? &moved.initial[j] : &moved.p) += side ? step : -step;
      moved.options = NULL;
      PetscCall(ComputeCost(&moved, &cost[side], NULL));
    }
    expected = (cost[1] - cost[0]) / (2 * step);
    Expect(PetscAbsReal(gradient[j] - expected) <= 1e-8 + 2e-6 * PetscAbsReal(expected), "derivative %d is %.9g, not %.9g", (int)j,
           (double)gradient[j], (double)expected);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ELEMENTS     \
  {4, 1}, {2, 4, 1}, \
  {                  \
    0, 2, 4, 1       \
  }

int main(int argc, char **argv)
{
  static const SmallSpec hooked[] = {
    {"source", 1, DataOfHook, .end = 2},
    {"source_fixed", 1, DataOfHook, .end = 2, .options = "-ts_adapt_type none -ts_dt 0.5"},
    {"coefficient_matrix_free", 1, DataOfHook, .end = 0.5, .p = 1, .mass = {{1}}, .options = "-snes_mf"},
  };
  static const CornerSpec corners[] = {
    {"listed", INPUT_UNEVEN, PETSC_TRUE, 0.25}, {"uneven", INPUT_UNEVEN, PETSC_FALSE, 1},
    {"even", INPUT_EVEN, PETSC_FALSE, 0.5},     {"listed_stairs", INPUT_STAIRS, PETSC_TRUE, 0.25},
    {"stairs", INPUT_STAIRS, PETSC_FALSE, 1},   {"rectified", INPUT_RECTIFIED, PETSC_FALSE, 1},
  };
  static const SmallSpec switched = {
    "", 1, Switched, {0}, {1.15}, 1, .options = "-ts_adapt_type none -ts_dt 0.2 -ts_exponential_breakpoints 0.6,0.25"};
  static const SmallSpec gradients[] = {
    {"mass", 4, Rod, {1, 2, 0, 1}, .end = 0.3, .p = 50, .mass = {ELEMENTS, {0, 0, 2, 4}}},
    {"floating_capacitor", 2, FloatingCapacitor, {0, 0}, .end = 2, .p = 1, .mass = {{1, -1}, {-1, 1}}},
    {"nonlinear", 2, VanDerPol, {2, -0.6}, .end = 0.2, .p = 3},
    {"recomputed", 2, VanDerPol, {2, -0.6}, .end = 0.1, .p = 3, .options = "-ts_trajectory_solution_only 1"},
    {"interpolated", 2, VanDerPol, {2, -0.6}, .end = 0.12, .p = 3, .options = "-ts_exact_final_time interpolate"},
    {"interpolated_fixed",
     2,
     FloatingCapacitor,
     {0, 0},
     .end     = 0.12,
     .p       = 1,
     .mass    = {{1}, {0, 1}},
     .options = "-ts_exact_final_time interpolate -ts_adapt_type none -ts_dt 0.07"},
    {"interpolated_recomputed",
     4,
     Rod,
     {1, 2, 0, 1},
     .end     = 0.012,
     .p       = 50,
     .options = "-ts_exact_final_time interpolate -ts_trajectory_solution_only 1"},
    {"parameter_in_mass", 4, Rod, {1, 2, 0, 1}, .end = 0.3, .p = 50, .mass = {ELEMENTS, {0, 0, 2, 4}}, .mass_per_p = 0.1},
    {"robin", 4, RodWithRobin, {1, 2, 0, 1}, .end = 0.3, .p = 50, .mass = {ELEMENTS}},
    {"draining_tank", 2, DrainingTank, {1, 1}, .end = 0.2, .p = 1, .mass = {{0}, {1}}},
  };
  PetscMPIInt ranks; /* in parallel, the first two of a kind reach all the code that communicates */

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(RunSolutions());
  PetscCall(CaseRun(TestRefusals, NULL, "refusals"));
  for (size_t i = 0; i < LENGTH(hooked); i++) PetscCall(CaseRunBothWays(TestPreStage, &hooked[i], "pre_stage", hooked[i].name));
  PetscCall(RunEvents());
  for (size_t i = 0; i < (ranks > 1 ? 2 : LENGTH(corners)); i++)
    PetscCall(CaseRun(TestCorners, &corners[i], "corners/%s", corners[i].name));
  PetscCall(CaseRun(TestSolution, &switched, "corners/fixed_steps"));
  for (size_t i = 0; i < (ranks > 1 ? 2 : LENGTH(gradients)); i++)
    PetscCall(CaseRun(TestGradient, &gradients[i], "gradient/%s", gradients[i].name));
  PetscCall(CasesFinalize());
  return 0;
}
