/* Krylov-Richardson restarting under control of the exponential residual, for any kind of basis. */
#ifndef MFNRES_ENGINE_H
#define MFNRES_ENGINE_H

#include "growth.h"
#include "ledger.h"
#include "problem.h"
#include "projected/series.h"
#include "projected/trajectory.h"
#include "schedule.h"

/* Default restart lengths. A restart costs shift-and-invert many dear steps, and unused vectors take no memory. */
enum {
  POLYNOMIAL_NCV = 30,
  SAI_NCV        = 80,
  SCOUT_STEPS    = 20
};

typedef struct {
  MFNKrylovRichardsonBasis basis;
  PetscBool                full_arnoldi;
  PetscBool                start_from_residual; /* with shift-and-invert, where that is safe */
  PetscBool                relax;
  PetscBool                chebyshev;     /* in place of a Krylov basis */
  Segment                  segment;       /* for it, in the units of A; none for an estimate */
  PetscBool                skip_scouting; /* for callers with an error control of their own */
  PetscReal                gamma;         /* in the units of alpha; 0 for the default */
  PetscInt                 continuation_steps;
} Settings;

/* What one solve of the projected problem shows. Errors are absolute, and referred to the end of the window. */
typedef struct {
  PetscReal truncation; /* what further steps remove; infinite if the projected problem has no usable solution */
  PetscReal rounding, inner;
  PetscReal update_norm;                      /* at the end of the window, roughly */
  PetscReal final_residual;                   /* |psi(1)| */
  PetscReal residual_integral, residual_peak; /* of |psi|; the first is weighted by the growth */
  PetscReal criterion;                        /* what a stopping rule other than the error compares with the tolerance */
  PetscReal norm, frequency;                  /* of H and of its skew part, per whole interval */
  PetscReal levels;
  Growth    growth;
} Estimate;

typedef enum {
  WINDOW_RUNNING,
  WINDOW_DONE,
  WINDOW_AGAIN, /* the engine has changed something, and the window starts over */
  WINDOW_FAILED
} Verdict;

/* The least damped Ritz value that any cycle has shown in each third of an octave of frequency, in window time. */
enum {
  ENVELOPE_BINS = 64
};
typedef struct {
  PetscComplex value[2][ENVELOPE_BINS]; /* positive and negative frequencies; 0 for none */
} Envelope;

/* A piece of the time interval that is solved to convergence before the next begins. */
typedef struct {
  PetscReal  start, length, end;
  Vec        state; /* at the start; NULL for zero */
  PetscReal  state_norm;
  PetscInt   first_output, outputs; /* the problem's outputs that fall in it */
  PetscInt   count;                 /* times wanted: those, and the end */
  PetscReal *times, *norms;         /* times are scaled to (0, 1] */
  Vec       *results;
  PetscReal  tolerance; /* its share of the problem's */
  PetscReal  scale;     /* what that is relative to, by the last results */
  PetscInt   cycles;
  PetscBool  is_scouting;
  PetscBool  updated;         /* the results hold a cycle's update */
  PetscBool  measured_all;    /* the norms of all results are known, not just the last */
  PetscBool  from_residual;   /* its first cycle had ORIGIN_RESIDUAL */
  PetscReal  rounding, inner; /* of finished cycles */
  Growth     growth;
  Estimate   estimate; /* the latest */
  PetscReal  record;   /* a truncation error, and the step since which nothing has clearly beaten it */
  PetscInt   record_step;
  Envelope   envelope, last_envelope; /* of finished cycles, and with the latest estimate */
  PetscReal  residual_vector_norm;    /* once it is done */
  Verdict    verdict;
} Window;

/* What the engine learns as it goes. */
typedef struct {
  PetscReal        tightening;         /* of the tolerance, after a first pass has missed it */
  PetscReal        longest, expansion; /* limit on the length of a window, and its growth after a success */
  PetscReal        inner_tightening, inner_error_before;
  PetscReal        gamma_reduction;
  PetscInt         setbacks; /* windows in a row that had to start over */
  PetscBool        full_arnoldi, shift_is_unfit;
  const BasisKind *kind;
  PetscBool        chebyshev, trusts_given_segment;
  Segment          segment;
  PetscInt         repairs; /* of the segment */
} Strategy;

/* What a random vector has shown of a matrix, for a time span of scale*length. */
typedef struct {
  PetscInt64       version;
  PetscScalar      phase;
  PetscReal        scale, length;
  const BasisKind *kind;
  Growth           growth;
  Envelope         envelope;
  Segment          segment;
} Scouting;

/* The state of the automatic choice. Most of it carries over to the next solve with the same matrix. */
typedef struct {
  PetscBool   automatic, prefers_sai, sai_has_lost, chebyshev_has_lost;
  PetscInt64  version;
  PetscReal   scale;
  PetscScalar phase;
  PetscReal   norm, frequency;         /* as polynomial cycles have shown them */
  PetscReal   forgone, forgone_before; /* what shift-and-invert would have saved, had it been set up: with and without this solve */
  PetscBool   has_plan, can_invert, has_counted;
  Plan        plan;
  PetscInt    mark_steps; /* where the present basis took over */
  PetscReal   mark_time;
  char        reason[256];
} Choice;

