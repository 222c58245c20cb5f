/*
   One Richardson iteration solves e' = M e + r by collocation at the zeros of a Laguerre polynomial. That is the singly
   implicit Runge-Kutta method: in Laguerre coefficients, each takes one solve with the same matrix I - gamma h M.
   The residual is then updated with A itself, so it holds the errors of the collocation and of the solves too.
*/
#include "waveform.h"
#include "mat/gram.h"
#include "mat/vectors.h"

enum {
  REMAINDER,
  PANEL_END,
  COEFFICIENT,
  SCRATCH,
  SPARE,
  WORK_VECTORS
};

_Static_assert((int)MOST_TERMS <= (int)GRAM_SIZE, "a panel has one vector for each term");

/* Roundings that a sample suffers in an iteration, outside the product with A. */
#define ROUNDINGS 8

/* Collective. */
PetscErrorCode WaveformSetUp(Waveform *waveform, Operator *op, PetscInt terms, PetscInt panels)
{
  Vec last;

  PetscFunctionBegin;
  waveform->op     = op;
  waveform->panels = panels;
  PetscCall(CorrectorSetUp(&waveform->corrector, op));
  PetscCall(LaguerreSetUp(&waveform->laguerre, terms));
  if (waveform->samples.capacity != terms * panels) PetscCall(ColumnsFree(&waveform->samples));
  PetscCall(ColumnsSetUp(&waveform->samples, op->like, terms * panels));
  PetscCall(ColumnsGet(&waveform->samples, terms * panels - 1, &last));
  PetscCall(ColumnsSetUp(&waveform->work, op->like, WORK_VECTORS));
  PetscCall(ColumnsGet(&waveform->work, WORK_VECTORS - 1, &last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Vec *SamplesOf(const Waveform *waveform, PetscInt panel)
{
  return waveform->samples.vector + panel * (waveform->laguerre.degree + 1);
}

static PetscReal PanelLength(const Waveform *waveform)
{
  return waveform->window->length / (PetscReal)waveform->panels;
}

/* The largest norm of a panel's polynomial at equally spaced points. */
static PetscReal Peak(const Laguerre *laguerre, const Gram *gram)
{
  PetscReal largest = 0;

  for (PetscInt point = 0; point < PEAK_POINTS; point++) {
    const PetscReal *value  = laguerre->value[point];
    PetscReal        square = 0;

    for (PetscInt i = 0; i <= laguerre->degree; i++)
      for (PetscInt j = 0; j <= i; j++) square += (j < i ? 2 : 1) * value[i] * value[j] * gram->product[i][j];
    largest = PetscMax(largest, square);
  }
  return PetscSqrtReal(largest);
}

/* Adds the root mean square of the residual on a panel, which is at least its mean. */
static PetscErrorCode MeasurePanel(Waveform *waveform, PetscInt panel)
{
  const Laguerre *laguerre = &waveform->laguerre;
  Gram            gram;
  PetscReal       square = 0, unsettled = 0, size = 0, last = 0, cancellation;

  PetscFunctionBegin;
  PetscCall(GramCompute(waveform->window->metric, laguerre->degree + 1, SamplesOf(waveform, panel), waveform->samples.on_host, &gram));
  for (PetscInt i = 0; i <= laguerre->degree; i++) {
    unsettled = square;
    for (PetscInt j = 0; j <= i; j++) square += (j < i ? 2 : 1) * laguerre->gram[i][j] * gram.product[i][j];
    last = PetscSqrtReal(laguerre->gram[i][i] * gram.product[i][i]);
    size += last;
  }
  cancellation = ROUNDINGS * PETSC_MACHINE_EPSILON * size * size;
  waveform->measures.residual += waveform->unit * PetscSqrtReal(PetscAbsReal(square) + cancellation);
  waveform->measures.unsettled += waveform->unit * PetscSqrtReal(PetscAbsReal(unsettled));
  waveform->measures.defect += waveform->unit * last;
  waveform->measures.peak = PetscMax(waveform->measures.peak, (PetscReal)waveform->panels * waveform->unit * Peak(laguerre, &gram));
  waveform->traffic += size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureResidual(Waveform *waveform)
{
  const Laguerre *laguerre = &waveform->laguerre;
  const Window   *window   = waveform->window;
  Measures       *measures = &waveform->measures;
  Vec             scratch  = waveform->work.vector[SCRATCH];
  PetscScalar     at_end[MOST_TERMS];

  PetscFunctionBegin;
  *measures = (Measures){.residual = waveform->omitted, .defect = waveform->omitted};
  for (PetscInt panel = 0; panel < waveform->panels; panel++) PetscCall(MeasurePanel(waveform, panel));
  measures->rounding =
    PETSC_MACHINE_EPSILON * (ROUNDINGS + window->length * waveform->op_norm) * (window->state_norm + waveform->unit * waveform->traffic);
  for (PetscInt j = 0; j <= laguerre->degree; j++) at_end[j] = laguerre->value[PEAK_POINTS - 1][j];
  PetscCall(VecZeroEntries(scratch));
  PetscCall(VecMAXPY(scratch, laguerre->degree + 1, at_end, SamplesOf(waveform, waveform->panels - 1)));
  PetscCall(MetricNorm(window->metric, scratch, &measures->final_residual));
  measures->final_residual *= waveform->unit / PanelLength(waveform);
  PetscCall(VectorSafeNorm(waveform->window->results[waveform->window->count - 1], &measures->final_norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSource(Waveform *waveform, PetscInt panel)
{
  const Window   *window = waveform->window;
  const PetscReal length = PanelLength(waveform);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < window->source->terms; k++) {
    const PetscScalar weight = window->source->weight[k] * length / waveform->unit;
    PetscReal         coefficient[MOST_TERMS], omitted;

    if (!window->source->vector[k]) continue;
    omitted = LaguerreExpandPower(&waveform->laguerre, k, window->start + (PetscReal)panel * length, length, coefficient);
    waveform->omitted += length * omitted * waveform->source_norms[k];
    for (PetscInt j = 0; j <= waveform->laguerre.degree; j++)
      PetscCall(VecAXPY(SamplesOf(waveform, panel)[j], weight * coefficient[j], window->source->vector[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The first iterate is constant. */
PetscErrorCode WaveformStart(Waveform *waveform, const Window *window)
{
  Vec scaled = waveform->work.vector[COEFFICIENT], slope = waveform->work.vector[SCRATCH];

  PetscFunctionBegin;
  waveform->window  = window;
  waveform->omitted = waveform->traffic = waveform->source_effect = 0;
  waveform->unit                                                  = PetscMax(window->state_norm, DBL_MIN);
  PetscCall(OperatorSourceNorms(waveform->op, window->source, waveform->source_norms));
  for (PetscInt k = window->source->terms - 1; k >= 0; k--) {
    waveform->source_norms[k] *= PetscAbsScalar(window->source->weight[k]);
    waveform->source_effect = (waveform->source_effect + waveform->source_norms[k]) / (PetscReal)(k + 1);
    waveform->unit          = PetscMax(waveform->unit, waveform->source_norms[k]);
  }
  PetscCall(WindowFillWithState(window));
  PetscCall(VectorScaledCopy(1 / waveform->unit, window->results[0], scaled));
  PetscCall(OperatorMultiply(waveform->op, scaled, slope));
  for (PetscInt panel = 0; panel < waveform->panels; panel++) {
    const Vec *sample = SamplesOf(waveform, panel);

    PetscCall(VectorScaledCopy(PanelLength(waveform) * waveform->op->alpha, slope, sample[0]));
    for (PetscInt j = 1; j <= waveform->laguerre.degree; j++) PetscCall(VecZeroEntries(sample[j]));
    PetscCall(AddSource(waveform, panel));
  }
  PetscCall(MeasureResidual(waveform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one term of the correction to the results that fall in the panel, but for the last. */
static PetscErrorCode UpdateOutputs(const Waveform *waveform, PetscInt panel, PetscInt term, Vec coefficient)
{
  const Window *window = waveform->window;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < window->count - 1; k++) {
    const PetscReal place = window->times[k] * (PetscReal)waveform->panels;

    if (PetscMin((PetscInt)place, waveform->panels - 1) != panel) continue;
    PetscCall(
      VecAXPY(window->results[k], waveform->unit * LaguerreValue(&waveform->laguerre, term, place - (PetscReal)panel), coefficient));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   The work vector PANEL_END carries the correction from the start of the panel to its end. The coefficients sum to the
   value at the start, and coefficient j of the derivative is -1/gamma times the remainder of that sum after term j.
   VecAXPY() runs in the BLAS: in a complex build two calls take less time than one VecAXPBYPCZ().
*/
static PetscErrorCode CorrectPanel(Waveform *waveform, PetscInt panel)
{
  const Laguerre *laguerre = &waveform->laguerre;
  const Vec      *sample = SamplesOf(waveform, panel), *work = waveform->work.vector;

  PetscFunctionBegin;
  PetscCall(VecCopy(work[PANEL_END], work[REMAINDER]));
  PetscCall(VecZeroEntries(work[PANEL_END]));
  for (PetscInt j = 0; j <= laguerre->degree; j++) {
    if (j < laguerre->degree) {
      PetscCall(VecCopy(work[REMAINDER], work[SCRATCH]));
      PetscCall(VecAXPY(work[SCRATCH], laguerre->gamma, sample[j]));
      PetscCall(CorrectorSolve(&waveform->corrector, work[SCRATCH], work[SPARE], work[COEFFICIENT]));
    } else PetscCall(VecCopy(work[REMAINDER], work[COEFFICIENT]));
    PetscCall(VecAXPY(work[REMAINDER], -1, work[COEFFICIENT]));
    PetscCall(OperatorMultiply(waveform->op, work[COEFFICIENT], work[SCRATCH]));
    PetscCall(VecAXPY(sample[j], PanelLength(waveform) * waveform->op->alpha, work[SCRATCH]));
    PetscCall(VecAXPY(sample[j], 1 / laguerre->gamma, work[REMAINDER]));
    PetscCall(VecAXPY(work[PANEL_END], laguerre->value[PEAK_POINTS - 1][j], work[COEFFICIENT]));
    PetscCall(UpdateOutputs(waveform, panel, j, work[COEFFICIENT]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. One Richardson iteration. */
PetscErrorCode WaveformCorrect(Waveform *waveform)
{
  Vec       change = waveform->work.vector[PANEL_END];
  PetscReal change_norm;

  PetscFunctionBegin;
  PetscCall(CorrectorSetShift(&waveform->corrector, waveform->laguerre.gamma * PanelLength(waveform) * waveform->op->alpha));
  PetscCall(VecZeroEntries(change));
  for (PetscInt panel = 0; panel < waveform->panels; panel++) PetscCall(CorrectPanel(waveform, panel));
  PetscCall(VecAXPY(waveform->window->results[waveform->window->count - 1], waveform->unit, change));
  PetscCall(VecNorm(change, NORM_2, &change_norm));
  PetscCall(MeasureResidual(waveform));
  waveform->measures.final_change = waveform->unit * change_norm;
  if (!isfinite(change_norm)) PetscCall(CorrectorRecover(&waveform->corrector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WaveformReset(Waveform *waveform)
{
  PetscFunctionBegin;
  PetscCall(CorrectorReset(&waveform->corrector));
  PetscCall(ColumnsFree(&waveform->samples));
  PetscCall(ColumnsFree(&waveform->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
