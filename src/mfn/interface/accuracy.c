/* Settings that say what "converged" means. */
#include "solver.h"

#define MAX_CONTINUATION_STEPS 1000

const char *const MFNResStoppingRules[] = {
  "error", "final_residual", "generalized_residual", "stagnation", "MFNResStoppingRule", "MFNRES_STOP_", NULL};

PetscErrorCode AccuracySetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  Solver   *solver   = SolverOf(mfn);
  PetscReal absolute = solver->absolute_tolerance;
  PetscInt  steps    = solver->krylov.continuation_steps;
  PetscBool scout    = (PetscBool)!solver->declared.skips_analysis;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-mfn_relative_to_solution", "Make the tolerance relative to the solution, however small",
                             "MFNResSetRelativeToSolution", solver->relative_to_solution, &solver->relative_to_solution, NULL));
  PetscCall(PetscOptionsBool("-mfn_normalize", "Give the direction of the result, and keep the logarithm of its length",
                             "MFNResSetNormalize", solver->normalizes, &solver->normalizes, NULL));
  PetscCall(
    PetscOptionsReal("-mfn_atol", "An error of this norm is always good enough", "MFNResSetAbsoluteTolerance", absolute, &absolute, NULL));
  PetscCall(PetscOptionsBool("-mfn_scouting", "Look for growing modes from a random vector", "MFNResSetScouting", scout, &scout, NULL));
  PetscCall(PetscOptionsEnum("-mfn_stopping_rule", "What is compared with the tolerance; only the error keeps the promise",
                             "MFNResSetStoppingRule", MFNResStoppingRules, (PetscEnum)solver->rule, (PetscEnum *)&solver->rule, NULL));
  PetscCall(PetscOptionsInt("-mfn_continuation_steps", "Further Krylov steps, for a second error estimate", "MFNResSetContinuationSteps",
                            steps, &steps, NULL));
  PetscCall(MFNResSetAbsoluteTolerance(mfn, absolute));
  PetscCall(MFNResSetScouting(mfn, scout));
  PetscCall(MFNResSetContinuationSteps(mfn, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyView(MFN mfn, PetscViewer viewer)
{
  const Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  if (solver->rule != MFNRES_STOP_ERROR)
    PetscCall(PetscViewerASCIIPrintf(viewer, "stopping rule: %s, which voids the promise: the error may exceed the tolerance\n",
                                     MFNResStoppingRules[solver->rule]));
  PetscCall(PetscViewerASCIIPrintf(
    viewer, "tolerance is relative to %s\n",
    solver->relative_to_solution || solver->normalizes ? "the solution" : "the solution or, where that is out of reach, to b"));
  if (solver->normalizes && solver->lengths.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "results are normalized; the logarithm of the length of the last is %.15g\n",
                                     (double)solver->lengths.logarithm[solver->lengths.count - 1]));
  else if (solver->normalizes) PetscCall(PetscViewerASCIIPrintf(viewer, "results are normalized\n"));
  else if (solver->absolute_tolerance > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "absolute tolerance: %g\n", (double)solver->absolute_tolerance));
  if (solver->declared.skips_analysis) PetscCall(PetscViewerASCIIPrintf(viewer, "growing modes that b hides are not looked for\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetRelativeToSolution - Refuses a result whose error is not within the tolerance relative to itself.

   Logically Collective

   Input Parameters:
+  mfn      - the matrix function context
-  relative - whether to do so

   Options Database Key:
.  -mfn_relative_to_solution - sets the flag

   Note:
   Every solve aims at that. By default, one that cannot reach it converges if its error is within the tolerance relative to b.

   Level: intermediate
@*/
PetscErrorCode MFNResSetRelativeToSolution(MFN mfn, PetscBool relative)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, relative, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->relative_to_solution = relative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetRelativeToSolution - Gets the flag of MFNResSetRelativeToSolution().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNResGetRelativeToSolution(MFN mfn, PetscBool *relative)
{
  PetscFunctionBegin;
  CheckGetter(mfn, relative);
  *relative = SolverOf(mfn)->relative_to_solution;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetAbsoluteTolerance - Sets an error that is good enough whatever the relative tolerance asks.

   Logically Collective

   Input Parameters:
+  mfn       - the matrix function context
-  tolerance - a 2-norm, before the factor beta; the default is 0

   Options Database Key:
.  -mfn_atol <tolerance> - sets it

   Level: intermediate
@*/
PetscErrorCode MFNResSetAbsoluteTolerance(MFN mfn, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveReal(mfn, tolerance, 2);
  PetscCheck(tolerance >= 0 && isfinite(tolerance), PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "The absolute tolerance is %g; give a positive number, or 0 for none", (double)tolerance);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->absolute_tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetAbsoluteTolerance - Gets the setting of MFNResSetAbsoluteTolerance().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetAbsoluteTolerance(MFN mfn, PetscReal *tolerance)
{
  PetscFunctionBegin;
  CheckGetter(mfn, tolerance);
  *tolerance = SolverOf(mfn)->absolute_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetScouting - Sets whether to look for growing modes that b hides.

   Logically Collective

   Input Parameters:
+  mfn   - the matrix function context
-  scout - whether to do so, as by default

   Options Database Key:
.  -mfn_scouting <bool> - sets the flag

   Note:
   Where the entries of A do not rule out growth or hidden oscillations, each new matrix is analyzed, at a cost from 20 steps to
   about a solve. A caller that controls the error itself may save them. A bare shell is then not scaled either.

   Level: advanced
@*/
PetscErrorCode MFNResSetScouting(MFN mfn, PetscBool scout)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, scout, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->declared.skips_analysis = (PetscBool)!scout;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetScouting - Gets the setting of MFNResSetScouting().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetScouting(MFN mfn, PetscBool *scout)
{
  PetscFunctionBegin;
  CheckGetter(mfn, scout);
  *scout = (PetscBool)!SolverOf(mfn)->declared.skips_analysis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetStoppingRule - Chooses what a solve compares with the tolerance.

   Logically Collective

   Input Parameters:
+  mfn  - the matrix function context
-  rule - the rule; the default is MFNRES_STOP_ERROR

   Options Database Key:
.  -mfn_stopping_rule <error,final_residual,generalized_residual,stagnation> - sets it

   Note:
   Under any other rule a converged solve may be entirely wrong. MFNResGetErrorEstimate() still reports on the error.

   Level: advanced
@*/
PetscErrorCode MFNResSetStoppingRule(MFN mfn, MFNResStoppingRule rule)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(mfn, rule, 2);
  PetscCheck((unsigned)rule <= MFNRES_STOP_STAGNATION, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a value of MFNResStoppingRule", (int)rule);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->rule = rule;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetStoppingRule - Gets the setting of MFNResSetStoppingRule().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetStoppingRule(MFN mfn, MFNResStoppingRule *rule)
{
  PetscFunctionBegin;
  CheckGetter(mfn, rule);
  *rule = SolverOf(mfn)->rule;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetContinuationSteps - Lets each solve go on for some steps after convergence, for MFNResGetContinuationEstimate().

   Logically Collective

   Input Parameters:
+  mfn   - the matrix function context
-  steps - the number of further steps in each time window, each with a vector of its own; the default is 0

   Options Database Key:
.  -mfn_continuation_steps <steps> - sets it

   Note:
   It applies to the types with a Krylov basis. The further steps do not change the result.

   Level: advanced
@*/
PetscErrorCode MFNResSetContinuationSteps(MFN mfn, PetscInt steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveInt(mfn, steps, 2);
  PetscCheck(0 <= steps && steps <= MAX_CONTINUATION_STEPS, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of continuation steps is %" PetscInt_FMT "; give one from 0 to %d", steps, MAX_CONTINUATION_STEPS);
  if (SolverIsOurs(mfn) && SolverOf(mfn)->type->has_krylov_basis) SolverOf(mfn)->krylov.continuation_steps = steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetContinuationSteps - Gets the setting of MFNResSetContinuationSteps().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetContinuationSteps(MFN mfn, PetscInt *steps)
{
  PetscFunctionBegin;
  CheckGetter(mfn, steps);
  *steps = SolverOf(mfn)->krylov.continuation_steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}
