/*
   MFN type "chebyshev": the Chebyshev series on a real or an imaginary interval, stopped by the exponential residual.

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".
*/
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

static PetscErrorCode ViewSegment(PetscViewer viewer, const char name[], Segment segment, PetscReal unit)
{
  const Range range = SegmentRange(segment);

  PetscFunctionBegin;
  if (segment.radius > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %s[%g, %g]\n", name, segment.upright ? "i*" : "", (double)(range.low / unit),
                                     (double)(range.high / unit)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_Chebyshev(MFN mfn, PetscViewer viewer)
{
  const Engine   *engine   = &SolverOf(mfn)->engine;
  const Strategy *strategy = &engine->strategy;

  PetscFunctionBegin;
  PetscCall(ViewSegment(viewer, "interval given", engine->settings.segment, 1));
  if (engine->basis.op.scale > 0 && !strategy->trusts_given_segment)
    PetscCall(ViewSegment(viewer, engine->settings.segment.radius > 0 ? "it did not fit the spectrum; interval used" : "interval estimated",
                          strategy->segment, engine->basis.op.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Method method = {.solve = SolverRunEngine, .set_from_options = MFNSetFromOptions_Chebyshev, .view = MFNView_Chebyshev};

PetscErrorCode MFNCreate_Chebyshev(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(SolverCreate(mfn, &method));
  SolverOf(mfn)->engine.settings.basis     = MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL;
  SolverOf(mfn)->engine.settings.chebyshev = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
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
  Segment segment = {lower / 2 + upper / 2, upper / 2 - lower / 2, imaginary};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveReal(mfn, lower, 2);
  PetscValidLogicalCollectiveReal(mfn, upper, 3);
  PetscValidLogicalCollectiveBool(mfn, imaginary, 4);
  PetscCheck(isfinite(lower) && isfinite(upper) && (lower < upper || (lower == 0 && upper == 0)), PetscObjectComm((PetscObject)mfn),
             PETSC_ERR_ARG_OUTOFRANGE, "[%g, %g] is no interval; give finite ends, the lower one first, or 0 and 0 for an estimate",
             (double)lower, (double)upper);
  if (imaginary) segment.centre = (PetscScalar)(IMAGINARY_UNIT * segment.centre);
  if (imaginary && !PetscDefined(USE_COMPLEX)) segment.radius = PetscMax(-lower, upper);
  if (SolverHasMethod(mfn, &method)) SolverOf(mfn)->engine.settings.segment = segment;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNChebyshevGetInterval - Gets the setting of MFNChebyshevSetInterval(). Any output may be NULL.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNChebyshevGetInterval(MFN mfn, PetscReal *lower, PetscReal *upper, PetscBool *imaginary)
{
  Segment segment;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequireType(mfn, MFNCHEBYSHEV, __func__));
  segment = SolverOf(mfn)->engine.settings.segment;
  if (lower) *lower = SegmentRange(segment).low;
  if (upper) *upper = SegmentRange(segment).high;
  if (imaginary) *imaginary = segment.upright;
  PetscFunctionReturn(PETSC_SUCCESS);
}
