/* MatConvert() inserts one row at a time, and keeps the zeros that fill the blocks, which are often most of the entries. */
#include "blocks.h"
#include "sys/aligned.h"

/* The arrays of a diagonal and an off-diagonal block. The new matrix borrows them, and a container on it frees them. */
typedef struct {
  PetscInt    *start[2], *column[2];
  PetscScalar *value[2];
} Arrays;

static PetscErrorCode ArraysDestroy(ContainerContext context)
{
  Arrays *arrays = (Arrays *)ContainerPointer(context);

  PetscFunctionBegin;
  for (int part = 0; part < 2; part++) PetscCall(PetscFree3(arrays->value[part], arrays->column[part], arrays->start[part]));
  PetscCall(PetscFree(arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `ghost` numbers the block columns of the off-diagonal part. Room for the zeros is reserved, but never touched. */
static PetscErrorCode Expand(Mat baij, int part, const PetscInt ghost[], Arrays *arrays)
{
  const PetscInt *block_start, *block_column;
  PetscInt        block_rows, size, count = 0, *column;
  PetscScalar    *blocks, *value;
  PetscBool       done;
  size_t          room;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(baij, &size));
  PetscCall(MatGetRowIJ(baij, 0, PETSC_FALSE, PETSC_TRUE, &block_rows, &block_start, &block_column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A BAIJ matrix did not give its row structure");
  room = (size_t)block_start[block_rows] * (size_t)(size * size) + 1;
  PetscCheck(room < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP, "Too many entries for one rank; use more ranks, or 64-bit indices");
  PetscCall(MatSeqBAIJGetArray(baij, &blocks));
  PetscCall(PetscMalloc3(room, &arrays->value[part], room, &arrays->column[part], block_rows * size + 1, &arrays->start[part]));
  value  = arrays->value[part];
  column = arrays->column[part];
  AdviseHugePages(value, room * sizeof(*value));
  AdviseHugePages(column, room * sizeof(*column));
  for (PetscInt block_row = 0, row = 0; block_row < block_rows; block_row++) {
    for (PetscInt i = 0; i < size; i++, row++) {
      const PetscInt diagonal = part ? -1 : row;

      arrays->start[part][row] = count;
      for (PetscInt k = block_start[block_row]; k < block_start[block_row + 1]; k++) {
        const PetscInt     first = size * (part ? ghost[block_column[k]] : block_column[k]);
        const PetscScalar *entry = blocks + k * size * size + i; /* blocks are stored by columns */

        for (PetscInt j = first; j < first + size; j++, entry += size) {
          if (*entry == 0 && j != diagonal) continue;
          column[count]  = j;
          value[count++] = *entry;
        }
      }
    }
  }
  arrays->start[part][block_rows * size] = count;
  PetscCall(MatSeqBAIJRestoreArray(baij, &blocks));
  PetscCall(MatRestoreRowIJ(baij, 0, PETSC_FALSE, PETSC_TRUE, &block_rows, &block_start, &block_column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For MATSEQBAIJ and MATMPIBAIJ. Zeros off the diagonal are left out, so the pattern depends on the values. */
PetscErrorCode BlocksConvertToAIJ(Mat baij, Mat *aij)
{
  const MPI_Comm  comm     = PetscObjectComm((PetscObject)baij);
  const PetscInt *ghost    = NULL;
  Mat             parts[2] = {baij, NULL};
  PetscInt        rows, columns, all_rows, all_columns, size;
  PetscBool       is_parallel;
  PetscContainer  container;
  Arrays         *arrays;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(baij, &rows, &columns));
  PetscCall(MatGetSize(baij, &all_rows, &all_columns));
  PetscCall(MatGetBlockSize(baij, &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)baij, MATMPIBAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIBAIJGetSeqBAIJ(baij, &parts[0], &parts[1], &ghost));
  PetscCall(PetscNew(&arrays));
  for (int part = 0; part < 2 && parts[part]; part++) PetscCall(Expand(parts[part], part, ghost, arrays));
  if (is_parallel)
    PetscCall(MatCreateMPIAIJWithSplitArrays(comm, rows, columns, all_rows, all_columns, arrays->start[0], arrays->column[0],
                                             arrays->value[0], arrays->start[1], arrays->column[1], arrays->value[1], aij));
  else PetscCall(MatCreateSeqAIJWithArrays(comm, rows, columns, arrays->start[0], arrays->column[0], arrays->value[0], aij));
  PetscCall(MatSetBlockSize(*aij, size));
  PetscCall(MatSetOption(*aij, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, arrays));
  PetscCall(ContainerSetDestroy(container, ArraysDestroy));
  PetscCall(PetscObjectCompose((PetscObject)*aij, "MFNResArrays", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}
