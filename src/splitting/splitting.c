/* Finds out how errors grow, marches through the interval, and marches again more tightly if the errors have outgrown the aim. */
#include "splitting.h"
#include <stdint.h>

#define MAX_PASSES 3
/* Of the tolerance: what the first pass aims at, and what a later one does. */
#define FIRST_AIM 0.9
#define LATER_AIM 0.3

/* Normally distributed entries, the same on any number of ranks, scaled to norm 1. */
static PetscErrorCode FillProbe(PetscInt number, Vec vector)
{
  PetscScalar *entry;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entry));
  for (PetscInt i = first; i < last; i++) {
    uint64_t bits = ((uint64_t)i * PROBES + (uint64_t)number + 1) * UINT64_C(0x9E3779B97F4A7C15);

    for (int round = 0; round < 3; round++) bits = (bits ^ bits >> 29) * UINT64_C(0xD6E8FEB86659FD93);
    entry[i - first] = sqrt(-2 * log(ldexp((double)(bits >> 32) + 0.5, -32))) * cos(2 * PETSC_PI * ldexp((double)(bits & UINT32_MAX), -32));
  }
  PetscCall(VecRestoreArray(vector, &entry));
  PetscCall(VecNormalize(vector, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first result serves as work space here and in RunProbe(). */
static PetscErrorCode MeasureOperator(Splitting *splitting, const Problem *problem)
{
  Waveform *waveform = &splitting->waveform;

  PetscFunctionBegin;
  waveform->op_norm = waveform->op->survey.norm;
  if (waveform->op->survey.available) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FillProbe(0, problem->results[0]));
  PetscCall(OperatorMultiply(waveform->op, problem->results[0], waveform->final));
  PetscCall(VectorSafeNorm(waveform->final, &waveform->op_norm));
  waveform->op_norm *= 2 * waveform->op->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunProbe(Splitting *splitting, const Problem *problem, Report *report)
{
  Amplification *amplification = &splitting->amplification;
  const Problem  probe         = {.initial = problem->results[0], .initial_norm = 1, .floor = 1, .max_cycles = problem->max_cycles};
  Report         outcome       = {0};
  March          march         = {.problem = &probe,
                                  .report  = &outcome,
                                  .ledger  = &amplification->probe[amplification->probes],
                                  .panels  = 1, /* so that the ledger sees the norm often */
                                  .aim     = AmplificationProbeTolerance(amplification)};

  PetscFunctionBegin;
  PetscCall(FillProbe(amplification->probes, probe.initial));
  PetscCall(MarchRun(splitting, &march));
  if (outcome.reason)
    PetscCall(ReportFailure(report, outcome.reason, "for the random vector that shows how errors grow, %s", outcome.failure));
  else AmplificationKeepProbe(amplification);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a solve that fails before its first step. The results may hold a probe. */
static PetscErrorCode StayAtStart(const Problem *problem)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < problem->outputs; k++)
    PetscCall(problem->initial ? VecCopy(problem->initial, problem->results[k]) : VecZeroEntries(problem->results[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPasses(Splitting *splitting, const Problem *problem, const Observer *observer, Report *report)
{
  PetscReal aim = FIRST_AIM * problem->tolerance / AmplificationMargin(&splitting->amplification);

  PetscFunctionBegin;
  for (PetscInt pass = 1;; pass++) {
    March march = {problem, report, &splitting->ledger, observer, SplittingPanels(splitting), aim, {0, 0}};

    PetscCall(MarchRun(splitting, &march));
    if (report->reason || problem->rule != MFNRES_STOP_ERROR || march.worst.total <= problem->tolerance) break;
    if (pass == MAX_PASSES || report->cycles >= problem->max_cycles || !(march.worst.unavoidable < problem->tolerance)) {
      PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN,
                              "rounding and the growth of errors limit the accuracy to about %.1e, above the tolerance %.1e; raise the "
                              "tolerance, or use -mfn_type " MFNKRYLOVRICHARDSON,
                              (double)march.worst.total, (double)problem->tolerance));
      break;
    }
    PetscCall(PetscInfo(observer->object, "Errors have grown to %g: starting again, more tightly\n", (double)march.worst.total));
    aim *= LATER_AIM * problem->tolerance / march.worst.total;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode SplittingSolve(Splitting *splitting, Operator *op, const Problem *problem, const Observer *observer, PetscBool may_probe,
                              Report *report)
{
  Amplification *amplification = &splitting->amplification;

  PetscFunctionBegin;
  *report                     = (Report){.estimate = INFINITY, .residual = INFINITY};
  splitting->iterations_shown = 0;
  PetscCall(WaveformSetUp(&splitting->waveform, op, SplittingTerms(splitting), SplittingPanels(splitting), problem->results[0]));
  PetscCall(ColumnsSetUp(&splitting->state, problem->results[0], 1));
  PetscCall(MeasureOperator(splitting, problem));
  if (!isfinite(splitting->waveform.op_norm))
    PetscCall(
      ReportFailure(report, MFN_DIVERGED_BREAKDOWN, "t*A has entries that are not finite; check A for NaN and Inf, and t*A for overflow"));
  AmplificationBegin(amplification, op);
  may_probe = (PetscBool)(may_probe && !amplification->is_proved && problem->rule == MFNRES_STOP_ERROR);
  while (may_probe && !report->reason && amplification->probes < PROBES) PetscCall(RunProbe(splitting, problem, report));
  if (report->reason) PetscCall(StayAtStart(problem));
  else PetscCall(RunPasses(splitting, problem, observer, report));
  report->is_bound = amplification->is_proved;
  if (!report->reason) report->reason = MFN_CONVERGED_TOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the settings. */
PetscErrorCode SplittingReset(Splitting *splitting)
{
  PetscFunctionBegin;
  PetscCall(WaveformReset(&splitting->waveform));
  PetscCall(AmplificationReset(&splitting->amplification));
  PetscCall(ColumnsFree(&splitting->state));
  PetscCall(BufferFree(&splitting->ledger.storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
