/*
   Iterates on one time window after another. The first window tried is the whole interval, which is the paper's method.
   A window is shortened if its samples cannot resolve the solution, or if the iteration does not contract on it.
*/
#include "splitting.h"

/* Iterations on one window: after which contraction must show, within which the next may be longer, and at most. */
#define PATIENCE            12
#define EASY_ITERATIONS     30
#define MAX_ITERATIONS      60
#define SLOWEST_CONTRACTION 0.9
/* The residual may rise by this factor before it falls. */
#define HIGHEST_HUMP 1e3
/* The defect is known once the unsettled residual is below this share of it. */
#define SETTLED_SHARE 0.3
/* Of the allowance, for the defect of the next window. */
#define DEFECT_SHARE 0.3
/* Limits on the change from one window's length to the next. */
#define MOST_EXPANSION  3.0
#define LEAST_SHRINKAGE 0.7
#define SLOW_SHRINKAGE  0.4
#define MOST_SHRINKAGE  0.2
/* About this many windows get a share of the tolerance however short they are, as a stiff initial layer needs. */
#define LAYER_WINDOWS 30
/* A residual below this share of the rounding errors no longer improves the answer. */
#define NEGLIGIBLE_SHARE 0.5
/* Of the source's size, for the scale of errors while the solution is still rising from zero. */
#define SOURCE_FLOOR 1e-2
/* The pace is first noted after this many iterations, and judged at each doubling. */
#define FIRST_MILESTONE 256
#define HOPELESS_RATIO  1.5
#define OVERFLOW_LIMIT  1e300
#define UNDERFLOW_LIMIT 1e-290

#define ADVICE "raise -mfn_max_it, give a matrix M closer to A, or use -mfn_type " MFNKRYLOVRICHARDSON

typedef enum {
  ITERATING,
  ACCEPTED,
  UNRESOLVED,
  SLOW,
  BLOWN_UP
} Outcome;

/* What the errors of the finished windows have become at some time. */
typedef struct {
  Error amplified;
  Error relative; /* their sum, each over the norm of the solution then */
} Inheritance;

typedef struct {
  Splitting  *splitting;
  March      *march;
  Span        span;
  PetscReal   end, source_norms[MAX_SOURCE_TERMS], floor;
  PetscReal   unspent; /* of the aim */
  Inheritance inheritance;
  PetscInt    delivered, iterations; /* outputs of finished windows, and iterations on the present one */
  PetscReal   first_unsettled, last_unsettled;
  PetscBool   was_shortened;
  PetscInt    first_cycle, milestone_cycles;
  PetscReal   milestone_time;
} Walk;

static const Measures *MeasuresOf(const Walk *walk)
{
  return &walk->splitting->waveform.measures;
}

static PetscReal Scale(const Walk *walk)
{
  return PetscMax(walk->floor, MeasuresOf(walk)->final_norm);
}

/* The present window's part of the aim. */
static PetscReal Share(const Walk *walk)
{
  const PetscReal layer = LAYER_WINDOWS / (2 * PetscSqr((PetscReal)(LAYER_WINDOWS + walk->march->ledger->count)));
  const PetscReal even  = walk->span.length / (1 - walk->span.start);

  return walk->unspent * (even + (1 - even) * layer);
}

static PetscReal Allowance(const Walk *walk)
{
  const PetscReal rounding = MeasuresOf(walk)->rounding;

  return PetscMax(Share(walk) * walk->march->aim * Scale(walk) - rounding, NEGLIGIBLE_SHARE * rounding);
}

static Error Plus(Error sum, PetscReal weight, Error error)
{
  if (error.total == 0) return sum;
  return (Error){sum.total + weight * error.total, sum.unavoidable + weight * error.unavoidable};
}

static Error WindowError(const Walk *walk)
{
  const Measures *measures = MeasuresOf(walk);

  return (Error){measures->residual + measures->rounding, measures->rounding};
}

static Inheritance Inherit(const Walk *walk, PetscReal time)
{
  const Ledger *ledger      = walk->march->ledger;
  Inheritance   inheritance = {{0, 0}, {0, 0}};
  PetscReal     start       = 0;

  for (PetscInt i = 0; i < ledger->count; i++) {
    const LedgerEntry *entry = &ledger->entry[i];

    inheritance.amplified =
      Plus(inheritance.amplified, AmplificationBetween(&walk->splitting->amplification, time - entry->end, time - start), entry->error);
    if (entry->norm > 0) inheritance.relative = Plus(inheritance.relative, 1 / entry->norm, entry->error);
    start = entry->end;
  }
  return inheritance;
}

