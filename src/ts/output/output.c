/*
   The solution within a step. In an exponential one, a solve of its own linear problem gives it at all nodes of an interpolant, which then serves
   every time that it covers. A fast transient needs short interpolants, whose length may grow in proportion to the time.
*/
#include "ts/interface/stepper.h"

/* An interpolant resolves the solution if its last coefficients are below this many times the accuracy of a solve. */
#define TAIL_PER_SOLVE 10
/* By which an unresolved interpolant shrinks. Any decaying exponential is resolved to 2e-8 from a time to this multiple of it. */
#define INTERPOLANT_RATIO 4
#define MAX_SHRINKS       24

/* Between two times counted from the start of the step. May set the failure. */
static PetscErrorCode FillInterpolant(Stepper *stepper, PetscReal start, PetscReal end, PetscBool *resolved)
{
  Interpolant    *interpolant    = &stepper->interpolant;
  const Vec       spare          = stepper->equation.scratch;
  const PetscBool is_exponential = (PetscBool)(stepper->scheme->kind == KIND_EXPONENTIAL);
  PetscReal       tail           = 0, norm, times[INTERPOLANT_NODES];

  PetscFunctionBegin;
  *resolved = PETSC_TRUE; /* so that a failure ends every search */
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InterpolantPlace(interpolant, stepper->equation.state, stepper->equation.time, start, end));
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) times[k] = InterpolantTime(interpolant, k);
  PetscCall(stepper->scheme->sample(stepper, INTERPOLANT_NODES, times, interpolant->value));
  for (PetscInt degree = INTERPOLANT_DEGREE - 1; degree <= INTERPOLANT_DEGREE && is_exponential && !stepper->failure; degree++) {
    PetscCall(InterpolantGetCoefficient(interpolant, degree, spare));
    PetscCall(AccuracyNorm(&stepper->accuracy, spare, &norm));
    tail = PetscMax(tail, norm);
  }
  if (stepper->failure) interpolant->end = interpolant->start;
  *resolved =
    (PetscBool)(tail <= PetscMax(TAIL_PER_SOLVE * stepper->accuracy.solve, PetscMin(stepper->solve_error, stepper->accuracy.limit)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves an interpolant from the start of the step, as long as will resolve the solution; with fixed steps, over the whole step. */
PetscErrorCode OutputCoverStart(Stepper *stepper)
{
  PetscBool resolved = PETSC_FALSE;
  PetscReal end      = stepper->length;

  PetscFunctionBegin;
  for (PetscInt shrinks = 0; shrinks < (StepperIsAdaptive(stepper) ? MAX_SHRINKS : 1) && !resolved; shrinks++, end /= INTERPOLANT_RATIO)
    PetscCall(FillInterpolant(stepper, 0, end, &resolved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves an interpolant that ends at this time from the start of the step, and resolves the solution. `width` is the first to try. */
PetscErrorCode OutputCoverEnd(Stepper *stepper, PetscReal end, PetscReal width)
{
  PetscBool resolved = PETSC_FALSE;

  PetscFunctionBegin;
  width = PetscMin(width, end);
  for (PetscInt shrinks = 0; shrinks < MAX_SHRINKS && !resolved; shrinks++) {
    PetscCall(FillInterpolant(stepper, end - width, end, &resolved));
    if (end < PETSC_MACHINE_EPSILON * stepper->length) resolved = PETSC_TRUE;
    width = width == end ? end - end / INTERPOLANT_RATIO : width / 2;
  }
  if (!resolved) stepper->failure = "the solution within a step is not smooth";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With events, the last step's interpolant stays, as a monitor may ask for it after this step has been rolled back. */
void OutputBeginStep(Stepper *stepper)
{
  const TS          ts   = stepper->equation.ts;
  const Interpolant last = stepper->interpolant;

  if (ts->event && !ts->steprollback) {
    stepper->interpolant         = stepper->earlier_interpolant;
    stepper->earlier_interpolant = last;
  }
  stepper->interpolant.end   = stepper->interpolant.start;
  stepper->interpolant_width = PETSC_MAX_REAL;
}

static PetscBool InterpolantCovers(const Interpolant *interpolant, PetscReal time)
{
  return (PetscBool)(interpolant->start < interpolant->end && time >= interpolant->origin + interpolant->start &&
                     time <= interpolant->origin + interpolant->end);
}

/* The new interpolant starts at the time asked for, which is thus served even if the interpolant proves too long for later ones. */
static PetscErrorCode ServeFromNewInterpolant(Stepper *stepper, PetscReal time, Vec y)
{
  Interpolant    *interpolant = &stepper->interpolant;
  const PetscReal start       = PetscMin(time - stepper->equation.time, stepper->length);
  const PetscReal width       = PetscMin(stepper->interpolant_width, stepper->length - start);
  PetscBool       resolved;

  PetscFunctionBegin;
  stepper->failure = NULL;
  PetscCall(FillInterpolant(stepper, start, width < stepper->length - start ? start + width : stepper->length, &resolved));
  PetscCheck(!stepper->failure, EquationComm(&stepper->equation), PETSC_ERR_NOT_CONVERGED, "Interpolation to time %g has failed: %s",
             (double)time, stepper->failure);
  PetscCall(VectorCopyEntries(interpolant->value[0], y));
  stepper->interpolant_width = resolved ? INTERPOLANT_RATIO * width : PetscMin(width / 2, (INTERPOLANT_RATIO - 1) * start);
  if (!resolved) interpolant->end = interpolant->start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSInterpolate_Exponential(TS ts, PetscReal time, Vec y)
{
  Stepper           *stepper     = StepperOf(ts);
  const Interpolant *interpolant = ts->steprollback ? &stepper->earlier_interpolant : &stepper->interpolant;
  const Vec          spare       = stepper->vector[VECTOR_SPARE];

  PetscFunctionBegin;
  if (time == ts->ptime) PetscCall(VecCopy(ts->vec_sol, y));
  else if (InterpolantCovers(interpolant, time)) {
    PetscCall(InterpolantEvaluate(interpolant, time - interpolant->origin, spare));
    PetscCall(VectorCopyEntries(spare, y));
  } else {
    PetscCheck(stepper->length > 0 && time >= stepper->equation.time && time <= stepper->equation.time + stepper->length,
               PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
               "Time %g is not in the latest step; interpolate before the next step or a rollback", (double)time);
    if (time == stepper->equation.time) PetscCall(VectorCopyEntries(stepper->equation.state, y));
    else if (stepper->scheme->kind == KIND_EXPONENTIAL) PetscCall(ServeFromNewInterpolant(stepper, time, y));
    else {
      PetscCall(stepper->scheme->sample(stepper, 1, &(PetscReal){time - stepper->equation.time}, &spare));
      PetscCall(VectorCopyEntries(spare, y));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
