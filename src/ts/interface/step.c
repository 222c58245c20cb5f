/* One step under TSAdapt: attempts, until one is accepted or the limits on rejections are reached. */
#include "stepper.h"

/* How often a step may be cut short for a corner or an event. Such an attempt is no rejection: its successor has a known end. */
#define MAX_CUTS 20
/* That a hook makes to the solution, in the weighted norm: Newton's method leaves as much. */
#define HARMLESS_CHANGE 0.1

/* The user's hooks may veto a stage. */
PetscErrorCode StepperShowStage(Stepper *stepper, PetscReal time, Vec y)
{
  const TS  ts    = stepper->equation.ts;
  Vec       shown = y, stages[MOST_STAGES];
  PetscBool allowed;

  PetscFunctionBegin;
  PetscCall(EquationAnnounce(&stepper->equation, &time));
  PetscCall(EquationExport(&stepper->equation, ARGUMENT_STATE, &shown));
  for (int k = 0; k < MOST_STAGES; k++) stages[k] = shown;
  PetscCall(TSPostStage(ts, time, stepper->stages_shown++, stages));
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, shown, &allowed));
  PetscCall(VectorCopyEntries(shown, y));
  stepper->vetoed = (PetscBool)!allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperAttempt(Stepper *stepper, PetscReal length)
{
  PetscFunctionBegin;
  stepper->length  = length;
  stepper->failure = NULL;
  stepper->vetoed = stepper->ends_on_corner = PETSC_FALSE;
  stepper->stages_shown                     = 0;
  stepper->forcing_error = stepper->error_share = 0;
  stepper->longest_next                         = PETSC_MAX_REAL;
  PetscCall(stepper->scheme->attempt(stepper, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportAttempt(TS ts, const char outcome[], const char cause[])
{
  const TSAdapt adapt = ts->adapt;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Step %" PetscInt_FMT " of size %g, %s: %s\n", ts->steps, (double)ts->time_step, outcome, cause));
  if (!adapt->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(adapt->monitor, ((PetscObject)adapt)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(adapt->monitor, "    TSAdapt %s step %3" PetscInt_FMT " %s t=%-11g+%10.3e: %s\n",
                                   ((PetscObject)adapt)->type_name, ts->steps, outcome, (double)ts->ptime, (double)ts->time_step, cause));
  PetscCall(PetscViewerASCIISubtractTab(adapt->monitor, ((PetscObject)adapt)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's default limit of one failure would allow no second attempt, so only a higher one counts. */
static PetscErrorCode RetreatFromFailure(TS ts, PetscReal wanted)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  PetscCall(ReportAttempt(ts, "stage rejected", stepper->failure));
  ts->num_snes_failures++;
  if (ts->max_snes_failures > 1 && ts->num_snes_failures >= ts->max_snes_failures) ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  if (!StepperIsAdaptive(stepper) && stepper->fixed.length == 0) {
    stepper->fixed.length = wanted;
    stepper->fixed.end    = ts->ptime + ts->time_step;
  }
  ts->time_step *= ts->adapt->scale_solve_failed;
  ts->adapt->timestepjustdecreased = PetscMax(ts->adapt->timestepjustdecreased_delay, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the scheme is exact the step grows without bound, and would end far beyond the final time or the next corner. */
static PetscReal LimitGrowth(TS ts, PetscReal proposed)
{
  Stepper        *stepper = StepperOf(ts);
  const PetscReal start   = ts->ptime + ts->time_step;
  const PetscBool found   = CornersHasFound(&stepper->corners, start);
  const PetscReal stride  = CornersProposeStep(&stepper->corners, ts->ptime, start, (PetscBool)(found || stepper->ends_on_corner));
  PetscReal       rest    = ts->max_time - start;

  /* A step that would leave a sliver of the run goes to its end. */
  if (stride < rest * (1 - PETSC_SQRT_MACHINE_EPSILON)) proposed = PetscMin(proposed, stride);
  if (rest <= 0 || ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP) return proposed;
  if (start + rest < ts->max_time) rest = nextafter(rest, INFINITY);
  return PetscMin(proposed, PetscMax(ts->time_step, rest));
}

/* Around an event TSAdapt accepts every step, though the one after it may be long, and under a new equation. */
static void ControlErrorNearEvent(TS ts, PetscReal *next, PetscBool *accepted)
{
  const TSAdapt    adapt = ts->adapt;
  const LocalError error = StepperOf(ts)->error;

  if (!ts->event || !EventIsPending(ts->event) || error.norm <= 1 || adapt->always_accept || ts->time_step < 2 * adapt->dt_min) return;
  *accepted = PETSC_FALSE;
  *next     = ts->time_step * PetscMax(adapt->safety * PetscPowReal(error.norm, -1 / (PetscReal)error.order), adapt->clip[0]);
}

/* The parts of a fixed step end where it would have, and the next has its length again. */
static PetscReal NextFixedStep(Stepper *stepper, PetscReal end, PetscReal wanted)
{
  const PetscReal rest = stepper->fixed.end - end, whole = stepper->fixed.length;

  if (whole == 0) return wanted;
  if (rest > PETSC_SQRT_MACHINE_EPSILON * wanted) return rest < (1 + PETSC_SQRT_MACHINE_EPSILON) * wanted ? rest : wanted;
  stepper->fixed.length = 0;
  return whole;
}

static PetscInt CountEvents(TS ts)
{
  return ts->event ? ts->event->recorder.ctr : 0;
}

/* A wild stage could make M seem to change, so only a result that is kept is looked at. */
static PetscErrorCode KeepResult(Stepper *stepper, PetscReal end)
{
  PetscFunctionBegin;
  if (stepper->checks_mass) PetscCall(MassTermRequireConstant(&stepper->mass, end, stepper->vector[VECTOR_END]));
  if (stepper->scheme->accept) PetscCall(stepper->scheme->accept(stepper));
  stepper->checks_mass = PETSC_FALSE;
  stepper->reached     = end;
  stepper->choice.steps++;
  stepper->choice.shortest = PetscMin(stepper->choice.shortest, stepper->length);
  stepper->totals.kinds[stepper->scheme->kind]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scheme's limit goes through TSAdapt, which then fits the step to the final time and to those of a time span. */
static PetscErrorCode Choose(TS ts, PetscReal length, PetscReal *next, PetscBool *accepted)
{
  const PetscReal users_limit = ts->adapt->dt_max;
  PetscErrorCode  code;

  PetscFunctionBegin;
  ts->adapt->dt_max = PetscClipInterval(StepperOf(ts)->longest_next, ts->adapt->dt_min, users_limit);
  code              = TSAdaptChoose(ts->adapt, ts, length, NULL, next, accepted);
  ts->adapt->dt_max = users_limit;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `accepted` says on entry whether this is the first attempt. A fixed step that a breakpoint has shortened returns to `wanted`. */
static PetscErrorCode AcceptOrRejectStep(TS ts, PetscReal wanted, PetscBool *accepted)
{
  Stepper       *stepper = StepperOf(ts);
  const PetscInt order   = stepper->scheme->kind == KIND_EXPONENTIAL ? stepper->order : stepper->error.order;
  PetscReal      next, end = ts->ptime + ts->time_step;

  PetscFunctionBegin;
  PetscCall(VectorCopyEntries(stepper->vector[VECTOR_END], ts->vec_sol));
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(TSAdaptCandidateAdd(ts->adapt, stepper->scheme->name, order, 2, 1, (PetscReal)stepper->scheme->evaluations, PETSC_TRUE));
  PetscCall(Choose(ts, StepperIsAdaptive(stepper) ? ts->time_step : NextFixedStep(stepper, end, wanted), &next, accepted));
  ControlErrorNearEvent(ts, &next, accepted);
  if (*accepted) {
    PetscCall(KeepResult(stepper, end));
    if (StepperIsAdaptive(stepper) || ts->time_step == wanted) next = LimitGrowth(ts, next);
    ts->ptime               = end;
    stepper->solution_state = ((PetscObject)ts->vec_sol)->state;
    stepper->events         = CountEvents(ts);
    PetscCall(EquationAnnounce(&stepper->equation, &end));
  } else PetscCall(VectorCopyEntries(stepper->equation.state, ts->vec_sol));
  ts->time_step = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a reason to take the attempted step again, with an earlier end. May set the failure. */
static PetscErrorCode CutStep(TS ts, PetscBool *cut)
{
  Stepper  *stepper = StepperOf(ts);
  PetscReal length  = ts->time_step;

  PetscFunctionBegin;
  *cut = PETSC_FALSE;
  if (stepper->forcing_error > 1) PetscCall(CornersSearch(&stepper->corners, &stepper->forcing, cut));
  else if (ts->event && stepper->error.norm <= 1) PetscCall(EventsLimitStep(stepper, &length));
  if (*cut) PetscCall(ReportAttempt(ts, "cut short", "the function has a corner or a jump in time"));
  if (length == ts->time_step || length < ts->adapt->dt_min) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportAttempt(ts, "cut short", "an event could be missed"));
  ts->time_step = length;
  *cut          = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenStep(Stepper *stepper, PetscReal time, Vec y, PetscReal *length)
{
  const TS  ts = stepper->equation.ts;
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &fixed));
  stepper->accuracy.control = fixed ? CONTROL_FIXED : stepper->order == 5 && stepper->is_nonlinear ? CONTROL_CAUTIOUS : CONTROL_ADAPTIVE;
  stepper->failure          = NULL;
  PetscCall(EquationBeginStep(&stepper->equation, time, y));
  CornersLimitStep(&stepper->corners, &stepper->equation, length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an exponential step from the stepper's start, outside TSStep(). May set the failure. */
PetscErrorCode StepperBegin(Stepper *stepper, PetscReal time, PetscReal length)
{
  PetscFunctionBegin;
  PetscCall(OpenStep(stepper, time, stepper->start, &length));
  PetscCall(SchemeUse(stepper, &SchemeRosenbrock));
  PetscCall(stepper->scheme->begin(stepper, &length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may have computed that time for itself. */
static PetscBool IsAtLastEnd(const Stepper *stepper)
{
  return (PetscBool)(stepper->scheme && stepper->reached != 0 &&
                     PetscAbsReal(stepper->equation.ts->ptime - stepper->reached) <=
                       16 * PETSC_MACHINE_EPSILON * PetscAbsReal(stepper->reached));
}

/* PETSc also asks for a restart at step 0 of a run that goes on, and if a hook has had write access to the solution. Those are left to GoesOn(). */
static PetscErrorCode MustRestart(const Stepper *stepper, PetscBool *must)
{
  const TS ts       = stepper->equation.ts;
  int      is_asked = ts->steprestart && ts->steps && ((PetscObject)ts->vec_sol)->state == stepper->solution_state;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_asked, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ts)));
  *must = (PetscBool)(is_asked || CountEvents(ts) != stepper->events || stepper->equation.earliest > PETSC_MIN_REAL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the step starts where the last has ended, or after a rollback where that has started, with no change that matters. */
static PetscErrorCode GoesOn(Stepper *stepper, PetscBool *goes_on)
{
  const Equation *equation = &stepper->equation;
  History        *history  = &stepper->history;
  const Vec      *vector   = stepper->vector;
  Vec             last;
  PetscReal       change;
  PetscBool       must_restart = PETSC_TRUE;

  PetscFunctionBegin;
  *goes_on = PETSC_FALSE;
  HistoryDropAfter(history, equation->time);
  if (history->count && (equation->time == history->time[0] || IsAtLastEnd(stepper))) PetscCall(MustRestart(stepper, &must_restart));
  if (must_restart) PetscFunctionReturn(PETSC_SUCCESS);
  last = equation->time == history->time[0] ? history->y[0] : vector[VECTOR_END];
  PetscCall(VecEqual(equation->state, last, goes_on));
  if (*goes_on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(vector[VECTOR_SPARE], -1, last, equation->state));
  PetscCall(WeightedNorm(equation->ts, vector[VECTOR_WEIGHTS], vector[VECTOR_SPARE], &change));
  *goes_on = (PetscBool)(change <= HARMLESS_CHANGE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exponential scheme keeps its start for a trajectory, and no history. */
static PetscErrorCode BeginScheme(Stepper *stepper)
{
  const Equation *equation = &stepper->equation;
  History        *history  = &stepper->history;

  PetscFunctionBegin;
  if (stepper->scheme->kind == KIND_EXPONENTIAL) {
    PetscCall(VecCopy(equation->ts->vec_sol, stepper->start));
    history->count = 0;
  } else if (!history->count || history->time[0] < equation->time) PetscCall(HistoryPush(history, equation->time, equation->state));
  PetscCall(stepper->scheme->begin(stepper, &equation->ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginRun(Stepper *stepper)
{
  PetscFunctionBegin;
  stepper->totals               = (Totals){0};
  stepper->equation.evaluations = 0;
  stepper->is_nonlinear         = (PetscBool)(stepper->equation.ts->problem_type != TS_LINEAR);
  CornersForgetFound(&stepper->corners);
  PetscCall(SchemeReset(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A loop over intervals often sets a step that misses the final time by rounding. */
static void AvoidSliver(TS ts)
{
  const PetscReal rest = ts->max_time - ts->ptime;

  if (ts->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP || ts->ptime + ts->time_step >= ts->max_time ||
      ts->time_step < rest * (1 - PETSC_SQRT_MACHINE_EPSILON))
    return;
  ts->time_step = ts->ptime + rest < ts->max_time ? nextafter(rest, INFINITY) : rest;
}

static PetscErrorCode BeginStep(TS ts)
{
  Stepper  *stepper = StepperOf(ts);
  PetscReal length  = ts->time_step;
  PetscBool goes_on;

  PetscFunctionBegin;
  PetscCheck(ts->time_step > 0 && isfinite(ts->time_step), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step must be positive and finite, not %g; set it with -ts_dt", (double)ts->time_step);
  if (!ts->steps && !ts->steprollback && !IsAtLastEnd(stepper)) PetscCall(BeginRun(stepper));
  if (ts->steprestart) stepper->fixed.length = 0;
  stepper->length      = 0;
  stepper->is_repeated = PETSC_FALSE;
  OutputBeginStep(stepper);
  AvoidSliver(ts);
  PetscCall(OpenStep(stepper, ts->ptime, ts->vec_sol, &length));
  PetscCall(GoesOn(stepper, &goes_on));
  PetscCall(SchemeBeginStep(stepper, (PetscBool)(!goes_on || !stepper->scheme)));
  if (!stepper->failure) PetscCall(BeginScheme(stepper));
  if (!stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportAttempt(ts, "stage rejected", stepper->failure));
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to the next corner at most. One that has been found at the start changes f there. */
static PetscErrorCode AttemptToCorner(TS ts, PetscBool has_new_scheme)
{
  Stepper        *stepper  = StepperOf(ts);
  const PetscReal earliest = stepper->equation.earliest;

  PetscFunctionBegin;
  stepper->failure = NULL;
  CornersLimitStep(&stepper->corners, &stepper->equation, &ts->time_step);
  if (has_new_scheme || stepper->equation.earliest != earliest) PetscCall(BeginScheme(stepper));
  if (!stepper->failure) PetscCall(StepperAttempt(stepper, ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_Exponential(TS ts)
{
  Stepper  *stepper    = StepperOf(ts);
  PetscInt  rejections = 0, cuts = 0;
  PetscBool has_switched = PETSC_FALSE;
  PetscReal first_length;

  PetscFunctionBegin;
  PetscCall(BeginStep(ts));
  first_length = ts->time_step;
  while (!ts->reason) {
    const PetscReal wanted   = ts->time_step;
    PetscBool       accepted = (PetscBool)!rejections, cut = PETSC_FALSE;

    PetscCall(AttemptToCorner(ts, has_switched));
    has_switched = PETSC_FALSE;
    if (!StepperHasStopped(stepper) && cuts < MAX_CUTS) PetscCall(CutStep(ts, &cut));
    cuts += cut;
    if (cut) continue;
    if (stepper->failure) PetscCall(RetreatFromFailure(ts, wanted));
    else if (!stepper->vetoed) PetscCall(AcceptOrRejectStep(ts, wanted, &accepted));
    if (accepted && !StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
    ts->reject++;
    if (!ts->reason && ((ts->max_reject >= 0 && rejections >= ts->max_reject) || ts->ptime + ts->time_step == ts->ptime)) {
      PetscCall(SchemeGiveUp(stepper, &has_switched));
      if (has_switched) ts->time_step = first_length;
      else ts->reason = TS_DIVERGED_STEP_REJECTED;
    }
    rejections = has_switched ? 0 : rejections + 1;
  }
  stepper->length = 0;
  PetscCheck(ts->reason > 0 || !stepper->failure || !ts->errorifstepfailed, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "TSStep has failed due to %s at time %g: %s", TSConvergedReasons[ts->reason], (double)ts->ptime, stepper->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}
