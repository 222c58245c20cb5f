/* Forward and backward substitution with multifrontal factors. Memory bandwidth sets its pace. */
#include "dispatch.h"
#include "multifrontal.h"

/* The processor's own prefetching loses track between small panels. */
#define PREFETCH_DISTANCE 4096
#define LANES             8
#if defined(__GNUC__)
  #define Prefetch(address, bytes) __builtin_prefetch((const char *)(address) + (bytes))
#else
  #define Prefetch(address, bytes) (void)(address)
#endif

static inline void PrefetchColumn(const PetscScalar *column, PetscInt rows, PetscInt distance)
{
  for (PetscInt i = 0; i < rows; i += (PetscInt)(64 / sizeof(PetscScalar))) Prefetch(column + i, distance);
}

DISPATCHED static void Forward(const Analysis *analysis, const PetscScalar *lower, PetscScalar *restrict x, PetscScalar *restrict local)
{
  for (const Front *front = analysis->front; front < analysis->front + analysis->count; front++) {
    const PetscInt     pivots = front->pivots, rows = pivots + front->border, *border = analysis->borders + front->border_offset;
    const PetscScalar *column = lower + front->factor_offset;
    PetscScalar       *own    = x + front->first;

    for (PetscInt i = 0; i < front->border; i++) local[i] = 0;
    for (PetscInt j = 0; j < pivots; j++, column += rows) {
      const PetscScalar value = own[j];

      PrefetchColumn(column, rows, PREFETCH_DISTANCE);
      for (PetscInt i = j + 1; i < pivots; i++) own[i] -= value * column[i];
      for (PetscInt i = 0; i < front->border; i++) local[i] += value * column[pivots + i];
    }
    for (PetscInt i = 0; i < front->border; i++) x[border[i]] -= local[i];
  }
}

/* The lanes are spelt out: GCC 12 leaves an `omp simd` reduction scalar here, at four cycles an entry. */
static inline PetscScalar Dot(PetscInt count, const PetscScalar *a, const PetscScalar *b)
{
  PetscScalar sum = 0;
  PetscInt    i   = 0;

  if (count >= LANES) {
    PetscScalar lane[LANES] = {0};

    for (; i + LANES <= count; i += LANES)
      for (int k = 0; k < LANES; k++) lane[k] += a[i + k] * b[i + k];
    for (int k = 0; k < LANES / 2; k++) sum += lane[k] + lane[k + LANES / 2];
  }
  for (; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/* The upper factor is stored in reverse, so each row has its border, its later pivots and its diagonal, in that order. */
DISPATCHED static void Backward(const Analysis *analysis, const PetscScalar *row, PetscScalar *restrict x, PetscScalar *restrict local)
{
  for (PetscInt s = analysis->count - 1; s >= 0; s--) {
    const Front   *front  = &analysis->front[s];
    const PetscInt pivots = front->pivots, rows = pivots + front->border, *border = analysis->borders + front->border_offset;
    PetscScalar   *own = x + front->first;

    for (PetscInt i = 0; i < front->border; i++) local[i] = x[border[front->border - 1 - i]];
    for (PetscInt known = front->border; known < rows; known++, row += rows) {
      const PetscInt j = rows - 1 - known;

      PrefetchColumn(row, rows, PREFETCH_DISTANCE);
      local[known] = own[j] = (own[j] - Dot(known, row, local)) * row[known];
    }
  }
}

void FactorsSolve(const Factors *factors, const PetscScalar rhs[], PetscScalar x[])
{
  const Analysis *analysis = factors->analysis;
  PetscScalar    *permuted = factors->work, *local = permuted + analysis->size;

  for (PetscInt i = 0; i < analysis->size; i++) permuted[i] = rhs[analysis->order[i]];
  Forward(analysis, factors->lower, permuted, local);
  Backward(analysis, factors->upper, permuted, local);
  for (PetscInt i = 0; i < analysis->size; i++) x[i] = permuted[analysis->position[i]];
}
