/*
   An inner solve, checked against the exact operator and refined. In a very stiff system the computed residual is
   mostly rounding noise that hardly affects the solution; the size of the last correction then measures the error.
*/
#include "inner.h"
#include "vectors.h"

#define MAX_PASSES 12
/* No single solve is asked for more than rounding lets a Krylov method reach; refinement gives the rest. */
#define TIGHTEST_TOLERANCE      1e-10
#define LOOSEST_CORRECTION      1e-2
#define NOISE_PER_OPERATOR_NORM (10 * PETSC_MACHINE_EPSILON)

static PetscErrorCode RunKSP(Inner *inner, Vec rhs, Vec x, PetscReal rtol, InnerResult *result)
{
  KSP                ksp       = inner->ksp;
  const PetscReal    reachable = PetscClipInterval(NOISE_PER_OPERATOR_NORM * inner->norm, TIGHTEST_TOLERANCE, LOOSEST_CORRECTION);
  PetscReal          user_rtol, atol, divtol;
  PetscInt           max_it, iterations;
  PetscBool          is_direct;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &user_rtol, &atol, &divtol, &max_it));
  PetscCall(KSPSetTolerances(ksp, PetscMin(PetscMax(rtol, reachable), user_rtol), atol, divtol, max_it));
  PetscCall(VecZeroEntries(x));
  PetscCall(KSPSolve(ksp, rhs, x));
  PetscCall(KSPSetTolerances(ksp, user_rtol, atol, divtol, max_it));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &is_direct));
  result->iterations += iterations;
  inner->iterations += iterations;
  if (!is_direct) inner->products += iterations;
  /* Only some ranks may know of a failed preconditioner, but it leaves Inf in x, which all see in the residual. */
  if (reason < 0 && reason != KSP_DIVERGED_PC_FAILED) result->failure = KSPConvergedReasons[reason];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The norm in which residuals count. */
PetscErrorCode InnerNorm(Inner *inner, Vec residual, PetscReal *norm)
{
  PetscFunctionBegin;
  if (inner->weight) {
    if (!inner->weighted) PetscCall(VecDuplicate(residual, &inner->weighted));
    PetscCall(VecPointwiseMult(inner->weighted, inner->weight, residual));
    residual = inner->weighted;
  }
  PetscCall(VectorSafeNorm(residual, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* residual = rhs - (the operator) x / scale */
static PetscErrorCode ResidualNorm(Inner *inner, Vec rhs, Vec x, PetscReal scale, Vec residual, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(inner->multiply(inner->context, x, residual));
  PetscCall(VecAYPX(residual, -1 / scale, rhs));
  PetscCall(InnerNorm(inner, residual, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Corrects x from the residual in work[0], of norm `norm`, and updates both. */
static PetscErrorCode Refine(Inner *inner, Vec rhs, Vec x, PetscReal scale, PetscReal *norm, InnerResult *result)
{
  Vec residual = inner->work[0], correction = inner->work[1];

  PetscFunctionBegin;
  PetscCall(RunKSP(inner, residual, correction, PetscMin(result->tolerance / *norm, LOOSEST_CORRECTION), result));
  PetscCall(ResidualNorm(inner, residual, correction, 1, inner->work[2], &result->residual));
  PetscCall(VecNorm(correction, NORM_2, &result->uncertainty));
  PetscCall(VecAXPY(x, 1, correction));
  /* A small correction leaves the rounding errors of the product as they were, and refinement would come to fit them.
     A multiple of x is rounded differently. */
  PetscCall(VecAXPBY(correction, scale, 0, x));
  PetscCall(ResidualNorm(inner, rhs, correction, scale, residual, norm));
  if (*norm < result->residual + result->uncertainty) {
    result->residual    = *norm;
    result->uncertainty = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Aims at an absolute error of `tolerance`; a solve that falls short but improves on x = 0 is no failure. */
PetscErrorCode InnerSolve(Inner *inner, Vec rhs, Vec x, PetscReal tolerance, InnerResult *result)
{
  PetscReal rhs_norm, norm, before = INFINITY;

  PetscFunctionBegin;
  *result = (InnerResult){.tolerance = tolerance};
  if (!inner->work) PetscCall(VecDuplicateVecs(rhs, INNER_WORK_VECTORS, &inner->work));
  PetscCall(InnerNorm(inner, rhs, &rhs_norm));
  if (rhs_norm == 0) {
    PetscCall(VecZeroEntries(x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RunKSP(inner, rhs, x, tolerance / rhs_norm, result));
  PetscCall(ResidualNorm(inner, rhs, x, 1, inner->work[0], &norm));
  result->residual = norm;
  for (PetscInt pass = 1; pass < MAX_PASSES && !result->failure; pass++) {
    const PetscReal error = result->residual + result->uncertainty;

    if (error <= 2 * tolerance || !(error < before / 2)) break;
    before = error;
    PetscCall(Refine(inner, rhs, x, 1 + 1 / (PetscReal)(2 * pass + 1), &norm, result));
  }
  if (result->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!isfinite(result->residual + result->uncertainty)) result->failure = "its result is not finite, so the matrix may be singular";
  else if (result->residual > PetscMax(rhs_norm / 2, 2 * tolerance)) result->failure = "it does not reduce the residual";
  PetscFunctionReturn(PETSC_SUCCESS);
}
