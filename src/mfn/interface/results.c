/* What the user can learn about the last solve. */
#include "solver.h"

static PetscErrorCode RequireReport(MFN mfn, const char function[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequire(mfn, function));
  PetscCheck(SolverOf(mfn)->report.reason, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONGSTATE,
             "%s() reports on a solve; call MFNSolve() first", function);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetErrorEstimate - Gets the error estimate of the last solve, which is the number compared with the tolerance.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameters:
+  estimate - the error over |beta| max(|b|, |f(alpha A) b|); infinite if the solve did not reach the final time (or NULL)
-  is_bound - whether it is a proved bound, up to rounding (or NULL)

   Level: beginner
@*/
PetscErrorCode MFNResGetErrorEstimate(MFN mfn, PetscReal *estimate, PetscBool *is_bound)
{
  PetscFunctionBegin;
  PetscCall(RequireReport(mfn, __func__));
  if (estimate) *estimate = SolverOf(mfn)->report.estimate;
  if (is_bound) *is_bound = SolverOf(mfn)->report.is_bound;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetRelativeErrorEstimate - Gets the error estimate of the last solve, relative to its result alone.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  estimate - the error over |beta| max(|f(alpha A) b|, atol/tol); from 1 on, no digit of the result is known

   Note:
   A solve aims to bring this within the tolerance. If it has converged and this is larger, the result has decayed so far that
   rounding errors were in the way, and only the error relative to b is within the tolerance.

   Level: beginner

.seealso: MFNResSetRelativeToSolution(), MFNResSetAbsoluteTolerance()
@*/
PetscErrorCode MFNResGetRelativeErrorEstimate(MFN mfn, PetscReal *estimate)
{
  PetscFunctionBegin;
  PetscAssertPointer(estimate, 2);
  PetscCall(RequireReport(mfn, __func__));
  *estimate = MaxOrNaN(SolverOf(mfn)->report.estimate, SolverOf(mfn)->report.relative_estimate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetResidualNorm - Gets the norm of the exponential residual t (A y - y') at the final time of the last solve.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  norm - the norm, in the units of the tolerance

   Note:
   A small residual at the final time alone does not imply a small error; see MFNResGetErrorEstimate().

   Level: intermediate
@*/
PetscErrorCode MFNResGetResidualNorm(MFN mfn, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscAssertPointer(norm, 2);
  PetscCall(RequireReport(mfn, __func__));
  *norm = SolverOf(mfn)->report.residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetResidualBounds - Gets the two bounds on the error at the final time that follow from the residual r(s) alone.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameters:
+  integral - the integral of exp(w (t - s)) |r(s)|, where w is the growth rate (or NULL)
-  maximum  - the coarser t phi_1(w t) max |r(s)| (or NULL)

   Notes:
   Both are in the units of the tolerance, leave out rounding and inner solves, and are infinite if the solve did not reach
   the final time. They are proved only where the growth rate is. With shift-and-invert they are far too large, as
   the residual is large at early times, where the problem damps its effect.

   Level: advanced
@*/
PetscErrorCode MFNResGetResidualBounds(MFN mfn, PetscReal *integral, PetscReal *maximum)
{
  const Appraisal *appraisal;

  PetscFunctionBegin;
  PetscCall(RequireReport(mfn, __func__));
  appraisal = &SolverOf(mfn)->report.appraisal;
  if (integral) *integral = appraisal->has_bounds ? appraisal->integral : INFINITY;
  if (maximum) *maximum = appraisal->has_bounds ? appraisal->maximum : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetContinuationEstimate - Gets the distance by which the steps of MFNResSetContinuationSteps() would move the result.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  estimate - the distance at the final time, in the units of the tolerance; infinite if the solve did not get there

   Note:
   It is closer to the error than a bound is, but too small while the Krylov process converges slowly.

   Level: advanced
@*/
PetscErrorCode MFNResGetContinuationEstimate(MFN mfn, PetscReal *estimate)
{
  const Solver *solver;

  PetscFunctionBegin;
  PetscAssertPointer(estimate, 2);
  PetscCall(RequireReport(mfn, __func__));
  solver = SolverOf(mfn);
  PetscCheck(
    solver->krylov.continuation_steps && solver->type->has_krylov_basis, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONGSTATE,
    "This estimate needs a type with a Krylov basis, and MFNResSetContinuationSteps() or -mfn_continuation_steps before the solve");
  *estimate = solver->report.appraisal.has_continuation ? solver->report.appraisal.continuation : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetCount - Gets a count of the work in the last solve.

   Not Collective

   Input Parameters:
+  mfn   - the matrix function context
-  which - what to count

   Output Parameter:
.  count - the count

   Level: intermediate
@*/
PetscErrorCode MFNResGetCount(MFN mfn, MFNResCount which, PetscInt *count)
{
  PetscFunctionBegin;
  PetscAssertPointer(count, 3);
  PetscCall(RequireReport(mfn, __func__));
  PetscCheck((unsigned)which < COUNTS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%d is not a value of MFNResCount", (int)which);
  *count = SolverOf(mfn)->report.count[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResGetFailure - Gets the cause of a negative converged reason, with a remedy.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  explanation - a sentence, valid until the next solve; empty if the solve converged

   Level: beginner
@*/
PetscErrorCode MFNResGetFailure(MFN mfn, const char *explanation[])
{
  PetscFunctionBegin;
  PetscAssertPointer(explanation, 2);
  PetscCall(RequireReport(mfn, __func__));
  *explanation = SolverOf(mfn)->report.failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverViewResults(MFN mfn, PetscViewer viewer)
{
  const Report   *report = &SolverOf(mfn)->report;
  const PetscInt *count  = report->count;

  PetscFunctionBegin;
  if (!report->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (SolverOf(mfn)->function == FUNCTION_OTHER) {
    PetscCall(PetscViewerASCIIPrintf(viewer, HANDED_OVER));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "last solve: %" PetscInt_FMT " steps, %" PetscInt_FMT " products, %" PetscInt_FMT " cycles, %" PetscInt_FMT " time windows\n",
    report->count[MFNRES_COUNT_STEPS], report->count[MFNRES_COUNT_PRODUCTS], report->cycles, report->count[MFNRES_COUNT_WINDOWS]));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  analysis: %" PetscInt_FMT " products, %" PetscInt_FMT " inner solves, %" PetscInt_FMT " inner iterations\n",
    count[MFNRES_COUNT_ANALYSIS_PRODUCTS], count[MFNRES_COUNT_ANALYSIS_SOLVES], count[MFNRES_COUNT_ANALYSIS_ITERATIONS]));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "  the solve itself: %" PetscInt_FMT " products, %" PetscInt_FMT " inner solves, %" PetscInt_FMT " inner iterations\n",
    count[MFNRES_COUNT_PRODUCTS] - count[MFNRES_COUNT_ANALYSIS_PRODUCTS],
    count[MFNRES_COUNT_INNER_SOLVES] - count[MFNRES_COUNT_ANALYSIS_SOLVES],
    count[MFNRES_COUNT_INNER_ITERATIONS] - count[MFNRES_COUNT_ANALYSIS_ITERATIONS]));
  if (FunctionIsResolvent(SolverOf(mfn)->function)) PetscCall(ResolventView(&SolverOf(mfn)->resolvent, viewer));
  if (SolverMissedAim(mfn)) PetscCall(PetscViewerASCIIPrintf(viewer, "  " MISSED_AIM, (double)report->relative_estimate));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %.2e, final residual %.2e\n", report->is_bound ? "proved error bound" : "error estimate",
                                   (double)report->estimate, (double)report->residual));
  if (report->appraisal.has_bounds)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  from the residual alone: %.2e by its integral, %.2e by its maximum\n",
                                     (double)report->appraisal.integral, (double)report->appraisal.maximum));
  if (report->appraisal.has_continuation)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  from continuing the Krylov process: %.2e\n", (double)report->appraisal.continuation));
  if (report->reason < 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  not converged: %s\n", report->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
