#include "arnoldi.h"
#include "sys/events.h"
#include "product/kernels.h"

/* Pythagoras gives the new norm without a second reduction, but loses the digits that cancel. */
#define PYTHAGORAS_LIMIT 1e-6

PetscErrorCode ArnoldiSetUp(Arnoldi *arnoldi, const Operator *op, PetscInt capacity, PetscInt augmented_size)
{
  const PetscInt room = capacity + arnoldi->spare;
  PetscScalar   *entries;

  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(arnoldi->columns, op->like, arnoldi->is_ring ? RING_SIZE : room + 1));
  PetscCall(BufferReserve(&arnoldi->storage, (room + 1) * (room + augmented_size), &entries));
  arnoldi->hessenberg = DenseWrap(entries, room + 1, room);
  arnoldi->augmented  = DenseWrap(entries + (room + 1) * room, augmented_size, room + 1);
  arnoldi->metric     = &op->metric;
  arnoldi->capacity   = capacity;
  arnoldi->steps      = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar AugmentationProduct(const Arnoldi *arnoldi, PetscInt left, PetscInt right)
{
  PetscScalar sum = 0;

  for (PetscInt i = 0; i < arnoldi->augmented.rows; i++)
    sum += PetscConj(At(arnoldi->augmented, i, left)) * At(arnoldi->augmented, i, right);
  return sum;
}

