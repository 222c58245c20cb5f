/* Lays out the time windows, shares the tolerance among them, and adds up their errors. */
#include "attempt.h"

/* Of the tolerance; the rest is for the difference between the exact solution's norm and ours. */
#define USABLE_SHARE 0.95
/* About this many windows get a share of the tolerance however short they are, as a stiff initial layer needs. */
#define LAYER_WINDOWS 30
/* A window aims lower, by at most this, for the growth of its errors and the decay of the solution that lie ahead. A few steps now are
   cheaper than a second attempt. A perturbed run has no such limit, as its solution may be free of that growth. */
#define MOST_FORESIGHT 1e3

/* Each perturbed run has another first window. A polynomial method pays for that by the root of its length, so there it is short.
   The figures only have to be no simple fractions. */
static PetscReal PerturbedShare(const Attempt *attempt)
{
  const PetscReal run = (PetscReal)(attempt->budget.perturbed_run - 1);

  if (run <= 0 || attempt->window.start > 0 || attempt->method->ops->is_direct) return 1;
  return attempt->method->ops->is_polynomial ? 0.013 * run : 1 / (1 + 0.9 * run);
}

PetscReal AttemptLongestWindow(const Attempt *attempt)
{
  const Method   *method = attempt->method;
  const PetscReal next   = attempt->is_probe ? 1 : attempt->problem->times[attempt->first_output];

  return PerturbedShare(attempt) *
         PetscMin(attempt->longest, method->ops->longest_window ? method->ops->longest_window(method, &attempt->budget, next) : 1);
}

/* Equal windows, so that the last is no sliver. */
static PetscReal ChooseEnd(const Attempt *attempt)
{
  const Problem  *problem = attempt->problem;
  const PetscReal start = attempt->window.start, pieces = PetscCeilReal((1 - start) / AttemptLongestWindow(attempt));
  const PetscInt  beyond = attempt->first_output + problem->sink.vectors;
  const PetscReal end    = pieces <= 1 ? 1 : start + (1 - start) / pieces;

  return problem->sink.vectors && beyond < problem->outputs ? PetscMin(end, problem->times[beyond - 1]) : end;
}

static PetscReal ShareOfWindow(const Attempt *attempt)
{
  const PetscReal layer = LAYER_WINDOWS / (2 * PetscSqr((PetscReal)(LAYER_WINDOWS + attempt->stores->ledger.count)));
  const PetscReal even  = attempt->window.length / (1 - attempt->window.start);

  return attempt->unspent * (even + (1 - even) * layer);
}

/* The solution is taken to go on as in the last window, and before that to decay as fast as B allows. */
static void ShareTolerance(Attempt *attempt)
{
  Budget         *budget = &attempt->budget;
  const PetscReal ahead = 1 - attempt->window.end, rate = budget->growth.rate;
  const PetscReal likely =
    attempt->window.start > 0 ? attempt->solution_rate : BoxInFrame(SpectrumLikelyBox(&attempt->context->spectrum), 1).real.low;
  const PetscReal growth = PetscExpReal(PetscMax(rate - PetscMax(likely, 0), 0) * ahead);

  budget->tolerance = USABLE_SHARE * attempt->tightening * attempt->problem->tolerance * ShareOfWindow(attempt) /
                      PetscMin(growth, budget->perturbed_run ? PetscSqrtReal(DBL_MAX) : MOST_FORESIGHT);
  budget->decay_ahead =
    ahead > 0 && !attempt->is_probe ? PetscClipInterval(PetscExpReal((likely - PetscMin(rate, 0)) * ahead), 1 / MOST_FORESIGHT, 1) : 1;
  if (attempt->problem->sink.measure) budget->decay_ahead *= USUAL_DECAY;
}

