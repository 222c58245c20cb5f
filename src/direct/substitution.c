/* Forward and backward substitution with multifrontal factors. Memory bandwidth sets its pace. */
#include "sys/dispatch.h"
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

DISPATCHED static void Forward(const Analysis *analysis, const Part *part, PetscScalar *restrict x, PetscScalar *restrict local)
{
  const PetscScalar *column = part->lower;

  for (PetscInt s = 0; s < part->count; s++) {
    const Front   *front  = &analysis->front[part->front[s]];
    const PetscInt pivots = front->pivots, *border = analysis->borders + front->border_offset;
    PetscScalar   *own = x + front->first;

    if (pivots == 1) {
      const PetscScalar value = *own;

      PrefetchColumn(column, front->border, PREFETCH_DISTANCE);
      for (PetscInt i = 0; i < front->border; i++) x[border[i]] -= value * column[i];
      column += front->border;
      continue;
    }
    for (PetscInt i = 0; i < front->border; i++) local[i] = 0;
    for (PetscInt j = 0; j < pivots; j++) {
      const PetscScalar value = own[j];

      PrefetchColumn(column, pivots - j - 1 + front->border, PREFETCH_DISTANCE);
      for (PetscInt i = j + 1; i < pivots; i++) own[i] -= value * *column++;
      for (PetscInt i = 0; i < front->border; i++) local[i] += value * column[i];
      column += front->border;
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
DISPATCHED static void Backward(const Analysis *analysis, const Part *part, PetscScalar *restrict x, PetscScalar *restrict local)
{
  const PetscScalar *row = part->upper;

  for (PetscInt s = part->count - 1; s >= 0; s--) {
    const Front   *front  = &analysis->front[part->front[s]];
    const PetscInt pivots = front->pivots, rows = pivots + front->border, *border = analysis->borders + front->border_offset;
    PetscScalar   *own = x + front->first;

    for (PetscInt i = 0; i < front->border; i++) local[i] = x[border[front->border - 1 - i]];
    for (PetscInt known = front->border; known < rows; row += ++known) {
      const PetscInt j = rows - 1 - known;

      PrefetchColumn(row, known + 1, PREFETCH_DISTANCE);
      local[known] = own[j] = (own[j] - Dot(known, row, local)) * row[known];
    }
  }
}

void FactorsForward(const Factors *factors, const Part *part)
{
  Forward(factors->analysis, part, factors->x, factors->work);
}

void FactorsBackward(const Factors *factors, const Part *part)
{
  Backward(factors->analysis, part, factors->x, factors->work);
}
