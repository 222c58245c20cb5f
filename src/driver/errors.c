/* What the errors of all windows add up to at an output, and what to do if that misses the tolerance. */
#include "course.h"

Error CourseWindowError(const Course *course, const Estimate *estimate)
{
  const Window   *window   = &course->window;
  const PetscReal baseline = estimate->baseline * PetscMin(window->state_norm, window->norms[window->count]) / 8;

  return (Error){estimate->truncation + estimate->rounding + estimate->inner, PetscMin(estimate->rounding, baseline),
                 estimate->truncation + (estimate->is_inner_cut_short ? estimate->inner : 0)};
}

static PetscReal SlowestDecay(const Course *course, const Estimate *estimate)
{
  const PetscReal earlier = course->pass.slowest_decay, now = estimate->slowest_decay;

  return earlier < 0 && now < 0 ? PetscMax(earlier, now) : earlier + now;
}

/* The promise is relative to the exact solution, which may be smaller than ours by the error. */
static PetscReal ScaleOfPromise(const Problem *problem, PetscReal norm, PetscReal error)
{
  return PetscMax(problem->promised_floor, PetscMax(norm - error, norm / 2));
}

/* The whole error at a time in the window where the solution has this norm, in the units of the tolerance. */
Error CourseTotalError(const Course *course, const Estimate *estimate, PetscReal time, PetscReal norm)
{
  const Problem   *problem = course->problem;
  const Growth    *growth  = &course->budget.growth;
  const PetscReal  decay   = SlowestDecay(course, estimate);
  const PetscReal *last = &course->window.norms[course->window.count - 1], gain = last[0] > 0 ? last[1] / last[0] : 1; /* of the metric */
  /* Short of a proof, errors are taken to grow at least as the solution has. */
  const PetscBool follows = (PetscBool)(!problem->source.terms && (problem->relative_to_solution || growth->standing < STANDING_DECLARED));
  const Error     earlier = LedgerCarry(&course->stores->ledger, time, decay < -DBL_MIN && estimate->rate == 0 ? decay : estimate->rate,
                                    follows ? norm * gain / growth->amplification : 0);
  const Error     own     = CourseWindowError(course, estimate);
  const PetscReal weight  = PetscExpReal(estimate->rate * (time - course->window.end));
  const PetscReal total   = growth->amplification * (earlier.total + weight * own.total);
  const PetscReal scale   = ScaleOfPromise(problem, norm, total);
  const PetscReal unit    = growth->amplification / scale;

  if (total == 0) return (Error){estimate->relative, estimate->relative, 0};
  if (isnan(total / scale)) return (Error){INFINITY, INFINITY, INFINITY};
  return (Error){estimate->relative + total / scale, estimate->relative + unit * (earlier.unavoidable + weight * own.unavoidable),
                 unit * (earlier.truncation + weight * own.truncation)};
}

/* Collective. The promise may be about a part of the result only. */
static PetscErrorCode ErrorOfOutput(Course *course, PetscInt k, Error *error)
{
  const Problem  *problem = course->problem;
  const PetscReal norm    = course->window.norms[k];
  PetscReal       part, spread, ratio = PetscMax(problem->promised_floor, norm);

  PetscFunctionBegin;
  *error = CourseTotalError(course, &course->outcome.estimate, problem->times[course->pass.first_output + k], norm);
  if (course->remedies.run) {
    PetscCall(CourseSampleOutput(course, k, &spread));
    spread                = (spread + PETSC_MACHINE_EPSILON * norm) / ScaleOfPromise(problem, norm, SAMPLED_SAFETY * spread);
    error->total          = MaxOrNaN(PetscMin(error->total, error->truncation + SAMPLED_SAFETY * spread), 2 * spread);
    course->pass.is_bound = PETSC_FALSE;
  }
  if (!problem->sink.measure || error->total == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(problem->sink.measure(problem->sink.context, course->window.results[k], &part));
  ratio /= ScaleOfPromise(problem, part, error->total * ratio);
  *error = (Error){ratio * error->total, ratio * error->unavoidable, ratio * error->truncation};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solution that outgrows the declared bound disproves it. */
static PetscErrorCode CheckDeclaration(Course *course)
{
  const Window   *window = &course->window;
  const Growth   *growth = &course->budget.growth;
  const PetscReal most   = window->state_norm * PetscExpReal(growth->rate * window->length) * (1 + PETSC_SQRT_MACHINE_EPSILON) +
                         course->outcome.estimate.relative * course->problem->promised_floor;

  PetscFunctionBegin;
  if (growth->standing == STANDING_DECLARED && !window->source->terms &&
      window->norms[window->count] > most + CourseWindowError(course, &course->outcome.estimate).total)
    PetscCall(ReportFailure(course->report, MFN_DIVERGED_BREAKDOWN,
                            "the solution grows faster than was declared; correct -mfn_dissipative or -mfn_enclosure"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Holds the accepted window's outputs to the tolerance. One that misses it may end the pass. */
PetscErrorCode CourseCertifyOutputs(Course *course)
{
  const Problem  *problem  = course->problem;
  Pass           *pass     = &course->pass;
  const PetscBool is_trial = (PetscBool)(course->remedies.run && course->remedies.run < SAMPLED_RUNS);

  PetscFunctionBegin;
  PetscCall(CheckDeclaration(course));
  for (PetscInt k = 0; k < pass->outputs && !course->report->reason; k++) {
    Error error = {0};

    if (!course->is_probe) PetscCall(ErrorOfOutput(course, k, &error));
    if (is_trial) continue;
    /* A method that has missed before, and runs again only to leave its result, must not pass by a lucky estimate. */
    if (course->remedies.are_spent && course->pass.first_output + k == course->remedies.best_output)
      error.total = MaxOrNaN(error.total, course->remedies.best_error);
    if (problem->rule == MFNRES_STOP_ERROR) {
      if (error.total <= problem->tolerance) CourseDoubtDecay(course, course->window.norms[k]);
      else PetscCall(CourseSeekRemedy(course, error));
    }
    if (pass->is_over) break;
    course->worst                = MaxOrNaN(course->worst, error.total);
    course->report->largest_norm = PetscMax(course->report->largest_norm, course->window.norms[k]);
    course->delivered++;
  }
  if (is_trial && course->window.end == 1) {
    course->remedies.run++;
    pass->is_over = PETSC_TRUE;
  }
  /* Earlier errors that are taken to decay as the Ritz values do are no longer bounded. */
  pass->slowest_decay = SlowestDecay(course, &course->outcome.estimate);
  if (pass->slowest_decay < -DBL_MIN && course->stores->ledger.count) pass->is_bound = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
