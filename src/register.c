/* Makes the library's types known to PETSc and SLEPc. */
#include "direct/multifrontal.h"
#include "sys/events.h"
#include "fn/power.h"
#include "fn/trigonometric.h"
#include "iterative/types.h"
#include "mfn/interface/solver.h"
#include "mat/mismatch.h"
#include "ts/interface/register.h"

#define VERSION PetscStringize(MFNRES_VERSION_MAJOR) "." PetscStringize(MFNRES_VERSION_MINOR) "." PetscStringize(MFNRES_VERSION_SUBMINOR)

static PetscBool initialized;

static const char citation[] = "@misc{mfnres,\n"
                               "  author = {{The MFNRes developers}},\n"
                               "  title  = {{MFNRes}: residual-controlled solvers for the matrix exponential in {SLEPc}},\n"
                               "  note   = {Version " VERSION "}\n"
                               "}\n"
                               "@misc{botchev2011residual,\n"
                               "  author = {Mike A. Botchev},\n"
                               "  title  = {Residual, restarting and {Richardson} iteration for the matrix exponential, revised},\n"
                               "  year   = {2011},\n"
                               "  note   = {arXiv:1112.5670}\n"
                               "}\n";

static PetscErrorCode MFNResFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResInitializePackage - Registers the types of MFNRes.

   Not Collective

   Note:
   A program linked against the library calls it after SlepcInitialize() or PetscInitialize(). With -dll_append, PETSc does.

   Level: beginner
@*/
PetscErrorCode MFNResInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RefuseMismatchedPetsc());
  initialized = PETSC_TRUE;
  PetscCall(MFNRegister(MFNKRYLOVRICHARDSON, MFNCreate_KrylovRichardson));
  PetscCall(MFNRegister(MFNSAIARNOLDI, MFNCreate_SAIArnoldi));
  PetscCall(MFNRegister(MFNCHEBYSHEV, MFNCreate_Chebyshev));
  PetscCall(MFNRegister(MFNEXPRICHARDSON, MFNCreate_ExpRichardson));
  PetscCall(TSRegister(TSEXPONENTIAL, TSCreate_Exponential));
  PetscCall(TrigonometricRegister());
  PetscCall(PowerRegister());
  PetscCall(MultifrontalRegister());
  PetscCall(KSPRegister(KSPMFNRESBCGS, KSPCreate_FusedBiCGStab));
  PetscCall(PCRegister(PCMFNRESCHEBYSHEV, PCCreate_Chebyshev));
  PetscCall(PCRegister(PCMFNRESILU, PCCreate_RelaxedILU));
  PetscCall(EventsRegister(MFN_CLASSID));
  PetscCall(PetscCitationsRegister(citation, NULL));
  PetscCall(PetscRegisterFinalize(MFNResFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_mfnres(void);

PetscErrorCode PetscDLLibraryRegister_mfnres(void)
{
  PetscFunctionBegin;
  PetscCall(MFNResInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
