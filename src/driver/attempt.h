/* One attempt at the whole interval, window by window: for the user's problem, or for the probe that measures growth. */
#ifndef MFNRES_ATTEMPT_H
#define MFNRES_ATTEMPT_H

#include "choice.h"
#include "ledger.h"

/* What all attempts share, from one solve to the next. */
typedef struct {
  Operator      *op;
  const Shifted *shifted; /* for its counts */
  Spectrum       spectrum;
  Choice         choice;
  Observer       observer;
  PetscReal      damping; /* at which a mode is negligible by the first output of this solve */
  Vec            data;    /* its initial value, or else a source */
} Context;

/* Kept from one solve to the next, so as to allocate nothing. */
typedef struct {
  Ledger  ledger;
  Columns checkpoint;
  Buffer  times, results;
} Stores;

/* Why AttemptCrossWindow() has returned. After the last two, the report has the cause. */
typedef enum {
  EVENT_NONE,
  EVENT_WINDOW,       /* one has converged, and its results are there to be judged */
  EVENT_NEEDS_GROWTH, /* the caller must measure that, and call again */
  EVENT_UNFIT,        /* another attempt may succeed */
  EVENT_FAILED
} Event;

/* What had been done when the pace was last noted. */
typedef struct {
  PetscInt  first_cycle, first_product, cycles;
  PetscReal time;
} Milestone;

typedef struct {
  /* The caller sets these. */
  Context       *context;
  const Problem *problem;
  Report        *report;
  Stores        *stores;
  Budget         budget;     /* but for what changes from window to window */
  PetscReal      tightening; /* of the tolerance */
  PetscReal      cost_limit;
  PetscInt       cycle_limit;
  PetscBool      is_probe, keeps_method;

  Window        window;
  Outcome       outcome;               /* the latest */
  PetscInt      first_output, outputs; /* those of the problem that fall in the window */
  PetscReal     unspent;               /* share of the tolerance */
  PetscReal     solution_rate;         /* over the last window */
  PetscReal     spent;
  PetscBool     is_bound;           /* so far */
  const Method *method;             /* that the rest is about */
  PetscReal     longest, expansion; /* limit on the length of a window, and its growth after a success */
  Milestone     milestone;
} Attempt;

typedef struct {
  PetscInt products, solves, iterations;
} Work;

/* attempt.c */
PetscErrorCode AttemptBegin(Attempt *attempt, Vec state, PetscInt first_output);
PetscErrorCode AttemptCrossWindow(Attempt *attempt, Event *event);
PetscErrorCode StoresFree(Stores *stores);

/* progress.c */
StepListenerFn AttemptHearStep;
PetscErrorCode AttemptEndCycle(Attempt *attempt);
PetscErrorCode AttemptCheckPace(Attempt *attempt, Event *event);
void           AttemptAppraiseWindow(const Attempt *attempt);
Work           ContextWork(const Context *context);
void           ReportAnalysis(Report *report, const Context *context, Work before);

/* window.c */
PetscReal      AttemptLongestWindow(const Attempt *attempt);
PetscErrorCode AttemptPlaceWindow(Attempt *attempt);
PetscErrorCode AttemptLeaveWindow(Attempt *attempt);
Error          AttemptError(const Attempt *attempt, const Estimate *estimate, PetscReal time, PetscReal norm);

#endif
