/* The life cycle that all our MFN types share. */
#include "solver.h"

#define SOLVER_KEY "MFNResSolver"

/* Frees whatever depends on the operator's size. */
PetscErrorCode SolverForgetOperator(Solver *solver)
{
  Method *const methods[] = {&solver->polynomial.method, &solver->shift_invert.method, &solver->chebyshev.method, &solver->squaring.method,
                             &solver->splitting.method};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(methods); i++) PetscCall(methods[i]->ops->reset(methods[i]));
  PetscCall(DriverReset(&solver->driver));
  PetscCall(ResolventReset(&solver->resolvent));
  PetscCall(ShiftedReset(&solver->shifted));
  PetscCall(MassReset(&solver->mass));
  PetscCall(OperatorReset(&solver->op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNReset_Res(MFN mfn)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  /* A default cut down for a small matrix must not outlive it. */
  if (solver->default_ncv && mfn->ncv == solver->default_ncv) mfn->ncv = UNSET_INTEGER;
  solver->default_ncv = 0;
  solver->operator_id = 0;
  PetscCall(SolverForgetOperator(solver));
  PetscCall(ColumnsFree(&solver->copies));
  PetscCall(ColumnsFree(&solver->pool));
  PetscCall(ColumnsFree(&solver->handout));
  PetscCall(PairFree(&solver->pair));
  PetscCall(MFNDestroy(&solver->delegate));
  PetscCall(BufferFree(&solver->times));
  PetscCall(BufferFree(&solver->results));
  PetscCall(BufferFree(&solver->order));
  PetscCall(BufferFree(&solver->lengths.storage));
  solver->lengths = (Lengths){0};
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
  if (mfn->max_it < 0) mfn->max_it = PETSC_MAX_INT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also at a change of type, for which SLEPc does not reset. */
static PetscErrorCode MFNDestroy_Res(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(MFNReset_Res(mfn));
  if (SolverOf(mfn)->type->destroy) PetscCall(SolverOf(mfn)->type->destroy(mfn));
  /* SLEPc's own types would take our lack of a limit as the user's. */
  if (mfn->max_it == PETSC_MAX_INT) mfn->max_it = UNSET_INTEGER;
  mfn->data = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolverDestroy(ContainerContext context)
{
  Solver *solver = ContainerPointer(context);

  PetscFunctionBegin;
  PetscCall(MonitorsRemove(solver));
  PetscCall(InnerDestroy(&solver->shifted.inner));
  PetscCall(MatDestroy(&solver->shifted.approximation));
  PetscCall(InnerDestroy(&solver->mass.inner));
  PetscCall(MatDestroy(&solver->mass.M));
  PetscCall(WatchReset(&solver->shifted.watch));
  PetscCall(WatchReset(&solver->mass.watch));
  PetscCall(WatchReset(&solver->pair.watch));
  PetscCall(PetscFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNSetFromOptions_Res(MFN mfn, OptionItems PetscOptionsObject)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "MFNRes options");
  PetscCall(AccuracySetFromOptions(mfn, PetscOptionsObject));
  PetscCall(DeclarationsSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(ProductSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(MonitorsSetFromOptions(mfn, PetscOptionsObject));
  PetscCall(solver->type->set_from_options(mfn, PetscOptionsObject));
  PetscOptionsHeadEnd();
  solver->has_read_options = PETSC_TRUE;
  if (solver->mass.M) PetscCall(InnerSetFromOptions(&solver->mass.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_Res(MFN mfn, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AccuracyView(mfn, viewer));
  PetscCall(DeclarationsView(mfn, viewer));
  PetscCall(SolverViewResults(mfn, viewer));
  PetscCall(SolverOf(mfn)->type->view(mfn, viewer));
  PetscCall(ProductView(&SolverOf(mfn)->op.product, viewer));
  PetscCall(MassView(mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSolver(MFN mfn, Solver **solver)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)mfn, SOLVER_KEY, (PetscObject *)&container));
  if (container) {
    PetscCall(PetscContainerGetPointer(container, (void **)solver));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(solver));
  (*solver)->driver.context.op      = &(*solver)->op;
  (*solver)->driver.context.shifted = &(*solver)->shifted;
  (*solver)->resolvent              = (Resolvent){.op = &(*solver)->op, .shifted = &(*solver)->shifted};
  (*solver)->op.owner               = (PetscObject)mfn;
  (*solver)->krylov.relax           = PETSC_TRUE;
  (*solver)->shifted.inner          = (Inner){.owner = (PetscObject)mfn, .prefix = "mfn_sai_", .metric = &(*solver)->op.metric};
  (*solver)->mass.inner             = (Inner){.owner = (PetscObject)mfn, .prefix = "mfn_mass_", .metric = &(*solver)->op.metric};
  (*solver)->declared.enclosure     = WHOLE_PLANE;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, *solver));
  PetscCall(ContainerSetDestroy(container, SolverDestroy));
  PetscCall(PetscObjectCompose((PetscObject)mfn, SOLVER_KEY, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The settings of a single type begin afresh. */
PetscErrorCode SolverCreate(MFN mfn, const SolverType *type)
{
  Solver *solver;
  Method  common;

  PetscFunctionBegin;
  PetscCall(GetSolver(mfn, &solver));
  common                             = (Method){.op = &solver->op, .spectrum = &solver->driver.context.spectrum};
  solver->type                       = type;
  solver->report                     = (Report){0};
  solver->basis                      = MFN_KRYLOVRICHARDSON_BASIS_AUTO;
  solver->krylov.full_arnoldi        = PETSC_FALSE;
  solver->krylov.start_from_residual = PETSC_FALSE;
  KrylovCreatePolynomial(&solver->polynomial, common, &solver->krylov);
  KrylovCreateShiftInvert(&solver->shift_invert, common, &solver->krylov, &solver->shifted);
  ChebyshevCreate(&solver->chebyshev, common);
  SquaringCreate(&solver->squaring, common);
  SplittingCreate(&solver->splitting, common);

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

PetscBool SolverHasType(MFN mfn, const SolverType *type)
{
  return (PetscBool)(SolverIsOurs(mfn) && SolverOf(mfn)->type == type);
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
PetscErrorCode SolverRequire(MFN mfn, const char function[])
{
  const char *type = ((PetscObject)mfn)->type_name;

  PetscFunctionBegin;
  PetscCheck(SolverIsOurs(mfn), PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG,
             "%s() needs a type of MFNRes, and this MFN has type %s; select " MFNKRYLOVRICHARDSON " first", function,
             type ? type : "(unset)");
  PetscFunctionReturn(PETSC_SUCCESS);
}
