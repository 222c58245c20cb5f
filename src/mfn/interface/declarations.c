/* What the user declares of the operator. */
#include "solver.h"

PetscErrorCode DeclarationsSetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  PetscBool dissipative = SolverOf(mfn)->declared.is_dissipative, given;
  PetscReal sides[5]    = {0};
  PetscInt  count       = 4;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-mfn_dissipative", "Declare that exp(tA) makes no vector longer", "MFNResSetDissipative", dissipative,
                             &dissipative, NULL));
  PetscCall(MFNResSetDissipative(mfn, dissipative));
  PetscCall(PetscOptionsRealArray("-mfn_enclosure", "Declare a rectangle that holds the numerical range of A", "MFNResSetEnclosure", sides,
                                  &count, &given));
  PetscCheck(!given || count == 4, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG,
             "-mfn_enclosure takes the lowest and highest real part, then the lowest and highest imaginary part, as in -4,0,-1,1");
  if (given) PetscCall(MFNResSetEnclosure(mfn, sides[0], sides[1], sides[2], sides[3]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DeclarationsView(MFN mfn, PetscViewer viewer)
{
  const Declarations *declared = &SolverOf(mfn)->declared;
  const Box           box      = declared->enclosure;

  PetscFunctionBegin;
  if (declared->is_dissipative) PetscCall(PetscViewerASCIIPrintf(viewer, "declared: tA is dissipative\n"));
  if (BoxHasSide(box))
    PetscCall(PetscViewerASCIIPrintf(viewer, "declared: the numerical range of A lies in [%g, %g] + i*[%g, %g]\n", (double)box.real.low,
                                     (double)box.real.high, (double)box.imaginary.low, (double)box.imaginary.high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetDissipative - Declares that B = alpha*A is dissipative: B + B^H has no positive eigenvalue, so exp(B) makes no vector longer.

   Logically Collective

   Input Parameters:
+  mfn         - the matrix function context
-  dissipative - whether that is known; the default is false

   Options Database Key:
.  -mfn_dissipative <bool> - sets the flag

   Notes:
   It spares the search for growth, and lets the error of a matrix-free problem be a bound. Stable eigenvalues are not enough.
   With a mass matrix it is about alpha*M^-1*A. It does not apply to negative output times, or to the cosine and the sine.
   If it is false, so may the answer be; a solve that sees the solution grow fails and says so.

   Level: intermediate

.seealso: MFNResSetEnclosure()
@*/
PetscErrorCode MFNResSetDissipative(MFN mfn, PetscBool dissipative)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, dissipative, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->declared.is_dissipative = dissipative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetDissipative - Gets the setting of MFNResSetDissipative().

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetDissipative(MFN mfn, PetscBool *dissipative)
{
  PetscFunctionBegin;
  CheckGetter(mfn, dissipative);
  *dissipative = SolverOf(mfn)->declared.is_dissipative;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetEnclosure - Declares a rectangle that holds the numerical range of A: all values of x^H A x for unit vectors x.

   Logically Collective

   Input Parameters:
+  mfn            - the matrix function context
.  real_low       - the least real part
.  real_high      - the greatest real part
.  imaginary_low  - the least imaginary part
-  imaginary_high - the greatest imaginary part

   Options Database Key:
.  -mfn_enclosure <real_low,real_high,imaginary_low,imaginary_high> - sets it

   Notes:
   The sides bound the eigenvalues of (A + A^H)/2 and of (A - A^H)/2i, without the factor alpha; with a mass matrix, those of M^-1 A.
   A side that is not known is infinite, as all are by default. The rectangle bounds growth, places the Chebyshev series, and tells
   shift-and-invert which frequencies there may be. It stays when A changes. If it is false, so may the answer be.

   Level: intermediate

.seealso: MFNResSetDissipative()
@*/
PetscErrorCode MFNResSetEnclosure(MFN mfn, PetscReal real_low, PetscReal real_high, PetscReal imaginary_low, PetscReal imaginary_high)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCheck(real_low <= real_high && imaginary_low <= imaginary_high && PetscMax(real_low, imaginary_low) < INFINITY &&
               PetscMin(real_high, imaginary_high) > -INFINITY,
             PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "The enclosure [%g, %g] + i*[%g, %g] is empty; give the lower end of each side first", (double)real_low, (double)real_high,
             (double)imaginary_low, (double)imaginary_high);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->declared.enclosure = (Box){1, {real_low, real_high}, {imaginary_low, imaginary_high}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetEnclosure - Gets the setting of MFNResSetEnclosure(). Any output may be NULL.

   Not Collective

   Level: advanced
@*/
PetscErrorCode MFNResGetEnclosure(MFN mfn, PetscReal *real_low, PetscReal *real_high, PetscReal *imaginary_low, PetscReal *imaginary_high)
{
  Box box;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequire(mfn, __func__));
  box = SolverOf(mfn)->declared.enclosure;
  if (real_low) *real_low = box.real.low;
  if (real_high) *real_high = box.real.high;
  if (imaginary_low) *imaginary_low = box.imaginary.low;
  if (imaginary_high) *imaginary_high = box.imaginary.high;
  PetscFunctionReturn(PETSC_SUCCESS);
}
