/* A user's dense method in double precision: balancing, then SLEPc's scaling and squaring. It shows which requests can be answered. */
#ifndef TESTS_DENSE_H
#define TESTS_DENSE_H

#include "specimen.h"

/* x = phi_k(alpha*B/M)*b, computed in the units that a solver sees and returned in those of the specimen */
PetscErrorCode DenseCompute(const Specimen *specimen, PetscScalar alpha, PetscInt k, PetscScalar x[]);

#endif
