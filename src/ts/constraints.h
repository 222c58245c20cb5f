/* The algebraic equations 0 = f_a(t, y_a), which fix the algebraic unknowns as functions of time alone. */
#ifndef MFNRES_TS_CONSTRAINTS_H
#define MFNRES_TS_CONSTRAINTS_H

#include "jacobian.h"

#define MAX_NEWTON_STEPS 30

typedef struct {
  Jacobian *jacobian;
  IS        rows; /* NULL if there are none */
  Mat       block;
  KSP       ksp;
  PetscBool block_is_current;
  Vec       residual, correction;
  Vec      *work;
} Constraints;

/* All are collective. */
PetscErrorCode ConstraintsUpdate(Constraints *constraints);
PetscErrorCode ConstraintsReset(Constraints *constraints);
PetscErrorCode ConstraintsCorrect(Constraints *constraints, PetscInt iteration, PetscReal accuracy, Vec f, Vec y, PetscReal *change);
PetscErrorCode ConstraintsEvaluate(Constraints *constraints, PetscReal time, PetscReal accuracy, Vec y, Vec f, const char **failure);

#endif
