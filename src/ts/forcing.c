/* Newton interpolation at Leja points: term k is what the polynomial through the earlier points misses at point k. */
#include "forcing.h"

/* Of an unresolved forcing, a higher degree is taken only if it misses this much less: noise and jumps gain nothing from it. */
#define WORTHWHILE_GAIN 0.5

/* The second point, which alone tells whether f depends on time, is no simple fraction, lest a period hide that. */
static const PetscReal points[MAX_DEGREE + 2] = {0,        0.381966, 1,        0.751999, 0.142992, 0.907091, 0.553094, 0.051146, 0.965758,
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

static PetscErrorCode SampleForcing(Forcing *forcing, PetscInt k, PetscReal accuracy, const char **failure)
{
  const Equation *equation = forcing->mass->equation;
  const Vec       point    = forcing->mass->mask ? forcing->point : equation->state;

  PetscFunctionBegin;
  if (!forcing->term[k]) PetscCall(VecDuplicate(equation->state, &forcing->term[k]));
  PetscCall(
    ConstraintsEvaluate(forcing->constraints, equation->time + points[k] * forcing->length, accuracy, point, forcing->term[k], failure));
  PetscCall(MassTermMask(forcing->mass, forcing->term[k]));
  if (!forcing->mass->mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(equation->scratch, -1, equation->state, forcing->point));
  PetscCall(VecAXPY(forcing->term[k], 1, equation->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Term k of a wave that turns by 4 x radians in a step is about x^k/k! of its amplitude. This solves for x. */
static PetscReal TurnOfWave(PetscInt k, PetscReal share)
{
  return PetscExpReal((PetscLogReal(share) + lgamma((PetscReal)k + 1)) / (PetscReal)k);
}

/* `slope` is f at the start. The degree rises until what is missed could change the solution by no more than `negligible`. */
PetscErrorCode ForcingFit(Forcing *forcing, Vec slope, PetscReal length, PetscReal negligible, const char **failure)
{
  const Equation *equation = forcing->mass->equation;
  PetscReal       least = INFINITY, largest = 0;

  PetscFunctionBegin;
  if (!forcing->point && forcing->mass->mask) PetscCall(VecDuplicate(slope, &forcing->point));
  if (!forcing->term[0]) PetscCall(VecDuplicate(slope, &forcing->term[0]));
  if (forcing->mass->mask) PetscCall(VecCopy(equation->state, forcing->point));
  PetscCall(VecCopy(slope, forcing->term[0]));
  PetscCall(MassTermMask(forcing->mass, forcing->term[0]));
  forcing->length = length;
  for (PetscInt k = 1; k <= MAX_DEGREE + 1; k++) {
    PetscReal effect;

    PetscCall(SampleForcing(forcing, k, negligible, failure));
    if (*failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(AddTerms(forcing, k, points[k], -1, forcing->term[k]));
    PetscCall(MassTermEffect(forcing->mass, length, forcing->term[k], &effect));
    largest = PetscMax(largest, effect);
    /* One small term may be an accident of symmetry, so the next must confirm it. */
    if (least <= negligible && effect <= negligible) break;
    if (least <= negligible) least = INFINITY;
    if (k > 1 && effect > negligible && effect > WORTHWHILE_GAIN * least) continue;
    least           = effect;
    forcing->degree = k - 1;
    if (k == 1 && effect <= negligible) break;
  }
  forcing->remainder = least > negligible ? forcing->term[forcing->degree + 1] : NULL;
  forcing->missed    = least > 0 ? least / largest : 0;
  forcing->room      = INFINITY;
  if (forcing->degree > 0 && least > 0 && !forcing->remainder)
    forcing->room = PetscMax(TurnOfWave(MAX_DEGREE + 1, negligible / largest) / TurnOfWave(forcing->degree + 1, forcing->missed), 1);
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

/* Makes term k the k-th time derivative, at the start, of the load on the differential equations. */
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
    if (forcing->mass->coupled && k < degree)
      PetscCall(MassTermAddCoupling(forcing->mass, -(PetscReal)(k + 1) / forcing->length, term[k + 1], term[k]));
    PetscCall(MassTermMask(forcing->mass, term[k]));
    PetscCall(VecScale(term[k], factor));
    factor *= (PetscReal)(k + 1) / forcing->length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForcingReset(Forcing *forcing)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_DEGREE + 2; k++) PetscCall(VecDestroy(&forcing->term[k]));
  PetscCall(VecDestroy(&forcing->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}
