/* One step under TSAdapt: attempts, until one is accepted or the limits on rejections are reached. */
#include "stepper.h"

/* How often a step may be cut short for a corner or an event. Such an attempt is no rejection: its successor has a known end. */
#define MAX_CUTS 20

static const char *const scheme_names[] = {"2(3)", "3(2)", "4(3)", "5(3)"};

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
static PetscErrorCode RetreatFromFailure(TS ts)
{
  PetscFunctionBegin;
  PetscCall(ReportAttempt(ts, "stage rejected", StepperOf(ts)->failure));
  ts->num_snes_failures++;
  if (ts->max_snes_failures > 1 && ts->num_snes_failures >= ts->max_snes_failures) ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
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

/* `accepted` says on entry whether this is the first attempt. A fixed step that a breakpoint has shortened returns to `wanted`. */
static PetscErrorCode AcceptOrRejectStep(TS ts, PetscReal wanted, PetscBool *accepted)
{
  Stepper  *stepper = StepperOf(ts);
  PetscReal next, end = ts->ptime + ts->time_step;

  PetscFunctionBegin;
  PetscCall(VectorCopyEntries(stepper->vector[VECTOR_END], ts->vec_sol));
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(TSAdaptCandidateAdd(ts->adapt, scheme_names[stepper->order - LOWEST_ORDER], stepper->order, 2, 1, (PetscReal)stepper->order,
                                PETSC_TRUE));
  PetscCall(TSAdaptChoose(ts->adapt, ts, StepperIsAdaptive(stepper) ? ts->time_step : wanted, NULL, &next, accepted));
  ControlErrorNearEvent(ts, &next, accepted);
  if (*accepted) {
    PetscCall(StepperAuditJacobian(stepper));
    stepper->is_nonlinear = (PetscBool)(stepper->has_embedded && ts->problem_type != TS_LINEAR);
    if (StepperIsAdaptive(stepper) || ts->time_step == wanted) next = LimitGrowth(ts, next);
    ts->ptime = end;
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

/* Linearizes at the stepper's start. May set the failure. */
PetscErrorCode StepperBegin(Stepper *stepper, PetscReal time, PetscReal length)
{
  const TS  ts = stepper->equation.ts;
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &fixed));
  stepper->accuracy.control = fixed ? CONTROL_FIXED : stepper->order == 5 && stepper->is_nonlinear ? CONTROL_CAUTIOUS : CONTROL_ADAPTIVE;
  stepper->failure          = NULL;
  PetscCall(EquationBeginStep(&stepper->equation, time, stepper->start));
  CornersLimitStep(&stepper->corners, &stepper->equation, &length);
  PetscCall(StepperLinearize(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginStep(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  PetscCheck(ts->time_step > 0 && isfinite(ts->time_step), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step must be positive and finite, not %g; set it with -ts_dt", (double)ts->time_step);
  if (!ts->steps && !ts->steprollback) {
    stepper->totals       = (Totals){0};
    stepper->is_nonlinear = (PetscBool)(ts->problem_type != TS_LINEAR);
    CornersForgetFound(&stepper->corners);
  }
  stepper->length      = 0;
  stepper->is_repeated = PETSC_FALSE;
  OutputBeginStep(stepper);
  PetscCall(VecCopy(ts->vec_sol, stepper->start));
  PetscCall(StepperBegin(stepper, ts->ptime, ts->time_step));
  if (!stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportAttempt(ts, "stage rejected", stepper->failure));
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up to the next corner at most. One that has been found at the start changes f there. */
static PetscErrorCode AttemptToCorner(TS ts)
{
  Stepper        *stepper  = StepperOf(ts);
  const PetscReal earliest = stepper->equation.earliest;

  PetscFunctionBegin;
  stepper->failure = NULL;
  CornersLimitStep(&stepper->corners, &stepper->equation, &ts->time_step);
  if (stepper->equation.earliest != earliest) PetscCall(StepperLinearize(stepper));
  if (!stepper->failure) PetscCall(StepperAttempt(stepper, ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_Exponential(TS ts)
{
  Stepper *stepper    = StepperOf(ts);
  PetscInt rejections = 0, cuts = 0;

  PetscFunctionBegin;
  PetscCall(BeginStep(ts));
  while (!ts->reason) {
    const PetscReal wanted   = ts->time_step;
    PetscBool       accepted = (PetscBool)!rejections, cut = PETSC_FALSE;

    PetscCall(AttemptToCorner(ts));
    if (!StepperHasStopped(stepper) && cuts < MAX_CUTS) PetscCall(CutStep(ts, &cut));
    cuts += cut;
    if (cut) continue;
    if (stepper->failure) PetscCall(RetreatFromFailure(ts));
    else if (!stepper->vetoed) PetscCall(AcceptOrRejectStep(ts, wanted, &accepted));
    if (accepted && !StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
    ts->reject++;
    if (!ts->reason && ((ts->max_reject >= 0 && rejections >= ts->max_reject) || ts->ptime + ts->time_step == ts->ptime))
      ts->reason = TS_DIVERGED_STEP_REJECTED;
    rejections++;
  }
  stepper->length = 0;
  PetscCheck(ts->reason > 0 || !stepper->failure || !ts->errorifstepfailed, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "TSStep has failed due to %s at time %g: %s", TSConvergedReasons[ts->reason], (double)ts->ptime, stepper->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}
