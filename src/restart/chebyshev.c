/*
   One time window by the Chebyshev series, under control of its exponential residual.

   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   The coefficients are known beforehand, so each polynomial joins the results at once and three vectors suffice.
   The residual bound uses the measured norms of the last two, and so holds whether or not the segment is right.
*/
#include "engine.h"
#include "events.h"

#define MAX_TERMS   20000
#define MAX_REPAIRS 4
/* A repair that lengthens the segment by less than this shows that the spectrum lies off it. */
#define WORTHWHILE_REPAIR 1.002

typedef struct {
  Segment    segment;
  PetscInt   length;
  Dense      coefficient;     /* a column for each result */
  PetscReal *plain, *guarded; /* residual weights at the growth rate and at the guard rate */
  PetscReal *peak;
  PetscInt   degree, summed;  /* of the last polynomial; the number of polynomials in the results */
  PetscInt   checked;         /* the degree at the last check */
  PetscReal  norm[2];         /* there, of the last polynomial but one and the last */
  PetscReal  squares, moduli; /* sums over the terms, for the rounding error */
} Series;

static PetscErrorCode SeriesSetUp(Engine *engine, Series *series)
{
  const Window     *window = &engine->window;
  const PetscScalar phase  = engine->basis.op.phase;
  const PetscReal   rate = window->growth.rate, guard = PetscMax(engine->limits.guard, rate);
  PetscScalar      *entries;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventProjected, 0, 0, 0, 0));
  series->length = SeriesLength(series->segment, phase, window->length);
  PetscCall(BufferReserve(&engine->samples, series->length * (window->count + 3), &entries));
  series->coefficient = DenseWrap(entries, series->length, window->count);
  series->plain       = (PetscReal *)(entries + series->length * window->count);
  series->peak        = series->plain + series->length;
  series->guarded     = guard > rate ? series->peak + series->length : series->plain;
  for (PetscInt k = 0; k < window->count; k++)
    PetscCall(SeriesCoefficients(series->segment, phase, window->times[k] * window->length, series->length, &engine->scratch,
                                 &At(series->coefficient, 0, k)));
  DenseCopy(engine->basis.amplitude, series->coefficient, series->coefficient);
  PetscCall(
    SeriesResidualWeights(series->segment, phase, window->length, rate, series->length, &engine->scratch, series->plain, series->peak));
  if (guard > rate)
    PetscCall(
      SeriesResidualWeights(series->segment, phase, window->length, guard, series->length, &engine->scratch, series->guarded, NULL));
  series->norm[0] = series->norm[1] = 1;
  PetscCall(PetscLogEventEnd(EventProjected, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least that the tolerance can be relative to, or a guess to be checked against the results. */
static PetscReal Scale(const Engine *engine)
{
  const Window *window = &engine->window;

  return window->updated ? window->scale : engine->problem->floor > 0 ? engine->problem->floor : engine->basis.amplitude;
}

/* For the sum up to degree - 1, if the norms are as at the last check. */
static Estimate Predict(const Engine *engine, const Series *series, PetscInt degree)
{
  const PetscReal    amplitude = engine->basis.amplitude;
  const PetscReal   *norm      = series->norm;
  const PetscScalar *at_end    = &At(series->coefficient, degree - 1, series->coefficient.columns - 1);
  const PetscReal    plain     = series->plain[degree - 1] * norm[1] + series->plain[degree] * norm[0];
  Estimate           estimate  = engine->window.estimate;

  estimate.truncation        = amplitude * GrowthGuard(&engine->limits, &estimate.growth, plain,
                                                       series->guarded[degree - 1] * norm[1] + series->guarded[degree] * norm[0]);
  estimate.final_residual    = series->segment.radius / 2 * (PetscAbsScalar(at_end[0]) * norm[1] + PetscAbsScalar(at_end[1]) * norm[0]);
  estimate.residual_integral = amplitude * plain;
  estimate.residual_peak     = amplitude * engine->window.length * (series->peak[degree - 1] * norm[1] + series->peak[degree] * norm[0]);
  estimate.criterion         = engine->problem->rule == MFNRES_STOP_STAGNATION ? PetscAbsScalar(at_end[0]) * norm[0] / Scale(engine)
                                                                               : RuleOfResidual(engine, estimate.final_residual);
  return estimate;
}

/* Collective. Finishes the polynomial of `update`, if any, and adds those below `end` to the results in the same pass. */
static PetscErrorCode Accumulate(Engine *engine, Series *series, const StepUpdate *update, PetscInt end)
{
  const Window *window = &engine->window;
  PetscScalar  *entries;
  Dense         weights;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->scratch, RING_SIZE * window->count, &entries));
  weights = DenseWrap(entries, end - series->summed, end > series->summed ? window->count : 0);
  DenseCopy(1, DenseBlock(series->coefficient, series->summed, 0, weights.rows, weights.columns), weights);
  PetscCall(PetscLogEventBegin(EventUpdate, 0, 0, 0, 0));
  PetscCall(ColumnsUpdateAndCombine(&engine->basis.arnoldi.columns, update, series->summed % RING_SIZE, weights,
                                    (PetscBool)(series->summed > 0), window->results));
  PetscCall(PetscLogEventEnd(EventUpdate, 0, 0, 0, 0));
  series->summed = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. One product and one pass. Before a check the new polynomial must stay out of the results. */
static PetscErrorCode Step(Engine *engine, Series *series, PetscBool before_check)
{
  Basis           *basis   = &engine->basis;
  const Arnoldi   *arnoldi = &basis->arnoldi;
  const PetscInt   k = series->degree++, next = (k + 1) % RING_SIZE, last = k % RING_SIZE, before = PetscMax(k - 1, 0) % RING_SIZE;
  const PetscReal  factor = (k ? 2 : 1) / series->segment.radius, sign = k ? (series->segment.upright ? 1 : -1) : 0;
  const StepUpdate update = {next,
                             last,
                             before,
                             factor * basis->op.scale,
                             -factor * series->segment.centre,
                             sign,
                             (PetscBool)(PetscImaginaryPart(series->segment.centre) == 0)};

  PetscFunctionBegin;
  PetscCall(PolynomialApply(basis, last, next));
  for (PetscInt i = 0; i < basis->tail.size; i++)
    At(arnoldi->tails, i, next) =
      factor * At(arnoldi->tails, i, next) + update.a * At(arnoldi->tails, i, last) + sign * At(arnoldi->tails, i, before);
  PetscCall(Accumulate(engine, series, &update, next == RING_SIZE - 1 && !before_check ? series->degree + 1 : series->summed));
  engine->report->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Measures the last two polynomials. Rounding errors of different steps add like independent ones. */
static PetscErrorCode Check(Engine *engine, Series *series)
{
  Window         *window  = &engine->window;
  const Basis    *basis   = &engine->basis;
  const PetscReal reach   = PetscAbsScalar(series->segment.centre) + series->segment.radius;
  const PetscReal earlier = PetscMax(1, PetscMax(series->norm[0], series->norm[1])), span = (PetscReal)(series->degree - series->checked);
  PetscReal       largest = earlier;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    const PetscInt column = (series->degree - 1 + i) % RING_SIZE;

    PetscCall(VecNorm(basis->arnoldi.columns.vector[column], NORM_2, &series->norm[i]));
    series->norm[i] += TailNormBound(&basis->tail, ArnoldiTail(&basis->arnoldi, column)) - 1;
    largest = MaxOrNaN(largest, series->norm[i]);
  }
  /* Between two checks the norms are taken to rise early, as those of a nonnormal matrix do. */
  for (PetscInt k = series->checked; k < series->degree; k++) {
    const PetscReal norm = earlier * PetscPowReal(largest / earlier, PetscSqrtReal((PetscReal)(k - series->checked) / span));

    series->squares += PetscSqr(series->plain[k] * norm);
    series->moduli += PetscAbsScalar(At(series->coefficient, k, window->count - 1)) * norm;
  }
  series->checked       = series->degree;
  window->estimate      = Predict(engine, series, series->degree);
  window->estimate.norm = reach;
  window->estimate.rounding =
    basis->op.precision *
    (2 * series->moduli + basis->amplitude * (2 * reach / series->segment.radius * PetscSqrtReal(series->squares) +
                                              (2 + reach * window->length) * PetscExpReal(window->growth.rate * window->length)));
  if (!isfinite(window->estimate.truncation + window->estimate.rounding)) window->estimate.truncation = INFINITY;
  PetscCallMPI(MPI_Bcast(&window->estimate, sizeof(window->estimate), MPI_BYTE, 0, PetscObjectComm(engine->observer.object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Where the series should converge, or the end of the cycle. */
static PetscErrorCode NextCheck(const Engine *engine, const Series *series, PetscInt *degree)
{
  const PetscInt last = PetscMin(series->degree + engine->report->ncv, series->length - 1);

  PetscFunctionBegin;
  for (*degree = PetscMax(series->degree + 1, 2); *degree < last; ++*degree) {
    const Estimate estimate = Predict(engine, series, *degree);

    if (BudgetAccepts(engine, &estimate, Scale(engine))) break;
  }
  PetscCallMPI(MPI_Bcast(degree, 1, MPIU_INT, 0, PetscObjectComm(engine->observer.object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A polynomial that has grown is dominated by the modes off the segment, so its Ritz values show where they are. */
static PetscErrorCode Repair(Engine *engine, const Series *series)
{
  Strategy *strategy = &engine->strategy;
  Segment   found    = {0}, joined;
  PetscBool fell_back;

  PetscFunctionBegin;
  engine->window.updated = PETSC_TRUE;
  if (strategy->trusts_given_segment) {
    strategy->trusts_given_segment = PETSC_FALSE;
    strategy->segment              = (Segment){0};
    PetscCall(SafeguardStartOver(engine, "the given interval does not fit the spectrum"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (strategy->repairs < MAX_REPAIRS && isfinite(series->norm[1])) PetscCall(ScoutSegmentFrom(engine, series->degree % RING_SIZE, &found));
  joined = SegmentJoin(strategy->segment, found);
  if (found.radius > 0 && joined.radius > WORTHWHILE_REPAIR * strategy->segment.radius) {
    strategy->repairs++;
    strategy->segment = joined;
    PetscCall(SafeguardStartOver(engine, "the spectrum reaches beyond the interval"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  strategy->repairs = MAX_REPAIRS;
  PetscCall(ChoiceFallBack(engine, "the spectrum lies off any interval", &fell_back));
  if (!fell_back) PetscCall(SafeguardRetreat(engine, "the polynomials grow too large to cancel accurately"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycle(Engine *engine, Series *series)
{
  Window  *window = &engine->window;
  PetscInt check;

  PetscFunctionBegin;
  PetscCall(NextCheck(engine, series, &check));
  if (series->degree % RING_SIZE == RING_SIZE - 1) PetscCall(Accumulate(engine, series, NULL, series->degree + 1));
  while (series->degree < check) {
    PetscCall(Step(engine, series, (PetscBool)(series->degree + 1 == check)));
    if (series->degree == check) PetscCall(Check(engine, series));
    if (engine->observer.step) {
      const Estimate estimate = series->degree == check ? window->estimate : Predict(engine, series, series->degree);

      PetscCall(ProgressStep(engine, &estimate, Scale(engine), &(InnerResult){0}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Engine *engine, Series *series)
{
  Window         *window    = &engine->window;
  const PetscBool converged = BudgetIsMet(engine, Scale(engine));

  PetscFunctionBegin;
  if (engine->basis.inner_failure) PetscCall(SafeguardBasis(engine));
  else if (isnan(series->norm[1]) && series->degree <= 2 * RING_SIZE && !engine->strategy.trusts_given_segment)
    PetscCall(SafeguardNotFinite(engine));
  else if (!SafeguardMayBeSound(engine)) PetscCall(Repair(engine, series));
  else if (converged || engine->report->cycles == engine->problem->max_cycles) {
    PetscCall(Accumulate(engine, series, NULL, series->degree));
    window->rounding = window->estimate.rounding;
    PetscCall(WindowMeasure(engine, PETSC_TRUE));
    if (BudgetIsMet(engine, window->scale)) window->verdict = WINDOW_DONE;
    PetscCall(SafeguardResult(engine));
  }
  if (window->verdict == WINDOW_RUNNING && series->degree + 1 >= series->length) PetscCall(Repair(engine, series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Settles the segment, and keeps the series to a length that is cheap to tabulate. */
static PetscErrorCode Open(Engine *engine, Series *series)
{
  Strategy       *strategy = &engine->strategy;
  const Operator *op       = &engine->basis.op;

  PetscFunctionBegin;
  if (strategy->segment.radius == 0) strategy->segment = SegmentFromEntries(op);
  PetscCall(WindowOpen(engine));
  PetscCall(SafeguardBasis(engine));
  if (engine->window.verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
  if (strategy->segment.radius == 0) {
    PetscCall(SafeguardNotFinite(engine));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* The tail has the eigenvalue 0. */
  series->segment = engine->basis.tail.size ? SegmentJoin(strategy->segment, (Segment){0}) : strategy->segment;
  if (SeriesLength(series->segment, op->phase, engine->window.length) <= MAX_TERMS) PetscFunctionReturn(PETSC_SUCCESS);
  for (strategy->longest = engine->window.length; SeriesLength(series->segment, op->phase, strategy->longest) > MAX_TERMS / 2;)
    strategy->longest /= 2;
  PetscCall(WindowOpen(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A cycle runs from one check to the next, at most ncv steps later. */
PetscErrorCode ChebyshevSolveWindow(Engine *engine)
{
  Window *window = &engine->window;
  Series  series = {0};

  PetscFunctionBegin;
  PetscCall(Open(engine, &series));
  if (window->verdict == WINDOW_RUNNING && engine->basis.amplitude > 0) PetscCall(SeriesSetUp(engine, &series));
  do {
    window->cycles++;
    engine->report->cycles++;
    if (window->verdict == WINDOW_RUNNING && engine->basis.amplitude == 0) PetscCall(WindowKeepState(engine));
    if (window->verdict == WINDOW_RUNNING) {
      PetscCall(RunCycle(engine, &series));
      PetscCall(Judge(engine, &series));
    }
    PetscCall(ProgressCycle(engine));
  } while (window->verdict == WINDOW_RUNNING && engine->report->cycles < engine->problem->max_cycles);
  PetscFunctionReturn(PETSC_SUCCESS);
}
