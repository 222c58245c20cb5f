/* What the entries of B = alpha*A prove about exp(B), before any product is taken. */
#ifndef MFNRES_GERSHGORIN_H
#define MFNRES_GERSHGORIN_H

#include "projected/box.h"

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
  PetscReal excess;        /* the largest ratio of such a sum to its diagonal entry, among the rows or among the columns if that is less */
  Parabola  range, discs;  /* hold the numerical range from the right side of the box on, and the discs from `growth_of_sum` on */
} Gershgorin;

#define NO_BOUNDS ((Gershgorin){PETSC_FALSE, INFINITY, WHOLE_PLANE, INFINITY, 1, 1, {INFINITY, 0}, {INFINITY, 0}})

PetscErrorCode GershgorinCompute(Mat aij, Vec left, Vec right, PetscScalar alpha, PetscBool hermitian, Gershgorin *bounds);
Gershgorin     GershgorinScaled(Gershgorin bounds, PetscReal factor);
PetscReal      ParabolaHeight(Parabola parabola, PetscReal depth);
PetscReal      GershgorinFrequency(const Gershgorin *bounds, PetscReal damping);

/* The least rate that the entries prove, in one norm or another. */
static inline PetscReal GershgorinGrowth(const Gershgorin *bounds)
{
  return PetscMin(BoxGrowth(bounds->box), bounds->growth_of_sum);
}

#endif
