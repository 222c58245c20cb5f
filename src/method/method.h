/* A method is one way to cross one time window. The march tells it what is wanted, and it returns what happened. */
#ifndef MFNRES_METHOD_H
#define MFNRES_METHOD_H

#include "inner/inner.h"
#include "spectrum/spectrum.h"
#include <mfnres.h>

/* A piece of the time interval that is solved to convergence before the next begins. */
typedef struct {
  PetscReal        start, length, end;
  Vec              state;      /* at the start; NULL for zero */
  PetscReal        state_norm; /* in the metric, like all errors */
  const Metric    *metric;
  const Source    *source;
  PetscInt         count, first_judged; /* of the results; those before the second need no accuracy */
  const PetscReal *times;               /* scaled to (0, 1]; the last is 1 */
  const Vec       *results;             /* the method fills these */
  PetscReal       *norms; /* and, through WindowMeasure(), these: their plain norms, and then that of the last in the metric */
} Window;

/* Errors are absolute, and referred to the end of the window. */
typedef struct {
  PetscReal truncation; /* what further steps remove; infinite if there is no usable approximation */
  PetscReal rounding, inner;
  PetscReal relative; /* an error measured on the results themselves, in the units of the tolerance */
  PetscReal baseline; /* the rounding error for a unit solution if nothing cancelled */
  PetscReal final_residual, residual_integral, residual_peak; /* of the norm of the residual; the second is weighted by the growth */
  PetscReal criterion;                                        /* what a stopping rule other than the error compares */
  PetscReal rate;                                             /* the budget's, or a faster growth that has shown since */
  PetscReal slowest_decay;                                    /* of the modes in the state; 0 if not known */
  PetscBool is_open_ended;                                    /* further steps shrink the truncation error even far below rounding */
  PetscBool is_inner_cut_short;                               /* the inner error is that of iterations, and so no random noise */
  PetscBool may_hide_mode;                                    /* above the harmful rate of Growth: the march must rule that out */
} Estimate;

/* Hears of each step. `size` is a guess at the norm of the result. */
typedef PetscErrorCode StepListenerFn(void *context, const Estimate *estimate, PetscReal size, const InnerResult *inner);

/* What the errors of a window are held to. */
typedef struct {
  PetscReal          tolerance;             /* the window's share */
  PetscReal          floor, promised_floor; /* see Problem */
  PetscReal          solve_tolerance;       /* for the other stopping rules, and for forecasts */
  PetscBool          relative_to_solution, has_source;
  MFNResStoppingRule rule;
  Growth             growth;
  PetscInt           ncv;          /* 0 lets the method choose */
  PetscBool          ncv_is_limit; /* on memory, rather than a wish for a basis of that length */
  PetscBool          may_scout;    /* for what b does not show */
  PetscBool          is_last_cycle;
  PetscInt           sampled_run; /* among those that measure rounding, so that its model does not count; from 1, or 0 for none */
  PetscInt           pause_after; /* steps of a window, if the march would like to see early what the state excites */
  StepListenerFn    *listener;    /* NULL for none */
  void              *context;
} Budget;

typedef enum {
  VERDICT_GO_ON,
  VERDICT_ACCEPTED,
  VERDICT_AGAIN, /* the method has mended something of its own, and the window starts over */
  VERDICT_TOO_LONG,
  VERDICT_UNFIT, /* another method may succeed */
  VERDICT_FAILED /* none can */
} Verdict;

typedef struct {
  Verdict     verdict;
  const char *why;    /* for the last two verdicts, with a remedy */
  PetscReal   length; /* for the next window, after TOO_LONG or ACCEPTED; 0 leaves that to the march */
  Estimate    estimate;
  PetscBool   is_proved;   /* the estimate is a bound, if the growth is */
  PetscBool   ended_cycle; /* else it has paused, to let the march think again */
  PetscBool   has_results; /* of this window, however inaccurate */
  PetscBool   was_easy;
  PetscInt    steps, ncv;
  PetscReal   spent;           /* the cost of those steps */
  PetscReal   norm, frequency; /* of B as the state excites it; 0 if not seen */
  PetscReal   continuation;    /* the distance by which further steps would move the result; negative if not asked for */
} Outcome;

/* What a method is to forecast the cost of. */
typedef struct {
  const Source *source;
  PetscReal     norm, frequency; /* of B as the state excites it */
  PetscInt      outputs;
  PetscReal     to_beat; /* a method that is sure to cost more need not work out how much */
  PetscBool     is_last_resort;
} Question;

/* In rough nanoseconds. */
typedef struct {
  PetscReal setup; /* kept for later solves */
  PetscReal run;
  PetscReal hope; /* the run if the state spares it what the forecast fears; 0 if there is no such chance */
} Cost;

