/* Every judgement of growth. docs/promise.md derives them. */
#include "spectrum.h"

/* A proof of a rate up to this is taken, some 15% more steps, while it leaves rounding errors this far below the tolerance. */
#define AFFORDABLE_RATE   5.0
#define ROUNDING_HEADROOM 100
/* The residual of a polynomial method falls like exp(-K/s) towards s = 0, with K = 18 for 8 digits. Weighing it by
   exp(G (1 - s)) raises K to (G + 18)^2/4G, which for this G is 6% more steps. */
#define GUARD_RATE 36.0
/* To guard against this rate takes 40% more steps, beyond which a measurement is better. */
#define MOST_GUARD_RATE 100.0
/* What a slower mode does to rounding errors is within their model. */
#define LEAST_HARMFUL_RATE 2.0
/* With frequencies above this share of the norm, the polynomials of a solve magnify a growing mode little more than time does. */
#define OSCILLATING_SHARE 0.5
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
    return GrowthAtRate(spectrum->is_declared ? STANDING_DECLARED : STANDING_PROVED, rate);
  /* Rounding errors have random signs, so their sum is about as large as their 2-norm. */
  return (Growth){STANDING_PROVED, rate_of_sum, PetscMin(root, SAMPLE_SPREAD), PetscMax(root / SAMPLE_SPREAD, 1), rate_of_sum, 0};
}

static PetscReal LogarithmOfBound(Growth growth)
{
  return growth.rate + PetscLogReal(growth.amplification * growth.margin);
}

static Growth GuardedGrowth(const Spectrum *spectrum, const Operator *op, Standing standing)
{
  return (Growth){standing, 0, 1, 1, PetscMin(LogarithmOfBound(ProvedGrowth(spectrum, op)), GUARD_RATE), 0};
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

/* Rounding leaves a residual of eps |B|/2 in each entry, and a growing mode gathers it over the inverse of its rate. */
static PetscReal HarmfulRate(const Sighting *sighting, PetscReal tolerance)
{
  const PetscReal room  = PetscLogReal(tolerance / PETSC_MACHINE_EPSILON),
                  least = PetscMax(room - PetscLogReal(2 + sighting->norm), LEAST_HARMFUL_RATE);

  return PetscMax(room - PetscLogReal(2 + sighting->norm / (2 * least)), LEAST_HARMFUL_RATE);
}

/* For a scout that has seen this much: it should rule out all rates above `low`, and must those above `high`. */
Range GrowthAimOfScout(const Spectrum *spectrum, const Sighting *sighting, PetscReal tolerance)
{
  const Box       box        = BoxInFrame(sighting->box, 1);
  const PetscReal harmful    = HarmfulRate(sighting, tolerance);
  const PetscBool oscillates = (PetscBool)(RangeReach(box.imaginary) > OSCILLATING_SHARE * RangeReach(box.real));
  const PetscReal must       = oscillates ? PetscMin(harmful, MOST_GUARD_RATE) : MOST_GUARD_RATE;
  const PetscReal should     = PetscMin(must, GUARD_RATE);

  if (tolerance == ONLY_A_LOOK || GrowthRateLimit(spectrum) <= should) return (Range){INFINITY, INFINITY};
  return (Range){should, must};
}

/* Collective. For a polynomial method on a single window. Still unknown if B has turned out not to be dissipative. */
PetscErrorCode GrowthByScouting(Spectrum *spectrum, Operator *op, PetscReal tolerance, Growth *growth)
{
  const Sighting *sighting = &spectrum->sighting;
  PetscReal       most;

  PetscFunctionBegin;
  PetscCall(SpectrumScout(spectrum, op, tolerance));
  most    = PetscMin(sighting->excluded, GrowthRateLimit(spectrum));
  *growth = UNKNOWN_GROWTH;
  if (!sighting->is_dissipative) PetscFunctionReturn(PETSC_SUCCESS);
  /* An invariant or a skew-Hermitian H leaves nothing to guard against. */
  if (sighting->excluded <= FREE_RATE) *growth = spectrum->measured = GrowthAtRate(STANDING_MEASURED, PetscMax(sighting->excluded, 0));
  else if (most <= GrowthAimOfScout(spectrum, sighting, tolerance).high) {
    *growth       = GuardedGrowth(spectrum, op, STANDING_SCOUTED);
    growth->guard = PetscMax(growth->guard, most);
    if (most > HarmfulRate(sighting, tolerance)) growth->harmful = HarmfulRate(sighting, tolerance);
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
  return (Growth){STANDING_MEASURED, rate, typical, PetscMax(worst / typical, 1), rate, 0};
}
