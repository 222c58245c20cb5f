/* Tail entry k is effect*(s/end)^k, so its derivative is k/end times entry k - 1. */
#include "source.h"
#include "vectors.h"

/* response[k] is the norm of the change in the solution, per unit time, that vector[k] causes as a constant source. */
void TailSetUp(Tail *tail, const Source *source, const PetscReal response[], PetscReal start, PetscReal length)
{
  PetscReal monomial = 1, part[MAX_SOURCE_TERMS];

  *tail = (Tail){.source = source, .size = source->terms, .end = start + length};
  for (PetscInt k = 0; k < tail->size; k++) {
    tail->feed[k] = source->weight[k] * monomial;
    part[k]       = length * PetscAbsScalar(tail->feed[k]) * response[k] / (PetscReal)(k + 1);
    tail->effect  = PetscHypotReal(tail->effect, part[k]);
    monomial *= tail->end / (PetscReal)(k + 1);
  }
  if (tail->effect == 0) tail->size = 0;
  for (PetscInt k = 0; k < tail->size; k++) {
    PetscReal binomial = 1, power = 1;

    tail->feed[k] /= tail->effect;
    tail->initial[k] = k ? tail->initial[k - 1] * start / tail->end : tail->effect;
    for (PetscInt j = k; j < tail->size; j++) {
      tail->influence[k] += part[j] / tail->effect * (PetscReal)(j + 1) * binomial * power / (PetscReal)(j - k + 1);
      binomial *= (PetscReal)(j + 1) / (PetscReal)(j + 1 - k);
      power *= length / tail->end;
    }
  }
}

void TailDifferentiate(const Tail *tail, PetscScalar factor, const PetscScalar from[], PetscScalar to[])
{
  for (PetscInt k = 0; k < tail->size; k++) to[k] = k ? factor * (PetscReal)k / tail->end * from[k - 1] : 0;
}

/* The tail's part of (I - gamma B)^-1. */
void TailSolveShifted(const Tail *tail, PetscReal gamma, const PetscScalar from[], PetscScalar to[])
{
  for (PetscInt k = 0; k < tail->size; k++) to[k] = from[k] + (k ? gamma * (PetscReal)k / tail->end * to[k - 1] : 0);
}

/* How large an error a unit vector with this tail can leave in the unknowns, if B is dissipative. */
PetscReal TailNormBound(const Tail *tail, const PetscScalar entries[])
{
  PetscReal bound = 1;

  for (PetscInt k = 0; k < tail->size; k++) bound += tail->influence[k] * PetscAbsScalar(entries[k]);
  return bound;
}

/* `factor` times the source that these tail entries stand for. */
Feed TailFeed(const Tail *tail, PetscScalar factor, const PetscScalar entries[])
{
  Feed feed = {0};

  for (PetscInt k = 0; k < tail->size; k++) {
    if (!tail->source->vector[k] || entries[k] == 0) continue;
    feed.weight[feed.count]   = factor * tail->feed[k] * entries[k];
    feed.vector[feed.count++] = tail->source->vector[k];
  }
  return feed;
}

/* Makes the state, which may be NULL, and the tail a unit vector. An amplitude of zero means that the solution stays as it is. */
PetscErrorCode TailStart(Tail *tail, Vec state, PetscReal state_norm, Vec first, PetscScalar entries[], PetscReal *amplitude)
{
  PetscFunctionBegin;
  *amplitude = state_norm;
  for (PetscInt k = 0; k < tail->size; k++) *amplitude = PetscHypotReal(*amplitude, tail->initial[k]);
  if (*amplitude < DBL_MIN) *amplitude = 0;
  if (*amplitude == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < tail->size; k++) entries[k] = tail->initial[k] / *amplitude;
  tail->is_alone = (PetscBool)!state;
  PetscCall(state ? VectorScaledCopy(1 / *amplitude, state, first) : VecZeroEntries(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The feed may be NULL. */
PetscErrorCode FeedAdd(const Feed *feed, Vec sum)
{
  PetscFunctionBegin;
  if (feed && feed->count) PetscCall(VecMAXPY(sum, feed->count, feed->weight, (Vec *)feed->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}
