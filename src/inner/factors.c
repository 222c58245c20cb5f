#include "factors.h"
#include "direct/graph.h"
#include "direct/multifrontal.h"
#include "direct/whole.h"

/* Factors may take 256 MB, or up to 2 GB if that is at most 30 times the entries of the matrix. */
#define FREE_FACTOR_ENTRIES (256e6 / sizeof(PetscScalar))
#define MAX_FACTOR_ENTRIES  (2e9 / sizeof(PetscScalar))
#define MAX_FILL_RATIO      30
/* The share of a solve that every rank repeats, and the share of the factors that each keeps on that account. */
#define SHARED_SHARE 0.15
/* A measured peak, in bytes for each entry of the matrix, and the vectors that a solve will want afterwards. */
#define ANALYSIS_BYTES (12 * sizeof(PetscInt) + 2 * sizeof(PetscScalar))
#define LATER_VECTORS  50

PetscErrorCode SizeOfMatrix(Mat matrix, Size *size)
{
  MatInfo  info;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &rows, NULL));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &size->ranks));
  size->rows    = (PetscReal)rows;
  size->entries = PetscMax(info.nz_used, size->rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SizeHasRoom(Mat matrix, Size size, PetscReal bytes, PetscBool *room)
{
  return MemoryIsAvailable(PetscObjectComm((PetscObject)matrix), bytes + LATER_VECTORS * sizeof(PetscScalar) * size.rows / size.ranks,
                           room);
}

static PetscReal FactorLimit(Size size)
{
  return PetscMax(FREE_FACTOR_ENTRIES, PetscMin(MAX_FILL_RATIO * size.entries, MAX_FACTOR_ENTRIES));
}

static PetscReal FactorsOfRank(Size size, PetscReal fill)
{
  return size.ranks > 1 ? fill * (SHARED_SHARE + (1 - SHARED_SHARE) / size.ranks) : fill;
}

/* `work` multiplications mostly in dense products, and `fill` entries to write once and then read in every solve. A product is shared
   among the ranks, and the factorization is not. */
static PlanPrice PriceOfCounts(Size size, PetscReal work, PetscReal fill)
{
  const PetscReal setup = (COST_DENSE_MULTIPLICATION * work + COST_FILL_ENTRY * fill) / size.entries + COST_SYMBOLIC_ANALYSIS;

  return (PlanPrice){.status    = fill <= FactorLimit(size) ? STATUS_GUESSED : STATUS_UNSUITED,
                     .setup     = size.ranks * setup,
                     .iteration = size.ranks * FactorsOfRank(size, fill) / size.entries + 2};
}

/* The counts of nested dissection on a mesh. Each rank looks at its own block, whose cross-section falls about as the root of the number
   of ranks. On one rank the analysis gathers nothing, so there a guess rules nothing out. */
PetscErrorCode FactorsGuessPrice(Mat matrix, Size size, PlanPrice *price)
{
  PetscReal separator;
  Mat       block;

  PetscFunctionBegin;
  *price = PriceOfCounts(size, 0, size.entries);
  if (price->status) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(matrix, &block));
  PetscCall(GraphSeparatorSize(block, &separator));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &separator, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)matrix)));
  separator *= PetscSqrtReal(size.ranks);
  *price = PriceOfCounts(size, PetscMin(10 * separator * PetscMax(separator * separator, size.rows), size.rows * size.rows * size.rows / 3),
                         PetscMin(7.5 * size.rows * PetscLog2Real(separator) + 20 * separator * separator, size.rows * size.rows));
  if (size.ranks == 1 || size.entries <= SMALL_ENTRIES) price->status = STATUS_GUESSED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gathered matrix is kept for a factorization without pivoting. */
PetscErrorCode FactorsCheckPrice(Mat matrix, Size size, PetscBool pivots, PlanPrice *price)
{
  const Analysis *analysis;
  PetscContainer  container;
  PetscReal       fill, scalars;
  PetscBool       room;
  Mat             whole;

  PetscFunctionBegin;
  PetscCall(SizeHasRoom(matrix, size, ANALYSIS_BYTES * size.entries, &room));
  price->status = room ? STATUS_UNSUITED : STATUS_NO_MEMORY;
  if (!room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixGather(matrix, &whole));
  PetscCall(AnalysisGet(matrix, whole, FactorLimit(size), &container, &analysis));
  if (analysis->front) {
    fill    = (PetscReal)analysis->factor_size;
    scalars = pivots ? COST_PIVOTING_FACTOR * fill : FactorsOfRank(size, fill) + (PetscReal)AnalysisWorkSpace(analysis);
    *price  = PriceOfCounts(size, analysis->work, fill + (PetscReal)analysis->stack_size);
    if (pivots)
      *price = (PlanPrice){
        price->status, COST_PIVOTING_FACTOR * price->setup, COST_PIVOTING_FACTOR * size.ranks * fill / size.entries, 0, 0, PETSC_FALSE};
    PetscCall(SizeHasRoom(matrix, size, scalars * sizeof(PetscScalar), &room));
    if (!price->status) price->status = room ? STATUS_CHECKED : STATUS_NO_MEMORY;
  }
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
