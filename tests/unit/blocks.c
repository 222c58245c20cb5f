/* The conversion from BAIJ, against the product of the original. */
#include "mat/blocks.h"
#include "projected/dense.h"
#include "support/cases.h"
#include <petsc/private/petscimpl.h>

enum {
  BLOCK_ROWS = 20
};

/* Periodic, with an empty block row, no rows on rank 1 of 3, and one entry in three stored as a zero. */
static PetscErrorCode CreateMatrix(PetscInt size, Mat *A, PetscInt *nonzeros)
{
  const PetscInt n = BLOCK_ROWS * size;
  PetscMPIInt    rank, ranks;
  PetscInt       rows;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  rows = rank == ranks - 1 ? (ranks > 1 ? n - 7 * size : n) : rank ? 0 : 7 * size;
  PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, size, rows, rows, n, n, 3, NULL, 3, NULL, A));
  *nonzeros = 0;
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = 0; k < 3 * size && i / size != 4; k++) {
      const PetscInt    j     = (n + (i / size - 1) * size + k) % n;
      const PetscScalar value = (i + 2 * j) % 3 ? PetscSinScalar((PetscReal)(1 + 3 * i + j) + (PetscScalar)IMAGINARY_UNIT) : 0;

      *nonzeros += value != 0 || i == j;
      if (!rank) PetscCall(MatSetValue(*A, i, j, value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converts(const void *context)
{
  const PetscInt   size     = *(const PetscInt *)context;
  PetscInt         nonzeros = 0, kept_size;
  PetscObjectState before, after;
  PetscBool        equal;
  MatInfo          info;
  Mat              baij, aij;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(size, &baij, &nonzeros));
  PetscCall(PetscObjectStateGet((PetscObject)baij, &before));
  PetscCall(BlocksConvertToAIJ(baij, &aij));
  PetscCall(PetscObjectStateGet((PetscObject)baij, &after));
  PetscCall(MatGetInfo(aij, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetBlockSize(aij, &kept_size));
  PetscCall(MatMultEqual(baij, aij, 2, &equal));
  Expect(equal, "the products differ");
  Expect(info.nz_used == (PetscLogDouble)nonzeros, "%g entries for %" PetscInt_FMT, info.nz_used, nonzeros);
  Expect(kept_size == size && after == before, "the block size was lost, or the original was touched");
  PetscCall(MatDestroy(&baij));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (PetscInt size = 1; size <= 5; size += size < 2 ? 1 : 3) PetscCall(CaseRun(Converts, &size, "size-%" PetscInt_FMT, size));
  return CasesFinalize();
}
