/* Lays out a time window, starts its basis, and keeps its results. */
#include "engine.h"
#include "events.h"

/* Of the tolerance: shared by length, and shared by count so that very short windows get something. A little is held back. */
#define SHARE_BY_LENGTH 0.85
#define SHARE_BY_COUNT  0.1
#define DEFAULT_GAMMA   0.1
/* As good for diffusion, and better with convection. */
#define AUTOMATIC_GAMMA 0.05
/* A set-up is kept while its gamma is within this factor of the default. */
#define GAMMA_SLACK 4
/* One gamma serves output times up to this ratio. */
#define MAX_OUTPUT_RATIO 256
/* B times the state is rounded by eps |B| |state|, which must stay this far below the tolerance. */
#define RESIDUAL_MARGIN 20

/* Equal windows, none longer than `length`, so that the last is no sliver. */
static PetscReal ChooseEnd(const Engine *engine, PetscReal length)
{
  const Window   *window    = &engine->window;
  const PetscReal remaining = 1 - window->start, pieces = PetscCeilReal(remaining / length);
  const Problem  *problem = engine->problem;
  const PetscInt  beyond  = window->first_output + problem->sink.vectors;
  PetscReal       end     = pieces <= 1 ? 1 : window->start + remaining / pieces;

  if (problem->sink.vectors && beyond < problem->outputs) end = PetscMin(end, problem->times[beyond - 1]);
  if (BasisIsPolynomial(&engine->basis)) return end;
  return PetscMin(end, MAX_OUTPUT_RATIO * problem->times[window->first_output]);
}

