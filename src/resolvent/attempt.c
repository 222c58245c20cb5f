/*
   With B scaled to the norm 1, and a the fractional part of the exponent p:

       p > 0, or the logarithm       whole powers by products, then f(1) v + g(B)(B - I) v, with g the divided difference of f at 1
       0 < p < 1, B maybe singular   B^(a - 1) (B v), as the product removes the null space
       p < 0                         equal stages, each with an exponent from -1 on
*/
#include "attempt.h"

enum {
  STREAM = 93
};

/* If B may be singular, the least node keeps rounding errors in the null space from growing. */
#define LEAST_NODE          (1e-3 * PETSC_MACHINE_EPSILON)
#define LEAST_NODE_FOR_NULL (4 * PETSC_MACHINE_EPSILON)
/* Of the tolerance, for a stage whose error later ones amplify */
#define EARLY_STAGE_SHARE 1e-2

static StageError ErrorScaled(StageError error, PetscReal factor)
{
  return (StageError){factor * error.truncation, factor * error.inner, factor * error.rounding, factor * error.quadrature};
}

/* Collective. The unit vector along the result becomes the start. One that is exactly zero has no error. */
static PetscErrorCode TakeResult(PowerAttempt *attempt, Vec result, PetscReal norm)
{
  const PetscReal inverse = norm >= DBL_MIN ? 1 / norm : 0;

  PetscFunctionBegin;
  PetscCall(VectorScaledCopy(inverse, result, attempt->stage.start));
  attempt->factor *= inverse > 0 ? norm : 1;
  attempt->error            = ErrorScaled(attempt->error, inverse);
  attempt->stage.start_norm = inverse > 0;
  attempt->stage.origin     = inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rounding errors lie along other modes than a smooth vector, and grow faster, so a random vector goes along. */
static PetscErrorCode Multiply(PowerAttempt *attempt, PetscInt count)
{
  Stage    *stage = &attempt->stage;
  Operator *op    = stage->resolvent->op;
  Vec       noise = stage->resolvent->work.vector[WORK_CHECK], spare = stage->resolvent->work.vector[WORK_TRIAL];
  PetscReal norm;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count && stage->report->reason >= 0; k++) {
    if (k) {
      PetscCall(OperatorApply(op, noise, NULL, spare));
      PetscCall(VectorFillRandomUnit(noise, STREAM + k % 2));
      PetscCall(VecAXPBY(noise, op->scale * stage->origin, op->precision, spare));
      PetscCall(VectorSafeNorm(noise, &attempt->error.rounding));
    } else if (count > 1) {
      PetscCall(VectorFillRandomUnit(noise, STREAM));
      PetscCall(VecScale(noise, op->precision));
    }
    PetscCall(OperatorApply(op, stage->start, NULL, spare));
    if (!k) attempt->error.rounding = op->precision;
    PetscCall(VecScale(spare, -op->alpha));
    PetscCall(VectorSafeNorm(spare, &norm));
    PetscCall(StageCheckProducts(stage, norm));
    /* What is no more than its rounding errors has come from the null space. */
    PetscCall(TakeResult(attempt, spare, norm <= op->precision && stage->resolvent->enclosure.low == 0 ? 0 : norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The result becomes `value` v, and the start (B - I) v. */
static PetscErrorCode Anchor(PowerAttempt *attempt, PetscReal value)
{
  Stage    *stage = &attempt->stage;
  Operator *op    = stage->resolvent->op;
  Vec       image = stage->resolvent->work.vector[WORK_TRIAL];

  PetscFunctionBegin;
  PetscCall(VectorScaledCopy(value, stage->start, stage->result));
  stage->result_norm = PetscAbsReal(value) * stage->start_norm;
  PetscCall(OperatorApply(op, stage->start, NULL, image));
  PetscCall(VecAXPBY(stage->start, -op->alpha, -1, image));
  PetscCall(VectorSafeNorm(stage->start, &stage->start_norm));
  PetscCall(StageCheckProducts(stage, stage->start_norm));
  attempt->error.rounding += stage->start_norm > 0 ? op->precision : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The result holds the part that needs no integral, and has its norm. */
static PetscErrorCode RunStage(PowerAttempt *attempt, PetscReal exponent, PetscBool is_last)
{
  Stage           *stage     = &attempt->stage;
  const Query     *query     = stage->query;
  const Enclosure *enclosure = &stage->resolvent->enclosure;
  const PetscReal  usual     = enclosure->is_hermitian && enclosure->is_accretive ? HERMITIAN_SPACING : USUAL_SPACING;
  const PetscReal  inherited = exponent < 0 ? 0 : 1;
  StageError       error;

  PetscFunctionBegin;
  stage->error             = (StageError){0};
  stage->amplification     = 0;
  stage->tolerance         = query->tolerance * attempt->tightening * (is_last ? 1 : EARLY_STAGE_SHARE);
  stage->negligible        = is_last ? (PetscReal)(query->absolute_tolerance / query->tolerance / attempt->factor) : 0;
  stage->is_bounded        = (PetscBool)(exponent > 0);
  stage->checks_quadrature = (PetscBool)(stage->has_cut && !enclosure->is_accretive);
  PetscCall(QuadratureSetUp(&stage->resolvent->quadrature, (Rule){exponent, isfinite(stage->origin) ? LEAST_NODE_FOR_NULL : LEAST_NODE,
                                                                  attempt->spacing > 0 ? attempt->spacing : usual}));
  if (stage->start_norm >= DBL_MIN && stage->report->reason >= 0)
    PetscCall(attempt->uses_series ? ExpansionSum(stage) : RestartsRun(stage));
  /* Near zero, z^a changes by 1/a times what its slope says. */
  if (exponent > 0 && !attempt->uses_series && stage->resolvent->systems.least <= NULL_LEVEL)
    stage->error = ErrorScaled(stage->error, 2 / exponent);
  error          = ErrorScaled(attempt->error, inherited + stage->amplification);
  attempt->error = (StageError){error.truncation + stage->error.truncation, error.inner + stage->error.inner,
                                error.rounding + stage->error.rounding + 4 * PETSC_MACHINE_EPSILON * stage->result_norm,
                                error.quadrature + stage->error.quadrature};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `unit` is the norm of alpha A. Leaves the result without its factor. */
PetscErrorCode PowerAttemptRun(PowerAttempt *attempt, long double unit)
{
  Stage          *stage = &attempt->stage;
  const Query    *query = stage->query;
  const PetscReal p = query->is_logarithm ? 0 : query->exponent, whole = PetscFloorReal(p);
  const PetscBool is_anchored =
    (PetscBool)(query->is_logarithm || p > 1 || (p > 0 && (stage->resolvent->enclosure.low > 0 || attempt->seems_regular)));
  const PetscInt stages = p < 0 ? (PetscInt)-whole : (PetscInt)stage->has_cut;

  PetscFunctionBegin;
  attempt->factor       = powl(unit, p);
  attempt->error        = (StageError){0};
  stage->has_left_range = PETSC_FALSE;
  PetscCall(TakeResult(attempt, query->b, query->b_norm));
  if (p > 0) PetscCall(Multiply(attempt, (PetscInt)whole + (stages && !is_anchored)));
  stage->result_norm = stage->start_norm;
  if (!stages) PetscCall(VecCopy(stage->start, stage->result));
  for (PetscInt k = 0; k < stages && stage->report->reason >= 0 && !stage->has_left_range; k++) {
    if (k) PetscCall(TakeResult(attempt, stage->result, stage->result_norm));
    if (p < 0 || is_anchored) stage->origin = INFINITY;
    stage->result_norm = 0;
    PetscCall(is_anchored ? Anchor(attempt, query->is_logarithm ? (PetscReal)logl(unit) : 1) : VecZeroEntries(stage->result));
    PetscCall(RunStage(attempt, p < 0 ? p / (PetscReal)stages : p - whole - !is_anchored, (PetscBool)(k == stages - 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
