#include "batch.h"

#define SHIFT_PER_LENGTH 0.05
#define SHIFT_RANGE      4 /* an existing set-up is kept if its shift is within this factor */

PetscErrorCode BatchCheckLayout(MFN mfn, PetscLayout given, const char name[], PetscLayout wanted, const char wanted_name[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscBool      is_same;

  PetscFunctionBegin;
  PetscCheck(given->N == wanted->N, comm, PETSC_ERR_ARG_SIZ, "The %s number %" PetscInt_FMT ", and must match the %" PetscInt_FMT " %s",
             name, given->N, wanted->N, wanted_name);
  PetscCall(PetscLayoutCompare(given, wanted, &is_same));
  PetscCheck(is_same, comm, PETSC_ERR_ARG_SIZ, "The %s must be split among the ranks as the %s are; see MatGetLocalSize()", name,
             wanted_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BatchCheckBlock(MFN mfn, Mat block, const char name[], Mat rows_like, const char like_name[], PetscInt columns)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscLayout    given, wanted, across;
  PetscBool      is_dense;
  char           rows[2][32];

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)block, &is_dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCheck(is_dense, comm, PETSC_ERR_ARG_WRONG, "%s must be dense; make it with MatCreateDense() or MatConvert()", name);
  PetscCall(MatSetUp(block));
  PetscCall(MatGetLayouts(block, &given, &across));
  PetscCall(MatGetLayouts(rows_like, &wanted, NULL));
  PetscCall(PetscSNPrintf(rows[0], sizeof(rows[0]), "rows of %s", name));
  PetscCall(PetscSNPrintf(rows[1], sizeof(rows[1]), "rows of %s", like_name));
  PetscCall(BatchCheckLayout(mfn, given, rows[0], wanted, rows[1]));
  PetscCheck(across->N == columns, comm, PETSC_ERR_ARG_SIZ,
             "%s has %" PetscInt_FMT " columns, and needs one for each of the %" PetscInt_FMT " results", name, across->N, columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes one shift, suited to solves of this length, serve the rest of the batch; 0 lets each solve choose again. */
PetscErrorCode BatchFixShift(Batch *batch, PetscReal length)
{
  const PetscReal wanted  = SHIFT_PER_LENGTH * length;
  const PetscReal present = SolverOf(batch->mfn)->shifted.gamma;

  PetscFunctionBegin;
  if (batch->gamma > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNResSAISetGamma(batch->mfn, present < SHIFT_RANGE * wanted && wanted < SHIFT_RANGE * present ? present : wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BatchCount(Batch *batch, const Report *report)
{
  PetscInt *count = batch->total.count;

  for (int which = 0; which < COUNTS; which++)
    if (which != MFNRES_COUNT_VECTORS) count[which] = (PetscInt)PetscMin((PetscInt64)count[which] + report->count[which], PETSC_MAX_INT);
  count[MFNRES_COUNT_VECTORS] = PetscMax(count[MFNRES_COUNT_VECTORS], report->count[MFNRES_COUNT_VECTORS] + batch->held);
  batch->total.cycles += report->cycles;
}

PetscErrorCode BatchSolve(Batch *batch, const Request *request, PetscReal tolerance, PetscReal absolute_tolerance, Report *report)
{
  Solver *solver = SolverOf(batch->mfn);

  PetscFunctionBegin;
  batch->mfn->tol            = tolerance;
  solver->absolute_tolerance = absolute_tolerance;
  PetscCall(SolverServe(batch->mfn, request));
  *report = solver->report;
  BatchCount(batch, report);
  batch->total.growth = report->growth;
  batch->total.ncv    = report->ncv;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The body may change the tolerances and the shift; the user's return, after an error too. */
static PetscErrorCode RunBody(MFN mfn, BatchBody *body, void *context)
{
  Solver *solver = SolverOf(mfn);
  Batch batch = {mfn, {.reason = MFN_CONVERGED_TOL, .is_bound = PETSC_TRUE}, 0, mfn->tol, solver->absolute_tolerance, solver->krylov.gamma};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  code                       = body(&batch, context);
  mfn->tol                   = batch.tolerance;
  solver->absolute_tolerance = batch.absolute_tolerance;
  solver->krylov.gamma       = batch.gamma;
  solver->report             = code ? (Report){0} : batch.total;
  PetscCall(PetscFPTrapPop());
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What MFNSolve() does around a type's routine. */
PetscErrorCode BatchRun(MFN mfn, BatchBody *body, void *context)
{
  PetscLogEvent  event;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(MFNSetUp(mfn));
  mfn->its             = 0;
  mfn->transpose_solve = PETSC_FALSE;
  PetscCall(MFNViewFromOptions(mfn, NULL, "-mfn_view_pre"));
  PetscCall(PetscLogEventRegister("MFNSolve", MFN_CLASSID, &event)); /* finds SLEPc's, which it does not export */
  PetscCall(PetscLogEventBegin(event, mfn, 0, 0, 0));
  code = RunBody(mfn, body, context);
  PetscCall(PetscLogEventEnd(event, mfn, 0, 0, 0));
  PetscCall(code);
  PetscCall(SolverConclude(mfn));
  PetscCall(MFNViewFromOptions(mfn, NULL, "-mfn_view"));
  PetscCall(MFNConvergedReasonViewFromOptions(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}
