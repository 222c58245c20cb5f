#include "assembly.h"
#include "input.h"

PetscErrorCode AssemblyStart(PetscInt rows, Assembly *assembly)
{
  PetscInt local_rows = PETSC_DECIDE;

  PetscFunctionBegin;
  *assembly = (Assembly){.rows = rows};
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &local_rows, &rows));
  PetscCallMPI(MPI_Scan(&local_rows, &assembly->end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  assembly->first = assembly->end - local_rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Memory follows the entries that have come, not those that a header promised. Zeros are dropped, as an array lists them all. */
PetscErrorCode AssemblyAdd(Assembly *assembly, PetscInt row, PetscInt column, PetscScalar value)
{
  PetscFunctionBegin;
  if (row < assembly->first || row >= assembly->end || value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (assembly->count == assembly->capacity) {
    assembly->capacity += assembly->capacity / 2 + 1024;
    PetscCall(PetscRealloc(assembly->capacity * sizeof(Triplet), &assembly->triplets));
  }
  assembly->triplets[assembly->count++] = (Triplet){row, column, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ComparePositions(const void *first, const void *second)
{
  const Triplet *a = (const Triplet *)first, *b = (const Triplet *)second;

  return a->row != b->row ? (a->row > b->row) - (a->row < b->row) : (a->column > b->column) - (a->column < b->column);
}

static bool IsSorted(const Assembly *assembly)
{
  for (size_t i = 1; i < assembly->count; i++)
    if (ComparePositions(&assembly->triplets[i - 1], &assembly->triplets[i]) > 0) return false;
  return true;
}

/* Sorts the entries and adds up repeated ones. */
PetscErrorCode AssemblyMerge(Assembly *assembly, const char name[])
{
  Triplet *triplets  = assembly->triplets;
  size_t   kept      = 0;
  int      overflows = 0, too_many;

  PetscFunctionBegin;
  if (!IsSorted(assembly)) qsort(triplets, assembly->count, sizeof(Triplet), ComparePositions);
  for (size_t i = 0; i < assembly->count; i++) {
    if (kept && !ComparePositions(&triplets[kept - 1], &triplets[i])) {
      triplets[kept - 1].value += triplets[i].value;
      if (PetscIsInfOrNanScalar(triplets[kept - 1].value)) overflows = 1;
    } else triplets[kept++] = triplets[i];
  }
  assembly->count = kept;
  too_many        = kept > (size_t)LARGEST_INDEX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &overflows, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &too_many, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCheck(!overflows, PETSC_COMM_WORLD, PETSC_ERR_FP, "%s: a sum of repeated entries is too large for double precision", name);
  PetscCheck(!too_many, PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "%s: a rank has too many entries for 32-bit indices; use more ranks, or build with 64-bit indices", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyToMatrix(Assembly *assembly, Mat *A)
{
  const PetscInt local_rows = assembly->end - assembly->first;
  const Triplet *triplets   = assembly->triplets;
  PetscInt      *inside, *outside; /* the lengths of rows, in the diagonal block and out of it */

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(local_rows, &inside, local_rows, &outside));
  for (size_t i = 0; i < assembly->count; i++)
    (triplets[i].column >= assembly->first && triplets[i].column < assembly->end ? inside : outside)[triplets[i].row - assembly->first]++;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local_rows, local_rows, assembly->rows, assembly->rows, 0, inside, 0, outside, A));
  PetscCall(PetscFree2(inside, outside));
  for (size_t i = 0; i < assembly->count; i++)
    PetscCall(MatSetValue(*A, triplets[i].row, triplets[i].column, triplets[i].value, INSERT_VALUES));
  PetscCall(PetscFree(assembly->triplets));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyToVector(Assembly *assembly, Vec b)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(b));
  PetscCall(VecGetArray(b, &values));
  for (size_t i = 0; i < assembly->count; i++) values[assembly->triplets[i].row - assembly->first] = assembly->triplets[i].value;
  PetscCall(VecRestoreArray(b, &values));
  PetscCall(PetscFree(assembly->triplets));
  PetscFunctionReturn(PETSC_SUCCESS);
}
