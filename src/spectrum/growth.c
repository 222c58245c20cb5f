/* Every judgement of growth. docs/promise.md derives them. */
#include "spectrum.h"

/* A proof of a rate up to this is taken, some 15% more steps, while it leaves rounding errors this far below the tolerance. */
#define AFFORDABLE_RATE   5.0
#define ROUNDING_HEADROOM 100
/* The residual of a polynomial method falls like exp(-K/s) towards s = 0, with K = 18 for 8 digits. Weighing it by
   exp(G (1 - s)) raises K to (G + 18)^2/4G, which for this G is 6% more steps. */
#define GUARD_RATE 36.0
/* One random vector is one sample of what rounding errors, which are random too, will meet. */
#define SAMPLE_SPREAD 4
/* A measured rate above this shows a growing mode, in which rounding errors may be concentrated. */
#define CLEAR_RATE 0.5

/* No eigenvalue has a larger real part. */
PetscReal GrowthRateLimit(const Spectrum *spectrum)
{
  return PetscMin(spectrum->growth_of_norm, spectrum->growth_of_sum);
}

/* The better of the bounds in the 2-norm and in the 1-norm or max norm, which differ from it by up to sqrt(n). */
static Growth ProvedGrowth(const Spectrum *spectrum, const Operator *op)
{
  const PetscReal root = PetscSqrtReal((PetscReal)op->size);
  const PetscReal rate = PetscMax(spectrum->growth_of_norm, 0), rate_of_sum = PetscMax(spectrum->growth_of_sum, 0);

  if (rate <= FREE_RATE || rate <= PetscMin(rate_of_sum + PetscLogReal(root), PetscMax(rate_of_sum, AFFORDABLE_RATE)))
    return (Growth){spectrum->is_declared ? STANDING_DECLARED : STANDING_PROVED, rate, 1, 1, rate};
  /* Rounding errors have random signs, so their sum is about as large as their 2-norm. */
  return (Growth){STANDING_PROVED, rate_of_sum, PetscMin(root, SAMPLE_SPREAD), PetscMax(root / SAMPLE_SPREAD, 1), rate_of_sum};
}

static PetscReal LogarithmOfBound(Growth growth)
{
  return growth.rate + PetscLogReal(growth.amplification * growth.margin);
}

static Growth GuardedGrowth(const Spectrum *spectrum, const Operator *op, Standing standing)
{
  return (Growth){standing, 0, 1, 1, PetscMin(LogarithmOfBound(ProvedGrowth(spectrum, op)), GUARD_RATE)};
}

/* A proof if it is good enough for this tolerance, else what an earlier solve has measured, else nothing. */
Growth GrowthWithoutProducts(const Spectrum *spectrum, const Operator *op, PetscReal tolerance, PetscBool may_assume)
{
  const Growth    proved   = ProvedGrowth(spectrum, op);
  const PetscReal rounding = PETSC_MACHINE_EPSILON * (1 + SpectrumLikelyNorm(spectrum)) * PetscExpReal(LogarithmOfBound(proved));

  if (proved.rate <= FREE_RATE || (proved.rate <= AFFORDABLE_RATE && ROUNDING_HEADROOM * rounding < tolerance)) return proved;
  if (spectrum->measured.standing == STANDING_MEASURED) return spectrum->measured;
  return may_assume ? GuardedGrowth(spectrum, op, STANDING_ASSUMED) : UNKNOWN_GROWTH;
}

/* Collective. For a polynomial method on a single window. Still unknown if B has turned out not to be dissipative. */
PetscErrorCode GrowthByScouting(Spectrum *spectrum, Operator *op, Growth *growth)
{
  const Sighting *sighting = &spectrum->sighting;
  const PetscBool is_free  = (PetscBool)(GrowthRateLimit(spectrum) <= GUARD_RATE);

  PetscFunctionBegin;
  PetscCall(SpectrumScout(spectrum, op, is_free ? INFINITY : GUARD_RATE));
  *growth = sighting->is_dissipative && (is_free || sighting->excluded <= MOST_GUARD_RATE) ? GuardedGrowth(spectrum, op, STANDING_SCOUTED)
                                                                                           : UNKNOWN_GROWTH;
  if (growth->standing && !is_free) growth->guard = PetscMax(growth->guard, sighting->excluded);
  /* An invariant or a skew-Hermitian H leaves nothing to guard against. */
  if (growth->standing && sighting->excluded <= FREE_RATE) {
    const PetscReal rate = PetscMax(sighting->excluded, 0);

    *growth = spectrum->measured = (Growth){STANDING_MEASURED, rate, 1, 1, rate};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the norms of a random unit vector at ascending times, of which the last is 1. A converged Ritz value may have shown a rate
   that they do not, as its mode holds too small a share. Only for a normal matrix is that sure to be no artefact. */
Growth GrowthByMeasurement(const Spectrum *spectrum, const Operator *op, PetscInt count, const PetscReal times[], const PetscReal norms[],
                           PetscReal seen_rate)
{
  const PetscReal share = LeastRandomShare(op->size), last = PetscMax(norms[count - 1], share);
  const PetscReal slope = PetscLogReal(last / PetscMax(norms[count - 2], share)) / (1 - times[count - 2]);
  /* Growth that has not lifted the worst direction above its start is transient, however steep. */
  const PetscReal rate =
    PetscMax(PetscMin(PetscMin(slope, PetscLogReal(last / share)), GrowthRateLimit(spectrum)), SpectrumIsNormal(spectrum) ? seen_rate : 0);
  PetscReal hump = 1, typical, worst;

  for (PetscInt k = 0; k < count; k++) hump = PetscMax(hump, norms[k] * PetscExpReal(-rate * times[k]));
  worst = PetscMax(PetscMin(hump / share, PetscExpReal(LogarithmOfBound(ProvedGrowth(spectrum, op)) - rate)), 1);
  /* The small problem is solved by squaring, which takes its own rounding errors over the hump twice. */
  typical = SAMPLE_SPREAD * hump * hump;
  if (rate > CLEAR_RATE) typical = PetscMax(typical, SAMPLE_SPREAD * UNLUCKY_SHARE / share * last * PetscExpReal(-rate));
  typical = PetscMin(typical, worst * hump);
  return (Growth){STANDING_MEASURED, rate, typical, PetscMax(worst / typical, 1), rate};
}
