/*
   The algebraic equations 0 = f_a(t, y), which are the zero rows of M. In the linear problem of a step their residual is
   r = J_a d + load_a(t). The MFN gets the equation -tau r' = r in their place, which keeps r at zero whatever tau is:

       -tau J_a d' = J_a d + load_a + tau load_a'.

   So its mass matrix is M with -tau J_a in the zero rows, which is nonsingular exactly if the index is 1. J stays as it is, and
   shift-and-invert solves with M - gamma J, but for a factor on these rows.
*/
#ifndef MFNRES_TS_CONSTRAINTS_H
#define MFNRES_TS_CONSTRAINTS_H

#include "accuracy.h"
#include "jacobian.h"
#include "mass_solver.h"
#include "mass_term.h"

#define MAX_NEWTON_STEPS 30

typedef struct {
  MassTerm       *mass;
  Jacobian       *jacobian;
  const Accuracy *accuracy;
  Mat             matrix;      /* the MFN's mass matrix; NULL for the identity */
  PetscInt64      version;     /* rises when that changes */
  PetscInt64      of_jacobian; /* its version at the last update */
  PetscReal       tau;
  PetscReal       gain; /* how much more than the size of its row says a residual may move the solution, as in a Poisson equation */
  MassSolver      solver;
  Vec            *work;
} Constraints;

/* The progress of Newton's method on the algebraic equations. */
typedef struct {
  PetscInt  steps;
  PetscReal change;
  PetscBool converged, failed;
} Newton;

/* All are collective. */
PetscErrorCode ConstraintsUpdate(Constraints *constraints);
PetscErrorCode ConstraintsCheckIndex(Constraints *constraints, PetscBool *is_regular);
PetscErrorCode ConstraintsReset(Constraints *constraints);
PetscErrorCode ConstraintsAddAlgebraic(Constraints *constraints, PetscReal factor, Vec x, Vec sum);
PetscErrorCode ConstraintsCorrect(Constraints *constraints, Vec f, Vec y, Newton *newton);
PetscErrorCode ConstraintsEvaluate(Constraints *constraints, PetscReal time, Vec y, Vec f, const char **failure);
PetscErrorCode ConstraintsWeighRows(Constraints *constraints, PetscReal length, Vec x);
PetscErrorCode ConstraintsWeighLoad(Constraints *constraints, PetscReal length, Vec load, Vec change);
PetscErrorCode ConstraintsLoadEffect(Constraints *constraints, PetscReal length, Vec load, PetscReal *effect);

#endif
