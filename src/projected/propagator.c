/*
   A Taylor series gives the finest level, and each coarser one is two finer panels in a row. The levels hold
   exp(hH) - I and not exp(hH): doubling then keeps the slow modes of a very stiff H to full relative accuracy.
*/
#include "propagator.h"
#include "exponential.h"

#define MAX_LEVELS 200

typedef struct {
  Dense change, forcing, output, passage; /* u to u, psi to u, u to psi, psi to psi */
} Blocks;

static Blocks Split(Dense level)
{
  const PetscInt m = level.rows - ORDER;

  return (Blocks){DenseBlock(level, 0, 0, m, m), DenseBlock(level, 0, m, m, ORDER), DenseBlock(level, m, 0, ORDER, m),
                  DenseBlock(level, m, m, ORDER, ORDER)};
}

/* Sets every entry to zero. */
PetscErrorCode ProjectionResize(Projection *projection, PetscInt size)
{
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&projection->storage, size * (size + 3), &entries));
  PetscCall(PetscArrayzero(entries, size * (size + 3)));
  projection->H           = DenseWrap(entries, size, size);
  projection->input       = entries + size * size;
  projection->output      = projection->input + size;
  projection->initial     = projection->output + size;
  projection->feedthrough = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the Taylor series of the three blocks that involve psi. `work` holds four vectors. */
static void TaylorCoupling(const Projection *projection, Dense step, PetscReal width, PetscScalar work[], Blocks level)
{
  const LegendreTables *tables = LegendreGetTables();
  const PetscInt        m      = step.rows;

  for (PetscInt i = 0; i < m; i++) {
    work[i]     = width * projection->input[i];
    work[m + i] = projection->output[i];
  }
  DenseShift(level.passage, projection->feedthrough);
  for (PetscInt power = 0; power < TAYLOR_TERMS; power++) {
    PetscScalar *column = work + 2 * m * (power % 2), *row = column + m, *next = work + 2 * m * (1 - power % 2), moment = 0;

    for (PetscInt i = 0; i < m; i++) moment += projection->output[i] * column[i];
    for (PetscInt k = 0; k <= power; k++) {
      const PetscScalar monomial = At(tables->integral[power], k, 0), mirrored = k % 2 ? -monomial : monomial;

      for (PetscInt i = 0; i < m; i++) At(level.forcing, i, k) += mirrored * column[i];
      for (PetscInt i = 0; i < m; i++) At(level.output, k, i) += monomial * row[i];
    }
    for (PetscInt k = 0; moment != 0 && k < ORDER; k++)
      for (PetscInt j = 0; j < ORDER; j++) At(level.passage, j, k) += moment * At(tables->integral[power + 1], j, k);
    DenseApply("N", step, column, 0, next);
    DenseApply("T", step, row, 0, next + m);
  }
}

/* `work` holds two matrices of the size of a level. */
static void Double(Dense fine, PetscScalar work[], Dense coarse)
{
  const LegendreTables *tables = LegendreGetTables();
  const PetscInt        order = fine.rows, m = order - ORDER;
  const Dense           of_state = DenseBlock(fine, 0, 0, order, m), of_psi = DenseBlock(fine, 0, m, order, ORDER);
  Dense                 half[2];

  /* The result of each half panel as a function of the whole panel's data; the second sees the first's change in u. */
  for (PetscInt side = 0; side < 2; side++) {
    half[side] = DenseWrap(work + side * order * order, order, order);
    DenseCopy(1, of_state, half[side]);
    DenseMultiply(1, of_psi, tables->half[side], 0, DenseBlock(half[side], 0, m, order, ORDER));
  }
  DenseMultiply(1, of_state, DenseBlock(half[0], 0, 0, m, order), 1, half[1]);
  for (PetscInt j = 0; j < order; j++)
    for (PetscInt i = 0; i < m; i++) At(coarse, i, j) = At(half[0], i, j) + At(half[1], i, j);
  for (PetscInt side = 0; side < 2; side++)
    DenseMultiply(1, tables->merge[side], DenseBlock(half[side], m, 0, ORDER, order), side, DenseBlock(coarse, m, 0, ORDER, order));
}

/* Fails if H is not finite, or too large for any mesh. */
PetscErrorCode PropagatorBuild(Propagator *propagator, const Projection *projection, PetscInt finest_needed, PetscBool *failed)
{
  const PetscInt  m = projection->H.rows, order = m + ORDER;
  const PetscReal norm   = DenseNormOne(projection->H);
  PetscInt        finest = finest_needed;
  PetscReal       width  = ldexp(1, (int)-finest);
  PetscScalar    *work;
  Dense           step;

  PetscFunctionBegin;
  for (; !(norm * width <= TAYLOR_RADIUS) && finest < MAX_LEVELS; finest++) width /= 2;
  *failed = (PetscBool)(finest >= MAX_LEVELS);
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  propagator->size   = m;
  propagator->finest = finest;
  PetscCall(BufferReserve(&propagator->storage, (finest + 1) * order * order, &propagator->levels));
  PetscCall(BufferReserve(&propagator->scratch, 2 * order * order, &work));
  PetscCall(PetscArrayzero(PropagatorLevel(propagator, finest).entry, order * order));
  step = DenseWrap(work, m, m);
  DenseCopy(width, projection->H, step);
  DenseTaylorChange(step, DenseWrap(work + m * m, m, m), Split(PropagatorLevel(propagator, finest)).change);
  TaylorCoupling(projection, step, width, work + m * m, Split(PropagatorLevel(propagator, finest)));
  for (PetscInt level = finest; level > 0; level--)
    Double(PropagatorLevel(propagator, level), work, PropagatorLevel(propagator, level - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PropagatorFree(Propagator *propagator)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&propagator->storage));
  PetscCall(BufferFree(&propagator->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
