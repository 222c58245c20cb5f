/* The default solver for an inner system, and what it will cost. */
#ifndef MFNRES_PLAN_H
#define MFNRES_PLAN_H

#include "compat.h"
#include <petscksp.h>

typedef struct {
  PetscBool direct;
  PetscReal setup_cost, solve_cost; /* in products with the matrix */
} Plan;

Plan           PlanOfUser(PetscBool direct);
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan);
PetscErrorCode PlanApply(Mat matrix, PetscBool is_well_conditioned, PC pc, Plan *plan);

#endif
