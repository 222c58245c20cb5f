#include "growth.h"

/* A proved rate up to this costs less than observing would. */
#define CHEAP_RATE 1.0
/* Near convergence psi is tiny at early times, so weighing them heavily costs only a few steps. Beyond this rate
   rounding alone would swamp a solution that does not grow as fast. */
#define GUARD_RATE 36.0
/* A Ritz value shows growth if its real part is this many times its uncertainty. */
#define TRUST_RATIO 10
/* Growth beyond exp(700) in one window overflows: if it is real, a shorter window will show it. */
#define MAX_EXPONENT 700

void GrowthBegin(const Operator *op, GrowthLimits *limits, Growth *growth)
{
  const Survey *survey = &op->survey;

  limits->proved            = (PetscBool)(survey->growth <= CHEAP_RATE);
  limits->bounded           = (PetscBool)(survey->growth_of_sum <= CHEAP_RATE);
  limits->guard             = PetscClipInterval(survey->growth, 0, GUARD_RATE);
  limits->max_rate          = PetscMin(survey->growth, survey->growth_of_sum);
  limits->max_amplification = PetscMin(PetscExpReal(PetscMax(survey->growth, 0)),
                                       PetscSqrtReal((PetscReal)op->size) * PetscExpReal(PetscMax(survey->growth_of_sum, 0)));
  *growth                   = (Growth){.rate = limits->proved ? limits->guard : 0, .slowest_decay = -INFINITY, .amplification = 1};
}

void GrowthObserveRitzValues(const GrowthLimits *limits, PetscInt count, const RitzValue values[], PetscReal length, Growth *growth)
{
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal real = PetscRealPartComplex(values[i].value), rate = PetscMin(real, limits->max_rate);

    if (!isfinite(real)) continue;
    if ((values[i].is_interior || real > TRUST_RATIO * values[i].uncertainty) && real * length < MAX_EXPONENT)
      growth->rate = PetscMax(growth->rate, rate);
    growth->slowest_decay = PetscMax(growth->slowest_decay, PetscMin(rate, growth->rate));
  }
}

/* A polynomial's truncation error, from its integrals at the growth rate and at the guard rate. The guard and the entries'
   limit each cover transient growth already, and the budget applies that factor again. */
PetscReal GrowthGuard(const GrowthLimits *limits, const Growth *growth, PetscReal plain, PetscReal guarded)
{
  if (!(plain > 0)) return plain;
  return PetscMax(plain, PetscMin(guarded, limits->max_amplification * plain) / growth->amplification);
}
