/*
   Scaling and squaring. The squares hold exp(hX) - I for as long as a mode stays near 1, which keeps the slow modes of a stiff X to
   full accuracy. The last steps are taken on the vectors, since squaring over a hump magnifies rounding errors twice.
*/
#include "exponential.h"
#include "legendre.h"

/* Smaller entries of exp(hX) - I would only bring in the slow arithmetic of denormal numbers. */
#define NEGLIGIBLE 1e-150

/* Horner's rule for exp(step) - I. */
void DenseTaylorChange(Dense step, Dense work, Dense change)
{
  DenseCopy(1.0 / TAYLOR_TERMS, step, change);
  for (PetscInt k = TAYLOR_TERMS - 1; k >= 1; k--) {
    DenseCopy(1, change, work);
    DenseShift(work, 1);
    DenseMultiply(1 / (PetscReal)k, step, work, 0, change);
  }
}

/* Clears the columns of the unknowns that x cannot reach: their growth would overflow, and turn their zeros into NaN. */
static void DropUnreached(Dense X, const PetscScalar x[], PetscScalar state[])
{
  enum {
    UNREACHED,
    REACHED,
    FOLLOWED
  };

  for (PetscInt i = 0; i < X.rows; i++) state[i] = x[i] != 0;
  for (PetscInt j = 0; j < X.rows; j++) {
    if (state[j] != REACHED) continue;
    state[j] = FOLLOWED;
    for (PetscInt i = 0; i < X.rows; i++)
      if (At(X, i, j) != 0 && state[i] == UNREACHED) state[i] = REACHED;
    j = -1;
  }
  for (PetscInt j = 0; j < X.rows; j++)
    for (PetscInt i = 0; state[j] == UNREACHED && i < X.rows; i++) At(X, i, j) = 0;
}

static PetscReal Size(PetscScalar value)
{
  return PetscAbsReal(PetscRealPart(value)) + PetscAbsReal(PetscImaginaryPart(value));
}

/* X becomes D^-1 X D, with powers of two in D. Unlike LAPACK's, it also tames a triangular X. */
static void Balance(Dense X, PetscScalar D[])
{
  for (PetscInt i = 0; i < X.rows; i++) D[i] = 1;
  for (PetscInt sweep = 0, changes = 1; changes && sweep < 100; sweep++) {
    changes = 0;
    for (PetscInt i = 0; i < X.rows; i++) {
      PetscReal row = TAYLOR_RADIUS, column = TAYLOR_RADIUS, factor;

      for (PetscInt j = 0; j < X.rows; j++) {
        row += Size(At(X, i, j));
        column += Size(At(X, j, i));
      }
      factor = ldexp(1, (int)(PetscLog2Real(row / column) / 2));
      changes += factor != 1;
      D[i] *= factor;
      for (PetscInt j = 0; factor != 1 && j < X.rows; j++) {
        At(X, i, j) /= factor;
        At(X, j, i) *= factor;
      }
    }
  }
}

/* x = exp(h X) x, by Horner's rule. `work` holds two vectors. */
void DenseTaylorApply(Dense X, PetscReal h, PetscScalar x[], PetscScalar work[])
{
  for (PetscInt i = 0; i < X.rows; i++) work[i] = x[i];
  for (PetscInt k = TAYLOR_TERMS; k >= 1; k--) {
    DenseApply("N", X, work, 0, work + X.rows);
    for (PetscInt i = 0; i < X.rows; i++) work[i] = x[i] + h / (PetscReal)k * work[X.rows + i];
  }
  for (PetscInt i = 0; i < X.rows; i++) x[i] = work[i];
}

static void ApplyPower(Dense power, PetscBool lacks_identity, Dense states, PetscScalar work[])
{
  const Dense before = DenseWrap(work, states.rows, states.columns);

  DenseCopy(1, states, before);
  DenseMultiply(1, power, before, lacks_identity, states);
}

/* Also puts the identity back once every mode has decayed, after which the difference would cancel. */
static void Square(Dense power, PetscBool *lacks_identity, Dense work)
{
  DenseCopy(1, power, work);
  DenseMultiply(1, work, work, *lacks_identity ? 2 : 0, power);
  if (!*lacks_identity) return;
  for (PetscInt k = 0; k < power.rows * power.rows; k++)
    if (Size(power.entry[k]) < NEGLIGIBLE) power.entry[k] = 0;
  DenseCopy(1, power, work);
  DenseShift(work, 1);
  *lacks_identity = (PetscBool) !(DenseNormOne(work) < 0.5);
  if (!*lacks_identity) DenseCopy(1, work, power);
}

void DenseExponentialApply(Dense X, PetscInt steps, const PetscReal times[], Dense states, PetscScalar work[])
{
  const PetscInt n     = X.rows;
  const Dense    power = DenseWrap(work, n, n), spare = DenseWrap(work + n * n, n, n);
  PetscScalar   *D = work + 2 * n * n, *vectors = D + n;
  PetscBool      lacks_identity = PETSC_TRUE;
  int            levels;

  DropUnreached(X, states.entry, D);
  Balance(X, D);
  levels = (int)PetscClipInterval(PetscCeilReal(PetscLog2Real(DenseNormOne(X) / TAYLOR_RADIUS)), 0, 1000);
  DenseCopy(ldexp(1, -levels), X, X);
  DenseTaylorChange(X, spare, power);
  for (PetscInt k = 0; k < states.columns; k++) {
    const PetscReal remainder = fmod(ldexp((PetscReal)steps * times[k], levels), 1);

    for (PetscInt i = 0; i < n; i++) At(states, i, k) /= D[i];
    if (remainder > 0) DenseTaylorApply(X, remainder, &At(states, 0, k), vectors);
  }
  /* The binary digits of each time say which squares it takes. */
  for (int level = levels; level > 0; level--) {
    for (PetscInt k = 0; k < states.columns; k++)
      if (fmod(ldexp((PetscReal)steps * times[k], level), 2) >= 1)
        ApplyPower(power, lacks_identity, DenseBlock(states, 0, k, n, 1), vectors);
    Square(power, &lacks_identity, spare);
  }
  for (PetscInt step = 1, first = 0; step <= steps; step++) {
    while (first < states.columns && (PetscReal)steps * times[first] < (PetscReal)step) first++;
    if (first < states.columns) ApplyPower(power, lacks_identity, DenseBlock(states, 0, first, n, states.columns - first), vectors);
  }
  for (PetscInt k = 0; k < states.columns; k++)
    for (PetscInt i = 0; i < n; i++) At(states, i, k) *= D[i];
}
