/*
   The entries or a declaration give a box around the numerical range. For a Hermitian B, Lanczos' process from a random vector narrows
   it, as in spectrum/search.c: by Bessel's inequality there is no eigenvalue where the orthonormal polynomials are large.
*/
#include "enclosure.h"
#include "spectrum/gershgorin.h"
#include "sys/interrupt.h"

enum {
  POWER_STEPS = 6,
  BISECTIONS  = 20,
  STREAM      = 90 /* and the next */
};

/* What rounding leaves of a Hermitian or a semidefinite matrix in its bounds */
#define BOUND_ROUNDING (4 * PETSC_MACHINE_EPSILON)
/* Times 1/sqrt(n): a random unit vector has less of a given mode once in 5000 times. */
#define LEAST_SHARE (1.0 / 4096)
/* The search ends when the lower end is this near the least Ritz value. */
#define SETTLED_SHARE 0.5
/* The least Ritz value times the square of the steps is 1.4 if the eigenvalues leave no gaps, and below this if they leave wide ones. */
#define FAST_DESCENT 0.02

typedef struct {
  PetscReal diagonal, below;
} Column;

typedef struct {
  Column   *column;
  PetscInt  steps;
  PetscReal share; /* that the starting vector is taken to have of any mode */
  Buffer    storage;
} Tridiagonal;

