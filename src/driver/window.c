/* Lays out the time windows, and shares the tolerance among them. */
#include "course.h"

/* Of the tolerance; the rest is for the difference between the exact solution's norm and ours. */
#define AIM 0.95
/* About this many windows get a share of the tolerance however short they are, as a stiff initial layer needs. */
#define LAYER_WINDOWS 30
/* A window aims lower for the growth that its errors may meet later, by at most this: a few steps now are cheaper than a second pass. */
#define MOST_FORESIGHT 1e3
/* Where rounding is measured, the solution may owe nothing to that growth, and only the range of the numbers sets a limit. */
#define SAMPLED_FORESIGHT 1e150
/* Each run that measures rounding errors cuts its first window into this many more pieces: short of 1, so that rounding adds none. */
#define STAGGER 0.9

/* Equal windows, none longer than `length`, so that the last is no sliver. */
static PetscReal ChooseEnd(const Course *course, PetscReal length)
{
  const Problem  *problem = course->problem;
  const PetscReal start = course->window.start, pieces = PetscCeilReal((1 - start) / length);
  const PetscInt  beyond = course->pass.first_output + problem->sink.vectors;
  const PetscReal end    = pieces <= 1 ? 1 : start + (1 - start) / pieces;

  return problem->sink.vectors && beyond < problem->outputs ? PetscMin(end, problem->times[beyond - 1]) : end;
}

static PetscReal ShareOfWindow(const Course *course)
{
  const PetscReal layer = LAYER_WINDOWS / (2 * PetscSqr((PetscReal)(LAYER_WINDOWS + course->stores->ledger.count)));
  const PetscReal even  = course->window.length / (1 - course->window.start);

  return course->pass.unspent * (even + (1 - even) * layer);
}

static PetscReal AimOfCourse(const Course *course)
{
  return AIM * course->tightening * course->problem->tolerance;
}

/* Collective. Sets the end, and with it the outputs and the share of the tolerance. */
PetscErrorCode CoursePlaceWindow(Course *course)
{
  const Problem   *problem = course->problem;
  Method          *method  = MarchMethod(course->march);
  Window          *window  = &course->window;
  Pass            *pass    = &course->pass;
  const PetscReal *outputs = problem->times + pass->first_output;
  const PetscReal  excess  = PetscMax(course->budget.growth.rate - PetscMax(pass->solution_rate, 0), 0);
  const PetscInt   run     = course->remedies.run;
  PetscReal        reach   = 1, *times;
  Vec             *results;

  PetscFunctionBegin;
  if (method->ops->reach) PetscCall(method->ops->reach(method, &course->budget, course->is_probe ? 1 : outputs[0], &reach));
  window->end = ChooseEnd(course, PetscMin(course->longest, reach) / (run && window->start == 0 ? 1 + STAGGER * (PetscReal)(run - 1) : 1));
  window->length = window->end - window->start;
  for (pass->outputs = 0; pass->first_output + pass->outputs < problem->outputs && outputs[pass->outputs] <= window->end;) pass->outputs++;
  window->count        = pass->outputs + (!pass->outputs || outputs[pass->outputs - 1] < window->end);
  window->first_judged = course->is_probe ? window->count - 1 : 0;
  PetscCall(BufferReserve(&course->stores->times, 2 * window->count + 1, &times));
  PetscCall(BufferReserve(&course->stores->results, window->count, &results));
  window->times   = times;
  window->norms   = times + window->count;
  window->results = results;
  for (PetscInt k = 0; k < window->count; k++) {
    /* An end that is no output borrows the next output's vector. */
    results[k]       = problem->results[pass->first_output + k];
    times[k]         = k < pass->outputs ? (outputs[k] - window->start) / window->length : 1;
    window->norms[k] = window->state_norm;
  }
  window->norms[window->count] = window->state_norm;
  course->budget.sampled_run   = run;
  course->budget.tolerance     = AimOfCourse(course) * ShareOfWindow(course) /
                             PetscMin(PetscExpReal(excess * (1 - window->end)), run ? SAMPLED_FORESIGHT : MOST_FORESIGHT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Makes the end of an accepted window the start of the next. */
PetscErrorCode CourseLeaveWindow(Course *course)
{
  const Problem  *problem = course->problem;
  Window         *window  = &course->window;
  Pass           *pass    = &course->pass;
  const PetscReal norm = window->norms[window->count - 1], size = window->norms[window->count];
  Error           error = CourseWindowError(course, &course->outcome.estimate);

  PetscFunctionBegin;
  error.total += course->outcome.estimate.relative * PetscMax(problem->promised_floor, size);
  PetscCall(LedgerAppend(&course->stores->ledger, (LedgerEntry){window->end, size, error}));
  if (error.total > 0)
    pass->unspent -= ShareOfWindow(course) * PetscMin(error.total / BudgetAllowance(&course->budget, PetscMax(problem->floor, norm)), 1);
  pass->solution_rate = window->state_norm > 0 && size > 0 ? PetscLogReal(size / window->state_norm) / window->length : 0;
  pass->first_output += pass->outputs;
  PetscCall(ColumnsSetUp(&course->stores->checkpoint, window->results[window->count - 1], 1));
  PetscCall(ColumnsGet(&course->stores->checkpoint, 0, &window->state));
  PetscCall(VecCopy(window->results[window->count - 1], window->state));
  window->start      = window->end;
  window->state_norm = size;
  if (problem->relative_to_solution && !problem->source.terms && norm < UNDERFLOW_LIMIT)
    PetscCall(ReportFailure(course->report, MFN_DIVERGED_BREAKDOWN, UNDERFLOW_ADVICE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
