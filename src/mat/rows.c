#include "rows.h"

PetscErrorCode RowsOpen(Mat matrix, Rows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  rows->matrix = matrix;
  PetscCall(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows->rows, &rows->start, &rows->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its row structure");
  PetscCall(MatGetSize(matrix, NULL, &rows->columns));
  PetscCall(MatSeqAIJGetArrayRead(matrix, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsClose(Rows *rows)
{
  PetscBool done;

  PetscFunctionBegin;
  if (!rows->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSeqAIJRestoreArrayRead(rows->matrix, &rows->value));
  PetscCall(MatRestoreRowIJ(rows->matrix, 0, PETSC_FALSE, PETSC_FALSE, &rows->rows, &rows->start, &rows->column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}
