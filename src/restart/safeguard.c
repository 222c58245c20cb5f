/*
   What to do when restarting goes wrong. Restarts can build huge updates that cancel later, at the price of their
   rounding errors; the cure is a shorter time window, from whose end the method starts afresh.
*/
#include "engine.h"

#define SHRINK         0.4
#define SLOW_EXPANSION 1.05
#define SHORTEST       1e-30
/* Rounding is put up with while it is this share of the allowance, or this multiple of what no window can avoid. */
#define ROUNDING_SHARE    0.5
#define BASELINE_MULTIPLE 4
/* Measured on skew problems: restarts of length m let updates grow to about exp(0.8 frequency/m). */
#define UPDATE_GROWTH 0.8
/* A polynomial window spans |B| up to this times m^2, which takes some 60 cycles, and ends after MAX_CYCLES. */
#define STIFFNESS_PER_WINDOW 100
#define MAX_CYCLES           400
/* Shift-and-invert must gain this factor in this many steps. */
#define SAI_PROGRESS 4
#define SAI_PATIENCE 40
/* gamma times the growth rate stays below this, clear of the pole of S^-1. */
#define MAX_GAMMA_RATE      0.5
#define GAMMA_REDUCTION     0.31
#define MIN_GAMMA_REDUCTION 0.05

