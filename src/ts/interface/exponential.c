/* The TS type: life cycle, options and view. The schemes are in scheme.c. */
#include "register.h"
#include "stepper.h"

#define DEFAULT_ORDER 5
/* Relative to the increment. The tolerances of the TS reach the MFN as its absolute tolerance. */
#define MFN_TOLERANCE 1e-13
/* A solve that needs more is better served by a shorter step. */
#define MFN_MAX_CYCLES 10000

static PetscErrorCode FinalizeSLEPc(void)
{
  PetscBool running;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&running));
  if (running) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A TS program starts only PETSc. */
static PetscErrorCode InitializeSLEPc(void)
{
  PetscBool running;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&running));
  if (running) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitialize(NULL, NULL, NULL, NULL));
  PetscCall(PetscRegisterFinalize(FinalizeSLEPc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowPrefix(TS ts)
{
  const MFN mfn = StepperOf(ts)->mfn;

  PetscFunctionBegin;
  PetscCall(MFNSetOptionsPrefix(mfn, ((PetscObject)ts)->prefix));
  PetscCall(MFNAppendOptionsPrefix(mfn, OPTION_PREFIX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMFN(TS ts, MFN *mfn)
{
  FN function;

  PetscFunctionBegin;
  PetscCall(MFNCreate(PetscObjectComm((PetscObject)ts), mfn));
  PetscCall(PetscObjectSetOptions((PetscObject)*mfn, ((PetscObject)ts)->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*mfn, (PetscObject)ts, 1));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(MFNSetType(*mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNSetTolerances(*mfn, MFN_TOLERANCE, MFN_MAX_CYCLES));
  PetscCall(MFNResSetScouting(*mfn, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_Exponential(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  PetscCall(TSAdjointReset_Exponential(ts));
  PetscCall(StepperResetOperators(stepper));
  PetscCall(InterpolantReset(&stepper->interpolant));
  PetscCall(InterpolantReset(&stepper->earlier_interpolant));
  PetscCall(ForcingReset(&stepper->forcing));
  PetscCall(ConstraintsReset(&stepper->constraints));
  PetscCall(JacobianReset(&stepper->jacobian));
  PetscCall(MassTermReset(&stepper->mass));
  PetscCall(DifferencesReset(&stepper->differences));
  PetscCall(EquationReset(&stepper->equation));
  if (stepper->vector) PetscCall(VecDestroyVecs(VECTORS, &stepper->vector));
  PetscCall(VecDestroy(&stepper->start));
  PetscCall(VecDestroy(&stepper->accuracy.units));
  CornersForgetFound(&stepper->corners);
  stepper->accuracy.resolution = stepper->length = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_Exponential(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  if (stepper->vector) PetscCall(TSReset_Exponential(ts));
  PetscCall(EquationSetUp(&stepper->equation));
  PetscCall(VecDuplicateVecs(stepper->equation.state, VECTORS, &stepper->vector));
  PetscCall(VecDuplicate(ts->vec_sol, &stepper->start));
  /* TSAdaptCheckStage() would hold the failure of an earlier type against every stage. */
  if (ts->snes) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_Exponential(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_Exponential(ts));
  PetscCall(MFNDestroy(&StepperOf(ts)->mfn));
  PetscCall(BufferFree(&StepperOf(ts)->corners.storage));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_Exponential(TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(StepperOf(ts)->start, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSGetStages_Exponential(TS ts, PetscInt *count, Vec *stages[])
{
  PetscFunctionBegin;
  if (count) *count = 1;
  if (stages) *stages = &StepperOf(ts)->start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PETSc's types do, it gives the embedded result for one order less, whatever order that result has. */
static PetscErrorCode TSEvaluateStep_Exponential(TS ts, PetscInt order, Vec y, PetscBool *done)
{
  const Stepper  *stepper   = StepperOf(ts);
  const PetscBool available = (PetscBool)(stepper->length > 0 && (order == stepper->order || order == stepper->order - 1));

  PetscFunctionBegin;
  if (done) *done = available;
  PetscCheck(done || available, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "There is no result of order %" PetscInt_FMT "; take a step, and ask for order %" PetscInt_FMT " or one less", order,
             stepper->order);
  if (available)
    PetscCall(VectorCopyEntries(stepper->vector[order < stepper->order && stepper->has_embedded ? VECTOR_EMBEDDED : VECTOR_END], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSEvaluateWLTE_Exponential(TS ts, PETSC_UNUSED NormType type, PetscInt *order, PetscReal *error)
{
  PetscFunctionBegin;
  if (order) *order = StepperOf(ts)->error.order;
  *error = StepperOf(ts)->error.norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSComputeLinearStability_Exponential(PETSC_UNUSED TS ts, PetscReal x_real, PetscReal x_imaginary, PetscReal *y_real,
                                                           PetscReal *y_imaginary)
{
  PetscFunctionBegin;
  *y_real      = PetscExpReal(x_real) * PetscCosReal(x_imaginary);
  *y_imaginary = PetscExpReal(x_real) * PetscSinReal(x_imaginary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBreakpoints(TS ts, OptionItems PetscOptionsObject)
{
  const PetscObject object = (PetscObject)ts;
  const char       *text   = NULL;
  PetscInt          count  = 1;
  PetscReal        *times;
  PetscBool         given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(object->options, object->prefix, "-ts_exponential_breakpoints", &text, NULL));
  for (; text && *text; text++) count += *text == ',';
  PetscCall(PetscCalloc1(count, &times));
  PetscCall(PetscOptionsRealArray("-ts_exponential_breakpoints", "Times at which the function has a corner or a jump",
                                  "TSExponentialSetBreakpoints", times, &count, &given));
  if (given) PetscCall(TSExponentialSetBreakpoints(ts, count, times));
  PetscCall(PetscFree(times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetFromOptions_Exponential(TS ts, OptionItems PetscOptionsObject)
{
  PetscInt order = StepperOf(ts)->order;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Exponential Rosenbrock options");
  PetscCall(PetscOptionsInt("-ts_exponential_order", "Order of the scheme: 2 to 5", "TSExponentialSetOrder", order, &order, NULL));
  PetscCall(ReadBreakpoints(ts, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(TSExponentialSetOrder(ts, order));
  PetscCall(FollowPrefix(ts));
  PetscCall(MFNSetFromOptions(StepperOf(ts)->mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewProblem(const Stepper *stepper, PetscViewer viewer)
{
  const Totals *totals    = &stepper->totals;
  PetscReal     algebraic = 0;

  PetscFunctionBegin;
  if (stepper->mass.algebraic) PetscCall(VecNorm(stepper->mass.algebraic, NORM_1, &algebraic));
  PetscCall(
    PetscViewerASCIIPrintf(viewer, "mass matrix: %s; algebraic rows: %" PetscInt_FMT "\n", stepper->mass.form, (PetscInt)algebraic));
  if (stepper->accuracy.units)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the unknowns differ widely in size, and are scaled for the MFN\n"));
  if (stepper->corners.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "breakpoints, listed or found by a search: %" PetscInt_FMT "\n", stepper->corners.count));
  PetscCall(JacobianView(&stepper->jacobian, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "totals: %" PetscInt_FMT " distinct Jacobians, %" PetscInt_FMT " MFN solves, %" PetscInt_FMT
                                   " Krylov steps, %" PetscInt_FMT " products, %" PetscInt_FMT " inner set-ups\n",
                                   totals->jacobians, totals->solves, totals->steps, totals->products, totals->setups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSView_Exponential(TS ts, PetscViewer viewer)
{
  const Stepper *stepper = StepperOf(ts);
  PetscBool      is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "exponential Rosenbrock scheme of order %" PetscInt_FMT "\n", stepper->order));
  if (stepper->mass.form) PetscCall(ViewProblem(stepper, viewer));
  PetscCall(PreconditionerView(stepper, viewer));
  PetscCall(MFNView(stepper->mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
   TSEXPONENTIAL - Exponential Rosenbrock schemes for M y' = f(t, y), with M constant

   Options Database Keys:
+  -ts_exponential_order <5>              - the order of the scheme: 2 to 5
.  -ts_exponential_breakpoints <t1,t2,..> - times at which f has a corner or a jump
.  -ts_exponential_mfn_...                - any option of the MFN; -ts_exponential_mfn_sai_pc_type takes the place of -pc_type
-  -ts_exponential_adjoint_...            - any option of the TS that solves the adjoint equation

   Notes:
   A linear problem with constant coefficients is solved to the tolerance in one step of any size. M may be singular if the
   index is 1. TSAdjointSolve() solves the continuous adjoint equation to the relative tolerance of the TS.

   Bounds on the variables, forward sensitivities and cost integrands are refused.

   Level: beginner

.seealso: TSExponentialSetOrder(), TSExponentialSetBreakpoints(), TSExponentialGetMFN()
M*/
PetscErrorCode TSCreate_Exponential(TS ts)
{
  Stepper *stepper;

  PetscFunctionBegin;
  PetscCall(InitializeSLEPc());
  PetscCall(PetscNew(&stepper));
  *stepper = (Stepper){.order       = DEFAULT_ORDER,
                       .equation    = {.ts = ts},
                       .differences = {.equation = &stepper->equation},
                       .mass        = {.equation = &stepper->equation, .differences = &stepper->differences},
                       .jacobian    = {.equation = &stepper->equation, .differences = &stepper->differences},
                       .constraints = {.mass = &stepper->mass, .jacobian = &stepper->jacobian, .accuracy = &stepper->accuracy},
                       .forcing     = {.equation = &stepper->equation, .constraints = &stepper->constraints},
                       .corners     = {.last = PETSC_MIN_REAL},
                       .error       = {-1, DEFAULT_ORDER}};

  ts->data                 = stepper;
  ts->default_adapt_type   = TSADAPTBASIC;
  ts->ops->setup           = TSSetUp_Exponential;
  ts->ops->step            = TSStep_Exponential;
  ts->ops->rollback        = TSRollBack_Exponential;
  ts->ops->interpolate     = TSInterpolate_Exponential;
  ts->ops->evaluatestep    = TSEvaluateStep_Exponential;
  ts->ops->getstages       = TSGetStages_Exponential;
  ts->ops->adjointstep     = TSAdjointStep_Exponential;
  ts->ops->adjointreset    = TSAdjointReset_Exponential;
  ts->ops->evaluatewlte    = TSEvaluateWLTE_Exponential;
  ts->ops->linearstability = TSComputeLinearStability_Exponential;
  ts->ops->setfromoptions  = TSSetFromOptions_Exponential;
  ts->ops->view            = TSView_Exponential;
  ts->ops->reset           = TSReset_Exponential;
  ts->ops->destroy         = TSDestroy_Exponential;
  PetscCall(CreateMFN(ts, &stepper->mfn));
  PetscCall(FollowPrefix(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
