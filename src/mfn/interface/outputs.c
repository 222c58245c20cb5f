/* Sorts the user's output times into a sweep forwards and a sweep backwards in time, and hands out the results. */
#include "solver.h"

/* Results that wait for the callback may take this much on a rank. More output times than fit cost more windows. */
#define POOL_BYTES        1e9
#define SMALLEST_POOL     4
#define LARGEST_POOL      256
#define SMALLEST_FRACTION 1e-100

typedef struct {
  PetscReal time;
  PetscInt  index; /* into the user's arrays */
} Output;

typedef struct {
  MFN           mfn;
  const Task   *task;
  const Output *next, *end; /* those that have not been handed out */
  PetscReal     span;       /* the time furthest from 0 */
  Problem       problem;
  PetscInt      delivered; /* of the problem's outputs */
} Sweep;

/* Zero, then the positive and then the negative times, each away from zero. */
static int CompareOutputs(const void *left, const void *right)
{
  const Output *a = left, *b = right;

  if ((a->time < 0) != (b->time < 0)) return a->time < 0 ? 1 : -1;
  if (a->time != b->time) return PetscAbsReal(a->time) < PetscAbsReal(b->time) ? -1 : 1;
  return (a->index > b->index) - (a->index < b->index);
}

/* The user's vector, or one of ours for the callback. */
static PetscErrorCode GetTarget(const Sweep *sweep, const Output *output, Vec *target)
{
  Solver *solver = SolverOf(sweep->mfn);

  PetscFunctionBegin;
  if (!sweep->task->request->x) {
    PetscCall(ColumnsSetUp(&solver->handout, sweep->task->like, 1));
    PetscCall(ColumnsGet(&solver->handout, 0, target));
  } else *target = sweep->task->request->x[output->index];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(const Sweep *sweep, const Output *output, Vec target)
{
  const Request *request = sweep->task->request;

  PetscFunctionBegin;
  PetscCall(VecScale(target, sweep->task->beta));
  if (!request->x)
    PetscCallBack("MFNRes output callback", request->output(sweep->mfn, output->index, output->time, target, request->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandOutInitial(const Sweep *sweep, const Output *output)
{
  const Task *task = sweep->task;
  Vec         target;

  PetscFunctionBegin;
  PetscCall(GetTarget(sweep, output, &target));
  PetscCall(task->initial && task->function != FUNCTION_SINE ? VecCopy(task->initial, target) : VecZeroEntries(target));
  PetscCall(Release(sweep, output, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extract(const Sweep *sweep, Vec result, Vec target)
{
  PetscFunctionBegin;
  if (sweep->task->function == FUNCTION_EXP) PetscCall(VecCopy(result, target));
  else PetscCall(PairExtract(result, (PetscBool)(sweep->task->function == FUNCTION_SINE), sweep->mfn->transpose_solve, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal times share a result, which lies in the vector of the last of them. */
static PetscErrorCode Deliver(void *context, PetscInt k)
{
  Sweep *sweep = context;

  PetscFunctionBegin;
  for (; sweep->next < sweep->end && sweep->next->time / sweep->span <= sweep->problem.times[k]; sweep->next++) {
    Vec target;

    PetscCall(GetTarget(sweep, sweep->next, &target));
    PetscCall(Extract(sweep, sweep->problem.results[k], target));
    PetscCall(Release(sweep, sweep->next, target));
  }
  sweep->delivered = k + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasurePart(void *context, Vec result, PetscReal *norm)
{
  const Sweep *sweep = context;
  Vec          part  = SolverOf(sweep->mfn)->pair.part;

  PetscFunctionBegin;
  PetscCall(Extract(sweep, result, part));
  PetscCall(VectorSafeNorm(part, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsePool(Sweep *sweep, Vec results[])
{
  Solver     *solver  = SolverOf(sweep->mfn);
  Problem    *problem = &sweep->problem;
  Vec         like    = sweep->task->function == FUNCTION_EXP ? sweep->task->like : solver->pair.start;
  PetscInt    size, held = 0, vectors = problem->outputs;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &size));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)like), &ranks));
  vectors = PetscMin(
    vectors, (PetscInt)PetscClipInterval(POOL_BYTES * ranks / (sizeof(PetscScalar) * (PetscReal)size), SMALLEST_POOL, LARGEST_POOL));
  if (solver->pool.created) PetscCall(VecGetSize(solver->pool.vector[0], &held));
  if (held != size) PetscCall(ColumnsFree(&solver->pool));
  PetscCall(ColumnsSetUp(&solver->pool, like, vectors));
  for (PetscInt k = 0; k < problem->outputs; k++) PetscCall(ColumnsGet(&solver->pool, k % vectors, &results[k]));
  problem->sink.vectors = vectors;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseOutputs(Sweep *sweep)
{
  Solver     *solver  = SolverOf(sweep->mfn);
  const Task *task    = sweep->task;
  Problem    *problem = &sweep->problem;
  PetscReal  *times;
  Vec        *results;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&solver->times, sweep->end - sweep->next, &times));
  PetscCall(BufferReserve(&solver->results, sweep->end - sweep->next, &results));
  *problem =
    (Problem){.times = times, .results = results, .sink = {Deliver, task->function == FUNCTION_EXP ? NULL : MeasurePart, sweep, 0}};
  for (const Output *output = sweep->next; output < sweep->end; output++) {
    const PetscReal fraction = output->time / sweep->span;

    if (!problem->outputs || fraction > times[problem->outputs - 1]) times[problem->outputs++] = fraction;
    if (task->request->x) results[problem->outputs - 1] = task->request->x[output->index];
  }
  if (!task->request->x || task->function != FUNCTION_EXP) PetscCall(UsePool(sweep, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The later sweep's report, with the worse figures and the counts of both. */
static void Merge(const Report *earlier, Report *report)
{
  report->estimate          = MaxOrNaN(report->estimate, earlier->estimate);
  report->is_bound          = (PetscBool)(report->is_bound && earlier->is_bound);
  report->largest_norm      = PetscMax(report->largest_norm, earlier->largest_norm);
  report->relative_estimate = MaxOrNaN(report->relative_estimate, earlier->relative_estimate);
  report->cycles += earlier->cycles;
  for (int which = 0; which < COUNTS; which++) report->count[which] += earlier->count[which];
}

static PetscErrorCode RunSweep(Sweep *sweep)
{
  Report      *report  = &SolverOf(sweep->mfn)->report;
  const Report earlier = *report;

  PetscFunctionBegin;
  sweep->span      = sweep->end[-1].time;
  sweep->delivered = 0;
  PetscCall(PoseOutputs(sweep));
  PetscCall(SolverIntegrate(sweep->mfn, sweep->task, sweep->span, &sweep->problem));
  /* A callback hears only of finished results, but vectors get the best there is. */
  while (sweep->delivered < sweep->problem.outputs && (report->reason > 0 || sweep->task->request->x))
    PetscCall(Deliver(sweep, sweep->delivered));
  Merge(&earlier, report);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode OutputsCompute(MFN mfn, const Task *task)
{
  Solver        *solver  = SolverOf(mfn);
  const Request *request = task->request;
  Output        *outputs, *end;
  Sweep          sweep   = {.mfn = mfn, .task = task};
  PetscReal      longest = 0;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&solver->order, request->count, &outputs));
  end = outputs + request->count;
  for (PetscInt i = 0; i < request->count; i++) {
    outputs[i] = (Output){request->times[i], i};
    longest    = PetscMax(longest, PetscAbsReal(request->times[i]));
  }
  for (const Output *output = outputs; output < end; output++)
    PetscCheck(output->time == 0 || PetscAbsReal(output->time) > SMALLEST_FRACTION * longest, PetscObjectComm((PetscObject)mfn),
               PETSC_ERR_ARG_OUTOFRANGE, "The output times %g and %g are too far apart in size for one solve; use two",
               (double)output->time, (double)longest);
  qsort(outputs, (size_t)request->count, sizeof(*outputs), CompareOutputs);
  if (task->function != FUNCTION_EXP) PetscCall(PairUpdate(&solver->pair, mfn->A, mfn->transpose_solve, solver->watch_mode, task->like));
  solver->report = (Report){.reason = MFN_CONVERGED_TOL, .is_bound = PETSC_TRUE, .largest_norm = task->initial_norm};
  for (sweep.next = outputs; sweep.next < end && sweep.next->time == 0; sweep.next++) PetscCall(HandOutInitial(&sweep, sweep.next));
  if (sweep.next == outputs) solver->report.largest_norm = 0;
  while (sweep.next < end && solver->report.reason > 0) {
    for (sweep.end = sweep.next; sweep.end < end && (sweep.end->time < 0) == (sweep.next->time < 0);) sweep.end++;
    PetscCall(RunSweep(&sweep));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
