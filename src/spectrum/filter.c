/*
   Rules out growth beyond what a scout could. Many steps of a short recurrence throw Ritz values out of the spectrum, but the scout's
   argument holds for any polynomial p: a mode z that holds a share c of a random unit vector r has |p(z)| c <= |p(B) r|. The Chebyshev
   polynomial of the segment along the spectrum is the steepest beside it, and its steps are cheap.
*/
#include "spectrum.h"

/* A spectrum that reached beyond the segment would outgrow what is looked for, so that is longer by this share. */
#define SLACK 0.03
/* A round takes the steps that would do for a spectrum on the segment. Beyond this many, they must be cheaper than a probe, and
   the aim must be within this factor. */
#define ROUNDS    2
#define NEAR_MISS 1.3
/* Beyond this, the problem is so stiff that shift-and-invert may take over, to which the steps are of no use. */
#define MOST_STEPS 400
/* The natural logarithm of a usual accuracy, for the steps of the solve that follows. */
#define DIGITS 18

static Segment AxisOf(Box box)
{
  const PetscReal right = PetscMin(box.real.high, 0), width = PetscMax(right - box.real.low, 0),
                  height  = box.imaginary.high - box.imaginary.low;
  const PetscBool upright = (PetscBool)(height > width);
  const PetscReal radius  = (1 + SLACK) * (upright ? height : width) / 2;

  /* A real build has only boxes that are symmetric about the real axis. */
  return (Segment){(PetscScalar)PetscCMPLX(right - (upright ? width / 2 : radius), box.imaginary.low + height / 2), radius, upright, 0};
}

/* The inverse of SegmentSlope(). */
static PetscReal RateOfSlope(Segment axis, PetscReal slope)
{
  return PetscRealPart(axis.centre) + axis.radius * (axis.upright ? sinh(slope) : cosh(slope));
}

/* Collective. */
static PetscErrorCode TakeSteps(Operator *op, Segment axis, PetscInt steps, PetscBool is_first)
{
  ThreeTerm recurrence = ThreeTermOfSegment(axis, op->alpha, steps, is_first);

  return OperatorRecur(op, &recurrence);
}

/* Collective. Lowers the sighting's excluded rate, if it can, to the upper end of the aim at least. Overwrites the slab. */
PetscErrorCode FilterExclude(Operator *op, Range aim, Sighting *sighting)
{
  const Box     box  = BoxInFrame(sighting->box, 1);
  const Segment axis = AxisOf(box);
  /* A Chebyshev polynomial is half its exponential, or a little less. */
  const PetscReal lift  = PetscLogReal(2.1 / LeastRandomShare(op->size));
  const PetscReal steps = PetscCeilReal(lift / SegmentSlope(axis, 1, aim.low));
  const PetscReal solve = SeriesDegree(axis, 1, 1, DIGITS);
  PetscReal       norm;
  Vec             spare;

  PetscFunctionBegin;
  if (!(axis.radius > 0 && steps < PetscMin(solve, MOST_STEPS))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorForecast(op, 0, steps + solve));
  PetscCall(ColumnsSetUp(&op->slab, op->like, RECURRENCE_COLUMNS));
  PetscCall(ColumnsGet(&op->slab, RECURRENCE_COLUMNS - 1, &spare));
  PetscCall(MetricFillRandomUnit(&op->metric, op->slab.vector[RECURRENCE_LAST], NULL, 0));
  PetscCall(TakeSteps(op, axis, 1, PETSC_TRUE));
  for (PetscInt round = 1; sighting->excluded > aim.high; round++) {
    const PetscReal degree = 1 + (PetscReal)round * steps;

    if (round > ROUNDS && (degree > solve || sighting->excluded > NEAR_MISS * aim.high)) break;
    PetscCall(TakeSteps(op, axis, (PetscInt)steps, PETSC_FALSE));
    PetscCall(MetricNorm(&op->metric, op->slab.vector[RECURRENCE_LAST], &norm));
    if (op->failure || !isfinite(norm)) break;
    sighting->excluded = PetscMin(sighting->excluded, RateOfSlope(axis, (lift + PetscLogReal(PetscMax(norm, 1))) / degree));
    PetscCallMPI(MPI_Bcast(&sighting->excluded, 1, MPIU_REAL, 0, PetscObjectComm((PetscObject)op->A)));
    PetscCall(
      PetscInfo(op->A, "%g Chebyshev steps from a random vector rule out rates above %g\n", (double)degree, (double)sighting->excluded));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
