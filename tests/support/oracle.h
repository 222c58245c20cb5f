/* phi_k(t*alpha*B/M)*b in long double, twice over, so that stiff and nonnormal cases can be judged. */
#ifndef TESTS_ORACLE_H
#define TESTS_ORACLE_H

#include "specimen.h"

#if defined(PETSC_USE_COMPLEX)
typedef long double _Complex Wide;
#else
typedef long double Wide;
#endif

/* One entry of each of three vectors */
typedef struct {
  Wide exact;
  Wide check; /* the same with other rounding errors */
  Wide rough; /* exp(t*alpha*B/M) times a vector with entries of modulus one, wherever b can reach */
} OracleEntry;

PetscErrorCode OracleCompute(const Specimen *specimen, PetscScalar alpha, PetscReal t, PetscInt k, OracleEntry result[]);

#endif
