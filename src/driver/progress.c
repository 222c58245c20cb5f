/* Keeps the record of a solve, tells the monitors, and stops a solve that cannot end. */
#include "attempt.h"
#include "sys/interrupt.h"

/* The pace is first noted after this many cycles, and judged at each doubling. */
#define FIRST_MILESTONE 128
/* A solve is given up once the forecast is this many times the user's limit; or, with no limit, this many products. */
#define HOPELESS_RATIO    4
#define HOPELESS_PRODUCTS 1e7

static PetscReal RelativeResidual(const Estimate *estimate, PetscReal scale)
{
  if (!isfinite(estimate->final_residual)) return INFINITY;
  return estimate->final_residual > 0 ? estimate->final_residual / scale : 0;
}

static PetscReal PromisedError(const Attempt *attempt, const Estimate *estimate, PetscReal norm)
{
  return ErrorRelative(AttemptError(attempt, estimate, attempt->window.end, norm), attempt->problem->floor, norm).total;
}

PetscErrorCode AttemptHearStep(void *context, const Estimate *estimate, PetscReal size, const InnerResult *inner)
{
  Attempt        *attempt  = context;
  const Observer *observer = &attempt->context->observer;
  const PetscReal end      = attempt->window.end;

  PetscFunctionBegin;
  PetscCall(observer->step(attempt->context->op->owner,
                           &(MFNResStep){++attempt->report->count[MFNRES_COUNT_STEPS], attempt->report->cycles + 1, end,
                                         RelativeResidual(estimate, PetscMax(attempt->problem->floor, size)),
                                         PromisedError(attempt, estimate, size), inner->iterations, inner->tolerance}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttemptEndCycle(Attempt *attempt)
{
  const Observer *observer = &attempt->context->observer;
  const Window   *window   = &attempt->window;
  const Estimate *estimate = &attempt->outcome.estimate;
  Report         *report   = attempt->report;
  const PetscReal norm     = window->norms[window->count - 1];
  const PetscReal total    = attempt->outcome.verdict >= VERDICT_UNFIT ? INFINITY : PromisedError(attempt, estimate, norm);

  PetscFunctionBegin;
  PetscCall(InterruptCheck(attempt->context->op->owner));
  report->cycles++;
  report->estimate = window->end == 1 ? total : INFINITY;
  report->residual = window->end == 1 ? RelativeResidual(estimate, PetscMax(attempt->problem->floor, norm)) : INFINITY;
  if (!attempt->is_probe)
    PetscCall(observer->cycle(attempt->context->op->owner, report->cycles,
                              attempt->problem->rule == MFNRES_STOP_ERROR ? total : estimate->criterion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Stops at the limit on cycles, or as soon as the pace shows that the end is out of reach. */
PetscErrorCode AttemptCheckPace(Attempt *attempt, Event *event)
{
  Report          *report    = attempt->report;
  const MethodOps *ops       = attempt->method->ops;
  Milestone       *milestone = &attempt->milestone;
  const PetscInt   limit = attempt->problem->max_cycles, cycles = report->cycles - milestone->first_cycle;
  const PetscReal  time = attempt->window.start, earlier = milestone->time;
  PetscReal        factor, products;

  PetscFunctionBegin;
  if (report->cycles >= attempt->cycle_limit) {
    *event = EVENT_FAILED;
    PetscCall(ReportFailure(report, MFN_DIVERGED_ITS,
                            "the limit of %" PetscInt_FMT " cycles was reached, %.3g of the way; raise -mfn_max_it, %s", limit,
                            (double)time, ops->advice));
  }
  if (*event || cycles < PetscMax(2 * milestone->cycles, FIRST_MILESTONE) || time <= earlier) PetscFunctionReturn(PETSC_SUCCESS);
  /* The time reached is taken to go on growing as a power of the work. */
  factor =
    PetscPowReal(time, -1 / PetscMax(PetscLogReal(time / earlier) / PetscLogReal((PetscReal)cycles / (PetscReal)milestone->cycles), 1));
  /* With no limit to end it, a solve that slows down is judged by its latest pace. */
  if (limit == PETSC_MAX_INT && time < 2 * earlier)
    factor = PetscMax(factor, (1 - time) / (time - earlier) * (PetscReal)(cycles - milestone->cycles) / (PetscReal)cycles);
  products          = factor * (PetscReal)(attempt->context->op->products - milestone->first_product);
  milestone->cycles = cycles;
  milestone->time   = time;
  if (earlier == 0 || (limit < PETSC_MAX_INT ? factor * (PetscReal)cycles < HOPELESS_RATIO * (PetscReal)limit
                                             : products < (ops->most_products > 0 ? ops->most_products : HOPELESS_PRODUCTS)))
    PetscFunctionReturn(PETSC_SUCCESS);
  *event = EVENT_UNFIT;
  PetscCall(ReportFailure(report, MFN_DIVERGED_ITS,
                          "the solve would take about %.1e cycles and %.1e products; set -mfn_max_it above that, %s",
                          (double)factor * (double)cycles, (double)products, ops->advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other measures of an accepted window's error, for the user to compare. They are absolute until the last window. */
void AttemptAppraiseWindow(const Attempt *attempt)
{
  const Window   *window   = &attempt->window;
  const Outcome  *outcome  = &attempt->outcome;
  const Estimate *estimate = &outcome->estimate;
  Appraisal      *total    = &attempt->report->appraisal;
  const PetscReal rate = estimate->rate * window->length, carry = PetscExpReal(rate), size = attempt->budget.growth.amplification;
  const PetscReal unit = window->end < 1 ? 1 : PetscMax(PetscMax(attempt->problem->floor, window->norms[window->count - 1]), DBL_MIN);

  if (window->start == 0) *total = (Appraisal){0};
  total->has_bounds       = (PetscBool)(window->end == 1);
  total->has_continuation = (PetscBool)(total->has_bounds && outcome->continuation >= 0);
  total->integral         = (carry * total->integral + size * estimate->residual_integral) / unit;
  total->maximum          = (carry * total->maximum + size * estimate->residual_peak * MeanOfDecay(-PetscMax(rate, 0))) / unit;
  total->continuation     = (carry * total->continuation + PetscMax(outcome->continuation, 0)) / unit;
}

Work ContextWork(const Context *context)
{
  const Inner *inner = &context->shifted->inner;
  const Mass  *mass  = context->op->mass;

  return (Work){context->op->products + inner->products, inner->solves, inner->iterations + (mass ? mass->inner.iterations : 0)};
}

/* Puts the work since `before` down to the analysis. */
void ReportAnalysis(Report *report, const Context *context, Work before)
{
  const Work now = ContextWork(context);

  report->count[MFNRES_COUNT_ANALYSIS_PRODUCTS] += now.products - before.products;
  report->count[MFNRES_COUNT_ANALYSIS_SOLVES] += now.solves - before.solves;
  report->count[MFNRES_COUNT_ANALYSIS_ITERATIONS] += now.iterations - before.iterations;
}
