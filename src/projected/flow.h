/* Carries x' = X x, for a small dense X, over many intervals of any lengths. One of the usual length takes one product. */
#ifndef MFNRES_FLOW_H
#define MFNRES_FLOW_H

#include "dense.h"

/* Level j is exp(2^j finest X) - I. */
typedef struct {
  Dense        X;
  PetscInt     active; /* the columns after so many are zero off the diagonal */
  PetscReal    finest;
  PetscInt     levels;
  PetscScalar *entries; /* of the levels, and then work matrices */
  Buffer       storage;
} Flow;

/* Each is a length of an interval. */
typedef struct {
  PetscReal usual, shortest, longest;
} FlowLengths;

PetscInt       FlowCountLevels(PetscReal norm, FlowLengths lengths, PetscReal *finest);
PetscErrorCode FlowBuild(Flow *flow, Dense X, PetscInt active, FlowLengths lengths);
PetscReal      FlowAdvance(const Flow *flow, PetscReal length, PetscReal negligible, PetscScalar x[]);

static inline Dense FlowLevel(const Flow *flow, PetscInt level)
{
  return DenseWrap(flow->entries + (size_t)level * (size_t)(flow->X.rows * flow->X.rows), flow->X.rows, flow->X.rows);
}

#endif
