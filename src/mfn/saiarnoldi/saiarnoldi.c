/*
   MFN type "saiarnoldi": restarted shift-and-invert Arnoldi from b, stopped by the exponential residual.

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".
*/
#include "mfn/interface/solver.h"

PetscErrorCode MFNCreate_SAIArnoldi(MFN mfn)
{
  static const Method method = {.solve = SolverRunEngine, .set_from_options = SAISetFromOptions, .view = SAIView};

  PetscFunctionBegin;
  PetscCall(SolverCreate(mfn, &method));
  SolverOf(mfn)->engine.settings.basis = MFN_KRYLOVRICHARDSON_BASIS_SAI;
  PetscFunctionReturn(PETSC_SUCCESS);
}
