/*
   The automatic choice of basis and restart length. Every solve begins with a polynomial cycle, which is cheap and
   shows the norm and the frequencies that b excites. Shift-and-invert takes over when its forecast cost is lower, or
   when the polynomial basis has spent what it would cost; it hands back if it falls behind in turn.
*/
#include "cost.h"
#include "engine.h"

/* A change of basis must promise this gain. */
#define SWITCH_MARGIN 1.3
/* No set-up is cheaper than this many products, so a shorter forecast needs no plan. */
#define CHEAPEST_SETUP 200
/* Steps of shift-and-invert on a diffusion problem, and the further steps for each radian of undamped oscillation. */
#define SAI_STEPS            22
#define SAI_STEPS_PER_RADIAN 6
/* An oscillation that decays by exp(DAMPED) no longer counts. */
#define DAMPED 18
/* Above this many entries in a row, saving products matters more than keeping the basis in cache. */
#define CHEAP_ROW    20
#define SHORTEST_NCV 10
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
  PetscReal       length = kind == &PolynomialKind ? POLYNOMIAL_NCV : SAI_NCV;

  if (engine->problem->ncv) return engine->problem->ncv;
  if (kind == &PolynomialKind && op->survey.available && op->entries_per_row <= CHEAP_ROW && op->size > 10 * POLYNOMIAL_NCV) {
    const PetscReal for_stiffness   = 6 + 0.2 * PetscSqrtReal(op->survey.norm),
                    for_oscillation = op->survey.damping < DAMPED ? op->survey.frequency / 10 : 0;

    length = PetscClipInterval(PetscMax(for_stiffness, for_oscillation), SHORTEST_NCV, POLYNOMIAL_NCV);
  }
  return PetscMin((PetscInt)length, op->size);
}

