/*
   The numerical phase. Nearly all its work is in dense matrix products, which makes it several times faster than
   PETSc's row-by-row LU; the external packages are slower still in the many solves that follow.
*/
#include "multifrontal.h"
#include "sys/dispatch.h"
#include "sys/aligned.h"
#include "projected/dense.h"
#include "mat/rows.h"
#include <petscblaslapack.h>

#define UNBLOCKED_PIVOTS 8
/* Below this many multiplications a BLAS call costs more than it saves. */
#define SMALL_PRODUCT 2000

/* Column j of `lower` is a column of L, and of `upper` a row of U. */
typedef struct {
  Dense lower, upper, update;
} Panels;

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
DISPATCHED static PetscInt Eliminate(Panels panels)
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

typedef struct {
  PetscScalar *panels, *top;
  PetscInt    *waiting, depth; /* the fronts whose updates are on the stack */
  PetscInt    *row_of, *rows;  /* in the current front: of each position, and of one child's border */
} Stack;

/* Where the next front of a part goes. */
typedef struct {
  PetscInt     index;
  PetscScalar *lower, *upper_end;
} Cursor;

DISPATCHED static void Store(Panels panels, Cursor *cursor)
{
  for (PetscInt j = 0; j < panels.lower.columns; j++) {
    const PetscInt below               = panels.lower.rows - j - 1;
    const PetscScalar *restrict column = &At(panels.lower, j + 1, j), *restrict row = &At(panels.upper, j, j);
    PetscScalar *restrict lower = cursor->lower, *restrict upper = cursor->upper_end - below - 1;

    for (PetscInt i = 0; i < below; i++) lower[i] = column[i];
    for (PetscInt i = 0; i <= below; i++) upper[i] = row[below - i];
    cursor->lower += below;
    cursor->upper_end = upper;
  }
  cursor->index++;
}

/* The panels are built in a work space that stays in the cache. `cursor` is NULL for a front that this rank does not keep. */
static PetscErrorCode FactorFront(const Analysis *analysis, PetscInt s, const PetscScalar value[], Stack *stack, Cursor *cursor,
                                  PetscInt *singular_row)
{
  const Front   *front = &analysis->front[s];
  const PetscInt rows  = front->pivots + front->border;
  const size_t   size = (size_t)front->border * (size_t)front->border, panel = (size_t)rows * (size_t)front->pivots;
  const Panels   panels = {DenseWrap(stack->panels, rows, front->pivots), DenseWrap(stack->panels + panel, rows, front->pivots),
                           DenseWrap(stack->top, front->border, front->border)};
  PetscInt       pivot;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(stack->panels, 2 * panel));
  PetscCall(PetscArrayzero(stack->top, size));
  for (PetscInt k = 0; k < rows; k++)
    stack->row_of[k < front->pivots ? front->first + k : analysis->borders[front->border_offset + (size_t)(k - front->pivots)]] = k;
  for (PetscInt j = 0; j < front->pivots; j++) {
    for (PetscInt k = analysis->entry_start[front->first + j]; k < analysis->entry_start[front->first + j + 1]; k++) {
      const Entry entry = analysis->entry[k];

      (entry.later < 0 ? panels.lower.entry : panels.upper.entry)[stack->row_of[PetscMax(entry.later, ~entry.later)] + j * rows] =
        value[entry.source];
    }
  }
  for (PetscInt c = 0; c < front->children; c++) {
    const Front *child = &analysis->front[stack->waiting[--stack->depth]];

    for (PetscInt k = 0; k < child->border; k++) stack->rows[k] = stack->row_of[analysis->borders[child->border_offset + (size_t)k]];
    stack->top -= (size_t)child->border * (size_t)child->border;
    ExtendAdd(DenseWrap(stack->top, child->border, child->border), stack->rows, panels);
  }
  pivot = Eliminate(panels);
  if (cursor) Store(panels, cursor);
  if (pivot >= 0) *singular_row = analysis->order[front->first + pivot];
  if (front->children) PetscCall(PetscArraymove(stack->top, panels.update.entry, size));
  stack->top += size;
  if (front->border) stack->waiting[stack->depth++] = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Factors *factors)
{
  const size_t n    = (size_t)factors->analysis->size;
  size_t       size = 2 * n;
  PetscScalar *next;

  PetscFunctionBegin;
  for (int k = 0; k < PARTS; k++) size += 2 * factors->part[k].lower_size + (size_t)factors->part[k].unknowns;
  PetscCall(AlignedAllocate(size, &factors->memory, &factors->x));
  factors->work = factors->x + n;
  next          = factors->work + n;
  for (Part *part = factors->part; part < factors->part + PARTS; part++) {
    part->lower = next;
    part->upper = part->lower + part->lower_size;
    next        = part->upper + part->lower_size + part->unknowns;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis is set, and the fronts of each part. `singular_row` is -1 after success. */
PetscErrorCode FactorsCompute(Factors *factors, Mat whole, PetscInt *singular_row)
{
  const Analysis *analysis = factors->analysis;
  const size_t    n = (size_t)analysis->size, scalars = analysis->panel_size + analysis->stack_size;
  Stack           stack = {0};
  Cursor          cursor[PARTS];
  Rows            rows;
  char           *memory;

  PetscFunctionBegin;
  *singular_row = -1;
  if (!factors->memory) PetscCall(Allocate(factors));
  for (int k = 0; k < PARTS; k++) {
    const Part *part = &factors->part[k];

    cursor[k] = (Cursor){0, part->lower, part->upper + part->lower_size + part->unknowns};
  }
  PetscCall(AlignedAllocateBytes(scalars * sizeof(PetscScalar) + 3 * n * sizeof(PetscInt), &memory, (void **)&stack.panels));
  stack.top     = stack.panels + analysis->panel_size;
  stack.waiting = (PetscInt *)(stack.panels + scalars);
  stack.row_of  = stack.waiting + n;
  stack.rows    = stack.row_of + n;
  PetscCall(RowsOpen(whole, &rows));
  for (PetscInt s = 0; s < analysis->count && *singular_row < 0; s++) {
    Cursor *kept = NULL;

    for (int k = 0; k < PARTS; k++)
      if (cursor[k].index < factors->part[k].count && factors->part[k].front[cursor[k].index] == s) kept = &cursor[k];
    PetscCall(FactorFront(analysis, s, rows.value, &stack, kept, singular_row));
  }
  PetscCall(RowsClose(&rows));
  PetscCall(PetscFree(memory));
  PetscCall(PetscLogFlops(2 * analysis->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
