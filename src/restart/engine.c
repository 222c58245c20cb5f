/* Marches through the time windows, and holds each output to the tolerance. */
#include "engine.h"

#define TINY_ENTRIES    2000
#define LOOSE_TOLERANCE 1e-6
#define MAX_PASSES      4
#define FAST_EXPANSION  2
/* Progress is judged after this many cycles, and again at each doubling. */
#define FIRST_FORECAST 128
/* A solve is given up once the forecast is this many times its limit. */
#define HOPELESS_RATIO  4
#define UNDERFLOW_LIMIT 1e-290
/* Of the tolerance, for the solves with a mass matrix, whose errors add up to about |B| times one. */
#define MASS_SHARE   1e-3
#define GUESSED_NORM 1e4

/* One attempt at the whole interval. */
typedef struct {
  PetscInt  delivered; /* outputs that this or an earlier pass has finished */
  PetscReal worst;     /* their largest error */
  PetscReal miss;      /* the error that made the last pass stop; 0 if none */
  PetscInt  number;
  PetscInt  milestone_cycles;
  PetscReal milestone_time;
} Pass;

/* Where a product takes microseconds, a loose tolerance saves nothing worth having, and programs written for solvers
   that overshoot it keep their digits. */
static PetscReal InitialTightening(const Operator *op, PetscReal tolerance)
{
  if (op->entries_per_row * (PetscReal)op->size > TINY_ENTRIES) return 1;
  return PetscClipInterval(LOOSE_TOLERANCE / tolerance, 0.01, 1);
}

