/*
   The shifts of shift-and-invert. One at the geometric middle of a range whose ends have the ratio Q gains 2/Q^(1/4) factors e in a step.
   So a wide range is cut into bands, from the top, as far as that repays the further set-ups.
*/
#include "stage.h"

enum {
  MOST_BANDS = 8
};

/* The least eigenvalue that is expected while nothing is known */
#define USUAL_LOW 1e-4
/* Beyond this, rounding leaves too little of the identity in I + gamma B. */
#define LARGEST_GAMMA 1e11
/* Of the tolerance, for one node */
#define NODE_SHARE 1e-2
/* A set-up is kept if its gamma is within this factor. */
#define GAMMA_SLACK 3

Range ShiftsLikelyRange(const Enclosure *enclosure)
{
  const PetscReal guess = enclosure->least > NULL_LEVEL ? PetscMin(enclosure->least, USUAL_LOW) : USUAL_LOW;

  return (Range){enclosure->low > 0 && (enclosure->low > guess || !enclosure->steps) ? enclosure->low : guess, 1};
}

/* Collective. For the eigenvalues and the nodes in this range. A set-up that serves many solves costs each a share. */
PetscErrorCode ShiftsPlan(const Stage *stage, Range range, ShiftPlan *plan)
{
  Shifted        *shifted = stage->resolvent->shifted;
  const Operator *op      = stage->resolvent->op;
  const PetscReal fixed = stage->query->gamma / op->scale, digits = -PetscLogReal(stage->tolerance * NODE_SHARE),
                  present = shifted->gamma / op->scale;
  /* With no lower end, the last band goes on to rounding level. */
  const PetscReal further = stage->resolvent->enclosure.low == 0;
  PetscBool       is_current;

  PetscFunctionBegin;
  *plan = (ShiftPlan){.cost = INFINITY};
  PetscCall(ShiftedHeedUser(shifted, op, stage->query->gamma));
  if (!stage->query->may_use_shifts || (stage->query->may_use_polynomials && !ShiftedHasPreconditioner(shifted, op)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedIsCurrent(shifted, op, &is_current));
  for (int bands = 1; bands <= (fixed > 0 ? 1 : MOST_BANDS); bands++) {
    const PetscReal ratio = PetscPowReal(range.high / range.low, 1.0 / bands), steps = digits / 2 * PetscPowReal(ratio, 0.25);
    const PetscReal gamma   = fixed > 0 ? fixed : PetscMin(PetscSqrtReal(ratio) / range.high, LARGEST_GAMMA);
    const PetscBool is_kept = (PetscBool)(is_current && fixed == 0 && gamma < GAMMA_SLACK * present && present < GAMMA_SLACK * gamma);
    const PetscReal setups  = (PetscReal)(bands - is_kept) / (PetscReal)(bands > 1 ? 1 : stage->resolvent->enclosure.solves);
    Plan            inner;
    PetscReal       cost;

    PetscCall(ShiftedPlan(shifted, op, ShiftedDemand(op, gamma * op->scale, 1, steps), &inner));
    cost = setups * inner.setup_cost * OperatorMatMultCost(op) + (bands + further) * steps * ArnoldiShiftedStepCost(op, inner.solve_cost);
    if (!(cost < plan->cost) && bands > 1) break;
    *plan = (ShiftPlan){is_kept ? present : gamma, cost, steps, (PetscBool)(bands == 1)};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
