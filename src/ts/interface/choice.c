#include "stepper.h"

/* A forecast must be better by this to get a trial, and a rate that has been seen by the second to lift a bar. */
#define LEAST_GAIN 1.15
#define CLEAR_GAIN 1.3
/* A loser waits for this many times what its trial has lost, which is at least a share of its cost; and twice as long after each loss. */
#define PATIENCE   6
#define LEAST_LOSS 0.2
/* In steps; a review costs about 8 values of f. */
#define LONGEST_INTERVAL 60
/* From this share of its limit on, stability is taken to hold an explicit scheme back; by the second factor, at most. */
#define NEAR_LIMIT 0.7
#define HELD_BACK  30
/* A verdict waits while the step grows by this from one review to the next: for so many reviews in a trial, and else for so many steps. */
#define STILL_GROWING  1.5
#define LONGEST_TRIAL  5
#define START_UP_STEPS 40
/* BDF makes far larger errors at the low orders after a restart. To make up for those would take about so many steps. */
#define RESTART_STEPS 50
/* The first step, times the radius, above which a run starts with implicit steps */
#define STIFF_START 100

static const Scheme *const schemes[SCHEMES] = {&SchemeCashKarp, &SchemeStrongStability, &SchemeVerner, &SchemeBDF, &SchemeRosenbrock};

static int IndexOf(const Scheme *scheme)
{
  int index = 0;

  while (index < SCHEMES - 1 && schemes[index] != scheme) index++;
  return index;
}

