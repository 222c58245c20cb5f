/* What becomes of an error in the state, or in an input, by the end of the run. Both are measured by loose solves. */
#include "run.h"

enum {
  GROWTH_STRIDES = 8,       /* the longest step of the growth curve is this share of the run */
  FIRST_STRIDE   = 1 << 16, /* and the first is at least this share of the longest */
  GROWTH_STREAM  = 77,
  GAIN_SAMPLES   = 16
};

#define MODE_ACCURACY     1e-2 /* to which a single mode of the random vector, of weight 1/sqrt(n), is followed */
#define AFFORDABLE_GROWTH 10
#define STILL_GROWING     0.05        /* in the logarithm, over one step */
#define PIECE_PER_TRIAL   3           /* the cost of a piece over that of a loose solve without a source */
#define PROBE_RANGE       (1.0 / 256) /* the share of a span down to which a probe samples it */
#define GAIN_TOLERANCE    1e-3
#define GAIN_IRREGULARITY 0.3

/* source = factor * B * coefficients */
PetscErrorCode RunSetSource(DrivenRun *run, const PetscScalar coefficients[], PetscScalar factor, Vec source)
{
  PetscScalar *values;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(run->inputs, &first, &last));
  PetscCall(VecGetArrayWrite(run->inputs, &values));
  for (PetscInt j = first; j < last; j++) values[j - first] = factor * coefficients[j];
  PetscCall(VecRestoreArrayWrite(run->inputs, &values));
  PetscCall(MatMult(run->drive->B, run->inputs, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* source = factor * (a column of B) */
PetscErrorCode RunSetUnitSource(DrivenRun *run, PetscInt input, PetscScalar factor, Vec source)
{
  PetscScalar *unit;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(run->pieces.inputs, &unit));
  unit[input] = 1;
  PetscCall(RunSetSource(run, unit, factor, source));
  PetscCall(PetscFree(unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFixShift(DrivenRun *run, PetscReal length)
{
  run->shift_length = length;
  return BatchFixShift(run->batch, PetscAbsScalar(run->alpha) * length);
}

/* A measurement needs one digit. If the shift of the run is what keeps it from that, it may have another. */
static PetscErrorCode SolveLoosely(DrivenRun *run, const Request *request, PetscReal tolerance, const char purpose[])
{
  const PetscReal negligible = request->b[0] ? tolerance * USUAL_DECAY : 0; /* beside a unit vector */
  Report          report;

  PetscFunctionBegin;
  PetscCall(BatchSolve(run->batch, request, tolerance, negligible, &report));
  if (report.reason > 0 || report.estimate < 0.1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BatchFixShift(run->batch, 0));
  PetscCall(BatchSolve(run->batch, request, tolerance, negligible, &report));
  PetscCall(RunFixShift(run, run->shift_length));
  if (report.reason < 0 && !(report.estimate < 0.1))
    PetscCall(ReportFailure(&run->batch->total, report.reason, "in a trial of %s, %s", purpose, report.failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the solver has proved for one step holds for any time. It is taken if it costs at most a digit. */
static PetscBool TakeProof(const Growth *growth, PetscReal step, PetscReal span, GrowthCurve *curve)
{
  const PetscReal at_once = PetscLogReal(growth->amplification * growth->margin), at_end = at_once + growth->rate * span / step;

  if (growth->evidence < EVIDENCE_DECLARED || !(at_end <= PetscLogReal(AFFORDABLE_GROWTH))) return PETSC_FALSE;
  *curve = (GrowthCurve){3, PETSC_TRUE, {0, PETSC_MACHINE_EPSILON * step, span}, {0, at_once, at_end}};
  return PETSC_TRUE;
}

/* Most systems show no growth to the solver's own probe, which is much cheaper than a curve. */
static PetscErrorCode RuleOutGrowth(DrivenRun *run, PetscReal shortest, PetscBool *is_ruled_out)
{
  const Growth *growth = &run->batch->total.growth;
  PetscReal     span   = RunEnd(run) - run->start;
  Report        report;

  PetscFunctionBegin;
  for (*is_ruled_out = PETSC_TRUE; *is_ruled_out && span > GROWTH_STRIDES / 2.0 * shortest; span *= PROBE_RANGE) {
    PetscCall(
      BatchSolve(run->batch, &(Request){.terms = 1, .b = run->term, .count = 1, .times = &span, .x = &run->term[1]}, 0.1, 0.1, &report));
    *is_ruled_out = (PetscBool)(report.reason > 0 && growth->evidence >= EVIDENCE_MEASURED && growth->rate <= STILL_GROWING &&
                                growth->amplification <= SAMPLE_SPREAD);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   Steps double from the length of a piece, so that a brief transient shows. The vector is normalized after each, as in the power
   method. One that still grows at the end is followed for as long again, since its growing part may have taken long to emerge.
*/
PetscErrorCode RunMeasureGrowth(DrivenRun *run)
{
  GrowthCurve    *curve  = &run->growth;
  const Metric   *metric = BatchMetric(run->batch);
  const PetscReal span = RunEnd(run) - run->start, longest = span / GROWTH_STRIDES;
  PetscReal       step    = PetscClipInterval(run->typical_length, longest / FIRST_STRIDE, longest), tolerance, norm;
  const Request   request = {.terms = 1, .b = run->term, .count = 1, .times = &step, .x = &run->next};
  PetscInt        size;
  PetscBool       is_ruled_out = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecGetSize(run->next, &size));
  tolerance = MODE_ACCURACY / PetscSqrtReal((PetscReal)size);
  *curve    = (GrowthCurve){.count = 1};
  /* The first solve brings the metric and any proof up to date. */
  PetscCall(VectorFillRandomUnit(run->term[0], GROWTH_STREAM));
  PetscCall(SolveLoosely(run, &request, tolerance, "how errors grow"));
  run->piece_cost = COST_MFN_CALL / 4 + PIECE_PER_TRIAL * SolverOf(run->batch->mfn)->driver.context.choice.spent;
  if (run->batch->total.reason < 0 || TakeProof(&run->batch->total.growth, step, span, curve)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VectorSafeNorm(run->next, &norm));
  if (norm <= 1) PetscCall(RuleOutGrowth(run, step, &is_ruled_out));
  if (is_ruled_out) PetscFunctionReturn(PETSC_SUCCESS);
  if (metric->weight) PetscCall(MetricFillRandomUnit(metric, run->term[0], NULL, GROWTH_STREAM));
  for (PetscInt i = 1; i < MAX_GROWTH_SAMPLES; i++) {
    if (i > 1 || metric->weight) PetscCall(SolveLoosely(run, &request, tolerance, "how errors grow"));
    PetscCall(MetricNorm(metric, run->next, &norm));
    /* What has died out within one step cannot grow over a longer time. */
    if (run->batch->total.reason < 0 || norm < 2 * tolerance) break;
    curve->time[i]      = curve->time[i - 1] + step;
    curve->logarithm[i] = curve->logarithm[i - 1] + PetscLogReal(norm);
    curve->count++;
    if (curve->time[i] >= (PetscLogReal(norm) > STILL_GROWING ? 2 : 1) * span) break;
    PetscCall(VectorScaledCopy(1 / norm, run->next, run->term[0]));
    step = PetscMin(2 * step, longest);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest factor by which the curve, joined by straight lines, rises within this time from one of its samples. */
PetscReal GrowthOver(const GrowthCurve *curve, PetscReal span)
{
  PetscReal rise = 0;

  for (PetscInt from = 0; from < curve->count; from++)
    for (PetscInt to = from + 1; to < curve->count && curve->time[to - 1] < curve->time[from] + span; to++) {
      const PetscReal share = PetscMin((curve->time[from] + span - curve->time[to - 1]) / (curve->time[to] - curve->time[to - 1]), 1);

      rise = PetscMax(rise, curve->logarithm[to - 1] + share * (curve->logarithm[to] - curve->logarithm[to - 1]) - curve->logarithm[from]);
    }
  return PetscExpReal(PetscMin(rise, 700));
}

typedef struct {
  const Metric *metric;
  Vec           previous;
  PetscReal     length;
} Path;

static PetscErrorCode ExtendPath(PETSC_UNUSED MFN mfn, PetscInt index, PETSC_UNUSED PetscReal time, Vec x, void *context)
{
  Path     *path = context;
  PetscReal norm;

  PetscFunctionBegin;
  if (index) PetscCall(VecAXPY(path->previous, -1, x));
  PetscCall(MetricNorm(path->metric, index ? path->previous : x, &norm));
  PetscCall(VecCopy(x, path->previous));
  path->length = (index ? path->length : 0) + norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   An error d(t) in an input moves the state by at most max |d| times the length of the path of the response to a unit step. The path
   is sampled at irregular times, so that no oscillation can hide between them.
*/
PetscErrorCode RunMeasureGains(DrivenRun *run)
{
  const Pieces *pieces   = &run->pieces;
  const Vec     terms[2] = {NULL, run->term[1]};
  PetscReal     times[GAIN_SAMPLES];

  PetscFunctionBegin;
  for (int i = 1; i <= GAIN_SAMPLES; i++)
    times[i - 1] = run->typical_length * (i + GAIN_IRREGULARITY * PetscSinReal(i * (GAIN_SAMPLES - i))) / GAIN_SAMPLES;
  for (PetscInt j = 0; j < pieces->inputs && run->batch->total.reason > 0; j++) {
    Path      path     = {.metric = BatchMetric(run->batch), .previous = run->next};
    PetscBool is_exact = PETSC_TRUE;

    for (PetscInt i = 0; i < pieces->count; i++)
      if (pieces->miss[i * pieces->inputs + j] > 0) is_exact = PETSC_FALSE;
    if (is_exact) continue;
    PetscCall(RunSetUnitSource(run, j, 1 / run->alpha, run->term[1]));
    PetscCall(OperatorLoadNorm(&SolverOf(run->batch->mfn)->op, run->term[1], &run->speed[j]));
    run->speed[j] *= PetscAbsScalar(run->alpha);
    PetscCall(
      SolveLoosely(run, &(Request){.terms = 2, .b = terms, .count = GAIN_SAMPLES, .times = times, .output = ExtendPath, .context = &path},
                   GAIN_TOLERANCE, "the response to a step"));
    run->gain[j] = path.length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the end of the run, from what piece i misses. A stiff system follows its input at once, so there a short piece counts as a typical one. */
PetscReal RunSamplingError(const DrivenRun *run, PetscInt i)
{
  const Pieces   *pieces = &run->pieces;
  const Piece    *piece  = &pieces->piece[i];
  const PetscReal length = piece->end - piece->start, ratio = length / run->typical_length;
  const PetscReal weight = piece->is_sliver ? GAIN_SAMPLES * ratio : PetscMax(ratio, 1);
  PetscReal       sum    = 0;

  for (PetscInt j = 0; pieces->miss && j < pieces->inputs; j++)
    sum += pieces->miss[i * pieces->inputs + j] * PetscMin(weight * run->gain[j], length * run->speed[j]);
  return sum > 0 ? sum * GrowthOver(&run->growth, RunEnd(run) - piece->start) : 0;
}
