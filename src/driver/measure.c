/* Where nothing is proved, growth is measured: a random vector, the probe, goes loosely through the whole interval, once for each matrix. */
#include "driver.h"

/* Spaced geometrically, since a hump may come at any scale, and off simple fractions, where an oscillation might be at rest. */
static const PetscReal probe_times[] = {0.0041, 0.017, 0.067, 0.23, 0.59, 1};
enum {
  PROBE_TIMES = PETSC_STATIC_ARRAY_LENGTH(probe_times)
};

/* The exponent by which a probe for decay should fall in its first window. */
#define FIRST_FALL 2.0
/* Of messages, in which to find the unknowns that the data can reach before a probe */
#define FEW_ROUNDS 16

/* Collective. Gives the logarithms of the norms at the probe's times, relative to its start. If the fall so far shows that every mode ends
   below the range of the numbers, they all become -infinity. */
static PetscErrorCode Carry(Attempt *probe, PetscReal logarithms[PROBE_TIMES])
{
  const Window   *window = &probe->window;
  const PetscReal start = PetscLogReal(probe->problem->initial_norm), share = PetscLogReal(LeastRandomShare(probe->context->op->size));
  PetscReal       norm;
  Event           event;

  PetscFunctionBegin;
  PetscCall(AttemptBegin(probe, probe->problem->initial, 0));
  for (PetscInt k = 0; k < PROBE_TIMES; k++) logarithms[k] = -INFINITY;
  while (probe->first_output < PROBE_TIMES) {
    PetscCall(AttemptCrossWindow(probe, &event));
    if (event != EVENT_WINDOW) break;
    for (PetscInt k = 0; k < probe->outputs; k++) {
      PetscCall(MetricNorm(window->metric, window->results[k], &norm));
      logarithms[probe->first_output + k] =
        PetscLogReal(probe->budget.is_strict ? norm : PetscMax(norm, probe->problem->tolerance * 2)) - start;
    }
    PetscCall(AttemptLeaveWindow(probe));
    if (!probe->budget.is_strict) continue;
    /* The rate of decay lets the windows be long. A slower mode then shows as growth would. */
    if (probe->stores->ledger.count > 1) probe->budget.growth.rate = probe->budget.growth.guard = PetscMin(probe->solution_rate, 0);
    norm = PetscLogReal(window->state_norm);
    if (PetscMin(norm, start + (norm - start - share) / window->start) < PetscLogReal(UNDERFLOW_LIMIT)) {
      logarithms[PROBE_TIMES - 1] = -INFINITY;
      break;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. To measure decay, the probe needs relative accuracy, and the size of b so as to underflow when that does. */
static PetscErrorCode RunProbe(Driver *driver, const Attempt *attempt, PetscBool is_strict, PetscReal cost_limit, Report *report,
                               Growth *growth)
{
  Context        *context = &driver->context;
  const PetscReal floor = is_strict ? 0 : 1, size = is_strict ? attempt->problem->initial_norm : 1;
  PetscReal       logarithms[PROBE_TIMES];
  Vec             results[PROBE_TIMES];
  /* Its errors must not be able to cancel the part of it that will grow. */
  Problem problem = {.initial_norm = size,
                     .outputs      = PROBE_TIMES,
                     .times        = probe_times,
                     .results      = results,
                     .tolerance    = LeastRandomShare(context->op->size) / 2,
                     .floor        = floor,
                     .max_cycles   = attempt->problem->max_cycles};
  Attempt probe   = {context,
                     &problem,
                     report,
                     &driver->probe_stores,
                     .tightening  = 1,
                     .cost_limit  = cost_limit,
                     .cycle_limit = problem.max_cycles,
                     .is_probe    = PETSC_TRUE};

  PetscFunctionBegin;
  probe.budget = (Budget){.floor           = floor,
                          .promised_floor  = floor,
                          .solve_tolerance = problem.tolerance,
                          .is_strict       = is_strict,
                          .growth          = UNKNOWN_GROWTH,
                          .ncv             = attempt->budget.ncv,
                          .ncv_is_limit    = attempt->budget.ncv_is_limit};
  /* The result that has missed its aim is a first guess at the decay, however inaccurate. */
  if (is_strict) {
    probe.method = attempt->method;
    probe.longest =
      FIRST_FALL / PetscClipInterval(PetscLogReal(size / attempt->window.norms[attempt->window.count - 1]), FIRST_FALL, -DBL_MIN_EXP);
    probe.expansion = 2;
  }
  *report = (Report){0};
  PetscCall(ColumnsSetUp(&driver->probe, context->op->like, PROBE_TIMES + 1));
  for (PetscInt k = 0; k < PROBE_TIMES; k++) PetscCall(ColumnsGet(&driver->probe, k, &results[k]));
  PetscCall(ColumnsGet(&driver->probe, PROBE_TIMES, &problem.initial));
  PetscCall(MetricFillRandomUnit(&context->op->metric, problem.initial, context->spectrum.mask, STREAM_OF_PROBE));
  PetscCall(VecScale(problem.initial, size));
  PetscCall(Carry(&probe, logarithms));
  PetscCall(StoresFree(&driver->probe_stores));
  PetscCall(ColumnsFree(&driver->probe));
  ChoiceRestartCount(&context->choice);
  /* A converged Ritz value may have shown a rate that the norms do not. Only for a normal matrix is that sure to be no artefact. */
  if (report->reason) *growth = UNKNOWN_GROWTH;
  else if (isinf(logarithms[PROBE_TIMES - 1])) *growth = GrowthAtRate(EVIDENCE_MEASURED, -INFINITY);
  else
    *growth = GrowthByMeasurement(&context->spectrum, context->op, PROBE_TIMES, probe_times, logarithms,
                                  is_strict                              ? -INFINITY
                                  : SpectrumIsNormal(&context->spectrum) ? probe.budget.growth.rate
                                                                         : 0);
  PetscCall(PetscInfo(context->op->owner, "A random vector shows a rate of %g and an amplification of %g\n", (double)growth->rate,
                      (double)growth->amplification));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Keeps the analysis to the unknowns that the data can reach, unless those are all. To find them takes a shell a
   product for each ring of unknowns, and a matrix a round of messages for each rank in the way. Unless growth has been met, only a few
   such rounds are taken. */
static PetscErrorCode Restrict(Context *context, const Problem *problem, PetscBool has_met_growth, PetscBool *is_settled)
{
  const PetscBool is_shell = ReachableNeedsProducts(context->op);
  Vec             mask;

  PetscFunctionBegin;
  *is_settled = (PetscBool)(context->spectrum.mask != NULL);
  if (*is_settled || (is_shell && !has_met_growth)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReachableFind(context->op, context->spectrum.declared.preconditioning, problem->initial, &problem->source,
                          is_shell         ? context->op->products
                          : has_met_growth ? PETSC_MAX_INT
                                           : FEW_ROUNDS,
                          &mask, is_settled));
  if (mask) PetscCall(SpectrumRestrict(&context->spectrum, mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives the attempt its growth, or fails it. */
PetscErrorCode MeasureGrowth(Driver *driver, Attempt *attempt)
{
  Context     *context  = &driver->context;
  Spectrum    *spectrum = &context->spectrum;
  const Choice choice   = context->choice;
  const Work   before   = ContextWork(context);
  Report       report   = {0};
  Growth       growth;
  PetscBool    is_settled;

  PetscFunctionBegin;
  PetscCall(Restrict(context, attempt->problem, PETSC_FALSE, &is_settled));
  growth = spectrum->mask ? UNKNOWN_GROWTH : GrowthByRitzValues(spectrum);
  if (!growth.evidence) PetscCall(RunProbe(driver, attempt, PETSC_FALSE, INFINITY, &report, &growth));
  if (!is_settled && (!growth.evidence || growth.rate > FREE_RATE)) {
    PetscCall(Restrict(context, attempt->problem, PETSC_TRUE, &is_settled));
    if (spectrum->mask) context->choice = choice;
    if (spectrum->mask) PetscCall(RunProbe(driver, attempt, PETSC_FALSE, INFINITY, &report, &growth));
  }
  if (attempt->keeps_method) context->choice = choice;
  ReportAnalysis(attempt->report, context, before);
  attempt->budget.growth = spectrum->measured = growth;
  if (report.reason)
    PetscCall(ReportFailure(attempt->report, report.reason, "for the random vector that shows how errors grow, %s", report.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The growth with its negative rate, if it has one; -infinity if every solution underflows. Unknown if the probe fails.
   It leaves the attempt and the choice as they are. */
PetscErrorCode MeasureDecay(Driver *driver, const Attempt *attempt, PetscReal cost_limit, Growth *decay)
{
  Context     *context = &driver->context;
  const Choice choice  = context->choice;
  const Work   before  = ContextWork(context);
  Report       report;

  PetscFunctionBegin;
  if (!context->spectrum.decay.evidence || isinf(context->spectrum.decay.rate)) {
    PetscCall(Restrict(context, attempt->problem, PETSC_FALSE, &(PetscBool){PETSC_FALSE}));
    PetscCall(RunProbe(driver, attempt, PETSC_TRUE, cost_limit, &report, &context->spectrum.decay));
  }
  ReportAnalysis(attempt->report, context, before);
  context->choice = choice;
  *decay          = context->spectrum.decay;
  PetscFunctionReturn(PETSC_SUCCESS);
}
