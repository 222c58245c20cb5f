/*
   The automatic choice of method and restart length. Every solve begins with a few polynomial steps, which are cheap and
   show the norm and the frequencies that b excites. Shift-and-invert or the Chebyshev series takes over when its
   forecast cost is lower, and hands back if it fails or falls behind.
*/
#include "cost.h"
#include "engine.h"

/* A change of basis must promise this gain. */
#define SWITCH_MARGIN 1.3
/* No set-up is cheaper than this many products, so a shorter forecast needs no plan. */
#define CHEAPEST_SETUP       200
#define SAI_STEPS_PER_RADIAN 6
/* Guarding against growth costs a polynomial basis steps and windows. */
#define UNPROVED_PENALTY 1.3
/* If the first steps show this share of the norm, b is rough and a Krylov basis has little to adapt to. */
#define ROUGH_SHARE 0.3
/* An oscillation that decays by exp(DAMPED) no longer counts. */
#define DAMPED 18
/* Above this many entries in a row, saving products matters more than keeping the basis in cache. */
#define CHEAP_ROW 20
/* Nanoseconds to tabulate one term of the Chebyshev series. */
#define SERIES_SETUP      300
#define EARLY_REVIEW_STEP 4
#define EARLY_REVIEW_NORM 50
/* On one rank, beyond which shift-and-invert restarts sooner. */
#define SAI_BASIS_BYTES 1e9
#define SHORTEST_NCV    10
/* One iteration with multigrid, in products. */
#define ITERATION_COST 30

