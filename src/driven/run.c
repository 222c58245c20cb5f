/*
   The error at the end of the run is the sum of the errors of the pieces, each times the growth that lies ahead of it. Each piece gets
   a share of what is left of the tolerance, and the sum is judged against the largest norm that the state has reached.
*/
#include "run.h"
#include "sampling.h"

#define SAMPLING_SHARE     0.05
#define FIRST_SAMPLING     1e-4 /* the sampling's accuracy over the tolerance: enough for 500 pieces without growth */
#define ROUGH_SAMPLING     3e-2 /* for a noisy function, which may do if the pieces are few */
#define TIGHTEST_TOLERANCE (32 * PETSC_MACHINE_EPSILON)

/* A piece while it is solved. The solver's times are those of its stops, and then its end. */
typedef struct {
  DrivenRun *run;
  PetscInt   first, stops;
  PetscBool  has_ended;
} Leg;

static int CompareStops(const void *left, const void *right)
{
  const Stop *a = left, *b = right;

  return a->time != b->time ? (a->time > b->time) - (a->time < b->time) : (a->index > b->index) - (a->index < b->index);
}

static PetscErrorCode SetUp(DrivenRun *run)
{
  MFN mfn = run->batch->mfn;

  PetscFunctionBegin;
  PetscCall(
    PetscCalloc4(run->count, &run->stop, run->count + 1, &run->offset, run->drive->inputs, &run->gain, run->drive->inputs, &run->speed));
  for (PetscInt i = 0; i < run->count; i++) run->stop[i] = (Stop){run->times[i], i};
  qsort(run->stop, (size_t)run->count, sizeof(Stop), CompareStops);
  PetscCall(run->initial ? VecDuplicate(run->initial, &run->next) : MatCreateVecs(mfn->A, &run->next, NULL));
  PetscCall(run->C ? MatCreateVecs(run->C, NULL, &run->handout) : VecDuplicate(run->next, &run->handout));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(run->next, &run->term[k]));
  PetscCall(MatCreateVecs(run->drive->B, &run->inputs, NULL));
  run->batch->held   = RUN_VECTORS;
  run->pieces.inputs = run->drive->inputs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFree(DrivenRun *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(run->stop, run->offset, run->gain, run->speed));
  for (int k = 0; k <= MAX_PIECE_TERMS; k++) PetscCall(VecDestroy(&run->term[k]));
  PetscCall(VecDestroy(&run->next));
  PetscCall(VecDestroy(&run->handout));
  PetscCall(VecDestroy(&run->inputs));
  PetscCall(PiecesFree(&run->pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Reach(const Pieces *pieces)
{
  return pieces->piece[pieces->count - 1].end;
}

/* Keeps the present pieces if new ones at this accuracy do not get as far. */
static PetscErrorCode Resample(DrivenRun *run, PetscReal accuracy)
{
  const SamplingGoal goal   = {run->start, RunEnd(run), accuracy, PetscAbsScalar(run->alpha)};
  Pieces             pieces = {.inputs = run->drive->inputs}, former = run->pieces;
  PetscErrorCode     code;

  PetscFunctionBegin;
  code = PiecesFromFunction(run->batch->mfn, run->drive, goal, &pieces);
  if (!code && (!former.count || Reach(&pieces) >= Reach(&former))) {
    run->pieces = pieces;
    pieces      = former;
  }
  PetscCall(PiecesFree(&pieces));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutIntoPieces(DrivenRun *run)
{
  const PetscReal tolerance = run->batch->tolerance;

  PetscFunctionBegin;
  PetscCall(run->drive->function ? Resample(run, FIRST_SAMPLING * tolerance)
                                 : PiecesFromTable(run->drive, run->start, RunEnd(run), &run->pieces));
  if (Reach(&run->pieces) < RunEnd(run)) PetscCall(Resample(run, ROUGH_SAMPLING * tolerance));
  if (Reach(&run->pieces) < RunEnd(run))
    PetscCall(ReportFailure(&run->batch->total, MFN_DIVERGED_ITS,
                            "the input function is too noisy or too fast near t = %g to be sampled to the tolerance; raise the tolerance, "
                            "give breakpoints, or give the input as a table",
                            (double)Reach(&run->pieces)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanRun(DrivenRun *run)
{
  const Report *total = &run->batch->total;
  PetscReal     share;

  PetscFunctionBegin;
  PetscCall(CutIntoPieces(run));
  if (total->reason < 0 || (run->pieces.count == 1 && !run->drive->function)) PetscFunctionReturn(PETSC_SUCCESS);
  run->typical_length = PiecesTypicalLength(&run->pieces);
  PetscCall(RunFixShift(run, SubspaceMaySuit(run) ? SubspaceShiftLength(run) : run->typical_length));
  PetscCall(RunMeasureGrowth(run));
  if (run->drive->function || !run->growth.is_proved) run->batch->total.is_bound = PETSC_FALSE;
  if (total->reason < 0 || !run->drive->function) PetscFunctionReturn(PETSC_SUCCESS);
  share = SAMPLING_SHARE / ((PetscReal)run->pieces.count * GrowthOver(&run->growth, RunEnd(run) - run->start));
  if (share < FIRST_SAMPLING) PetscCall(Resample(run, share * run->batch->tolerance));
  PetscCall(RunMeasureGains(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeliverAt(DrivenRun *run, PetscReal time)
{
  PetscFunctionBegin;
  while (RunStopIsDue(run, run->delivered, time)) PetscCall(RunDeliverState(run, run->term[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeResult(PETSC_UNUSED MFN mfn, PetscInt index, PETSC_UNUSED PetscReal time, Vec x, void *context)
{
  Leg       *leg = context;
  DrivenRun *run = leg->run;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscCall(VectorSafeNorm(x, &norm));
  run->peak      = MaxOrNaN(run->peak, norm);
  leg->has_ended = (PetscBool)(index == leg->stops);
  if (leg->has_ended) PetscCall(VecCopy(x, run->next));
  else if (leg->first + index == run->delivered) PetscCall(RunDeliverState(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's time is alpha t, and its source terms are derivatives by that time. */
static PetscErrorCode SetSources(DrivenRun *run, const Piece *piece)
{
  PetscScalar factor = 1 / run->alpha;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < piece->terms; k++) {
    run->batch->held += !run->term[k + 1];
    if (!run->term[k + 1]) PetscCall(VecDuplicate(run->next, &run->term[k + 1]));
    PetscCall(RunSetSource(run, run->pieces.coefficient + piece->first + k * run->pieces.inputs, factor, run->term[k + 1]));
    factor *= (PetscReal)(k + 1) / (run->alpha * (piece->end - piece->start));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half of the budget goes by number and half by length, as rounding errors do. Growth tightens a share as far as rounding has allowed. */
static PetscReal PieceTolerance(const DrivenRun *run, PetscInt i)
{
  const Piece    *piece  = &run->pieces.piece[i];
  const PetscReal length = piece->end - piece->start, tolerance = run->batch->tolerance;
  const PetscReal share     = (1 / (PetscReal)(run->pieces.count - i) + length / (RunEnd(run) - piece->start)) / 2;
  const PetscReal left      = run->solver_error > 0 ? RunErrorLeft(run, 0) / RunScale(run, 0) : SOLVER_SHARE * tolerance;
  const PetscReal reachable = PetscMin(run->rounding, share * left);

  return PetscMax(share * left / GrowthOver(&run->growth, RunEnd(run) - piece->end), PetscMax(reachable, TIGHTEST_TOLERANCE));
}

/*
   Where rounding has limited a piece, the error that amounts to a perturbation of A may recur in every piece. The rest depends on the
   digits of the state, and adds up as independent errors do.
*/
static void AddErrors(DrivenRun *run, PetscInt i, const Report *report)
{
  const PetscReal weight      = RunScale(run, 0) * GrowthOver(&run->growth, RunEnd(run) - run->pieces.piece[i].end);
  const PetscReal of_operator = PETSC_MACHINE_EPSILON * (1 + BatchOperatorNorm(run->batch));
  const PetscReal systematic  = report->reason == MFN_DIVERGED_BREAKDOWN ? PetscMin(of_operator, report->estimate) : report->estimate;

  if (report->reason < 0) run->rounding = report->estimate;
  if (report->reason < 0 || !report->is_bound) run->batch->total.is_bound = PETSC_FALSE;
  run->batch->total.residual = report->residual;
  run->solver_error += weight * systematic;
  run->random_error = PetscHypotReal(run->random_error, weight * (report->estimate - systematic));
  run->sampling_error += RunSamplingError(run, i);
}

/* A piece that rounding keeps from its share is accepted with the error that it has; the run as a whole may still do. */
static PetscErrorCode CrossPiece(DrivenRun *run, PetscInt i)
{
  const Piece    *piece     = &run->pieces.piece[i];
  const PetscReal tolerance = PieceTolerance(run, i);
  Leg             leg       = {.run = run, .first = run->delivered};
  Request         request   = {.terms = 1 + piece->terms, .b = run->term, .times = run->offset, .output = TakeResult, .context = &leg};
  Report          report;

  PetscFunctionBegin;
  for (; leg.first + leg.stops < run->count && run->stop[leg.first + leg.stops].time < piece->end; leg.stops++)
    run->offset[leg.stops] = run->stop[leg.first + leg.stops].time - piece->start;
  run->offset[leg.stops] = piece->end - piece->start;
  request.count          = leg.stops + 1;
  PetscCall(SetSources(run, piece));
  PetscCall(BatchSolve(run->batch, &request, tolerance, tolerance * RunScale(run, 0), &report));
  PetscCall(PetscInfo(
    run->batch->mfn, "Piece from %g of length %g with %" PetscInt_FMT " terms: %" PetscInt_FMT " steps, estimate %g for a share of %g %s\n",
    (double)piece->start, (double)(piece->end - piece->start), piece->terms, report.count[MFNRES_COUNT_STEPS], (double)report.estimate,
    (double)tolerance, report.failure));
  if (!leg.has_ended && run->typical_length > 0 && run->batch->gamma == 0) {
    PetscCall(BatchFixShift(run->batch, 0));
    PetscCall(BatchSolve(run->batch, &request, tolerance, tolerance * RunScale(run, 0), &report));
    PetscCall(RunFixShift(run, run->typical_length));
  }
  if (report.reason < 0 && !(leg.has_ended && report.estimate < 1)) {
    PetscCall(ReportFailure(&run->batch->total, report.reason, "between t = %g and %g, %s", (double)piece->start, (double)piece->end,
                            report.failure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  AddErrors(run, i, &report);
  PetscCall(VecCopy(run->next, run->term[0]));
  PetscCall(DeliverAt(run, piece->end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(DrivenRun *run)
{
  Report         *total = &run->batch->total;
  const PetscReal error = run->solver_error + run->random_error + run->sampling_error;

  PetscFunctionBegin;
  /* The exact state may be smaller than ours by the error. */
  total->estimate = total->reason < 0 ? INFINITY : error == 0 ? 0 : error / PetscMax(RunScale(run, 0) - error, RunScale(run, 0) / 2);
  if (total->reason < 0) total->is_bound = PETSC_FALSE;
  if (!isfinite(PetscAbsScalar(run->beta) * run->peak))
    PetscCall(ReportFailure(total, MFN_DIVERGED_BREAKDOWN, "the result overflows when multiplied by beta; scale the input or beta down"));
  if (total->estimate <= run->batch->tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportFailure(total, MFN_DIVERGED_BREAKDOWN,
                          "%s over %" PetscInt_FMT
                          " pieces of the input, with a growth of up to %.2g, allows an accuracy of about %.1e; raise "
                          "the tolerance, or shorten the run",
                          2 * run->sampling_error > error ? "the sampling of the function" : "rounding", run->pieces.count,
                          (double)GrowthOver(&run->growth, RunEnd(run) - run->start), (double)total->estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CrossAllPieces(DrivenRun *run)
{
  PetscFunctionBegin;
  if (run->initial) PetscCall(VectorSafeNorm(run->initial, &run->peak));
  PetscCheck(isfinite(run->peak), PetscObjectComm((PetscObject)run->next), PETSC_ERR_FP,
             "The norm of the initial state is not finite; check its entries for NaN and Inf");
  if (RunEnd(run) > run->start + TimeResolution(run->start, run->start)) PetscCall(PlanRun(run));
  PetscCall(run->initial ? VecCopy(run->initial, run->term[0]) : VecZeroEntries(run->term[0]));
  PetscCall(DeliverAt(run, run->start));
  if (run->typical_length > 0 && run->batch->total.reason > 0 && SubspaceMaySuit(run)) PetscCall(SubspaceCross(run));
  if (run->typical_length > 0) PetscCall(RunFixShift(run, run->typical_length));
  for (; run->crossed < run->pieces.count && run->batch->total.reason > 0; run->crossed++) PetscCall(CrossPiece(run, run->crossed));
  PetscCall(Judge(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The state is carried without the factor beta. */
PetscErrorCode RunSolve(Batch *batch, void *context)
{
  DrivenRun     *run = context;
  PetscErrorCode code;

  PetscFunctionBegin;
  run->batch = batch;
  if (!run->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetUp(run));
  PetscCall(FNGetScale(batch->mfn->fn, &run->alpha, &run->beta));
  PetscCheck(!PetscIsInfOrNanScalar(run->alpha) && !PetscIsInfOrNanScalar(run->beta), PetscObjectComm((PetscObject)batch->mfn),
             PETSC_ERR_FP, "The factors given to FNSetScale() must be finite");
  PetscCall(FNSetScale(batch->mfn->fn, run->alpha, 1));
  code = CrossAllPieces(run);
  PetscCall(FNSetScale(batch->mfn->fn, run->alpha, run->beta));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
