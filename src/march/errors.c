/* What the errors of all windows add up to at an output, and what to do if that misses the tolerance. */
#include "course.h"

#define MAX_PASSES 4
/* Of the tolerance, for a pass after the first. */
#define LATER_AIM 0.2

Error CourseWindowError(const Course *course, const Estimate *estimate)
{
  const Window   *window   = &course->window;
  const PetscReal baseline = estimate->baseline * PetscMin(window->state_norm, window->norms[window->count - 1]) / 8;

  return (Error){estimate->truncation + estimate->rounding + estimate->inner, PetscMin(estimate->rounding, baseline)};
}

static PetscReal SlowestDecay(const Course *course, const Estimate *estimate)
{
  const PetscReal earlier = course->pass.slowest_decay, now = estimate->slowest_decay;

  return earlier < 0 && now < 0 ? PetscMax(earlier, now) : earlier + now;
}

/* The whole error at a time in the window where the solution has this norm, in the units of the tolerance. */
Error CourseTotalError(const Course *course, const Estimate *estimate, PetscReal time, PetscReal norm)
{
  const Problem  *problem = course->problem;
  const Growth   *growth  = &course->budget.growth;
  const PetscReal decay   = SlowestDecay(course, estimate);
  /* Short of a proof, errors are taken to grow at least as the solution has. */
  const PetscBool follows = (PetscBool)(!problem->source.terms && (problem->relative_to_solution || growth->standing < STANDING_DECLARED));
  const Error     earlier = LedgerCarry(&course->stores->ledger, time, decay < -DBL_MIN && estimate->rate == 0 ? decay : estimate->rate,
                                    follows ? norm / growth->amplification : 0);
  const Error     own     = CourseWindowError(course, estimate);
  const PetscReal weight  = PetscExpReal(estimate->rate * (time - course->window.end));
  const PetscReal total   = growth->amplification * (earlier.total + weight * own.total);
  /* The promise is relative to the exact solution, which may be smaller than ours by the error. */
  const PetscReal scale = PetscMax(problem->promised_floor, PetscMax(norm - total, norm / 2));

  if (total == 0) return (Error){0};
  if (isnan(total / scale)) return (Error){INFINITY, INFINITY};
  return (Error){total / scale, growth->amplification * (earlier.unavoidable + weight * own.unavoidable) / scale};
}

/* Collective. The promise may be about a part of the result only. */
static PetscErrorCode ErrorOfOutput(const Course *course, PetscInt k, Error *error)
{
  const Problem  *problem = course->problem;
  const PetscReal norm    = course->window.norms[k];
  PetscReal       part, ratio = PetscMax(problem->promised_floor, norm);

  PetscFunctionBegin;
  *error = CourseTotalError(course, &course->outcome.estimate, problem->times[course->pass.first_output + k], norm);
  if (!problem->sink.measure || error->total == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(problem->sink.measure(problem->sink.context, course->window.results[k], &part));
  ratio /= PetscMax(problem->promised_floor, PetscMax(part - error->total * ratio, part / 2));
  *error = (Error){ratio * error->total, ratio * error->unavoidable};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another pass is worth its cost if the error can shrink, and did so last time. */
static PetscBool IsWorthTightening(const Course *course, Error error)
{
  const PetscReal tolerance = course->problem->tolerance;

  if (course->passes + 1 >= MAX_PASSES || !isfinite(error.total) || course->tightening * tolerance < 100 * PETSC_MACHINE_EPSILON)
    return PETSC_FALSE;
  return (PetscBool)(error.unavoidable < tolerance && (!course->passes || error.total < course->miss / 2));
}

/* Collective. Holds the accepted window's outputs to the tolerance. One that misses it may end the pass. */
PetscErrorCode CourseCertifyOutputs(Course *course)
{
  const Problem *problem = course->problem;
  Pass          *pass    = &course->pass;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < pass->outputs; k++) {
    Error error = {0};

    if (!course->is_probe) PetscCall(ErrorOfOutput(course, k, &error));
    if (error.total > problem->tolerance && problem->rule == MFNRES_STOP_ERROR && course->worst <= problem->tolerance &&
        !course->budget.is_last_cycle && IsWorthTightening(course, error)) {
      PetscCall(PetscInfo(course->march->observer.object, "Errors have grown to %g: starting again, more tightly\n", (double)error.total));
      course->tightening *= LATER_AIM * problem->tolerance / error.total;
      course->miss  = error.total;
      pass->is_over = PETSC_TRUE;
      break;
    }
    course->worst                = MaxOrNaN(course->worst, error.total);
    course->report->largest_norm = PetscMax(course->report->largest_norm, course->window.norms[k]);
    course->delivered++;
  }
  /* Earlier errors that are taken to decay as the Ritz values do are no longer bounded. */
  pass->slowest_decay = SlowestDecay(course, &course->outcome.estimate);
  if (pass->slowest_decay < -DBL_MIN && course->stores->ledger.count) pass->is_bound = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
