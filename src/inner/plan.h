/*
   The default solver for an inner system. Each kind has a price: a guess at first, and what it has been seen to take once it has run.
   The cheapest for the solves ahead is taken. Prices are in products with the matrix, and the same on every rank.
*/
#ifndef MFNRES_PLAN_H
#define MFNRES_PLAN_H

#include "sys/costs.h"

typedef enum {
  PLAN_NONE,
  PLAN_CHEBYSHEV,
  PLAN_JACOBI,
  PLAN_ILU,
  PLAN_MULTIGRID,
  PLAN_LU,
  PLAN_PIVOTED_LU,
  PLAN_KINDS
} PlanKind;

typedef struct {
  PetscBool direct;
  PetscReal setup_cost, solve_cost;
} Plan;

/* What one set-up is to serve. */
typedef struct {
  PetscBool is_well_conditioned; /* as a mass matrix is */
  PetscReal norm;                /* of I - gamma B, roughly; 0 if unknown */
  PetscReal solves;
  PetscReal digits; /* factors e in each, if they are few and their caller checks the result itself; else 0 */
} Demand;

/* Of a solve, beside its iterations */
static inline PetscReal DemandOverhead(Demand demand)
{
  return demand.digits > 0 ? COST_LOOSE_SOLVE : COST_RESIDUAL_CHECK;
}

typedef enum {
  STATUS_GUESSED, /* whether it fits and suits is checked only once it is the cheapest */
  STATUS_CHECKED,
  STATUS_UNSUITED,
  STATUS_NO_MEMORY,
  STATUS_FAILED
} PlanStatus;

typedef struct {
  PlanStatus status;
  PetscReal  setup, iteration;
  PetscReal  rate;   /* iterations for each factor e by which the residual falls */
  PetscReal  digits; /* such factors that the rate has been measured over, with the present values of the matrix */
  PetscBool  has_run;
} PlanPrice;

typedef struct {
  Demand    demand;
  PetscReal concern; /* below 1 for a matrix so small that nobody minds what its LU costs */
  PlanPrice price[PLAN_KINDS];
} Plans;

/* Those that take a matrix are collective, and it is AIJ. */
PetscErrorCode PlansGuess(Mat matrix, Demand demand, Plans *plans);
PetscErrorCode PlansChoose(Plans *plans, Mat matrix, PlanKind set_up, PlanKind *kind);
void           PlansOfUser(PlanKind like, Demand demand, Plans *plans);
void           PlansRenew(Plans *plans, Demand demand);
void           PlansObserve(Plans *plans, PlanKind kind, PetscInt iterations, PetscReal digits);
PlanKind       PlansCheapest(const Plans *plans, PlanKind set_up);
Plan           PlansGet(const Plans *plans, PlanKind kind);
PetscReal      PlansPatience(const Plans *plans, PlanKind kind, PetscReal digits);
const char    *PlansExplain(const Plans *plans, PlanKind kind);

#endif
