/* Rectangles in the complex plane, whose sides may lie at infinity. */
#ifndef MFNRES_BOX_H
#define MFNRES_BOX_H

#include "series.h"

/* A rectangle in the plane of B/frame. The frame has modulus 1, and lets a Hermitian A keep a real interval. */
typedef struct {
  PetscScalar frame;
  Range       real, imaginary;
} Box;

#define WHOLE_PLANE ((Box){1, {-INFINITY, INFINITY}, {-INFINITY, INFINITY}})

Box     BoxScaled(Box box, PetscReal factor);
Box     BoxInFrame(Box box, PetscScalar frame);
Box     BoxIntersection(Box box, Box other);
Box     BoxOfTridiagonal(PetscScalar frame, Dense H);
Box     BoxJoin(Box box, Box other);
Segment BoxFoci(Box box);

static inline Box BoxLeftOf(PetscReal rate)
{
  return (Box){1, {-INFINITY, rate}, {-INFINITY, INFINITY}};
}

/* For a box around the numerical range, |exp(sB)| <= exp(s times this). */
static inline PetscReal BoxGrowth(Box box)
{
  return BoxInFrame(box, 1).real.high;
}

static inline PetscBool BoxHasSide(Box box)
{
  return (PetscBool)(isfinite(box.real.low) || isfinite(box.real.high) || isfinite(box.imaginary.low) || isfinite(box.imaginary.high));
}

static inline PetscReal RangeHalfWidth(Range range)
{
  return (range.high - range.low) / 2;
}

static inline PetscReal RangeMagnitude(Range range)
{
  return PetscMax(-range.low, range.high);
}

#endif
