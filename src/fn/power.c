/* Our solvers need only the exponent. The operations let SLEPc's solvers and FN routines use the type too. */
#include "power.h"
#include "view.h"
#include <mfnres.h>
#include <slepc/private/fnimpl.h>

/* Each whole power is a product or a solve. */
#define LARGEST_EXPONENT 1e4

static PetscReal *ExponentOf(FN fn)
{
  return (PetscReal *)fn->data;
}

static PetscErrorCode Evaluate(PetscScalar x, PetscReal exponent, PetscScalar *y)
{
  PetscFunctionBegin;
  *y = x == 0 ? PetscPowReal(0, exponent) : PetscPowScalar(x, exponent);
  PetscCheck(!PetscIsInfOrNanScalar(*y), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The power %g is not defined at this value",
             (double)exponent);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNEvaluateFunction_Power(FN fn, PetscScalar x, PetscScalar *y)
{
  return Evaluate(x, *ExponentOf(fn), y);
}

static PetscErrorCode FNEvaluateDerivative_Power(FN fn, PetscScalar x, PetscScalar *y)
{
  const PetscReal exponent = *ExponentOf(fn);

  PetscFunctionBegin;
  PetscCall(Evaluate(x, exponent == 0 ? 0 : exponent - 1, y));
  *y *= exponent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* exp(p log A), which needs A to have no eigenvalue on the closed negative axis. */
static PetscErrorCode FNEvaluateFunctionMat_Power(FN fn, Mat A, Mat B)
{
  FN step;

  PetscFunctionBegin;
  PetscCall(FNCreate(PETSC_COMM_SELF, &step));
  PetscCall(FNSetType(step, FNLOG));
  PetscCall(FNEvaluateFunctionMat(step, A, A == B ? NULL : B));
  PetscCall(MatScale(B, *ExponentOf(fn)));
  PetscCall(FNSetType(step, FNEXP));
  PetscCall(FNEvaluateFunctionMat(step, B, NULL));
  PetscCall(FNDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNSetFromOptions_Power(FN fn, OptionItems PetscOptionsObject)
{
  PetscReal exponent = *ExponentOf(fn);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "FN power options");
  PetscCall(PetscOptionsReal("-fn_power_exponent", "The exponent", "FNPowerSetExponent", exponent, &exponent, NULL));
  PetscOptionsHeadEnd();
  PetscCall(FNPowerSetExponent(fn, exponent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNView_Power(FN fn, PetscViewer viewer)
{
  char exponent[32];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(exponent, sizeof(exponent), "^%g", (double)*ExponentOf(fn)));
  PetscCall(FunctionView(fn, "", exponent, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FNDuplicate_Power(FN fn, PETSC_UNUSED MPI_Comm comm, FN *copy)
{
  return FNPowerSetExponent(*copy, *ExponentOf(fn));
}

static PetscErrorCode FNDestroy_Power(FN fn)
{
  return PetscFree(fn->data);
}

/*MC
   FNPOWER = "power" - The function x^p for a real p, on the principal branch.

   Options Database Key:
.  -fn_power_exponent <p> - the exponent, which is 1 by default

   Level: beginner
M*/
static PetscErrorCode FNCreate_Power(FN fn)
{
  PetscReal *exponent;

  PetscFunctionBegin;
  PetscCall(PetscNew(&exponent));
  *exponent                       = 1;
  fn->data                        = exponent;
  fn->ops->evaluatefunction       = FNEvaluateFunction_Power;
  fn->ops->evaluatederivative     = FNEvaluateDerivative_Power;
  fn->ops->evaluatefunctionmat[0] = FNEvaluateFunctionMat_Power;
  fn->ops->setfromoptions         = FNSetFromOptions_Power;
  fn->ops->view                   = FNView_Power;
  fn->ops->duplicate              = FNDuplicate_Power;
  fn->ops->destroy                = FNDestroy_Power;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PowerRegister(void)
{
  return FNRegister(FNPOWER, FNCreate_Power);
}

/*@
   FNPowerSetExponent - Sets the exponent p of an FN of the type FNPOWER, which is then beta*(alpha*x)^p.

   Logically Collective

   Input Parameters:
+  fn       - the function context
-  exponent - a real number from -10000 to 10000

   Options Database Key:
.  -fn_power_exponent <p> - sets the exponent

   Level: beginner
@*/
PetscErrorCode FNPowerSetExponent(FN fn, PetscReal exponent)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(fn, FN_CLASSID, 1);
  PetscValidLogicalCollectiveReal(fn, exponent, 2);
  PetscCheck(PetscAbsReal(exponent) <= LARGEST_EXPONENT, PetscObjectComm((PetscObject)fn), PETSC_ERR_ARG_OUTOFRANGE,
             "The exponent is %g; it must lie between -%g and %g", (double)exponent, LARGEST_EXPONENT, LARGEST_EXPONENT);
  if (fn->ops->destroy == FNDestroy_Power) *ExponentOf(fn) = exponent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   FNPowerGetExponent - Gets the exponent of an FN of the type FNPOWER.

   Not Collective

   Level: beginner
@*/
PetscErrorCode FNPowerGetExponent(FN fn, PetscReal *exponent)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(fn, FN_CLASSID, 1);
  PetscAssertPointer(exponent, 2);
  PetscCheck(fn->ops->destroy == FNDestroy_Power, PetscObjectComm((PetscObject)fn), PETSC_ERR_ARG_WRONG,
             "FNPowerGetExponent() needs the FN type " FNPOWER "; select it first");
  *exponent = *ExponentOf(fn);
  PetscFunctionReturn(PETSC_SUCCESS);
}
