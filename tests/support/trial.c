#include "trial.h"
#include "reference.h"
#include "tridiagonal.h"

/* Bounds hold up to rounding: x and the reference are both stored, scaled and subtracted in working precision. */
static const PetscReal storage_rounding = 8 * PETSC_MACHINE_EPSILON;

static PetscReal OrDefault(PetscReal value, PetscReal fallback)
{
  return value != 0 ? value : fallback;
}

static PetscScalar ScalarOrDefault(PetscReal real, PetscReal imaginary, PetscReal fallback)
{
#if defined(PETSC_USE_COMPLEX)
  if (imaginary != 0) return PetscCMPLX(real, imaginary);
#else
  (void)imaginary;
#endif
  return OrDefault(real, fallback);
}

static PetscErrorCode CreateSolver(Trial *trial)
{
  const Problem    *problem = &trial->problem;
  const PetscScalar alpha   = ScalarOrDefault(problem->alpha, problem->alpha_imaginary, 10) / OrDefault(problem->operator_unit, 1);

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(trial->configuration->options));
  PetscCall(CaseAddOptions(problem->options));
  if (problem->relative_to_solution) PetscCall(CaseAddOptions("-mfn_relative_to_solution"));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &trial->mfn));
  if (problem->prefix) PetscCall(MFNSetOptionsPrefix(trial->mfn, problem->prefix));
  PetscCall(MFNSetOperator(trial->mfn, trial->A));
  PetscCall(MFNGetFN(trial->mfn, &trial->fn));
  PetscCall(FNSetType(trial->fn, problem->phi ? FNPHI : FNEXP));
  if (problem->phi) PetscCall(FNPhiSetIndex(trial->fn, problem->phi_index));
  PetscCall(FNSetScale(trial->fn, alpha, ScalarOrDefault(problem->beta, problem->beta_imaginary, 1)));
  PetscCall(
    MFNSetTolerances(trial->mfn, PetscMax(OrDefault(problem->tolerance, 1e-8), trial->configuration->finest_tolerance), PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(trial->mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCreate(const Configuration *configuration, const Problem *problem, Trial *trial)
{
  PetscFunctionBeginUser;
  trial->problem       = *problem;
  trial->configuration = configuration;
  PetscCall(OperatorCreate(problem->family, problem->n ? problem->n : 48, problem->layout, &trial->A));
  if (problem->operator_unit != 0) PetscCall(MatScale(trial->A, problem->operator_unit));
  PetscCall(MatCreateVecs(trial->A, &trial->b, &trial->x));
  PetscCall(StartFill(problem->start, trial->b));
  PetscCall(VecScale(trial->b, OrDefault(problem->start_unit, 1)));
  PetscCall(CreateSolver(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(MFNDestroy(&trial->mfn));
  PetscCall(MatDestroy(&trial->A));
  PetscCall(VecDestroy(&trial->b));
  PetscCall(VecDestroy(&trial->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSolve(Trial *trial)
{
  Vec start = trial->problem.in_place ? trial->x : trial->b;

  PetscFunctionBeginUser;
  if (trial->problem.in_place) PetscCall(VecCopy(trial->b, trial->x));
  else PetscCall(VecSet(trial->x, NAN)); /* what x held must not matter */
  if (trial->problem.transpose) PetscCall(MFNSolveTranspose(trial->mfn, start, trial->x));
  else PetscCall(MFNSolve(trial->mfn, start, trial->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialError(const Trial *trial, PetscReal *error)
{
  PetscScalar alpha, beta;
  PetscReal   start_norm, exact_norm;
  PetscInt    k = 0;
  PetscBool   phi, cosine, sine;
  Vec         exact;

  PetscFunctionBeginUser;
  PetscCall(FNGetScale(trial->fn, &alpha, &beta));
  PetscCall(PetscObjectTypeCompare((PetscObject)trial->fn, FNPHI, &phi));
  PetscCall(PetscObjectTypeCompare((PetscObject)trial->fn, FNCOSINE, &cosine));
  PetscCall(PetscObjectTypeCompare((PetscObject)trial->fn, FNSINE, &sine));
  if (phi) PetscCall(FNPhiGetIndex(trial->fn, &k));
  PetscCall(VecDuplicate(trial->b, &exact));
  if (cosine || sine) PetscCall(ReferenceTrigonometric(trial->A, trial->problem.transpose, alpha, sine, trial->b, exact));
  else if (trial->problem.n > REFERENCE_MAX_ORDER && !k && !trial->problem.transpose)
    PetscCall(TridiagonalApply(trial->A, alpha, trial->b, exact));
  else PetscCall(ReferenceApply(trial->A, trial->problem.transpose, alpha, k, trial->b, exact));
  PetscCall(VecNorm(trial->b, NORM_2, &start_norm));
  PetscCall(VecNorm(exact, NORM_2, &exact_norm));
  PetscCall(VecAXPY(exact, -1 / beta, trial->x));
  PetscCall(VecNorm(exact, NORM_2, error));
  *error /= trial->problem.relative_to_solution ? exact_norm : PetscMax(start_norm, exact_norm);
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectRefusal(const Trial *trial)
{
  MFNConvergedReason reason;
  const char        *explanation;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(trial->mfn, &reason));
  PetscCall(MFNResGetFailure(trial->mfn, &explanation));
  Expect(reason < 0, "reason %d, expected a negative one", (int)reason);
  Expect(explanation && explanation[0], "the failure has no explanation");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectPromise(const Trial *trial)
{
  MFNConvergedReason reason;
  PetscReal          tolerance, error, estimate;
  PetscBool          is_bound;
  const char        *explanation;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(trial->mfn, &reason));
  PetscCall(MFNGetTolerances(trial->mfn, &tolerance, NULL));
  PetscCall(MFNResGetErrorEstimate(trial->mfn, &estimate, &is_bound));
  PetscCall(MFNResGetFailure(trial->mfn, &explanation));
  PetscCall(TrialError(trial, &error));
  Expect(reason > 0, "reason %d with error %g and estimate %g: %s", (int)reason, (double)error, (double)estimate,
         explanation ? explanation : "");
  Expect(error <= tolerance, "converged with error %g above the tolerance %g (estimate %g)", (double)error, (double)tolerance,
         (double)estimate);
  Expect(estimate >= 0 && estimate <= tolerance, "converged with estimate %g at the tolerance %g", (double)estimate, (double)tolerance);
  Expect(!is_bound || error <= estimate + storage_rounding, "the error %g exceeds its bound %g", (double)error, (double)estimate);
  Expect(!explanation || !explanation[0], "converged, yet a failure is on record: %s", explanation ? explanation : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSolveAndExpectPromise(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(TrialSolve(trial));
  PetscCall(ExpectPromise(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectCount(MFN mfn, MFNResCount which, PetscInt least, PetscInt most)
{
  static const char *const names[] = {"steps",         "products", "restarts",    "windows", "inner iterations",
                                      "inner set-ups", "vectors",  "inner solves"};
  PetscInt                 count;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetCount(mfn, which, &count));
  Expect(least <= count && count <= most, "%" PetscInt_FMT " %s, expected %" PetscInt_FMT " to %" PetscInt_FMT, count,
         (size_t)which < LENGTH(names) ? names[which] : "counted", least, most);
  PetscFunctionReturn(PETSC_SUCCESS);
}
