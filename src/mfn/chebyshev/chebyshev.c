#include "mfn/interface/solver.h"

static PetscErrorCode MFNSetFromOptions_Chebyshev(MFN mfn, OptionItems PetscOptionsObject)
{
  static const char *const names[] = {"-mfn_chebyshev_interval", "-mfn_chebyshev_imaginary_interval"};
  static const char *const texts[] = {"Ends of a real interval that holds the spectrum of A", "The same on the imaginary axis"};

  PetscFunctionBegin;
  for (int imaginary = 0; imaginary < 2; imaginary++) {
    PetscReal ends[3] = {0};
    PetscInt  count   = 2;
    PetscBool given;

    PetscCall(PetscOptionsRealArray(names[imaginary], texts[imaginary], "MFNChebyshevSetInterval", ends, &count, &given));
    if (!given) continue;
    PetscCheck(count == 2, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_WRONG, "%s takes two numbers, as in -4,0", names[imaginary]);
    PetscCall(MFNChebyshevSetInterval(mfn, ends[0], ends[1], (PetscBool)imaginary));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_Chebyshev(MFN mfn, PetscViewer viewer)
{
  Chebyshev *chebyshev = &SolverOf(mfn)->chebyshev;

  PetscFunctionBegin;
  if (chebyshev->box.frame != 0 && chebyshev->method.op->scale > 0) PetscCall(chebyshev->method.ops->view(&chebyshev->method, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Offer(Solver *solver)
{
  ChoiceOffer(&solver->driver.context.choice, 1, (Method *[]){&solver->chebyshev.method});
}

static const SolverType type = {.offer = Offer, .set_from_options = MFNSetFromOptions_Chebyshev, .view = MFNView_Chebyshev};

/*MC
   MFNCHEBYSHEV = "chebyshev" - The Chebyshev series on an ellipse around the spectrum, in three vectors and with few reductions.

   Options Database Keys:
+  -mfn_chebyshev_interval <lower,upper>           - a real interval that holds the spectrum of A
-  -mfn_chebyshev_imaginary_interval <lower,upper> - an imaginary one

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   Level: intermediate
M*/
PetscErrorCode MFNCreate_Chebyshev(MFN mfn)
{
  return SolverCreate(mfn, &type);
}

/*@
   MFNChebyshevSetInterval - Gives an interval that holds the spectrum of A itself, without the factor alpha.

   Logically Collective

   Input Parameters:
+  mfn       - the matrix function context
.  lower     - the lower end
.  upper     - the upper end; 0 for both ends lets the solver estimate the interval, which is the default
-  imaginary - whether the interval runs from i*lower to i*upper

   Options Database Keys:
+  -mfn_chebyshev_interval <lower,upper>           - a real interval
-  -mfn_chebyshev_imaginary_interval <lower,upper> - an imaginary one

   Notes:
   For exp(-itH) with a Hermitian H the interval is real. The spectrum of a real matrix is symmetric about the real axis, so
   a real build widens an imaginary interval to be so too. A wrong interval costs time but not accuracy.

   Level: intermediate
@*/
PetscErrorCode MFNChebyshevSetInterval(MFN mfn, PetscReal lower, PetscReal upper, PetscBool imaginary)
{
  Box box = {lower < upper, {0, 0}, {0, 0}};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveReal(mfn, lower, 2);
  PetscValidLogicalCollectiveReal(mfn, upper, 3);
  PetscValidLogicalCollectiveBool(mfn, imaginary, 4);
  PetscCheck(isfinite(lower) && isfinite(upper) && (lower < upper || (lower == 0 && upper == 0)), PetscObjectComm((PetscObject)mfn),
             PETSC_ERR_ARG_OUTOFRANGE, "[%g, %g] is no interval; give finite ends, the lower one first, or 0 and 0 for an estimate",
             (double)lower, (double)upper);
  *(imaginary ? &box.imaginary : &box.real) = (Range){lower, upper};
  if (!PetscDefined(USE_COMPLEX)) box.imaginary = (Range){-RangeMagnitude(box.imaginary), RangeMagnitude(box.imaginary)};
  if (SolverHasType(mfn, &type)) SolverOf(mfn)->chebyshev.given = box;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNChebyshevGetInterval - Gets the setting of MFNChebyshevSetInterval(). Any output may be NULL.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNChebyshevGetInterval(MFN mfn, PetscReal *lower, PetscReal *upper, PetscBool *imaginary)
{
  Box given;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequireType(mfn, MFNCHEBYSHEV, __func__));
  given = SolverOf(mfn)->chebyshev.given;
  if (lower) *lower = given.real.low + given.imaginary.low;
  if (upper) *upper = given.real.high + given.imaginary.high;
  if (imaginary) *imaginary = (PetscBool)(given.imaginary.low < given.imaginary.high);
  PetscFunctionReturn(PETSC_SUCCESS);
}
