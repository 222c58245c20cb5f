/* Stopping rules and error measures of the literature, for comparison. None of them controls the error. */
#include "krylov.h"

/* The basis is orthonormal under this rule, so the weights show the change. */
static PetscErrorCode MeasureStagnation(Krylov *krylov, PetscReal *change)
{
  const Window    *window    = krylov->window;
  const Iteration *iteration = &krylov->iteration;
  const PetscInt   m         = krylov->arnoldi.steps;
  const PetscReal  update    = iteration->check.update_norm;
  PetscScalar     *earlier, *latest;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&krylov->earlier_weights, m, &earlier));
  PetscCall(BufferReserve(&krylov->samples, m, &latest));
  PetscCall(KrylovFinalWeights(krylov, latest));
  earlier[m - 1] = 0;
  for (PetscInt j = 0; j < m; j++) earlier[j] -= latest[j];
  *change = iteration->amplitude * DenseVectorNorm(m, earlier);
  if (iteration->cycles) *change /= window->norms[window->count - 1];
  else *change /= iteration->from_residual ? PetscMax(window->state_norm, update) : update;
  PetscCall(PetscArraycpy(earlier, latest, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After the check of each step. */
PetscErrorCode KrylovEvaluateRule(Krylov *krylov)
{
  Estimate *estimate = &krylov->iteration.check.errors;
  PetscReal norm;

  PetscFunctionBegin;
  if (!isfinite(estimate->truncation)) PetscFunctionReturn(PETSC_SUCCESS);
  if (krylov->budget->rule == MFNRES_STOP_STAGNATION) PetscCall(MeasureStagnation(krylov, &estimate->criterion));
  else {
    PetscCall(krylov->kind->residual_vector_norm(krylov, &norm));
    estimate->criterion =
      BudgetRuleOfResidual(krylov->budget, krylov->method.op, norm * estimate->final_residual, krylov->iteration.amplitude);
  }
  /* An invariant space has no further step in which to stagnate. */
  if (krylov->arnoldi.novelty < INVARIANT) estimate->criterion = 0;
  PetscCallMPI(MPI_Bcast(&estimate->criterion, 1, MPIU_REAL, 0, PetscObjectComm(krylov->method.op->owner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes more steps, and measures how far they would move the result (van den Eshof and Hochbruck). */
PetscErrorCode KrylovContinue(Krylov *krylov, PetscReal *distance)
{
  Arnoldi       *arnoldi = &krylov->arnoldi;
  const PetscInt m = arnoldi->steps, last = m + krylov->settings->continuation_steps;
  PetscScalar   *before, *after;
  Outcome        outcome = {0};
  Check          check;
  Vec            difference;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&krylov->earlier_weights, m + last, &before));
  after = before + m;
  PetscCall(KrylovFinalWeights(krylov, before));
  while (arnoldi->steps < last && arnoldi->novelty >= INVARIANT && !outcome.verdict) PetscCall(krylov->kind->extend(krylov, &outcome));
  *distance = INFINITY;
  if (outcome.verdict || isnan(arnoldi->novelty)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KrylovCheck(krylov, PETSC_TRUE, PETSC_FALSE, &check));
  if (!isfinite(check.errors.truncation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KrylovFinalWeights(krylov, after));
  for (PetscInt j = 0; j < m; j++) after[j] -= before[j];
  /* The basis need not be orthonormal. Its newest vector is free to hold the difference. */
  difference = arnoldi->columns->vector[arnoldi->steps];
  PetscCall(ColumnsCombine(arnoldi->columns, 0, DenseWrap(after, arnoldi->steps, 1), PETSC_FALSE, &difference));
  PetscCall(VecNorm(difference, NORM_2, distance));
  *distance *= krylov->iteration.amplitude;
  PetscFunctionReturn(PETSC_SUCCESS);
}
