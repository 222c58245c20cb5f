/*
   The automatic choice has one rule: take the cheapest forecast, and forecast again whenever something new is known. News comes from the
   analysis, or from a method that has cost twice its forecast. That method is then taken to need as much again, and so on at each doubling.
   Nothing of this outlasts the solve.
*/
#include "choice.h"

void ChoiceOffer(Choice *choice, PetscInt count, Method *const methods[])
{
  choice->count   = count;
  choice->current = 0;
  for (PetscInt i = 0; i < count; i++) choice->candidate[i] = (Candidate){.method = methods[i]};
}

/* For this share of the interval. The solves so far are the best guess at how many more will use a set-up. */
static PetscReal Price(const Choice *choice, PetscInt i, PetscReal remaining)
{
  const Candidate *candidate = &choice->candidate[i];

  return candidate->has_failed
           ? INFINITY
           : candidate->cost.setup / (PetscReal)choice->solves + PetscMax(candidate->cost.run * remaining, candidate->least);
}

/* Other than the current one; negative if there is none. */
static PetscInt Cheapest(const Choice *choice, PetscReal remaining, PetscReal *price)
{
  PetscInt best = -1;

  *price = INFINITY;
  for (PetscInt i = 0; i < choice->count; i++) {
    if (i == choice->current || !(Price(choice, i, remaining) < *price)) continue;
    best   = i;
    *price = Price(choice, i, remaining);
  }
  return best;
}

/* The price of the next best method. */
PetscReal ChoiceAlternative(const Choice *choice)
{
  PetscReal price;

  (void)Cheapest(choice, 1, &price);
  return price;
}

static PetscBool NeedsProbe(const Method *method, const Budget *budget)
{
  const MethodOps *ops = method->ops;

  if (ops->is_direct || budget->growth.evidence > EVIDENCE_EXCLUDED) return PETSC_FALSE;
  if (budget->growth.evidence == EVIDENCE_EXCLUDED)
    return (PetscBool)(!ops->is_polynomial || (ops->longest_window && ops->longest_window(method, budget, 1) < 1));
  return (PetscBool)!budget->growth.evidence;
}

/* A polynomial in B is rounded by eps |B|, and some ten times that with the powers of a source. */
static PetscBool NeedsPerturbedRuns(const MethodOps *ops, const Budget *budget, const Question *question)
{
  const PetscReal rounding = (question->source->terms > 1 ? 20 : 2) * PETSC_MACHINE_EPSILON * question->norm * budget->growth.amplification;

  return (PetscBool)(ops->is_direct || (ops->is_polynomial && rounding > budget->solve_tolerance));
}

