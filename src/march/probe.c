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

static PetscErrorCode MeasureGrowth(Course *course)
{
  March    *march   = course->march;
  Columns   vectors = {0};
  Stores    stores  = {0};
  Record    record  = {.metric = &march->op->metric};
  Vec       mask;
  PetscBool is_general; /* else it holds for this b only */
  Report    report = {0};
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
                     .report   = &report,
                     .stores   = &stores,
                     .is_probe = PETSC_TRUE,
                     .budget   = {.floor           = 1,
                                  .promised_floor  = 1,
                                  .solve_tolerance = problem.tolerance,
                                  .growth          = UNKNOWN_GROWTH,
                                  .may_scout       = PETSC_TRUE,
                                  .ncv             = course->budget.ncv}};

  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(&vectors, march->op->like, PROBE_TIMES + 1));
  for (PetscInt k = 0; k < PROBE_TIMES; k++) PetscCall(ColumnsGet(&vectors, k, &record.results[k]));
  PetscCall(ColumnsGet(&vectors, PROBE_TIMES, &problem.initial));
  PetscCall(ReachFind(march->op, course->problem->initial, &course->problem->source, &mask));
  PetscCall(MetricFillRandomUnit(record.metric, problem.initial, mask, 1));
  is_general = (PetscBool)!mask;
  PetscCall(VecDestroy(&mask));
  PetscCall(CourseRun(&probe));
  PetscCall(StoresFree(&stores));
  PetscCall(ColumnsFree(&vectors));
  if (report.reason) {
    PetscCall(ReportFailure(course->report, report.reason, "for the random vector that shows how errors grow, %s", report.failure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  course->budget.growth = GrowthByMeasurement(&march->spectrum, march->op, PROBE_TIMES, probe_times, record.norms);
  march->choice.spent   = 0;
  if (is_general) march->spectrum.measured = course->budget.growth;
  PetscCall(PetscInfo(march->observer.object, "A random vector shows a growth rate of %g and an amplification of %g\n",
                      (double)course->budget.growth.rate, (double)course->budget.growth.amplification));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds out as much as the method and its window need. If that has taken products, the window must start afresh. */
PetscErrorCode CourseSettleGrowth(Course *course, PetscBool *has_changed)
{
  March           *march      = course->march;
  Growth          *growth     = &course->budget.growth;
  const MethodOps *ops        = MarchMethod(march)->ops;
  const PetscBool  is_guarded = (PetscBool)(ops->guards_growth && course->window.length == 1);

  PetscFunctionBegin;
  *has_changed = (PetscBool)(!course->is_probe && !(ops->measures_errors && course->window.length == 1) &&
                             (!growth->standing || (growth->standing == STANDING_SCOUTED && !is_guarded)));
  if (!*has_changed) PetscFunctionReturn(PETSC_SUCCESS);
  *growth = UNKNOWN_GROWTH;
  if (is_guarded) PetscCall(GrowthByScouting(&march->spectrum, march->op, growth));
  if (is_guarded && !march->spectrum.sighting.is_finite && !march->op->failure)
    PetscCall(ReportFailure(course->report, MFN_DIVERGED_BREAKDOWN, NOT_FINITE_ADVICE));
  if (!course->report->reason) PetscCall(ChoiceMake(course));
  if (!course->report->reason && !growth->standing && ops == MarchMethod(march)->ops) PetscCall(MeasureGrowth(course));
  PetscFunctionReturn(PETSC_SUCCESS);
}
