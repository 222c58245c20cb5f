/* Scaling and squaring that keeps every square. The binary digits of a length say which of them it takes. */
#include "exponential.h"
#include "flow.h"
#include "legendre.h"

enum {
  WORK_MATRICES = 5
};

/* For an X of this 1-norm. The usual length is that of a level, and the finest is at most the shortest. */
PetscInt FlowCountLevels(PetscReal norm, FlowLengths lengths, PetscReal *finest)
{
  const PetscReal most = PetscMin(TAYLOR_RADIUS / norm, lengths.shortest);

  *finest = ldexp(lengths.usual, -(int)PetscMax(PetscCeilReal(PetscLog2Real(lengths.usual / most)), 0));
  return 1 + (PetscInt)PetscLog2Real(lengths.longest / *finest + 1);
}

/* product = a b + keep product, where a is a function of X. */
static void Multiply(const Flow *flow, Dense a, Dense b, PetscScalar keep, Dense product)
{
  const PetscInt active = flow->active, columns = PetscMin(b.columns, active);

  DenseMultiply(1, DenseColumns(a, 0, active), DenseColumns(b, 0, columns), keep, product);
  if (columns < b.columns)
    DenseCopy(keep, DenseColumns(product, active, b.columns - active), DenseColumns(product, active, b.columns - active));
  for (PetscInt j = 0; j < b.columns; j++)
    for (PetscInt i = active; i < a.rows; i++) At(product, i, j) += At(a, i, i) * At(b, i, j);
}

/* exp(Z) - I for Z = finest X, as a polynomial in Z^4 (Paterson and Stockmeyer), in half the products of Horner's rule. */
static void FormFinestLevel(const Flow *flow)
{
  Dense     power[WORK_MATRICES], sum = FlowLevel(flow, 0);
  PetscReal coefficient[16] = {0, 1};

  for (int k = 0; k < WORK_MATRICES; k++) power[k] = FlowLevel(flow, flow->levels + k);
  for (int k = 2; k < 16; k++) coefficient[k] = coefficient[k - 1] / k;
  DenseCopy(flow->finest, flow->X, power[1]);
  for (int k = 2; k <= 4; k++) Multiply(flow, power[1], power[k - 1], 0, power[k]);
  for (int first = 12; first >= 0; first -= 4) {
    const PetscReal *c = coefficient + first;

    if (first < 12) DenseCopy(1, sum, power[0]);
    for (PetscInt i = 0; i < sum.rows * sum.rows; i++)
      sum.entry[i] = c[1] * power[1].entry[i] + c[2] * power[2].entry[i] + c[3] * power[3].entry[i];
    DenseShift(sum, c[0]);
    if (first < 12) Multiply(flow, power[4], power[0], 1, sum);
  }
}

/* X is finite, and stays the caller's. */
PetscErrorCode FlowBuild(Flow *flow, Dense X, PetscInt active, FlowLengths lengths)
{
  PetscFunctionBegin;
  flow->X      = X;
  flow->active = active;
  flow->levels = FlowCountLevels(DenseNormOne(X), lengths, &flow->finest);
  PetscCall(BufferFree(&flow->storage));
  PetscCall(BufferReserve(&flow->storage, (size_t)(flow->levels + WORK_MATRICES) * (size_t)(X.rows * X.rows), &flow->entries));
  PetscCall(PetscArrayzero(FlowLevel(flow, flow->levels).entry, WORK_MATRICES * X.rows * X.rows));
  FormFinestLevel(flow);
  for (PetscInt level = 1; level < flow->levels; level++) {
    const Dense last = FlowLevel(flow, level - 1);

    DenseCopy(1, last, FlowLevel(flow, level));
    Multiply(flow, last, last, 2, FlowLevel(flow, level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the part of the length that it has left out as negligible, which may be negative. */
PetscReal FlowAdvance(const Flow *flow, PetscReal length, PetscReal negligible, PetscScalar x[])
{
  PetscScalar *const work = FlowLevel(flow, flow->levels).entry;
  PetscReal          step = ldexp(flow->finest, (int)flow->levels - 1);

  for (PetscInt level = flow->levels - 1; level >= 0 && length > negligible; level--, step /= 2) {
    if (step > length + PetscMin(negligible, step / 2)) continue;
    Multiply(flow, FlowLevel(flow, level), DenseWrap(x, flow->X.rows, 1), 0, DenseWrap(work, flow->X.rows, 1));
    for (PetscInt i = 0; i < flow->X.rows; i++) x[i] += work[i];
    length -= step;
  }
  if (length <= negligible) return length;
  DenseTaylorApply(flow->X, length, x, work);
  return 0;
}
