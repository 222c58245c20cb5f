/* The TS type: life cycle, options and view. A step is in step.c. */
#include "register.h"
#include "stepper.h"

#define DEFAULT_ORDER 5
/* In a row, until a Jacobian has shown them */
#define GUESSED_ENTRIES 7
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
  PetscCall(NewtonSolverReset(&stepper->newton));
  PetscCall(HistoryReset(&stepper->history));
  PetscCall(SchemeReset(stepper));
  PetscCall(ConstraintsReset(&stepper->constraints));
  PetscCall(JacobianReset(&stepper->jacobian));
  PetscCall(MassTermReset(&stepper->mass));
  PetscCall(DifferencesReset(&stepper->differences));
  PetscCall(EquationReset(&stepper->equation));
  for (PetscInt k = 0; k < VECTORS; k++) PetscCall(VecDestroy(&stepper->vector[k]));
  stepper->bdf = (Multistep){0};
  PetscCall(VecDestroy(&stepper->start));
  PetscCall(VecDestroy(&stepper->accuracy.units));
  CornersForgetFound(&stepper->corners);
  stepper->accuracy.resolution = stepper->length = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSSetUp_Exponential(TS ts)
{
  Stepper    *stepper = StepperOf(ts);
  PetscInt    size;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  if (stepper->start) PetscCall(TSReset_Exponential(ts));
  PetscCall(SolverOptionsMarkUnread(stepper));
  PetscCall(VecGetSize(ts->vec_sol, &size));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ts), &ranks));
  stepper->rows_per_rank   = (PetscReal)size / ranks;
  stepper->entries_per_row = GUESSED_ENTRIES;
  PetscCall(EquationSetUp(&stepper->equation));
  for (PetscInt k = 0; k < SHARED_VECTORS; k++) PetscCall(VecDuplicate(stepper->equation.state, &stepper->vector[k]));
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
  PetscCall(PetscOptionsDestroy(&StepperOf(ts)->preconditioner.unread));
  PetscCall(BufferFree(&StepperOf(ts)->corners.storage));
  PetscCall(PetscFree(ts->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_Exponential(TS ts)
{
  PetscFunctionBegin;
  PetscCall(VectorCopyEntries(StepperOf(ts)->equation.state, ts->vec_sol));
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
  const Vec      *vector    = stepper->vector;
  const PetscBool available = (PetscBool)(stepper->length > 0 && (order == stepper->order || order == stepper->order - 1));

  PetscFunctionBegin;
  if (done) *done = available;
  PetscCheck(done || available, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "There is no result of order %" PetscInt_FMT "; take a step, and ask for order %" PetscInt_FMT " or one less", order,
             stepper->order);
  if (!available) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(vector[VECTOR_END], vector[VECTOR_SPARE]));
  if (order < stepper->order && stepper->error_share > 0)
    PetscCall(VecAXPY(vector[VECTOR_SPARE], -stepper->error_share, vector[VECTOR_ERROR]));
  PetscCall(VectorCopyEntries(vector[VECTOR_SPARE], y));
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
  PetscOptionsHeadBegin(PetscOptionsObject, "Exponential integrator options");
  PetscCall(PetscOptionsEnum("-ts_exponential_steps", "Kinds of step", "TSExponentialSetSteps", TSExponentialStepsTypes,
                             (PetscEnum)StepperOf(ts)->allowed, (PetscEnum *)&StepperOf(ts)->allowed, NULL));
  PetscCall(PetscOptionsInt("-ts_exponential_order", "Order of exponential steps: 2 to 5", "TSExponentialSetOrder", order, &order, NULL));
  PetscCall(ReadBreakpoints(ts, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(TSExponentialSetOrder(ts, order));
  PetscCall(FollowPrefix(ts));
  PetscCall(MFNSetFromOptions(StepperOf(ts)->mfn));
  PetscCall(SolverOptionsRemember(StepperOf(ts)));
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
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "taken: %" PetscInt_FMT " exponential steps, %" PetscInt_FMT " explicit steps, %" PetscInt_FMT " implicit steps\n",
    totals->kinds[KIND_EXPONENTIAL], totals->kinds[KIND_EXPLICIT], totals->kinds[KIND_IMPLICIT]));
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
  PetscCall(PetscViewerASCIIPrintf(viewer, "kinds of step: %s; exponential ones are of order %" PetscInt_FMT "\n",
                                   TSExponentialStepsTypes[stepper->allowed], stepper->order));
  if (stepper->mass.form) PetscCall(ViewProblem(stepper, viewer));
  PetscCall(PreconditionerView(stepper, viewer));
  PetscCall(MFNView(stepper->mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
   TSEXPONENTIAL - Exponential, explicit or implicit steps, whichever are cheapest, for M y' = f(t, y), with M constant

   Options Database Keys:
+  -ts_exponential_steps <auto>           - exponential allows no other kind of step
.  -ts_exponential_order <5>              - the order of exponential steps: 2 to 5
.  -ts_exponential_breakpoints <t1,t2,..> - times at which f has a corner or a jump
.  -ts_exponential_mfn_...                - any option of the MFN; -ts_exponential_mfn_sai_pc_type takes the place of -pc_type
-  -ts_exponential_adjoint_...            - any option of the TS that solves the adjoint equation

   Notes:
   A linear problem with constant coefficients is solved to the tolerance in one step of any size. M may be singular if the
   index is 1. TSAdjointSolve() solves the continuous adjoint equation to the relative tolerance of the TS.

   Bounds on the variables, forward sensitivities and cost integrands are refused.

   Level: beginner

.seealso: TSExponentialSetSteps(), TSExponentialSetOrder(), TSExponentialSetBreakpoints(), TSExponentialGetMFN()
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
