/* Block classical Gram-Schmidt, first against the latest vectors and then against all: nearly all of its work is in dense products. */
#include "block.h"
#include "mat/vectors.h"
#include "sys/aligned.h"

/* What is left of a unit vector that is dropped: in the first passes, and in the last, where so little shows that it was noise. */
#define DEPENDENT (64 * PETSC_MACHINE_EPSILON)
#define NOISE     1e-2
/* A vector that keeps this share of its norm needs no further pass. */
#define LITTLE_CANCELLED 0.3
/* A solution that is this much smaller than its load is computed again, to its own size. */
#define MUCH_SMALLER 0.1

PetscErrorCode BlockCreate(Shifted *shifted, Vec like, PetscInt starts, PetscInt capacity, BlockBasis *basis)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &rows));
  *basis = (BlockBasis){shifted, .V = {NULL, rows, capacity, PetscMax(rows, 1)}, .H = DenseWrap(NULL, capacity, starts + capacity)};
  /* Only the part in use is ever touched. */
  PetscCall(PetscMalloc2((size_t)basis->V.stride * (size_t)capacity, &basis->V.entry, capacity * (starts + capacity), &basis->H.entry));
  AdviseHugePages(basis->V.entry, (size_t)rows * (size_t)capacity * sizeof(PetscScalar));
  PetscCall(PetscMalloc2(starts + capacity, &basis->error, starts, &basis->length));
  PetscCall(VecDuplicate(like, &basis->load));
  PetscCall(VecDuplicate(like, &basis->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From this rank's entries of a combination of the columns of V. */
PetscErrorCode BlockToVector(const BlockBasis *basis, const PetscScalar entries[], Vec vector)
{
  const Vec weight = basis->shifted->op->metric.weight;

  PetscFunctionBegin;
  PetscCall(VectorSetLocal(entries, vector));
  if (weight) PetscCall(VecPointwiseDivide(vector, vector, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector, which is overwritten, becomes the next of the block. */
PetscErrorCode BlockStage(BlockBasis *basis, Vec start)
{
  const Vec          weight = basis->shifted->op->metric.weight;
  const Dense        column = DenseColumns(basis->V, basis->held + basis->staged, 1);
  PetscReal         *length = &basis->length[basis->staged];
  const PetscScalar *entries;

  PetscFunctionBegin;
  if (weight) PetscCall(VecPointwiseMult(start, weight, start));
  PetscCall(VectorSafeNorm(start, length));
  if (!isfinite(*length)) basis->failure = "its result is not finite";
  PetscCall(VecGetArrayRead(start, &entries));
  DenseCopy(*length >= DBL_MIN ? 1 / *length : 0, DenseWrap((PetscScalar *)entries, column.rows, 1), column);
  PetscCall(VecRestoreArrayRead(start, &entries));
  basis->error[basis->filled + basis->staged++] = *length < DBL_MIN ? *length : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndStage(BlockBasis *basis, PetscBool is_relative)
{
  InnerResult result = {0};
  PetscReal   size, norm = INFINITY;

  PetscFunctionBegin;
  PetscCall(InnerNorm(&basis->shifted->inner, basis->load, &size));
  PetscCall(size == 0 ? VecZeroEntries(basis->solution)
                      : ShiftedSolve(basis->shifted, basis->load, basis->solution, basis->tolerance * size, &result));
  if (is_relative && !result.failure) PetscCall(MetricNorm(&basis->shifted->op->metric, basis->solution, &norm));
  if (norm < MUCH_SMALLER * size) PetscCall(ShiftedSolve(basis->shifted, basis->load, basis->solution, basis->tolerance * norm, &result));
  if (result.failure) basis->failure = result.failure;
  PetscCall(BlockStage(basis, basis->solution));
  basis->error[basis->filled + basis->staged - 1] += result.residual + result.uncertainty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution for the basis' `load` becomes the next vector of the block. */
PetscErrorCode BlockStageSolution(BlockBasis *basis)
{
  return SolveAndStage(basis, PETSC_TRUE);
}

/* Takes the span of Q out of X, and adds what that took to `sum`. */
static PetscErrorCode Project(const BlockBasis *basis, Dense Q, Dense X, PetscScalar work[], Dense sum)
{
  const Dense products = DenseWrap(work, Q.columns, X.columns);

  PetscFunctionBegin;
  if (!Q.columns) PetscFunctionReturn(PETSC_SUCCESS);
  DenseMultiplyAdjoint(Q, X, products);
  PetscCallMPI(
    MPI_Allreduce(MPI_IN_PLACE, work, (int)(Q.columns * X.columns), MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)basis->load)));
  DenseMultiply(-1, Q, products, 1, X);
  for (PetscInt j = 0; j < X.columns; j++)
    for (PetscInt i = 0; i < Q.columns; i++) At(sum, i, j) += At(products, i, j);
  PetscCall(PetscLogFlops(4.0 * (PetscLogDouble)Q.rows * (PetscLogDouble)(Q.columns * X.columns)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orthogonalizes against V from column `first` on. The vectors after V are then [V, the `kept` new ones] R, but for the norms that are added to
   `dropped`. R is zero on entry. */
static PetscErrorCode Orthonormalize(const BlockBasis *basis, PetscInt first, PetscReal least, PetscScalar work[], Dense R,
                                     PetscScalar dropped[], PetscInt *kept)
{
  const PetscInt held = basis->held;

  PetscFunctionBegin;
  *kept = 0;
  PetscCall(Project(basis, DenseColumns(basis->V, first, held - first), DenseColumns(basis->V, held, R.columns), work,
                    DenseBlock(R, first, 0, held - first, R.columns)));
  for (PetscInt j = 0; j < R.columns; j++) {
    const Dense column = DenseColumns(basis->V, held + j, 1);
    PetscReal   norm = 0, before = INFINITY;

    for (int pass = 0; pass < 2 && norm < LITTLE_CANCELLED * before; pass++) {
      PetscScalar square;

      PetscCall(Project(basis, DenseColumns(basis->V, held, *kept), column, work, DenseBlock(R, held, j, *kept, 1)));
      DenseMultiplyAdjoint(column, column, DenseWrap(&square, 1, 1));
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)basis->load)));
      norm   = PetscSqrtReal(PetscRealPart(square));
      before = PetscHypotReal(norm, DenseVectorNorm(*kept, work));
    }
    if (norm > least && (first || held + *kept < basis->shifted->op->size)) {
      DenseCopy(1 / norm, column, DenseColumns(basis->V, held + *kept, 1));
      At(R, held + (*kept)++, j) = norm;
    } else dropped[j] += norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pass over the `kept` vectors after V. `columns` goes on to give the staged vectors in terms of both. */
static PetscErrorCode Improve(BlockBasis *basis, int pass, Dense columns, PetscInt *kept, PetscReal *least_left)
{
  const PetscInt held = basis->held, count = *kept, rows = held + count;
  PetscScalar   *work, *dropped;
  Dense          R, before;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&basis->scratch, (2 * rows + 1 + columns.columns) * count, &work));
  PetscCall(PetscArrayzero(work, (2 * rows + 1) * count));
  R       = DenseWrap(work + rows * count, rows, count);
  dropped = work + 2 * rows * count;
  before  = DenseWrap(dropped + count, count, columns.columns);
  PetscCall(Orthonormalize(basis, pass ? 0 : PetscMax(held - 2 * count, 0), pass > 1 ? NOISE : DEPENDENT, work, R, dropped, kept));
  DenseCopy(1, DenseBlock(columns, held, 0, count, columns.columns), before);
  DenseCopy(0, before, DenseBlock(columns, held, 0, count, columns.columns));
  DenseMultiply(1, R, before, 1, columns);
  for (PetscInt j = 0; j < columns.columns; j++)
    for (PetscInt i = 0; i < count; i++) basis->error[basis->filled + j] += PetscAbsScalar(dropped[i] * At(before, i, j));
  *least_left = 1;
  for (PetscInt j = 0, i = held; j < count; j++) {
    const PetscReal left = PetscRealPart(At(R, i, j));

    if (left > 0) *least_left = PetscMin(*least_left, left);
    i += left > 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the staged vectors the last block of V, and gives H a column for each. */
PetscErrorCode BlockClose(BlockBasis *basis)
{
  const PetscInt count   = basis->staged;
  const Dense    columns = DenseBlock(basis->H, 0, basis->filled, basis->held + count, count);
  PetscInt       kept    = count;
  PetscReal      left    = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(columns.entry, columns.stride * count));
  for (PetscInt j = 0; j < count; j++) {
    At(columns, basis->held + j, j) = basis->length[j];
    basis->error[basis->filled + j] += PETSC_MACHINE_EPSILON * basis->length[j];
  }
  for (int pass = 0; kept && (pass < 2 || (pass < 3 && left < LITTLE_CANCELLED)); pass++)
    PetscCall(Improve(basis, pass, columns, &kept, &left));
  basis->held += kept;
  basis->filled += count;
  basis->staged = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the last block by K. */
PetscErrorCode BlockExtend(BlockBasis *basis)
{
  Mass *mass = basis->shifted->op->mass;

  PetscFunctionBegin;
  for (; basis->size < basis->held && !basis->failure; basis->size++) {
    PetscCall(BlockToVector(basis, DenseColumns(basis->V, basis->size, 1).entry, mass ? basis->solution : basis->load));
    if (mass) PetscCall(MassMultiply(mass, basis->solution, basis->load));
    PetscCall(SolveAndStage(basis, PETSC_FALSE));
  }
  if (!basis->failure) PetscCall(BlockClose(basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockDestroy(BlockBasis *basis)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(basis->V.entry, basis->H.entry));
  PetscCall(PetscFree2(basis->error, basis->length));
  PetscCall(VecDestroy(&basis->load));
  PetscCall(VecDestroy(&basis->solution));
  PetscCall(BufferFree(&basis->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
