/*
   An inner solve, checked against the exact operator and refined. In a very stiff system the computed residual is
   mostly rounding noise that hardly affects the solution; the size of the last correction then measures the error.
*/
#include "inner.h"
#include "child.h"
#include "iterative/types.h"
#include "mat/matrices.h"
#include "mat/vectors.h"
#include "sys/interrupt.h"

#define MAX_PASSES  12
#define MANY_PASSES 4
/* No single solve is asked for more than rounding lets a Krylov method reach; refinement gives the rest. */
#define TIGHTEST_TOLERANCE      1e-10
#define LOOSEST_CORRECTION      1e-2
#define NOISE_PER_OPERATOR_NORM (10 * PETSC_MACHINE_EPSILON)
/* Unless the user has set a limit. Multigrid converges quickly or never. */
#define KSP_DEFAULT_ITERATIONS 10000
#define MULTIGRID_ITERATIONS   500
#define OTHER_ITERATIONS       2000

static const char too_slow[] = "another solver would be faster";

static PetscErrorCode ShellMultiply(Mat shell, Vec x, Vec y)
{
  Inner *inner;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &inner));
  PetscCall(inner->multiply(inner->context, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellCreateVecs(Mat shell, Vec *right, Vec *left)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, "MFNResLayout", (PetscObject *)&like));
  if (right) PetscCall(VecDuplicate(like, right));
  if (left) PetscCall(VecDuplicate(like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The exact operator as a matrix, on vectors of the type of `like`. */
PetscErrorCode InnerCreateShell(Inner *inner, Vec like, Mat *shell)
{
  PetscFunctionBegin;
  PetscCall(MatrixCreateShell(like, inner, ShellMultiply, shell));
  PetscCall(PetscObjectCompose((PetscObject)*shell, "MFNResLayout", (PetscObject)like));
  PetscCall(MatShellSetOperation(*shell, MATOP_CREATE_VECS, (ShellOperation)ShellCreateVecs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those follow their recurrences, and so do not stall at rounding level as GMRES does. */
static PetscBool IsOwnIteration(const Inner *inner)
{
  return (PetscBool)(inner->kind == PLAN_CHEBYSHEV || inner->has_own_ksp);
}

/* The first solve with a preconditioner of our choice is a trial, and stops once another would be far cheaper. */
static PetscInt MostIterations(const Inner *inner, PetscInt max_it, PetscReal rtol, PetscBool *is_trial)
{
  const PetscReal patience =
    inner->kind && !inner->solves_on_setup ? PlansPatience(&inner->plans, inner->kind, -PetscLogReal(rtol)) : INFINITY;

  if (max_it == KSP_DEFAULT_ITERATIONS && (inner->like == PLAN_MULTIGRID || inner->kind))
    max_it = inner->like == PLAN_MULTIGRID ? MULTIGRID_ITERATIONS : OTHER_ITERATIONS;
  *is_trial = (PetscBool)(patience < (PetscReal)max_it && inner->kind != PLAN_CHEBYSHEV && !inner->plan.direct);
  return *is_trial ? (PetscInt)patience : max_it;
}

static PetscErrorCode RunKSP(Inner *inner, Vec rhs, Vec x, PetscReal rtol, InnerResult *result)
{
  KSP                ksp       = inner->ksp;
  const PetscReal    reachable = PetscClipInterval(NOISE_PER_OPERATOR_NORM * inner->demand.norm,
                                                IsOwnIteration(inner) ? PETSC_MACHINE_EPSILON : TIGHTEST_TOLERANCE, LOOSEST_CORRECTION);
  PetscReal          user_rtol, atol, divtol;
  PetscInt           max_it, iterations;
  PetscBool          is_direct, is_trial;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &user_rtol, &atol, &divtol, &max_it));
  rtol = PetscMin(PetscMax(rtol, reachable), user_rtol);
  PetscCall(KSPSetTolerances(ksp, rtol, atol, divtol, MostIterations(inner, max_it, rtol, &is_trial)));
  inner->is_iterating = PETSC_TRUE;
  PetscCall(ChildKSPSolve(ksp, rhs, inner->work[3], x));
  inner->is_iterating = PETSC_FALSE;
  PetscCall(KSPSetTolerances(ksp, user_rtol, atol, divtol, max_it));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &is_direct));
  result->iterations += iterations;
  if (!is_direct) inner->products += iterations;
  /* Only some ranks may know of a failed preconditioner, but it leaves Inf in x, which all see in the residual. */
  if (reason < 0 && reason != KSP_DIVERGED_PC_FAILED)
    result->failure = is_trial && reason == KSP_DIVERGED_ITS ? too_slow : KSPConvergedReasons[reason];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our own KSP measures residuals as InnerNorm() does. */
static PetscErrorCode ShareWeights(Inner *inner)
{
  Vec weights = inner->metric && inner->metric->weight ? inner->metric->weight : inner->weight;

  PetscFunctionBegin;
  if (inner->weight && weights != inner->weight) {
    if (!inner->all_weights) PetscCall(VecDuplicate(weights, &inner->all_weights));
    PetscCall(VecPointwiseMult(inner->all_weights, weights, inner->weight));
    weights = inner->all_weights;
  }
  PetscCall(PetscObjectCompose((PetscObject)inner->ksp, RESIDUAL_WEIGHT_KEY, (PetscObject)weights));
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
  PetscCall(MetricNorm(inner->metric, residual, norm));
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

/* Corrects x from the residual in work[0], of norm `norm`, and updates both. `left` rises to the share of it that
   the correction leaves. */
static PetscErrorCode Refine(Inner *inner, Vec rhs, Vec x, PetscReal scale, PetscReal *norm, PetscReal *left, InnerResult *result)
{
  Vec residual = inner->work[0], correction = inner->work[1];

  PetscFunctionBegin;
  PetscCall(RunKSP(inner, residual, correction, PetscMin(result->tolerance / *norm, LOOSEST_CORRECTION), result));
  PetscCall(ResidualNorm(inner, residual, correction, 1, inner->work[2], &result->residual));
  *left = PetscMax(*left, result->residual / *norm);
  PetscCall(MetricNorm(inner->metric, correction, &result->uncertainty));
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

/* With no product, or else infinite. The residual that our own KSP updates is off by the rounding errors of its largest iterate, whose
   residual was below the divergence tolerance. */
static PetscErrorCode BoundResidual(const Inner *inner, PetscReal rhs_norm, PetscReal *bound)
{
  PetscReal divtol;

  PetscFunctionBegin;
  *bound = INFINITY;
  if (!inner->has_own_ksp || !inner->fast || inner->demand.norm == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(inner->ksp, NULL, NULL, &divtol, NULL));
  PetscCall(KSPGetResidualNorm(inner->ksp, bound));
  *bound += NOISE_PER_OPERATOR_NORM * inner->demand.norm * divtol * rhs_norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve is `unstable` if it is slow or falls short, and a correction has left far more of the residual than rounding explains. */
static PetscErrorCode SolveAndRefine(Inner *inner, Vec rhs, PetscReal rhs_norm, Vec x, InnerResult *result, PetscBool *unstable)
{
  const PetscReal target = 2 * result->tolerance;
  PetscReal       norm, left = 0, before = INFINITY;
  PetscInt        pass;

  PetscFunctionBegin;
  *result = (InnerResult){.tolerance = result->tolerance};
  if (inner->has_broken_down) {
    result->failure = "its set-up broke down, so the matrix may be singular";
    PetscCall(VecZeroEntries(x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RunKSP(inner, rhs, x, result->tolerance / rhs_norm, result));
  if (inner->demand.digits > 0 && inner->has_own_ksp && !result->failure) {
    PetscCall(KSPGetResidualNorm(inner->ksp, &result->residual));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BoundResidual(inner, rhs_norm, &norm));
  if (result->failure || !(norm <= target)) PetscCall(ResidualNorm(inner, rhs, x, 1, inner->work[0], &norm));
  result->residual = norm;
  for (pass = 1; pass < MAX_PASSES && !result->failure; pass++) {
    const PetscReal error = result->residual + result->uncertainty;

    if (error <= target || !(error < before / 2)) break;
    before = error;
    PetscCall(Refine(inner, rhs, x, 1 + 1 / (PetscReal)(2 * pass + 1), &norm, &left, result));
  }
  *unstable = (PetscBool)((pass > MANY_PASSES || result->residual + result->uncertainty > target) && left > LOOSEST_CORRECTION);
  if (result->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!isfinite(result->residual + result->uncertainty)) result->failure = "its result is not finite, so the matrix may be singular";
  else if (result->residual > PetscMax(rhs_norm / 2, target)) result->failure = "it does not reduce the residual";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Counts a try at a solve, and lets it bear on the choice of solver. `again` tells whether to try once more. */
static PetscErrorCode Review(Inner *inner, PetscReal rhs_norm, PetscBool unstable, InnerResult *result, PetscBool *again)
{
  const PetscReal left = result->residual + result->uncertainty;
  PetscBool has_failed = (PetscBool)((result->failure && result->failure != too_slow) || (unstable && inner->kind == PLAN_LU)), has_changed;

  PetscFunctionBegin;
  *again = PETSC_FALSE;
  if (!isfinite(rhs_norm)) PetscFunctionReturn(PETSC_SUCCESS);
  /* The factors of a mere approximation gain nothing by pivoting, unless they have broken down. */
  if (inner->kind == PLAN_LU && inner->matrix != inner->preconditioning && !inner->has_broken_down) has_failed = PETSC_FALSE;
  result->digits = left < rhs_norm ? PetscLogReal(rhs_norm / PetscMax(left, PETSC_MACHINE_EPSILON * rhs_norm)) : 0;
  if (!has_failed) PlansObserve(&inner->plans, inner->kind, result->iterations, result->digits);
  inner->solves_on_setup++;
  PetscCall(InnerReview(inner, has_failed, &has_changed));
  *again = (PetscBool)(result->failure == too_slow || (has_changed && (has_failed || result->failure)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Aims at an absolute error of `tolerance`; a solve that falls short but improves on x = 0 is no failure. */
PetscErrorCode InnerSolve(Inner *inner, Vec rhs, Vec x, PetscReal tolerance, InnerResult *result)
{
  PetscReal rhs_norm, cost = 0;
  PetscInt  iterations = 0;
  PetscBool again, unstable = PETSC_FALSE;

  PetscFunctionBegin;
  *result = (InnerResult){.tolerance = tolerance};
  PetscCall(InterruptCheck(inner->owner));
  inner->solves++;
  if (!inner->work) PetscCall(VecDuplicateVecs(rhs, INNER_WORK_VECTORS, &inner->work));
  PetscCall(InnerNorm(inner, rhs, &rhs_norm));
  if (rhs_norm == 0) PetscCall(VecZeroEntries(x));
  for (again = (PetscBool)(rhs_norm != 0); again;) {
    PetscCall(PetscObjectTypeCompare((PetscObject)inner->ksp, KSPMFNRESBCGS, &inner->has_own_ksp));
    if (inner->has_own_ksp) PetscCall(ShareWeights(inner));
    PetscCall(SolveAndRefine(inner, rhs, rhs_norm, x, result, &unstable));
    iterations += result->iterations;
    cost += DemandOverhead(inner->demand) + (PetscReal)result->iterations * inner->plans.price[inner->kind].iteration;
    PetscCall(Review(inner, rhs_norm, unstable, result, &again));
  }
  result->iterations = iterations;
  result->cost       = cost;
  inner->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}