/* The whole error at a time in the window where the solution has this norm, in the units of the tolerance. */
static Error TotalError(const Walk *walk, Inheritance inheritance, PetscReal time, PetscReal norm)
{
  const Amplification *amplification = &walk->splitting->amplification;
  const Problem       *problem       = walk->march->problem;
  Error                error         = inheritance.amplified;
  PetscReal            scale;

  /* Short of a proof, errors are taken to grow at least as the solution has. */
  if (!amplification->is_proved && !problem->source.terms && norm * inheritance.relative.total > error.total)
    error = Plus((Error){0, 0}, norm, inheritance.relative);
  error = Plus(error, AmplificationBetween(amplification, 0, time - walk->span.start), WindowError(walk));
  /* The promise is relative to the exact solution, which may be smaller than ours by the error. */
  scale = PetscMax(problem->promised_floor, PetscMax(norm - error.total, norm / 2));
  if (isnan(error.total / scale)) return error.total == 0 ? error : (Error){INFINITY, INFINITY};
  return (Error){error.total / scale, error.unavoidable / scale};
}

/* What a stopping rule other than the error compares with the tolerance. */
static PetscReal RuleValue(const Walk *walk)
{
  const Problem  *problem  = walk->march->problem;
  const Measures *measures = MeasuresOf(walk);
  const PetscReal data     = problem->promised_floor > 0 ? problem->promised_floor : Scale(walk);

  if (problem->rule == MFNRES_STOP_STAGNATION) return measures->final_change / PetscMax(measures->final_norm, DBL_MIN);
  return measures->final_residual / data / (problem->rule == MFNRES_STOP_FINAL_RESIDUAL ? walk->splitting->waveform.op->scale : 1);
}

static Outcome Judge(const Walk *walk)
{
  const Problem  *problem   = walk->march->problem;
  const Measures *measures  = MeasuresOf(walk);
  const PetscReal allowance = Allowance(walk);

  if (!isfinite(measures->residual + measures->final_norm)) return BLOWN_UP;
  if (problem->rule != MFNRES_STOP_ERROR) return RuleValue(walk) <= problem->tolerance ? ACCEPTED : ITERATING;
  if (measures->unsettled > HIGHEST_HUMP * walk->first_unsettled + allowance) return BLOWN_UP;
  if (measures->residual <= allowance) return ACCEPTED;
  if (measures->defect > allowance && measures->unsettled < SETTLED_SHARE * measures->defect) return UNRESOLVED;
  if (walk->iterations >= PATIENCE && measures->unsettled > SLOWEST_CONTRACTION * walk->last_unsettled) return SLOW;
  return walk->iterations < MAX_ITERATIONS ? ITERATING : SLOW;
}

/* The factor for the length of the next window. */
static PetscReal LengthFactor(const Walk *walk, Outcome outcome)
{
  const PetscReal order = (PetscReal)walk->splitting->waveform.laguerre.degree;
  const PetscReal ideal = PetscPowReal(DEFECT_SHARE * Allowance(walk) / PetscMax(MeasuresOf(walk)->defect, DBL_MIN), 1 / order);

  if (outcome == BLOWN_UP) return MOST_SHRINKAGE;
  if (outcome == SLOW) return SLOW_SHRINKAGE;
  if (outcome == UNRESOLVED) return PetscClipInterval(ideal, MOST_SHRINKAGE, LEAST_SHRINKAGE);
  return PetscClipInterval(ideal, LEAST_SHRINKAGE, walk->was_shortened || walk->iterations > EASY_ITERATIONS ? 1 : MOST_EXPANSION);
}

