/*
   The numerical phase. Nearly all its work is in dense matrix products, which makes it several times faster than
   PETSc's row-by-row LU; the external packages are slower still in the many solves that follow.
*/
#include "multifrontal.h"
#include "dispatch.h"
#include "aligned.h"
#include "projected/dense.h"
#include "rows.h"
#include <petscblaslapack.h>

#define UNBLOCKED_PIVOTS 8
/* Below this many multiplications a BLAS call costs more than it saves. */
#define SMALL_PRODUCT 2000

typedef struct {
  Dense lower, upper, update;
} Panels;

static Panels PanelsOf(const Factors *factors, const Front *front, PetscScalar *update)
{
  const PetscInt rows     = front->pivots + front->border;
  const size_t   mirrored = factors->analysis->factor_size - front->factor_offset - (size_t)rows * (size_t)front->pivots;

  return (Panels){DenseWrap(factors->lower + front->factor_offset, rows, front->pivots),
                  DenseWrap(factors->upper + mirrored, rows, front->pivots), DenseWrap(update, front->border, front->border)};
}

static inline void SubtractMultiple(PetscInt count, PetscScalar factor, const PetscScalar *restrict from, PetscScalar *restrict to)
{
#pragma omp simd
  for (PetscInt i = 0; i < count; i++) to[i] -= factor * from[i];
}

/* c -= a b^T */
DISPATCHED static void SubtractProduct(Dense a, Dense b, Dense c)
{
  const PetscBLASInt m = (PetscBLASInt)c.rows, n = (PetscBLASInt)c.columns, k = (PetscBLASInt)a.columns;
  const PetscBLASInt lda = (PetscBLASInt)a.stride, ldb = (PetscBLASInt)b.stride, ldc = (PetscBLASInt)c.stride;
  const PetscScalar  one = 1, minus_one = -1;

  if (n > 1 && (PetscReal)m * n * k > SMALL_PRODUCT) {
    BLASgemm_("N", "T", &m, &n, &k, &minus_one, a.entry, &lda, b.entry, &ldb, &one, c.entry, &ldc);
    return;
  }
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < k; i++) SubtractMultiple(m, At(b, j, i), &At(a, 0, i), &At(c, 0, j));
}

/* Applies the pivots from `done` up to `from` to the next `count` columns of both panels. */
static void UpdateColumns(Panels panels, PetscInt done, PetscInt from, PetscInt count)
{
  const PetscInt rows  = panels.lower.rows - from;
  const Dense    lower = DenseBlock(panels.lower, from, done, rows, from - done),
              upper    = DenseBlock(panels.upper, from, done, rows, from - done);

  SubtractProduct(lower, upper, DenseBlock(panels.lower, from, from, rows, count));
  SubtractProduct(upper, lower, DenseBlock(panels.upper, from, from, rows, count));
}

/* Returns the first pivot that is zero or not finite, or -1. */
static PetscInt Eliminate(Panels panels)
{
  const PetscInt pivots = panels.lower.columns, border = panels.update.rows;

  for (PetscInt j = 0; j < pivots; j++) {
    const PetscInt block = j - j % UNBLOCKED_PIVOTS, span = j & -j;
    PetscScalar    reciprocal;

    /* The updates of a recursive halving, in the order in which it would make them. */
    if (j && j == block) UpdateColumns(panels, j - span, j, PetscMin(span, pivots - j));
    else if (j) UpdateColumns(panels, block, j, 1);
    if (!isnormal(PetscAbsScalar(At(panels.upper, j, j)))) return j;
    At(panels.upper, j, j) = reciprocal = 1 / At(panels.upper, j, j);
    for (PetscInt i = j + 1; i < panels.lower.rows; i++) At(panels.lower, i, j) *= reciprocal;
  }
  if (border)
    SubtractProduct(DenseBlock(panels.lower, pivots, 0, border, pivots), DenseBlock(panels.upper, pivots, 0, border, pivots),
                    panels.update);
  return -1;
}

/* The row of the front that holds a position. */
static inline PetscInt RowInFront(const Analysis *analysis, const Front *front, PetscInt position)
{
  const PetscInt *border = analysis->borders + front->border_offset;
  PetscInt        low    = 0;

  if (position < front->first + front->pivots) return position - front->first;
  for (PetscInt count = front->border; count > 1; count -= count / 2) low += border[low + count / 2] <= position ? count / 2 : 0;
  return front->pivots + low;
}

