/* A vector function of time on an interval, as the polynomial through its values at Chebyshev points. */
#ifndef MFNRES_TS_INTERPOLANT_H
#define MFNRES_TS_INTERPOLANT_H

#include "sys/compat.h"

enum {
  INTERPOLANT_DEGREE = 16,
  INTERPOLANT_NODES
};

typedef struct {
  PetscReal origin;     /* of the times below, so that a short interpolant late in a run keeps its digits */
  PetscReal start, end; /* equal if the interpolant holds nothing */
  Vec      *value;      /* at each node, in the order of time */
} Interpolant;

/* On the interval from 0 to 1: a node, and the weights of the nodes in a value and in a Chebyshev coefficient. */
PetscReal InterpolantNode(PetscInt k);
void      InterpolantValueWeights(PetscReal x, PetscReal weights[INTERPOLANT_NODES]);
void      InterpolantCoefficientWeights(PetscInt degree, PetscReal weights[INTERPOLANT_NODES]);

static inline PetscReal InterpolantTime(const Interpolant *interpolant, PetscInt k)
{
  return k == INTERPOLANT_DEGREE ? interpolant->end : interpolant->start + InterpolantNode(k) * (interpolant->end - interpolant->start);
}

/* All are collective. */
PetscErrorCode InterpolantPlace(Interpolant *interpolant, Vec like, PetscReal origin, PetscReal start, PetscReal end);
PetscErrorCode InterpolantEvaluate(const Interpolant *interpolant, PetscReal time, Vec value);
PetscErrorCode InterpolantGetCoefficient(const Interpolant *interpolant, PetscInt degree, Vec coefficient);
PetscErrorCode InterpolantIntegrate(const Interpolant *interpolant, Vec integral);
PetscErrorCode InterpolantReset(Interpolant *interpolant);

#endif
