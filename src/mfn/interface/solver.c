/* The life cycle that all our MFN types share. */
#include "solver.h"

#define DEFAULT_MAX_IT 10000

static PetscErrorCode MFNReset_Res(MFN mfn)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  /* A default cut down for a small matrix must not outlive it. */
  if (solver->default_ncv && mfn->ncv == solver->default_ncv) mfn->ncv = UNSET_INTEGER;
  solver->default_ncv = 0;
  solver->operator_id = 0;
  PetscCall(EngineReset(&solver->engine));
  PetscCall(ColumnsFree(&solver->copies));
  PetscCall(ColumnsFree(&solver->pool));
  PetscCall(ColumnsFree(&solver->handout));
  PetscCall(PairFree(&solver->pair));
  PetscCall(BufferFree(&solver->times));
  PetscCall(BufferFree(&solver->results));
  PetscCall(BufferFree(&solver->order));
  if (solver->method->reset) PetscCall(solver->method->reset(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNSetUp_Res(MFN mfn)
{
  Solver       *solver = SolverOf(mfn);
  PetscObjectId id;
  PetscInt      size;

  PetscFunctionBegin;
  /* MFNSetOperator() does not reset an MFN that a setter has left waiting for its set-up. */
  PetscCall(PetscObjectGetId((PetscObject)mfn->A, &id));
  if (solver->operator_id && solver->operator_id != id) PetscCall(MFNReset_Res(mfn));
  solver->operator_id = id;
  PetscCall(MatGetSize(mfn->A, &size, NULL));
  if (mfn->ncv != solver->default_ncv) solver->default_ncv = 0;
  if (mfn->ncv < 0) mfn->ncv = solver->default_ncv = PetscMin(POLYNOMIAL_NCV, size);
  if (mfn->max_it < 0) mfn->max_it = DEFAULT_MAX_IT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNDestroy_Res(MFN mfn)
{
  Basis *basis = &SolverOf(mfn)->engine.basis;

  PetscFunctionBegin;
  PetscCall(MFNReset_Res(mfn)); /* MFNSetType() does not reset */
  if (SolverOf(mfn)->method->destroy) PetscCall(SolverOf(mfn)->method->destroy(mfn));
  PetscCall(MFNResMonitorCancel(mfn));
  PetscCall(InnerDestroy(&basis->shifted.inner));
  PetscCall(MatDestroy(&basis->shifted.approximation));
  PetscCall(InnerDestroy(&basis->mass.inner));
  PetscCall(MatDestroy(&basis->mass.M));
  PetscCall(PetscFree(mfn->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNSetFromOptions_Res(MFN mfn, OptionItems PetscOptionsObject)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "MFNRes options");
  PetscCall(AccuracySetFromOptions(mfn, PetscOptionsObject));
  PetscCall(ProductSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(MonitorsSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(solver->method->set_from_options(mfn, PetscOptionsObject));
  PetscOptionsHeadEnd();
  solver->has_read_options = PETSC_TRUE;
  if (solver->engine.basis.mass.M) PetscCall(InnerSetFromOptions(&solver->engine.basis.mass.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_Res(MFN mfn, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AccuracyView(mfn, viewer));
  PetscCall(SolverViewResults(mfn, viewer));
  PetscCall(SolverOf(mfn)->method->view(mfn, viewer));
  PetscCall(ProductView(mfn, viewer));
  PetscCall(MassView(mfn, viewer));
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
  solver->engine.basis.mass.inner.owner     = (PetscObject)mfn;
  solver->engine.basis.mass.inner.prefix    = "mfn_mass_";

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
