/* From a request to the problem that a method solves, and back. */
#include "solver.h"

#define PHI_AIM 1e-2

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

/* Collective. The MFN is set up. */
PetscErrorCode SolverServe(MFN mfn, const Request *request)
{
  Solver      *solver   = SolverOf(mfn);
  Basis       *basis    = &solver->engine.basis;
  Inner *const inners[] = {&basis->shifted.inner, &basis->mass.inner};
  Task         task;

  PetscFunctionBegin;
  solver->report = (Report){0};
  PetscCall(TaskPrepare(mfn, request, &task));
  basis->op.products = 0;
  for (int i = 0; i < 2; i++) inners[i]->iterations = inners[i]->products = inners[i]->setups = 0;
  solver->products_per_step = task.function == FUNCTION_EXP ? 1 : 2;
  PetscCall(MonitorsObserve(mfn, &solver->engine.observer));
  PetscCall(OutputsCompute(mfn, &task));
  if (!isfinite(PetscAbsScalar(task.beta) * solver->report.largest_norm))
    PetscCall(ReportFailure(&solver->report, MFN_DIVERGED_BREAKDOWN, "the result overflows when multiplied by beta; scale b or beta down"));
  PetscCall(Conclude(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x)
{
  const PetscReal end = 1;

  PetscFunctionBegin;
  PetscCall(SolverServe(mfn, &(Request){.terms = 1, .b = &b, .count = 1, .times = &end, .x = &x}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PoseAccuracy(MFN mfn, const Task *task, Problem *problem)
{
  const Solver *solver = SolverOf(mfn);

  problem->tolerance            = mfn->tol;
  problem->rule                 = solver->rule;
  problem->ncv                  = solver->default_ncv ? 0 : mfn->ncv;
  problem->max_cycles           = mfn->max_it;
  problem->relative_to_solution = solver->relative_to_solution;
  if (!problem->relative_to_solution) problem->floor = problem->promised_floor = task->phi_index ? task->phi_norm : task->initial_norm;
  /* phi_k(B) b is about b/k! or, for a stiff B, much smaller; but its digits are what an integrator needs. */
  for (PetscInt k = 1; k <= task->phi_index; k++) problem->floor *= k > 1 ? 1 / (PetscReal)k : PHI_AIM;
  problem->floor          = PetscMax(problem->floor, solver->absolute_tolerance / mfn->tol);
  problem->promised_floor = PetscMax(problem->promised_floor, problem->floor);
}

/* The pair has the eigenvalues of A times i and -i. */
static PetscErrorCode SolvePair(Solver *solver, Problem *problem)
{
  Settings     *settings = &solver->engine.settings;
  const Segment given    = settings->segment;

  PetscFunctionBegin;
  if (problem->initial) {
    PetscCall(PairEmbed(&solver->pair, problem->initial));
    problem->initial = solver->pair.start;
  }
  if (given.radius > 0) settings->segment = (Segment){0, PetscAbsScalar(given.centre) + given.radius, (PetscBool)!given.upright};
  PetscCall(solver->method->solve(solver, problem));
  settings->segment = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Solves up to the time span*alpha; the problem comes with its outputs. */
PetscErrorCode SolverIntegrate(MFN mfn, const Task *task, PetscReal span, Problem *problem)
{
  Solver           *solver = SolverOf(mfn);
  Basis            *basis  = &solver->engine.basis;
  const PetscScalar alpha  = span * task->alpha;
  Mat               A      = task->function == FUNCTION_EXP ? mfn->A : solver->pair.matrix;
  PetscScalar       power  = 1;
  PetscInt          size;

  PetscFunctionBegin;
  problem->initial      = task->initial;
  problem->initial_norm = task->initial_norm;
  problem->source       = task->source;
  for (PetscInt k = 0; k < problem->source.terms; k++) {
    if (!task->phi_index) power *= alpha;
    problem->source.weight[k] = power;
  }
  PetscCheck(isfinite(PetscAbsScalar(alpha)) && alpha != 0 && isfinite(PetscAbsScalar(power)), PetscObjectComm((PetscObject)mfn),
             PETSC_ERR_FP, "The last output time times alpha, or a power of it, is out of range; change the unit of time");
  PoseAccuracy(mfn, task, problem);
  PetscCall(MatGetSize(A, &size, NULL));
  if (basis->op.size && basis->op.size != size) PetscCall(EngineReset(&solver->engine));
  if (basis->mass.M) PetscCall(MassUpdate(&basis->mass, mfn->transpose_solve, WATCH_THOROUGHLY, task->like));
  PetscCall(
    OperatorUpdate(&basis->op, A, basis->mass.M ? &basis->mass : NULL, alpha, mfn->transpose_solve, WATCH_THOROUGHLY, problem->results[0]));
  PetscCall(WatchUpdate(&basis->shifted.watch, basis->shifted.approximation, mfn->transpose_solve, WATCH_THOROUGHLY, task->like));
  PetscCall(task->function == FUNCTION_EXP ? solver->method->solve(solver, problem) : SolvePair(solver, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solve routine of the Krylov types. */
PetscErrorCode SolverRunEngine(Solver *solver, const Problem *problem)
{
  PetscFunctionBegin;
  PetscCall(EngineSolve(&solver->engine, problem, &solver->report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