typedef struct {
  Settings       settings;
  Choice         choice;
  Scouting       scouting;
  Observer       observer;
  const Problem *problem;
  Report        *report;
  Basis          basis;
  Trajectory     trajectory;
  Psi            forcing, cut;
  GrowthLimits   limits;
  Growth         growth;
  Ledger         ledger;
  Schedule       schedule;
  Strategy       strategy;
  Window         window;
  Columns        checkpoint;
  Buffer         window_times, window_results, ritz_values, samples, scratch, earlier_weights;
} Engine;

/* engine.c: the march through the windows. The caller has updated basis.op. */
PetscErrorCode EngineSolve(Engine *engine, const Problem *problem, Report *report);
PetscErrorCode EngineReset(Engine *engine);

/* window.c */
PetscErrorCode WindowPlace(Engine *engine, PetscReal length);
PetscErrorCode WindowOpen(Engine *engine);
PetscErrorCode WindowKeepState(Engine *engine);
PetscErrorCode WindowFinalWeights(Engine *engine, PetscScalar weights[]);
PetscErrorCode WindowUpdate(Engine *engine);
PetscErrorCode WindowMeasure(Engine *engine, PetscBool every_output);

/* richardson.c and chebyshev.c: each leaves the verdict RUNNING only if the cycles have run out */
PetscErrorCode ChebyshevSolveWindow(Engine *engine);
PetscErrorCode RichardsonSolveWindow(Engine *engine);

/* estimate.c and spectral.c */
PetscErrorCode EstimateErrors(Engine *engine, PetscBool decisive, PetscBool last_step, Estimate *estimate);
PetscErrorCode SpectralTruncation(Engine *engine, PetscReal rate, PetscReal *truncation);
PetscErrorCode SpectralInnerError(Engine *engine, PetscReal rate, PetscReal *inner, PetscReal *rounding);

void EnvelopeMerge(Envelope *envelope, const Envelope *other, PetscReal factor);

/* progress.c */
PetscErrorCode ProgressStep(Engine *engine, const Estimate *estimate, PetscReal scale, const InnerResult *inner);
PetscErrorCode ProgressCycle(Engine *engine);

/* rule.c */
PetscReal      RuleOfResidual(const Engine *engine, PetscReal residual);
PetscErrorCode RuleEvaluate(Engine *engine);

/* appraise.c */
PetscErrorCode AppraiseWindow(Engine *engine);

/* segment.c */
Segment        SegmentScaled(Segment segment, PetscReal factor);
Segment        SegmentJoin(Segment segment, Segment other);
Segment        SegmentFromEntries(const Operator *op);
PetscErrorCode SegmentFromBasis(Engine *engine, PetscReal rate, Segment *segment);

/* scout.c */
PetscErrorCode ScoutSegmentFrom(Engine *engine, PetscInt column, Segment *segment);
PetscErrorCode ScoutWindow(Engine *engine, PetscBool *used_basis);

/* choice.c */
PetscErrorCode ChoiceBegin(Engine *engine);
PetscBool      ChoiceIsEarlyReviewDue(const Engine *engine);
PetscErrorCode ChoiceReview(Engine *engine);
PetscErrorCode ChoiceFallBack(Engine *engine, const char failure[], PetscBool *fell_back);
PetscInt       ChoiceRestartLength(const Engine *engine, const BasisKind *kind);

/* budget.c */
PetscReal BudgetScale(const Engine *engine, const Estimate *estimate);
PetscReal BudgetTarget(const Engine *engine, const Estimate *estimate, PetscReal scale);
PetscBool BudgetAccepts(const Engine *engine, const Estimate *estimate, PetscReal scale);
PetscBool BudgetIsMet(const Engine *engine, PetscReal scale);
PetscReal BudgetInnerTolerance(const Engine *engine);
PetscReal BudgetBaseline(const Engine *engine, PetscReal scale);
Error     BudgetWindowError(const Engine *engine, const Estimate *estimate);
Error     BudgetTotal(const Engine *engine, const Estimate *estimate, PetscReal time, PetscReal norm);

/* safeguard.c */
PetscBool      SafeguardMayBeSound(const Engine *engine);
PetscErrorCode SafeguardStartOver(Engine *engine, const char why[]);
PetscErrorCode SafeguardRetreat(Engine *engine, const char why[]);
PetscErrorCode SafeguardNotFinite(Engine *engine);
PetscErrorCode SafeguardMassFailure(Engine *engine, const char failure[]);
PetscErrorCode SafeguardCycle(Engine *engine, PetscBool converged);
PetscErrorCode SafeguardResult(Engine *engine);
PetscErrorCode SafeguardBasis(Engine *engine);

#endif