/* Each entry goes to the front of its earlier index. `front_of` is work space. */
static PetscErrorCode ScatterEntries(Factors *factors, Mat matrix, PetscInt front_of[])
{
  const Analysis *analysis = factors->analysis;
  Rows            rows;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < analysis->count; s++)
    for (PetscInt j = 0; j < analysis->front[s].pivots; j++) front_of[analysis->front[s].first + j] = s;
  PetscCall(PetscArrayzero(factors->lower, 2 * analysis->factor_size));
  PetscCall(RowsOpen(matrix, &rows));
  for (PetscInt i = 0; i < rows.rows; i++) {
    for (PetscInt k = rows.start[analysis->order[i]]; k < rows.start[analysis->order[i] + 1]; k++) {
      const PetscInt j = analysis->position[rows.column[k]], early = PetscMin(i, j);
      const Front   *front  = &analysis->front[front_of[early]];
      const Panels   panels = PanelsOf(factors, front, NULL);

      At(i > j ? panels.lower : panels.upper, RowInFront(analysis, front, PetscMax(i, j)), early - front->first) = rows.value[k];
    }
  }
  PetscCall(RowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a child's update to its parent. row[k] is the parent's row for the child's k-th. */
static void ExtendAdd(Dense child, const PetscInt row[], Panels parent)
{
  const PetscInt pivots = parent.lower.columns;

  for (PetscInt j = 0; j < child.columns; j++) {
    PetscInt i = 0;

    for (; i <= j && row[i] < pivots; i++) At(parent.upper, row[j], row[i]) += At(child, i, j);
    if (row[j] < pivots)
      for (; i < child.rows; i++) At(parent.lower, row[i], row[j]) += At(child, i, j);
    else
      for (; i < child.rows; i++) At(parent.update, row[i] - pivots, row[j] - pivots) += At(child, i, j);
  }
}

/* With its panels in reverse order too, the upper factor is read from start to end, which is twice as fast. */
static void Reverse(Dense panel)
{
  PetscScalar *low = panel.entry, *high = low + (size_t)panel.rows * (size_t)panel.columns - 1;

  for (; low < high; low++, high--) {
    const PetscScalar value = *low;

    *low  = *high;
    *high = value;
  }
}

typedef struct {
  PetscScalar *top;
  PetscInt    *waiting, depth; /* the fronts whose updates are on the stack */
  PetscInt    *row_of, *rows;  /* in the current front: of each position, and of one child's border */
} Stack;

static PetscErrorCode FactorFront(Factors *factors, PetscInt s, Stack *stack, PetscInt *singular_row)
{
  const Analysis *analysis = factors->analysis;
  const Front    *front    = &analysis->front[s];
  const Panels    panels   = PanelsOf(factors, front, stack->top);
  const size_t    size     = (size_t)front->border * (size_t)front->border;
  PetscInt        pivot;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(stack->top, size));
  for (PetscInt k = 0; k < panels.lower.rows; k++)
    stack->row_of[k < front->pivots ? front->first + k : analysis->borders[front->border_offset + (size_t)(k - front->pivots)]] = k;
  for (PetscInt c = 0; c < front->children; c++) {
    const Front *child = &analysis->front[stack->waiting[--stack->depth]];

    for (PetscInt k = 0; k < child->border; k++) stack->rows[k] = stack->row_of[analysis->borders[child->border_offset + (size_t)k]];
    stack->top -= (size_t)child->border * (size_t)child->border;
    ExtendAdd(DenseWrap(stack->top, child->border, child->border), stack->rows, panels);
  }
  pivot = Eliminate(panels);
  Reverse(panels.upper);
  if (pivot >= 0) *singular_row = analysis->order[front->first + pivot];
  if (front->children) PetscCall(PetscArraymove(stack->top, panels.update.entry, size));
  stack->top += size;
  if (front->border) stack->waiting[stack->depth++] = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis is set. `singular_row` is -1 after success. */
PetscErrorCode FactorsCompute(Factors *factors, Mat matrix, PetscInt *singular_row)
{
  const Analysis *analysis = factors->analysis;
  const size_t    n        = (size_t)analysis->size;
  Stack           stack    = {0};
  char           *memory;

  PetscFunctionBegin;
  *singular_row = -1;
  if (!factors->memory) PetscCall(AlignedAllocate(2 * analysis->factor_size + 2 * n, &factors->memory, &factors->lower));
  factors->upper = factors->lower + analysis->factor_size;
  factors->work  = factors->upper + analysis->factor_size;
  PetscCall(AlignedAllocateBytes(analysis->stack_size * sizeof(PetscScalar) + 3 * n * sizeof(PetscInt), &memory, (void **)&stack.top));
  stack.waiting = (PetscInt *)(stack.top + analysis->stack_size);
  stack.row_of  = stack.waiting + n;
  stack.rows    = stack.row_of + n;
  PetscCall(ScatterEntries(factors, matrix, stack.row_of));
  for (PetscInt s = 0; s < analysis->count && *singular_row < 0; s++) PetscCall(FactorFront(factors, s, &stack, singular_row));
  PetscCall(PetscFree(memory));
  PetscCall(PetscLogFlops(2 * analysis->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
