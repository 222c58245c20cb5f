/*
   The backward differentiation formulas of orders 1 to 5, with variable coefficients. The polynomial through the history predicts y and
   y'. A Newton step with a lagged Jacobian corrects them, and one is enough while earlier steps show that it contracts well. The residual is
   the user's own, so an old or partial Jacobian costs iterations and no accuracy.

   K. E. Brenan, S. L. Campbell and L. R. Petzold, "Numerical solution of initial-value problems in differential-algebraic equations", 1996.
*/
#include "ts/interface/stepper.h"

enum {
  HIGHEST_BDF_ORDER     = HISTORY_LENGTH - 1,
  MOST_ITERATIONS       = 5,
  ATTEMPTS_WITH_HISTORY = 4, /* at one step; it has misled if they fail */
  VECTOR_RATE           = SHARED_VECTORS,
  VECTOR_CORRECTION,
  VECTOR_FIRST_RESIDUAL,
  BDF_VECTORS
};

/* In the weighted norm, in which the error of a step may be 1: what Newton's method may leave, what a linear solve may, and the error at
   which the next step aims. More than the first two would show in the estimates of later steps. */
#define NEWTON_TOLERANCE 0.2
#define LINEAR_TOLERANCE 0.11
#define AIM              0.25
/* The contraction of Newton's method: the least that is believed, and the most that is tolerated. */
#define LEAST_CONTRACTION 1e-3
#define WORST_CONTRACTION 0.7
/* It is taken to worsen by this in each step that does not measure it. */
#define AGING 1.3
/* A Jacobian is stale at twice its first contraction, within these limits. Above the second, a partial one is not worth renewing. */
#define LEAST_STALE 0.03
#define MOST_STALE  0.12
/* Of the cost of a Jacobian, which the waste must reach: a stale one also shortens the steps. */
#define RENEWAL_SHARE 0.4
/* Another order must promise a step that is longer by this. */
#define ORDER_BIAS 1.05

/* For each order, the most by which a step may outgrow the last. More would make the formulas unstable. */
static const PetscReal most_growth[HIGHEST_BDF_ORDER + 1] = {0, 10, 3, 2, 1.6, 1.4};

/* The result has the error that is estimated, and those of many steps add up. This keeps their sum in proportion to the tolerance. */
static PetscReal ToleranceShare(TS ts)
{
  const PetscReal relative = ts->vrtol || ts->rtol <= 0 ? 1e-6 : ts->rtol;

  return PetscClipInterval(0.5 * PetscPowReal(relative, 1.0 / HIGHEST_BDF_ORDER), 0.01, 0.1);
}

