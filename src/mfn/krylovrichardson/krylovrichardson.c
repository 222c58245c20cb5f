/*
   MFN type "krylovrichardson": Krylov-Richardson restarting with a polynomial or a shift-and-invert basis.

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".
*/
#include "mfn/interface/solver.h"

const char *const MFNKrylovRichardsonBases[] = {"auto", "polynomial", "sai", "MFNKrylovRichardsonBasis", "MFN_KRYLOVRICHARDSON_BASIS_",
                                                NULL};

static PetscErrorCode MFNSetFromOptions_KrylovRichardson(MFN mfn, OptionItems PetscOptionsObject)
{
  Settings *settings = &SolverOf(mfn)->engine.settings;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum("-mfn_krylovrichardson_basis", "Krylov space", "MFNKrylovRichardsonSetBasis", MFNKrylovRichardsonBases,
                             (PetscEnum)settings->basis, (PetscEnum *)&settings->basis, NULL));
  PetscCall(PetscOptionsBool("-mfn_krylovrichardson_full_arnoldi", "Orthogonalize a polynomial basis against all its vectors",
                             "MFNKrylovRichardsonSetFullArnoldi", settings->full_arnoldi, &settings->full_arnoldi, NULL));
  PetscCall(SAISetFromOptions(mfn, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_KrylovRichardson(MFN mfn, PetscViewer viewer)
{
  static const char *const recurrences[] = {"Lanczos", "incomplete orthogonalization", "full Arnoldi"};
  const Engine            *engine        = &SolverOf(mfn)->engine;
  const Basis             *basis         = &engine->basis;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "basis: %s\n", MFNKrylovRichardsonBases[engine->settings.basis]));
  if (engine->choice.automatic) PetscCall(PetscViewerASCIIPrintf(viewer, "  chosen: %s\n", engine->choice.reason));
  if (engine->strategy.chebyshev) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  used: Chebyshev series\n"));
  } else if (BasisIsPolynomial(basis)) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  used: polynomial, %s, %s\n", recurrences[basis->arnoldi.recurrence],
                                     basis->arnoldi.columns.on_host ? "fused kernels" : "generic vector operations"));
  } else if (basis->kind) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  used: shift-and-invert, started from %s\n", engine->window.from_residual ? "A b" : "b"));
  }
  if (basis->kind == &ShiftInvertKind || engine->settings.basis == MFN_KRYLOVRICHARDSON_BASIS_SAI) PetscCall(SAIView(mfn, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Method method = {
  .solve = SolverRunEngine, .set_from_options = MFNSetFromOptions_KrylovRichardson, .view = MFNView_KrylovRichardson};

PetscErrorCode MFNCreate_KrylovRichardson(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(SolverCreate(mfn, &method));
  SolverOf(mfn)->engine.settings.start_from_residual = PETSC_TRUE;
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
  if (SolverHasMethod(mfn, &method)) SolverOf(mfn)->engine.settings.basis = basis;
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
  *basis = SolverOf(mfn)->engine.settings.basis;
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
  if (SolverHasMethod(mfn, &method)) SolverOf(mfn)->engine.settings.full_arnoldi = full;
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
  *full = SolverOf(mfn)->engine.settings.full_arnoldi;
  PetscFunctionReturn(PETSC_SUCCESS);
}
