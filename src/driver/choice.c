/*
   The automatic choice. Each method forecasts its own cost. One that needs no set-up is taken on what the entries show; one that
   does must wait for a few steps of the first method, which show how much of the spectrum the state excites. A method hands over
   when it fails, or when it has spent more than another would need for the rest. One that would be far cheaper than all others if
   the state spared it what the entries allow gets a short trial.
*/
#include "course.h"

/* A change of method, and any set-up, must promise this gain. */
#define SWITCH_MARGIN 1.3
/* If the first steps show this share of the norm, the state is rough and a Krylov basis has little to adapt to. */
#define ROUGH_SHARE 0.3
/* A look at the state takes up to this many products, and is skipped if that is over a tenth of the best forecast. */
#define LOOK_PRODUCTS 30
/* Forecasts are made again when the norm has grown by this factor, and forgotten when the time changes by it. */
#define STALE_RATIO 2
/* Measured: a polynomial method that fights its rounding errors with shorter windows takes about this many times its forecast. */
#define ROUNDING_PENALTY 10

/* A trial must promise this gain, and ends once it has wasted this share of the next best price. */
#define TRIAL_ODDS  8
#define TRIAL_SHARE 0.15

/* Keeps what is learnt if the methods are the same as before. */
void MarchOffer(March *march, PetscInt count, Method *const methods[])
{
  Choice   *choice  = &march->choice;
  PetscBool is_same = (PetscBool)(choice->count == count);

  for (PetscInt i = 0; i < count; i++) is_same = (PetscBool)(is_same && choice->candidate[i].method == methods[i]);
  if (is_same) return;
  *choice = (Choice){.count = count};
  for (PetscInt i = 0; i < count; i++) choice->candidate[i].method = methods[i];
}

static PetscReal PriceOfTrial(const Candidate *candidate)
{
  return candidate->cost.hope > 0 && !candidate->has_disappointed ? TRIAL_ODDS * (candidate->cost.setup + candidate->cost.hope) : INFINITY;
}

/* Over many solves with one matrix, what each could have saved comes to pay for a set-up. */
static PetscReal PriceOfRest(const Course *course, PetscInt i)
{
  const Choice    *choice    = &course->march->choice;
  const Candidate *candidate = &choice->candidate[i];
  const PetscReal  run       = PetscMin(candidate->penalty * candidate->cost.run * (1 - course->window.start), PriceOfTrial(candidate));

  if (candidate->has_failed) return INFINITY;
  return i != choice->current && candidate->cost.setup > 0 ? run + PetscMax(candidate->cost.setup - choice->forgone_before, 0) : run;
}

/* A polynomial in B is rounded by eps |B|, and some ten times that with the powers of a source. Other methods are not, if B only damps. */
static PetscBool IsNearRounding(const Course *course)
{
  const Choice   *choice   = &course->march->choice;
  const PetscReal rounding = (course->problem->source.terms ? 20 : 2) * PETSC_MACHINE_EPSILON * choice->norm;

  return (PetscBool)(rounding > course->problem->tolerance && choice->norm > PetscMax(4 * choice->frequency, 100));
}

