/* Turns what is known of the spectrum into a bound on the growth of errors. docs/mathematics.md derives each. */
#include "spectrum.h"

/* A proof of a rate up to this is taken, some 15% more steps, if it leaves rounding errors far below the tolerance. */
#define AFFORDABLE_RATE 5.0

/* The better of the bounds in the 2-norm and in the 1-norm or max norm, which differ from it by up to sqrt(n). */
static Growth ProvedGrowth(const Spectrum *spectrum, const Operator *op)
{
  const PetscReal root = PetscSqrtReal((PetscReal)op->size);
  const PetscReal rate = PetscMax(spectrum->growth_of_norm, 0), rate_of_sum = PetscMax(spectrum->growth_of_sum, 0);

  if (rate <= FREE_RATE || rate <= PetscMin(rate_of_sum + PetscLogReal(root), PetscMax(rate_of_sum, AFFORDABLE_RATE)))
    return GrowthAtRate(spectrum->is_declared ? EVIDENCE_DECLARED : EVIDENCE_PROVED, rate);
  /* Rounding errors have random signs, so their sum is about as large as their 2-norm. */
  return (Growth){EVIDENCE_PROVED, rate_of_sum, PetscMin(root, SAMPLE_SPREAD), PetscMax(root / SAMPLE_SPREAD, 1), rate_of_sum};
}

static PetscReal LogarithmOfProof(const Spectrum *spectrum, const Operator *op)
{
  const Growth proved = ProvedGrowth(spectrum, op);

  return proved.rate + PetscLogReal(proved.amplification * proved.margin);
}

/* The residual of a polynomial method falls like exp(-K/s) towards s = 0, where K is the logarithm of the accuracy. Weighing it by
   exp(G (1 - s)) raises K to (G + K)^2/4G, which for G = 2K is 6% more steps. */
static PetscReal HighestGuard(const Spectrum *spectrum, const Operator *op, PetscReal wanted)
{
  return PetscMin(LogarithmOfProof(spectrum, op), PetscMin(wanted, 2 * USUAL_DIGITS));
}

/* A proof if it is good enough for this tolerance, else what an earlier solve has measured, else nothing. */
Growth GrowthWithoutProducts(const Spectrum *spectrum, const Operator *op, PetscReal tolerance)
{
  const Growth    proved   = ProvedGrowth(spectrum, op);
  const PetscReal rounding = PETSC_MACHINE_EPSILON * (1 + SpectrumLikelyNorm(spectrum)) * PetscExpReal(LogarithmOfProof(spectrum, op));

  if (proved.rate <= FREE_RATE || (proved.rate <= AFFORDABLE_RATE && ROUNDING_HEADROOM * rounding < tolerance)) return proved;
  if (spectrum->measured.evidence) return spectrum->measured;
  if (!spectrum->declared.skips_analysis) return UNKNOWN_GROWTH;
  return (Growth){EVIDENCE_ASSUMED, 0, 1, 1, HighestGuard(spectrum, op, INFINITY)};
}

/* The rate at which a mode that b lacks lifts rounding errors to the tolerance. They leave a residual of eps |B|/2 in each entry, which
   the mode gathers over the inverse of its rate. Slower growth than 2 FREE_RATE is within their model. */
PetscReal GrowthHarmfulRate(const Spectrum *spectrum, PetscReal tolerance)
{
  const PetscReal room = PetscLogReal(tolerance / PETSC_MACHINE_EPSILON), norm = SpectrumProductNorm(spectrum);
  const PetscReal least = PetscMax(room - PetscLogReal(2 + norm), 2 * FREE_RATE);

  return PetscClipInterval(room - PetscLogReal(2 + norm / (2 * least)), 2 * FREE_RATE, -PetscLogReal(PETSC_MACHINE_EPSILON));
}

/* Unknown unless the Ritz estimate has found B dissipative, and has ruled out the harmful rate. */
Growth GrowthByExclusion(const Spectrum *spectrum, const Operator *op, PetscReal tolerance)
{
  const RitzEstimate *ritz = &spectrum->ritz;
  const PetscReal     most = PetscMin(ritz->excluded, SpectrumRateLimit(spectrum)), harmful_rate = GrowthHarmfulRate(spectrum, tolerance);

  if (!ritz->steps || !ritz->is_dissipative) return UNKNOWN_GROWTH;
  /* An invariant or a skew-Hermitian Hessenberg matrix leaves nothing to guard against. */
  if (ritz->excluded <= FREE_RATE) return GrowthAtRate(EVIDENCE_MEASURED, PetscMax(ritz->excluded, 0));
  if (!(most <= harmful_rate)) return UNKNOWN_GROWTH;
  /* A guard at this rate is free, and covers some transient growth as well. */
  return (Growth){EVIDENCE_EXCLUDED, 0, 1, 1, HighestGuard(spectrum, op, PetscMax(harmful_rate, USUAL_DIGITS))};
}

/* Unknown unless B is Hermitian, and no rate is left that is much above one that a Ritz value shows. */
Growth GrowthByRitzValues(const Spectrum *spectrum)
{
  const RitzEstimate *ritz = &spectrum->ritz;

  if (!ritz->steps || !SpectrumIsReal(spectrum) || !(ritz->excluded <= ritz->rate + FREE_RATE)) return UNKNOWN_GROWTH;
  return GrowthAtRate(EVIDENCE_MEASURED, PetscMax(ritz->excluded, 0));
}

/* From the logarithms of the norms of a random unit vector at ascending times, of which the last is 1. */
Growth GrowthByMeasurement(const Spectrum *spectrum, const Operator *op, PetscInt count, const PetscReal times[],
                           const PetscReal logarithms[], PetscReal least_rate)
{
  const PetscReal share = PetscLogReal(LeastRandomShare(op->size)), last = logarithms[count - 1];
  const PetscReal slope = (last - logarithms[count - 2]) / (1 - times[count - 2]);
  /* Growth that has not lifted the worst direction above its start is transient, however steep. So is a steep fall at the end. */
  const PetscReal rate =
    PetscMax(PetscMin(PetscMin(slope, last - share), SpectrumRateLimit(spectrum)), PetscMax(least_rate, PetscMin(last, 0)));
  PetscReal hump = 1, typical, worst;

  for (PetscInt k = 0; k < count; k++) hump = PetscMax(hump, PetscExpReal(logarithms[k] - rate * times[k]));
  worst = PetscMax(PetscMin(hump / PetscExpReal(share), PetscExpReal(LogarithmOfProof(spectrum, op) - rate)), 1);
  /* The small problem is solved by squaring, which takes its own rounding errors over the hump twice. */
  typical = SAMPLE_SPREAD * hump * hump;
  /* Rounding errors may be concentrated in a mode that clearly grows. */
  if (rate > FREE_RATE / 2) typical = PetscMax(typical, SAMPLE_SPREAD * UNLUCKY_SHARE * PetscExpReal(last - share - rate));
  typical = PetscMin(typical, worst * hump);
  return (Growth){EVIDENCE_MEASURED, rate, typical, PetscMax(worst / typical, 1), rate};
}
