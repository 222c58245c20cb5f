/*
   One time window by the Chebyshev series, under control of its exponential residual.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The coefficients are known beforehand, so each polynomial joins the results at once and no step needs a reduction.
   The residual bound uses the measured norms of the last two, and so holds whether or not the ellipse is right.
*/
#include "chebyshev.h"
#include "sys/events.h"

/* Steps between two checks, unless the user says: a check costs about three of them. */
#define DEFAULT_CYCLE 64
/* Rounding the recurrence's constants moves all eigenvalues alike. So each perturbed run has a segment longer by this share. */
#define SEGMENT_STAGGER 1e-10

static PetscErrorCode Tabulate(Chebyshev *chebyshev, const Window *window, const Growth *growth)
{
  Series           *series  = &chebyshev->series;
  const Segment     segment = series->ellipse.segment;
  const PetscScalar frame   = series->ellipse.frame;
  const PetscInt    length  = SeriesLength(segment, frame, window->length);
  Buffer           *scratch = &chebyshev->scratch;
  PetscScalar      *entries;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventProjected, 0, 0, 0, 0));
  PetscCall(BufferReserve(&chebyshev->tables, length * (window->count + 4), &entries));
  series->length      = length;
  series->coefficient = DenseWrap(entries, length, window->count);
  series->plain       = (PetscReal *)(entries + length * window->count);
  series->peak        = series->plain + length;
  series->slack       = series->peak + length;
  series->guarded     = growth->guard > growth->rate ? series->slack + length : series->plain;
  for (PetscInt k = 0; k < window->count; k++)
    PetscCall(SeriesCoefficients(segment, frame, window->times[k] * window->length, length, scratch, &At(series->coefficient, 0, k)));
  DenseCopy(series->amplitude, series->coefficient, series->coefficient);
  PetscCall(SeriesResidualWeights(segment, frame, window->length, growth->rate, length, scratch, series->plain, series->peak));
  if (growth->guard > growth->rate)
    PetscCall(SeriesResidualWeights(segment, frame, window->length, growth->guard, length, scratch, series->guarded, NULL));
  PetscCall(PetscLogEventEnd(EventProjected, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of a product counts by the weight of its term, so the late ones, with their solves for a mass matrix, may be inexact. Together
   they then add about eps |B| to the error, as all the others do. */
static void Relax(Series *series, const Operator *op, const Budget *budget, PetscReal length)
{
  const Mass     *mass    = op->mass;
  const PetscReal share   = length * series->ellipse.segment.radius / (PetscReal)series->length;
  const PetscBool relaxes = (PetscBool)(mass && !mass->is_diagonal && !mass->inner.plan.direct && mass->tolerance > 0 &&
                                        !budget->has_source && budget->rule == MFNRES_STOP_ERROR);

  for (PetscInt k = 0; k < series->length; k++) series->slack[k] = relaxes ? share / (series->plain[k] + PETSC_MACHINE_EPSILON * share) : 0;
}

/* One that ends at 0 keeps that end, for which the recurrence's shift is exact. */
static void StaggerSegment(Segment *segment, PetscInt run)
{
  const PetscReal stretch = 1 + SEGMENT_STAGGER * (PetscReal)run;

  if (!segment->upright && PetscAbsScalar(segment->centre) == segment->radius) segment->centre *= stretch;
  segment->radius *= stretch;
}

static PetscErrorCode Open(Chebyshev *chebyshev, const Window *window, const Budget *budget, Outcome *outcome)
{
  Operator *op                         = chebyshev->method.op;
  Series   *series                     = &chebyshev->series;
  PetscReal response[MAX_SOURCE_TERMS] = {0};
  Vec       last;

  PetscFunctionBegin;
  chebyshev->box = ChebyshevBox(chebyshev, budget);
  if (!isfinite(RangeMagnitude(chebyshev->box.real) + RangeMagnitude(chebyshev->box.imaginary))) {
    OutcomeSet(outcome, VERDICT_FAILED, NOT_FINITE_ADVICE);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *series      = (Series){.ellipse = EllipseInBox(chebyshev->box), .norm = {1, 1}, .distance = 1, .estimate = outcome->estimate};
  series->rise = series->ellipse.segment.spread;
  series->estimate.is_open_ended = PETSC_TRUE;
  StaggerSegment(&series->ellipse.segment, budget->perturbed_run);
  OperatorForgetErrors(op);
  PetscCall(ColumnsSetUp(&op->slab, op->like, RECURRENCE_COLUMNS));
  PetscCall(ColumnsGet(&op->slab, RECURRENCE_COLUMNS - 1, &last));
  PetscCall(OperatorSourceNorms(op, window->source, response));
  AugmentationSetUp(&series->augmentation, window->source, response, window->start, window->length);
  PetscCall(AugmentationStart(&series->augmentation, window->state, window->state_norm, op->slab.vector[RECURRENCE_LAST],
                              series->augmented[0], &series->amplitude));
  series->scale = PetscMax(budget->floor, (budget->size > 0 ? budget->size : series->amplitude) *
                                            PetscExpReal(PetscMin(budget->growth.rate, 0) * window->length));
  if (series->amplitude == 0) PetscCall(WindowKeepState(window, outcome));
  else {
    PetscCall(OperatorForecast(op, 0,
                               SeriesDegree(series->ellipse.segment, series->ellipse.frame, window->length, BudgetGuardedDigits(budget)) *
                                 (1 - window->start) / window->length));
    PetscCall(Tabulate(chebyshev, window, &budget->growth));
    Relax(series, op, budget, window->length);
    for (PetscInt k = 0; k < window->count; k++) PetscCall(VecZeroEntries(window->results[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual a_m P_(m+1) - a_(m+1) P_m is also (a_m - a_(m+1)) P_(m+1) + a_(m+1) (P_(m+1) - P_m), and a smooth state makes both of these small. */
static PetscReal WeighResidual(const PetscReal weight[2], PetscReal before, PetscReal last, PetscReal distance)
{
  return PetscMin(weight[0] * last + weight[1] * before,
                  PetscAbsReal(weight[0] - weight[1]) * last + weight[1] * distance * (before + last));
}

/* For the sum up to degree - 1, if the norms go on as before the last check. */
static Estimate Predict(const Chebyshev *chebyshev, const Window *window, const Budget *budget, PetscInt degree)
{
  const Series      *series = &chebyshev->series;
  const PetscReal    growth = PetscExpReal(series->rise * (PetscReal)(degree - series->checked));
  const PetscReal    before = growth * series->norm[0], last = growth * series->norm[1];
  const PetscScalar *at_end   = &At(series->coefficient, degree - 1, series->coefficient.columns - 1);
  Estimate           estimate = series->estimate;

  estimate.truncation =
    series->amplitude * budget->growth.margin * WeighResidual(series->guarded + degree - 1, before, last, series->distance);
  estimate.final_residual    = series->ellipse.segment.radius / 2 * (PetscAbsScalar(at_end[0]) * last + PetscAbsScalar(at_end[1]) * before);
  estimate.residual_integral = series->amplitude * (series->plain[degree - 1] * last + series->plain[degree] * before);
  estimate.residual_peak     = series->amplitude * window->length * (series->peak[degree - 1] * last + series->peak[degree] * before);
  estimate.criterion         = budget->rule == MFNRES_STOP_STAGNATION
                                 ? PetscAbsScalar(at_end[0]) * before / series->scale
                                 : BudgetRuleOfResidual(budget, chebyshev->method.op, estimate.final_residual, series->amplitude);
  return estimate;
}

/* Takes the augmented entries through the steps, and tabulates the source that they stand for. `factor` multiplies B. */
static void RecurAugmented(Series *series, PetscScalar factor, ThreeTerm *recurrence, Vec sources[])
{
  const Augmentation *augmentation = &series->augmentation;

  for (PetscInt step = 0; step < recurrence->steps; step++) {
    PetscScalar derivative[MAX_SOURCE_TERMS];

    AugmentationDifferentiate(augmentation, factor, series->augmented[0], derivative);
    recurrence->source_weights.columns = 0;
    for (PetscInt k = 0; k < augmentation->size; k++) {
      const PetscScalar last = series->augmented[0][k];

      series->augmented[0][k] = derivative[k] + recurrence->shift * last + recurrence->sign * series->augmented[1][k];
      series->augmented[1][k] = last;
      if (!augmentation->source->vector[k]) continue;
      sources[recurrence->source_weights.columns]                                = augmentation->source->vector[k];
      At(recurrence->source_weights, step, recurrence->source_weights.columns++) = factor * augmentation->coupling[k] * last;
    }
  }
}

/* Collective. The first polynomial must come alone. */
static PetscErrorCode AddTerms(Chebyshev *chebyshev, const Window *window, PetscInt steps)
{
  Operator         *op      = chebyshev->method.op;
  Series           *series  = &chebyshev->series;
  const Ellipse     ellipse = series->ellipse;
  const PetscScalar unit    = ellipse.frame == op->phase ? op->scale : op->alpha / ellipse.frame;
  Vec               sources[MAX_SOURCE_TERMS];
  ThreeTerm         recurrence = ThreeTermOfSegment(ellipse.segment, unit, steps, (PetscBool)!series->degree);

  PetscFunctionBegin;
  recurrence.weights = DenseBlock(series->coefficient, series->degree, 0, steps, window->count);
  recurrence.results = window->results;
  recurrence.sources = sources;
  recurrence.slack   = series->slack + series->degree;
  if (series->augmentation.size) {
    PetscCall(BufferReserve(&chebyshev->scratch, steps * series->augmentation.size, &recurrence.source_weights.entry));
    RecurAugmented(series, recurrence.scale / op->alpha, &recurrence, sources);
  }
  PetscCall(OperatorRecur(op, &recurrence));
  series->degree += steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Their distance helps only where the coefficients are real and fall steadily. */
static PetscErrorCode MeasurePolynomials(Series *series, const Operator *op)
{
  const Vec      *vector = op->slab.vector, pair[] = {vector[RECURRENCE_BEFORE], vector[RECURRENCE_LAST]};
  const PetscBool is_damped = (PetscBool)(!series->ellipse.segment.upright && PetscImaginaryPart(series->ellipse.frame) == 0);
  PetscReal      *norm      = series->norm, distance;
  PetscScalar     product[2];

  PetscFunctionBegin;
  PetscCall(MetricDots(&op->metric, pair[0], 2, pair, product));
  PetscCall(MetricNorm(&op->metric, pair[1], &norm[1]));
  norm[0]  = PetscSqrtReal(PetscRealPart(product[0]));
  distance = PetscSqrtReal(PetscAbsReal(PetscRealPart(product[0] - 2 * series->ellipse.frame * product[1]) + PetscSqr(norm[1])));
  for (PetscInt i = 0; i < 2; i++) {
    const PetscReal of_augmentation = AugmentationNormBound(&series->augmentation, series->augmented[1 - i]) - 1;

    norm[i] += of_augmentation;
    distance += of_augmentation;
  }
  series->distance = is_damped && distance < norm[0] + norm[1] ? distance / (norm[0] + norm[1]) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rounding errors of different steps add like independent ones. */
static PetscErrorCode Check(Chebyshev *chebyshev, const Window *window, const Budget *budget)
{
  Operator       *op      = chebyshev->method.op;
  Series         *series  = &chebyshev->series;
  const Segment   segment = series->ellipse.segment;
  const PetscReal size =
    PetscMax(PetscAbsScalar(segment.centre) + segment.radius * cosh(segment.spread), SpectrumProductNorm(chebyshev->method.spectrum));
  const PetscReal earlier = PetscMax(1, PetscMax(series->norm[0], series->norm[1])), span = (PetscReal)(series->degree - series->checked);
  PetscReal       largest, rise;

  PetscFunctionBegin;
  PetscCall(MeasurePolynomials(series, op));
  largest = MaxOrNaN(MaxOrNaN(earlier, series->norm[0]), series->norm[1]);
  /* Between two checks, what the ellipse does not explain is taken to come early, as it does for a nonnormal matrix. */
  rise         = PetscLogReal(largest / earlier);
  series->rise = PetscMin(rise / span, segment.spread);
  for (PetscInt k = series->checked; k < series->degree; k++) {
    const PetscReal steps = (PetscReal)(k - series->checked);
    const PetscReal norm  = earlier * PetscExpReal(series->rise * steps + (rise - series->rise * span) * PetscSqrtReal(steps / span));

    series->squares += PetscSqr(series->plain[k] * norm);
    series->relaxed += series->plain[k] * series->slack[k];
    series->moduli += PetscAbsScalar(At(series->coefficient, k, window->count - 1)) * norm;
  }
  series->checked           = series->degree;
  series->estimate          = Predict(chebyshev, window, budget, series->degree);
  series->estimate.baseline = op->precision * (9 + 2 * size * window->length);
  series->estimate.rounding =
    op->precision *
    (2 * series->moduli + series->amplitude * (2 * size / segment.radius * (PetscSqrtReal(series->squares) + series->relaxed) +
                                               (2 + size * window->length) * PetscExpReal(budget->growth.rate * window->length)));
  if (!isfinite(series->estimate.truncation + series->estimate.rounding)) series->estimate.truncation = INFINITY;
  PetscCallMPI(MPI_Bcast(&series->estimate, sizeof(series->estimate), MPI_BYTE, 0, PetscObjectComm(chebyshev->method.op->owner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. To where the series should converge, or to the end of the cycle. */
static PetscErrorCode RunCycle(Chebyshev *chebyshev, const Window *window, const Budget *budget, Outcome *outcome)
{
  Series        *series = &chebyshev->series;
  const PetscInt first = series->degree, last = PetscMin(first + outcome->ncv, series->length - 1);
  PetscInt       goal;

  PetscFunctionBegin;
  for (goal = PetscMax(first + 1, 2); goal < last; goal++) {
    const Estimate estimate = Predict(chebyshev, window, budget, goal);

    if (BudgetAccepts(budget, &estimate, series->scale)) break;
  }
  PetscCallMPI(MPI_Bcast(&goal, 1, MPIU_INT, 0, PetscObjectComm(chebyshev->method.op->owner)));
  if (!first) PetscCall(AddTerms(chebyshev, window, 1));
  PetscCall(AddTerms(chebyshev, window, goal - series->degree));
  for (PetscInt degree = first + 1; budget->listener && degree < goal; degree++) {
    const Estimate estimate = Predict(chebyshev, window, budget, degree);

    PetscCall(budget->listener(budget->context, &estimate, series->scale, &(InnerResult){0}));
  }
  PetscCall(Check(chebyshev, window, budget));
  if (budget->listener) PetscCall(budget->listener(budget->context, &series->estimate, series->scale, &(InnerResult){0}));
  outcome->estimate = series->estimate;
  outcome->steps    = goal - first;
  outcome->spent    = OperatorRecurrenceCost(chebyshev->method.op, (PetscReal)outcome->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle, from one check to the next. */
static PetscErrorCode Advance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome)
{
  Chebyshev *chebyshev = (Chebyshev *)method;
  Series    *series    = &chebyshev->series;

  PetscFunctionBegin;
  outcome->is_proved = PETSC_TRUE;
  outcome->ncv       = BudgetWantedLength(budget) ? budget->ncv : DEFAULT_CYCLE;
  if (is_new) PetscCall(Open(chebyshev, window, budget, outcome));
  if (!outcome->verdict) PetscCall(RunCycle(chebyshev, window, budget, outcome));
  if (outcome->verdict || method->op->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!BudgetMayBearRounding(budget, window, &series->estimate, series->augmentation.effect))
    PetscCall(ChebyshevRepairBox(chebyshev, budget, outcome));
  else if (BudgetAccepts(budget, &series->estimate, series->scale) || budget->is_last_cycle) {
    PetscCall(WindowMeasure(window, budget, 0, &series->scale));
    OutcomeJudgeResults(outcome, window, budget, series->scale);
  }
  if (!outcome->verdict && series->degree + 1 >= series->length) PetscCall(ChebyshevRepairBox(chebyshev, budget, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Method *method)
{
  Chebyshev *chebyshev = (Chebyshev *)method;

  PetscFunctionBegin;
  chebyshev->box.frame = chebyshev->outside.frame = 0;
  chebyshev->repairs                              = 0;
  chebyshev->trusts_given                         = (PetscBool)(chebyshev->given.frame != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  const Chebyshev *chebyshev = (Chebyshev *)method;
  const Box        box       = BoxScaled(BoxInFrame(chebyshev->box, method->op->phase), 1 / method->op->scale);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  used: Chebyshev series, for a spectrum of A in [%g, %g] + i*[%g, %g] (%s)\n",
                                   (double)box.real.low, (double)box.real.high, (double)box.imaginary.low, (double)box.imaginary.high,
                                   chebyshev->trusts_given       ? "as given"
                                   : chebyshev->given.frame != 0 ? "estimated, as the given interval did not fit"
                                                                 : "estimated"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Method *method)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&((Chebyshev *)method)->tables));
  PetscCall(BufferFree(&((Chebyshev *)method)->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ChebyshevCreate(Chebyshev *chebyshev, Method common)
{
  static const MethodOps ops = {.name           = "Chebyshev series",
                                .advice         = "or for a stiff problem use -mfn_type " MFNKRYLOVRICHARDSON,
                                .is_polynomial  = PETSC_TRUE,
                                .cost           = ChebyshevForecast,
                                .begin          = Begin,
                                .needs          = ChebyshevNeeds,
                                .longest_window = ChebyshevLongestWindow,
                                .advance        = Advance,
                                .view           = View,
                                .reset          = Reset};

  *chebyshev            = (Chebyshev){.method = common};
  chebyshev->method.ops = &ops;
}
