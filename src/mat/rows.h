/* Read access to the compressed rows of a sequential AIJ matrix. */
#ifndef MFNRES_ROWS_H
#define MFNRES_ROWS_H

#include "sys/compat.h"

typedef struct {
  Mat                matrix;
  PetscInt           rows, columns;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} Rows;

PetscErrorCode RowsOpen(Mat matrix, Rows *rows);
PetscErrorCode RowsClose(Rows *rows);

/* The place of an entry in `column` and `value`; negative if it is not stored. */
static inline PetscInt RowsFind(const Rows *rows, PetscInt row, PetscInt column)
{
  PetscInt low = rows->start[row], high = rows->start[row + 1];

  while (high - low > 8) {
    const PetscInt middle = low + (high - low) / 2;

    if (rows->column[middle] > column) high = middle;
    else low = middle;
  }
  for (; low < high; low++)
    if (rows->column[low] == column) return low;
  return -1;
}

#endif
