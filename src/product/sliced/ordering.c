/* Breadth-first order, as in Cuthill and McKee's method. MatGetOrdering() would take longer than most solves. */
#include "ordering.h"

enum {
  FEWEST_ROWS    = 1 << 16, /* fewer stay in cache in any order */
  SAMPLES        = 7,       /* of STRETCH consecutive rows */
  STRETCH        = 512,
  MOST_STRETCHES = 24, /* that a stretch reads in a good order */
  FEWEST_LEVELS  = 8,  /* a level with more than this part of the rows shows a graph that no order helps */
  LOOKAHEAD      = 8   /* rows */
};

static PetscErrorCode IsScattered(const Rows *own, PetscBool *is_scattered)
{
  const PetscInt stretches = own->rows / STRETCH;
  PetscInt      *reader, read = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(stretches + 1, &reader));
  for (PetscInt sample = 1; sample <= SAMPLES; sample++) {
    const PetscInt first = stretches * sample / (SAMPLES + 1) * STRETCH;

    for (PetscInt k = own->start[first]; k < own->start[first + STRETCH]; k++) {
      read += reader[own->column[k] / STRETCH] != sample;
      reader[own->column[k] / STRETCH] = sample;
    }
  }
  *is_scattered = (PetscBool)(read > SAMPLES * MOST_STRETCHES);
  PetscCall(PetscFree(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Enqueue(Ordering *ordering, PetscInt row, PetscInt *augmentation)
{
  if (ordering->place[row] >= 0) return;
  ordering->place[row]             = *augmentation;
  ordering->row[(*augmentation)++] = row;
}

/* Starts from the rows that read other ranks, so that they lie together. Returns false if a level is too wide. */
static PetscBool Search(Ordering *ordering, const Rows *own, const Rows *outside)
{
  PetscInt augmentation = 0;

  for (PetscInt i = 0; i < own->rows; i++) ordering->place[i] = -1;
  for (PetscInt i = 0; i < outside->rows; i++)
    if (outside->start[i + 1] > outside->start[i]) Enqueue(ordering, i, &augmentation);
  for (PetscInt head = 0, root = 0; head < own->rows; head++) {
    while (head == augmentation) Enqueue(ordering, root++, &augmentation);
    if (augmentation - head > own->rows / FEWEST_LEVELS) return PETSC_FALSE;
    if (head + 2 * LOOKAHEAD < augmentation) __builtin_prefetch(own->start + ordering->row[head + 2 * LOOKAHEAD]);
    if (head + LOOKAHEAD < augmentation) __builtin_prefetch(own->column + own->start[ordering->row[head + LOOKAHEAD]]);
    for (PetscInt k = own->start[ordering->row[head]]; k < own->start[ordering->row[head] + 1]; k++)
      Enqueue(ordering, own->column[k], &augmentation);
  }
  return PETSC_TRUE;
}

/* From the diagonal and the off-diagonal block; the second may have no rows. Leaves alone an order that is good, or cannot be. */
PetscErrorCode OrderingCreate(Ordering *ordering, const Rows *own, const Rows *outside)
{
  PetscBool is_scattered = PETSC_FALSE;

  PetscFunctionBegin;
  *ordering = (Ordering){.rows = own->rows};
  if (own->rows >= FEWEST_ROWS) PetscCall(IsScattered(own, &is_scattered));
  if (!is_scattered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(own->rows, &ordering->row, own->rows, &ordering->place));
  if (!Search(ordering, own, outside)) PetscCall(OrderingDestroy(ordering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OrderingApply(const Ordering *ordering, const PetscScalar given[], PetscScalar ordered[])
{
  for (PetscInt i = 0; i < ordering->rows; i++) ordered[i] = given[ordering->row[i]];
}

void OrderingUndo(const Ordering *ordering, const PetscScalar ordered[], PetscScalar given[])
{
  for (PetscInt i = 0; i < ordering->rows; i++) given[i] = ordered[ordering->place[i]];
}

PetscErrorCode OrderingDestroy(Ordering *ordering)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(ordering->row, ordering->place));
  *ordering = (Ordering){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
