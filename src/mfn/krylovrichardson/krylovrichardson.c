#include "mfn/interface/solver.h"

const char *const MFNKrylovRichardsonBases[] = {"auto", "polynomial", "sai", "MFNKrylovRichardsonBasis", "MFN_KRYLOVRICHARDSON_BASIS_",
                                                NULL};

static PetscErrorCode MFNSetFromOptions_KrylovRichardson(MFN mfn, OptionItems PetscOptionsObject)
{
  Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum("-mfn_krylovrichardson_basis", "Krylov space", "MFNKrylovRichardsonSetBasis", MFNKrylovRichardsonBases,
                             (PetscEnum)solver->basis, (PetscEnum *)&solver->basis, NULL));
  PetscCall(PetscOptionsBool("-mfn_krylovrichardson_full_arnoldi", "Orthogonalize a polynomial basis against all its vectors",
                             "MFNKrylovRichardsonSetFullArnoldi", solver->krylov.full_arnoldi, &solver->krylov.full_arnoldi, NULL));
  PetscCall(SAISetFromOptions(mfn, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_KrylovRichardson(MFN mfn, PetscViewer viewer)
{
  const Solver *solver = SolverOf(mfn);
  Method       *used   = DriverMethod(&solver->driver);

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "basis: %s\n", MFNKrylovRichardsonBases[solver->basis]));
  if (solver->driver.context.choice.count > 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  chosen: %s\n", solver->driver.context.choice.reason));
  if (used) PetscCall(used->ops->view(used, viewer));
  if (solver->shifted.gamma > 0 || solver->basis == MFN_KRYLOVRICHARDSON_BASIS_SAI) PetscCall(SAIView(mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user who sets the recurrence, or asks for further steps, wants a Krylov basis. */
static void Offer(Solver *solver)
{
  Method *const polynomial = &solver->polynomial.method, *const shift_invert = &solver->shift_invert.method;
  const PetscBool is_automatic = (PetscBool)(solver->basis == MFN_KRYLOVRICHARDSON_BASIS_AUTO);

  /* Half the paper's shift is as good for diffusion, and better with convection. */
  solver->krylov.gamma_share = PAPER_GAMMA_SHARE / (is_automatic ? 2 : 1);
  if (!is_automatic)
    ChoiceOffer(&solver->driver.context.choice, 1, solver->basis == MFN_KRYLOVRICHARDSON_BASIS_SAI ? &shift_invert : &polynomial);
  else if (solver->krylov.full_arnoldi || solver->krylov.continuation_steps)
    ChoiceOffer(&solver->driver.context.choice, 2, (Method *[]){polynomial, shift_invert});
  else
    ChoiceOffer(&solver->driver.context.choice, 4,
                (Method *[]){polynomial, &solver->chebyshev.method, &solver->squaring.method, shift_invert});
}

static const SolverType type = {
  .offer = Offer, .set_from_options = MFNSetFromOptions_KrylovRichardson, .view = MFNView_KrylovRichardson, .has_krylov_basis = PETSC_TRUE};

/*MC
   MFNKRYLOVRICHARDSON = "krylovrichardson" - Krylov-Richardson restarting under control of the exponential residual.
   By default it chooses among a polynomial basis, shift-and-invert and the Chebyshev series, and so suits any problem.

   Options Database Keys:
+  -mfn_krylovrichardson_basis <auto,polynomial,sai> - the Krylov space
.  -mfn_krylovrichardson_full_arnoldi                - orthogonalize a polynomial basis against all its vectors
-  -mfn_sai_...                                      - see MFNSAIARNOLDI

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   Level: beginner
M*/
PetscErrorCode MFNCreate_KrylovRichardson(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(SolverCreate(mfn, &type));
  SolverOf(mfn)->krylov.start_from_residual = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNKrylovRichardsonSetBasis - Chooses the Krylov space.

   Logically Collective

   Input Parameters:
+  mfn   - the matrix function context
-  basis - the space; the default is MFN_KRYLOVRICHARDSON_BASIS_AUTO

   Options Database Key:
.  -mfn_krylovrichardson_basis <auto,polynomial,sai> - sets it

   Level: intermediate
@*/
PetscErrorCode MFNKrylovRichardsonSetBasis(MFN mfn, MFNKrylovRichardsonBasis basis)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(mfn, basis, 2);
  PetscCheck((unsigned)basis <= MFN_KRYLOVRICHARDSON_BASIS_SAI, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a value of MFNKrylovRichardsonBasis", (int)basis);
  if (SolverHasType(mfn, &type)) SolverOf(mfn)->basis = basis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNKrylovRichardsonGetBasis - Gets the setting of MFNKrylovRichardsonSetBasis().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNKrylovRichardsonGetBasis(MFN mfn, MFNKrylovRichardsonBasis *basis)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(basis, 2);
  PetscCall(SolverRequireType(mfn, MFNKRYLOVRICHARDSON, __func__));
  *basis = SolverOf(mfn)->basis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNKrylovRichardsonSetFullArnoldi - Orthogonalizes each polynomial basis vector against all others, not just the last two.

   Logically Collective

   Input Parameters:
+  mfn  - the matrix function context
-  full - whether to do so

   Options Database Key:
.  -mfn_krylovrichardson_full_arnoldi - sets the flag

   Note:
   It saves a few products and costs much more vector work, so it pays only when a product is very dear.

   Level: advanced
@*/
PetscErrorCode MFNKrylovRichardsonSetFullArnoldi(MFN mfn, PetscBool full)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, full, 2);
  if (SolverHasType(mfn, &type)) SolverOf(mfn)->krylov.full_arnoldi = full;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNKrylovRichardsonGetFullArnoldi - Gets the flag of MFNKrylovRichardsonSetFullArnoldi().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNKrylovRichardsonGetFullArnoldi(MFN mfn, PetscBool *full)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(full, 2);
  PetscCall(SolverRequireType(mfn, MFNKRYLOVRICHARDSON, __func__));
  *full = SolverOf(mfn)->krylov.full_arnoldi;
  PetscFunctionReturn(PETSC_SUCCESS);
}
