/*
   Crosses many pieces of the input in one block shift-and-invert basis, which grows until the residual allows the whole run. The length of
   the table then enters only the projected problem. A full basis serves the longest stretch that it can, and the next starts from there.
*/
#include "reduced.h"

enum {
  PIECES_PER_START = 6,  /* fewer pieces for each starting vector do not repay a basis */
  FIRST_CHECK      = 12, /* blocks */
  USUAL_BLOCKS     = 24,
  USUAL_LEVELS     = 6, /* of the flow */
  MOST_BLOCKS      = 160,
  MOST_COLUMNS     = 640, /* beyond which the projected problem is no longer small */
  LONG_TIMETABLE   = 1000,
  DENSE_RESULTS    = 16 /* formed by one product */
};

/* On one rank */
#define HISTORY_BYTES 2e8
/* A march is given up after this share of a long timetable if its error is already too large by this. */
#define EARLY_SHARE  0.125
#define EARLY_EXCESS 4
/* Of the forecast for the pieces: the most that is risked on a basis that may not converge. */
#define RISKED_SHARE 0.5
/* The shift suits a time between that of a piece and that of the run: a weighted geometric mean, times a factor. Short times count less, as
   the state changes little in them. Measured on meshes, with smooth and rough inputs. */
#define SHIFT_LENGTH   0.95
#define SHIFT_EXPONENT 0.35

typedef struct {
  DrivenRun *run;
  BlockBasis basis;
  Reduced    reduced;
  Timetable  table;
  PetscReal  spent, budget;
  PetscReal  allowed; /* error, by the last whole march */
  Dense      history; /* z at the end of each interval, in that march */
  Buffer     storage, images, results;
} Subspace;

/* Of a march through the timetable, as they will be at its end. */
typedef struct {
  PetscReal truncation, inner;
  PetscReal peak, allowed;
} Findings;

static PetscInt Starts(const DrivenRun *run)
{
  return 1 + run->drive->inputs;
}

PetscBool SubspaceMaySuit(const DrivenRun *run)
{
  const Solver *solver = SolverOf(run->batch->mfn);

  return (PetscBool)(solver->type->has_krylov_basis && solver->basis != MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL &&
                     solver->rule == MFNRES_STOP_ERROR && run->pieces.count > PIECES_PER_START * Starts(run) &&
                     FIRST_CHECK * Starts(run) < MOST_COLUMNS);
}

/* Of a solve with the shift that suits a basis. */
PetscReal SubspaceShiftLength(const DrivenRun *run)
{
  return SHIFT_LENGTH * PetscPowReal(run->typical_length, SHIFT_EXPONENT) * PetscPowReal(RunEnd(run) - run->start, 1 - SHIFT_EXPONENT);
}

static PetscReal StepCost(const Operator *op, PetscReal solve_cost, PetscReal columns)
{
  return solve_cost * OperatorMatMultCost(op) + COST_BLOCK_ENTRY * columns * op->rows_per_rank + FULL_STEP_REDUCTIONS * op->reduction_cost;
}

static PetscReal CheckCost(const Timetable *table, PetscReal size, PetscInt intervals)
{
  const PetscReal order = size + (PetscReal)(table->pieces->inputs * table->terms);

  return CostOfPropagator(order, USUAL_LEVELS) + 2 * COST_DENSE_ENTRY * order * order * (PetscReal)intervals;
}

static PetscInt Capacity(const DrivenRun *run)
{
  const Solver   *solver = SolverOf(run->batch->mfn);
  const PetscInt  blocks = solver->default_ncv ? MOST_BLOCKS : PetscClipInterval(run->batch->mfn->ncv, 2, MOST_BLOCKS);
  const PetscReal most   = PetscMin(BASIS_BYTES / (sizeof(PetscScalar) * solver->op.rows_per_rank), MOST_COLUMNS);

  return Starts(run) + PetscMin(PetscMin(blocks * Starts(run), PetscMax((PetscInt)most, Starts(run))), solver->op.size);
}

