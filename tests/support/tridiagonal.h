/* exp(alpha*A)*b for a tridiagonal A that is too large for the dense reference, by methods that the library does not use. */
#ifndef TESTS_TRIDIAGONAL_H
#define TESTS_TRIDIAGONAL_H

#include <petscmat.h>

/* Collective. The cost grows with the norm of alpha*A, unless that is Hermitian up to a mild scaling, with its Gershgorin discs left of zero. */
PetscErrorCode TridiagonalApply(Mat A, PetscScalar alpha, Vec b, Vec exact);

#endif
