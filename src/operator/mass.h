/* The mass matrix of M y' = A y, and its solver. */
#ifndef MFNRES_MASS_H
#define MFNRES_MASS_H

#include "inner/inner.h"
#include "mat/matrices.h"
#include "watch.h"

typedef struct {
  Mat         M; /* NULL for the identity */
  Watch       watch;
  PetscInt64  version;    /* of the watch, for which the rest was made */
  PetscBool   transposed; /* all below is then of the transpose of M */
  PetscBool   has_entries, is_diagonal;
  Mat         entries; /* M in AIJ format, or a diagonal approximation of it */
  Vec         weight;  /* the inverse of a diagonal M; else such that |weight*f| is about a bound on |M^-1 f| */
  PetscReal   gain;    /* the factor in those weights beyond the inverse sums of the rows */
  Vec         load;    /* a work vector */
  Inner       inner;
  PetscReal   tolerance; /* relative; the driver sets it for the products with B */
  const char *failure;   /* NULL unless M has proved singular */
} Mass;

PetscErrorCode MassUpdate(Mass *mass, PetscBool transposed, WatchMode mode, Vec like);
PetscErrorCode MassMultiply(Mass *mass, Vec x, Vec y);
PetscErrorCode MassSolve(Mass *mass, PetscReal tolerance, Vec x, PetscReal *error, const char **failure);
PetscErrorCode MassDivideByDiagonal(const Mass *mass, Vec vector);
PetscErrorCode MassReset(Mass *mass);

/* In products */
static inline PetscReal MassSolveCost(const Mass *mass)
{
  return mass->is_diagonal ? COST_DIAGONAL_SOLVE : mass->inner.plan.solve_cost + COST_RESIDUAL_CHECK;
}

#endif
