/* Costs in rough nanoseconds. They are worked out from counts, never read from a clock, so that runs repeat and ranks agree. */
#ifndef MFNRES_COST_H
#define MFNRES_COST_H

#include "basis/basis.h"

static inline PetscReal CostOfProduct(const Operator *op)
{
  return (PetscDefined(USE_COMPLEX) ? 1.5 : 0.5) * op->entries_per_row * op->rows_per_rank + 500;
}

/* Of B, with the solve for its mass matrix. */
static inline PetscReal CostOfOperator(const Operator *op)
{
  return CostOfProduct(op) * ((op->stencil.is_active && !op->transposed ? op->stencil.cost : 1) + (op->mass ? op->mass->solve_cost : 0));
}

static inline PetscReal CostOfPolynomialStep(const Operator *op)
{
  return CostOfOperator(op) + (PetscDefined(USE_COMPLEX) ? 3 : 1.5) * op->rows_per_rank;
}

static inline PetscReal CostOfChebyshevStep(const Operator *op)
{
  return CostOfOperator(op) + (PetscDefined(USE_COMPLEX) ? 1 : 0.5) * op->rows_per_rank;
}

static inline PetscReal CostOfShiftInvertStep(const Operator *op, const Plan *plan)
{
  return plan->solve_cost * CostOfProduct(op) + (PetscDefined(USE_COMPLEX) ? 25 : 10) * op->rows_per_rank;
}

/* One solve of the projected problem of this size, on a mesh of this depth. */
static inline PetscReal CostOfCheck(PetscBool polynomial, PetscReal size, PetscReal levels)
{
  const PetscReal propagator = (levels + 4) * (0.15 * PetscPowRealInt(size + ORDER, 3) + 2000);

  return (PetscDefined(USE_COMPLEX) ? 3 : 1) * (propagator + (polynomial ? 0 : 1e5 + 10 * size * size * size));
}

#endif