PetscErrorCode SafeguardStartOver(Engine *engine, const char why[])
{
  Window *window = &engine->window;

  PetscFunctionBegin;
  PetscCall(PetscInfo(engine->observer.object, "Window [%g, %g] starts over: %s\n", (double)window->start, (double)window->end, why));
  window->verdict = WINDOW_AGAIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fail(Engine *engine, const char why[])
{
  PetscFunctionBegin;
  engine->window.verdict = WINDOW_FAILED;
  PetscCall(ReportFailure(engine->report, MFN_DIVERGED_BREAKDOWN, "%s", why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeguardNotFinite(Engine *engine)
{
  return Fail(engine, "a product with A is not finite; check A for NaN and Inf, and t*A for overflow");
}

/* In its first cycle a polynomial basis serves any shorter window as it is; a tail was scaled for about this length. */
static PetscErrorCode Shorten(Engine *engine, PetscReal length, const char why[])
{
  Window      *window = &engine->window;
  const Basis *basis  = &engine->basis;

  PetscFunctionBegin;
  engine->strategy.longest = length;
  if (!(length > SHORTEST + 16 * PETSC_MACHINE_EPSILON * window->start)) {
    PetscCall(Fail(engine, "no time window is short enough to converge in; check that A and t are scaled as intended"));
  } else if (!BasisIsPolynomial(basis) || window->updated || (basis->tail.size && 4 * length < basis->tail.end - window->start)) {
    PetscCall(SafeguardStartOver(engine, why));
  } else {
    PetscCall(WindowPlace(engine, length));
    PetscCall(EstimateErrors(engine, PETSC_TRUE, PETSC_TRUE, &window->estimate));
    engine->schedule.last_check = 0;
    engine->schedule.next_check = engine->schedule.steps + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After two setbacks in a row the short recurrence is the suspect. */
PetscErrorCode SafeguardRetreat(Engine *engine, const char why[])
{
  Strategy *strategy = &engine->strategy;

  PetscFunctionBegin;
  strategy->expansion = SLOW_EXPANSION;
  if (engine->window.updated && ++strategy->setbacks >= 2 && engine->basis.arnoldi.recurrence == RECURRENCE_SHORT)
    strategy->full_arnoldi = PETSC_TRUE;
  PetscCall(Shorten(engine, SHRINK * engine->window.length, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The longest window that restarts of a polynomial basis are expected to cross soundly. */
static PetscReal Reach(const Engine *engine)
{
  const Window   *window   = &engine->window;
  const Estimate *estimate = &window->estimate;
  const PetscReal m = (PetscReal)engine->basis.arnoldi.capacity, size = PetscMax(window->state_norm, engine->basis.tail.effect);
  const PetscReal allowed  = window->tolerance / window->length * (size > 0 ? PetscMax(engine->problem->floor / size, 1) : 1);
  const PetscReal headroom = PetscLogReal(ROUNDING_SHARE * allowed / (engine->basis.op.precision * estimate->norm));

  return PetscMin(m * PetscMax(headroom, 2) / (UPDATE_GROWTH * estimate->frequency), STIFFNESS_PER_WINDOW * m * m / estimate->norm);
}

static PetscBool RoundingIsSound(const Engine *engine, PetscReal scale, PetscReal natural_size)
{
  const Window   *window   = &engine->window;
  const Estimate *estimate = &window->estimate;
  const PetscReal allowed  = ROUNDING_SHARE * window->tolerance * scale / estimate->growth.amplification;

  return (PetscBool)(isfinite(estimate->truncation) &&
                     estimate->rounding <= PetscMax(allowed, BASELINE_MULTIPLE * BudgetBaseline(engine, natural_size)));
}

/* Against the largest size that the solution may reach, since its true size is not known before convergence. */
PetscBool SafeguardMayBeSound(const Engine *engine)
{
  const Window   *window = &engine->window;
  const Growth   *growth = &window->estimate.growth;
  const PetscReal source =
    window->from_residual && engine->problem->source.terms ? engine->basis.amplitude * window->length : engine->basis.tail.effect;
  const PetscReal size = (window->state_norm + source) * growth->amplification * PetscExpReal(growth->rate * window->length);

  return RoundingIsSound(engine, PetscMax(engine->problem->floor, size), size);
}

static PetscBool HasStalled(Engine *engine)
{
  Window *window = &engine->window;

  if (BasisIsPolynomial(&engine->basis)) return (PetscBool)(window->cycles >= MAX_CYCLES);
  if (SAI_PROGRESS * window->estimate.truncation < window->record) {
    window->record      = window->estimate.truncation;
    window->record_step = engine->schedule.steps;
  }
  return (PetscBool)(engine->schedule.steps - window->record_step >= SAI_PATIENCE);
}

/* Collective. After a cycle, before its update. */
PetscErrorCode SafeguardCycle(Engine *engine, PetscBool converged)
{
  Window         *window = &engine->window;
  const Basis    *basis  = &engine->basis;
  const PetscReal rate   = window->estimate.growth.rate;

  PetscFunctionBegin;
  if (!converged) PetscCall(ChoiceReview(engine));
  if (window->verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
  if (!converged && engine->settings.gamma == 0 && BasisGamma(basis) * rate > MAX_GAMMA_RATE) {
    engine->growth.rate             = rate;
    engine->strategy.shift_is_unfit = PETSC_TRUE;
    PetscCall(Shorten(engine, PetscMin(window->length, 4 / rate), "the solution grows too fast for this shift"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!converged && BasisIsPolynomial(basis) && window->cycles == 1 && Reach(engine) < window->length)
    PetscCall(Shorten(engine, Reach(engine), "it is beyond the reach of this restart length"));
  while (window->verdict == WINDOW_RUNNING && !SafeguardMayBeSound(engine))
    PetscCall(SafeguardRetreat(engine, "its updates are too large to cancel accurately"));
  if (window->verdict == WINDOW_RUNNING && !converged && HasStalled(engine)) PetscCall(SafeguardRetreat(engine, "it does not converge"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner errors that tighter solves have failed to halve are rounding noise, and have to be accepted. */
static PetscErrorCode TightenInnerSolves(Engine *engine, PetscReal allowance)
{
  Strategy       *strategy = &engine->strategy;
  const PetscReal inner    = engine->window.inner / allowance;

  PetscFunctionBegin;
  if (inner <= ROUNDING_SHARE || engine->window.inner < engine->window.rounding || inner > strategy->inner_error_before / 2)
    PetscFunctionReturn(PETSC_SUCCESS);
  strategy->inner_error_before = inner;
  strategy->inner_tightening *= PetscMin(0.1 / inner, 0.1);
  PetscCall(SafeguardStartOver(engine, "its inner solves were too loose"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After an update. */
PetscErrorCode SafeguardResult(Engine *engine)
{
  Window         *window    = &engine->window;
  const PetscReal allowance = window->tolerance * window->scale / window->growth.amplification;
  const PetscReal natural   = engine->problem->floor > 0 ? PetscMax(window->scale, window->state_norm) : 10 * window->scale;

  PetscFunctionBegin;
  window->updated = PETSC_TRUE;
  if (!isfinite(window->scale)) PetscCall(Fail(engine, "the solution overflows; check the sign of t, or take a shorter time"));
  if (window->verdict != WINDOW_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (!RoundingIsSound(engine, window->scale, natural * window->growth.amplification)) {
    PetscCall(SafeguardRetreat(engine, "rounding is too large beside its result"));
  } else if (window->rounding > allowance && window->growth.amplification > 2 && engine->basis.arnoldi.recurrence == RECURRENCE_SHORT &&
             !engine->strategy.chebyshev) {
    engine->strategy.full_arnoldi = PETSC_TRUE;
    PetscCall(SafeguardStartOver(engine, "the transient growth may be an artefact of the short recurrence"));
  } else PetscCall(TightenInnerSolves(engine, allowance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smaller default gamma moves the pole off an eigenvalue, and makes any iterative solver's task easier. */
static PetscErrorCode RecoverFromInnerFailure(Engine *engine)
{
  const Basis *basis    = &engine->basis;
  const Inner *inner    = &basis->shifted.inner;
  Strategy    *strategy = &engine->strategy;
  PetscBool    fell_back;

  PetscFunctionBegin;
  if (engine->settings.gamma == 0 && (inner->plan.direct || !InnerIsUsers(inner)) && strategy->gamma_reduction > 3 * MIN_GAMMA_REDUCTION) {
    strategy->gamma_reduction *= GAMMA_REDUCTION;
    strategy->shift_is_unfit = PETSC_TRUE;
    PetscCall(SafeguardStartOver(engine, "the inner solve failed with the default shift"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ChoiceFallBack(engine, basis->inner_failure, &fell_back));
  if (fell_back) PetscFunctionReturn(PETSC_SUCCESS);
  engine->window.verdict = WINDOW_FAILED;
  PetscCall(ReportFailure(engine->report, MFN_DIVERGED_BREAKDOWN,
                          "the inner solve with I - gamma*A failed (%s); change gamma with -mfn_sai_gamma, or the solver with "
                          "-mfn_sai_ksp_type and -mfn_sai_pc_type",
                          basis->inner_failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SafeguardMassFailure(Engine *engine, const char failure[])
{
  PetscFunctionBegin;
  engine->window.verdict = WINDOW_FAILED;
  PetscCall(ReportFailure(
    engine->report, MFN_DIVERGED_BREAKDOWN,
    "the solve with the mass matrix failed (%s); it must be nonsingular, and -mfn_mass_ksp_type and -mfn_mass_pc_type choose its solver",
    failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the start of a basis, and after each step. */
PetscErrorCode SafeguardBasis(Engine *engine)
{
  const Basis *basis = &engine->basis;

  PetscFunctionBegin;
  if (engine->window.verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
  if (basis->inner_failure)
    PetscCall(BasisIsPolynomial(basis) ? SafeguardMassFailure(engine, basis->inner_failure) : RecoverFromInnerFailure(engine));
  else if (!isfinite(basis->amplitude) || (basis->arnoldi.steps && isnan(basis->arnoldi.novelty))) PetscCall(SafeguardNotFinite(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}
