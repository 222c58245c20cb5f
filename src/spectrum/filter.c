/*
   Rules out growth beyond what a scout could. Many steps of a short recurrence throw Ritz values out of the spectrum, but the scout's
   argument holds for any polynomial p: a mode z that holds a share c of a random unit vector r has |p(z)| c <= |p(B) r|. The Chebyshev
   polynomial of an ellipse around the spectrum is the steepest beside it, and its steps are cheap.
*/
#include "spectrum.h"

/* A spectrum that reached beyond the ellipse would outgrow what is looked for, so that is longer by this share. */
#define SLACK 0.03
/* Beyond this, the problem is so stiff that shift-and-invert may take over, to which the steps are of no use. */
#define MOST_STEPS 400
/* The natural logarithm of a usual accuracy, for the steps of the solve that follows. */
#define DIGITS 18

static Segment AxisOf(Box box)
{
  const PetscReal right = PetscMin(box.real.high, 0), width = PetscMax(right - box.real.low, 0), height = 2 * RangeHalfWidth(box.imaginary);

  box.real = (Range){right - (height > width ? 1 : 1 + SLACK) * width, right};
  if (height > width) box.imaginary = (Range){box.imaginary.low - SLACK * height / 2, box.imaginary.high + SLACK * height / 2};
  return BoxFoci(box);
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

/* Collective. Lowers the sighting's excluded rate, if it can, to the upper end of the aim at least. Each round takes the steps that would do for a spectrum in the ellipse. Overwrites the slab. */
PetscErrorCode FilterExclude(Operator *op, Range aim, Sighting *sighting)
{
  const Box     box  = BoxInFrame(sighting->box, 1);
  const Segment axis = AxisOf(box);
  /* A Chebyshev polynomial is half its exponential, or a little less. */
  const PetscReal lift  = PetscLogReal(2.1 / LeastRandomShare(op->size));
  const PetscReal steps = PetscCeilReal(lift / (SegmentSlope(axis, 1, aim.low) - axis.spread));
  const PetscReal solve = SeriesDegree(axis, 1, 1, DIGITS);
  PetscReal       norm;
  Vec             spare;

  PetscFunctionBegin;
  if (!(steps > 0 && steps < PetscMin(solve, MOST_STEPS))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorForecast(op, 0, steps + solve));
  PetscCall(ColumnsSetUp(&op->slab, op->like, RECURRENCE_COLUMNS));
  PetscCall(ColumnsGet(&op->slab, RECURRENCE_COLUMNS - 1, &spare));
  PetscCall(MetricFillRandomUnit(&op->metric, op->slab.vector[RECURRENCE_LAST], NULL, 0));
  PetscCall(TakeSteps(op, axis, 1, PETSC_TRUE));
  for (PetscInt round = 1; sighting->excluded > aim.high; round++) {
    const PetscReal degree = 1 + (PetscReal)round * steps;

    /* The excluded rate falls with the square of the degree at best, and a probe costs no more than the solve. */
    if (round > 1 && (degree > solve || sighting->excluded * PetscSqr(1 - steps / degree) > aim.high)) break;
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