/* Collective. */
static PetscErrorCode Forecast(Choice *choice, const Budget *budget)
{
  const Spectrum *spectrum = ChoiceMethod(choice)->spectrum;
  Question       *question = &choice->question;

  PetscFunctionBegin;
  if (isfinite(SpectrumLikelyNorm(spectrum))) {
    question->norm      = SpectrumLikelyNorm(spectrum);
    question->frequency = RangeMagnitude(BoxInFrame(SpectrumLikelyBox(spectrum), 1).imaginary);
  }
  question->to_beat = INFINITY;
  for (PetscInt i = 0; i < choice->count; i++) {
    Candidate       *candidate = &choice->candidate[i];
    const MethodOps *ops       = candidate->method->ops;

    candidate->cost = NO_CHANCE;
    if (candidate->has_failed || (i && question->norm == 0 && !question->is_last_resort)) continue;
    PetscCall(ops->cost(candidate->method, budget, question, &candidate->cost));
    if (NeedsProbe(candidate->method, budget)) candidate->cost.setup += PROBE_SHARE * candidate->cost.run;
    if (NeedsPerturbedRuns(ops, budget, question)) candidate->cost.run *= ops->is_direct ? PERTURBED_RUNS : PERTURBED_RUNS - 1;
    if (!question->is_last_resort) question->to_beat = PetscMin(question->to_beat, (PetscReal)choice->solves * Price(choice, i, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explain(Choice *choice, const char former[], const char why[])
{
  const Method *method = ChoiceMethod(choice);
  char *text = choice->reason, *const end = text + sizeof(choice->reason);

  PetscFunctionBegin;
  if (why) (void)snprintf(text, sizeof(choice->reason), "%s, as %s failed: %s", method->ops->name, former, why);
  else
    text +=
      snprintf(text, sizeof(choice->reason), "%s, as |tA| is about %.1e with frequencies to %.1e; forecast in products:", method->ops->name,
               (double)choice->question.norm, (double)choice->question.frequency);
  for (PetscInt i = 0; i < choice->count && !why; i++)
    if (isfinite(Price(choice, i, 1)))
      text += snprintf(text, (size_t)(end - text), " %s %.1e", choice->candidate[i].method->ops->name,
                       (double)(Price(choice, i, 1) / OperatorMatMultCost(method->op)));
  PetscCall(PetscInfo(method->op->owner, "Method: %s\n", choice->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The current method starts on the whole interval. */
void ChoiceRestartCount(Choice *choice)
{
  choice->spent = 0;
  choice->review =
    choice->count > 1 ? 2 * PetscMax(choice->candidate[choice->current].cost.run, choice->candidate[choice->current].least) : INFINITY;
}

/* `why` is the failure of the current method, or NULL. */
PetscErrorCode ChoiceSwitch(Choice *choice, PetscInt next, const char why[])
{
  const char *former = ChoiceMethod(choice)->ops->name;

  PetscFunctionBegin;
  choice->current = next;
  ChoiceRestartCount(choice);
  PetscCall(Explain(choice, former, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. While the current method has done no work that a change would lose. */
PetscErrorCode ChoiceMake(Choice *choice, const Budget *budget)
{
  PetscReal price;
  PetscInt  best;

  PetscFunctionBegin;
  if (choice->count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Forecast(choice, budget));
  best = Cheapest(choice, 1, &price);
  if (price < Price(choice, choice->current, 1)) PetscCall(ChoiceSwitch(choice, best, NULL));
  else if (!choice->question.is_last_resort) PetscCall(ChoiceSwitch(choice, choice->current, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Before each solve, and after the offer. */
PetscErrorCode ChoiceBegin(Choice *choice, const Problem *problem, const Budget *budget)
{
  const Operator *op = ChoiceMethod(choice)->op;

  PetscFunctionBegin;
  choice->solves   = choice->version == op->version ? PetscMin(choice->solves, PETSC_MAX_INT - 1) + 1 : 1;
  choice->version  = op->version;
  choice->question = (Question){.source = &problem->source, .outputs = problem->outputs, .first_output = problem->times[0]};
  for (const Candidate *candidate = choice->candidate; candidate < choice->candidate + choice->count; candidate++)
    if (candidate->method->ops->begin) PetscCall(candidate->method->ops->begin(candidate->method));
  PetscCall(ChoiceMake(choice, budget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After an outcome that leaves this share of the interval to do. */
PetscErrorCode ChoiceReview(Choice *choice, const Budget *budget, const Outcome *outcome, PetscReal remaining)
{
  Candidate *current = &choice->candidate[choice->current];
  PetscReal  price;
  PetscInt   best;

  PetscFunctionBegin;
  if (choice->spent <= choice->review) PetscFunctionReturn(PETSC_SUCCESS);
  choice->question.norm      = PetscMax(choice->question.norm, outcome->norm);
  choice->question.frequency = PetscMax(choice->question.frequency, outcome->frequency);
  current->least             = choice->spent;
  PetscCall(Forecast(choice, budget));
  choice->review = 2 * PetscMax(choice->spent, current->cost.run);
  best           = Cheapest(choice, remaining, &price);
  if (!(price < PetscMax(current->cost.run * remaining, current->least))) PetscFunctionReturn(PETSC_SUCCESS);
  /* It would have to do its work again. */
  current->least *= 2;
  PetscCall(ChoiceSwitch(choice, best, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The current method cannot solve this problem, so the cheapest of the others takes over, if it costs at most `most`. */
PetscErrorCode ChoiceFallBack(Choice *choice, const Budget *budget, const char why[], PetscReal most, PetscBool *has_switched)
{
  PetscReal price;
  PetscInt  best;

  PetscFunctionBegin;
  *has_switched = PETSC_FALSE;
  if (choice->count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  choice->candidate[choice->current].has_failed = choice->question.is_last_resort = PETSC_TRUE;
  PetscCall(Forecast(choice, budget));
  best          = Cheapest(choice, 1, &price);
  *has_switched = (PetscBool)(best >= 0 && price <= most);
  if (*has_switched) PetscCall(ChoiceSwitch(choice, best, why));
  PetscFunctionReturn(PETSC_SUCCESS);
}
