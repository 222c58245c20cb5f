/* Settings for the use that is made of A. */
#include "solver.h"

PetscErrorCode ProductSetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  PetscBool use = (PetscBool)!SolverOf(mfn)->op.product.is_declined, detect = (PetscBool)(SolverOf(mfn)->watch_mode == WATCH_THOROUGHLY);

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-mfn_stencil_product", "Multiply from a faster copy of A where that pays", "MFNResSetStencilProduct", use,
                             &use, NULL));
  PetscCall(PetscOptionsBool("-mfn_detect_changes", "Look for changes in the matrices that PETSc does not count", "MFNResSetDetectChanges",
                             detect, &detect, NULL));
  PetscCall(MFNResSetStencilProduct(mfn, use));
  PetscCall(MFNResSetDetectChanges(mfn, detect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetDetectChanges - Sets whether each solve looks for changes in A, M and the preconditioning matrix that PETSc does not count.

   Logically Collective

   Input Parameters:
+  mfn    - the matrix function context
-  detect - whether it does, as by default

   Options Database Key:
.  -mfn_detect_changes <bool> - sets the flag

   Note:
   The look costs one pass over the values of an AIJ matrix, and one product with any other. Without it, a change that leaves the
   object's state as it is, such as one in the context of a shell, gives wrong answers; call PetscObjectStateIncrease() after one.

   Level: advanced
@*/
PetscErrorCode MFNResSetDetectChanges(MFN mfn, PetscBool detect)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, detect, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->watch_mode = detect ? WATCH_THOROUGHLY : WATCH_STATE_ONLY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetDetectChanges - Gets the setting of MFNResSetDetectChanges().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetDetectChanges(MFN mfn, PetscBool *detect)
{
  PetscFunctionBegin;
  CheckGetter(mfn, detect);
  *detect = (PetscBool)(SolverOf(mfn)->watch_mode == WATCH_THOROUGHLY);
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
   It does so from a copy of a MATAIJ or MATBAIJ matrix, which is made only if the work ahead repays it, and takes at most
   1.5 times the memory of A. The results differ only by rounding.

   Level: advanced
@*/
PetscErrorCode MFNResSetStencilProduct(MFN mfn, PetscBool use)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, use, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->op.product.is_declined = (PetscBool)!use;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetStencilProduct - Gets the setting of MFNResSetStencilProduct().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetStencilProduct(MFN mfn, PetscBool *use)
{
  PetscFunctionBegin;
  CheckGetter(mfn, use);
  *use = (PetscBool)!SolverOf(mfn)->op.product.is_declined;
  PetscFunctionReturn(PETSC_SUCCESS);
}