/* Collective. With `in_full`, no method may spare itself the trouble. */
static PetscErrorCode Forecast(Course *course, PetscReal norm, PetscReal frequency, PetscBool in_full)
{
  Choice   *choice   = &course->march->choice;
  Question  question = {&course->problem->source, norm, frequency, course->problem->outputs, INFINITY, in_full};
  PetscReal least    = INFINITY;

  PetscFunctionBegin;
  choice->norm      = norm;
  choice->frequency = frequency;
  choice->forgone   = choice->forgone_before;
  for (Candidate *candidate = choice->candidate; candidate < choice->candidate + choice->count; candidate++) {
    const MethodOps *ops = candidate->method->ops;

    candidate->cost = NO_CHANCE;
    if (candidate->has_failed || (ops->accepts && !ops->accepts(candidate->method, &course->budget))) continue;
    if (!in_full) question.to_beat = least + choice->forgone_before;
    PetscCall(ops->cost(candidate->method, &course->budget, &question, &candidate->cost));
    if (ops->is_polynomial && IsNearRounding(course)) candidate->cost.run *= ROUNDING_PENALTY;
    if (candidate->cost.setup == 0) least = PetscMin(least, candidate->penalty * candidate->cost.run);
    else if (isfinite(least)) choice->forgone += PetscMax(least - SWITCH_MARGIN * candidate->cost.run, 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other than the present one; negative if there is none. */
static PetscInt Cheapest(const Course *course, PetscReal *price)
{
  const Choice *choice = &course->march->choice;
  PetscInt      best   = -1;

  *price = INFINITY;
  for (PetscInt i = 0; i < choice->count; i++) {
    if (i == choice->current || !(PriceOfRest(course, i) < *price)) continue;
    best   = i;
    *price = PriceOfRest(course, i);
  }
  return best;
}

static PetscErrorCode Explain(Course *course, const char *former, const char *why)
{
  Choice *choice = &course->march->choice;
  char *text = choice->reason, *const end = text + sizeof(choice->reason);

  PetscFunctionBegin;
  if (why) (void)snprintf(text, sizeof(choice->reason), "%s, as %s failed: %s", MarchMethod(course->march)->ops->name, former, why);
  else {
    text += snprintf(text, sizeof(choice->reason),
                     "%s, as |tA| is about %.1e with frequencies to %.1e; forecast in products:", MarchMethod(course->march)->ops->name,
                     (double)choice->norm, (double)choice->frequency);
    for (PetscInt i = 0; i < choice->count; i++)
      if (isfinite(PriceOfRest(course, i)))
        text += snprintf(text, (size_t)(end - text), " %s %.1e", choice->candidate[i].method->ops->name,
                         (double)((PriceOfRest(course, i) + (i == choice->current ? choice->candidate[i].cost.setup : 0)) /
                                  OperatorMatMultCost(course->march->op)));
  }
  PetscCall(PetscInfo(course->march->observer.object, "Method: %s\n", choice->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChoiceSwitch(Course *course, PetscInt next, const char why[])
{
  Choice     *choice = &course->march->choice;
  const char *former = MarchMethod(course->march)->ops->name;

  PetscFunctionBegin;
  choice->current                    = next;
  choice->is_tentative               = PETSC_FALSE;
  choice->spent                      = 0;
  course->longest                    = 1;
  course->pass.milestone.first_cycle = course->report->cycles;
  course->pass.milestone.cycles      = 0;
  course->pass.milestone.time        = 0;
  /* It then owes nothing to what is known of growth. */
  if (MarchMethod(course->march)->ops->measures_errors && course->window.start > 0) course->pass.is_over = PETSC_TRUE;
  PetscCall(Explain(course, former, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode ChoiceBegin(Course *course)
{
  Choice         *choice = &course->march->choice;
  const Operator *op     = course->march->op;

  PetscFunctionBegin;
  if (choice->version != op->version || choice->phase != op->phase || choice->scale > STALE_RATIO * op->scale ||
      op->scale > STALE_RATIO * choice->scale) {
    choice->version = op->version;
    choice->phase   = op->phase;
    choice->scale   = op->scale;
    choice->forgone = 0;
    for (PetscInt i = 0; i < choice->count; i++)
      choice->candidate[i] = (Candidate){choice->candidate[i].method, NO_CHANCE, 1, PETSC_FALSE, PETSC_FALSE};
  }
  choice->forgone_before = choice->forgone;
  choice->current        = 0;
  choice->norm = choice->frequency = choice->spent = 0;
  choice->is_tentative                             = PETSC_FALSE;
  for (PetscInt i = 0; i < choice->count; i++) {
    Method *method = choice->candidate[i].method;

    choice->candidate[i].has_failed = PETSC_FALSE;
    if (method->ops->begin) PetscCall(method->ops->begin(method));
  }
  PetscCall(PetscStrncpy(choice->reason, "polynomial, as nothing shows that another method would pay", sizeof(choice->reason)));
  PetscCall(ChoiceMake(course));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The first choice, as soon as the size of B is known; and again if a scout comes before any work, as it knows better. */
PetscErrorCode ChoiceMake(Course *course)
{
  Choice         *choice     = &course->march->choice;
  const Operator *op         = course->march->op;
  const PetscReal norm       = SpectrumLikelyNorm(&course->march->spectrum);
  const PetscBool is_sighted = (PetscBool)(course->march->spectrum.sighting.steps > 0);
  const PetscBool has_news =
    (PetscBool)(choice->norm == 0 || (is_sighted && !choice->is_sighted && !course->report->cycles && !choice->is_tentative));
  PetscReal price;
  PetscInt  best;

  PetscFunctionBegin;
  if (choice->count == 1 || !has_news || choice->current || !isfinite(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  choice->is_sighted = is_sighted;
  PetscCall(Forecast(course, norm, RangeReach(BoxInFrame(SpectrumLikelyBox(&course->march->spectrum), 1).imaginary), PETSC_FALSE));
  best = Cheapest(course, &price);
  if (best >= 0 && (choice->candidate[best].cost.setup > 0 ? SWITCH_MARGIN : 1) * price < PriceOfRest(course, 0)) {
    choice->is_tentative = (PetscBool)(choice->candidate[best].cost.setup > 0 && 10 * OperatorProductsCost(op, LOOK_PRODUCTS) < price);
    if (!choice->is_tentative) choice->current = best;
  }
  if (!choice->is_tentative) PetscCall(Explain(course, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After an outcome that is not final. */
PetscErrorCode ChoiceReview(Course *course, PetscBool *has_switched)
{
  Choice         *choice  = &course->march->choice;
  const Outcome  *outcome = &course->outcome;
  Candidate      *present = &choice->candidate[choice->current];
  const PetscReal span    = 1 - course->window.start;
  PetscReal       price, expected, overrun;
  PetscInt        best;

  PetscFunctionBegin;
  *has_switched = PETSC_FALSE;
  /* Runs that measure rounding errors judge one method. */
  if (choice->count == 1 || course->remedies.run) PetscFunctionReturn(PETSC_SUCCESS);
  if (choice->is_tentative && outcome->norm < ROUGH_SHARE * choice->norm) {
    if (!outcome->ended_cycle) PetscFunctionReturn(PETSC_SUCCESS);
    if (outcome->norm < ROUGH_SHARE / 3 * choice->norm) choice->norm = 0;
  }
  choice->is_tentative = PETSC_FALSE;
  if (outcome->norm > STALE_RATIO * choice->norm) {
    PetscCall(Forecast(course, outcome->norm, outcome->frequency > 0 ? outcome->frequency : choice->frequency, PETSC_FALSE));
    PetscCall(Explain(course, NULL, NULL));
  }
  /* A trial that has used up its share goes on only at a pace that beats the others. */
  if (PriceOfTrial(present) < present->penalty * present->cost.run && Cheapest(course, &price) >= 0 &&
      choice->spent > TRIAL_SHARE * price && choice->spent * span > price * course->window.start)
    present->has_disappointed = PETSC_TRUE;
  expected = PriceOfRest(course, choice->current);
  /* Methods that were ruled out by the forecast get another chance at each doubling of the excess. */
  if (choice->spent > STALE_RATIO * present->penalty * present->cost.run) {
    present->penalty = choice->spent / present->cost.run;
    PetscCall(Forecast(course, choice->norm, choice->frequency, PETSC_FALSE));
  }
  best = Cheapest(course, &price);
  /* What has been spent says nothing of what is left while the forecast roughly holds. */
  overrun = choice->spent > STALE_RATIO * present->cost.run ? choice->spent * PetscMin(span / course->window.length, 1) : 0;
  if (best < 0 || !(SWITCH_MARGIN * price < PetscMax(expected, overrun))) PetscFunctionReturn(PETSC_SUCCESS);
  if (SWITCH_MARGIN * price >= expected)
    present->penalty = PetscMax(present->penalty, STALE_RATIO * choice->spent / (present->cost.run * span));
  *has_switched = PETSC_TRUE;
  PetscCall(ChoiceSwitch(course, best, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A method that measures its own errors and costs at most `most`; negative if there is none. */
PetscErrorCode ChoiceFindMeasurer(Course *course, PetscReal most, PetscInt *found)
{
  Choice        *choice   = &course->march->choice;
  const Question question = {&course->problem->source, choice->norm, choice->frequency, course->problem->outputs, most, PETSC_TRUE};

  PetscFunctionBegin;
  *found = -1;
  for (PetscInt i = 0; i < choice->count; i++) {
    Candidate *candidate = &choice->candidate[i];

    if (candidate->has_failed || !candidate->method->ops->measures_errors) continue;
    PetscCall(candidate->method->ops->cost(candidate->method, &course->budget, &question, &candidate->cost));
    if (candidate->cost.run <= most) *found = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The present method cannot solve this problem, so the cheapest of the others gets its turn. */
PetscErrorCode ChoiceFallBack(Course *course, const char why[], PetscReal most, PetscBool *has_switched)
{
  Choice   *choice = &course->march->choice;
  PetscReal price;
  PetscInt  best;

  PetscFunctionBegin;
  *has_switched = PETSC_FALSE;
  if (choice->count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  choice->candidate[choice->current].has_failed = choice->candidate[choice->current].has_disappointed = PETSC_TRUE;
  choice->candidate[choice->current].penalty *= 1e3;
  PetscCall(Forecast(course, choice->norm, choice->frequency, PETSC_TRUE));
  best          = Cheapest(course, &price);
  *has_switched = (PetscBool)(best >= 0 && price <= most);
  if (*has_switched) PetscCall(ChoiceSwitch(course, best, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}
