/* Keeps the record of a solve, tells the monitors, and stops a solve that cannot end. */
#include "course.h"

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

PetscErrorCode CourseHearStep(void *context, const Estimate *estimate, PetscReal size, const InnerResult *inner)
{
  Course         *course   = context;
  const Observer *observer = &course->march->observer;
  const PetscReal end      = course->window.end;

  PetscFunctionBegin;
  PetscCall(
    observer->step(observer->object, &(MFNResStep){++course->report->count[MFNRES_COUNT_STEPS], course->report->cycles + 1, end,
                                                   RelativeResidual(estimate, size), CourseTotalError(course, estimate, end, size).total,
                                                   inner->iterations, inner->tolerance}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseEndCycle(Course *course)
{
  const Observer *observer = &course->march->observer;
  const Window   *window   = &course->window;
  const Estimate *estimate = &course->outcome.estimate;
  Report         *report   = course->report;
  const PetscReal norm     = window->norms[window->count - 1];
  const PetscReal total = course->outcome.verdict >= VERDICT_UNFIT ? INFINITY : CourseTotalError(course, estimate, window->end, norm).total;

  PetscFunctionBegin;
  report->cycles++;
  report->estimate = window->end == 1 ? total : INFINITY;
  report->residual = window->end == 1 ? RelativeResidual(estimate, PetscMax(course->problem->floor, norm)) : INFINITY;
  if (!course->is_probe)
    PetscCall(observer->cycle(observer->object, report->cycles, course->problem->rule == MFNRES_STOP_ERROR ? total : estimate->criterion));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Stops at the limit on cycles, or as soon as the pace shows that the end is out of reach. */
PetscErrorCode CourseCheckPace(Course *course)
{
  Report         *report = course->report;
  const char     *advice = MarchMethod(course->march)->ops->advice;
  Pass           *pass   = &course->pass;
  const PetscInt  limit = course->problem->max_cycles, cycles = report->cycles - pass->milestone.first_cycle;
  const PetscReal time = course->window.start, earlier = pass->milestone.time;
  PetscReal       factor, products;
  PetscBool       has_switched;

  PetscFunctionBegin;
  if (report->cycles >= limit)
    PetscCall(ReportFailure(report, MFN_DIVERGED_ITS,
                            "the limit of %" PetscInt_FMT " cycles was reached, %.3g of the way; raise -mfn_max_it, %s", limit,
                            (double)time, advice));
  if (report->reason || cycles < PetscMax(2 * pass->milestone.cycles, FIRST_MILESTONE) || time <= earlier)
    PetscFunctionReturn(PETSC_SUCCESS);
  /* The time reached is taken to go on growing as a power of the work. */
  factor = PetscPowReal(
    time, -1 / PetscMax(PetscLogReal(time / earlier) / PetscLogReal((PetscReal)cycles / (PetscReal)pass->milestone.cycles), 1));
  /* With no limit to end it, a solve that slows down is judged by its latest pace. */
  if (limit == PETSC_MAX_INT && time < 2 * earlier)
    factor = PetscMax(factor, (1 - time) / (time - earlier) * (PetscReal)(cycles - pass->milestone.cycles) / (PetscReal)cycles);
  products               = factor * (PetscReal)(course->march->op->products - pass->milestone.first_product);
  pass->milestone.cycles = cycles;
  pass->milestone.time   = time;
  if (earlier == 0 ||
      (limit < PETSC_MAX_INT ? factor * (PetscReal)cycles < HOPELESS_RATIO * (PetscReal)limit : products < HOPELESS_PRODUCTS))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CourseFallBack(course, "it would take too long", INFINITY, &has_switched));
  if (has_switched) OutcomeSet(&course->outcome, VERDICT_AGAIN, "another method takes over");
  else
    PetscCall(ReportFailure(report, MFN_DIVERGED_ITS,
                            "the solve would take about %.1e cycles and %.1e products; set -mfn_max_it above that, %s",
                            (double)factor * (double)cycles, (double)products, advice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other measures of an accepted window's error, for the user to compare. They are absolute until the last window. */
void CourseAppraiseWindow(const Course *course)
{
  const Window   *window   = &course->window;
  const Outcome  *outcome  = &course->outcome;
  const Estimate *estimate = &outcome->estimate;
  Appraisal      *total    = &course->report->appraisal;
  const PetscReal rate = estimate->rate * window->length, carry = PetscExpReal(rate), size = course->budget.growth.amplification;
  const PetscReal unit =
    window->end < 1 ? 1 : PetscMax(PetscMax(course->problem->promised_floor, window->norms[window->count - 1]), DBL_MIN);

  if (window->start == 0) *total = (Appraisal){0};
  total->has_bounds       = (PetscBool)(window->end == 1);
  total->has_continuation = (PetscBool)(total->has_bounds && outcome->continuation >= 0);
  total->integral         = (carry * total->integral + size * estimate->residual_integral) / unit;
  total->maximum          = (carry * total->maximum + size * estimate->residual_peak * MeanOfDecay(-PetscMax(rate, 0))) / unit;
  total->continuation     = (carry * total->continuation + PetscMax(outcome->continuation, 0)) / unit;
}
