/*
   A singular mass matrix need not have zero rows: a capacitor between two nodes gives two rows that add up to zero. This finds
   the combinations of rows that vanish, in each block of unknowns that M connects. The rank that owns its first row fetches a block that
   may have one.
*/
#include "mass_term.h"
#include "mat/components.h"

/* Dense elimination up to this size. A larger block is only tried for the sum of all its rows, as that of a floating network. */
#define LARGEST_BLOCK 500
/* The sum of a column, relative to its row, above which it is surely not zero */
#define LOOSE_BALANCE 1e-6

typedef struct {
  Mat             fetched; /* the rows and columns of this rank's blocks */
  const PetscInt *row;     /* of M, for each of those */
  PetscInt       *place;   /* of each within its block */
  Mat             combination;
  Vec             algebraic;
} Search;

/* Adds a row of M to a dense one, and the moduli of its entries to `moduli`. */
static PetscErrorCode AddRow(const Search *search, PetscInt row, PetscScalar dense[], PetscScalar moduli[])
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(search->fetched, row, &count, &column, &value));
  for (PetscInt k = 0; k < count; k++) {
    if (value[k] != 0) dense[search->place[column[k]]] += value[k];
    if (value[k] != 0) moduli[search->place[column[k]]] += PetscAbsScalar(value[k]);
  }
  PetscCall(MatRestoreRow(search->fetched, row, &count, &column, &value));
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

/* Records that these weights on the members give zero: before there is a matrix for them, only how many there may be. */
static PetscErrorCode RecordDependence(const Search *search, PetscInt row, PetscInt n, const PetscInt member[], const PetscScalar weights[])
{
  PetscFunctionBegin;
  PetscCall(VecSetValue(search->algebraic, search->row[row], search->combination ? 1 : (PetscReal)n, INSERT_VALUES));
  for (PetscInt i = 0; i < n && search->combination; i++)
    if (weights[i] != 0) PetscCall(MatSetValue(search->combination, search->row[row], search->row[member[i]], weights[i], INSERT_VALUES));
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

/* Marks the columns that do not add up to zero. A large block with one of those is left where it is. */
static PetscErrorCode MarkUnbalancedColumns(MassTerm *mass, Vec marks)
{
  const PetscScalar *sizes;
  PetscScalar       *sums;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecSet(mass->work[0], 1));
  PetscCall(MatMultTranspose(mass->matrix, mass->work[0], marks));
  PetscCall(MatGetRowMaxAbs(mass->matrix, mass->work[0], NULL));
  PetscCall(VecGetLocalSize(marks, &rows));
  PetscCall(VecGetArrayRead(mass->work[0], &sizes));
  PetscCall(VecGetArray(marks, &sums));
  for (PetscInt i = 0; i < rows; i++) sums[i] = PetscAbsScalar(sums[i]) > LOOSE_BALANCE * PetscRealPart(sizes[i]);
  PetscCall(VecRestoreArray(marks, &sums));
  PetscCall(VecRestoreArrayRead(mass->work[0], &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The members are sorted by their labels, which are the first rows of their blocks. */
static PetscErrorCode SearchBlocks(const Search *search, PetscInt size, const PetscInt label[], PetscInt member[])
{
  PetscFunctionBegin;
  for (PetscInt first = 0, n; first < size; first += n) {
    for (n = 0; first + n < size && label[first + n] == label[first];) n++;
    PetscCall(PetscSortInt(n, member + first));
    for (PetscInt i = 0; i < n; i++) search->place[member[first + i]] = i;
    PetscCall((n <= LARGEST_BLOCK ? EliminateInBlock : TrySumOfBlock)(search, n, member + first));
  }
  PetscCall(VecAssemblyBegin(search->algebraic));
  PetscCall(VecAssemblyEnd(search->algebraic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity, with room for what a first search has counted. An entry beyond its room would cost a copy of the whole matrix. */
static PetscErrorCode CreateCombination(Search *search)
{
  const PetscScalar *counts;
  PetscInt           first, last, *lengths;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(search->algebraic, &first, &last));
  PetscCall(PetscMalloc1(last - first, &lengths));
  PetscCall(VecGetArrayRead(search->algebraic, &counts));
  for (PetscInt i = 0; i < last - first; i++) lengths[i] = 1 + (PetscInt)PetscRealPart(counts[i]);
  PetscCall(VecRestoreArrayRead(search->algebraic, &counts));
  PetscCall(MatrixCreateByRows(search->algebraic, lengths, 1, &search->combination));
  PetscCall(PetscFree(lengths));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(search->combination, i, i, 1, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the rows that depend on others algebraic, and gives the equation their combination. M has entries. */
PetscErrorCode MassTermCombineRows(MassTerm *mass)
{
  Search   search = {0};
  PetscInt size, *rows, *label, *member;
  Mat     *fetched;
  IS       wanted;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->image, &search.algebraic));
  PetscCall(MarkUnbalancedColumns(mass, search.algebraic));
  PetscCall(ComponentsGather(mass->matrix, LARGEST_BLOCK, search.algebraic, &size, &rows, &label));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, size, rows, PETSC_USE_POINTER, &wanted));
  PetscCall(MatCreateSubMatrices(mass->matrix, 1, &wanted, &wanted, MAT_INITIAL_MATRIX, &fetched));
  search.fetched = fetched[0];
  search.row     = rows;
  PetscCall(mass->algebraic ? VecCopy(mass->algebraic, search.algebraic) : VecZeroEntries(search.algebraic));
  PetscCall(PetscMalloc2(size, &member, size, &search.place));
  for (PetscInt i = 0; i < size; i++) member[i] = i;
  PetscCall(PetscSortIntWithArray(size, label, member));
  PetscCall(SearchBlocks(&search, size, label, member));
  PetscCall(CreateCombination(&search));
  PetscCall(SearchBlocks(&search, size, label, member));
  PetscCall(PetscFree2(member, search.place));
  PetscCall(MatrixAssemble(search.combination));
  PetscCall(MassTermSetAlgebraic(mass, search.algebraic));
  mass->equation->combination = search.combination;
  PetscCall(VecDestroy(&search.algebraic));
  PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCall(ISDestroy(&wanted));
  PetscCall(PetscFree2(rows, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
