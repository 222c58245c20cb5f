/* The public solves of a driven system, and the checks of their arguments. */
#include "run.h"

/* The outputs C y on their way into the columns of Y. */
typedef struct {
  DrivenRun run;
  Mat       Y;
} Recording;

static PetscErrorCode CheckSettings(MFN mfn)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscBool      is_exponential, is_relative;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mfn->fn, FNEXP, &is_exponential));
  PetscCheck(is_exponential, comm, PETSC_ERR_SUP, "A driven system needs the FN type " FNEXP);
  PetscCheck(!SolverOf(mfn)->normalizes, comm, PETSC_ERR_SUP,
             "The states of a driven system cannot be normalized; turn off -mfn_normalize");
  PetscCall(MFNResGetRelativeToSolution(mfn, &is_relative));
  PetscCheck(!is_relative, comm, PETSC_ERR_SUP,
             "The tolerance of a driven system is relative to the largest state of the run; turn off -mfn_relative_to_solution");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimes(MFN mfn, const DrivenRun *run)
{
  const MPI_Comm  comm  = PetscObjectComm((PetscObject)mfn);
  const Drive    *drive = run->drive;
  const PetscReal first = drive->values ? drive->times[0] : run->start;
  const PetscReal last  = drive->values && drive->interpolation == MFNRES_INTERPOLATION_LINEAR ? drive->times[drive->count - 1] : INFINITY;

  PetscFunctionBegin;
  PetscValidLogicalCollectiveReal(mfn, run->start, 2);
  PetscValidLogicalCollectiveInt(mfn, run->count, 4);
  PetscCheck(isfinite(run->start), comm, PETSC_ERR_FP, "The starting time is not finite");
  PetscCheck(run->count >= 0 && (run->times || !run->count), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The array of output times must have the %" PetscInt_FMT " entries announced", run->count);
  PetscCheck(run->start >= first - TimeResolution(first, first), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The run starts at %g and the table of inputs at %g; start later, or add a row", (double)run->start, (double)first);
  for (PetscInt i = 0; i < run->count; i++) {
    const PetscReal time = run->times[i];

    PetscValidLogicalCollectiveReal(mfn, time, 5);
    PetscCheck(isfinite(time - run->start), comm, PETSC_ERR_FP, "Output time %" PetscInt_FMT " is not finite", i);
    PetscCheck(time >= run->start, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The output time %g comes before the start, %g; a driven system runs forwards", (double)time, (double)run->start);
    /* Times that were summed up step by step overshoot by more than one rounding. */
    PetscCheck(time <= last || (last > first && time <= last + (PetscReal)run->count * TimeResolution(first, last)), comm,
               PETSC_ERR_ARG_OUTOFRANGE, "The output time %.16g comes after the table of inputs, which ends at %.16g; add a row",
               (double)time, (double)last);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRun(MFN mfn, const DrivenRun *run)
{
  PetscLayout rows, given;

  PetscFunctionBegin;
  PetscCall(CheckSettings(mfn));
  PetscCall(CheckTimes(mfn, run));
  PetscCall(MatGetLayouts(mfn->A, &rows, NULL));
  PetscCall(MatGetLayouts(run->drive->B, &given, NULL));
  PetscCall(BatchCheckLayout(mfn, given, "rows of B", rows, "rows of A"));
  if (!run->initial) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(run->initial, VEC_CLASSID, 3);
  PetscCheckSameComm(mfn, 1, run->initial, 3);
  PetscCall(VecGetLayout(run->initial, &given));
  PetscCall(BatchCheckLayout(mfn, given, "entries of the initial state", rows, "rows of A"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAndSolve(Batch *batch, void *context)
{
  PetscFunctionBegin;
  PetscCall(CheckRun(batch->mfn, context));
  PetscCall(RunSolve(batch, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds on to the input, which a callback might replace. */
static PetscErrorCode Solve(MFN mfn, const char function[], DrivenRun *run, BatchBody *body, void *context)
{
  PetscContainer container;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequire(mfn, function));
  PetscCall(DriveQuery(mfn, &container));
  PetscCheck(container, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONGSTATE,
             "%s() needs an input; call MFNResDrivenSetTable() or MFNResDrivenSetFunction() first", function);
  PetscCall(PetscContainerGetPointer(container, (void **)&run->drive));
  PetscCall(PetscObjectReference((PetscObject)container));
  code = BatchRun(mfn, body, context);
  PetscCall(RunFree(run));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(PETSC_UNUSED MFN mfn, PetscInt index, PETSC_UNUSED PetscReal time, Vec x, void *context)
{
  const Recording *recording = context;
  Vec              column;

  PetscFunctionBegin;
  PetscCall(MatDenseGetColumnVecWrite(recording->Y, index, &column));
  PetscCall(VecCopy(x, column));
  PetscCall(MatDenseRestoreColumnVecWrite(recording->Y, index, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAndRecord(Batch *batch, void *context)
{
  Recording  *recording = context;
  MFN         mfn       = batch->mfn;
  Mat         C         = recording->run.C;
  PetscLayout rows, columns;

  PetscFunctionBegin;
  PetscCheck(recording->Y, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_NULL,
             "Y is NULL; give a dense matrix with a column for each time");
  PetscValidHeaderSpecific(recording->Y, MAT_CLASSID, 7);
  PetscCheckSameComm(mfn, 1, recording->Y, 7);
  if (C) {
    PetscValidHeaderSpecific(C, MAT_CLASSID, 6);
    PetscCheckSameComm(mfn, 1, C, 6);
    PetscCall(MatGetLayouts(mfn->A, &rows, NULL));
    PetscCall(MatGetLayouts(C, NULL, &columns));
    PetscCall(BatchCheckLayout(mfn, columns, "columns of C", rows, "rows of A"));
  }
  PetscCall(BatchCheckBlock(mfn, recording->Y, "Y", C ? C : mfn->A, C ? "C" : "A", recording->run.count));
  PetscCall(CheckAndSolve(batch, &recording->run));
  PetscCall(MatAssemblyBegin(recording->Y, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(recording->Y, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResDrivenSolve - Solves M y' = alpha A y + B u(t), and keeps beta C y at many times.

   Collective

   Input Parameters:
+  mfn     - the matrix function context, with an input from MFNResDrivenSetTable() or MFNResDrivenSetFunction()
.  start   - the time at which the run starts
.  initial - the state at that time, or NULL for zero
.  count   - the number of output times
.  times   - the output times, in any order, none of them before the start
-  C       - a matrix with a column for each row of A, or NULL to keep y itself; it needs only MatMult()

   Output Parameter:
.  Y - a dense matrix with the rows of C (or of A), and a column for each time

   Notes:
   alpha and beta are those of FNSetScale(), 1 by default, and M is that of MFNResSetMassMatrix(), if any.

   After a converged run, the error of y at every output time is at most the tolerance times the largest 2-norm that y has in the
   run; that of C y is at most the norm of C times as much. The converged reason, the error estimate and the counts are those of
   the whole run. A run that fails on the way leaves the columns of later times as they were.

   Level: beginner

.seealso: MFNResDrivenSolveWithCallback()
@*/
PetscErrorCode MFNResDrivenSolve(MFN mfn, PetscReal start, Vec initial, PetscInt count, const PetscReal times[], Mat C, Mat Y)
{
  Recording recording = {
    {.start = start, .initial = initial, .count = count, .times = times, .C = C, .output = Record, .context = &recording}, Y};

  PetscFunctionBegin;
  PetscCall(Solve(mfn, __func__, &recording.run, CheckAndRecord, &recording));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResDrivenSolveWithCallback - Does what MFNResDrivenSolve() does, but passes each beta y to a function.

   Collective

   Input Parameters:
+  mfn     - the matrix function context
.  start   - the time at which the run starts
.  initial - the state at that time, or NULL for zero
.  count   - the number of output times
.  times   - the output times
.  output  - called on every rank as output(mfn, i, times[i], x, context), for ascending times; x is valid only during the call
-  context - passed on to it

   Note:
   Check the converged reason afterwards, since only the whole run can be judged.

   Level: intermediate
@*/
PetscErrorCode MFNResDrivenSolveWithCallback(MFN mfn, PetscReal start, Vec initial, PetscInt count, const PetscReal times[],
                                             MFNResOutputFn *output, void *context)
{
  DrivenRun run = {.start = start, .initial = initial, .count = count, .times = times, .output = output, .context = context};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCheck(output, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_NULL, "The output callback is NULL");
  PetscCall(Solve(mfn, __func__, &run, CheckAndSolve, &run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
