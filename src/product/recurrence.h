/* Some steps of a three-term recurrence in A. They need no reduction, so several can share one pass over memory. */
#ifndef MFNRES_RECURRENCE_H
#define MFNRES_RECURRENCE_H

#include "projected/series.h"

/*
   Step i adds weights(i, j)*last to results[j] for each j, forms

       next = scale*A*last + shift*last + sign*before + (the sum of source_weights(i, j)*sources[j]),

   and goes on with `before` = last and `last` = next. The two handles may be swapped on the way.
*/
typedef struct {
  PetscInt         steps;
  PetscScalar      scale, shift;
  PetscReal        sign; /* if 0, what `before` holds is not read */
  Vec              last, before;
  Dense            weights, source_weights; /* a row for each step; either may have no columns */
  const Vec       *results, *sources;
  const PetscReal *slack; /* for each step, a norm of `last` whose usual error its product may have; NULL for none */
} ThreeTerm;

/* For the Chebyshev polynomials in unit*A on a segment. The first step has a recurrence of its own, and must come alone. */
static inline ThreeTerm ThreeTermOfSegment(Segment segment, PetscScalar unit, PetscInt steps, PetscBool is_first)
{
  const PetscReal factor = is_first ? 1 : 2;

  return (ThreeTerm){.steps          = steps,
                     .scale          = factor * unit / segment.radius,
                     .shift          = -factor * segment.centre / segment.radius,
                     .sign           = is_first ? 0 : (segment.upright ? 1 : -1),
                     .weights        = DenseWrap(NULL, steps, 0),
                     .source_weights = DenseWrap(NULL, steps, 0)};
}

#endif
