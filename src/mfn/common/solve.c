/* From MFNSolve() to the problem that a method solves, and back. */
#include "solver.h"

#define PHI_AIM 1e-2

static PetscErrorCode GetPhiIndex(MFN mfn, PetscInt *index)
{
  const char *type = ((PetscObject)mfn->fn)->type_name;
  PetscBool   is_exponential, is_phi;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mfn->fn, FNEXP, &is_exponential));
  PetscCall(PetscObjectTypeCompare((PetscObject)mfn->fn, FNPHI, &is_phi));
  PetscCheck(is_exponential || is_phi, PetscObjectComm((PetscObject)mfn), PETSC_ERR_SUP,
             "The MFN type %s computes the functions " FNEXP " and " FNPHI ", not %s; use -mfn_type " MFNKRYLOV " for that one",
             ((PetscObject)mfn)->type_name, type);
  *index = 0;
  if (is_phi) PetscCall(FNPhiGetIndex(mfn->fn, index));
  PetscCheck(*index <= MAX_SOURCE_TERMS, PetscObjectComm((PetscObject)mfn), PETSC_ERR_SUP,
             "The index of " FNPHI " may be at most %d; use -mfn_type " MFNKRYLOV " beyond that", MAX_SOURCE_TERMS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(MFN mfn, Vec vector, const char name[])
{
  PetscLayout rows, columns, layout;
  PetscBool   fits_rows, fits_columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(mfn->A, &rows, &columns));
  PetscCall(VecGetLayout(vector, &layout));
  PetscCheck(layout->N == rows->N, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_SIZ,
             "%s has %" PetscInt_FMT " entries and A has %" PetscInt_FMT " rows; create the vectors with MatCreateVecs()", name, layout->N,
             rows->N);
  PetscCall(PetscLayoutCompare(layout, rows, &fits_rows));
  PetscCall(PetscLayoutCompare(layout, columns, &fits_columns));
  PetscCheck(
    fits_rows && fits_columns, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_SIZ,
    "%s, the rows of A and the columns of A must be split among the ranks in the same way; create the vectors with MatCreateVecs()", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi_k(B) b solves y' = B y + b s^(k - 1)/(k - 1)! from y(0) = 0. */
static void PoseFunction(PetscInt phi_index, Vec b, PetscReal norm, Problem *problem)
{
  problem->floor = problem->promised_floor = norm;
  if (phi_index) {
    problem->source.terms                 = phi_index;
    problem->source.vector[phi_index - 1] = b;
    problem->source.weight[phi_index - 1] = 1;
    /* The result is about b/k! or, for a stiff B, much smaller; but its digits are what an integrator needs. */
    for (PetscInt k = 1; k <= phi_index; k++) problem->floor /= (PetscReal)k;
    problem->floor *= PHI_AIM;
  } else {
    problem->initial      = b;
    problem->initial_norm = norm;
  }
}

/* SLEPc has only two negative reasons, so the cause goes wherever the user will look. */
static PetscErrorCode Conclude(MFN mfn)
{
  const Report *report = &SolverOf(mfn)->report;
  PetscBool     asked;

  PetscFunctionBegin;
  mfn->reason = report->reason;
  mfn->its    = report->cycles;
  mfn->errest = report->estimate;
  if (SolverOf(mfn)->default_ncv && report->ncv) mfn->ncv = SolverOf(mfn)->default_ncv = report->ncv;
  PetscCall(PetscInfo(mfn, "%" PetscInt_FMT " steps in %" PetscInt_FMT " cycles and %" PetscInt_FMT " windows; error estimate %g\n",
                      report->steps, report->cycles, report->windows, (double)report->estimate));
  if (mfn->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(mfn, "Not converged: %s\n", report->failure));
  PetscCheck(!mfn->errorifnotconverged, PetscObjectComm((PetscObject)mfn), PETSC_ERR_NOT_CONVERGED, "MFNSolve has not converged: %s",
             report->failure);
  PetscCall(PetscOptionsHasName(((PetscObject)mfn)->options, ((PetscObject)mfn)->prefix, "-mfn_converged_reason", &asked));
  if (asked) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)mfn), " Cause: %s\n", report->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x)
{
  Solver         *solver  = SolverOf(mfn);
  Basis          *basis   = &solver->engine.basis;
  const PetscReal end     = 1;
  Problem         problem = {.outputs    = 1,
                             .times      = &end,
                             .results    = &x,
                             .tolerance  = mfn->tol,
                             .ncv        = solver->default_ncv ? 0 : mfn->ncv,
                             .max_cycles = mfn->max_it};
  PetscScalar     alpha, beta;
  PetscReal       norm;
  PetscInt        phi_index;

  PetscFunctionBegin;
  PetscCall(GetPhiIndex(mfn, &phi_index));
  PetscCall(FNGetScale(mfn->fn, &alpha, &beta));
  PetscCheck(!PetscIsInfOrNanScalar(alpha) && !PetscIsInfOrNanScalar(beta), PetscObjectComm((PetscObject)mfn), PETSC_ERR_FP,
             "The factors given to FNSetScale() must be finite");
  PetscCall(CheckLayout(mfn, b, "b"));
  PetscCall(CheckLayout(mfn, x, "x"));
  PetscCall(VectorSafeNorm(b, &norm));
  PetscCheck(isfinite(norm), PetscObjectComm((PetscObject)mfn), PETSC_ERR_FP,
             "The norm of b is not finite; check its entries for NaN and Inf");
  if (b == x) {
    PetscCall(ColumnsSetUp(&solver->copies, x, 1));
    PetscCall(ColumnsGet(&solver->copies, 0, &b));
    PetscCall(VecCopy(x, b));
  }
  PoseFunction(phi_index, b, norm, &problem);
  problem.relative_to_solution = solver->relative_to_solution;
  if (problem.relative_to_solution) problem.floor = problem.promised_floor = 0;

  basis->shifted.inner.iterations = basis->shifted.inner.products = basis->shifted.inner.setups = 0;
  PetscCall(OperatorUpdate(&basis->op, mfn->A, alpha, mfn->transpose_solve));
  PetscCall(MonitorsObserve(mfn, &solver->engine.observer));
  PetscCall(solver->method->solve(solver, &problem));
  if (!isfinite(PetscAbsScalar(beta) * solver->report.largest_norm))
    PetscCall(ReportFailure(&solver->report, MFN_DIVERGED_BREAKDOWN, "the result overflows when multiplied by beta; scale b or beta down"));
  PetscCall(VecScale(x, beta));
  PetscCall(Conclude(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve routine of the Krylov types. */
PetscErrorCode SolverRunEngine(Solver *solver, const Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(EngineSolve(&solver->engine, problem, &solver->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
