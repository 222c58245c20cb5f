/* A method is one way to cross one time window. The driver tells it what is wanted, and it returns what happened. */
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
  PetscReal relative;                                         /* a further error, over the norm of each result */
  PetscReal baseline;                                         /* the rounding error for a unit solution if nothing cancelled */
  PetscReal final_residual, residual_integral, residual_peak; /* of the norm of the residual; the second is weighted by the growth */
  PetscReal criterion;                                        /* what a stopping rule other than the error compares */
  PetscReal rate;                                             /* the budget's, or a faster growth that has shown since */
  PetscBool is_open_ended;                                    /* further steps shrink the truncation error even far below rounding */
  PetscBool is_inner_cut_short;                               /* the inner error is that of iterations, and so no random noise */
} Estimate;

/* Hears of each step. `size` is a guess at the norm of the result. */
typedef PetscErrorCode StepListenerFn(void *context, const Estimate *estimate, PetscReal size, const InnerResult *inner);

/* What the errors of a window are held to. A method aims at the tolerance times the norm of its results, or times `floor` if that is more. */
typedef struct {
  PetscReal          tolerance; /* the window's share */
  PetscReal          floor;
  PetscReal          promised_floor;  /* at least `floor`: errors that further steps cannot remove are judged by this one */
  PetscReal          size;            /* a guess at the norm of the results, from above; 0 if they may be far below the data */
  PetscReal          decay_ahead;     /* the share of that norm that may be left at the end of the interval */
  PetscReal          solve_tolerance; /* for the other stopping rules, and for forecasts */
  PetscBool          is_strict;       /* windows must be so short that rounding stays small beside their results, however far those decay */
  PetscBool          has_source;
  MFNResStoppingRule rule;
  Growth             growth;
  PetscInt           outputs;      /* of the whole interval */
  PetscInt           ncv;          /* 0 lets the method choose */
  PetscBool          ncv_is_limit; /* on memory, rather than a wish for a basis of that length */
  PetscBool          is_last_cycle;
  PetscInt           perturbed_run; /* from 1, or 0 for none: rounding is measured, so this run must round unlike the others */
  PetscReal          cost_limit;    /* a long cycle pauses once it has spent this */
  StepListenerFn    *listener;      /* NULL for none */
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
  PetscReal   length; /* for the next window, after TOO_LONG or ACCEPTED; 0 leaves that to the driver */
  Estimate    estimate;
  PetscBool   is_proved;   /* the estimate is a bound, if the growth is */
  PetscBool   ended_cycle; /* else it has paused at the limit on its cost */
  PetscBool   has_results; /* of this window, however inaccurate */
  PetscBool   was_easy;
  PetscInt    steps, ncv;
  PetscReal   spent;           /* the cost of those steps */
  PetscReal   norm, frequency; /* of B as the basis shows it; 0 if not seen */
  PetscReal   abscissa;        /* likewise, the real part of its slowest mode */
  PetscReal   continuation;    /* the distance by which further steps would move the result; negative if not asked for */
} Outcome;

/* What a method is to forecast the cost of. */
typedef struct {
  const Source *source;
  PetscReal     norm, frequency; /* of B; 0 while unknown */
  PetscInt      outputs;
  PetscReal     first_output;
  PetscReal     to_beat; /* a method that is sure to cost more need not work out how much */
  PetscBool     is_last_resort;
} Question;

/* In nanoseconds; see sys/costs.h. */
typedef struct {
  PetscReal setup; /* with the analysis that it needs; kept for later solves */
  PetscReal run;
} Cost;

#define NO_CHANCE ((Cost){0, INFINITY})

enum {
  COUNTS = MFNRES_COUNT_ANALYSIS_ITERATIONS + 1
};

typedef struct Method Method;

