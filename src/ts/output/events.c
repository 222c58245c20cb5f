/*
   PETSc compares the signs of the event functions at the two ends of a step. Our steps may hold several periods of the solution,
   so each is ended before any event function has changed its sign a second time.
*/
#include "ts/interface/stepper.h"

/* The points at which the polynomial through an event function's values is read. */
#define SCAN_POINTS 512
/* A function that keeps its sign at the nodes is resolved if its last coefficients are below this share of its distance from
   zero, or of its range. */
#define TAIL_PER_DISTANCE 0.25
#define TAIL_PER_RANGE    1e-3
#define EARLY             0.8

static PetscReal SumOfProducts(const PetscReal weights[], const PetscReal values[])
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) sum += weights[k] * values[k];
  return sum;
}

static PetscBool MayHideCrossing(const PetscReal values[], PetscReal zero)
{
  PetscReal least = values[0], largest = values[0], tail = 0, weights[INTERPOLANT_NODES];

  for (PetscInt k = 1; k < INTERPOLANT_NODES; k++) {
    least   = PetscMin(least, values[k]);
    largest = PetscMax(largest, values[k]);
  }
  for (PetscInt degree = INTERPOLANT_DEGREE - 2; degree <= INTERPOLANT_DEGREE; degree++) {
    InterpolantCoefficientWeights(degree, weights);
    tail += PetscAbsReal(SumOfProducts(weights, values));
  }
  if (least <= zero && largest >= -zero) return PETSC_FALSE;
  return (PetscBool)(tail > TAIL_PER_DISTANCE * PetscMax(least, -largest) && tail > TAIL_PER_RANGE * (largest - least));
}

/*
   The share of the interpolant that the step may keep: 1, or up to the peak between the first two changes of sign. Leaving zero counts
   as a change, since PETSc looks for no crossing in a step that starts on an event.
*/
static PetscReal SafeShare(const PetscReal values[], PetscReal zero)
{
  PetscReal weights[INTERPOLANT_NODES], peak = 0, place = 0;
  PetscInt  sign = PetscAbsReal(values[0]) < zero ? 0 : PetscSign(values[0]), changes = 0;

  for (PetscInt i = 1; i <= SCAN_POINTS; i++) {
    const PetscReal x = PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)i / (2 * SCAN_POINTS)));
    PetscReal       value;

    InterpolantValueWeights(x, weights);
    value = SumOfProducts(weights, values);
    if (PetscAbsReal(value) < zero || value == 0) continue;
    if (PetscSign(value) != sign && ++changes == 2) return place;
    sign = PetscSign(value);
    if (changes && PetscAbsReal(value) > peak) {
      peak  = PetscAbsReal(value);
      place = x;
    }
  }
  return MayHideCrossing(values, zero) ? 0.5 : 1;
}

/* PETSc's secant iteration creeps towards a crossing that lies early in a step. This is the first node beyond it, or 1. */
static PetscReal ShareToCrossing(const PetscReal values[], PetscReal zero)
{
  for (PetscInt k = 1; InterpolantNode(k) < EARLY && PetscAbsReal(values[0]) >= zero; k++)
    if (PetscAbsReal(values[k]) >= zero && PetscSign(values[k]) != PetscSign(values[0])) return InterpolantNode(k);
  return 1;
}

/* The length that the attempted step may keep. Fixed steps are the user's to choose. May set the failure. */
PetscErrorCode EventsLimitStep(Stepper *stepper, PetscReal *length)
{
  Equation          *equation    = &stepper->equation;
  const TSEvent      event       = equation->ts->event;
  const Interpolant *interpolant = &stepper->interpolant;
  EventValue        *given;
  PetscReal         *values, share = 1;

  PetscFunctionBegin;
  *length = stepper->length;
  PetscCall(OutputCoverStart(stepper));
  if (!StepperIsAdaptive(stepper) || stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(event->nevents, &given, INTERPOLANT_NODES * event->nevents, &values));
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) {
    PetscReal time = interpolant->origin + InterpolantTime(interpolant, k);
    Vec       y    = interpolant->value[k];

    PetscCall(EquationAnnounce(equation, &time));
    PetscCall(EquationExport(equation, ARGUMENT_STATE, &y));
    PetscCallBack("TS event function", EventFunction(event)(equation->ts, time, y, given, event->ctx));
    for (PetscInt i = 0; i < event->nevents; i++) values[i * INTERPOLANT_NODES + k] = PetscRealPart(given[i]);
  }
  for (PetscInt i = 0; i < event->nevents; i++) {
    const PetscReal safe     = SafeShare(values + i * INTERPOLANT_NODES, event->vtol[i]);
    const PetscReal crossing = event->iterctr ? 1 : ShareToCrossing(values + i * INTERPOLANT_NODES, event->vtol[i]);

    share = PetscMin(share, PetscMin(safe, crossing));
  }
  PetscCall(PetscFree2(given, values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &share, 1, MPIU_REAL, MPIU_MIN, EquationComm(equation)));
  /* PETSc before 3.21 takes a crossing in the step after an event for one at the final time, if that step ends there. */
  if (EventIsPending(event) && !event->iterctr && interpolant->origin + interpolant->end >= equation->ts->max_time)
    share = PetscMin(share, 0.5);
  *length = share * interpolant->end;
  PetscFunctionReturn(PETSC_SUCCESS);
}
