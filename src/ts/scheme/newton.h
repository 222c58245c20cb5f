/*
   The linear systems (shift M - L) d = residual of an implicit step. L is a Jacobian from an earlier step, and the preconditioner is from
   an earlier shift, too. Each is renewed once the work that it has caused would have paid for a new one.
*/
#ifndef MFNRES_TS_NEWTON_H
#define MFNRES_TS_NEWTON_H

#include "inner/inner.h"
#include "scheme.h"

typedef struct {
  Inner      inner;
  Product    jacobian, mass; /* the second has no matrix for the identity */
  Mat        shell, assembled, mass_entries;
  Vec        rows; /* factors on the rows, for multigrid; NULL for none */
  Vec        work, weights;
  PetscReal  shift, assembled_shift;   /* the second is 0 if the preconditioner must be made */
  PetscReal  first_cost, first_digits; /* of the first solves with that, in products and factors e */
  PetscReal  waste;                    /* what later ones have cost beyond that rate */
  PetscReal  left;                     /* the residual of the latest solve */
  PetscInt64 of_jacobian;
  PetscReal  gain, weighed_gain; /* of corrections over their residuals, as in an amplifier: the most of late, and that in the weights */
} NewtonSolver;

/* All are collective. */
PetscErrorCode NewtonSolverSetUp(Stepper *stepper, PetscReal shift);
PetscErrorCode NewtonSolverNorm(Stepper *stepper, Vec residual, PetscReal *norm);
PetscErrorCode NewtonSolverSolve(Stepper *stepper, Vec residual, PetscReal tolerance, Vec correction, PetscReal *size, PetscBool *solved);
PetscErrorCode NewtonSolverReset(NewtonSolver *solver);

#endif