/* Collective. By the power method, and by a comparison of two random entries. */
static PetscErrorCode Sample(Enclosure *enclosure, Operator *op)
{
  Vec         v[4];
  PetscScalar entry, mirrored;
  PetscReal   norm = 1, largest = 0;

  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(&op->slab, op->like, 4));
  for (int k = 0; k < 4; k++) PetscCall(ColumnsGet(&op->slab, k, &v[k]));
  for (int k = 0; k < 2; k++) {
    PetscCall(VectorFillRandomUnit(v[k], STREAM + k));
    PetscCall(OperatorApply(op, v[k], NULL, v[2 + k]));
  }
  PetscCall(VecDot(v[2], v[1], &entry));
  PetscCall(VecDot(v[0], v[3], &mirrored));
  for (int k = 0; k <= POWER_STEPS && norm >= DBL_MIN && isfinite(norm); k++) {
    if (k) PetscCall(VectorScaledCopy(1 / norm, v[2], v[0]));
    if (k) PetscCall(OperatorApply(op, v[0], NULL, v[2]));
    PetscCall(VectorSafeNorm(v[2], &norm));
    largest = MaxOrNaN(largest, norm);
  }
  enclosure->norm         = 2 * largest;
  enclosure->is_hermitian = (PetscBool)(!op->mass && PetscAbsScalar(op->phase * entry - PetscConj(op->phase) * mirrored) <=
                                                       4 * BOUND_ROUNDING * largest / PetscSqrtReal((PetscReal)op->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCurrent(const Enclosure *enclosure, const Operator *op, Box declared)
{
  const Box seen = enclosure->made_for.declared;

  return (PetscBool)(enclosure->made_for.version == op->version && enclosure->made_for.phase == op->phase && isfinite(enclosure->norm) &&
                     seen.real.low == declared.real.low && seen.real.high == declared.real.high &&
                     seen.imaginary.low == declared.imaginary.low && seen.imaginary.high == declared.imaginary.high);
}

/* Collective. */
static PetscErrorCode Bound(Enclosure *enclosure, Operator *op, Box declared)
{
  Gershgorin bounds = NO_BOUNDS;
  Box        box    = {-op->phase, declared.real, declared.imaginary};
  Mat        aij;

  PetscFunctionBegin;
  *enclosure = (Enclosure){.least = 1, .mean = 1, .made_for = {op->version, op->phase, declared}};
  if (op->hermitian) box.imaginary = (Range){0, 0};
  if (op->watch.has_entries && !op->mass) {
    PetscCall(OperatorGetAIJ(op, &aij));
    PetscCall(GershgorinCompute(aij, NULL, NULL, -op->phase, op->hermitian, &bounds));
    PetscCall(MatDestroy(&aij));
  }
  box             = BoxIntersection(BoxInFrame(box, 1), bounds.box);
  enclosure->norm = bounds.available && !isfinite(bounds.norm) ? INFINITY : RangeMagnitude(box.real) + RangeMagnitude(box.imaginary);
  if (!bounds.available && !isfinite(enclosure->norm)) PetscCall(Sample(enclosure, op));
  if (enclosure->norm == 0) enclosure->norm = 1;
  box = BoxScaled(box, 1 / enclosure->norm);
  if (RangeMagnitude(box.imaginary) <= BOUND_ROUNDING) enclosure->is_hermitian = PETSC_TRUE;
  enclosure->low          = box.real.low > NULL_LEVEL ? box.real.low - BOUND_ROUNDING : 0;
  enclosure->high         = box.real.high + BOUND_ROUNDING;
  enclosure->is_proved    = (PetscBool)(enclosure->low > 0);
  enclosure->is_accretive = (PetscBool)(box.real.low >= -BOUND_ROUNDING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The operator stands for -B, up to a positive factor that this sets. */
PetscErrorCode EnclosureUpdate(Enclosure *enclosure, Operator *op, Box declared)
{
  PetscFunctionBegin;
  if (!IsCurrent(enclosure, op, declared)) PetscCall(Bound(enclosure, op, declared));
  enclosure->solves++;
  op->scale = 1 / enclosure->norm;
  op->alpha = op->scale * op->phase;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the polynomials rule out an eigenvalue at z and beyond; `side` is 1 below the Ritz values, and -1 above. With `share` 0,
   whether z lies beyond them all. */
static PetscBool IsBeyond(const Tridiagonal *T, PetscReal z, PetscReal side, PetscReal share)
{
  PetscReal pivot = 1, value = 1, squares = 1;

  for (PetscInt j = 0; j < T->steps; j++) {
    pivot = side * (T->column[j].diagonal - z) - (j ? PetscSqr(T->column[j - 1].below) / pivot : 0);
    if (!(pivot > 0)) return PETSC_FALSE;
    if (share == 0) continue;
    value *= pivot / T->column[j].below;
    squares += value * value;
    if (squares * share * share > 1) return PETSC_TRUE;
  }
  return (PetscBool)(share == 0);
}

/* The point nearest to `inside` for which IsBeyond() holds; NaN if it does not at `outside`. Both are positive. */
static PetscReal FindEnd(const Tridiagonal *T, PetscReal outside, PetscReal inside, PetscReal share)
{
  const PetscReal side = outside < inside ? 1 : -1;

  if (!IsBeyond(T, outside, side, share)) return NAN;
  for (int k = 0; k < BISECTIONS; k++) {
    const PetscReal middle = PetscSqrtReal(outside * inside);

    *(IsBeyond(T, middle, side, share) ? &outside : &inside) = middle;
  }
  return outside;
}

/* Whether to go on. */
static PetscBool Review(Enclosure *enclosure, const Operator *op, const Tridiagonal *T, SeriesForecast forecast)
{
  const PetscReal least = FindEnd(T, NULL_LEVEL, 2, 0), low = FindEnd(T, NULL_LEVEL, 2, T->share);
  const PetscReal high = fmin(FindEnd(T, 4, NULL_LEVEL, T->share), enclosure->high);

  enclosure->least = isfinite(least) ? least : IsBeyond(T, -NULL_LEVEL, 1, 0) ? 0 : -1;
  if (low > 2 * enclosure->low && isfinite(high)) {
    enclosure->is_proved    = PETSC_FALSE;
    enclosure->is_accretive = PETSC_TRUE;
  }
  if (!enclosure->is_proved && low > enclosure->low && isfinite(high)) enclosure->low = low;
  if (!enclosure->is_proved || !isfinite(enclosure->high)) enclosure->high = high;
  enclosure->mean         = T->column[0].diagonal;
  enclosure->has_outliers = (PetscBool)(T->steps < LONGEST_BASIS && least * PetscSqr((PetscReal)T->steps) < FAST_DESCENT);
  if (!isfinite(least) || enclosure->has_outliers || (enclosure->low > SETTLED_SHARE * least && isfinite(high))) return PETSC_FALSE;
  return (PetscBool)(OperatorRecurrenceCost(op, SeriesTerms(least, 1, forecast.digits)) < forecast.limit);
}

/* Collective. */
static PetscErrorCode Search(Enclosure *enclosure, Operator *op, SeriesForecast forecast, Arnoldi *arnoldi, Tridiagonal *T)
{
  PetscReal norm;
  PetscBool goes_on = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(ArnoldiNormalize(arnoldi, 0, &norm));
  for (PetscInt due = 4; goes_on; enclosure->steps = T->steps) {
    PetscCall(ArnoldiExtend(arnoldi, op, &(Augmentation){0}));
    if (isnan(arnoldi->novelty)) break;
    PetscCall(BufferReserve(&T->storage, T->steps + 1, &T->column));
    T->column[T->steps++] =
      (Column){-PetscRealPart(op->phase * At(arnoldi->hessenberg, arnoldi->steps - 1, arnoldi->steps - 1)), ArnoldiRemainder(arnoldi)};
    /* The ring of vectors has come round, and only the last column of the Hessenberg matrix matters. */
    if (arnoldi->steps > RING_SIZE) arnoldi->steps -= RING_SIZE;
    if (T->steps < due && arnoldi->novelty > INVARIANT) continue;
    due     = T->steps + 2 + T->steps / 16;
    goes_on = (PetscBool)(Review(enclosure, op, T, forecast) && arnoldi->novelty > INVARIANT);
    PetscCall(OperatorForecast(op, (PetscReal)T->steps, 0));
    PetscCall(InterruptCheck(op->owner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. B is Hermitian. Half of the unit vector `data` joins the random one, so that no mode that is large in it can be missed. */
PetscErrorCode EnclosureSearch(Enclosure *enclosure, Operator *op, Vec data, SeriesForecast forecast)
{
  Arnoldi     arnoldi = {.columns = &op->slab, .recurrence = op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT, .is_ring = PETSC_TRUE};
  Tridiagonal T       = {.share = LEAST_SHARE / PetscSqrtReal((PetscReal)op->size)};
  Vec         start;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, RING_SIZE + 1, 0));
  PetscCall(ColumnsGet(&op->slab, 0, &start));
  PetscCall(VectorFillRandomUnit(start, STREAM));
  PetscCall(VecAXPY(start, 0.5, data));
  code = Search(enclosure, op, forecast, &arnoldi, &T);
  PetscCall(ArnoldiFree(&arnoldi));
  PetscCall(BufferFree(&T.storage));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