/* At the prediction, which is nearer than the start to the steps that it will serve. */
static PetscErrorCode LinearizeAhead(Stepper *stepper, PetscReal time)
{
  Equation       *equation = &stepper->equation;
  const Vec       state    = equation->state;
  const PetscReal start    = equation->time;
  PetscErrorCode  code;

  PetscFunctionBegin;
  equation->state = stepper->vector[VECTOR_END];
  equation->time  = time;
  code            = StepperUpdateJacobian(stepper);
  equation->state = state;
  equation->time  = start;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The implicit part of an IMEX problem is tried alone, until a new Jacobian of it does not help. */
static PetscErrorCode RenewJacobian(Stepper *stepper, PetscReal time)
{
  Multistep       *bdf      = &stepper->bdf;
  Jacobian        *jacobian = &stepper->jacobian;
  const PetscInt64 version  = jacobian->version;
  const PetscBool  is_first = (PetscBool)!stepper->newton.work;

  PetscFunctionBegin;
  if (bdf->is_fresh || (bdf->contraction > MOST_STALE && bdf->contraction < 1 && !is_first)) bdf->needs_whole = PETSC_TRUE;
  jacobian->omits_explicit = (PetscBool)(stepper->equation.has[PART_IMPLICIT] && !stepper->mass.algebraic && !bdf->needs_whole);
  PetscCall(LinearizeAhead(stepper, time));
  if (!is_first && jacobian->version == version && jacobian->omits_explicit) {
    bdf->needs_whole         = PETSC_TRUE;
    jacobian->omits_explicit = PETSC_FALSE;
    PetscCall(LinearizeAhead(stepper, time));
  }
  bdf->is_fresh    = PETSC_TRUE;
  bdf->contraction = 1;
  bdf->waste       = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the first correction has left over a tolerance in rows that the Jacobian takes for far stiffer than they are. */
static PetscErrorCode HasLostDamping(Stepper *stepper, PetscBool *has_lost)
{
  const Vec first = stepper->vector[VECTOR_FIRST_RESIDUAL], second = stepper->vector[VECTOR_STAGE];
  const Vec response = stepper->vector[VECTOR_SPARE], left = stepper->vector[VECTOR_CORRECTION];
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(response, -1, second, first));
  PetscCall(VecCopy(second, left));
  PetscCall(ErrorKeepUndamped(stepper, response, first, left));
  PetscCall(NewtonSolverNorm(stepper, left, &size));
  *has_lost = (PetscBool)(size * ToleranceShare(stepper->equation.ts) > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the prediction in VECTOR_END and VECTOR_RATE. Leaves the whole correction in VECTOR_ERROR. */
static PetscErrorCode Correct(Stepper *stepper, PetscReal time, PetscReal shift, PetscBool *converged)
{
  Multistep *bdf    = &stepper->bdf;
  const TS   ts     = stepper->equation.ts;
  Vec       *vector = stepper->vector;
  PetscReal  before = 0, spent = 0;
  PetscReal  unexplained = 0;           /* the share of the latest residual that the loose solve before it has not left */
  PetscBool  is_doubtful = PETSC_FALSE; /* the result rests on the damping by an old Jacobian */

  PetscFunctionBegin;
  *converged = PETSC_FALSE;
  for (PetscInt k = 0; k < MOST_ITERATIONS && !*converged; k++) {
    const Vec residual = vector[k ? VECTOR_STAGE : VECTOR_FIRST_RESIDUAL], correction = vector[k ? VECTOR_CORRECTION : VECTOR_ERROR];
    PetscReal size;
    PetscBool solved = PETSC_TRUE;

    if (k == 1) spent = StepperSpent(stepper);
    if (k) PetscCall(VecAXPY(vector[VECTOR_RATE], shift, vector[k > 1 ? VECTOR_CORRECTION : VECTOR_ERROR]));
    PetscCall(EquationResidual(&stepper->equation, time, vector[VECTOR_END], vector[VECTOR_RATE], residual));
    PetscCall(NewtonSolverNorm(stepper, residual, &size));
    if (!isfinite(size)) stepper->failure = NOT_FINITE_FAILURE;
    else if (!k) is_doubtful = (PetscBool)(!bdf->is_fresh && (size * ToleranceShare(ts) > 1 || stepper->mass.algebraic));
    else if (is_doubtful) PetscCall(HasLostDamping(stepper, &is_doubtful));
    if (stepper->failure || (k && is_doubtful)) break;
    if (k) unexplained = size > stepper->newton.left ? 1 - stepper->newton.left / size : 0;
    ts->snes_its++;
    if (!k || size > NEWTON_TOLERANCE) {
      PetscCall(NewtonSolverSolve(stepper, residual, LINEAR_TOLERANCE, correction, &size, &solved));
      if (!solved) break;
      PetscCall(VecAXPY(vector[VECTOR_END], 1, correction));
      if (k) PetscCall(VecAXPY(vector[VECTOR_ERROR], 1, correction));
    } else *converged = PETSC_TRUE;
    if (k) bdf->contraction = PetscMax(before > 0 ? size / before : 0, LEAST_CONTRACTION);
    if (size * PetscMin(bdf->contraction / (1 - PetscMin(bdf->contraction, WORST_CONTRACTION)), 1) <= NEWTON_TOLERANCE)
      *converged = (PetscBool)!is_doubtful;
    if (k && bdf->contraction > WORST_CONTRACTION) break;
    before = size;
  }
  if (spent == 0) bdf->contraction *= AGING;
  else if (bdf->is_fresh && !stepper->jacobian.omits_explicit) bdf->fresh_contraction = bdf->contraction;
  else if (bdf->contraction * (stepper->jacobian.omits_explicit ? unexplained : 1) >
           PetscClipInterval(2 * bdf->fresh_contraction, LEAST_STALE, MOST_STALE))
    bdf->waste += StepperSpent(stepper) - spent;
  else if (bdf->contraction < LEAST_STALE) bdf->waste = 0; /* the loose solves were to blame, not the Jacobian */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the formula of this order for VECTOR_END. With a history of one, the prediction is that solution. */
static PetscErrorCode SolveFormula(Stepper *stepper, PetscInt order, PetscReal time)
{
  const History *history   = &stepper->history;
  Vec           *vector    = stepper->vector;
  PetscReal      shift     = 0;
  PetscBool      converged = PETSC_FALSE;

  PetscFunctionBegin;
  stepper->bdf.is_fresh = PETSC_FALSE;
  for (PetscInt j = 0; j < order; j++) shift += 1 / (time - history->time[j]);
  for (PetscBool has_failed = PETSC_FALSE; !converged && !stepper->failure; has_failed = PETSC_TRUE) {
    PetscCall(HistoryExtrapolate(history, PetscMin(order, history->count - 1), time, vector[VECTOR_END], vector[VECTOR_RATE]));
    PetscCall(WeightsCompute(stepper->equation.ts, ToleranceShare(stepper->equation.ts), vector[VECTOR_END], vector[VECTOR_WEIGHTS]));
    if (has_failed || !stepper->newton.work || stepper->bdf.waste > RENEWAL_SHARE * StepperJacobianCost(stepper))
      PetscCall(RenewJacobian(stepper, time));
    /* A longer step magnifies the error of the Jacobian. */
    stepper->bdf.contraction = PetscMin(stepper->bdf.contraction * PetscMax(stepper->newton.shift / shift, 1), 1);
    PetscCall(NewtonSolverSetUp(stepper, shift));
    PetscCall(Correct(stepper, time, shift, &converged));
    if (!converged && !stepper->failure && stepper->bdf.is_fresh && !stepper->jacobian.omits_explicit)
      stepper->failure = "Newton's method does not converge";
  }
  if (converged) PetscCall(StepperShowStage(stepper, time, vector[VECTOR_END]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The latest solutions, the newest first */
typedef struct {
  PetscInt  count;
  PetscReal time[HISTORY_LENGTH + 1];
  Vec       y[HISTORY_LENGTH + 1];
} Nodes;

/* The history, after the end of the attempt if there is one. */
static Nodes GatherNodes(const Stepper *stepper)
{
  Nodes nodes = {stepper->length > 0, {stepper->equation.time + stepper->length}, {stepper->vector[VECTOR_END]}};

  for (PetscInt j = 0; j < stepper->history.count; j++, nodes.count++) {
    nodes.time[nodes.count] = stepper->history.time[j];
    nodes.y[nodes.count]    = stepper->history.y[j];
  }
  return nodes;
}

/* What the formula of this order would leave in the latest step: a share of the distance from its prediction. */
static PetscErrorCode ErrorAtOrder(Stepper *stepper, const Nodes *nodes, PetscInt order, PetscReal *error)
{
  PetscReal weights[HISTORY_LENGTH + 1] = {-1}, slopes[HISTORY_LENGTH];

  PetscFunctionBegin;
  LagrangeWeights(order + 1, nodes->time + 1, nodes->time[0], weights + 1, slopes);
  PetscCall(CombineVectors(order + 2, weights, nodes->y, stepper->vector[VECTOR_CORRECTION]));
  PetscCall(WeightedNorm(stepper->equation.ts, stepper->vector[VECTOR_WEIGHTS], stepper->vector[VECTOR_CORRECTION], error));
  *error *= (nodes->time[0] - nodes->time[1]) / (nodes->time[0] - nodes->time[order + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal GrowthFor(PetscReal error, PetscInt order)
{
  return PetscPowReal(AIM / PetscMax(error, 1e-30), 1 / (PetscReal)(order + 1));
}

/* After a good step. TSAdapt gets the error at the order that the next will have. */
static PetscErrorCode ChooseOrder(Stepper *stepper)
{
  Multistep     *bdf     = &stepper->bdf;
  const PetscInt present = bdf->order;
  const Nodes    nodes   = GatherNodes(stepper);
  PetscReal      best    = GrowthFor(stepper->error.norm, present);

  PetscFunctionBegin;
  for (PetscInt order = present - 1; order <= present + 1 && bdf->steps_at_order >= PetscMin(present, 2); order += 2) {
    PetscReal error;

    if (order < 1 || order > PetscMin(HIGHEST_BDF_ORDER, stepper->history.count - 1)) continue;
    PetscCall(ErrorAtOrder(stepper, &nodes, order, &error));
    if (error > 1 || PetscMin(GrowthFor(error, order), most_growth[order]) < ORDER_BIAS * PetscMin(best, most_growth[bdf->next_order]))
      continue;
    best            = GrowthFor(error, order);
    bdf->next_order = order;
    stepper->error  = (LocalError){error, order + 1};
  }
  stepper->longest_next = stepper->length * PetscMin(best, most_growth[bdf->next_order]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order and the step that suit a history from another scheme. With the old nodes far apart, the error falls only as the square of
   the step. */
static PetscErrorCode TakeOver(Stepper *stepper, PetscReal *length)
{
  const Nodes nodes = GatherNodes(stepper);
  PetscReal   best  = 0, error;

  PetscFunctionBegin;
  PetscCall(WeightsCompute(stepper->equation.ts, ToleranceShare(stepper->equation.ts), nodes.y[0], stepper->vector[VECTOR_WEIGHTS]));
  for (PetscInt order = 1; order <= nodes.count - 2; order++) {
    PetscCall(ErrorAtOrder(stepper, &nodes, order, &error));
    if (GrowthFor(error, error > AIM ? 1 : order) <= best) continue;
    best                    = GrowthFor(error, error > AIM ? 1 : order);
    stepper->bdf.next_order = order;
  }
  *length = PetscMin(best, 1) * PetscMin(*length, nodes.time[0] - nodes.time[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Stepper *stepper, PetscReal *length)
{
  Multistep     *bdf     = &stepper->bdf;
  const History *history = &stepper->history;

  PetscFunctionBegin;
  if (!stepper->choice.steps && history->count > 2) PetscCall(TakeOver(stepper, length));
  bdf->attempts = 0;
  if (history->count == 1 || !stepper->choice.steps) bdf->contraction = 1;
  if (history->count > 1) *length = PetscMin(*length, most_growth[1] * (history->time[0] - history->time[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a bad step. The old nodes stay where they are, so the error falls with a shorter step as if the order were low. */
static PetscErrorCode Retreat(Stepper *stepper)
{
  Multistep  *bdf   = &stepper->bdf;
  const Nodes nodes = GatherNodes(stepper);
  PetscReal   error = INFINITY;

  PetscFunctionBegin;
  if (bdf->order > 1) PetscCall(ErrorAtOrder(stepper, &nodes, bdf->order - 1, &error));
  if (error <= stepper->error.norm) bdf->next_order--;
  stepper->error.order = PetscMin(stepper->error.order, bdf->attempts > 1 ? 2 : 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no history the step is taken in two halves, and the error of the second stands for both. */
static PetscErrorCode Attempt(Stepper *stepper, PetscReal length)
{
  Multistep      *bdf     = &stepper->bdf;
  History        *history = &stepper->history;
  const PetscReal start = stepper->equation.time, end = start + length;

  PetscFunctionBegin;
  HistoryDropAfter(history, start);
  if (++bdf->attempts > ATTEMPTS_WITH_HISTORY) history->count = 1;
  bdf->order      = PetscClipInterval(bdf->next_order, 1, PetscMax(history->count - 1, 1));
  bdf->next_order = bdf->order;
  if (!(start + length / 2 > start && start + length / 2 < end)) stepper->failure = "the step is lost in the rounding of the time";
  if (history->count == 1 && !stepper->failure) {
    PetscCall(SolveFormula(stepper, 1, start + length / 2));
    PetscCall(HistoryPush(history, start + length / 2, stepper->vector[VECTOR_END]));
  }
  if (!StepperHasStopped(stepper)) PetscCall(SolveFormula(stepper, bdf->order, end));
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->error_share = length / (end - history->time[bdf->order]);
  stepper->error.order = bdf->order + 1;
  PetscCall(WeightedNorm(stepper->equation.ts, stepper->vector[VECTOR_WEIGHTS], stepper->vector[VECTOR_ERROR], &stepper->error.norm));
  stepper->error.norm *= stepper->error_share;
  PetscCall(stepper->error.norm <= 1 ? ChooseOrder(stepper) : Retreat(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Stepper *stepper)
{
  Multistep *bdf = &stepper->bdf;

  bdf->steps_at_order = bdf->next_order == bdf->order ? bdf->steps_at_order + 1 : 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode Sample(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec results[])
{
  const PetscInt degree = stepper->bdf.order + 1;
  const Nodes    nodes  = GatherNodes(stepper);
  PetscReal      weights[HISTORY_LENGTH + 1], slopes[HISTORY_LENGTH + 1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    LagrangeWeights(degree + 1, nodes.time, stepper->equation.time + times[k], weights, slopes);
    PetscCall(CombineVectors(degree + 1, weights, nodes.y, results[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(Stepper *stepper)
{
  return NewtonSolverReset(&stepper->newton);
}

const Scheme SchemeBDF = {.name        = "BDF",
                          .kind        = KIND_IMPLICIT,
                          .vectors     = BDF_VECTORS,
                          .evaluations = 2,
                          .reach       = 1,
                          .settling    = 12,
                          .begin       = Begin,
                          .attempt     = Attempt,
                          .accept      = Accept,
                          .sample      = Sample,
                          .release     = Release};