/* Fixed steps have the order that the user expects, and an adjoint takes each step again from its start alone. */
static PetscErrorCode MayChoose(const Stepper *stepper, PetscBool *may)
{
  const TS ts = stepper->equation.ts;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts->adapt, may, TSADAPTBASIC, TSADAPTDSP, ""));
  if (stepper->allowed == TS_EXPONENTIAL_STEPS_EXPONENTIAL || ts->trajectory || ts->adapt->always_accept ||
      ts->adapt->dt_min >= ts->adapt->dt_max)
    *may = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Suits(Stepper *stepper, const Scheme *scheme, PetscBool *suits)
{
  PetscFunctionBegin;
  *suits = (PetscBool)(scheme->kind != KIND_EXPLICIT || stepper->mass.is_diagonal);
  if (scheme->kind == KIND_IMPLICIT) PetscCall(PreconditionerFollowsMatrix(stepper, suits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In nanoseconds, as are all costs here */
static PetscReal ProductPrice(const Stepper *stepper)
{
  return COST_MATMULT_ENTRY * stepper->entries_per_row * stepper->rows_per_rank + COST_MATMULT_CALL;
}

/* The user's function cannot be timed, or the ranks would disagree. */
static PetscReal FunctionPrice(const Stepper *stepper)
{
  return COST_FUNCTION * ProductPrice(stepper);
}

PetscReal StepperJacobianCost(const Stepper *stepper)
{
  return COST_JACOBIAN * ProductPrice(stepper) + (PetscReal)stepper->differences.colors * FunctionPrice(stepper);
}

PetscReal StepperSpent(const Stepper *stepper)
{
  const Totals *totals = &stepper->totals;

  return FunctionPrice(stepper) * stepper->equation.evaluations + COST_MFN_CALL * (PetscReal)totals->solves +
         ProductPrice(stepper) * (COST_JACOBIAN * (PetscReal)totals->linearizations + totals->solver_cost +
                                  COST_IMPLICIT_STEP * (PetscReal)totals->kinds[KIND_IMPLICIT]);
}

static PetscBool IsHeldBack(const Stepper *stepper, PetscReal length)
{
  return (PetscBool)(StableStep(stepper, stepper->scheme, length / NEAR_LIMIT) < length / NEAR_LIMIT);
}

/* The factor on the cost of steps of this length that makes up for restarts. */
static PetscReal Handicap(const Stepper *stepper, const Scheme *scheme, PetscReal length)
{
  const PetscReal gap = PetscMax(stepper->choice.restart_gap, stepper->equation.time - stepper->choice.restarted);

  return scheme == &SchemeBDF && stepper->choice.restart_gap > 0 ? 1 + RESTART_STEPS * PetscMin(length / gap, 1) : 1;
}

static PetscBool IsGrowing(const Stepper *stepper)
{
  return (PetscBool)(StableStep(stepper, stepper->scheme, stepper->equation.ts->time_step) > STILL_GROWING * stepper->choice.shortest);
}

/* The least that a step of this length is likely to cost */
static PetscReal StepCost(const Stepper *stepper, const Scheme *scheme, PetscReal length)
{
  const PetscReal functions = (PetscReal)scheme->evaluations * FunctionPrice(stepper);
  const PetscReal products  = COST_MFN_SOLVE + PetscMin(4 * PetscSqrtReal(length * stepper->choice.radius), COST_LEAST_SHIFT_INVERT);

  if (scheme->kind == KIND_EXPONENTIAL)
    return functions + StepperJacobianCost(stepper) + 3 * (products * ProductPrice(stepper) + COST_MFN_CALL);
  return functions + (scheme->kind == KIND_IMPLICIT ? (COST_IMPLICIT_STEP + COST_DIRECT_SOLVE / 2) * ProductPrice(stepper) : 0);
}

/* The time that is left to repay a trial. A run whose final time has been moved is taken to go on for as long again. */
static PetscReal Horizon(const Stepper *stepper)
{
  const PetscReal end = stepper->equation.ts->max_time, time = stepper->equation.time;

  return PetscMax(end - time, end == stepper->choice.first_end ? 1e-200 : time - stepper->choice.start);
}

/* The least cost for a unit of time that another scheme is likely to have. The present one takes steps of this length. */
static PetscErrorCode Forecast(Stepper *stepper, const Scheme *scheme, PetscReal length, PetscReal *rate)
{
  const TS        ts           = stepper->equation.ts;
  const Scheme   *present      = stepper->scheme;
  const PetscBool is_cut_up    = (PetscBool)(Handicap(stepper, present, length) > 2);
  const PetscBool is_held_back = (PetscBool)(is_cut_up || IsHeldBack(stepper, length));
  PetscBool       can_be_implicit;

  PetscFunctionBegin;
  length *= (is_held_back ? HELD_BACK : 1) * scheme->reach / present->reach;
  length = StableStep(stepper, scheme, length);
  /* That estimate takes no account of damping, so it is too short for the only way out of a stiff stretch. */
  PetscCall(Suits(stepper, &SchemeBDF, &can_be_implicit));
  if (scheme->kind == KIND_EXPONENTIAL && !(is_cut_up || (is_held_back && !can_be_implicit)))
    PetscCall(EstimateLinearTime(stepper, &length));
  length = PetscClipInterval(PetscMin(length, PetscMax(ts->max_time - stepper->equation.time, is_cut_up ? stepper->choice.restart_gap : 0)),
                             DBL_MIN, ts->adapt->dt_max);
  CornersLimitStep(&stepper->corners, &(Equation){.time = stepper->equation.time}, &length);
  *rate = Handicap(stepper, scheme, length) * StepCost(stepper, scheme, length) / PetscMax(length, 1e-200);
  if (scheme->kind != KIND_EXPLICIT)
    *rate +=
      PATIENCE * (scheme->kind == KIND_IMPLICIT ? StepperJacobianCost(stepper) : StepCost(stepper, scheme, length)) / Horizon(stepper);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mark(Stepper *stepper, PetscReal rate)
{
  SchemeChoice *choice = &stepper->choice;

  PetscFunctionBegin;
  choice->mark.steps = choice->steps;
  choice->mark.rate  = rate;
  choice->mark.time  = stepper->equation.time;
  choice->mark.spent = StepperSpent(stepper);
  choice->shortest   = PETSC_MAX_REAL;
  if (stepper->scheme->kind == KIND_EXPONENTIAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (!choice->mark.y) PetscCall(VecDuplicate(stepper->equation.state, &choice->mark.y));
  PetscCall(VecCopy(stepper->equation.state, choice->mark.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two schemes with solvers may share the user's KSP, so only one keeps its own. */
PetscErrorCode SchemeUse(Stepper *stepper, const Scheme *scheme)
{
  PetscFunctionBegin;
  if (scheme == stepper->scheme) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(stepper->equation.ts, "From time %g on: %s\n", (double)stepper->equation.time, scheme->name));
  if (scheme->release && stepper->with_solver && stepper->with_solver != scheme) PetscCall(stepper->with_solver->release(stepper));
  if (scheme->release) stepper->with_solver = scheme;
  for (PetscInt k = 0; k < scheme->vectors; k++)
    if (!stepper->vector[k]) PetscCall(VecDuplicate(stepper->equation.state, &stepper->vector[k]));
  stepper->scheme          = scheme;
  stepper->choice.steps    = 0;
  stepper->choice.interval = scheme->settling;
  PetscCall(Mark(stepper, PETSC_MAX_REAL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Bar(Stepper *stepper, const Scheme *loser, PetscReal loss, PetscReal rate)
{
  Record *record = &stepper->choice.record[IndexOf(loser)];

  *record = (Record){StepperSpent(stepper) + ldexp(PATIENCE * loss, record->losses), rate, PetscMin(record->losses + 1, 30)};
  stepper->choice.trial.rival = NULL;
}

/* A loser may try again sooner if the present scheme has become dearer than it was. */
static PetscBool IsBarred(const Stepper *stepper, const Scheme *scheme, PetscReal rate)
{
  const Record *record = &stepper->choice.record[IndexOf(scheme)];

  return (PetscBool)(StepperSpent(stepper) < record->barred_until && rate / CLEAR_GAIN < record->rate);
}

static PetscErrorCode EndTrial(Stepper *stepper, PetscReal rate)
{
  SchemeChoice   *choice  = &stepper->choice;
  const Trial     trial   = choice->trial;
  const PetscBool has_won = (PetscBool)(rate < trial.rate);
  const PetscReal cost = StepperSpent(stepper) - trial.spent, loss = cost - trial.rate * (stepper->equation.time - trial.time);
  const TS        ts = stepper->equation.ts;

  PetscFunctionBegin;
  Bar(stepper, has_won ? trial.rival : stepper->scheme, PetscMax(loss, LEAST_LOSS * cost), PetscMax(rate, trial.rate));
  if (has_won) choice->record[IndexOf(stepper->scheme)].losses = 0;
  else {
    ts->time_step = PetscMin(ts->time_step, trial.length);
    PetscCall(SchemeUse(stepper, trial.rival));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exponential steps on a linear problem are exact, and have no rival. */
static PetscErrorCode Survey(Stepper *stepper, PetscBool *is_exact)
{
  Equation *equation = &stepper->equation;

  PetscFunctionBegin;
  *is_exact = (PetscBool)(stepper->scheme->kind == KIND_EXPONENTIAL && !stepper->has_embedded);
  if (*is_exact) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EquationEvaluate(equation, equation->time, equation->state, stepper->vector[VECTOR_SLOPE]));
  if (stepper->scheme->kind == KIND_EXPONENTIAL) PetscCall(EstimateIsLinear(stepper, is_exact));
  if (!*is_exact) PetscCall(EstimateRadius(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The present scheme has this rate with steps of this length. If those are still growing from a start, and that pays, it has not shown its cost. */
static PetscErrorCode StartTrial(Stepper *stepper, PetscReal rate, PetscReal length)
{
  SchemeChoice   *choice  = &stepper->choice;
  const Scheme   *present = stepper->scheme, *best = present;
  const TS        ts         = stepper->equation.ts;
  const PetscBool is_gaining = (PetscBool)(rate * LEAST_GAIN < choice->mark.rate);
  PetscReal       least;
  PetscBool       is_exact;

  PetscFunctionBegin;
  if (IsHeldBack(stepper, ts->time_step)) {
    length                = StableStep(stepper, present, ts->time_step);
    rate                  = StepCost(stepper, present, length) / length;
    choice->has_been_held = PETSC_TRUE;
  }
  PetscCall(Survey(stepper, &is_exact));
  if (is_exact || (!IsHeldBack(stepper, length) && IsGrowing(stepper) && is_gaining && choice->steps < START_UP_STEPS))
    PetscFunctionReturn(PETSC_SUCCESS);
  least = rate / LEAST_GAIN;
  for (int i = 0; i < SCHEMES; i++) {
    PetscReal forecast;
    PetscBool suits;

    PetscCall(Suits(stepper, schemes[i], &suits));
    if (!suits || schemes[i] == present || IsBarred(stepper, schemes[i], rate)) continue;
    PetscCall(Forecast(stepper, schemes[i], length, &forecast));
    if (forecast < least) best = schemes[i];
    least = PetscMin(least, forecast);
  }
  if (best == present) PetscFunctionReturn(PETSC_SUCCESS);
  choice->trial = (Trial){present, rate, length, StepperSpent(stepper), stepper->equation.time};
  ts->time_step *= PetscMin(best->reach / present->reach, 1);
  PetscCall(SchemeUse(stepper, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Review(Stepper *stepper)
{
  SchemeChoice   *choice  = &stepper->choice;
  const Scheme   *present = stepper->scheme;
  const PetscReal steps = (PetscReal)(choice->steps - choice->mark.steps), mean = (stepper->equation.time - choice->mark.time) / steps;
  const PetscReal length = PetscMax(mean, PetscSqrtReal(mean * StableStep(stepper, present, stepper->equation.ts->time_step)));
  const PetscReal rate   = Handicap(stepper, present, mean) * (StepperSpent(stepper) - choice->mark.spent) / steps / length;

  PetscFunctionBegin;
  PetscCall(PetscInfo(stepper->equation.ts, "At time %g, %s costs %g for a unit of time\n", (double)stepper->equation.time, present->name,
                      (double)rate));
  if (!choice->trial.rival) PetscCall(StartTrial(stepper, rate, length));
  else if (rate < choice->trial.rate || !IsGrowing(stepper) || choice->steps >= LONGEST_TRIAL * present->settling)
    PetscCall(EndTrial(stepper, rate));
  if (stepper->scheme != present) PetscFunctionReturn(PETSC_SUCCESS);
  if (!choice->trial.rival) choice->interval = PetscMin(choice->interval + choice->interval / 2, LONGEST_INTERVAL);
  PetscCall(Mark(stepper, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A linear problem takes exponential steps, and any other starts with cheap ones. */
static PetscErrorCode ChooseFirst(Stepper *stepper)
{
  const Scheme *first = &SchemeRosenbrock;
  PetscBool     is_linear, can_be_explicit, can_be_implicit;

  PetscFunctionBegin;
  PetscCall(EstimateIsLinear(stepper, &is_linear));
  if (!is_linear) {
    PetscCall(EstimateRadius(stepper));
    PetscCall(Suits(stepper, &SchemeCashKarp, &can_be_explicit));
    PetscCall(Suits(stepper, &SchemeBDF, &can_be_implicit));
    if (can_be_implicit) first = &SchemeBDF;
    if (can_be_explicit && stepper->choice.radius * stepper->equation.ts->time_step < STIFF_START) first = &SchemeCashKarp;
  }
  PetscCall(SchemeUse(stepper, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also just before explicit steps first reach their limit, as they then leave noise in the history. */
static PetscBool IsReviewDue(const Stepper *stepper)
{
  const SchemeChoice *choice      = &stepper->choice;
  const PetscBool     nears_limit = (PetscBool)(choice->steps > 2 && !choice->trial.rival && !choice->has_been_held &&
                                            IsHeldBack(stepper, stepper->equation.ts->time_step));

  return (PetscBool)((choice->steps >= choice->mark.steps + choice->interval || nears_limit) &&
                     stepper->equation.time > choice->mark.time && choice->steps > choice->mark.steps);
}

/* Sets the stepper's scheme. After a restart, the cheap ones need M and a consistent state. May set the failure. */
PetscErrorCode SchemeBeginStep(Stepper *stepper, PetscBool is_restart)
{
  const Scheme *present = stepper->scheme;
  PetscBool     may_choose, suits = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MayChoose(stepper, &may_choose));
  if (!may_choose) {
    stepper->choice.trial.rival = NULL;
    PetscCall(SchemeUse(stepper, &SchemeRosenbrock));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (present && present->kind != KIND_EXPONENTIAL && !is_restart && (present->kind == KIND_EXPLICIT || IsReviewDue(stepper)))
    PetscCall(MassTermHasChanged(&stepper->mass, &is_restart));
  if (present && present->kind != KIND_EXPONENTIAL && is_restart)
    stepper->choice.restart_gap = stepper->equation.time - stepper->choice.restarted;
  if (present && IsReviewDue(stepper)) PetscCall(Review(stepper));
  if (present && present->kind == KIND_EXPONENTIAL) is_restart = PETSC_TRUE;
  if (!is_restart || stepper->scheme == &SchemeRosenbrock) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->history.count    = 0;
  stepper->choice.restarted = stepper->equation.time;
  stepper->checks_mass      = PETSC_TRUE;
  PetscCall(StepperLinearize(stepper, PETSC_FALSE));
  if (present) PetscCall(Suits(stepper, stepper->scheme, &suits));
  if (!stepper->failure && (!present || !suits)) PetscCall(ChooseFirst(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* When a cheap scheme has used up its attempts. The exponential one also copes with corners, and with unknowns that start at zero. */
PetscErrorCode SchemeGiveUp(Stepper *stepper, PetscBool *has_switched)
{
  PetscFunctionBegin;
  *has_switched = (PetscBool)(stepper->scheme != &SchemeRosenbrock);
  if (!*has_switched) PetscFunctionReturn(PETSC_SUCCESS);
  Bar(stepper, stepper->scheme, StepperSpent(stepper) - stepper->choice.mark.spent, PETSC_MAX_REAL);
  PetscCall(SchemeUse(stepper, &SchemeRosenbrock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a new run. The solvers stay. */
PetscErrorCode SchemeReset(Stepper *stepper)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&stepper->choice.direction));
  PetscCall(VecDestroy(&stepper->choice.mark.y));
  stepper->choice = (SchemeChoice){.start = stepper->equation.ts->ptime, .first_end = stepper->equation.ts->max_time};
  stepper->scheme = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
