#include "box.h"

#define MIN_RADIUS 1e-3
/* The foci stay this share of the longer axis from the centre, or the polynomials of a disc would overflow. */
#define LEAST_ECCENTRICITY 0.5

/* Zero times infinity is zero here. */
static Range RangeScaled(Range range, PetscReal factor)
{
  if (factor == 0) return (Range){0, 0};
  return factor > 0 ? (Range){factor * range.low, factor * range.high} : (Range){factor * range.high, factor * range.low};
}

static Range RangeCombination(PetscReal a, Range x, PetscReal b, Range y)
{
  return (Range){RangeScaled(x, a).low + RangeScaled(y, b).low, RangeScaled(x, a).high + RangeScaled(y, b).high};
}

Box BoxScaled(Box box, PetscReal factor)
{
  return (Box){box.frame, RangeScaled(box.real, factor), RangeScaled(box.imaginary, factor)};
}

/* The smallest box of this frame that holds the given one. */
Box BoxInFrame(Box box, PetscScalar frame)
{
  const PetscReal cosine = PetscRealPart(box.frame * PetscConj(frame)), sine = PetscImaginaryPart(box.frame * PetscConj(frame));

  if (frame == box.frame) return box;
  return (Box){frame, RangeCombination(cosine, box.real, -sine, box.imaginary), RangeCombination(sine, box.real, cosine, box.imaginary)};
}

/* Where the two are apart, the second wins. */
static Range RangeIntersection(Range range, Range other)
{
  return (Range){PetscClipInterval(range.low, other.low, other.high), PetscClipInterval(range.high, other.low, other.high)};
}

/* In the frame of the first. */
Box BoxIntersection(Box box, Box other)
{
  other = BoxInFrame(other, box.frame);
  return (Box){box.frame, RangeIntersection(box.real, other.real), RangeIntersection(box.imaginary, other.imaginary)};
}

/* Of the ellipse that touches the four sides. A real build has only boxes that are symmetric about the real axis. */
Segment BoxFoci(Box box)
{
  const PetscBool    upright = (PetscBool)(RangeHalfWidth(box.imaginary) > RangeHalfWidth(box.real));
  const PetscComplex centre  = PetscCMPLX(box.real.low + RangeHalfWidth(box.real), box.imaginary.low + RangeHalfWidth(box.imaginary));
  const PetscReal    major   = PetscMax(RangeHalfWidth(upright ? box.imaginary : box.real), MIN_RADIUS);
  const PetscReal    ratio =
    PetscMin(RangeHalfWidth(upright ? box.real : box.imaginary) / major, PetscSqrtReal(1 - PetscSqr(LEAST_ECCENTRICITY)));

  return (Segment){(PetscScalar)centre, major * PetscSqrtReal(1 - ratio * ratio), upright, atanh(ratio)};
}

/* Gershgorin's bounds on the numerical range of the three central diagonals. */
Box BoxOfTridiagonal(PetscScalar frame, Dense H)
{
  Range     side[2]  = {{INFINITY, -INFINITY}, {INFINITY, -INFINITY}};
  PetscReal above[2] = {0, 0};

  for (PetscInt i = 0; i < H.rows; i++)
    for (int axis = 0; axis < 2; axis++) {
      const PetscReal centre = axis ? PetscImaginaryPart(At(H, i, i)) : PetscRealPart(At(H, i, i));
      const PetscReal below  = i + 1 < H.rows ? PetscAbsScalar(At(H, i + 1, i) + (axis ? -1 : 1) * PetscConj(At(H, i, i + 1))) / 2 : 0;

      side[axis]  = RangeJoin(side[axis], (Range){centre - above[axis] - below, centre + above[axis] + below});
      above[axis] = below;
    }
  return (Box){frame, side[0], side[1]};
}

/* The smallest box, in the frame of the first, that holds both. */
Box BoxJoin(Box box, Box other)
{
  other = BoxInFrame(other, box.frame);
  return (Box){box.frame, RangeJoin(box.real, other.real), RangeJoin(box.imaginary, other.imaginary)};
}
