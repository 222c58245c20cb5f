/* The public functions of the TS type. */
#include "stepper.h"

const char *const TSExponentialStepsTypes[] = {"auto", "exponential", "TSExponentialSteps", "TS_EXPONENTIAL_STEPS_", NULL};

static PetscBool IsExponential(TS ts)
{
  return (PetscBool)(ts->ops->step == TSStep_Exponential);
}

static PetscErrorCode RequireExponential(TS ts, const char function[])
{
  PetscFunctionBegin;
  PetscCheck(IsExponential(ts), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG,
             "%s() needs the TS type " TSEXPONENTIAL "; select it first", function);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialSetSteps - Sets the kinds of step that may be taken.

   Logically Collective

   Input Parameters:
+  ts    - the time-stepping context
-  steps - TS_EXPONENTIAL_STEPS_AUTO (the default) or TS_EXPONENTIAL_STEPS_EXPONENTIAL

   Options Database Key:
.  -ts_exponential_steps <auto,exponential> - sets the kinds

   Note:
   Fixed steps, and those of a run that saves its trajectory, are always exponential.

   Level: intermediate
@*/
PetscErrorCode TSExponentialSetSteps(TS ts, TSExponentialSteps steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(ts, steps, 2);
  if (!IsExponential(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)steps <= TS_EXPONENTIAL_STEPS_EXPONENTIAL, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a value of TSExponentialSteps", (int)steps);
  StepperOf(ts)->allowed = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialGetSteps - Gets the kinds of step that may be taken.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode TSExponentialGetSteps(TS ts, TSExponentialSteps *steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscAssertPointer(steps, 2);
  PetscCall(RequireExponential(ts, __func__));
  *steps = StepperOf(ts)->allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialSetOrder - Sets the order of the exponential Rosenbrock scheme.

   Logically Collective

   Input Parameters:
+  ts    - the time-stepping context
-  order - 2, 3, 4 or 5 (the default)

   Options Database Key:
.  -ts_exponential_order <order> - sets the order

   Level: intermediate
@*/
PetscErrorCode TSExponentialSetOrder(TS ts, PetscInt order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ts, order, 2);
  if (!IsExponential(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(order >= LOWEST_ORDER && order <= HIGHEST_ORDER, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The order must be 2, 3, 4 or 5, not %" PetscInt_FMT, order);
  StepperOf(ts)->order = order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialGetOrder - Gets the order of the exponential Rosenbrock scheme.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode TSExponentialGetOrder(TS ts, PetscInt *order)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscAssertPointer(order, 2);
  PetscCall(RequireExponential(ts, __func__));
  *order = StepperOf(ts)->order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialSetBreakpoints - Lists the times at which the equation has a corner or a jump, as a tabulated input has.

   Logically Collective

   Input Parameters:
+  ts    - the time-stepping context
.  count - the number of times; 0 removes the list
-  times - the times, in any order; they are copied

   Options Database Key:
.  -ts_exponential_breakpoints <t1,t2,...> - sets the list

   Note:
   A step ends on each of them, also with fixed steps. The callbacks are then called just before or just after that time, so it
   does not matter which value they give at the time itself.

   Level: intermediate
@*/
PetscErrorCode TSExponentialSetBreakpoints(TS ts, PetscInt count, const PetscReal times[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ts, count, 2);
  if (!IsExponential(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(count >= 0 && (times || !count), PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of breakpoints is %" PetscInt_FMT "; give 0, or a positive number and that many times", count);
  for (PetscInt i = 0; i < count; i++)
    PetscCheck(isfinite(times[i]), PetscObjectComm((PetscObject)ts), PETSC_ERR_FP, "Breakpoint %" PetscInt_FMT " is not finite", i);
  PetscCall(CornersList(&StepperOf(ts)->corners, count, times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   TSExponentialGetMFN - Gets the MFN that solves the linear problems of each step.

   Not Collective

   Input Parameter:
.  ts - the time-stepping context

   Output Parameter:
.  mfn - the matrix function context, which the TS owns

   Note:
   Its options have the prefix of the TS and then ts_exponential_. The TS sets its operator, mass matrix, scale and absolute
   tolerance; everything else is the user's to change.

   Level: advanced
@*/
PetscErrorCode TSExponentialGetMFN(TS ts, MFN *mfn)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscAssertPointer(mfn, 2);
  PetscCall(RequireExponential(ts, __func__));
  *mfn = StepperOf(ts)->mfn;
  PetscFunctionReturn(PETSC_SUCCESS);
}
