#include "interlaced.h"
#include "sys/interrupt.h"

#define UNEQUAL_GROWTH 16 /* by which the results may on average exceed the least of them */

/* The forecast for the last solve by the series, over what that solve has cost; infinite if the series would not do. */
static PetscReal RelativeCostOfSeries(Solver *solver)
{
  const Choice *choice = &solver->driver.context.choice;

  if (DriverMethod(&solver->driver) == &solver->chebyshev.method) return 1;
  for (const Candidate *candidate = choice->candidate; candidate < choice->candidate + choice->count; candidate++)
    if (candidate->method == &solver->chebyshev.method && !candidate->has_failed)
      return PetscMax(candidate->cost.run, candidate->least) / choice->spent;
  return INFINITY;
}

static PetscErrorCode IsPossible(MFN mfn, PetscBool *is_possible)
{
  const Solver *solver = SolverOf(mfn);
  PetscMPIInt   ranks;
  PetscBool     is_exponential, is_parallel_type;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)mfn), &ranks));
  PetscCall(PetscObjectTypeCompare((PetscObject)mfn->fn, FNEXP, &is_exponential));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mfn->A, &is_parallel_type, MATMPIAIJ, MATMPIBAIJ, ""));
  /* MatCreateMAIJ() takes any matrix on one rank for a sequential one. */
  *is_possible = (PetscBool)(is_exponential && solver->op.product.has_copy && !solver->mass.M && !solver->normalizes &&
                             !SolverMissedAim(mfn) && solver->report.growth.rate >= 0 && solver->rule == MFNRES_STOP_ERROR &&
                             !MonitorsObserve(mfn).step && solver->op.size < PETSC_MAX_INT / LANES && (ranks > 1 || !is_parallel_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardCycle(PETSC_UNUSED MFN child, PetscInt cycle, PetscReal estimate, void *mfn)
{
  PetscFunctionBegin;
  PetscCall(MFNMonitor((MFN)mfn, cycle, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Interlaced *interlaced, MFN mfn)
{
  const Solver *solver = SolverOf(mfn);
  Solver       *child;
  PetscScalar   alpha, beta;
  FN            function;
  PetscErrorCode (*check_interrupt)(PetscObject);

  PetscFunctionBegin;
  PetscCall(MFNCreate(PetscObjectComm((PetscObject)mfn), &interlaced->mfn));
  PetscCall(MFNSetType(interlaced->mfn, MFNCHEBYSHEV));
  if (solver->op.hermitian) PetscCall(MatSetOption(interlaced->A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MFNSetOperator(interlaced->mfn, interlaced->A));
  PetscCall(FNGetScale(mfn->fn, &alpha, &beta));
  PetscCall(MFNGetFN(interlaced->mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, alpha, 1));
  PetscCall(MFNMonitorSet(interlaced->mfn, ForwardCycle, mfn, NULL));
  PetscCall(PetscObjectQueryFunction((PetscObject)mfn, INTERRUPT_FUNCTION, &check_interrupt));
  PetscCall(PetscObjectComposeFunction((PetscObject)interlaced->mfn, INTERRUPT_FUNCTION, check_interrupt));
  PetscCall(MFNSetUp(interlaced->mfn));
  PetscCall(MatCreateVecs(interlaced->A, &interlaced->b, &interlaced->x));
  interlaced->mfn->max_it = mfn->max_it;
  child                   = SolverOf(interlaced->mfn);
  child->op.repeated      = interlaced->aij;
  child->watch_mode       = WATCH_STATE_ONLY;
  child->chebyshev.given  = solver->chebyshev.given;
  child->declared         = solver->declared;
  PetscCall(OperatorUpdate(&child->op, interlaced->A, NULL, alpha, PETSC_FALSE, child->watch_mode, interlaced->x));
  PetscCall(SpectrumRepeat(&solver->driver.context.spectrum, &child->op, &child->driver.context.spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterlacedSmallestGroup(Interlaced *interlaced, Batch *batch, PetscInt *count)
{
  Solver         *solver      = SolverOf(batch->mfn);
  const PetscReal steps       = (PetscReal)solver->report.count[MFNRES_COUNT_STEPS];
  Product         product     = {0};
  PetscBool       is_possible = PETSC_FALSE;
  PetscReal       cost;

  PetscFunctionBegin;
  *count = LANES + 1;
  if (interlaced->is_ruled_out || solver->report.reason < 0 || steps == 0 || !isfinite(RelativeCostOfSeries(solver)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsPossible(batch->mfn, &is_possible));
  if (!is_possible) PetscFunctionReturn(PETSC_SUCCESS);
  if (!interlaced->A) {
    PetscCall(OperatorGetAIJ(&solver->op, &interlaced->aij));
    PetscCall(MatCreateMAIJ(interlaced->aij, LANES, &interlaced->A));
  }
  PetscCall(ProductSetMatrix(&product, interlaced->A, interlaced->aij, solver->op.watch.version));
  cost = LANES * RelativeCostOfSeries(solver) * ProductCost(&product, 0, steps) / ProductCost(&solver->op.product, 0, steps);
  PetscCall(ProductReset(&product));
  PetscCall(PetscInfo(batch->mfn, "A group is forecast to cost as much as %.1f single columns\n", (double)cost));
  /* No margin is asked, as the forecast includes the copy of A and padding that a group does not have. */
  if (cost < LANES) *count = (PetscInt)cost + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each column gets the norm 1, so that all have the same claim on the tolerance. */
static PetscErrorCode Pack(Mat B, const Group *group, Vec b)
{
  const PetscScalar *columns;
  PetscScalar       *lanes;
  PetscInt           rows, stride;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(B, &rows, NULL));
  PetscCall(MatDenseGetLDA(B, &stride));
  PetscCall(MatDenseGetArrayRead(B, &columns));
  PetscCall(VecGetArrayWrite(b, &lanes));
  for (size_t i = 0; i < (size_t)rows; i++)
    for (int j = 0; j < LANES; j++)
      lanes[i * LANES + j] = j < group->count ? columns[(size_t)group->column[j] * stride + i] / group->norm[j] : 0;
  PetscCall(VecRestoreArrayWrite(b, &lanes));
  PetscCall(MatDenseRestoreArrayRead(B, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(Vec x, const Group *group, PetscScalar beta, Mat X)
{
  const PetscScalar *lanes;
  PetscScalar       *columns;
  PetscInt           rows, stride;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(X, &rows, NULL));
  PetscCall(MatDenseGetLDA(X, &stride));
  PetscCall(VecGetArrayRead(x, &lanes));
  PetscCall(MatDenseGetArray(X, &columns));
  for (size_t i = 0; i < (size_t)rows; i++)
    for (int j = 0; j < group->count; j++)
      if (isfinite(group->estimate[j])) columns[(size_t)group->column[j] * stride + i] = beta * (group->norm[j] * lanes[i * LANES + j]);
  PetscCall(MatDenseRestoreArray(X, &columns));
  PetscCall(VecRestoreArrayRead(x, &lanes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any one column may have all of the error. One that misses relative accuracy by that count is left to a solve of its own. */
static PetscErrorCode JudgeColumns(const Interlaced *interlaced, const Batch *batch, PetscScalar beta, Group *group)
{
  const Report   *report = &SolverOf(interlaced->mfn)->report;
  const PetscReal error  = report->estimate * PetscMax(PetscSqrtReal((PetscReal)group->count), report->largest_norm);
  PetscReal       norms[LANES];

  PetscFunctionBegin;
  PetscCall(VecStrideNormAll(interlaced->x, NORM_2, norms));
  group->is_bound = report->is_bound;
  for (PetscInt j = 0; j < group->count; j++) {
    group->estimate[j] = error / PetscMax(PetscMax(norms[j] - error, 0), batch->absolute_tolerance / (batch->tolerance * group->norm[j]));
    if (!(group->estimate[j] <= batch->tolerance) || !isfinite(PetscAbsScalar(beta) * (group->norm[j] * norms[j])))
      group->estimate[j] = INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterlacedSolve(Interlaced *interlaced, Batch *batch, Mat B, Mat X, Group *group)
{
  const PetscReal end = 1;
  PetscScalar     alpha, beta;
  Report          report;

  PetscFunctionBegin;
  if (!interlaced->mfn) PetscCall(CreateSolver(interlaced, batch->mfn));
  PetscCall(FNGetScale(batch->mfn->fn, &alpha, &beta));
  PetscCall(Pack(B, group, interlaced->b));
  interlaced->mfn->tol = batch->tolerance / (UNEQUAL_GROWTH * PetscSqrtReal((PetscReal)group->count));
  PetscCall(SolverServe(interlaced->mfn, &(Request){.terms = 1, .b = &interlaced->b, .count = 1, .times = &end, .x = &interlaced->x}));
  PetscCall(JudgeColumns(interlaced, batch, beta, group));
  PetscCall(Unpack(interlaced->x, group, beta, X));
  for (PetscInt j = 0; j < group->count; j++)
    if (!isfinite(group->estimate[j])) interlaced->is_ruled_out = PETSC_TRUE;
  report = SolverOf(interlaced->mfn)->report;
  PetscCall(PetscInfo(batch->mfn, "%" PetscInt_FMT " columns together: %" PetscInt_FMT " steps, estimate %g\n", group->count,
                      report.count[MFNRES_COUNT_STEPS], (double)report.estimate));
  report.count[MFNRES_COUNT_VECTORS] =
    LANES * (report.count[MFNRES_COUNT_VECTORS] + 2) + SolverOf(batch->mfn)->report.count[MFNRES_COUNT_VECTORS];
  for (PetscInt j = 0; j < group->count; j++) BatchCount(batch, &report);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterlacedDestroy(Interlaced *interlaced)
{
  PetscFunctionBegin;
  PetscCall(MFNDestroy(&interlaced->mfn));
  PetscCall(MatDestroy(&interlaced->A));
  PetscCall(MatDestroy(&interlaced->aij));
  PetscCall(VecDestroy(&interlaced->b));
  PetscCall(VecDestroy(&interlaced->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
