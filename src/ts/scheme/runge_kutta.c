/*
   Explicit Runge-Kutta pairs, for M y' = f with a diagonal M where the problem is not stiff. No stage is carried from one step to the
   next, so a program may change f in between.

   J. R. Cash and A. H. Karp, "A variable order Runge-Kutta method for initial value problems with rapidly varying right-hand sides", 1990.
   J. F. B. M. Kraaijevanger, "Contractivity of Runge-Kutta methods", 1991: four stages of order 3, with twice the stable step for its cost.
   J. H. Verner, "Numerically optimal Runge-Kutta pairs with interpolants", 2010: the robust pair of order 8, whose tableau PETSc has.
*/
#include "ts/interface/stepper.h"

/* Of the tolerance. The result is an order more accurate than the estimate. */
#define SHARE 0.2
/* Exponents of the last two errors in the next step, times the order. They keep it steady at the limit of stability (Gustafsson). */
#define PRESENT_GAIN 0.7
#define EARLIER_GAIN 0.4
#define SMALL_ERROR  1e-4 /* far from that limit */
/* The limit of stability rests on an estimate, so a step may exceed it by this. */
#define BEYOND_LIMIT 1.3

enum {
  /* The first stage's slope is VECTOR_SLOPE. Between steps, the others hold what the interpolant needs. */
  VECTOR_LATER_SLOPES = SHARED_VECTORS,
  VECTOR_MIDDLE       = VECTOR_STAGE,
  VECTOR_MIDDLE_SLOPE = VECTOR_LATER_SLOPES,
  VECTOR_END_SLOPE
};

typedef struct {
  PetscInt  order;
  PetscReal a[MOST_STAGES][MOST_STAGES], b[MOST_STAGES], embedded[MOST_STAGES];
} Tableau;

static Tableau verner;

