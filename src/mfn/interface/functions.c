/* Requests for functions that are no exponential: powers and the logarithm go to their own driver, and any other to SLEPc. */
#include "solver.h"

/* Collective. */
PetscErrorCode PowerCompute(MFN mfn, const Task *task)
{
  Solver         *solver       = SolverOf(mfn);
  const PetscBool is_automatic = (PetscBool)(solver->basis == MFN_KRYLOVRICHARDSON_BASIS_AUTO && !solver->type->only_shifts);
  const Query     query        = {.is_logarithm        = (PetscBool)(task->function == FUNCTION_LOGARITHM),
                                  .exponent            = task->exponent,
                                  .beta                = task->beta,
                                  .b                   = task->initial,
                                  .x                   = task->request->x[0],
                                  .b_norm              = task->initial_norm,
                                  .tolerance           = mfn->tol,
                                  .absolute_tolerance  = solver->absolute_tolerance / task->unit,
                                  .ncv                 = solver->default_ncv ? 0 : mfn->ncv,
                                  .max_cycles          = mfn->max_it,
                                  .may_use_series      = is_automatic,
                                  .may_use_polynomials = (PetscBool)(is_automatic || solver->basis == MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL),
                                  .may_use_shifts      = (PetscBool)(solver->basis != MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL),
                                  .may_search          = (PetscBool)!solver->declared.skips_analysis,
                                  .relaxes             = solver->krylov.relax,
                                  .gamma               = solver->krylov.gamma,
                                  .declared            = solver->declared.enclosure,
                                  .observer            = MonitorsObserve(mfn)};

  PetscFunctionBegin;
  solver->report = (Report){.reason = MFN_CONVERGED_TOL, .is_bound = PETSC_TRUE};
  if (!query.b) PetscCall(VecZeroEntries(query.x));
  if (!query.b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverUpdateOperator(mfn, mfn->A, -task->alpha, task->like, task->like));
  PetscCall(ResolventSolve(&solver->resolvent, &query, &solver->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RelayCycle(PETSC_UNUSED MFN delegate, PetscInt cycle, PetscReal estimate, void *context)
{
  return MonitorsObserve((MFN)context).cycle((PetscObject)context, cycle, estimate);
}

/* Its prefix keeps it from the user's viewers, which show the outer MFN. */
static PetscErrorCode SetUpDelegate(MFN mfn)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  if (!solver->delegate) {
    PetscCall(MFNCreate(PetscObjectComm((PetscObject)mfn), &solver->delegate));
    PetscCall(MFNSetOptionsPrefix(solver->delegate, "mfnres_delegate_"));
    PetscCall(MFNSetType(solver->delegate, MFNKRYLOV));
    PetscCall(MFNMonitorSet(solver->delegate, RelayCycle, mfn, NULL));
  }
  PetscCall(MFNSetOperator(solver->delegate, mfn->A));
  PetscCall(MatDestroy(&solver->delegate->AT));
  PetscCall(MFNSetFN(solver->delegate, mfn->fn));
  solver->delegate->tol         = mfn->tol;
  solver->delegate->max_it      = mfn->max_it == PETSC_MAX_INT ? UNSET_INTEGER : mfn->max_it;
  solver->delegate->ncv         = solver->default_ncv ? UNSET_INTEGER : mfn->ncv;
  solver->delegate->setupcalled = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. SLEPc's krylov has no error control, so the report makes no claim. */
PetscErrorCode DelegateCompute(MFN mfn, const Task *task)
{
  Solver   *solver = SolverOf(mfn);
  Report   *report = &solver->report;
  Vec       x      = task->request->x[0];
  PetscBool asked;

  PetscFunctionBegin;
  *report = (Report){.reason = MFN_CONVERGED_TOL, .estimate = INFINITY};
  if (!task->initial) PetscCall(VecZeroEntries(x));
  if (!task->initial) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUpDelegate(mfn));
  PetscCall((mfn->transpose_solve ? MFNSolveTranspose : MFNSolve)(solver->delegate, task->initial, x));
  PetscCall(VecScale(x, task->unit));
  PetscCall(VectorSafeNorm(x, &report->largest_norm));
  report->cycles = solver->delegate->its;
  if (solver->delegate->reason < 0 || !isfinite(report->largest_norm))
    PetscCall(ReportFailure(report, solver->delegate->reason < 0 ? solver->delegate->reason : MFN_DIVERGED_BREAKDOWN,
                            "SLEPc's " MFNKRYLOV ", which computes this function, has not converged; raise -mfn_max_it or -mfn_ncv"));
  PetscCall(PetscOptionsHasName(((PetscObject)mfn)->options, ((PetscObject)mfn)->prefix, "-mfn_converged_reason", &asked));
  if (asked) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)mfn), " Note: " HANDED_OVER));
  PetscFunctionReturn(PETSC_SUCCESS);
}
