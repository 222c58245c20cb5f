/* What the entries of B = alpha*A prove about exp(B), before any product is taken. */
#ifndef MFNRES_GERSHGORIN_H
#define MFNRES_GERSHGORIN_H

#include "projected/series.h"

/* A rectangle in the plane of B/frame. The frame has modulus 1, and lets a Hermitian A keep a real interval. */
typedef struct {
  PetscScalar frame;
  Range       real, imaginary;
} Box;

/* |Im z| <= rotation + sqrt(2 peclet (rate - Re z)), for some rate. */
typedef struct {
  PetscReal rotation, peclet;
} Parabola;

/* Without entries to read, every bound is infinite. */
typedef struct {
  PetscBool available;
  PetscReal norm;          /* largest row sum; infinite if an entry is not finite */
  Box       box;           /* holds the numerical range */
  PetscReal growth_of_sum; /* |exp(sB)| <= exp(growth_of_sum s) in the 1-norm or in the max norm */
  PetscReal imbalance;     /* the largest ratio between the sums of a row and of its column */
  PetscReal excess; /* the largest ratio of such a sum to its diagonal entry, among the rows or among the columns if that is less */
  Parabola  range, discs;  /* hold the numerical range from the right side of the box on, and the discs from `growth_of_sum` on */
} Gershgorin;

#define WHOLE_PLANE ((Box){1, {-INFINITY, INFINITY}, {-INFINITY, INFINITY}})
#define NO_BOUNDS   ((Gershgorin){PETSC_FALSE, INFINITY, WHOLE_PLANE, INFINITY, 1, 1, {INFINITY, 0}, {INFINITY, 0}})

PetscErrorCode GershgorinCompute(Mat aij, PetscScalar alpha, PetscBool hermitian, Gershgorin *bounds);
Gershgorin     GershgorinScaled(Gershgorin bounds, PetscReal factor);
PetscReal      GershgorinFrequency(const Gershgorin *bounds, PetscReal damping);

Box     BoxScaled(Box box, PetscReal factor);
Box     BoxInFrame(Box box, PetscScalar frame);
Box     BoxIntersection(Box box, Box other);
Box     BoxOfTridiagonal(PetscScalar frame, Dense H);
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

/* The least rate that the entries prove, in one norm or another. */
static inline PetscReal GershgorinGrowth(const Gershgorin *bounds)
{
  return PetscMin(BoxGrowth(bounds->box), bounds->growth_of_sum);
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