/* Collective. Sets the end, and with it the outputs and the share of the tolerance. */
PetscErrorCode AttemptPlaceWindow(Attempt *attempt)
{
  const Problem   *problem = attempt->problem;
  Window          *window  = &attempt->window;
  const PetscReal *outputs = problem->times + attempt->first_output;
  PetscReal       *times;
  Vec             *results;

  PetscFunctionBegin;
  window->end    = ChooseEnd(attempt);
  window->length = window->end - window->start;
  for (attempt->outputs = 0; attempt->first_output + attempt->outputs < problem->outputs && outputs[attempt->outputs] <= window->end;)
    attempt->outputs++;
  window->count        = attempt->outputs + (!attempt->outputs || outputs[attempt->outputs - 1] < window->end);
  window->first_judged = attempt->is_probe ? window->count - 1 : 0;
  PetscCall(BufferReserve(&attempt->stores->times, 2 * window->count + 1, &times));
  PetscCall(BufferReserve(&attempt->stores->results, window->count, &results));
  window->times   = times;
  window->norms   = times + window->count;
  window->results = results;
  for (PetscInt k = 0; k < window->count; k++) {
    /* An end that is no output borrows the next output's vector. */
    results[k]       = problem->results[attempt->first_output + k];
    times[k]         = k < attempt->outputs ? (outputs[k] - window->start) / window->length : 1;
    window->norms[k] = window->state_norm;
  }
  window->norms[window->count] = window->state_norm;
  ShareTolerance(attempt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At an output of this norm. No window gets its rounding errors below about an eighth of the baseline, which is a worst case. */
static Error WindowError(const Attempt *attempt, const Estimate *estimate, PetscReal norm)
{
  const Window   *window   = &attempt->window;
  const PetscReal baseline = estimate->baseline * PetscMin(window->state_norm, window->norms[window->count]) / 8;
  const PetscReal alike    = estimate->truncation + estimate->relative * PetscMax(attempt->budget.floor, norm);

  return (Error){alike + estimate->rounding + estimate->inner, PetscMin(estimate->rounding, baseline),
                 alike + (estimate->is_inner_cut_short ? estimate->inner : 0)};
}

/* The whole error at a time in the window where the solution has this norm. */
Error AttemptError(const Attempt *attempt, const Estimate *estimate, PetscReal time, PetscReal norm)
{
  const Growth    *growth = &attempt->budget.growth;
  const PetscReal *last = &attempt->window.norms[attempt->window.count - 1], gain = last[0] > 0 ? last[1] / last[0] : 1; /* of the metric */
  /* Short of a proof, errors are taken to grow at least as the solution has. */
  const PetscBool follows = (PetscBool)(!attempt->budget.has_source && growth->evidence < EVIDENCE_DECLARED);
  const Error     earlier = LedgerCarry(&attempt->stores->ledger, time, estimate->rate, follows ? norm * gain / growth->amplification : 0);

  if (attempt->method->ops->is_direct) return ErrorPlus(WindowError(attempt, estimate, norm), growth->amplification, earlier);
  return ErrorPlus((Error){0}, growth->amplification,
                   ErrorPlus(earlier, PetscExpReal(estimate->rate * (time - attempt->window.end)), WindowError(attempt, estimate, norm)));
}

/* Collective. Makes the end of an accepted window the start of the next. */
PetscErrorCode AttemptLeaveWindow(Attempt *attempt)
{
  const Budget   *budget = &attempt->budget;
  Window         *window = &attempt->window;
  const PetscReal norm = window->norms[window->count - 1], size = window->norms[window->count];
  const Error     error = WindowError(attempt, &attempt->outcome.estimate, norm);

  PetscFunctionBegin;
  PetscCall(LedgerAppend(&attempt->stores->ledger, (LedgerEntry){window->end, size, error}));
  if (error.total > 0)
    attempt->unspent -= ShareOfWindow(attempt) * PetscMin(error.total / BudgetAllowance(budget, PetscMax(budget->floor, norm)), 1);
  attempt->solution_rate = window->state_norm > 0 && size > 0 ? PetscLogReal(size / window->state_norm) / window->length : 0;
  attempt->first_output += attempt->outputs;
  PetscCall(ColumnsSetUp(&attempt->stores->checkpoint, window->results[window->count - 1], 1));
  PetscCall(ColumnsGet(&attempt->stores->checkpoint, 0, &window->state));
  PetscCall(VecCopy(window->results[window->count - 1], window->state));
  window->start      = window->end;
  window->state_norm = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