static PetscErrorCode JudgeOutputs(Walk *walk)
{
  March *march = walk->march;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < walk->span.outputs; k++) {
    const PetscReal time = walk->span.times[k];
    PetscReal       norm;
    Error           error;

    PetscCall(VectorSafeNorm(walk->span.results[k], &norm));
    error                       = TotalError(walk, Inherit(walk, time), time, norm);
    march->worst                = (Error){PetscMax(march->worst.total, error.total), PetscMax(march->worst.unavoidable, error.unavoidable)};
    march->report->largest_norm = PetscMax(march->report->largest_norm, norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the iteration on record, and tells the monitors. */
static PetscErrorCode Announce(Walk *walk, Outcome outcome)
{
  const March     *march     = walk->march;
  const Corrector *corrector = &walk->splitting->waveform.corrector;
  const Measures  *measures  = MeasuresOf(walk);
  Report          *report    = march->report;
  MFNResStep       step      = {.step = report->cycles, .cycle = report->cycles, .time = walk->end};

  PetscFunctionBegin;
  step.residual = measures->final_residual / PetscMax(Scale(walk), DBL_MIN);
  if (isnan(step.residual)) step.residual = INFINITY;
  step.estimate = TotalError(walk, walk->inheritance, walk->end, measures->final_norm).total;
  if (outcome == ACCEPTED && walk->end == 1) step.estimate = march->worst.total;
  step.inner_iterations             = corrector->iterations - walk->splitting->iterations_shown;
  walk->splitting->iterations_shown = corrector->iterations;
  PetscCall(CorrectorGetTolerance(corrector, &step.inner_tolerance));
  report->steps    = report->cycles;
  report->windows  = march->ledger->count + 1;
  report->estimate = walk->end == 1 ? PetscMax(step.estimate, march->worst.total) : INFINITY;
  report->residual = walk->end == 1 ? step.residual : INFINITY;
  if (march->observer->step) PetscCall(march->observer->step(march->observer->object, &step));
  PetscCall(march->observer->cycle(march->observer->object, report->cycles,
                                   march->problem->rule == MFNRES_STOP_ERROR ? step.estimate : RuleValue(walk)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A window a little longer than asked, or two equal ones, avoid a sliver at the end. */
static void PlaceWindow(Walk *walk, PetscReal length)
{
  const Problem  *problem = walk->march->problem;
  Span           *span    = &walk->span;
  const PetscReal rest    = 1 - span->start;

  walk->end     = rest <= 1.1 * length ? 1 : span->start + PetscMin(length, rest / 2);
  span->length  = walk->end - span->start;
  span->outputs = 0;
  if (!problem->outputs) return;
  span->times   = problem->times + walk->delivered;
  span->results = problem->results + walk->delivered;
  while (walk->delivered + span->outputs < problem->outputs && span->times[span->outputs] <= walk->end) span->outputs++;
}

static PetscErrorCode IterateOnWindow(Walk *walk, Outcome *outcome)
{
  const March *march    = walk->march;
  Waveform    *waveform = &walk->splitting->waveform;

  PetscFunctionBegin;
  PetscCall(WaveformStart(waveform, &walk->span));
  if (march->observer) walk->inheritance = Inherit(walk, walk->end);
  walk->iterations      = 0;
  walk->first_unsettled = waveform->measures.residual;
  *outcome              = ITERATING;
  while (*outcome == ITERATING && march->report->cycles < march->problem->max_cycles) {
    walk->last_unsettled = waveform->measures.unsettled;
    PetscCall(WaveformCorrect(waveform));
    walk->iterations++;
    march->report->cycles++;
    *outcome = Judge(walk);
    if (*outcome == ACCEPTED) PetscCall(JudgeOutputs(walk));
    if (march->observer) PetscCall(Announce(walk, *outcome));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds an accepted window to the residual bounds at the final time. They are absolute until the last window. */
static void Appraise(const Walk *walk)
{
  const Measures *measures = MeasuresOf(walk);
  const PetscReal weight   = AmplificationBetween(&walk->splitting->amplification, 1 - walk->end, 1 - walk->span.start);
  const PetscReal unit     = walk->end < 1 ? 1 : PetscMax(PetscMax(walk->march->problem->promised_floor, measures->final_norm), DBL_MIN);
  Appraisal      *total    = &walk->march->report->appraisal;

  total->has_bounds = (PetscBool)(walk->end == 1);
  total->integral   = (total->integral + weight * measures->residual) / unit;
  total->maximum    = (total->maximum + weight * PetscMax(measures->peak, measures->residual)) / unit;
}

/* Makes the end of an accepted window the start of the next. */
static PetscErrorCode Advance(Walk *walk)
{
  const March    *march = walk->march;
  const PetscReal norm  = MeasuresOf(walk)->final_norm;
  const Error     error = WindowError(walk);

  PetscFunctionBegin;
  if (error.total > 0) walk->unspent -= PetscMin(Share(walk), error.total / (march->aim * Scale(walk)));
  if (march->observer) Appraise(walk);
  PetscCall(LedgerAppend(march->ledger, (LedgerEntry){walk->end, norm, error}));
  PetscCall(VecCopy(walk->splitting->waveform.final, walk->span.state));
  walk->delivered += walk->span.outputs;
  walk->span.start      = walk->end;
  walk->span.state_norm = norm;
  if (norm > OVERFLOW_LIMIT && walk->end < 1)
    PetscCall(ReportFailure(march->report, MFN_DIVERGED_BREAKDOWN, "the solution overflows; check the sign of t, or take a shorter time"));
  if (walk->floor == 0 && march->problem->initial_norm > 0 && norm < UNDERFLOW_LIMIT)
    PetscCall(ReportFailure(march->report, MFN_DIVERGED_BREAKDOWN,
                            "the solution underflows, so no accuracy relative to it is possible; scale b up"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops at the limit on iterations, or as soon as the pace shows that the limit is too low. */
static PetscErrorCode CheckProgress(Walk *walk)
{
  Report         *report = walk->march->report;
  const PetscInt  limit = walk->march->problem->max_cycles, cycles = report->cycles - walk->first_cycle;
  const PetscReal time = walk->span.start;

  PetscFunctionBegin;
  if (report->cycles >= limit)
    PetscCall(ReportFailure(report, MFN_DIVERGED_ITS, "the limit of %" PetscInt_FMT " iterations was reached, %.3g of the way; " ADVICE,
                            limit, (double)time));
  if (cycles < PetscMax(2 * walk->milestone_cycles, FIRST_MILESTONE)) PetscFunctionReturn(PETSC_SUCCESS);
  if (walk->milestone_time > 0) {
    /* The time reached is taken to go on growing as a power of the work. */
    const PetscReal power = PetscLogReal(time / walk->milestone_time) / PetscLogReal((PetscReal)cycles / (PetscReal)walk->milestone_cycles);
    const PetscReal forecast = (PetscReal)walk->first_cycle + (PetscReal)cycles * PetscPowReal(time, -1 / PetscMax(power, 1));

    if (forecast > HOPELESS_RATIO * (PetscReal)limit)
      PetscCall(ReportFailure(report, MFN_DIVERGED_ITS,
                              "the solve would take about %.1e iterations, and the limit is %" PetscInt_FMT "; " ADVICE, (double)forecast,
                              limit));
  }
  walk->milestone_cycles = cycles;
  walk->milestone_time   = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shorter window is no help if it is as short as time can resolve, or if even one over which B does nothing has failed. */
static PetscErrorCode CheckRetreat(const Walk *walk)
{
  const Waveform *waveform = &walk->splitting->waveform;
  Report         *report   = walk->march->report;

  PetscFunctionBegin;
  if (walk->march->problem->rule != MFNRES_STOP_ERROR)
    PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN,
                            "the iteration overflows, and this stopping rule does not split the interval; use the default rule"));
  if (walk->span.length < 100 * PETSC_MACHINE_EPSILON * PetscMax(walk->span.start, 1 / (1 + waveform->op_norm)))
    PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN,
                            "the iteration fails on the shortest time window, %.3g of the way; check M and the inner solver, and that "
                            "the solution does not overflow",
                            (double)walk->span.start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The outputs not reached may hold an iterate that has blown up. They get the solution at the time reached instead. */
static PetscErrorCode Abandon(const Walk *walk)
{
  const Problem *problem = walk->march->problem;

  PetscFunctionBegin;
  for (PetscInt k = walk->delivered; k < problem->outputs; k++) PetscCall(VecCopy(walk->span.state, problem->results[k]));
  walk->march->report->estimate = walk->march->report->residual = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Walk *walk)
{
  const Problem *problem = walk->march->problem;
  const Source  *source  = &problem->source;
  PetscReal      effect = 0, factorial = 1;

  PetscFunctionBegin;
  walk->span = (Span){.panels       = walk->march->panels,
                      .state        = walk->splitting->state.vector[0],
                      .state_norm   = problem->initial_norm,
                      .source       = source,
                      .source_norms = walk->source_norms};
  if (problem->initial) PetscCall(VecCopy(problem->initial, walk->span.state));
  else PetscCall(VecZeroEntries(walk->span.state));
  for (PetscInt k = 0; k < source->terms; k++) {
    if (source->vector[k]) PetscCall(VectorSafeNorm(source->vector[k], &walk->source_norms[k]));
    walk->source_norms[k] *= PetscAbsScalar(source->weight[k]);
    factorial *= (PetscReal)(k + 1);
    effect += walk->source_norms[k] / factorial;
  }
  walk->floor                    = PetscMax(problem->floor, SOURCE_FLOOR * effect);
  walk->march->report->appraisal = (Appraisal){0};
  walk->march->ledger->count     = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode MarchRun(Splitting *splitting, March *march)
{
  Walk      walk   = {.splitting = splitting, .march = march, .unspent = 1, .first_cycle = march->report->cycles};
  PetscReal length = 1;

  PetscFunctionBegin;
  PetscCall(Begin(&walk));
  while (!march->report->reason) {
    Outcome outcome = ITERATING;

    PlaceWindow(&walk, length);
    PetscCall(IterateOnWindow(&walk, &outcome));
    length             = walk.span.length * LengthFactor(&walk, outcome);
    walk.was_shortened = (PetscBool)(outcome != ACCEPTED);
    if (outcome == ACCEPTED) PetscCall(Advance(&walk));
    else if (outcome != ITERATING) PetscCall(CheckRetreat(&walk));
    if (walk.span.start == 1) break;
    PetscCall(CheckProgress(&walk));
    if (march->report->reason && (outcome != ITERATING || walk.end < 1)) PetscCall(Abandon(&walk));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
