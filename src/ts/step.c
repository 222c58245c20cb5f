/* One step under TSAdapt: attempts, until one is accepted or the limits on rejections are reached. */
#include "stepper.h"

static const char *const scheme_names[] = {"2(3)", "3(2)", "4(3)", "5(3)"};

static PetscErrorCode ReportFailure(TS ts)
{
  const TSAdapt adapt   = ts->adapt;
  const char   *failure = StepperOf(ts)->failure;

  PetscFunctionBegin;
  PetscCall(PetscInfo(ts, "Step %" PetscInt_FMT " of size %g failed: %s\n", ts->steps, (double)ts->time_step, failure));
  if (!adapt->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(adapt->monitor, ((PetscObject)adapt)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(adapt->monitor, "    TSAdapt %s step %3" PetscInt_FMT " stage rejected t=%-11g+%10.3e: %s\n",
                                   ((PetscObject)adapt)->type_name, ts->steps, (double)ts->ptime, (double)ts->time_step, failure));
  PetscCall(PetscViewerASCIISubtractTab(adapt->monitor, ((PetscObject)adapt)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's default limit of one failure would allow no second attempt, so only a higher one counts. */
static PetscErrorCode RetreatFromFailure(TS ts)
{
  PetscFunctionBegin;
  PetscCall(ReportFailure(ts));
  ts->num_snes_failures++;
  if (ts->max_snes_failures > 1 && ts->num_snes_failures >= ts->max_snes_failures) ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  ts->time_step *= ts->adapt->scale_solve_failed;
  ts->adapt->timestepjustdecreased = PetscMax(ts->adapt->timestepjustdecreased_delay, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the scheme is exact the step grows without bound, and would end far beyond the final time. */
static PetscReal LimitGrowth(TS ts, PetscReal proposed)
{
  const PetscReal start = ts->ptime + ts->time_step;
  PetscReal       rest  = ts->max_time - start;

  if (rest <= 0 || ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP) return proposed;
  if (start + rest < ts->max_time) rest = nextafter(rest, INFINITY);
  return PetscMin(proposed, PetscMax(ts->time_step, rest));
}

/* `accepted` says on entry whether this is the first attempt. */
static PetscErrorCode AcceptOrRejectStep(TS ts, PetscBool *accepted)
{
  Stepper  *stepper = StepperOf(ts);
  PetscReal next;

  PetscFunctionBegin;
  PetscCall(VecCopy(stepper->vector[VECTOR_END], ts->vec_sol));
  PetscCall(TSAdaptCandidatesClear(ts->adapt));
  PetscCall(TSAdaptCandidateAdd(ts->adapt, scheme_names[stepper->order - LOWEST_ORDER], stepper->order, 2, 1, (PetscReal)stepper->order,
                                PETSC_TRUE));
  PetscCall(TSAdaptChoose(ts->adapt, ts, ts->time_step, NULL, &next, accepted));
  if (*accepted) {
    PetscCall(StepperAuditJacobian(stepper));
    next = LimitGrowth(ts, next);
    ts->ptime += ts->time_step;
  } else PetscCall(VecCopy(stepper->equation.state, ts->vec_sol));
  ts->time_step = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginStep(TS ts)
{
  Stepper  *stepper = StepperOf(ts);
  PetscBool fixed;

  PetscFunctionBegin;
  PetscCheck(ts->time_step > 0 && isfinite(ts->time_step), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The time step must be positive and finite, not %g; set it with -ts_dt", (double)ts->time_step);
  if (!ts->steps && !ts->steprollback) stepper->totals = (Totals){0};
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &fixed));
  stepper->control = fixed ? CONTROL_FIXED : stepper->order == 5 && ts->problem_type != TS_LINEAR ? CONTROL_CAUTIOUS : CONTROL_ADAPTIVE;
  stepper->failure = NULL;
  stepper->length  = 0;
  PetscCall(EquationBeginStep(&stepper->equation));
  PetscCall(AccuracyMeasure(ts, stepper->equation.state, stepper->control, &stepper->accuracy));
  PetscCall(StepperLinearize(stepper));
  if (!stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportFailure(ts));
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSStep_Exponential(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  PetscCall(BeginStep(ts));
  for (PetscInt rejections = 0; !ts->reason; rejections++) {
    PetscBool accepted = (PetscBool)!rejections;

    PetscCall(StepperAttempt(stepper, ts->time_step));
    if (stepper->failure) PetscCall(RetreatFromFailure(ts));
    else if (!stepper->vetoed) PetscCall(AcceptOrRejectStep(ts, &accepted));
    if (accepted && !StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
    ts->reject++;
    if (!ts->reason && ((ts->max_reject >= 0 && rejections >= ts->max_reject) || ts->ptime + ts->time_step == ts->ptime))
      ts->reason = TS_DIVERGED_STEP_REJECTED;
  }
  stepper->length = 0;
  PetscCheck(ts->reason > 0 || !stepper->failure || !ts->errorifstepfailed, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "TSStep has failed due to %s at time %g: %s", TSConvergedReasons[ts->reason], (double)ts->ptime, stepper->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}
