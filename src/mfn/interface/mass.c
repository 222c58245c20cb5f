/* Settings for M y' = A y. */
#include "solver.h"

PetscErrorCode MassView(MFN mfn, PetscViewer viewer)
{
  const Mass *mass = &SolverOf(mfn)->mass;

  PetscFunctionBegin;
  if (!mass->M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "with a %smass matrix; errors are in the 2-norm of the solution\n",
                                   mass->is_diagonal ? "diagonal " : ""));
  if (!mass->inner.matrix_ids[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "its solver (%s): %" PetscInt_FMT " iterations in the last solve\n", InnerExplain(&mass->inner),
                                   mass->inner.iterations));
  PetscCall(KSPView(mass->inner.ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetMassMatrix - Makes every solve one of M y' = A y + g, so that A stands for M^-1 A. No inverse is formed.

   Collective

   Input Parameters:
+  mfn - the matrix function context, with its type set
-  M   - a nonsingular matrix with the layout of A; NULL for the identity

   Notes:
   The promise holds in the 2-norm of y. Shift-and-invert solves with M - gamma*A, and a polynomial basis with M, through
   the KSP of MFNResGetMassKSP(). A diagonal M needs no solver.
   The matrix stays through a change among the types of MFNRes, but SLEPc's own types know nothing of it.
   MFNSolveTranspose() applies the function to the transpose of M^-1 A.

   Unlike the other setters, this one is an error on a type that is not of MFNRes, which would solve another equation.

   Level: intermediate
@*/
PetscErrorCode MFNResSetMassMatrix(MFN mfn, Mat M)
{
  Solver *solver;
  Mass   *mass;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  if (M) {
    PetscValidHeaderSpecific(M, MAT_CLASSID, 2);
    PetscCheckSameComm(mfn, 1, M, 2);
  }
  if (!M && !SolverIsOurs(mfn)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverRequire(mfn, __func__));
  solver = SolverOf(mfn);
  mass   = &solver->mass;
  if (M == mass->M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)M));
  PetscCall(MatDestroy(&mass->M));
  mass->M = M;
  PetscCall(MassReset(mass));
  if (M && solver->has_read_options && !mass->inner.reads_options) PetscCall(InnerSetFromOptions(&mass->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetMassMatrix - Gets the setting of MFNResSetMassMatrix().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetMassMatrix(MFN mfn, Mat *M)
{
  PetscFunctionBegin;
  CheckGetter(mfn, M);
  *M = SolverOf(mfn)->mass.M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetMassKSP - Gets the solver for the mass matrix, whose options have the prefix mfn_mass_ after the MFN's own.

   Collective on the first call

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  ksp - the solver

   Note:
   By default a small matrix is factored, and a large one gets Jacobi: with CG if it is flagged MAT_SPD, else with FGMRES.

   Level: intermediate
@*/
PetscErrorCode MFNResGetMassKSP(MFN mfn, KSP *ksp)
{
  PetscFunctionBegin;
  CheckGetter(mfn, ksp);
  PetscCall(InnerGetKSP(&SolverOf(mfn)->mass.inner, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