/* Every entry is collective. Those marked optional may be NULL. */
typedef struct {
  const char *name;
  const char *advice;             /* for a solve that takes too many cycles, beside raising their limit */
  PetscBool   is_polynomial;      /* in B: it weighs its truncation error at Growth.guard, and is rounded by eps |B| */
  PetscBool   has_noisy_estimate; /* near rounding level, as that rests on a few samples */
  PetscBool   is_direct;          /* it has no truncation error and no model of rounding, so it needs perturbed runs and no growth bound */
  PetscReal   most_products;      /* a solve that would take more is given up, unless the user limits its cycles; 0 for the usual number */
  /* For the automatic choice; NO_CHANCE if that must not take it. */
  PetscErrorCode (*cost)(Method *method, const Budget *budget, const Question *question, Cost *cost);
  /* Optional. What it must know of the spectrum. */
  PetscErrorCode (*needs)(Method *method, const Budget *budget, PetscReal first_output, Need *need);
  /* Optional. Before each solve. */
  PetscErrorCode (*begin)(Method *method);
  /* Optional. The longest window that it takes, with the next output at this time. */
  PetscReal (*longest_window)(const Method *method, const Budget *budget, PetscReal next_output);
  /* Runs to the next point of decision. With `is_new`, the window starts afresh. */
  PetscErrorCode (*advance)(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome);
  PetscErrorCode (*view)(Method *method, PetscViewer viewer);
  /* Frees whatever depends on the operator. */
  PetscErrorCode (*reset)(Method *method);
} MethodOps;

/* The first member of each method's own state. */
struct Method {
  const MethodOps *ops;
  Operator        *op;
  const Spectrum  *spectrum;
  PetscInt         count[COUNTS]; /* of what only the method knows: inner work of its own in this solve, and vectors */
};

#define NOT_FINITE_ADVICE "a product with A is not finite; check A for NaN and Inf, and t*A for overflow"
#define OVERFLOW_ADVICE   "the solution overflows; check the sign of t, or take a shorter time"
#define UNDERFLOW_ADVICE  "the solution underflows, so no accuracy relative to it is possible; scale b up"
#define UNDERFLOW_LIMIT   1e-290

/* Results are often this much smaller than the data, as rough ones are. What must be settled before they are known allows for that. */
#define USUAL_DECAY 1e-2
/* Shares of the allowance: for all that further steps cannot remove; for one inner solve, or the truncation error of a perturbed run;
   and for an error that costs next to nothing to lessen. */
#define LARGE_SHARE  0.5
#define SMALL_SHARE  0.02
#define SLIGHT_SHARE 1e-3
/* Two perturbed runs nearly always settle a model of rounding errors that is too large by less than this. */
#define NEAR_MISS 16
/* No method is more accurate than this. */
#define ROUNDING_LEVEL (16 * PETSC_MACHINE_EPSILON)

/* budget.c */
PetscReal      BudgetAllowance(const Budget *budget, PetscReal scale);
PetscReal      BudgetAim(const Budget *budget, PetscReal scale);
PetscReal      BudgetTarget(const Budget *budget, const Estimate *estimate, PetscReal scale);
PetscBool      BudgetAccepts(const Budget *budget, const Estimate *estimate, PetscReal scale);
PetscBool      BudgetBearsRounding(const Budget *budget, const Estimate *estimate, PetscReal scale, PetscReal natural_size);
PetscBool      BudgetMayBearRounding(const Budget *budget, const Window *window, const Estimate *estimate, PetscReal source_effect);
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

/* A mode that is damped at this rate is negligible by the first output. */
static inline PetscReal BudgetDamping(const Budget *budget, PetscReal first_output)
{
  return BudgetDigits(budget) / first_output;
}

static inline PetscReal VectorUpdateCost(const Operator *op)
{
  return COST_AXPY_CALL + COST_AXPY_ROW * op->rows_per_rank;
}

static inline void OutcomeSet(Outcome *outcome, Verdict verdict, const char why[])
{
  outcome->verdict = verdict;
  outcome->why     = why;
}

#endif
