/* Dense answers in extended precision that share no code with the library, SLEPc or LAPACK. */
#ifndef TESTS_REFERENCE_H
#define TESTS_REFERENCE_H

#include <petscmat.h>

enum {
  REFERENCE_MAX_ORDER = 128
};

/* Collective. exact = phi_k(alpha*A)*b, or the same with the transpose of A; phi_0 is exp. A must offer MatGetRow(). */
PetscErrorCode ReferenceApply(Mat A, PetscBool transpose, PetscScalar alpha, PetscInt k, Vec b, Vec exact);

/* Collective. The same for cos(alpha*A)*b or sin(alpha*A)*b. */
PetscErrorCode ReferenceTrigonometric(Mat A, PetscBool transpose, PetscScalar alpha, PetscBool sine, Vec b, Vec exact);

#endif
