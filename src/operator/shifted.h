/* The matrix S = M - gamma*phase*A of shift-and-invert and its solver, kept until M, A or gamma changes. M is I by default. */
#ifndef MFNRES_SHIFTED_H
#define MFNRES_SHIFTED_H

#include "inner/inner.h"
#include "operator/operator.h"

typedef struct {
  Inner       inner;
  Operator   *op;
  Mat         approximation; /* the user's preconditioning matrix, in place of A */
  Mat         assembled, shell;
  PetscReal   gamma;      /* in the units of alpha; 0 before the first set-up */
  PetscReal   only_gamma; /* the one that the user's preconditioner is made for; 0 if it follows the matrix */
  PetscScalar phase;
  Watch       watch;                   /* of the approximation; its owner updates it before each solve */
  PetscInt64  of_operator, of_entries; /* the versions for which the set-up was made */
} Shifted;

PetscErrorCode ShiftedIsCurrent(const Shifted *shifted, const Operator *op, PetscBool *current);
PetscErrorCode ShiftedHeedUser(Shifted *shifted, const Operator *op, PetscReal users_gamma);
PetscErrorCode ShiftedPlan(const Shifted *shifted, const Operator *op, Demand demand, Plan *plan);
PetscBool      ShiftedHasPreconditioner(const Shifted *shifted, const Operator *op);
PetscErrorCode ShiftedSetUp(Shifted *shifted, Operator *op, PetscReal gamma, PetscReal norm, PetscReal solves, Vec like);
PetscErrorCode ShiftedMultiply(Shifted *shifted, Vec x, Vec y);
PetscErrorCode ShiftedSolve(Shifted *shifted, Vec load, Vec x, PetscReal tolerance, InnerResult *result);
PetscErrorCode ShiftedReset(Shifted *shifted);

/* `norm` is that of B, or infinite if it is not known. */
static inline Demand ShiftedDemand(const Operator *op, PetscReal gamma, PetscReal norm, PetscReal solves)
{
  return (Demand){.norm = isfinite(norm) ? 1 + gamma / op->scale * norm : 0, .solves = solves};
}

#endif
