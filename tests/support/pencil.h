/* A solve of M y' = A y on matrices given entry by entry, for the tests of the inner solvers. */
#ifndef TESTS_PENCIL_H
#define TESTS_PENCIL_H

#include "cases.h"

/* Asked for the columns within two of the row, cyclically. */
typedef PetscReal PencilEntryFn(PetscInt row, PetscInt column);

typedef struct {
  MFN mfn;
  Mat A, M;
  Vec b, x, exact;
} Pencil;

PetscErrorCode PencilMatrix(PetscInt n, PencilEntryFn *entry, Mat *matrix);

/* Takes over A and M, which may be NULL. The tolerance is 1e-8, and b is rough. */
PetscErrorCode PencilCreate(Mat A, Mat M, PetscReal t, const char options[], Pencil *pencil);
PetscErrorCode PencilDestroy(Pencil *pencil);

/* Solves, and expects convergence to `exact`. */
PetscErrorCode PencilSolve(Pencil *pencil);
PetscErrorCode PencilExpectView(const Pencil *pencil, const char words[], PetscBool present);

#endif
