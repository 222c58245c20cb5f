/* Augmentation entry k is effect*(s/end)^k, so its derivative is k/end times entry k - 1. */
#include "source.h"
#include "mat/vectors.h"

/* response[k] is the norm of the change in the solution, per unit time, that vector[k] causes as a constant source. */
void AugmentationSetUp(Augmentation *augmentation, const Source *source, const PetscReal response[], PetscReal start, PetscReal length)
{
  PetscReal monomial = 1, part[MAX_SOURCE_TERMS];

  *augmentation = (Augmentation){.source = source, .size = source->terms, .end = start + length};
  for (PetscInt k = 0; k < augmentation->size; k++) {
    augmentation->coupling[k] = source->weight[k] * monomial;
    part[k]                   = length * PetscAbsScalar(augmentation->coupling[k]) * response[k] / (PetscReal)(k + 1);
    augmentation->effect      = PetscHypotReal(augmentation->effect, part[k]);
    monomial *= augmentation->end / (PetscReal)(k + 1);
  }
  if (augmentation->effect == 0) augmentation->size = 0;
  for (PetscInt k = 0; k < augmentation->size; k++) {
    PetscReal binomial = 1, power = 1;

    augmentation->coupling[k] /= augmentation->effect;
    augmentation->initial[k] = k ? augmentation->initial[k - 1] * start / augmentation->end : augmentation->effect;
    for (PetscInt j = k; j < augmentation->size; j++) {
      augmentation->influence[k] += part[j] / augmentation->effect * (PetscReal)(j + 1) * binomial * power / (PetscReal)(j - k + 1);
      binomial *= (PetscReal)(j + 1) / (PetscReal)(j + 1 - k);
      power *= length / augmentation->end;
    }
  }
}

void AugmentationDifferentiate(const Augmentation *augmentation, PetscScalar factor, const PetscScalar from[], PetscScalar to[])
{
  for (PetscInt k = 0; k < augmentation->size; k++) to[k] = k ? factor * (PetscReal)k / augmentation->end * from[k - 1] : 0;
}

/* The augmentation's part of (I - gamma B)^-1. */
void AugmentationSolveShifted(const Augmentation *augmentation, PetscReal gamma, const PetscScalar from[], PetscScalar to[])
{
  for (PetscInt k = 0; k < augmentation->size; k++) to[k] = from[k] + (k ? gamma * (PetscReal)k / augmentation->end * to[k - 1] : 0);
}

/* How large an error a unit vector with this augmentation can leave in the unknowns, if B is dissipative. */
PetscReal AugmentationNormBound(const Augmentation *augmentation, const PetscScalar entries[])
{
  PetscReal bound = 1;

  for (PetscInt k = 0; k < augmentation->size; k++) bound += augmentation->influence[k] * PetscAbsScalar(entries[k]);
  return bound;
}

/* `factor` times the source that these augmentation entries stand for. */
SourceValue AugmentationSource(const Augmentation *augmentation, PetscScalar factor, const PetscScalar entries[])
{
  SourceValue forcing = {0};

  for (PetscInt k = 0; k < augmentation->size; k++) {
    if (!augmentation->source->vector[k] || entries[k] == 0) continue;
    forcing.weight[forcing.count]   = factor * augmentation->coupling[k] * entries[k];
    forcing.vector[forcing.count++] = augmentation->source->vector[k];
  }
  return forcing;
}

/* Makes the state, which may be NULL, and the augmentation a unit vector. An amplitude of zero means that the solution stays as it is. */
PetscErrorCode AugmentationStart(Augmentation *augmentation, Vec state, PetscReal state_norm, Vec first, PetscScalar entries[],
                                 PetscReal *amplitude)
{
  PetscFunctionBegin;
  *amplitude = state_norm;
  for (PetscInt k = 0; k < augmentation->size; k++) *amplitude = PetscHypotReal(*amplitude, augmentation->initial[k]);
  if (*amplitude < DBL_MIN) *amplitude = 0;
  if (*amplitude == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < augmentation->size; k++) entries[k] = augmentation->initial[k] / *amplitude;
  augmentation->is_alone = (PetscBool)!state;
  PetscCall(state ? VectorScaledCopy(1 / *amplitude, state, first) : VecZeroEntries(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forcing may be NULL. */
PetscErrorCode SourceValueAdd(const SourceValue *forcing, Vec sum)
{
  PetscFunctionBegin;
  if (forcing && forcing->count) PetscCall(VecMAXPY(sum, forcing->count, forcing->weight, (Vec *)forcing->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}
