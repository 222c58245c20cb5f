/* The setting for the library's own product with A. */
#include "solver.h"

static Stencil *StencilOf(Solver *solver)
{
  return &solver->engine.basis.op.stencil;
}

PetscErrorCode ProductSetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  PetscBool use = (PetscBool)!StencilOf(SolverOf(mfn))->is_declined;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-mfn_stencil_product", "Multiply faster where the rows of A repeat a stencil", "MFNResSetStencilProduct", use,
                             &use, NULL));
  PetscCall(MFNResSetStencilProduct(mfn, use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProductView(MFN mfn, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (StencilOf(SolverOf(mfn))->is_active && !SolverOf(mfn)->engine.basis.op.transposed)
    PetscCall(PetscViewerASCIIPrintf(viewer, "products with A use the library's own loops\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetStencilProduct - Sets whether the solver may multiply by A itself, in place of MatMult().

   Logically Collective

   Input Parameters:
+  mfn - the matrix function context
-  use - whether it may, as by default

   Options Database Key:
.  -mfn_stencil_product <bool> - sets the flag

   Note:
   It does so for a MATAIJ matrix in which most rows have the columns of the row before, plus one, as on a structured mesh
   with one field, and for any complex one. No entries are copied, and the results differ only by rounding.

   Level: advanced
@*/
PetscErrorCode MFNResSetStencilProduct(MFN mfn, PetscBool use)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, use, 2);
  if (SolverIsOurs(mfn)) StencilOf(SolverOf(mfn))->is_declined = (PetscBool)!use;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetStencilProduct - Gets the setting of MFNResSetStencilProduct().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetStencilProduct(MFN mfn, PetscBool *use)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(use, 2);
  PetscCall(SolverRequire(mfn, __func__, &solver));
  *use = (PetscBool)!StencilOf(solver)->is_declined;
  PetscFunctionReturn(PETSC_SUCCESS);
}