static PetscErrorCode Explain(Engine *engine, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
static PetscErrorCode Explain(Engine *engine, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(engine->choice.reason, sizeof(engine->choice.reason), format,
                  arguments); /* NOLINT(clang-analyzer-valist.Uninitialized) */
  va_end(arguments);
  PetscCall(PetscInfo(engine->observer.object, "Basis: %s\n", engine->choice.reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A restart costs a polynomial basis few steps once its length is a fifth of sqrt|B|, and a short basis stays in cache. */
PetscInt ChoiceRestartLength(const Engine *engine, const BasisKind *kind)
{
  const Operator *op     = &engine->basis.op;
  PetscReal       length = kind == &PolynomialKind
                             ? POLYNOMIAL_NCV
                             : PetscClipInterval(SAI_BASIS_BYTES / (sizeof(PetscScalar) * op->rows_per_rank), POLYNOMIAL_NCV, SAI_NCV);

  if (engine->problem->ncv) return engine->problem->ncv;
  if (kind == &PolynomialKind && op->survey.available && op->entries_per_row <= CHEAP_ROW && op->size > 10 * POLYNOMIAL_NCV) {
    const PetscReal for_stiffness   = 6 + 0.2 * PetscSqrtReal(op->survey.norm),
                    for_oscillation = op->survey.damping < DAMPED ? op->survey.frequency / 10 : 0;

    length = PetscClipInterval(PetscMax(for_stiffness, for_oscillation), SHORTEST_NCV, POLYNOMIAL_NCV);
  }
  return PetscMin((PetscInt)length, op->size);
}

/* The series is for the plain case; a user who sets the restart length or the recurrence is asking for a Krylov basis. */
static PetscBool ChebyshevIsEligible(const Engine *engine)
{
  const Problem *problem = engine->problem;

  return (PetscBool)(engine->limits.proved && !engine->choice.chebyshev_has_lost && !engine->settings.full_arnoldi && !problem->ncv &&
                     !problem->source.terms && !problem->relative_to_solution && problem->outputs == 1 &&
                     problem->rule == MFNRES_STOP_ERROR && !engine->settings.continuation_steps);
}

/* Collective. What earlier solves have learnt is kept while the matrix stays the same. */
PetscErrorCode ChoiceBegin(Engine *engine)
{
  Choice         *choice = &engine->choice;
  const Operator *op     = &engine->basis.op;
  const PetscReal ratio  = choice->scale / op->scale;

  PetscFunctionBegin;
  choice->automatic = (PetscBool)(engine->settings.basis == MFN_KRYLOVRICHARDSON_BASIS_AUTO);
  if (!choice->automatic || choice->version != op->version || !(ratio > 0.5 && ratio < 2) || choice->phase != op->phase)
    *choice = (Choice){.automatic = choice->automatic, .version = op->version, .scale = op->scale, .phase = op->phase};
  choice->mark_steps = 0;
  choice->mark_time  = 0;
  choice->has_plan = choice->has_counted = PETSC_FALSE;
  choice->forgone_before                 = choice->forgone;
  engine->strategy.kind =
    engine->settings.basis == MFN_KRYLOVRICHARDSON_BASIS_SAI || choice->prefers_sai ? &ShiftInvertKind : &PolynomialKind;
  engine->strategy.chebyshev            = engine->settings.chebyshev;
  engine->strategy.trusts_given_segment = (PetscBool)(engine->settings.segment.radius > 0);
  if (engine->strategy.trusts_given_segment) engine->strategy.segment = SegmentScaled(engine->settings.segment, op->scale);
  if (choice->automatic && !choice->reason[0])
    PetscCall(PetscStrncpy(choice->reason, "polynomial, as the problem is too mild for a change to pay", sizeof(choice->reason)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Digits(const Engine *engine)
{
  return PetscClipInterval(-PetscLogReal(engine->problem->tolerance), 4, 36);
}

/* Fitted to restarted runs on diffusion, convection and wave problems. */
static PetscReal PolynomialCost(const Engine *engine, PetscReal span)
{
  const Choice   *choice = &engine->choice;
  const PetscReal m = (PetscReal)ChoiceRestartLength(engine, &PolynomialKind), norm = choice->norm * span;
  const PetscReal steps = PetscSqrtReal(0.7 * Digits(engine) * norm) + norm / (2 * m) + 1.1 * choice->frequency * span;
  const PetscReal step  = CostOfPolynomialStep(&engine->basis.op) + 2 * CostOfCheck(PETSC_TRUE, m, PetscLog2Real(norm + 2)) / m;

  return steps * step * (engine->limits.proved ? 1 : UNPROVED_PENALTY);
}

/* Without its set-up. Transport costs steps by its Peclet number, frequency^2/damping; a wave by its frequency. */
static PetscReal ShiftInvertCost(const Engine *engine, const Plan *plan, PetscReal span)
{
  const Choice   *choice = &engine->choice;
  const Survey   *survey = &engine->basis.op.survey;
  const PetscReal transport =
    choice->frequency * PetscMin(0.5 * choice->frequency / PetscMax(choice->norm - choice->frequency, DBL_MIN), SAI_STEPS_PER_RADIAN);
  const PetscReal waves = survey->damping * span < DAMPED ? SAI_STEPS_PER_RADIAN * survey->frequency : 0;
  const PetscReal steps = 1.5 * Digits(engine) + span * PetscMax(transport, waves);

  return steps * (CostOfShiftInvertStep(&engine->basis.op, plan) + CostOfCheck(PETSC_FALSE, 20, PetscLog2Real(choice->norm + 2)) / 4);
}

/* Collective. A matrix-free operator has a plan only if the user has given a way to precondition it. */
static PetscErrorCode MakePlan(Engine *engine)
{
  Choice *choice = &engine->choice;

  PetscFunctionBegin;
  if (!choice->has_plan) PetscCall(ShiftedPlan(&engine->basis.shifted, &engine->basis.op, &choice->plan, &choice->can_invert));
  choice->has_plan = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Switch(Engine *engine, const BasisKind *kind)
{
  engine->strategy.kind      = kind;
  engine->strategy.longest   = 1;
  engine->strategy.chebyshev = PETSC_FALSE;
  engine->choice.prefers_sai = (PetscBool)(kind == &ShiftInvertKind);
  engine->choice.mark_steps  = engine->report->steps;
  engine->choice.mark_time   = engine->window.start;
  engine->window.verdict     = WINDOW_AGAIN;
}

/* Whether the first cycle's H is Hermitian or skew-Hermitian, up to a phase; then so is B on the space that b spans. */
static PetscBool IsNormal(const Basis *basis)
{
  const Dense H            = BasisHessenberg(basis);
  PetscReal   departure[2] = {0, 0};

  for (PetscInt j = 0; j < H.rows; j++) {
    for (PetscInt i = PetscMax(j - 1, 0); i <= j; i++) {
      departure[0] += PetscAbsScalar(At(H, i, j) - PetscConj(At(H, j, i)));
      departure[1] += PetscAbsScalar(At(H, i, j) + PetscConj(At(H, j, i)));
    }
  }
  return (PetscBool)(PetscMin(departure[0], departure[1]) <= 1e-8 * PetscMax(departure[0], departure[1]));
}

/* The series takes cheaper steps in less memory, but cannot adapt to b. Infinite where it does not apply. */
static PetscReal ChebyshevCost(const Engine *engine)
{
  const Operator *op      = &engine->basis.op;
  Segment         segment = SegmentFromEntries(op);
  PetscReal       search  = 0;

  if (!ChebyshevIsEligible(engine) || !IsNormal(&engine->basis)) return INFINITY;
  if (segment.radius == 0) {
    const PetscBool oscillates = (PetscBool)(2 * engine->choice.frequency > engine->window.estimate.norm);

    segment = (Segment){0, oscillates ? engine->choice.frequency : engine->choice.norm / 2,
                        (PetscBool)(oscillates && PetscImaginaryPart(op->phase) == 0)};
    search  = SCOUT_STEPS * CostOfPolynomialStep(op);
  }
  return search + SeriesDegree(segment, op->phase, 1, Digits(engine)) * CostOfChebyshevStep(op) +
         SERIES_SETUP * (PetscReal)SeriesLength(segment, op->phase, 1);
}

static PetscErrorCode ReviewPolynomial(Engine *engine, PetscBool early)
{
  Choice         *choice  = &engine->choice;
  const Window   *window  = &engine->window;
  const Operator *op      = &engine->basis.op;
  const PetscReal product = CostOfProduct(op), span = 1 - window->start,
                  spent = (PetscReal)engine->schedule.steps * CostOfPolynomialStep(op);
  PetscReal   krylov, series = INFINITY, inverted = INFINITY;
  const char *name = "polynomial";

  PetscFunctionBegin;
  /* With solves in every step, a whole cycle is too much to pay for a better forecast. */
  if (early && op->survey.available && op->mass && !op->mass->is_diagonal)
    choice->norm = PetscMax(choice->norm, ROUGH_SHARE * op->survey.norm);
  else if (early && (!op->survey.available || window->estimate.norm < ROUGH_SHARE * op->survey.norm)) PetscFunctionReturn(PETSC_SUCCESS);
  choice->norm =
    PetscMax(choice->norm, PetscMax(window->estimate.norm,
                                    op->survey.available && window->estimate.norm > 0.1 * op->survey.norm ? 0.8 * op->survey.norm : 0));
  if (window->cycles == 1) choice->frequency = window->estimate.frequency;
  krylov = PetscMax(PolynomialCost(engine, span), spent * span / window->length);
  if (early) series = ChebyshevCost(engine);
  if (!choice->sai_has_lost && krylov + choice->forgone > CHEAPEST_SETUP * product) PetscCall(MakePlan(engine));
  if (!choice->sai_has_lost && choice->has_plan && choice->can_invert) {
    const PetscReal solves = ShiftInvertCost(engine, &choice->plan, span);

    /* Over many solves with one matrix, what each could have saved comes to pay for the set-up. */
    if (!choice->has_counted) choice->forgone += PetscMax(PetscMin(krylov, series) - SWITCH_MARGIN * solves, 0);
    inverted            = solves + PetscMax(choice->plan.setup_cost * product - choice->forgone_before, 0);
    choice->has_counted = PETSC_TRUE;
  }
  if (SWITCH_MARGIN * inverted < PetscMin(krylov, series)) {
    Switch(engine, &ShiftInvertKind);
    name = "shift-and-invert";
  } else if (series < krylov - spent) {
    Switch(engine, &PolynomialKind);
    engine->strategy.chebyshev = PETSC_TRUE;
    name                       = "Chebyshev series";
  } else if (engine->report->cycles > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Explain(
    engine,
    "%s, as |tA| is about %.1e with frequencies to %.1e%s; forecast in products: Krylov %.1e, Chebyshev %.1e, shift-and-invert %.1e", name,
    (double)choice->norm, (double)choice->frequency,
    choice->has_plan && !choice->can_invert ? ", and A is matrix-free with no preconditioning matrix" : "", (double)(krylov / product),
    (double)(series / product), (double)(inverted / product)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewShiftInvert(Engine *engine)
{
  Choice         *choice  = &engine->choice;
  const Basis    *basis   = &engine->basis;
  const PetscReal steps   = (PetscReal)(engine->report->steps - choice->mark_steps);
  const PetscReal by_plan = steps * CostOfShiftInvertStep(&basis->op, &basis->shifted.inner.plan);
  const PetscReal spent   = PetscMax(by_plan, (PetscReal)basis->shifted.inner.products * ITERATION_COST * CostOfProduct(&basis->op));

  PetscFunctionBegin;
  if (spent < SWITCH_MARGIN * PolynomialCost(engine, 1 - choice->mark_time) ||
      engine->window.start - choice->mark_time > (1 - choice->mark_time) / 2)
    PetscFunctionReturn(PETSC_SUCCESS);
  Switch(engine, &PolynomialKind);
  choice->sai_has_lost = PETSC_TRUE;
  PetscCall(Explain(engine, "polynomial, as shift-and-invert was tried and proved slower"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the first few steps, a rough b has shown enough. */
PetscBool ChoiceIsEarlyReviewDue(const Engine *engine)
{
  const Basis *basis = &engine->basis;

  return (PetscBool)(engine->choice.automatic && engine->report->steps == EARLY_REVIEW_STEP && BasisIsPolynomial(basis) &&
                     basis->arnoldi.capacity < basis->op.size && basis->op.survey.norm > EARLY_REVIEW_NORM);
}

/* Collective. After a check that has not found convergence; a change of method makes the window start over. */
PetscErrorCode ChoiceReview(Engine *engine)
{
  PetscFunctionBegin;
  if (engine->choice.automatic)
    PetscCall(BasisIsPolynomial(&engine->basis) ? ReviewPolynomial(engine, ChoiceIsEarlyReviewDue(engine)) : ReviewShiftInvert(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If what has failed was our own choice, the polynomial basis gets its turn. */
PetscErrorCode ChoiceFallBack(Engine *engine, const char failure[], PetscBool *fell_back)
{
  Choice         *choice    = &engine->choice;
  const PetscBool chebyshev = engine->strategy.chebyshev;

  PetscFunctionBegin;
  *fell_back =
    (PetscBool)(choice->automatic && (chebyshev || (!BasisIsPolynomial(&engine->basis) && !InnerIsUsers(&engine->basis.shifted.inner))));
  if (!*fell_back) PetscFunctionReturn(PETSC_SUCCESS);
  Switch(engine, &PolynomialKind);
  *(chebyshev ? &choice->chebyshev_has_lost : &choice->sai_has_lost) = PETSC_TRUE;
  PetscCall(
    Explain(engine, "polynomial, as %s failed (%s)", chebyshev ? "the Chebyshev series" : "the inner solve of shift-and-invert", failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