static PetscErrorCode Begin(Engine *engine, const Problem *problem, Report *report)
{
  const Operator *op = &engine->basis.op;

  PetscFunctionBegin;
  engine->problem = problem;
  engine->report  = report;
  *report         = (Report){.estimate = INFINITY, .residual = INFINITY};
  GrowthBegin(op, &engine->limits, &engine->growth);
  engine->strategy = (Strategy){.tightening         = InitialTightening(op, problem->tolerance),
                                .longest            = 1,
                                .expansion          = FAST_EXPANSION,
                                .inner_tightening   = 1,
                                .inner_error_before = INFINITY,
                                .gamma_reduction    = 1};
  PetscCall(ChoiceBegin(engine));
  /* Errors relative to a decaying solution rest on Ritz values, which a skewed basis would misplace. */
  engine->strategy.full_arnoldi = (PetscBool)(engine->settings.full_arnoldi || problem->rule == MFNRES_STOP_STAGNATION ||
                                              (problem->relative_to_solution && !op->hermitian));
  if (op->mass) {
    const PetscReal norm = op->survey.available ? op->survey.norm : GUESSED_NORM;

    op->mass->tolerance = PetscMax(MASS_SHARE * engine->strategy.tightening * problem->tolerance / (1 + norm), 4 * PETSC_MACHINE_EPSILON);
    if (op->mass->failure) PetscCall(SafeguardMassFailure(engine, op->mass->failure));
  }
  if (op->survey.available && !isfinite(op->survey.norm))
    PetscCall(
      ReportFailure(report, MFN_DIVERGED_BREAKDOWN, "t*A has entries that are not finite; check A for NaN and Inf, and t*A for overflow"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another pass is worth its cost if the error can shrink, and did so last time. */
static PetscBool IsWorthRepeating(const Engine *engine, const Pass *pass, Error error)
{
  if (engine->problem->rule != MFNRES_STOP_ERROR) return PETSC_FALSE;
  if (pass->worst > engine->problem->tolerance || pass->number + 1 >= MAX_PASSES || !isfinite(error.total)) return PETSC_FALSE;
  if (engine->strategy.tightening * engine->problem->tolerance < 100 * PETSC_MACHINE_EPSILON) return PETSC_FALSE;
  return (PetscBool)(error.unavoidable < engine->problem->tolerance && (!pass->number || error.total < pass->miss / 2));
}

/* Holds the window's outputs to the tolerance. One that misses it may call for another pass. */
static PetscErrorCode CertifyOutputs(Engine *engine, Pass *pass, PetscBool *repeat)
{
  const Window  *window  = &engine->window;
  const Problem *problem = engine->problem;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < window->outputs; k++) {
    Error error = BudgetTotal(engine, &window->estimate, problem->times[window->first_output + k], window->norms[k]);

    if (problem->sink.measure && error.total > 0) {
      PetscReal part, ratio;

      PetscCall(problem->sink.measure(problem->sink.context, window->results[k], &part));
      ratio = PetscMax(problem->promised_floor, window->norms[k]);
      ratio /= PetscMax(problem->promised_floor, PetscMax(part - error.total * ratio, part / 2));
      error = (Error){ratio * error.total, ratio * error.unavoidable};
    }

    *repeat = (PetscBool)(error.total > problem->tolerance && IsWorthRepeating(engine, pass, error));
    if (*repeat) pass->miss = error.total;
    if (*repeat) break;
    pass->worst                  = MaxOrNaN(pass->worst, error.total);
    engine->report->largest_norm = PetscMax(engine->report->largest_norm, window->norms[k]);
    pass->delivered++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the end of a finished window the start of the next. */
static PetscErrorCode Advance(Engine *engine)
{
  Window         *window   = &engine->window;
  Strategy       *strategy = &engine->strategy;
  const PetscReal norm     = window->norms[window->count - 1];
  const PetscBool was_easy =
    (PetscBool)(!strategy->chebyshev && window->cycles == 1 && 2 * engine->basis.arnoldi.steps <= engine->basis.arnoldi.capacity);

  PetscFunctionBegin;
  PetscCall(LedgerAppend(&engine->ledger, (LedgerEntry){window->end, norm, BudgetWindowError(engine, &window->estimate)}));
  strategy->longest   = PetscMin(1, strategy->longest * (was_easy ? FAST_EXPANSION : 1) * strategy->expansion);
  strategy->expansion = PetscMin(PetscPowReal(strategy->expansion, 1.3), FAST_EXPANSION);
  strategy->setbacks  = 0;
  PetscCall(ColumnsSetUp(&engine->checkpoint, window->results[window->count - 1], 1));
  PetscCall(ColumnsGet(&engine->checkpoint, 0, &window->state));
  PetscCall(VecCopy(window->results[window->count - 1], window->state));
  window->start      = window->end;
  window->state_norm = norm;
  window->first_output += window->outputs;
  if (engine->problem->relative_to_solution && !engine->problem->source.terms && norm < UNDERFLOW_LIMIT)
    PetscCall(ReportFailure(engine->report, MFN_DIVERGED_BREAKDOWN,
                            "the solution underflows, so no accuracy relative to it is possible; scale b up"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Advice(const Engine *engine)
{
  if (!BasisIsPolynomial(&engine->basis))
    return "if the problem oscillates, use the polynomial basis of krylovrichardson; else raise -mfn_max_it or -mfn_ncv";
  return "raise -mfn_max_it or -mfn_ncv, or for a stiff problem use -mfn_krylovrichardson_basis sai, "
         "with MFNResSAISetPreconditioningMatrix() if A is matrix-free";
}

/* Stops at the limit on cycles, or as soon as a steady pace shows that the limit is far too low. */
static PetscErrorCode CheckProgress(Engine *engine, Pass *pass)
{
  const PetscInt  cycles = engine->report->cycles, limit = engine->problem->max_cycles;
  const PetscReal time = engine->window.start, gain = time - pass->milestone_time;
  PetscReal       forecast;

  PetscFunctionBegin;
  if (cycles >= limit)
    PetscCall(ReportFailure(engine->report, MFN_DIVERGED_ITS, "the limit of %" PetscInt_FMT " cycles was reached, %.3g of the way; %s",
                            limit, (double)time, Advice(engine)));
  if (cycles < PetscMax(2 * pass->milestone_cycles, FIRST_FORECAST / 2) || gain <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  forecast = (PetscReal)cycles + (1 - time) / gain * (PetscReal)(cycles - pass->milestone_cycles);
  if (forecast > HOPELESS_RATIO * (PetscReal)limit &&
      gain * (PetscReal)pass->milestone_cycles < 2 * pass->milestone_time * (PetscReal)(cycles - pass->milestone_cycles))
    PetscCall(ReportFailure(engine->report, MFN_DIVERGED_ITS,
                            "the solve would take about %.1e cycles, and the limit is %" PetscInt_FMT "; %s", (double)forecast, limit,
                            Advice(engine)));
  pass->milestone_cycles = cycles;
  pass->milestone_time   = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinishWindow(Engine *engine, Pass *pass, PetscBool *repeat)
{
  const Sink    *sink  = &engine->problem->sink;
  const PetscInt first = pass->delivered;

  PetscFunctionBegin;
  engine->growth          = engine->window.growth;
  engine->report->windows = engine->ledger.count + 1;
  PetscCall(AppraiseWindow(engine));
  PetscCall(CertifyOutputs(engine, pass, repeat));
  if (!*repeat && pass->delivered < engine->problem->outputs) PetscCall(Advance(engine));
  for (PetscInt k = first; sink->deliver && k < pass->delivered; k++) PetscCall(sink->deliver(sink->context, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPass(Engine *engine, Pass *pass, PetscBool *repeat)
{
  const Problem *problem = engine->problem;
  Window        *window  = &engine->window;
  Report        *report  = engine->report;

  PetscFunctionBegin;
  *repeat              = PETSC_FALSE;
  *window              = (Window){.state = problem->initial, .state_norm = problem->initial_norm, .first_output = pass->delivered};
  engine->ledger.count = 0;
  pass->milestone_time = 0;
  while (!report->reason && !*repeat) {
    PetscCall(engine->strategy.chebyshev ? ChebyshevSolveWindow(engine) : RichardsonSolveWindow(engine));
    /* A window aims below the tolerance, but with no cycles left the tolerance itself will do. */
    if (window->verdict == WINDOW_RUNNING && window->end == 1 && report->estimate <= problem->tolerance) {
      PetscCall(WindowMeasure(engine, PETSC_TRUE));
      window->verdict = WINDOW_DONE;
    }
    if (window->verdict == WINDOW_DONE) {
      PetscCall(FinishWindow(engine, pass, repeat));
      if (pass->delivered == problem->outputs) break;
    }
    PetscCall(CheckProgress(engine, pass));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode EngineSolve(Engine *engine, const Problem *problem, Report *report)
{
  Pass pass = {0};

  PetscFunctionBegin;
  PetscCall(Begin(engine, problem, report));
  if (report->reason) PetscFunctionReturn(PETSC_SUCCESS);
  for (;; pass.number++) {
    PetscBool repeat;

    PetscCall(RunPass(engine, &pass, &repeat));
    if (!repeat || report->reason) break;
    PetscCall(
      PetscInfo(engine->observer.object, "Errors of earlier windows have grown to %g: starting again, more tightly\n", (double)pass.miss));
    engine->strategy.tightening *= 0.2 * problem->tolerance / pass.miss;
    engine->strategy.inner_error_before = INFINITY;
  }
  if (pass.delivered == problem->outputs) report->estimate = pass.worst;
  else if (engine->window.end < 1 || engine->window.verdict != WINDOW_RUNNING) report->estimate = INFINITY;
  report->is_bound =
    (PetscBool)(engine->limits.proved && BasisIsPolynomial(&engine->basis) && (!problem->relative_to_solution || report->windows == 1));
  if (problem->rule == MFNRES_STOP_ERROR && !(report->estimate <= problem->tolerance))
    PetscCall(ReportFailure(
      report, MFN_DIVERGED_BREAKDOWN,
      "rounding errors%s limit the accuracy to about %.1e, above the tolerance %.1e; the result is the best available, so raise the tolerance",
      BasisIsPolynomial(&engine->basis) ? "" : " and the inner solves", (double)report->estimate, (double)problem->tolerance));
  if (!report->reason) report->reason = MFN_CONVERGED_TOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees everything but the settings and the inner KSP. */
PetscErrorCode EngineReset(Engine *engine)
{
  Buffer *const buffers[] = {&engine->ledger.storage, &engine->window_times, &engine->window_results, &engine->ritz_values,
                             &engine->samples,        &engine->scratch,      &engine->earlier_weights};

  PetscFunctionBegin;
  engine->choice   = (Choice){0};
  engine->scouting = (Scouting){0};
  PetscCall(BasisReset(&engine->basis));
  PetscCall(TrajectoryFree(&engine->trajectory));
  PetscCall(PsiFree(&engine->forcing));
  PetscCall(PsiFree(&engine->cut));
  PetscCall(ColumnsFree(&engine->checkpoint));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(buffers); i++) PetscCall(BufferFree(buffers[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