static PetscErrorCode Rescale(Arnoldi *arnoldi, PetscInt index, PetscReal factor)
{
  const Dense augmentation = DenseBlock(arnoldi->augmented, 0, index, arnoldi->augmented.rows, 1);

  PetscFunctionBegin;
  PetscCall(VecScale(arnoldi->columns->vector[index], factor));
  DenseCopy(factor, augmentation, augmentation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector too small to have a norm is zero for every purpose: the space is invariant. */
PetscErrorCode ArnoldiNormalize(Arnoldi *arnoldi, PetscInt index, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(MetricNorm(arnoldi->metric, arnoldi->columns->vector[index], norm));
  if (*norm < PetscSqrtReal(DBL_MIN)) *norm = 0;
  *norm = PetscHypotReal(*norm, PetscSqrtReal(PetscRealPart(AugmentationProduct(arnoldi, index, index))));
  if (*norm > 0) PetscCall(Rescale(arnoldi, index, 1 / *norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Gram matrix of u and v is measured, not taken to be I: else an error in one norm grows through every later one. */
static PetscErrorCode OrthogonalizeShort(Arnoldi *arnoldi, PetscReal scale, PetscScalar column[], PetscReal *size)
{
  const PetscInt last = arnoldi->steps, j = ArnoldiSlot(arnoldi, last), next = ArnoldiSlot(arnoldi, last + 1),
                 before = ArnoldiSlot(arnoldi, PetscMax(last - 1, 0));
  const Vec      *all = arnoldi->columns->vector, vectors[3] = {all[before], all[j], all[next]};
  const PetscBool is_real = (PetscBool)(arnoldi->recurrence == RECURRENCE_LANCZOS);
  PetscScalar     product[STEP_PRODUCTS], overlap, a, b;
  PetscReal       vv, zz, left, norm;
  PetscBool       reliable;

  PetscFunctionBegin;
  if (!arnoldi->columns->on_host || arnoldi->metric->weight) {
    PetscCall(VecScale(vectors[2], scale));
    scale = 1;
  }
  PetscCall(ColumnsStepProducts(arnoldi->columns, arnoldi->metric, is_real, vectors, scale, product));
  product[V_DOT_Z] += AugmentationProduct(arnoldi, j, next);
  product[U_DOT_Z] = last ? product[U_DOT_Z] + AugmentationProduct(arnoldi, before, next) : 0;
  overlap          = last ? product[U_DOT_V] + AugmentationProduct(arnoldi, before, j) : 0;
  vv               = PetscRealPart(product[V_DOT_V] + AugmentationProduct(arnoldi, j, j));
  zz               = PetscRealPart(product[Z_DOT_Z] + AugmentationProduct(arnoldi, next, next));
  if (!last) arnoldi->previous_norm = 1;
  a = (product[V_DOT_Z] - PetscConj(overlap) * product[U_DOT_Z] / arnoldi->previous_norm) /
      (vv - SquaredModulus(overlap) / arnoldi->previous_norm);
  b        = (product[U_DOT_Z] - overlap * a) / arnoldi->previous_norm;
  left     = zz - PetscRealPart(PetscConj(a) * product[V_DOT_Z] + PetscConj(b) * product[U_DOT_Z]);
  reliable = (PetscBool)(left > PYTHAGORAS_LIMIT * zz);
  norm     = reliable ? PetscSqrtReal(left) : 1;
  *size    = PetscSqrtReal(zz);
  if (!isfinite(zz)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsUpdate(arnoldi->columns, &(StepUpdate){next, j, before, scale / norm, -a / norm, -b / norm, is_real}));
  for (PetscInt i = 0; i < arnoldi->augmented.rows; i++)
    At(arnoldi->augmented, i, next) =
      (At(arnoldi->augmented, i, next) - a * At(arnoldi->augmented, i, j) - b * At(arnoldi->augmented, i, before)) / norm;
  if (!reliable) PetscCall(ArnoldiNormalize(arnoldi, next, &norm));
  column[PetscMax(last - 1, 0)] = b;
  column[last]                  = a;
  column[last + 1]              = norm;
  arnoldi->previous_norm        = vv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One pass of classical Gram-Schmidt against the vectors from `first` on. `size` is the norm before it, and `left` the
   squared norm after it, by Pythagoras. */
static PetscErrorCode ProjectOut(Arnoldi *arnoldi, PetscInt first, PetscScalar column[], PetscReal *size, PetscReal *left)
{
  const PetscInt next = arnoldi->steps + 1, count = next - first;
  Vec           *vector = arnoldi->columns->vector;
  PetscScalar   *product;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&arnoldi->scratch, count + 1, &product));
  PetscCall(MetricDots(arnoldi->metric, vector[next], count + 1, vector + first, product));
  for (PetscInt k = 0; k <= count; k++) product[k] += AugmentationProduct(arnoldi, first + k, next);
  *left = PetscRealPart(product[count]);
  *size = PetscSqrtReal(*left);
  if (!isfinite(*size)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < count; k++) {
    column[first + k] += product[k];
    *left -= SquaredModulus(product[k]);
    product[k] = -product[k];
    for (PetscInt i = 0; i < arnoldi->augmented.rows; i++)
      At(arnoldi->augmented, i, next) += product[k] * At(arnoldi->augmented, i, first + k);
  }
  PetscCall(ColumnsCombine(arnoldi->columns, first, DenseWrap(product, count, 1), PETSC_TRUE, &vector[next]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of the cancellation is against the last two vectors. With those out first, one full pass is usually enough. */
static PetscErrorCode OrthogonalizeFull(Arnoldi *arnoldi, PetscReal scale, PetscScalar column[], PetscReal *size)
{
  const PetscInt next = arnoldi->steps + 1;
  PetscReal      left = 0, norm;

  PetscFunctionBegin;
  PetscCall(VecScale(arnoldi->columns->vector[next], scale));
  PetscCall(ProjectOut(arnoldi, PetscMax(next - 2, 0), column, size, &left));
  if (!isfinite(*size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProjectOut(arnoldi, 0, column, &norm, &left));
  if (left <= PetscSqr(norm) / 2) PetscCall(ProjectOut(arnoldi, 0, column, &norm, &left));
  if (left > PetscSqr(norm) / 2) {
    norm = PetscSqrtReal(left);
    PetscCall(Rescale(arnoldi, next, 1 / norm));
  } else PetscCall(ArnoldiNormalize(arnoldi, next, &norm));
  column[next] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The vector after the last one holds the operator's image of it; its column still lacks the factor `scale`. */
static PetscErrorCode Orthogonalize(Arnoldi *arnoldi, PetscReal scale)
{
  PetscScalar *column = &At(arnoldi->hessenberg, 0, arnoldi->steps);
  PetscReal    size;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventOrthogonalize, 0, 0, 0, 0));
  PetscCall(PetscArrayzero(column, arnoldi->hessenberg.rows));
  if (arnoldi->recurrence == RECURRENCE_FULL) PetscCall(OrthogonalizeFull(arnoldi, scale, column, &size));
  else PetscCall(OrthogonalizeShort(arnoldi, scale, column, &size));
  arnoldi->steps++;
  if (!isfinite(size)) arnoldi->novelty = NAN;
  else arnoldi->novelty = size > 0 ? PetscRealPart(column[arnoldi->steps]) / size : 0;
  PetscCall(PetscLogEventEnd(EventOrthogonalize, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. One step with B/phase, so that a Hermitian A keeps a real recurrence. */
PetscErrorCode ArnoldiExtend(Arnoldi *arnoldi, Operator *op, Augmentation *augmentation)
{
  const PetscInt    from = ArnoldiSlot(arnoldi, arnoldi->steps), to = ArnoldiSlot(arnoldi, arnoldi->steps + 1);
  const SourceValue forcing = AugmentationSource(augmentation, 1 / op->alpha, ArnoldiAugmented(arnoldi, from));
  Vec               image;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(arnoldi->columns, to, &image));
  PetscCall(OperatorApply(op, augmentation->is_alone ? NULL : arnoldi->columns->vector[from], &forcing, image));
  if (forcing.count) augmentation->is_alone = PETSC_FALSE;
  AugmentationDifferentiate(augmentation, 1 / op->phase, ArnoldiAugmented(arnoldi, from), ArnoldiAugmented(arnoldi, to));
  PetscCall(Orthogonalize(arnoldi, op->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. One step with the inverse of I - gamma B, unless the inner solve fails. */
PetscErrorCode ArnoldiExtendShifted(Arnoldi *arnoldi, Shifted *shifted, const Augmentation *augmentation, Vec work, PetscReal tolerance,
                                    InnerResult *result)
{
  const Operator *op    = shifted->op;
  const PetscInt  j     = arnoldi->steps;
  const PetscReal gamma = shifted->gamma / op->scale;
  Vec             load  = arnoldi->columns->vector[j], image;
  SourceValue     forcing;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(arnoldi->columns, j + 1, &image));
  if (augmentation->size || OperatorTakesLoads(op)) {
    PetscCall(OperatorTakesLoads(op) ? MassMultiply(op->mass, load, work) : VecCopy(load, work));
    AugmentationSolveShifted(augmentation, gamma, ArnoldiAugmented(arnoldi, j), ArnoldiAugmented(arnoldi, j + 1));
    forcing = AugmentationSource(augmentation, gamma, ArnoldiAugmented(arnoldi, j + 1));
    PetscCall(SourceValueAdd(&forcing, work));
    load = work;
  }
  PetscCall(ShiftedSolve(shifted, load, image, tolerance, result));
  if (!result->failure) PetscCall(Orthogonalize(arnoldi, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One value for each step. The harmonic ones come with no uncertainty. */
PetscErrorCode ArnoldiRitzValues(Arnoldi *arnoldi, PetscBool harmonic, RitzValue values[], PetscBool *failed)
{
  const PetscInt  m         = arnoldi->steps;
  const PetscReal remainder = ArnoldiRemainder(arnoldi), noise = 100 * PETSC_MACHINE_EPSILON * DenseNormOne(ArnoldiHessenberg(arnoldi));
  PetscComplex   *eigenvalues;
  PetscReal      *last;
  Dense           matrix, inverse;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&arnoldi->scratch, 2 * m * (m + 1), &eigenvalues));
  last    = (PetscReal *)(eigenvalues + m);
  matrix  = DenseWrap((PetscScalar *)(eigenvalues + 2 * m), m, m);
  inverse = DenseWrap(matrix.entry + m * m, m, m);
  DenseCopy(1, ArnoldiHessenberg(arnoldi), matrix);
  *failed = PETSC_FALSE;
  if (harmonic) {
    DenseCopy(1, matrix, inverse);
    PetscCall(DenseInvert(inverse, &arnoldi->lapack, failed));
    for (PetscInt i = 0; i < m; i++) At(matrix, i, m - 1) += remainder * remainder * PetscConj(At(inverse, m - 1, i));
  }
  if (!*failed) PetscCall(DenseEigenvalues(matrix, &arnoldi->lapack, eigenvalues, harmonic ? NULL : last, failed));
  for (PetscInt i = 0; i < m && !*failed; i++) values[i] = (RitzValue){eigenvalues[i], harmonic ? 0 : remainder * last[i] + noise};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last vector becomes the first, with no copy. */
PetscErrorCode ArnoldiRestart(Arnoldi *arnoldi)
{
  Vec *vector = arnoldi->columns->vector, first = vector[0];

  PetscFunctionBegin;
  vector[0]              = vector[arnoldi->steps];
  vector[arnoldi->steps] = first;
  PetscCall(PetscArraycpy(ArnoldiAugmented(arnoldi, 0), ArnoldiAugmented(arnoldi, arnoldi->steps), arnoldi->augmented.rows));
  arnoldi->steps = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArnoldiFree(Arnoldi *arnoldi)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&arnoldi->lapack));
  PetscCall(BufferFree(&arnoldi->storage));
  PetscCall(BufferFree(&arnoldi->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
