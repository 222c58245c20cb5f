/* Some steps of a three-term recurrence in A. They need no reduction, so several can share one pass over memory. */
#ifndef MFNRES_RECURRENCE_H
#define MFNRES_RECURRENCE_H

#include "projected/dense.h"

/*
   Step i adds weights(i, j)*last to results[j] for each j, forms

       next = scale*A*last + shift*last + sign*before + (the sum of feeds(i, j)*sources[j]),

   and goes on with `before` = last and `last` = next. The two handles may be swapped on the way.
*/
typedef struct {
  PetscInt    steps;
  PetscScalar scale, shift;
  PetscReal   sign; /* if 0, what `before` holds is not read */
  Vec         last, before;
  Dense       weights, feeds; /* a row for each step; either may have no columns */
  const Vec  *results, *sources;
} ThreeTerm;

#endif
