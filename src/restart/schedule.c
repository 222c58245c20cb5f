#include "schedule.h"
#include "cost.h"

#define FIRST_SAI_CHECK 2
/* Convergence speeds up, so only this share of the steps that extrapolation predicts is taken unchecked. */
#define TRUSTED_SHARE 0.6
/* A plateau can end at any step. The error then falls by a factor e in about this share of the steps so far. */
#define SHARE_PER_FACTOR_E 0.05

static PetscReal CheckCostInSteps(const Basis *basis, PetscInt levels)
{
  const PetscReal step =
    BasisIsPolynomial(basis) ? CostOfPolynomialStep(&basis->op) : CostOfShiftInvertStep(&basis->op, &basis->shifted.inner.plan);

  return CostOfCheck(BasisIsPolynomial(basis), (PetscReal)basis->arnoldi.steps, (PetscReal)levels) / step;
}

void ScheduleBegin(Schedule *schedule, const Basis *basis, PetscReal length)
{
  *schedule                  = (Schedule){.next_check = BasisIsPolynomial(basis) ? 0 : FIRST_SAI_CHECK};
  schedule->log_leading_term = PetscLogReal(basis->amplitude * (basis->origin == ORIGIN_RESIDUAL ? length : 1));
}

/* By how much the last step shrank the leading term in the Taylor series of the error. */
static PetscReal TaylorFactor(const Basis *basis, PetscReal length)
{
  return length * BasisRemainder(basis) / (PetscReal)(basis->arnoldi.steps + (basis->origin == ORIGIN_RESIDUAL));
}

/* Counts a step, and says whether a check is due. */
PetscBool ScheduleStep(Schedule *schedule, const Basis *basis, PetscReal length, PetscReal target)
{
  const PetscInt last = basis->arnoldi.steps - 1;

  schedule->steps++;
  if (schedule->next_check) return (PetscBool)(schedule->steps >= schedule->next_check);
  schedule->log_leading_term += PetscLogReal(TaylorFactor(basis, length));
  schedule->diagonal_sum += length * PetscRealPart(basis->op.phase * At(basis->arnoldi.hessenberg, last, last));
  return (PetscBool)(schedule->log_leading_term + schedule->diagonal_sum / (PetscReal)schedule->steps <= PetscLogReal(target));
}

/* After a check that found `error` above `target`. `levels` is the depth of its mesh. */
void ScheduleNextCheck(Schedule *schedule, const Basis *basis, PetscReal length, PetscInt levels, PetscReal error, PetscReal target)
{
  const PetscReal cost = CheckCostInSteps(basis, levels), steps = (PetscReal)schedule->steps;
  PetscReal       factor = 1, gap = 2 * PetscSqrtReal(2 * cost * PetscMax(steps, 10)); /* balances checks against overshoot */

  if (schedule->last_check) factor = PetscPowReal(error / schedule->last_error, 1 / (steps - (PetscReal)schedule->last_check));
  if (BasisIsPolynomial(basis) && basis->origin != ORIGIN_RESTART) factor = PetscMin(factor, TaylorFactor(basis, length));
  if (factor < 1 && target > 0) {
    const PetscReal remaining = PetscLogReal(target / error) / PetscLogReal(factor);

    gap = PetscMin(PetscMin(TRUSTED_SHARE * remaining + cost, remaining + 1), BasisIsPolynomial(basis) ? PetscMax(gap, steps / 2) : gap);
  }
  if (BasisIsPolynomial(basis) && target > 0) gap = PetscMin(gap, 2 + 2 * cost + SHARE_PER_FACTOR_E * steps * PetscLogReal(error / target));
  /* Steps far past convergence only add noise to shift-and-invert. */
  if (!BasisIsPolynomial(basis)) gap = PetscMin(gap, PetscMax(3, steps / 2));
  schedule->next_check = schedule->steps + (gap > 1 ? (PetscInt)PetscMin(gap, 1e6) : 1);
  schedule->last_check = schedule->steps;
  schedule->last_error = error;
}
