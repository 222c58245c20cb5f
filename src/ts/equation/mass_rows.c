/*
   A singular mass matrix need not have zero rows: a capacitor between two nodes gives two rows that add up to zero. This finds
   the combinations of rows that vanish, in each block of unknowns that M connects. Every rank works on a copy of all of M.
*/
#include "mass_term.h"

/* Dense elimination up to this size. A larger block is only tried for the sum of all its rows, as that of a floating network. */
#define LARGEST_BLOCK 500

typedef struct {
  Mat       whole;
  PetscInt  size, *block, *member; /* the first unknown of the block of each member; the members are sorted by that */
  PetscInt *place;                 /* of each unknown within its block */
  Mat       combination;
  Vec       algebraic;
} Search;

static PetscInt FindRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

static PetscErrorCode FindBlocks(Search *search)
{
  PetscInt *block = search->block;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < search->size; i++) block[i] = search->member[i] = i;
  for (PetscInt i = 0; i < search->size; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(search->whole, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt roots[] = {FindRoot(block, i), FindRoot(block, column[k])};

      if (value[k] != 0) block[PetscMax(roots[0], roots[1])] = PetscMin(roots[0], roots[1]);
    }
    PetscCall(MatRestoreRow(search->whole, i, &count, &column, &value));
  }
  for (PetscInt i = 0; i < search->size; i++) block[i] = block[block[i]];
  PetscCall(PetscSortIntWithArray(search->size, block, search->member));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a row of M to a dense one, and the moduli of its entries to `moduli`. */
static PetscErrorCode AddRow(const Search *search, PetscInt row, PetscScalar dense[], PetscScalar moduli[])
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(search->whole, row, &count, &column, &value));
  for (PetscInt k = 0; k < count; k++) {
    if (value[k] != 0) dense[search->place[column[k]]] += value[k];
    if (value[k] != 0) moduli[search->place[column[k]]] += PetscAbsScalar(value[k]);
  }
  PetscCall(MatRestoreRow(search->whole, row, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of a row that is more than the rounding errors of the terms that went into it; -1 if there is none. */
static PetscInt FindPivot(PetscInt n, const PetscScalar row[], const PetscScalar moduli[])
{
  PetscInt pivot = -1;

  for (PetscInt j = 0; j < n; j++)
    if (PetscAbsScalar(row[j]) > MASS_AGREEMENT * PetscRealPart(moduli[j]) &&
        (pivot < 0 || PetscAbsScalar(row[j]) > PetscAbsScalar(row[pivot])))
      pivot = j;
  return pivot;
}

/* The row's owner records that these weights on the members give zero. */
static PetscErrorCode RecordDependence(const Search *search, PetscInt row, PetscInt n, const PetscInt member[], const PetscScalar weights[])
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(search->algebraic, &first, &last));
  if (row < first || row >= last) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetValues(search->combination, 1, &row, n, member, weights, INSERT_VALUES));
  PetscCall(VecSetValue(search->algebraic, row, 1, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gaussian elimination. Each row holds its entries, the moduli of their terms, and its weights on the original rows. */
static PetscErrorCode EliminateInBlock(const Search *search, PetscInt n, const PetscInt member[])
{
  PetscScalar *rows;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(3 * n * n, &rows));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(AddRow(search, member[i], rows + 3 * n * i, rows + 3 * n * i + n));
    rows[3 * n * i + 2 * n + i] = 1;
  }
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *row   = rows + 3 * n * i;
    const PetscInt     pivot = FindPivot(n, row, row + n);

    if (pivot < 0) PetscCall(RecordDependence(search, member[i], n, member, row + 2 * n));
    for (PetscScalar *later = rows + 3 * n * (i + 1); later < rows + 3 * n * n && pivot >= 0; later += 3 * n) {
      const PetscScalar factor = later[pivot] / row[pivot];

      for (PetscInt j = 0; j < 3 * n && factor != 0; j++) later[j] += (j / n == 1 ? PetscAbsScalar(factor) : -factor) * row[j];
    }
  }
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySumOfBlock(const Search *search, PetscInt n, const PetscInt member[])
{
  PetscScalar *sum;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(3 * n, &sum));
  for (PetscInt i = 0; i < n; i++) {
    PetscCall(AddRow(search, member[i], sum, sum + n));
    sum[2 * n + i] = 1;
  }
  if (FindPivot(n, sum, sum + n) < 0) PetscCall(RecordDependence(search, member[0], n, member, sum + 2 * n));
  PetscCall(PetscFree(sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the rows that depend on others algebraic, and gives the equation their combination. M has entries. */
PetscErrorCode MassTermCombineRows(MassTerm *mass)
{
  Search      search = {0};
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(EquationComm(mass->equation), &ranks));
  PetscCall(MatCreateRedundantMatrix(mass->matrix, ranks, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &search.whole));
  PetscCall(MatGetSize(search.whole, &search.size, NULL));
  PetscCall(PetscMalloc3(search.size, &search.block, search.size, &search.member, search.size, &search.place));
  PetscCall(FindBlocks(&search));
  PetscCall(VecDuplicate(mass->image, &search.algebraic));
  PetscCall(VecZeroEntries(search.algebraic));
  PetscCall(MatrixCreateByRows(mass->image, NULL, 1, &search.combination));
  PetscCall(MatSetOption(search.combination, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE));
  for (PetscInt first = 0, n; first < search.size; first += n) {
    for (n = 0; first + n < search.size && search.block[first + n] == search.block[first];) n++;
    PetscCall(PetscSortInt(n, search.member + first));
    for (PetscInt i = 0; i < n; i++) search.place[search.member[first + i]] = i;
    PetscCall((n <= LARGEST_BLOCK ? EliminateInBlock : TrySumOfBlock)(&search, n, search.member + first));
  }
  PetscCall(VecAssemblyBegin(search.algebraic));
  PetscCall(VecAssemblyEnd(search.algebraic));
  PetscCall(MatrixAssemble(search.combination));
  PetscCall(VecSet(mass->work[0], 1));
  PetscCall(MatDiagonalSet(search.combination, mass->work[0], INSERT_VALUES));
  PetscCall(MassTermSetAlgebraic(mass, search.algebraic));
  mass->equation->combination = search.combination;
  PetscCall(VecDestroy(&search.algebraic));
  PetscCall(PetscFree3(search.block, search.member, search.place));
  PetscCall(MatDestroy(&search.whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
