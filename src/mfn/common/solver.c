/* The life cycle that all our MFN types share. */
#include "solver.h"

#define DEFAULT_MAX_IT 10000

static PetscErrorCode MFNSetUp_Res(MFN mfn)
{
  Solver  *solver = SolverOf(mfn);
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(MatGetSize(mfn->A, &size, NULL));
  if (mfn->ncv != solver->default_ncv) solver->default_ncv = 0;
  if (mfn->ncv < 0) mfn->ncv = solver->default_ncv = PetscMin(POLYNOMIAL_NCV, size);
  if (mfn->max_it < 0) mfn->max_it = DEFAULT_MAX_IT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNReset_Res(MFN mfn)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  /* A default cut down for a small matrix must not outlive it. */
  if (solver->default_ncv && mfn->ncv == solver->default_ncv) mfn->ncv = UNSET_INTEGER;
  solver->default_ncv = 0;
  PetscCall(EngineReset(&solver->engine));
  PetscCall(ColumnsFree(&solver->copies));
  if (solver->method->reset) PetscCall(solver->method->reset(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNDestroy_Res(MFN mfn)
{
  Shifted *shifted = &SolverOf(mfn)->engine.basis.shifted;

  PetscFunctionBegin;
  PetscCall(MFNReset_Res(mfn)); /* MFNSetType() does not reset */
  if (SolverOf(mfn)->method->destroy) PetscCall(SolverOf(mfn)->method->destroy(mfn));
  PetscCall(MFNResMonitorCancel(mfn));
  PetscCall(InnerDestroy(&shifted->inner));
  PetscCall(MatDestroy(&shifted->approximation));
  PetscCall(PetscFree(mfn->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNSetFromOptions_Res(MFN mfn, OptionItems PetscOptionsObject)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "MFNRes options");
  PetscCall(PetscOptionsBool("-mfn_relative_to_solution", "Make the tolerance relative to the solution, however small",
                             "MFNResSetRelativeToSolution", solver->relative_to_solution, &solver->relative_to_solution, NULL));
  PetscCall(MonitorsSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(solver->method->set_from_options(mfn, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_Res(MFN mfn, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance is relative to %s\n",
                                   SolverOf(mfn)->relative_to_solution ? "the solution" : "the larger of b and the solution"));
  PetscCall(SolverViewResults(mfn, viewer));
  PetscCall(SolverOf(mfn)->method->view(mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(MFN mfn, const Method *method)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  solver->method                            = method;
  solver->engine.settings.relax             = PETSC_TRUE;
  solver->engine.basis.shifted.inner.owner  = (PetscObject)mfn;
  solver->engine.basis.shifted.inner.prefix = "mfn_sai_";

  mfn->data                = solver;
  mfn->ops->solve          = SolverSolve;
  mfn->ops->setup          = MFNSetUp_Res;
  mfn->ops->reset          = MFNReset_Res;
  mfn->ops->destroy        = MFNDestroy_Res;
  mfn->ops->setfromoptions = MFNSetFromOptions_Res;
  mfn->ops->view           = MFNView_Res;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SolverIsOurs(MFN mfn)
{
  return (PetscBool)(mfn->ops->solve == SolverSolve);
}

PetscBool SolverHasMethod(MFN mfn, const Method *method)
{
  return (PetscBool)(SolverIsOurs(mfn) && SolverOf(mfn)->method == method);
}

PetscErrorCode SolverRequireType(MFN mfn, MFNType type, const char function[])
{
  PetscBool matches;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mfn, type, &matches));
  PetscCheck(matches, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG, "%s() needs the MFN type %s; select it first", function,
             type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For functions that have no meaning on another type. */
PetscErrorCode SolverRequire(MFN mfn, const char function[], Solver **solver)
{
  const char *type = ((PetscObject)mfn)->type_name;

  PetscFunctionBegin;
  PetscCheck(SolverIsOurs(mfn), PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG,
             "%s() needs a type of MFNRes, and this MFN has type %s; select " MFNKRYLOVRICHARDSON " first", function,
             type ? type : "(unset)");
  *solver = SolverOf(mfn);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetRelativeToSolution - Makes the tolerance relative to the solution alone, not to the larger of it and b.

   Logically Collective

   Input Parameters:
+  mfn      - the matrix function context
-  relative - whether to do so

   Options Database Key:
.  -mfn_relative_to_solution - sets the flag

   Note:
   Use it when the solution decays by many orders of magnitude and its digits still matter.

   Level: intermediate
@*/
PetscErrorCode MFNResSetRelativeToSolution(MFN mfn, PetscBool relative)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, relative, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->relative_to_solution = relative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetRelativeToSolution - Gets the flag of MFNResSetRelativeToSolution().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNResGetRelativeToSolution(MFN mfn, PetscBool *relative)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(relative, 2);
  PetscCall(SolverRequire(mfn, __func__, &solver));
  *relative = solver->relative_to_solution;
  PetscFunctionReturn(PETSC_SUCCESS);
}