/* Sets the end, and with it the outputs and the share of the tolerance. */
PetscErrorCode WindowPlace(Engine *engine, PetscReal length)
{
  const Problem   *problem = engine->problem;
  Window          *window  = &engine->window;
  const PetscReal *times   = problem->times + window->first_output;
  const PetscReal  index   = (PetscReal)engine->ledger.count;

  PetscFunctionBegin;
  window->end    = ChooseEnd(engine, length);
  window->length = window->end - window->start;
  window->tolerance =
    engine->strategy.tightening * problem->tolerance * (SHARE_BY_LENGTH * window->length + SHARE_BY_COUNT / ((index + 1) * (index + 2)));
  for (window->outputs = 0; window->first_output + window->outputs < problem->outputs && times[window->outputs] <= window->end;)
    window->outputs++;
  window->count = window->outputs + (!window->outputs || times[window->outputs - 1] < window->end);
  PetscCall(BufferReserve(&engine->window_times, 2 * window->count, &window->times));
  PetscCall(BufferReserve(&engine->window_results, window->count, &window->results));
  window->norms = window->times + window->count;
  for (PetscInt k = 0; k < window->count; k++) {
    /* An end that is no output borrows the next output's vector. */
    window->results[k] = problem->results[window->first_output + k];
    window->times[k]   = k < window->outputs ? (times[k] - window->start) / window->length : 1;
    window->norms[k]   = window->state_norm;
  }
  PetscCall(PsiSetConstant(&engine->forcing, window->from_residual ? window->length : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpShift(Engine *engine)
{
  Basis          *basis  = &engine->basis;
  const Window   *window = &engine->window;
  const PetscReal first  = PetscMin(engine->problem->times[window->first_output], window->length);
  PetscReal       gamma  = engine->strategy.gamma_reduction * (engine->choice.automatic ? AUTOMATIC_GAMMA : DEFAULT_GAMMA) *
                    PetscSqrtReal(first * window->length) * basis->op.scale;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(&basis->shifted, &basis->op, &current));
  if (current && !engine->strategy.shift_is_unfit && basis->shifted.gamma <= GAMMA_SLACK * gamma &&
      gamma <= GAMMA_SLACK * basis->shifted.gamma)
    gamma = basis->shifted.gamma;
  if (engine->settings.gamma > 0) gamma = engine->settings.gamma;
  engine->strategy.shift_is_unfit = PETSC_FALSE;
  PetscCall(ShiftedSetUp(&basis->shifted, &basis->op, gamma, basis->arnoldi.columns.vector[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpBasis(Engine *engine)
{
  const Problem   *problem    = engine->problem;
  const BasisKind *kind       = engine->strategy.kind;
  Recurrence       recurrence = engine->basis.op.hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT;

  PetscFunctionBegin;
  engine->basis.arnoldi.is_ring = engine->strategy.chebyshev;
  engine->basis.arnoldi.spare   = engine->settings.continuation_steps;
  if (!engine->strategy.chebyshev && (engine->strategy.full_arnoldi || kind != &PolynomialKind)) recurrence = RECURRENCE_FULL;
  engine->report->ncv = ChoiceRestartLength(engine, kind);
  PetscCall(BasisSetUp(&engine->basis, kind, recurrence, problem->results[problem->outputs - 1],
                       engine->strategy.chebyshev ? SCOUT_STEPS : engine->report->ncv, problem->source.terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The start, the state and the first output are set; everything else begins afresh. */
PetscErrorCode WindowOpen(Engine *engine)
{
  Window         *window = &engine->window;
  Basis          *basis  = &engine->basis;
  const PetscReal noise  = RESIDUAL_MARGIN * PETSC_MACHINE_EPSILON * basis->op.survey.norm;
  Opening opening = {.state = window->state, .state_norm = window->state_norm, .start = window->start, .source = &engine->problem->source};
  PetscBool scouted;

  PetscFunctionBegin;
  *window = (Window){.start        = window->start,
                     .state        = window->state,
                     .state_norm   = window->state_norm,
                     .first_output = window->first_output,
                     .growth       = engine->growth};
  PetscCall(SetUpBasis(engine));
  PetscCall(WindowPlace(engine, engine->strategy.longest));
  if (!BasisIsPolynomial(basis)) PetscCall(SetUpShift(engine));
  PetscCall(ScoutWindow(engine, &scouted));
  if (scouted) PetscCall(SetUpBasis(engine));
  opening.length          = window->length;
  opening.prefer_residual = (PetscBool)(engine->settings.start_from_residual && !engine->problem->relative_to_solution &&
                                        noise * window->length < window->tolerance);
  PetscCall(BasisStart(basis, &opening));
  window->from_residual = (PetscBool)(basis->origin == ORIGIN_RESIDUAL);
  PetscCall(PsiSetConstant(&engine->forcing, window->from_residual ? window->length : 0));
  window->estimate = (Estimate){.truncation  = INFINITY,
                                .criterion   = INFINITY,
                                .update_norm = window->from_residual && window->state ? 0 : basis->amplitude,
                                .growth      = window->growth};
  window->record   = basis->amplitude;
  ScheduleBegin(&engine->schedule, basis, window->length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWithState(const Window *window)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < window->count; k++) {
    if (window->state) PetscCall(VecCopy(window->state, window->results[k]));
    else PetscCall(VecZeroEntries(window->results[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finishes a window in which nothing changes. */
PetscErrorCode WindowKeepState(Engine *engine)
{
  PetscFunctionBegin;
  PetscCall(FillWithState(&engine->window));
  engine->window.estimate.truncation = engine->window.estimate.criterion = 0;
  engine->window.verdict                                                 = WINDOW_DONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights of the basis vectors at the end of the window, by the last estimate, for a unit amplitude. */
PetscErrorCode WindowFinalWeights(Engine *engine, PetscScalar weights[])
{
  const PetscInt m = engine->basis.arnoldi.steps;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(weights, engine->trajectory.final, m));
  PetscCall(BasisRotate(&engine->basis, DenseWrap(weights, m, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Adds V u to every result. */
PetscErrorCode WindowUpdate(Engine *engine)
{
  Window        *window = &engine->window;
  Basis         *basis  = &engine->basis;
  const PetscInt m      = basis->arnoldi.steps;
  PetscScalar   *entries;
  Dense          weights;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventUpdate, 0, 0, 0, 0));
  if (basis->origin == ORIGIN_RESIDUAL) PetscCall(FillWithState(window));
  PetscCall(BufferReserve(&engine->samples, m * window->count, &entries));
  weights = DenseWrap(entries, m, window->count);
  PetscCall(TrajectorySample(&engine->trajectory, &engine->forcing, window->times, weights));
  PetscCall(BasisRotate(basis, weights));
  DenseCopy(basis->amplitude, weights, weights);
  PetscCall(ColumnsCombine(&basis->arnoldi.columns, 0, weights, (PetscBool)(basis->origin != ORIGIN_STATE), window->results));
  PetscCall(PetscLogEventEnd(EventUpdate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the norm of the last result or of all, and from them the scale for errors referred to the end. */
PetscErrorCode WindowMeasure(Engine *engine, PetscBool every_output)
{
  Window *window = &engine->window;

  PetscFunctionBegin;
  window->measured_all = (PetscBool)(window->measured_all || every_output);
  window->scale        = INFINITY;
  for (PetscInt k = window->measured_all ? 0 : window->count - 1; k < window->count; k++) {
    PetscCall(VectorSafeNorm(window->results[k], &window->norms[k]));
    window->scale = -MaxOrNaN(-window->scale, -MaxOrNaN(engine->problem->floor, window->norms[k]) *
                                                PetscExpReal(window->growth.rate * window->length * (1 - window->times[k])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
