/* Where nothing is proved, growth is measured: a random vector goes through the same march, loosely, once for each matrix. */
#include "course.h"

/* Spaced geometrically, since a hump may come at any scale, and off simple fractions, where an oscillation might be at rest. */
static const PetscReal probe_times[] = {0.0041, 0.017, 0.067, 0.23, 0.59, 1};
enum {
  PROBE_TIMES = PETSC_STATIC_ARRAY_LENGTH(probe_times)
};

typedef struct {
  const Metric *metric;
  Vec           results[PROBE_TIMES];
  PetscReal     norms[PROBE_TIMES];
} Record;

static PetscErrorCode RecordNorm(void *context, PetscInt output)
{
  Record *record = context;

  return MetricNorm(record->metric, record->results[output], &record->norms[output]);
}

/* Collective. The mask may be NULL. */
static PetscErrorCode RunProbe(Course *course, Vec mask, Report *report)
{
  March  *march   = course->march;
  Columns vectors = {0};
  Stores  stores  = {0};
  Record  record  = {.metric = &march->op->metric};
  /* Its errors must not be able to cancel the part of it that will grow. */
  Problem problem = {.initial_norm   = 1,
                     .outputs        = PROBE_TIMES,
                     .times          = probe_times,
                     .results        = record.results,
                     .sink           = {RecordNorm, NULL, &record, 0},
                     .tolerance      = LeastRandomShare(march->op->size) / 2,
                     .floor          = 1,
                     .promised_floor = 1,
                     .max_cycles     = course->problem->max_cycles};
  Course  probe   = {.march    = march,
                     .problem  = &problem,
                     .report   = report,
                     .stores   = &stores,
                     .is_probe = PETSC_TRUE,
                     .budget   = {.floor           = 1,
                                  .promised_floor  = 1,
                                  .solve_tolerance = problem.tolerance,
                                  .growth          = UNKNOWN_GROWTH,
                                  .may_scout       = PETSC_TRUE,
                                  .ncv             = course->budget.ncv,
                                  .ncv_is_limit    = course->budget.ncv_is_limit}};

  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(&vectors, march->op->like, PROBE_TIMES + 1));
  for (PetscInt k = 0; k < PROBE_TIMES; k++) PetscCall(ColumnsGet(&vectors, k, &record.results[k]));
  PetscCall(ColumnsGet(&vectors, PROBE_TIMES, &problem.initial));
  PetscCall(MetricFillRandomUnit(record.metric, problem.initial, mask, 1));
  *report = (Report){0};
  PetscCall(CourseRun(&probe));
  PetscCall(StoresFree(&stores));
  PetscCall(ColumnsFree(&vectors));
  if (!report->reason)
    report->growth = GrowthByMeasurement(&march->spectrum, march->op, PROBE_TIMES, probe_times, record.norms, probe.budget.growth.rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. What the data can reach costs a shell products, so that is asked only after a probe has met growth, for as many again. */
static PetscErrorCode MeasureGrowth(Course *course)
{
  March          *march   = course->march;
  const Problem  *problem = course->problem;
  const PetscBool is_dear = ReachNeedsProducts(march->op);
  const Choice    choice  = march->choice;
  Report          report  = {0};
  Vec             mask    = NULL;

  PetscFunctionBegin;
  if (is_dear) PetscCall(RunProbe(course, NULL, &report));
  if (!is_dear || report.reason || report.growth.rate > FREE_RATE)
    PetscCall(ReachFind(march->op, march->declared.stand_in, problem->initial, &problem->source, march->op->products, &mask));
  if (mask) march->choice = choice;
  if (!is_dear || mask) PetscCall(RunProbe(course, mask, &report));
  if (!report.reason && !mask) march->spectrum.measured = report.growth;
  PetscCall(VecDestroy(&mask));
  if (report.reason) {
    PetscCall(ReportFailure(course->report, report.reason, "for the random vector that shows how errors grow, %s", report.failure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  course->budget.growth = report.growth;
  march->choice.spent   = 0;
  PetscCall(PetscInfo(march->observer.object, "A random vector shows a growth rate of %g and an amplification of %g\n",
                      (double)report.growth.rate, (double)report.growth.amplification));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The results of an accepted window stand if a probe finds no harmful mode. Else it starts over with what the probe has found. */
PetscErrorCode CourseSeekHiddenMode(Course *course)
{
  Growth      *growth  = &course->budget.growth;
  const Growth scouted = *growth;

  PetscFunctionBegin;
  course->march->choice.spent = 0;
  PetscCall(MeasureGrowth(course));
  if (course->report->reason || growth->rate + PetscLogReal(growth->amplification) > scouted.harmful)
    OutcomeSet(&course->outcome, VERDICT_AGAIN, "a growing mode may have lifted its rounding errors");
  else *growth = scouted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The rounding errors of the entries are independent, so a single mode gets only those of about the largest entry. */
static PetscErrorCode Scout(Course *course)
{
  const Problem *problem = course->problem;
  March         *march   = course->march;
  PetscReal      largest = 0;

  PetscFunctionBegin;
  if (!problem->source.terms && !march->op->metric.weight) PetscCall(VecNorm(problem->initial, NORM_INFINITY, &largest));
  PetscCall(GrowthByScouting(&march->spectrum, march->op, problem->tolerance * (largest > 0 ? problem->initial_norm / largest : 1),
                             &course->budget.growth));
  if (!march->spectrum.sighting.is_finite && !march->op->failure)
    PetscCall(ReportFailure(course->report, MFN_DIVERGED_BREAKDOWN, NOT_FINITE_ADVICE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds out as much as the method and its window need. If that has taken products, the window must start afresh. */
PetscErrorCode CourseSettleGrowth(Course *course, PetscBool *has_changed)
{
  March           *march      = course->march;
  Growth          *growth     = &course->budget.growth;
  const MethodOps *ops        = MarchMethod(march)->ops;
  const PetscBool  is_guarded = (PetscBool)(ops->is_polynomial && course->window.length == 1);
  const PetscBool  has_data   = (PetscBool)(course->problem->initial || course->problem->source.terms);

  PetscFunctionBegin;
  *has_changed = (PetscBool)(!course->is_probe && has_data && !(ops->measures_errors && course->window.length == 1) &&
                             (!growth->standing || (growth->standing == STANDING_SCOUTED && !is_guarded)));
  if (!*has_changed) PetscFunctionReturn(PETSC_SUCCESS);
  *growth = UNKNOWN_GROWTH;
  if (is_guarded) PetscCall(Scout(course));
  if (!course->report->reason) PetscCall(ChoiceMake(course));
  if (!course->report->reason && !growth->standing && ops == MarchMethod(march)->ops) PetscCall(MeasureGrowth(course));
  PetscFunctionReturn(PETSC_SUCCESS);
}