static PetscErrorCode Slope(Stepper *stepper, PetscReal offset, Vec y, Vec slope)
{
  PetscFunctionBegin;
  PetscCall(EquationEvaluate(&stepper->equation, stepper->equation.time + offset, y, slope));
  if (stepper->mass.matrix) PetscCall(VecPointwiseMult(slope, stepper->mass.inverse, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum = share*(the state) + length*(the first slopes with these weights) */
static PetscErrorCode AddSlopes(Stepper *stepper, PetscReal share, PetscReal length, PetscInt count, const PetscReal weights[], Vec sum)
{
  PetscReal factors[MOST_STAGES + 1] = {share};
  Vec       terms[MOST_STAGES + 1]   = {stepper->equation.state};
  PetscInt  used                     = share != 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) {
    factors[used] = length * weights[j];
    terms[used]   = stepper->vector[j ? VECTOR_LATER_SLOPES + j - 1 : VECTOR_SLOPE];
    used += weights[j] != 0;
  }
  PetscCall(CombineVectors(used, factors, terms, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result may be VECTOR_STAGE. */
static PetscErrorCode RunStages(Stepper *stepper, PetscReal length, PetscBool shows_stages, Vec result)
{
  const Tableau *tableau = stepper->scheme->coefficients;
  const PetscInt stages  = stepper->scheme->evaluations;
  const Vec      stage   = stepper->vector[VECTOR_STAGE];

  PetscFunctionBegin;
  for (PetscInt i = 1; i < stages && !stepper->vetoed; i++) {
    PetscReal offset = 0;

    for (PetscInt j = 0; j < i; j++) offset += length * tableau->a[i][j];
    PetscCall(AddSlopes(stepper, 1, length, i, tableau->a[i], stage));
    if (shows_stages) PetscCall(StepperShowStage(stepper, stepper->equation.time + offset, stage));
    if (!stepper->vetoed) PetscCall(Slope(stepper, offset, stage, stepper->vector[VECTOR_LATER_SLOPES + i - 1]));
  }
  PetscCall(AddSlopes(stepper, 1, length, stages, tableau->b, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Stepper *stepper, PetscReal *length)
{
  PetscFunctionBegin;
  PetscCall(Slope(stepper, 0, stepper->equation.state, stepper->vector[VECTOR_SLOPE]));
  if (stepper->choice.steps) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->runge_kutta.earlier_error = 0;
  *length                            = StableStep(stepper, stepper->scheme, *length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc gives a tableau only through a TS. */
static PetscErrorCode BeginVerner(Stepper *stepper, PetscReal *length)
{
  const PetscReal *a, *b, *embedded;
  TS               owner;

  PetscFunctionBegin;
  if (!verner.order) {
    PetscCall(TSCreate(PETSC_COMM_SELF, &owner));
    PetscCall(TSSetType(owner, TSRK));
    PetscCall(TSRKSetType(owner, TSRK8VR));
    PetscCall(TSRKGetTableau(owner, NULL, &a, &b, NULL, &embedded, NULL, NULL, NULL));
    PetscCall(PetscArraycpy(verner.a[0], a, MOST_STAGES * MOST_STAGES));
    PetscCall(PetscArraycpy(verner.b, b, MOST_STAGES));
    PetscCall(PetscArraycpy(verner.embedded, embedded, MOST_STAGES));
    PetscCall(TSDestroy(&owner));
    verner.order = 8;
  }
  PetscCall(Begin(stepper, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(Stepper *stepper, PetscReal length)
{
  const Tableau  *tableau = stepper->scheme->coefficients;
  const TS        ts      = stepper->equation.ts;
  const PetscReal earlier = stepper->runge_kutta.earlier_error;
  Vec            *vector  = stepper->vector;
  PetscReal       difference[MOST_STAGES], error;

  PetscFunctionBegin;
  stepper->runge_kutta.has_middle = PETSC_FALSE;
  PetscCall(RunStages(stepper, length, PETSC_TRUE, vector[VECTOR_END]));
  if (!stepper->vetoed) PetscCall(StepperShowStage(stepper, stepper->equation.time + length, vector[VECTOR_END]));
  if (stepper->vetoed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < MOST_STAGES; j++) difference[j] = tableau->b[j] - tableau->embedded[j];
  PetscCall(AddSlopes(stepper, 0, length, stepper->scheme->evaluations, difference, vector[VECTOR_ERROR]));
  PetscCall(WeightsCompute(ts, SHARE, vector[VECTOR_END], vector[VECTOR_WEIGHTS]));
  PetscCall(WeightedNorm(ts, vector[VECTOR_WEIGHTS], vector[VECTOR_ERROR], &error));
  if (!isfinite(error)) stepper->failure = NOT_FINITE_FAILURE;
  stepper->error       = (LocalError){error, tableau->order};
  stepper->error_share = 1;
  if (earlier > 0 && error > SMALL_ERROR && !stepper->failure)
    stepper->longest_next = length * ts->adapt->safety *
                            PetscPowReal(PetscPowReal(earlier, EARLIER_GAIN) / PetscPowReal(error, PRESENT_GAIN), 1.0 / tableau->order);
  stepper->longest_next = PetscMin(stepper->longest_next, BEYOND_LIMIT * StableStep(stepper, stepper->scheme, 10 * length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Stepper *stepper)
{
  stepper->runge_kutta.earlier_error = PetscMax(stepper->error.norm, SMALL_ERROR);
  return PETSC_SUCCESS;
}

/* Hermite's polynomial of degree 5, on the two ends and on the middle, to which a step of half the length leads. */
static PetscErrorCode SampleByHermite(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec values[])
{
  static const PetscReal nodes[] = {0, 0.5, 1}, own_slope[] = {-3, 0, 3}; /* of each Lagrange polynomial at its node */
  const PetscReal        h      = stepper->length;
  Vec                   *vector = stepper->vector;
  const Vec              data[] = {stepper->equation.state, vector[VECTOR_MIDDLE],       vector[VECTOR_END],
                                   vector[VECTOR_SLOPE],    vector[VECTOR_MIDDLE_SLOPE], vector[VECTOR_END_SLOPE]};

  PetscFunctionBegin;
  if (!stepper->runge_kutta.has_middle) {
    PetscCall(RunStages(stepper, h / 2, PETSC_FALSE, data[1]));
    for (int j = 1; j < 3; j++) PetscCall(Slope(stepper, nodes[j] * h, data[j], data[3 + j]));
  }
  stepper->runge_kutta.has_middle = PETSC_TRUE;
  for (PetscInt k = 0; k < count; k++) {
    PetscReal weights[6];

    LagrangeWeights(3, nodes, times[k] / h, weights, weights + 3);
    for (int j = 0; j < 3; j++) {
      const PetscReal distance = times[k] / h - nodes[j], square = PetscSqr(weights[j]);

      weights[j]     = (1 - 2 * own_slope[j] * distance) * square;
      weights[3 + j] = h * distance * square;
    }
    PetscCall(CombineVectors(6, weights, data, values[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No cheaper interpolant is accurate over such long steps. Where outputs are many, their cost turns the choice to a lower order. */
static PetscErrorCode SampleBySteps(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec values[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(RunStages(stepper, times[k], PETSC_FALSE, values[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Tableau cash_karp = {5,
                                  {{0},
                                   {1.0 / 5},
                                   {3.0 / 40, 9.0 / 40},
                                   {3.0 / 10, -9.0 / 10, 6.0 / 5},
                                   {-11.0 / 54, 5.0 / 2, -70.0 / 27, 35.0 / 27},
                                   {1631.0 / 55296, 175.0 / 512, 575.0 / 13824, 44275.0 / 110592, 253.0 / 4096}},
                                  {37.0 / 378, 0, 250.0 / 621, 125.0 / 594, 0, 512.0 / 1771},
                                  {2825.0 / 27648, 0, 18575.0 / 48384, 13525.0 / 55296, 277.0 / 14336, 1.0 / 4}};

static const Tableau strong_stability = {
  3, {{0}, {0.5}, {0.5, 0.5}, {1.0 / 6, 1.0 / 6, 1.0 / 6}}, {1.0 / 6, 1.0 / 6, 1.0 / 6, 0.5}, {0.25, 0.25, 0.25, 0.25}};

#define RUNGE_KUTTA(tableau, stages)                                                                                                 \
  .kind = KIND_EXPLICIT, .vectors = SHARED_VECTORS + (stages)-1, .evaluations = (stages), .settling = 5, .coefficients = &(tableau), \
  .attempt = Attempt, .accept = Accept

const Scheme SchemeStrongStability = {"Runge-Kutta 3(2)", RUNGE_KUTTA(strong_stability, 4), .stability = 5.15, .reach = 0.5,
                                      .begin = Begin,     .sample = SampleByHermite};
const Scheme SchemeCashKarp        = {"Runge-Kutta 5(4)", RUNGE_KUTTA(cash_karp, 6), .stability = 3.73, .reach = 3,
                                      .begin = Begin,     .sample = SampleByHermite};
const Scheme SchemeVerner          = {"Runge-Kutta 8(7)",   RUNGE_KUTTA(verner, MOST_STAGES), .stability = 4.81, .reach = 8,
                                      .begin = BeginVerner, .sample = SampleBySteps};
