/* The TS type: life cycle, options and view. The schemes are in scheme.c. */
#include "register.h"
#include "stepper.h"

#define DEFAULT_ORDER 5
/* Relative to the increment. The tolerances of the TS reach the MFN as its absolute tolerance. */
#define MFN_TOLERANCE 1e-13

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
  PetscCall(MFNSetTolerances(*mfn, MFN_TOLERANCE, UNSET_INTEGER));
  PetscCall(MFNResSetScouting(*mfn, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSReset_Exponential(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  PetscCall(MFNReset(stepper->mfn));
  PetscCall(MFNResSetMassMatrix(stepper->mfn, NULL));
  if (stepper->gave_approximation) PetscCall(MFNResSAISetPreconditioningMatrix(stepper->mfn, NULL));
  PetscCall(ForcingReset(&stepper->forcing));
  PetscCall(ConstraintsReset(&stepper->constraints));
  PetscCall(JacobianReset(&stepper->jacobian));
  PetscCall(MassTermReset(&stepper->mass));
  PetscCall(DifferencesReset(&stepper->differences));
  PetscCall(EquationReset(&stepper->equation));
  if (stepper->vector) PetscCall(VecDestroyVecs(VECTORS, &stepper->vector));
  stepper->gave_approximation = PETSC_FALSE;
  stepper->length             = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_Exponential(TS ts)
{
  Stepper *stepper = StepperOf(ts);

  PetscFunctionBegin;
  if (stepper->vector) PetscCall(TSReset_Exponential(ts));
  PetscCall(EquationSetUp(&stepper->equation, ts));
  PetscCall(VecDuplicateVecs(ts->vec_sol, VECTORS, &stepper->vector));
  /* TSAdaptCheckStage() would hold the failure of an earlier type against every stage. */
  if (ts->snes) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_Exponential(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_Exponential(ts));
  PetscCall(MFNDestroy(&StepperOf(ts)->mfn));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_Exponential(TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(StepperOf(ts)->equation.state, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSInterpolate_Exponential(TS ts, PetscReal time, Vec y)
{
  Stepper        *stepper = StepperOf(ts);
  const PetscReal start   = stepper->equation.time;

  PetscFunctionBegin;
  if (time == ts->ptime) {
    PetscCall(VecCopy(ts->vec_sol, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(stepper->length > 0 && time >= start && time <= start + stepper->length, PetscObjectComm((PetscObject)ts),
             PETSC_ERR_ARG_WRONGSTATE, "Time %g is not in the latest step; interpolate before the next step or a rollback", (double)time);
  stepper->failure = NULL;
  PetscCall(StepperInterpolate(stepper, PetscMin((time - start) / stepper->length, 1), y));
  PetscCheck(!stepper->failure, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED, "Interpolation to time %g has failed: %s",
             (double)time, stepper->failure);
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

static PetscErrorCode TSSetFromOptions_Exponential(TS ts, OptionItems PetscOptionsObject)
{
  PetscInt order = StepperOf(ts)->order;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Exponential Rosenbrock options");
  PetscCall(PetscOptionsInt("-ts_exponential_order", "Order of the scheme: 2 to 5", "TSExponentialSetOrder", order, &order, NULL));
  PetscOptionsHeadEnd();
  PetscCall(TSExponentialSetOrder(ts, order));
  PetscCall(FollowPrefix(ts));
  PetscCall(MFNSetFromOptions(StepperOf(ts)->mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewProblem(const Stepper *stepper, PetscViewer viewer)
{
  const Totals *totals    = &stepper->totals;
  PetscInt      algebraic = 0;

  PetscFunctionBegin;
  if (stepper->constraints.rows) PetscCall(ISGetSize(stepper->constraints.rows, &algebraic));
  PetscCall(PetscViewerASCIIPrintf(viewer, "mass matrix: %s; algebraic rows: %" PetscInt_FMT "\n", stepper->mass.form, algebraic));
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
  PetscCall(MFNView(stepper->mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
   TSEXPONENTIAL - Exponential Rosenbrock schemes for M y' = f(t, y), with M constant

   Options Database Keys:
+  -ts_exponential_order <5> - the order of the scheme: 2 to 5
-  -ts_exponential_mfn_...   - any option of the MFN

   Notes:
   A linear problem with constant coefficients is solved to the tolerance in one step of any size. M may have zero rows whose
   equations involve only their own unknowns, as Dirichlet conditions do.

   Level: beginner

.seealso: TSExponentialSetOrder(), TSExponentialGetMFN()
M*/
PetscErrorCode TSCreate_Exponential(TS ts)
{
  Stepper *stepper;

  PetscFunctionBegin;
  PetscCall(InitializeSLEPc());
  PetscCall(PetscNew(&stepper));
  *stepper = (Stepper){.order       = DEFAULT_ORDER,
                       .differences = {.equation = &stepper->equation},
                       .mass        = {.equation = &stepper->equation, .differences = &stepper->differences},
                       .jacobian    = {.equation = &stepper->equation, .differences = &stepper->differences},
                       .constraints = {.jacobian = &stepper->jacobian},
                       .forcing     = {.mass = &stepper->mass, .constraints = &stepper->constraints},
                       .error       = {-1, DEFAULT_ORDER}};

  ts->data                 = stepper;
  ts->default_adapt_type   = TSADAPTBASIC;
  ts->ops->setup           = TSSetUp_Exponential;
  ts->ops->step            = TSStep_Exponential;
  ts->ops->rollback        = TSRollBack_Exponential;
  ts->ops->interpolate     = TSInterpolate_Exponential;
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
