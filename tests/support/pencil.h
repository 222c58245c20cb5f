/* A solve of M y' = A y on matrices given entry by entry. */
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

/* Adds the entries of one row, at most 16. */
typedef PetscErrorCode PencilRowFn(Mat matrix, PetscInt row, const void *context);
typedef PetscReal      PencilValueFn(PetscInt row, const void *context);

PetscErrorCode PencilMatrix(PetscInt n, PencilEntryFn *entry, Mat *matrix);
PetscErrorCode PencilMatrixOfRows(PetscInt n, PencilRowFn *add_row, const void *context, Mat *matrix);
PetscErrorCode PencilFill(Vec vector, PencilValueFn *value, const void *context);

/* Takes over A and M, which may be NULL. The tolerance is 1e-8, and b is rough. */
PetscErrorCode PencilCreate(Mat A, Mat M, PetscReal t, const char options[], Pencil *pencil);
PetscErrorCode PencilDestroy(Pencil *pencil);

/* Solves, and expects convergence to `exact`. */
PetscErrorCode PencilSolve(Pencil *pencil);
/* Solves, and expects a negative reason whose explanation has these words. */
PetscErrorCode PencilExpectRefusal(Pencil *pencil, const char words[]);
PetscErrorCode PencilExpectView(const Pencil *pencil, const char words[], PetscBool present);

#endif
