#include "interpolant.h"

PetscReal InterpolantNode(PetscInt k)
{
  return PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)k / (2 * INTERPOLANT_DEGREE)));
}

static PetscReal HalfAtEnds(PetscInt k)
{
  return k == 0 || k == INTERPOLANT_DEGREE ? 0.5 : 1;
}

/* The barycentric formula. */
void InterpolantValueWeights(PetscReal x, PetscReal weights[INTERPOLANT_NODES])
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) {
    const PetscReal distance = x - InterpolantNode(k);

    weights[k] = (k % 2 ? -1 : 1) * HalfAtEnds(k) / (PetscAbsReal(distance) < 1e-100 ? 1e-100 : distance);
    sum += weights[k];
  }
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) weights[k] /= sum;
}

void InterpolantCoefficientWeights(PetscInt degree, PetscReal weights[INTERPOLANT_NODES])
{
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++)
    weights[k] =
      HalfAtEnds(degree) * HalfAtEnds(k) * PetscCosReal(PETSC_PI * (PetscReal)(degree * k) / INTERPOLANT_DEGREE) * 2 / INTERPOLANT_DEGREE;
}

PetscErrorCode InterpolantPlace(Interpolant *interpolant, Vec like, PetscReal origin, PetscReal start, PetscReal end)
{
  PetscFunctionBegin;
  *interpolant = (Interpolant){origin, start, end, interpolant->value};
  if (!interpolant->value) PetscCall(VecDuplicateVecs(like, INTERPOLANT_NODES, &interpolant->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumValues(const Interpolant *interpolant, const PetscReal weights[], Vec sum)
{
  PetscScalar factors[INTERPOLANT_NODES];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) factors[k] = weights[k];
  PetscCall(VecZeroEntries(sum));
  PetscCall(VecMAXPY(sum, INTERPOLANT_NODES, factors, interpolant->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time is counted from the origin. */
PetscErrorCode InterpolantEvaluate(const Interpolant *interpolant, PetscReal time, Vec value)
{
  PetscReal weights[INTERPOLANT_NODES];

  PetscFunctionBegin;
  InterpolantValueWeights((time - interpolant->start) / (interpolant->end - interpolant->start), weights);
  PetscCall(SumValues(interpolant, weights, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterpolantGetCoefficient(const Interpolant *interpolant, PetscInt degree, Vec coefficient)
{
  PetscReal weights[INTERPOLANT_NODES];

  PetscFunctionBegin;
  InterpolantCoefficientWeights(degree, weights);
  PetscCall(SumValues(interpolant, weights, coefficient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule of Clenshaw and Curtis. */
PetscErrorCode InterpolantIntegrate(const Interpolant *interpolant, Vec integral)
{
  PetscReal weights[INTERPOLANT_NODES] = {0}, term[INTERPOLANT_NODES];

  PetscFunctionBegin;
  for (PetscInt degree = 0; degree < INTERPOLANT_NODES; degree += 2) {
    InterpolantCoefficientWeights(degree, term);
    for (PetscInt k = 0; k < INTERPOLANT_NODES; k++)
      weights[k] += term[k] * (interpolant->end - interpolant->start) / (PetscReal)(1 - degree * degree);
  }
  PetscCall(SumValues(interpolant, weights, integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterpolantReset(Interpolant *interpolant)
{
  PetscFunctionBegin;
  if (interpolant->value) PetscCall(VecDestroyVecs(INTERPOLANT_NODES, &interpolant->value));
  *interpolant = (Interpolant){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
