/* Solves with a mass matrix outside the MFN, to nearly full accuracy. */
#ifndef MFNRES_TS_MASS_SOLVER_H
#define MFNRES_TS_MASS_SOLVER_H

#include "equation.h"
#include "inner/inner.h"

typedef struct {
  Inner     inner;
  Mat       matrix; /* not referenced */
  Vec       weight; /* about 1 over the size of each row */
  PetscBool is_set_up;
} MassSolver;

/* All are collective. */
PetscErrorCode MatrixMeasureRows(Mat matrix, Vec probe, Vec sizes);
PetscErrorCode MassSolverSetMatrix(MassSolver *solver, const Equation *equation, Mat matrix, PetscBool has_constraints);
PetscErrorCode MassSolverSolve(MassSolver *solver, Vec b, Vec x, PetscBool *solved);
PetscErrorCode MassSolverReset(MassSolver *solver);

#endif
