/* The projected problem, and the matrices that carry it exactly across one panel of each dyadic width. */
#ifndef MFNRES_PROPAGATOR_H
#define MFNRES_PROPAGATOR_H

#include "legendre.h"

/* u' = H u + input psi(s) with u(0) = initial, on [0, 1]. The next psi is output^T u + feedthrough psi. */
typedef struct {
  Dense        H;
  PetscScalar *input, *output, *initial;
  PetscScalar  feedthrough;
  Buffer       storage;
} Projection;

/* Each level maps [u; coefficients of psi] to [change in u; coefficients of the next psi]. */
typedef struct {
  PetscInt     size, finest;
  PetscScalar *levels;
  Buffer       storage, scratch;
} Propagator;

PetscErrorCode ProjectionResize(Projection *projection, PetscInt size);

PetscErrorCode PropagatorBuild(Propagator *propagator, const Projection *projection, PetscInt finest_needed, PetscBool *failed);
PetscErrorCode PropagatorFree(Propagator *propagator);

static inline Dense PropagatorLevel(const Propagator *propagator, PetscInt level)
{
  const PetscInt order = propagator->size + ORDER;

  return DenseWrap(propagator->levels + level * order * order, order, order);
}

#endif