/* Collective. Sets up the shifted matrix if a basis is forecast to be cheaper than the pieces, and else leaves the timetable's gamma 0. */
static PetscErrorCode SetUpIfCheaper(Subspace *subspace)
{
  DrivenRun      *run    = subspace->run;
  Solver         *solver = SolverOf(run->batch->mfn);
  Operator       *op     = &solver->op;
  const PetscReal gamma = solver->krylov.gamma, norm = solver->driver.context.spectrum.gershgorin.norm;
  const PetscReal columns = (PetscReal)PetscMin(USUAL_BLOCKS * Starts(run), op->size);
  PetscBool       is_set_up;
  Plan            plan;

  PetscFunctionBegin;
  PetscCall(ShiftedHeedUser(&solver->shifted, op, run->batch->gamma));
  if (!ShiftedHasPreconditioner(&solver->shifted, op)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedIsCurrent(&solver->shifted, op, &is_set_up));
  PetscCall(ShiftedPlan(&solver->shifted, op, ShiftedDemand(op, gamma, norm, columns), &plan));
  subspace->budget = run->piece_cost * (PetscReal)run->pieces.count;
  if ((is_set_up ? 0 : plan.setup_cost * OperatorMatMultCost(op)) + columns * StepCost(op, plan.solve_cost, columns / 2) +
        2 * CheckCost(&subspace->table, columns, subspace->table.count) >
      subspace->budget)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedSetUp(&solver->shifted, op, gamma, norm, columns, run->next));
  PetscCall(SymmetryFind(op, run->next, &subspace->reduced.has_real_spectrum));
  subspace->table.gamma = gamma / PetscAbsScalar(run->alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The error of an inner solve acts for as long as the run, and again at each change of the input. */
static PetscErrorCode StartBasis(Subspace *subspace, PetscReal tightening)
{
  DrivenRun       *run   = subspace->run;
  BlockBasis      *basis = &subspace->basis;
  const Timetable *table = &subspace->table;
  const PetscReal  span  = RunEnd(run) - table->start;

  PetscFunctionBegin;
  PetscCall(BlockDestroy(basis));
  PetscCall(BlockCreate(&SolverOf(run->batch->mfn)->shifted, run->next, Starts(run), Capacity(run), basis));
  basis->tolerance = tightening * SMALL_SHARE * run->batch->tolerance /
                     (GrowthOver(&run->growth, span) * (span / table->gamma + (PetscReal)table->count / 8));
  PetscCall(VecCopy(run->term[0], basis->solution));
  PetscCall(BlockStage(basis, basis->solution));
  for (PetscInt j = 0; j < run->drive->inputs; j++) {
    PetscCall(RunSetUnitSource(run, j, table->gamma * table->scale[j], basis->load));
    PetscCall(BlockStageSolution(basis));
  }
  if (!basis->failure) PetscCall(BlockClose(basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = V z, at the end of an interval */
static PetscErrorCode FormState(Subspace *subspace, PetscInt interval, Vec state)
{
  const Dense V = DenseBlock(subspace->basis.V, 0, 0, subspace->basis.V.rows, subspace->reduced.size);
  Dense       y = {NULL, V.rows, 1, V.stride};

  PetscFunctionBegin;
  PetscCall(BufferReserve(&subspace->results, V.stride, &y.entry));
  DenseMultiply(subspace->reduced.unit, V, DenseColumns(subspace->history, interval, 1), 0, y);
  PetscCall(BlockToVector(&subspace->basis, y.entry, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the interval at whose end z is largest. */
static PetscErrorCode March(Subspace *subspace, Findings *found, PetscInt *at_peak)
{
  const DrivenRun *run     = subspace->run;
  Reduced         *reduced = &subspace->reduced;
  const Timetable *table   = &subspace->table;
  /* A growing mode gathers the error of one that does not grow, over the inverse of its rate. */
  const PetscReal gathering = reduced->modes ? 1 + PetscLogReal(GrowthOver(&run->growth, RunEnd(run) - table->start)) : 1;
  const PetscReal early     = PetscMax(EARLY_SHARE * (PetscReal)table->count, LONG_TIMETABLE);
  ReducedError    sum = {0, 0}, worst = {0, 0};
  PetscReal       largest = 0;

  PetscFunctionBegin;
  *at_peak = 0;
  PetscCall(ReducedRewind(reduced));
  while (reduced->next < table->count && ((PetscReal)reduced->next < early || found->truncation <= EARLY_EXCESS * subspace->allowed)) {
    const PetscInt  first  = reduced->next;
    const PetscReal weight = reduced->unit * GrowthOver(&run->growth, RunEnd(run) - TimetableStart(table, first));
    const Dense     z      = DenseColumns(subspace->history, first, PetscMin(table->count - first, REDUCED_BATCH));
    ReducedError    added, standing;

    PetscCall(ReducedAdvance(reduced, z, &added, &standing));
    sum   = (ReducedError){sum.truncation + weight * added.truncation, sum.inner + weight * added.inner};
    worst = (ReducedError){MaxOrNaN(worst.truncation, weight * standing.truncation), MaxOrNaN(worst.inner, weight * standing.inner)};
    found->truncation = sum.truncation + gathering * worst.truncation;
    found->inner      = sum.inner + gathering * worst.inner;
    for (PetscInt k = 0; k < z.columns; k++) {
      const PetscReal norm = DenseVectorNorm(z.rows, &At(z, 0, k));

      if (!(norm <= largest)) *at_peak = first + k;
      largest = MaxOrNaN(largest, norm);
    }
  }
  if (reduced->next < table->count) *at_peak = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The peak is the plain norm where that in the metric is largest. Ranks may round differently, so they go by the first. */
static PetscErrorCode Examine(Subspace *subspace, Findings *found)
{
  DrivenRun       *run     = subspace->run;
  const MPI_Comm   comm    = PetscObjectComm((PetscObject)run->next);
  const Timetable *table   = &subspace->table;
  PetscInt         at_peak = -1;

  PetscFunctionBegin;
  *found            = (Findings){0};
  subspace->history = DenseWrap(NULL, subspace->reduced.size, table->count);
  PetscCall(BufferReserve(&subspace->storage, (size_t)subspace->reduced.size * (size_t)table->count, &subspace->history.entry));
  PetscCall(March(subspace, found, &at_peak));
  PetscCallMPI(MPI_Bcast(&at_peak, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(found, sizeof(*found) / sizeof(PetscReal), MPIU_REAL, 0, comm));
  if (at_peak >= 0) {
    PetscCall(FormState(subspace, at_peak, run->next));
    PetscCall(VectorSafeNorm(run->next, &found->peak));
    subspace->allowed = RunErrorLeft(run, found->peak) * (PetscReal)table->count / (PetscReal)table->left;
  }
  found->allowed = subspace->allowed;
  subspace->spent += CheckCost(table, (PetscReal)subspace->reduced.size, subspace->reduced.next);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsAccurate(const Findings *found)
{
  return (PetscBool)(isfinite(found->peak) && found->truncation + found->inner <= found->allowed);
}

/* Collective. */
static PetscErrorCode Review(Subspace *subspace, Findings *found)
{
  Batch    *batch = subspace->run->batch;
  PetscBool failed;

  PetscFunctionBegin;
  *found = (Findings){.truncation = INFINITY, .allowed = 1};
  PetscCall(ReducedBuild(&subspace->reduced, &subspace->basis, &subspace->table, &failed));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPIU_BOOL, MPI_LOR, PetscObjectComm((PetscObject)batch->mfn)));
  if (failed) subspace->reduced.size = 0;
  else PetscCall(Examine(subspace, found));
  PetscCall(PetscInfo(batch->mfn, "Basis of %" PetscInt_FMT " vectors from t = %g: errors of %g by truncation and %g by rounding, for %g\n",
                      subspace->basis.size, (double)subspace->table.start, (double)found->truncation, (double)found->inner,
                      (double)found->allowed));
  PetscCall(MonitorsObserve(batch->mfn)
              .cycle((PetscObject)batch->mfn, ++batch->total.cycles,
                     SOLVER_SHARE * batch->tolerance * (found->truncation + found->inner) / found->allowed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks until the next check, if the truncation error goes on falling as it has over so many. */
static PetscInt BlocksAhead(PetscReal excess_before, PetscReal excess, PetscInt since, PetscInt blocks)
{
  const PetscReal needed = (PetscReal)since * PetscLogReal(2 * excess) / PetscLogReal(excess_before / excess);

  return needed > 0 && needed < (PetscReal)blocks / 2 ? 1 + (PetscInt)needed : blocks / 2;
}

/* Collective. Until the basis is accurate or full, or cannot become accurate. */
static PetscErrorCode Grow(Subspace *subspace, Findings *found)
{
  BlockBasis     *basis   = &subspace->basis;
  const Operator *op      = basis->shifted->op;
  PetscReal       excess  = 1 / subspace->run->batch->tolerance * (PetscReal)subspace->table.count;
  PetscInt        checked = 0, due = FIRST_CHECK;

  PetscFunctionBegin;
  *found                 = (Findings){.truncation = INFINITY};
  subspace->reduced.size = 0;
  subspace->allowed      = INFINITY;
  for (PetscInt blocks = 1; BlockCanExtend(basis); blocks++) {
    subspace->spent += (PetscReal)(basis->held - basis->size) * StepCost(op, basis->shifted->inner.plan.solve_cost, (PetscReal)basis->held);
    subspace->run->batch->total.count[MFNRES_COUNT_STEPS] += basis->held - basis->size;
    PetscCall(BlockExtend(basis));
    if (basis->failure || (blocks < due && BlockCanExtend(basis))) continue;
    PetscCall(Review(subspace, found));
    if (IsAccurate(found) || found->truncation < SMALL_SHARE * found->inner) break;
    if (subspace->spent > (found->truncation < NEAR_MISS * found->allowed ? 1 : RISKED_SHARE) * subspace->budget) break;
    due     = blocks + BlocksAhead(excess, found->truncation / found->allowed, blocks - checked, blocks);
    checked = blocks;
    excess  = found->truncation / found->allowed;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Halves the timetable until the basis serves it or would not be worth its cost. */
static PetscErrorCode Shorten(Subspace *subspace, Findings *found)
{
  Timetable      *table = &subspace->table;
  const PetscReal cost  = subspace->spent;

  PetscFunctionBegin;
  while (!IsAccurate(found) && subspace->reduced.size && TimetablePieces(table) > 1 &&
         (PetscReal)TimetablePieces(table) * subspace->run->piece_cost > 2 * cost) {
    TimetableHalve(table);
    subspace->allowed = INFINITY;
    PetscCall(Examine(subspace, found));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. This rank's rows of C V, or V itself, which has the weights of the metric. */
static PetscErrorCode FormImages(Subspace *subspace, Dense *images)
{
  DrivenRun  *run   = subspace->run;
  BlockBasis *basis = &subspace->basis;

  PetscFunctionBegin;
  *images = DenseBlock(basis->V, 0, 0, basis->V.rows, subspace->reduced.size);
  if (!run->C) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(run->handout, &images->rows));
  images->stride = PetscMax(images->rows, 1);
  PetscCall(BufferReserve(&subspace->images, (size_t)images->stride * (size_t)images->columns, &images->entry));
  for (PetscInt j = 0; j < images->columns; j++) {
    const PetscScalar *entries;

    PetscCall(BlockToVector(basis, DenseColumns(basis->V, j, 1).entry, basis->solution));
    PetscCall(MatMult(run->C, basis->solution, run->handout));
    PetscCall(VecGetArrayRead(run->handout, &entries));
    PetscCall(PetscArraycpy(DenseColumns(*images, j, 1).entry, entries, images->rows));
    PetscCall(VecRestoreArrayRead(run->handout, &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For the stops that are due at the ends of some intervals. Overwrites their history. */
static PetscErrorCode DeliverIntervals(Subspace *subspace, Dense images, PetscInt first)
{
  DrivenRun      *run                 = subspace->run;
  const Interval *interval            = subspace->table.interval + first;
  const Dense     z                   = DenseColumns(subspace->history, first, PetscMin(subspace->table.count - first, DENSE_RESULTS));
  Dense           results             = {NULL, images.rows, 0, images.stride};
  PetscReal       time[DENSE_RESULTS] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0, stop = run->delivered; k < z.columns; k++) {
    if (!RunStopIsDue(run, stop, interval[k].end)) continue;
    while (RunStopIsDue(run, stop, interval[k].end)) stop++;
    DenseCopy(1, DenseColumns(z, k, 1), DenseColumns(z, results.columns, 1));
    time[results.columns++] = interval[k].end;
  }
  if (!results.columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&subspace->results, (size_t)results.stride * (size_t)results.columns, &results.entry));
  DenseMultiply(subspace->reduced.unit, images, DenseColumns(z, 0, results.columns), 0, results);
  for (PetscInt k = 0; k < results.columns; k++)
    while (RunStopIsDue(run, run->delivered, time[k])) {
      const PetscScalar *entries = DenseColumns(results, k, 1).entry;

      PetscCall(run->C ? VectorSetLocal(entries, run->handout) : BlockToVector(&subspace->basis, entries, run->handout));
      PetscCall(RunHandOut(run, run->handout));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Moves the run to the end of the timetable. */
static PetscErrorCode Accept(Subspace *subspace, const Findings *found)
{
  DrivenRun       *run    = subspace->run;
  const Timetable *table  = &subspace->table;
  Dense            images = {0};

  PetscFunctionBegin;
  PetscCall(FormImages(subspace, &images));
  PetscCall(FormState(subspace, table->count - 1, run->term[0]));
  for (PetscInt first = 0; first < table->count; first += DENSE_RESULTS) PetscCall(DeliverIntervals(subspace, images, first));
  for (; run->crossed <= table->interval[table->count - 1].piece; run->crossed++)
    run->sampling_error += RunSamplingError(run, run->crossed);
  run->peak = PetscMax(run->peak, found->peak);
  run->solver_error += found->truncation + found->inner;
  run->batch->total.is_bound = PETSC_FALSE;
  run->batch->total.count[MFNRES_COUNT_WINDOWS]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A basis whose inner solves were too loose is built once more. If rounding is still in the way, it would be in that of the
   pieces too, which are tried only if they are few. */
static PetscErrorCode CrossStretch(Subspace *subspace, PetscBool *has_crossed)
{
  const DrivenRun *run = subspace->run;
  Findings         found;
  PetscBool        is_rounded = PETSC_FALSE;

  PetscFunctionBegin;
  subspace->spent  = 0;
  subspace->budget = run->piece_cost * (PetscReal)TimetablePieces(&subspace->table);
  for (int attempt = 0; attempt < 2 && (!attempt || is_rounded); attempt++) {
    PetscCall(StartBasis(subspace, attempt ? SMALL_SHARE * found.allowed / found.inner : 1));
    PetscCall(Grow(subspace, &found));
    run->batch->held = PetscMax(run->batch->held, RUN_VECTORS + 2 + subspace->basis.held);
    is_rounded       = (PetscBool)(!IsAccurate(&found) && found.truncation < found.inner && found.inner < SMALL_SHARE * found.peak);
  }
  if (!is_rounded) PetscCall(Shorten(subspace, &found));
  *has_crossed = (PetscBool)(!subspace->basis.failure && (IsAccurate(&found) || (is_rounded && subspace->budget > 100 * COST_TRIFLE)));
  if (*has_crossed) PetscCall(Accept(subspace, &found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CrossStretches(Subspace *subspace)
{
  DrivenRun *run         = subspace->run;
  Timetable *table       = &subspace->table;
  PetscBool  has_crossed = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(TimetableCreate(run, table));
  PetscCall(SetUpIfCheaper(subspace));
  while (table->gamma > 0 && has_crossed && run->crossed < run->pieces.count) {
    TimetableBegin(table, run->crossed, HISTORY_BYTES / sizeof(PetscScalar) / (PetscReal)Capacity(run));
    PetscCall(CrossStretch(subspace, &has_crossed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. From the start of the run, and as far as bases are cheaper than the pieces. A solve has brought the operator up to date. */
PetscErrorCode SubspaceCross(DrivenRun *run)
{
  Subspace       subspace = {.run = run};
  Report         work     = {0};
  PetscErrorCode code;

  PetscFunctionBegin;
  SolverResetCounts(SolverOf(run->batch->mfn));
  code = CrossStretches(&subspace);
  SolverCountOperations(SolverOf(run->batch->mfn), work.count);
  BatchCount(run->batch, &work);
  PetscCall(BlockDestroy(&subspace.basis));
  PetscCall(ReducedFree(&subspace.reduced));
  PetscCall(TimetableFree(&subspace.table));
  PetscCall(BufferFree(&subspace.storage));
  PetscCall(BufferFree(&subspace.images));
  PetscCall(BufferFree(&subspace.results));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