#define NO_CHANCE ((Cost){0, INFINITY, 0})

typedef struct Method Method;

/* Every entry is collective. Those marked optional may be NULL. */
typedef struct {
  const char *name;
  const char *advice;             /* for a solve that takes too many cycles, beside raising their limit */
  PetscBool   is_polynomial;      /* in B: it weighs its truncation error at Growth.guard, and is rounded by eps |B| */
  PetscBool   has_noisy_estimate; /* near rounding level, as that rests on a few samples */
  PetscBool   measures_errors;    /* of its results, so that a window over the whole interval needs no growth */
  /* Optional. Whether the automatic choice may take it, and what it would cost. */
  PetscBool (*accepts)(const Method *method, const Budget *budget);
  PetscErrorCode (*cost)(Method *method, const Budget *budget, const Question *question, Cost *cost);
  /* Optional. Before each solve. */
  PetscErrorCode (*begin)(Method *method);
  /* Optional. The longest window that it takes, with the next output at this time. */
  PetscErrorCode (*reach)(Method *method, const Budget *budget, PetscReal next_output, PetscReal *length);
  /* Runs to the next point of decision. With `is_new`, the window starts afresh. */
  PetscErrorCode (*advance)(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome);
  /* Optional. Whether its work so far serves the window, which has just been made shorter. */
  PetscBool (*shorten)(Method *method, const Window *window);
  PetscErrorCode (*view)(Method *method, PetscViewer viewer);
  /* Frees whatever depends on the operator. */
  PetscErrorCode (*reset)(Method *method);
} MethodOps;

/* The first member of each method's own state. */
struct Method {
  const MethodOps *ops;
  PetscObject      owner;
  Operator        *op;
  Spectrum        *spectrum;
  PetscInt         count[MFNRES_COUNT_VECTORS + 1]; /* of what only the method knows: inner work of its own in this solve, and vectors */
};

#define NOT_FINITE_ADVICE "a product with A is not finite; check A for NaN and Inf, and t*A for overflow"
#define OVERFLOW_ADVICE   "the solution overflows; check the sign of t, or take a shorter time"
#define UNDERFLOW_ADVICE  "the solution underflows, so no accuracy relative to it is possible; scale b up"
#define UNDERFLOW_LIMIT   1e-290

/* A probe for growth costs about this share of the steps of a solve. */
#define PROBE_SHARE 0.7

/* Rounding errors are measured by runs that round differently. If they lie in one direction, with normal distribution, the error exceeds
   this many times the largest distance between the runs about once in 8000 times. */
enum {
  SAMPLED_RUNS   = 4,
  SAMPLED_SAFETY = 6
};

/* budget.c */
PetscReal      BudgetAllowance(const Budget *budget, PetscReal scale);
PetscReal      BudgetTarget(const Budget *budget, const Estimate *estimate, PetscReal scale);
PetscBool      BudgetAccepts(const Budget *budget, const Estimate *estimate, PetscReal scale);
PetscBool      BudgetBearsRounding(const Budget *budget, const Estimate *estimate, PetscReal scale, PetscReal natural_size);
PetscBool      BudgetMayBearRounding(const Budget *budget, const Window *window, const Estimate *estimate, PetscReal source_effect);
void           BudgetWeighHarmfulMode(const Budget *budget, PetscReal amplitude, PetscReal lift, PetscReal scale, Estimate *estimate);
PetscReal      BudgetDigits(const Budget *budget);
PetscReal      BudgetGuardedDigits(const Budget *budget);
PetscReal      BudgetRuleOfResidual(const Budget *budget, const Operator *op, PetscReal residual, PetscReal size);
PetscErrorCode WindowFillWithState(const Window *window);
PetscErrorCode WindowKeepState(const Window *window, Outcome *outcome);
PetscErrorCode WindowMeasure(const Window *window, const Budget *budget, PetscInt first, PetscReal *scale);
void           OutcomeJudgeResults(Outcome *outcome, const Window *window, const Budget *budget, PetscReal scale);

/* The restart length that the user wants used; 0 if there is none. */
static inline PetscInt BudgetWantedLength(const Budget *budget)
{
  return budget->ncv_is_limit ? 0 : budget->ncv;
}

/* What a step of a polynomial method pays to take in every source vector, and to join every further result. */
static inline PetscReal QuestionStepCost(const Question *question, const Operator *op)
{
  return (PetscReal)(question->source->terms + question->outputs - 1) * (150 + (PetscDefined(USE_COMPLEX) ? 0.8 : 0.4) * op->rows_per_rank);
}

static inline void OutcomeSet(Outcome *outcome, Verdict verdict, const char why[])
{
  outcome->verdict = verdict;
  outcome->why     = why;
}

#endif
