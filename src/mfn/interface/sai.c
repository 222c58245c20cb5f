/* Settings of the shift-and-invert basis, for the types that have one. */
#include "solver.h"

PetscErrorCode SAISetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  KrylovSettings *settings = &SolverOf(mfn)->krylov;
  PetscReal       gamma;
  PetscBool       given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-mfn_sai_gamma", "Shift of the basis, in the units of t; 0 for 0.1|t|", "MFNResSAISetGamma", settings->gamma,
                             &gamma, &given));
  if (given) PetscCall(MFNResSAISetGamma(mfn, gamma));
  PetscCall(PetscOptionsBool("-mfn_sai_relax", "Loosen the inner tolerance as the outer error falls", "MFNResSAISetRelaxation",
                             settings->relax, &settings->relax, NULL));
  PetscCall(InnerSetFromOptions(&SolverOf(mfn)->shifted.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SAIView(MFN mfn, PetscViewer viewer)
{
  Solver               *solver   = SolverOf(mfn);
  const KrylovSettings *settings = &solver->krylov;
  const Shifted        *shifted  = &solver->shifted;
  const PetscReal       gamma    = settings->gamma > 0 ? settings->gamma : shifted->gamma;

  PetscFunctionBegin;
  if (gamma > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "shift gamma: %g (%s)\n", (double)gamma,
                                     settings->gamma > 0                     ? "set by the user"
                                     : FunctionIsResolvent(solver->function) ? "from the spectrum"
                                                                             : "from the time span"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "inner tolerances are %s\n", settings->relax ? "relaxed" : "fixed"));
  if (shifted->gamma == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "inner solver (%s): %" PetscInt_FMT " iterations and %" PetscInt_FMT " set-ups in the last solve\n",
                                   InnerExplain(&shifted->inner), shifted->inner.iterations, shifted->inner.setups));
  if (shifted->inner.is_upwinded)
    PetscCall(PetscViewerASCIIPrintf(viewer, "multigrid is built on an upwinded copy, as the matrix is far from diagonally dominant\n"));
  PetscCall(KSPView(shifted->inner.ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAISetGamma - Sets the shift: the basis is built with the inverse of I - gamma*(alpha/|alpha|)*A.

   Logically Collective

   Input Parameters:
+  mfn   - the matrix function context
-  gamma - a positive time, in the units of alpha; 0 or PETSC_DEFAULT for the default

   Options Database Key:
.  -mfn_sai_gamma <gamma> - sets it

   Note:
   The default is 0.1|alpha|, but an existing set-up is kept while its gamma is within a factor 4 of that.
   A solve that has to measure its rounding errors also uses shifts up to 30% smaller, if the preconditioner can follow them.

   Level: advanced
@*/
PetscErrorCode MFNResSAISetGamma(MFN mfn, PetscReal gamma)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveReal(mfn, gamma, 2);
  if (gamma == (PetscReal)PETSC_DEFAULT) gamma = 0;
  PetscCheck(gamma >= 0 && isfinite(gamma), PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "gamma is %g; it must be positive, whatever the sign of t, or 0 for the default", (double)gamma);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->krylov.gamma = gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAIGetGamma - Gets the shift that the user set, else the one in use, else 0.

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResSAIGetGamma(MFN mfn, PetscReal *gamma)
{
  PetscFunctionBegin;
  CheckGetter(mfn, gamma);
  *gamma = SolverOf(mfn)->krylov.gamma > 0 ? SolverOf(mfn)->krylov.gamma : SolverOf(mfn)->shifted.gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAISetRelaxation - Says whether the inner tolerance rises as the outer error falls, which is the default.

   Logically Collective

   Input Parameters:
+  mfn   - the matrix function context
-  relax - whether it does

   Options Database Key:
.  -mfn_sai_relax <bool> - sets it

   Level: advanced
@*/
PetscErrorCode MFNResSAISetRelaxation(MFN mfn, PetscBool relax)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, relax, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->krylov.relax = relax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAIGetRelaxation - Gets the flag of MFNResSAISetRelaxation().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResSAIGetRelaxation(MFN mfn, PetscBool *relax)
{
  PetscFunctionBegin;
  CheckGetter(mfn, relax);
  *relax = SolverOf(mfn)->krylov.relax;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAISetKSP - Replaces the inner solver.

   Collective

   Input Parameters:
+  mfn - the matrix function context
-  ksp - the solver; it keeps its options prefix, and its operators are set for it

   Level: advanced
@*/
PetscErrorCode MFNResSAISetKSP(MFN mfn, KSP ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 2);
  PetscCheckSameComm(mfn, 1, ksp, 2);
  if (!SolverIsOurs(mfn) || ksp == SolverOf(mfn)->shifted.inner.ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedReset(&SolverOf(mfn)->shifted));
  PetscCall(InnerSetKSP(&SolverOf(mfn)->shifted.inner, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAIGetKSP - Gets the inner solver, whose options have the prefix mfn_sai_ after the MFN's own.

   Collective on the first call

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  ksp - the solver

   Note:
   Each solve gets the tolerance that the outer error calls for. The rtol of the KSP is only an upper limit on that.

   Level: intermediate
@*/
PetscErrorCode MFNResSAIGetKSP(MFN mfn, KSP *ksp)
{
  PetscFunctionBegin;
  CheckGetter(mfn, ksp);
  PetscCall(InnerGetKSP(&SolverOf(mfn)->shifted.inner, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAISetPreconditioningMatrix - Gives an assembled approximation P of A, so that I - gamma*P preconditions the inner solves.

   Collective

   Input Parameters:
+  mfn           - the matrix function context
-  approximation - P, with the layout of A; NULL to use A itself

   Level: intermediate
@*/
PetscErrorCode MFNResSAISetPreconditioningMatrix(MFN mfn, Mat approximation)
{
  PetscBool has_entries = PETSC_TRUE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  if (approximation) {
    PetscValidHeaderSpecific(approximation, MAT_CLASSID, 2);
    PetscCheckSameComm(mfn, 1, approximation, 2);
    PetscCall(MatrixHasEntries(approximation, &has_entries));
  }
  PetscCheck(
    has_entries, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG,
    "The preconditioning matrix must have entries to read; for a matrix-free preconditioner, put a PCSHELL in the KSP of MFNResSAIGetKSP()");
  if (!SolverIsOurs(mfn)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)approximation));
  PetscCall(MatDestroy(&SolverOf(mfn)->shifted.approximation));
  SolverOf(mfn)->shifted.approximation = approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSAIGetPreconditioningMatrix - Gets the matrix of MFNResSAISetPreconditioningMatrix(), or NULL.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNResSAIGetPreconditioningMatrix(MFN mfn, Mat *approximation)
{
  PetscFunctionBegin;
  CheckGetter(mfn, approximation);
  *approximation = SolverOf(mfn)->shifted.approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}
