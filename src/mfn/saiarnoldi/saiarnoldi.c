#include "mfn/interface/solver.h"

static void Offer(Solver *solver)
{
  solver->krylov.gamma_share = PAPER_GAMMA_SHARE;
  ChoiceOffer(&solver->driver.context.choice, 1, (Method *[]){&solver->shift_invert.method});
}

/*MC
   MFNSAIARNOLDI = "saiarnoldi" - Restarted Arnoldi with the inverse of I - gamma*A, started from b. For stiff problems.

   Options Database Keys:
+  -mfn_sai_gamma <gamma>  - the shift
.  -mfn_sai_relax <bool>   - loosen the inner tolerance as the outer error falls
-  -mfn_sai_pc_type <type> - the inner solver takes all options of a KSP under this prefix

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   Level: intermediate
M*/
PetscErrorCode MFNCreate_SAIArnoldi(MFN mfn)
{
  static const SolverType type = {
    .offer = Offer, .set_from_options = SAISetFromOptions, .view = SAIView, .has_krylov_basis = PETSC_TRUE, .only_shifts = PETSC_TRUE};

  return SolverCreate(mfn, &type);
}
