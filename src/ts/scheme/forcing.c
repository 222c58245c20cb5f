/* Newton interpolation at Leja points: term k is what the polynomial through the earlier points misses at point k. */
#include "forcing.h"

/* Of an unresolved forcing, a higher degree is taken only if it misses this much less: noise and jumps gain nothing from it. */
#define WORTHWHILE_GAIN 0.5
/* Where a corner at the end of the step shows, and a polynomial of the highest degree is not yet 100 times as far off. */
#define JUST_BEYOND (1 + 1.0 / 64)

/* The second point is no simple fraction, lest a period hide that f depends on time. */
static const PetscReal points[FORCING_SAMPLES] = {0,        0.381966, 1,        0.751999, 0.142992, 0.907091, 0.553094, 0.051146, 0.965758,
                                                  0.256134, 0.657725, 0.018609, 0.840459, 0.45959,  0.097185, 0.988071, 0.312713};

/* The polynomial of degree k that is 1 at point k and 0 at the earlier ones. */
static PetscReal CardinalPolynomial(PetscInt k, PetscReal x)
{
  PetscReal value = 1;

  for (PetscInt j = 0; j < k; j++) value *= (x - points[j]) / (points[k] - points[j]);
  return value;
}

static PetscErrorCode AddTerms(const Forcing *forcing, PetscInt count, PetscReal x, PetscReal factor, Vec sum)
{
  PetscScalar weights[MAX_DEGREE + 1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) weights[k] = factor * CardinalPolynomial(k, x);
  PetscCall(VecMAXPY(sum, count, weights, (Vec *)forcing->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the vector if it is NULL. */
static PetscErrorCode SampleForcing(Forcing *forcing, PetscReal x, Vec *sample)
{
  Equation *equation = forcing->equation;

  PetscFunctionBegin;
  if (!*sample) PetscCall(VecDuplicate(equation->state, sample));
  PetscCall(EquationEvaluate(equation, equation->time + x * forcing->length, equation->state, *sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum is the part of a load's effect that lies along the remainder's. */
static PetscErrorCode SumTerms(Forcing *forcing)
{
  PetscFunctionBegin;
  if (!forcing->sum_weights) PetscCall(VecDuplicate(forcing->remainder, &forcing->sum_weights));
  PetscCall(ConstraintsWeighLoad(forcing->constraints, forcing->length, forcing->remainder, forcing->sum_weights));
  PetscCall(VecNormalize(forcing->sum_weights, NULL));
  PetscCall(ConstraintsWeighLoad(forcing->constraints, forcing->length, forcing->sum_weights, forcing->sum_weights));
  PetscCall(VecMDot(forcing->sum_weights, FORCING_SAMPLES, forcing->term, forcing->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At all points of the fit, in ascending order, less the sum at the start. Only if there is a remainder. */
void ForcingGetSums(const Forcing *forcing, PetscReal x[FORCING_SAMPLES], PetscReal sums[FORCING_SAMPLES])
{
  for (PetscInt k = 0; k < FORCING_SAMPLES; k++) {
    PetscInt place = 0;

    for (PetscInt j = 0; j < FORCING_SAMPLES; j++) place += points[j] < points[k];
    x[place]    = points[k];
    sums[place] = 0;
    for (PetscInt j = 1; j <= k; j++) sums[place] += PetscRealPart(forcing->sums[j]) * CardinalPolynomial(j, points[k]);
  }
}

/* The same at any point. */
PetscErrorCode ForcingSampleSum(Forcing *forcing, PetscReal x, PetscReal *sum)
{
  PetscFunctionBegin;
  PetscCall(SampleForcing(forcing, x, &forcing->sample));
  PetscCall(VecAXPY(forcing->sample, -1, forcing->slope));
  PetscCall(VecDotRealPart(forcing->sum_weights, forcing->sample, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether f leaves the polynomial right after the step. Only before the conversion to loads. */
PetscErrorCode ForcingEndsOnCorner(Forcing *forcing, PetscBool *on_corner)
{
  const Equation *equation = forcing->equation;
  PetscReal       effect;

  PetscFunctionBegin;
  *on_corner = PETSC_FALSE;
  if (forcing->remainder || equation->time + JUST_BEYOND * forcing->length > PetscMin(equation->ts->max_time, equation->latest))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleForcing(forcing, JUST_BEYOND, &forcing->sample));
  PetscCall(AddTerms(forcing, forcing->degree + 1, JUST_BEYOND, -1, forcing->sample));
  PetscCall(ConstraintsLoadEffect(forcing->constraints, forcing->length, forcing->sample, &effect));
  *on_corner = (PetscBool)(effect > forcing->constraints->accuracy->estimate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Term k of a wave that turns by 4 x radians in a step is about x^k/k! of its amplitude. This solves for x. */
static PetscReal TurnOfWave(PetscInt k, PetscReal share)
{
  return PetscExpReal((PetscLogReal(share) + lgamma((PetscReal)k + 1)) / (PetscReal)k);
}

/* `slope` is f at the start. The degree rises until what is missed is negligible. */
PetscErrorCode ForcingFit(Forcing *forcing, Vec slope, PetscReal length, const char **failure)
{
  const PetscReal negligible = forcing->constraints->accuracy->negligible;
  PetscReal       least = INFINITY, largest = 0;

  PetscFunctionBegin;
  if (!forcing->term[0]) PetscCall(VecDuplicate(slope, &forcing->term[0]));
  PetscCall(VecCopy(slope, forcing->term[0]));
  forcing->slope  = slope;
  forcing->length = length;
  for (PetscInt k = 1; k < FORCING_SAMPLES; k++) {
    PetscReal effect;

    PetscCall(SampleForcing(forcing, points[k], &forcing->term[k]));
    PetscCall(AddTerms(forcing, k, points[k], -1, forcing->term[k]));
    PetscCall(ConstraintsLoadEffect(forcing->constraints, length, forcing->term[k], &effect));
    if (!isfinite(effect)) *failure = NOT_FINITE_FAILURE;
    if (*failure) PetscFunctionReturn(PETSC_SUCCESS);
    largest = PetscMax(largest, effect);
    /* One small term may be an accident of symmetry, so the next must confirm it. */
    if (least <= negligible && effect <= negligible) break;
    if (least <= negligible) least = INFINITY;
    if (k > 1 && effect > negligible && effect > WORTHWHILE_GAIN * least) continue;
    least           = effect;
    forcing->degree = k - 1;
  }
  forcing->remainder = least > negligible ? forcing->term[forcing->degree + 1] : NULL;
  forcing->missed    = least > 0 ? least / largest : 0;
  forcing->room      = INFINITY;
  if (forcing->degree > 0 && least > 0 && !forcing->remainder)
    forcing->room = PetscMax(TurnOfWave(MAX_DEGREE + 1, negligible / largest) / TurnOfWave(forcing->degree + 1, forcing->missed), 1);
  if (forcing->remainder) PetscCall(SumTerms(forcing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only before the conversion to loads. */
PetscErrorCode ForcingEvaluate(const Forcing *forcing, PetscReal x, Vec value)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(value));
  PetscCall(AddTerms(forcing, forcing->degree + 1, x, 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes term k the k-th time derivative, at the start, of the load. */
PetscErrorCode ForcingConvertToLoads(Forcing *forcing)
{
  const PetscInt degree = forcing->degree;
  Vec           *term   = forcing->term;
  PetscReal      factor = 1;

  PetscFunctionBegin;
  for (PetscInt k = 1; k <= degree; k++) {
    PetscReal leading = 1;

    for (PetscInt j = 0; j < k; j++) leading /= points[k] - points[j];
    PetscCall(VecScale(term[k], leading));
  }
  for (PetscInt k = degree - 1; k > 0; k--) {
    for (PetscInt j = k; j < degree; j++) PetscCall(VecAXPY(term[j], -points[k], term[j + 1]));
  }
  for (PetscInt k = 0; k <= degree; k++) {
    PetscCall(VecScale(term[k], factor));
    factor *= (PetscReal)(k + 1) / forcing->length;
  }
  forcing->loads = degree + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the derivatives from number `first` on. It may overwrite the remainder. */
PetscErrorCode ForcingAddLoads(Forcing *forcing, PetscInt first, PetscInt count, const Vec loads[])
{
  PetscFunctionBegin;
  for (; count && forcing->loads < first + count; forcing->loads++) {
    if (!forcing->term[forcing->loads]) PetscCall(VecDuplicate(loads[0], &forcing->term[forcing->loads]));
    PetscCall(VecZeroEntries(forcing->term[forcing->loads]));
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(VecAXPY(forcing->term[first + k], 1, loads[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingReset(Forcing *forcing)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < FORCING_SAMPLES; k++) PetscCall(VecDestroy(&forcing->term[k]));
  PetscCall(VecDestroy(&forcing->sum_weights));
  PetscCall(VecDestroy(&forcing->sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}
