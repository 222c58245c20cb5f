/* From a request to the problem that a method solves, and back. */
#include "solver.h"

/* The remedies name options, which the user must write with the prefix. */
static PetscErrorCode PrefixOptions(const char prefix[], Report *report)
{
  char        plain[sizeof(report->failure)];
  const char *rest = plain, *option;

  PetscFunctionBegin;
  if (!prefix || !prefix[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(plain, report->failure, sizeof(plain)));
  report->failure[0] = 0;
  for (size_t used = 0; *rest; used = strlen(report->failure)) {
    const size_t length = (option = strstr(rest, " -mfn_")) ? (size_t)(option - rest) + 2 : strlen(rest);

    (void)snprintf(report->failure + used, sizeof(plain) - used, "%.*s%s", (int)length, rest, option ? prefix : "");
    rest += length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc has only two negative reasons, so the cause goes wherever the user will look. */
PetscErrorCode SolverConclude(MFN mfn)
{
  Report   *report = &SolverOf(mfn)->report;
  PetscBool asked;

  PetscFunctionBegin;
  mfn->reason = report->reason;
  mfn->its    = report->cycles;
  mfn->errest = report->estimate;
  if (SolverOf(mfn)->default_ncv && report->ncv) mfn->ncv = SolverOf(mfn)->default_ncv = report->ncv;
  PetscCall(PetscInfo(mfn, "%" PetscInt_FMT " steps in %" PetscInt_FMT " cycles and %" PetscInt_FMT " windows; error estimate %g\n",
                      report->count[MFNRES_COUNT_STEPS], report->cycles, report->count[MFNRES_COUNT_WINDOWS], (double)report->estimate));
  if (mfn->reason > 0 && !SolverMissedAim(mfn)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PrefixOptions(((PetscObject)mfn)->prefix, report));
  PetscCall(mfn->reason > 0 ? PetscInfo(mfn, "Note: " MISSED_AIM, (double)report->relative_estimate)
                            : PetscInfo(mfn, "Not converged: %s\n", report->failure));
  PetscCheck(mfn->reason > 0 || !mfn->errorifnotconverged, PetscObjectComm((PetscObject)mfn), PETSC_ERR_NOT_CONVERGED,
             "MFNSolve has not converged: %s", report->failure);
  PetscCall(PetscOptionsHasName(((PetscObject)mfn)->options, ((PetscObject)mfn)->prefix, "-mfn_converged_reason", &asked));
  if (asked && mfn->reason > 0)
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)mfn), " Note: " MISSED_AIM, (double)report->relative_estimate));
  else if (asked) PetscCall(PetscPrintf(PetscObjectComm((PetscObject)mfn), " Cause: %s\n", report->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SolverResetCounts(Solver *solver)
{
  Inner *const inners[] = {&solver->shifted.inner, &solver->mass.inner};

  solver->op.products = 0;
  for (int i = 0; i < 2; i++) inners[i]->solves = inners[i]->iterations = inners[i]->products = inners[i]->setups = 0;
}

/* The work of the operator and of the inner solvers since then. */
void SolverCountOperations(const Solver *solver, PetscInt count[])
{
  count[MFNRES_COUNT_PRODUCTS]         = solver->op.products + solver->shifted.inner.products;
  count[MFNRES_COUNT_INNER_SOLVES]     = solver->shifted.inner.solves;
  count[MFNRES_COUNT_INNER_ITERATIONS] = solver->shifted.inner.iterations + solver->mass.inner.iterations;
  count[MFNRES_COUNT_INNER_SETUPS]     = solver->shifted.inner.setups;
}

static void CountWork(Solver *solver, const Task *task)
{
  const Choice *choice = &solver->driver.context.choice;
  PetscInt     *count  = solver->report.count;

  SolverCountOperations(solver, count);
  if (task->function == FUNCTION_COSINE || task->function == FUNCTION_SINE) {
    count[MFNRES_COUNT_PRODUCTS] = 2 * count[MFNRES_COUNT_PRODUCTS] + solver->pair.watch.products;
    count[MFNRES_COUNT_ANALYSIS_PRODUCTS] *= 2;
  }
  count[MFNRES_COUNT_RESTARTS] = PetscMax(solver->report.cycles - 1, 0);
  count[MFNRES_COUNT_VECTORS]  = solver->op.slab.created + solver->driver.stores.checkpoint.created + solver->copies.created +
                                solver->pool.created + solver->handout.created + solver->resolvent.work.created;
  for (PetscInt i = 0; i < choice->count; i++)
    for (int which = 0; which < COUNTS; which++) count[which] += choice->candidate[i].method->count[which];
}

static PetscErrorCode Serve(MFN mfn, const Request *request)
{
  Solver *solver = SolverOf(mfn);
  Task    task;

  PetscFunctionBegin;
  solver->report = (Report){0};
  PetscCall(TaskPrepare(mfn, request, &task));
  /* The two drivers scale and weigh the operator differently. */
  if ((task.function < FUNCTION_POWER) != (solver->function < FUNCTION_POWER)) PetscCall(SolverForgetOperator(solver));
  solver->function = task.function;
  SolverResetCounts(solver);
  solver->driver.context.observer = MonitorsObserve(mfn);
  solver->lengths.count           = 0;
  if (solver->normalizes) PetscCall(NormalizedCompute(mfn, &task));
  else if (FunctionIsResolvent(task.function)) PetscCall(PowerCompute(mfn, &task));
  else PetscCall(task.function == FUNCTION_OTHER ? DelegateCompute(mfn, &task) : OutputsCompute(mfn, &task));
  CountWork(solver, &task);
  if (!isfinite(PetscAbsScalar(task.beta) * solver->report.largest_norm))
    PetscCall(ReportFailure(&solver->report, MFN_DIVERGED_BREAKDOWN, "the result overflows when multiplied by beta; scale b or beta down"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The MFN is set up. Fills in the report, for SolverConclude(). Infinities stand for "unknown" throughout the core, and
   an overflow is a numerical failure like any other, so -fp_trap must not see them. */
PetscErrorCode SolverServe(MFN mfn, const Request *request)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  code = Serve(mfn, request);
  PetscCall(PetscFPTrapPop());
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x)
{
  const PetscReal end = 1;

  PetscFunctionBegin;
  PetscCall(SolverServe(mfn, &(Request){.terms = 1, .b = &b, .count = 1, .times = &end, .x = &x}));
  PetscCall(SolverConclude(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PoseAccuracy(MFN mfn, const Task *task, Problem *problem)
{
  const Solver *solver = SolverOf(mfn);

  problem->tolerance            = mfn->tol;
  problem->rule                 = solver->rule;
  problem->ncv                  = solver->default_ncv ? 0 : mfn->ncv;
  problem->max_cycles           = mfn->max_it;
  problem->relative_to_solution = (PetscBool)(solver->relative_to_solution || solver->normalizes);
  problem->negligible           = solver->normalizes ? 0 : solver->absolute_tolerance / task->unit / mfn->tol;
  problem->size                 = task->phi_index ? task->phi_norm : task->initial_norm;
  problem->floor                = PetscMax(problem->negligible, problem->relative_to_solution ? 0 : problem->size);
  /* phi_k(B) b is about b/k!. Where a source must be followed down to any size, no guess is safe. */
  for (PetscInt k = 2; k <= task->phi_index; k++) problem->size /= (PetscReal)k;
  if (problem->relative_to_solution && task->source.terms) problem->size = 0;
}

/* The pair has the eigenvalues of A times i and -i, and the hull of those two numerical ranges. */
static Box BoxOfPair(Box box)
{
  const PetscReal real = RangeMagnitude(box.imaginary), imaginary = RangeMagnitude(box.real);

  return (Box){box.frame, {-real, real}, {-imaginary, imaginary}};
}

/* For a matrix of ours in place of A, to which the user's boxes do not apply as they are. */
static PetscErrorCode SolveDerived(Solver *solver, Problem *problem)
{
  const Box       given   = solver->chebyshev.given;
  const PetscBool is_pair = (PetscBool)(solver->op.A == solver->pair.matrix);
  PetscErrorCode  code;

  PetscFunctionBegin;
  if (is_pair && problem->initial) {
    PetscCall(PairEmbed(&solver->pair, problem->initial));
    problem->initial = solver->pair.start;
  }
  solver->chebyshev.given           = is_pair ? BoxOfPair(given) : (Box){0};
  solver->driver.declared.enclosure = is_pair ? BoxOfPair(solver->declared.enclosure) : WHOLE_PLANE;
  code                              = DriverSolve(&solver->driver, problem, &solver->report);
  solver->chebyshev.given           = given;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The two vectors have the layouts of the user's matrices and of A. */
PetscErrorCode SolverUpdateOperator(MFN mfn, Mat A, PetscScalar alpha, Vec like, Vec result)
{
  Solver  *solver = SolverOf(mfn);
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size, NULL));
  if (solver->op.size && solver->op.size != size) PetscCall(SolverForgetOperator(solver));
  solver->mass.inner.product.is_declined = solver->op.product.is_declined;
  if (solver->mass.M) PetscCall(MassUpdate(&solver->mass, mfn->transpose_solve, solver->watch_mode, like));
  PetscCall(WatchUpdate(&solver->shifted.watch, solver->shifted.approximation, mfn->transpose_solve, solver->watch_mode, like));
  /* Any other matrix than A is ours, and is made anew whenever A changes. */
  PetscCall(OperatorUpdate(&solver->op, A, solver->mass.M ? &solver->mass : NULL, alpha, mfn->transpose_solve,
                           A == mfn->A ? solver->watch_mode : WATCH_STATE_ONLY, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Solves up to the time span*alpha; the problem comes with its outputs. */
PetscErrorCode SolverIntegrate(MFN mfn, const Task *task, PetscReal span, Problem *problem)
{
  Solver           *solver = SolverOf(mfn);
  const PetscScalar alpha  = span * task->alpha;
  Mat               A      = task->matrix ? task->matrix : task->function == FUNCTION_EXP ? mfn->A : solver->pair.matrix;
  PetscScalar       power  = 1;

  PetscFunctionBegin;
  problem->initial      = task->initial;
  problem->initial_norm = task->initial_norm;
  problem->source       = task->source;
  for (PetscInt k = 0; k < problem->source.terms; k++) {
    if (!task->phi_index) power *= alpha;
    problem->source.weight[k] *= power;
  }
  PetscCheck(isfinite(PetscAbsScalar(alpha)) && alpha != 0 && isfinite(PetscAbsScalar(power)), PetscObjectComm((PetscObject)mfn),
             PETSC_ERR_FP, "The last output time times alpha, or a power of it, is out of range; change the unit of time");
  PoseAccuracy(mfn, task, problem);
  PetscCall(SolverUpdateOperator(mfn, A, alpha, task->like, problem->results[0]));
  solver->driver.declared =
    (Declarations){.is_dissipative   = (PetscBool)(solver->declared.is_dissipative && span > 0 && A == mfn->A),
                   .enclosure        = solver->declared.enclosure,
                   .needs_plain_norm = (PetscBool)(solver->rule != MFNRES_STOP_ERROR),
                   .skips_analysis   = (PetscBool)(solver->declared.skips_analysis || solver->rule != MFNRES_STOP_ERROR),
                   .preconditioning  = solver->shifted.approximation && solver->shifted.watch.has_entries && task->function == FUNCTION_EXP
                                         ? solver->shifted.approximation
                                         : NULL,
                   .preconditioning_version = solver->shifted.watch.version};
  solver->type->offer(solver);
  PetscCall(A == mfn->A ? DriverSolve(&solver->driver, problem, &solver->report) : SolveDerived(solver, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
