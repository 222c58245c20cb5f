/* When to solve the projected problem: often enough to stop in mid-cycle, seldom enough to cost little. */
#include "krylov.h"

/* Shift-and-invert first needs some Ritz values, to outline the spectrum. */
#define FIRST_SAI_CHECK 5
/* Novelty at which a basis is worth checking at once. */
#define NEARLY_INVARIANT 1e-6
/* Convergence speeds up, so only this share of the steps that extrapolation predicts is taken unchecked. */
#define TRUSTED_SHARE 0.6
/* A plateau can end at any step. The error then falls by a factor e in about this share of the steps so far. */
#define SHARE_PER_FACTOR_E 0.05

void ScheduleBegin(Krylov *krylov)
{
  Iteration *iteration = &krylov->iteration;

  iteration->schedule =
    (Schedule){.next_check       = krylov->kind->is_polynomial_in_b ? 0 : FIRST_SAI_CHECK,
               .log_leading_term = PetscLogReal(iteration->amplitude * (iteration->from_residual ? krylov->window->length : 1))};
}

/* By how much the last step shrank the leading term in the Taylor series of the error. */
static PetscReal TaylorFactor(const Krylov *krylov)
{
  return krylov->window->length * ArnoldiRemainder(&krylov->arnoldi) / (PetscReal)(krylov->arnoldi.steps + krylov->iteration.from_residual);
}

/* Counts a step, and says whether a check is due. */
PetscBool ScheduleStep(Krylov *krylov)
{
  Schedule       *schedule = &krylov->iteration.schedule;
  const PetscInt  last     = krylov->arnoldi.steps - 1;
  const PetscReal target   = BudgetAim(krylov->budget, KrylovScale(krylov, &krylov->iteration.check));

  schedule->steps++;
  if (krylov->budget->rule != MFNRES_STOP_ERROR) return PETSC_TRUE;
  if (krylov->arnoldi.novelty < NEARLY_INVARIANT && (krylov->kind->is_polynomial_in_b || schedule->last_check)) return PETSC_TRUE;
  if (schedule->next_check) return (PetscBool)(schedule->steps >= schedule->next_check);
  schedule->log_leading_term += PetscLogReal(TaylorFactor(krylov));
  schedule->diagonal_sum += krylov->window->length * PetscRealPart(krylov->method.op->phase * At(krylov->arnoldi.hessenberg, last, last));
  return (PetscBool)(schedule->log_leading_term + schedule->diagonal_sum / (PetscReal)schedule->steps <= PetscLogReal(target));
}

/* After a check that has not found convergence. */
void ScheduleNextCheck(Krylov *krylov)
{
  Schedule       *schedule   = &krylov->iteration.schedule;
  const Check    *check      = &krylov->iteration.check;
  const PetscBool polynomial = krylov->kind->is_polynomial_in_b;
  const PetscReal error = check->errors.truncation, target = BudgetTarget(krylov->budget, &check->errors, KrylovScale(krylov, check));
  const PetscReal cost =
    krylov->kind->check_cost((PetscReal)krylov->arnoldi.steps, (PetscReal)check->levels) / krylov->kind->step_cost(krylov);
  const PetscReal steps  = (PetscReal)schedule->steps;
  PetscReal       factor = 1, gap = 2 * PetscSqrtReal(2 * cost * PetscMax(steps, 10)); /* balances checks against overshoot */

  if (schedule->last_check) factor = PetscPowReal(error / schedule->last_error, 1 / (steps - (PetscReal)schedule->last_check));
  if (polynomial && krylov->iteration.origin != ORIGIN_RESTART) factor = PetscMin(factor, TaylorFactor(krylov));
  if (factor < 1 && target > 0) {
    const PetscReal remaining = PetscLogReal(target / error) / PetscLogReal(factor);

    gap = PetscMin(PetscMin(TRUSTED_SHARE * remaining + cost, remaining + 1), polynomial ? PetscMax(gap, steps / 2) : gap);
  }
  if (polynomial && target > 0) gap = PetscMin(gap, 2 + 2 * cost + SHARE_PER_FACTOR_E * steps * PetscLogReal(error / target));
  /* Steps far past convergence only add noise to shift-and-invert. */
  if (!polynomial) gap = PetscMin(gap, PetscMax(3, steps / 2));
  schedule->next_check = schedule->steps + (gap > 1 ? (PetscInt)PetscMin(gap, 1e6) : 1);
  schedule->last_check = schedule->steps;
  schedule->last_error = error;
}
