/* A run needs only the indices of its first row, so its loop vectorises. The values are read where PETSc keeps them. */
#include "runs.h"
#include "dispatch.h"
#include "kernels.h"

enum {
  SHORTEST_RUN = 8,
  LOOKAHEAD    = 4, /* runs */
  BLOCK_ROWS   = 8,
  LINE_SCALARS = 64 / sizeof(PetscScalar), /* in a cache line */
  LEAD_SCALARS = 2048 / sizeof(PetscScalar)
};

static PetscBool RepeatsStencil(const Rows *rows, PetscInt row)
{
  const PetscInt start = rows->start[row], width = rows->start[row + 1] - start;
  PetscInt       differs = 0;

  if (!width || width != start - rows->start[row - 1]) return PETSC_FALSE;
  for (PetscInt k = start; k < start + width; k++) differs |= rows->column[k] - rows->column[k - width] - 1;
  return (PetscBool)!differs;
}

static PetscReal EntriesOf(const Run *run, const Rows *rows)
{
  return (PetscReal)(rows->start[run->first + run->rows] - rows->start[run->first]);
}

/* Divides the rows into runs, and counts the entries that are not in irregular ones. */
PetscErrorCode RunsFind(Runs *runs, const Rows *rows, PetscReal *stencil_entries)
{
  PetscFunctionBegin;
  runs->count      = 0;
  *stencil_entries = 0;
  for (PetscInt first = 0, end; first < rows->rows; first = end) {
    Run run;

    for (end = first + 1; end < rows->rows && RepeatsStencil(rows, end);) end++;
    run = (Run){first, end - first, rows->start[first], rows->start[first + 1] - rows->start[first],
                end - first < SHORTEST_RUN ? RUN_IRREGULAR : RUN_STENCIL};
    if (run.kind == RUN_STENCIL) *stencil_entries += EntriesOf(&run, rows);
    if (run.kind == RUN_IRREGULAR && runs->count && runs->run[runs->count - 1].kind == RUN_IRREGULAR) {
      runs->run[runs->count - 1].rows += run.rows;
      continue;
    }
    PetscCall(BufferReserve(&runs->storage, runs->count + 1, &runs->run));
    runs->run[runs->count++] = run;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the number of entries in constant runs. */
PetscReal RunsMarkConstant(Runs *runs, const Rows *rows)
{
  PetscReal entries = 0;

  for (Run *run = runs->run; run < runs->run + runs->count; run++) {
    const PetscInt *start = rows->start + run->first;
    const size_t    bytes = (size_t)(start[run->rows] - start[1]) * sizeof(PetscScalar);

    if (run->kind == RUN_IRREGULAR) continue;
    run->kind = memcmp(rows->value + start[0], rows->value + start[1], bytes) ? RUN_STENCIL : RUN_CONSTANT;
    if (run->kind == RUN_CONSTANT) entries += EntriesOf(run, rows);
  }
  return entries;
}

/* Spelt out, since C's complex product calls a library to sort out infinities. */
static inline PetscScalar Times(PetscScalar a, PetscScalar b)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(PetscRealPart(a) * PetscRealPart(b) - PetscImaginaryPart(a) * PetscImaginaryPart(b),
                    PetscRealPart(a) * PetscImaginaryPart(b) + PetscImaginaryPart(a) * PetscRealPart(b));
#else
  return a * b;
#endif
}

PetscScalar RowTimesVector(const Rows *rows, PetscInt row, const PetscScalar x[])
{
  PetscScalar sum = 0;

  for (PetscInt k = rows->start[row]; k < rows->start[row + 1]; k++) sum += Times(rows->value[k], x[rows->column[k]]);
  return sum;
}

static inline __attribute__((always_inline)) void StencilRows(size_t width, size_t count, const PetscInt *restrict column,
                                                              const PetscScalar *restrict value, const PetscScalar *restrict x,
                                                              PetscScalar *restrict y)
{
  for (size_t i = 0; i < count; i++) {
    PetscScalar sum = 0;

#pragma GCC unroll 9
    for (size_t k = 0; k < width; k++) sum += Times(value[i * width + k], (x + column[k])[i]);
    y[i] = sum;
  }
}

/* The processor's own prefetching leaves a single stream short of the memory's bandwidth, so values are asked for `lead` ahead. */
static inline __attribute__((always_inline)) void StencilLoop(size_t width, size_t count, size_t lead, const PetscInt *restrict column,
                                                              const PetscScalar *restrict value, const PetscScalar *restrict x,
                                                              PetscScalar *restrict y)
{
  size_t i = 0;

  for (; i + BLOCK_ROWS <= count; i += BLOCK_ROWS) {
#pragma GCC unroll 9
    for (size_t k = 0; k < BLOCK_ROWS * width; k += LINE_SCALARS) __builtin_prefetch(value + i * width + k + lead);
    StencilRows(width, BLOCK_ROWS, column, value + i * width, x + i, y + i);
  }
  StencilRows(width, count - i, column, value + i * width, x + i, y + i);
}

/* The usual widths get a loop of their own, unrolled. */
DISPATCHED static void MultiplyStencil(size_t width, size_t count, size_t lead, const PetscInt column[], const PetscScalar value[],
                                       const PetscScalar x[], PetscScalar y[])
{
#define WIDTH(known)                                      \
  case known:                                             \
    StencilLoop(known, count, lead, column, value, x, y); \
    break
  switch (width) {
    WIDTH(2);
    WIDTH(3);
    WIDTH(4);
    WIDTH(5);
    WIDTH(6);
    WIDTH(7);
    WIDTH(9);
  default:
    StencilLoop(width, count, lead, column, value, x, y);
  }
#undef WIDTH
}

static void MultiplyConstant(PetscInt width, PetscInt count, const PetscInt column[], const PetscScalar value[], const PetscScalar x[],
                             PetscScalar y[])
{
  for (PetscInt first = 0; first < width; first += COMBINE_WIDTH) {
    const PetscInt     terms = PetscMin(COMBINE_WIDTH, width - first);
    const PetscScalar *shifted[COMBINE_WIDTH];

    for (PetscInt k = 0; k < terms; k++) shifted[k] = x + column[first + k];
    KernelCombine(count, terms, shifted, value + first, (PetscBool)(first > 0), y);
  }
}

/* Runs skip through the arrays in a way that the processor cannot foresee. */
static inline void Prefetch(const Run *run, const Rows *rows)
{
  __builtin_prefetch(rows->start + run->first);
  __builtin_prefetch(rows->column + run->start);
  __builtin_prefetch(rows->column + run->start + run->width);
  __builtin_prefetch(rows->value + run->start);
  __builtin_prefetch(rows->value + run->start + run->width);
}

/* As far as is useful, but not beyond the last value. */
static size_t Lead(const Run *run, const Rows *rows)
{
  return (size_t)PetscMin(LEAD_SCALARS, rows->start[rows->rows] - run->start - run->rows * run->width);
}

void RunsMultiply(const Runs *runs, const Rows *rows, const PetscScalar x[], PetscScalar y[])
{
  for (const Run *run = runs->run; run < runs->run + runs->count; run++) {
    const PetscInt start = run->start, width = run->width;

    if (run + LOOKAHEAD < runs->run + runs->count) Prefetch(run + LOOKAHEAD, rows);
    if (run->kind == RUN_CONSTANT) MultiplyConstant(width, run->rows, rows->column + start, rows->value + start, x, y + run->first);
    else if (run->kind == RUN_STENCIL)
      MultiplyStencil((size_t)width, (size_t)run->rows, Lead(run, rows), rows->column + start, rows->value + start, x, y + run->first);
    else
      for (PetscInt i = run->first; i < run->first + run->rows; i++) y[i] = RowTimesVector(rows, i, x);
  }
}
