/* The default solver for an inner system, and what it will cost. */
#ifndef MFNRES_PLAN_H
#define MFNRES_PLAN_H

#include "sys/costs.h"
#include <petscksp.h>

typedef struct {
  PetscBool direct;
  PetscReal setup_cost, solve_cost; /* in products with the matrix */
} Plan;

typedef enum {
  PLAN_NONE,
  PLAN_JACOBI,
  PLAN_MULTIGRID,
  PLAN_LU,
  PLAN_PIVOTED_LU
} PlanKind;

/* What has gone wrong for a matrix: a bit for each kind that failed, and one for a kind that did not fit into memory. */
#define PLAN_FAILED(kind) (1U << (kind))
#define PLAN_NO_MEMORY    PLAN_FAILED(PLAN_PIVOTED_LU + 1)

Plan           PlanOfUser(PetscBool direct);
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan);
PetscErrorCode PlanChoose(Mat matrix, PetscBool is_well_conditioned, unsigned *failed, PlanKind *kind, Plan *plan);
PetscErrorCode PlanApply(PlanKind kind, PC pc);

#endif
