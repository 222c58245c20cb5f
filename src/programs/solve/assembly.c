#include "assembly.h"
#include "input.h"

static PetscErrorCode FindShare(PetscInt size, PetscInt *first, PetscInt *end)
{
  PetscInt share = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &share, &size));
  PetscCallMPI(MPI_Scan(&share, end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  *first = *end - share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyStart(PetscInt rows, PetscInt columns, size_t plausible, Assembly *assembly)
{
  PetscFunctionBegin;
  *assembly = (Assembly){.rows = rows, .columns = columns, .plausible = plausible};
  PetscCall(FindShare(rows, &assembly->first, &assembly->end));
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

static void SortAndAddUp(Assembly *assembly)
{
  Triplet *triplets = assembly->triplets;
  size_t   kept     = 0;

  if (!IsSorted(assembly)) qsort(triplets, assembly->count, sizeof(Triplet), ComparePositions);
  for (size_t i = 0; i < assembly->count; i++) {
    if (kept && !ComparePositions(&triplets[kept - 1], &triplets[i])) triplets[kept - 1].value += triplets[i].value;
    else triplets[kept++] = triplets[i];
  }
  assembly->count = kept;
}

/* Memory follows the entries that have come, not those that a header promised. Zeros are dropped, as an array lists them all. */
static PetscErrorCode Add(Assembly *assembly, Triplet triplet)
{
  PetscFunctionBegin;
  if (triplet.value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (assembly->count == assembly->capacity) {
    if (assembly->count > assembly->plausible) SortAndAddUp(assembly);
    assembly->capacity = assembly->count + assembly->count / 2 + 1024;
    PetscCall(PetscRealloc(assembly->capacity * sizeof(Triplet), &assembly->triplets));
  }
  assembly->triplets[assembly->count++] = triplet;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PetscSplitOwnership() has it: the first ranks get one row more. */
static int OwnerOf(PetscInt row, PetscInt rows, int ranks)
{
  const PetscInt share = rows / ranks, longer = rows % ranks;

  return (int)(row < longer * (share + 1) ? row / (share + 1) : (row - longer) / share);
}

PetscErrorCode AssemblyAdd(Assembly *assembly, int count, const Triplet triplets[])
{
  Triplet *sorted;
  int     *bytes, *place, ranks, own_bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscCalloc2(ranks, &bytes, ranks, &place));
  PetscCall(PetscMalloc1(MOST_TRIPLETS, &sorted));
  for (int i = 0; i < count; i++) bytes[OwnerOf(triplets[i].row, assembly->rows, ranks)] += (int)sizeof(Triplet);
  for (int r = 0; r < ranks; r++) place[r] = bytes[r] + (r ? place[r - 1] : 0);
  for (int i = count - 1; i >= 0; i--) {
    int *const end = &place[OwnerOf(triplets[i].row, assembly->rows, ranks)];

    *end -= (int)sizeof(Triplet);
    sorted[*end / (int)sizeof(Triplet)] = triplets[i];
  }
  PetscCallMPI(MPI_Scatter(bytes, 1, MPI_INT, &own_bytes, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCallMPI(
    MPI_Scatterv(sorted, bytes, place, MPI_BYTE, IsFirstRank() ? MPI_IN_PLACE : sorted, own_bytes, MPI_BYTE, 0, PETSC_COMM_WORLD));
  for (int i = 0; i < own_bytes / (int)sizeof(Triplet); i++) PetscCall(Add(assembly, sorted[i]));
  PetscCall(PetscFree(sorted));
  PetscCall(PetscFree2(bytes, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyMerge(Assembly *assembly, const char name[])
{
  int overflows = 0, too_many;

  PetscFunctionBegin;
  SortAndAddUp(assembly);
  for (size_t i = 0; i < assembly->count; i++) overflows |= !isfinite(PetscAbsScalar(assembly->triplets[i].value));
  too_many = assembly->count > (size_t)LARGEST_INDEX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &overflows, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &too_many, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCheck(!overflows, PETSC_COMM_WORLD, PETSC_ERR_FP, "%s: a sum of repeated entries is too large for double precision", name);
  PetscCheck(!too_many, PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "%s: a rank has too many entries for 32-bit indices; use more ranks, or build with 64-bit indices", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveEntries(Assembly *assembly, Mat A)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < assembly->count; i++)
    PetscCall(MatSetValue(A, assembly->triplets[i].row, assembly->triplets[i].column, assembly->triplets[i].value, INSERT_VALUES));
  PetscCall(PetscFree(assembly->triplets));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyToSparse(Assembly *assembly, Mat *A)
{
  const PetscInt local_rows = assembly->end - assembly->first;
  const Triplet *triplets   = assembly->triplets;
  PetscInt       left = 0, right = 0; /* the columns of the diagonal block */
  PetscInt      *inside, *outside;    /* the lengths of rows, in that block and out of it */

  PetscFunctionBegin;
  PetscCall(FindShare(assembly->columns, &left, &right));
  PetscCall(PetscCalloc2(local_rows, &inside, local_rows, &outside));
  for (size_t i = 0; i < assembly->count; i++)
    (triplets[i].column >= left && triplets[i].column < right ? inside : outside)[triplets[i].row - assembly->first]++;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local_rows, right - left, assembly->rows, assembly->columns, 0, inside, 0, outside, A));
  PetscCall(PetscFree2(inside, outside));
  PetscCall(MoveEntries(assembly, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyToDense(Assembly *assembly, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, assembly->end - assembly->first, PETSC_DECIDE, assembly->rows, assembly->columns, NULL, A));
  PetscCall(MoveEntries(assembly, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
