/* Rectangles in the complex plane, whose sides may lie at infinity. */
#include "survey.h"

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
