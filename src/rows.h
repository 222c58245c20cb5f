/* Read access to the compressed rows of a sequential AIJ matrix. */
#ifndef MFNRES_ROWS_H
#define MFNRES_ROWS_H

#include "compat.h"

typedef struct {
  Mat                matrix;
  PetscInt           rows;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} Rows;

PetscErrorCode RowsOpen(Mat matrix, Rows *rows);
PetscErrorCode RowsClose(Rows *rows);

#endif