/* Collective. What earlier solves have learnt is kept while the matrix stays the same. */
PetscErrorCode ChoiceBegin(Engine *engine)
{
  Choice         *choice = &engine->choice;
  const Operator *op     = &engine->basis.op;
  const PetscReal ratio  = choice->scale / op->scale;

  PetscFunctionBegin;
  choice->automatic = (PetscBool)(engine->settings.basis == MFN_KRYLOVRICHARDSON_BASIS_AUTO);
  if (!choice->automatic || !StampEqual(choice->stamp, op->stamp) || !(ratio > 0.5 && ratio < 2) || choice->phase != op->phase)
    *choice = (Choice){.automatic = choice->automatic, .stamp = op->stamp, .scale = op->scale, .phase = op->phase};
  choice->mark_steps = 0;
  choice->mark_time  = 0;
  choice->has_plan   = PETSC_FALSE;
  engine->strategy.kind =
    engine->settings.basis == MFN_KRYLOVRICHARDSON_BASIS_SAI || choice->prefers_sai ? &ShiftInvertKind : &PolynomialKind;
  if (choice->automatic && !choice->reason[0]) PetscCall(Explain(engine, "polynomial, as it converged before a change could pay"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fitted to restarted runs on diffusion, convection and wave problems. */
static PetscReal PolynomialCost(const Engine *engine, PetscReal span)
{
  const Choice   *choice = &engine->choice;
  const PetscReal m = (PetscReal)ChoiceRestartLength(engine, &PolynomialKind), norm = choice->norm * span;
  const PetscReal steps = PetscSqrtReal(12 * norm) + norm / (2 * m) + 1.2 * choice->frequency * span;

  return steps * (CostOfPolynomialStep(&engine->basis.op) + 2 * CostOfCheck(PETSC_TRUE, m, PetscLog2Real(norm + 2)) / m);
}

/* Without its set-up. The field of values is taken as a parabola through the largest frequency. */
static PetscReal ShiftInvertCost(const Engine *engine, const Plan *plan, PetscReal span)
{
  const Choice   *choice  = &engine->choice;
  const Survey   *survey  = &engine->basis.op.survey;
  const PetscReal damping = PetscMax(choice->norm - 2 * choice->frequency, 0) * span;
  const PetscReal seen    = choice->frequency * span * PetscMin(1, PetscSqrtReal(DAMPED / (damping + 1)) / 2);
  const PetscReal steps = SAI_STEPS + SAI_STEPS_PER_RADIAN * PetscMax(seen, survey->damping * span < DAMPED ? survey->frequency * span : 0);

  return steps *
         (CostOfShiftInvertStep(&engine->basis.op, plan) + CostOfCheck(PETSC_FALSE, SAI_STEPS, PetscLog2Real(choice->norm + 2)) / 4);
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
  engine->choice.prefers_sai = (PetscBool)(kind == &ShiftInvertKind);
  engine->choice.mark_steps  = engine->report->steps;
  engine->choice.mark_time   = engine->window.start;
  engine->window.verdict     = WINDOW_AGAIN;
}

static PetscErrorCode ReviewPolynomial(Engine *engine)
{
  Choice         *choice  = &engine->choice;
  const Operator *op      = &engine->basis.op;
  const PetscReal product = CostOfProduct(op), span = 1 - engine->window.start;
  const PetscReal spent = (PetscReal)engine->schedule.steps * CostOfPolynomialStep(op);
  PetscReal       polynomial, inverted;

  PetscFunctionBegin;
  choice->norm      = PetscMax(choice->norm, engine->window.estimate.norm);
  choice->frequency = engine->window.cycles == 1 ? engine->window.estimate.frequency : choice->frequency;
  polynomial        = PetscMax(PolynomialCost(engine, span), spent * span / engine->window.length);
  if (choice->sai_has_lost || polynomial + choice->forgone < CHEAPEST_SETUP * product) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakePlan(engine));
  if (!choice->can_invert) {
    if (engine->report->cycles == 1) PetscCall(Explain(engine, "polynomial, as A is matrix-free and there is no preconditioning matrix"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  inverted = ShiftInvertCost(engine, &choice->plan, span);
  /* Over many solves with one matrix, what each could have saved comes to pay for the set-up. */
  if (engine->report->cycles == 1) choice->forgone += PetscMax(polynomial - SWITCH_MARGIN * inverted, 0);
  inverted += choice->plan.setup_cost * product;
  if (polynomial > SWITCH_MARGIN * inverted || choice->forgone > SWITCH_MARGIN * choice->plan.setup_cost * product)
    Switch(engine, &ShiftInvertKind);
  if (choice->prefers_sai || engine->report->cycles == 1)
    PetscCall(Explain(
      engine, "%s, as |tA| is about %.1e with frequencies to %.1e: in products, polynomials would cost %.1e and shift-and-invert %.1e%s",
      choice->prefers_sai ? "shift-and-invert" : "polynomial", (double)choice->norm, (double)choice->frequency,
      (double)(polynomial / product), (double)(inverted / product),
      choice->prefers_sai && polynomial <= SWITCH_MARGIN * inverted ? ", but its set-up serves repeated solves" : ""));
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

/* Collective. After a cycle that has not converged; a change of basis makes the window start over. */
PetscErrorCode ChoiceReview(Engine *engine)
{
  PetscFunctionBegin;
  if (engine->choice.automatic) PetscCall(BasisIsPolynomial(&engine->basis) ? ReviewPolynomial(engine) : ReviewShiftInvert(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the failed inner solver was our own choice, the polynomial basis gets its turn. */
PetscErrorCode ChoiceFallBack(Engine *engine, const char failure[], PetscBool *fell_back)
{
  PetscFunctionBegin;
  *fell_back = (PetscBool)(engine->choice.automatic && !BasisIsPolynomial(&engine->basis) && !InnerIsUsers(&engine->basis.shifted.inner));
  if (!*fell_back) PetscFunctionReturn(PETSC_SUCCESS);
  Switch(engine, &PolynomialKind);
  engine->choice.sai_has_lost = PETSC_TRUE;
  PetscCall(Explain(engine, "polynomial, as the inner solve of shift-and-invert failed (%s)", failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
