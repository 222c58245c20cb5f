/* phi_k(alpha*B)*b in long double, with a measure of its own error, so that stiff and nonnormal cases can be judged. */
#ifndef TESTS_ORACLE_H
#define TESTS_ORACLE_H

#include "specimen.h"

#if defined(PETSC_USE_COMPLEX)
typedef long double _Complex Wide;
#else
typedef long double Wide;
#endif

typedef struct {
  PetscInt    n;
  Wide        exact[SPECIMEN_MAX_SIZE];
  long double norm, start_norm;
  long double uncertainty;   /* absolute */
  long double amplification; /* of a rough vector by exp(alpha*B) */
} Oracle;

PetscErrorCode OracleCompute(const Specimen *specimen, PetscScalar alpha, PetscInt k, Oracle *oracle);

/* The distance of x/beta from the exact answer */
long double OracleDistance(const Oracle *oracle, const PetscScalar x[], PetscScalar beta);

#endif
