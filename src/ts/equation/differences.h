/* Derivatives by finite differences at the start of the step: as a matrix where a pattern is known, else as products. */
#ifndef MFNRES_TS_DIFFERENCES_H
#define MFNRES_TS_DIFFERENCES_H

#include "copies.h"

typedef struct {
  Equation     *equation;
  Vec           scale; /* the typical size of each unknown */
  Vec           point, value;
  PetscBool     has_searched;
  Mat           matrix; /* NULL if no pattern is known */
  MatFDColoring coloring;
  PetscInt      colors;
  Part          part; /* what the coloring evaluates; PARTS for the mass matrix */
} Differences;

/* All are collective. A matrix is NULL if no pattern is known, and is overwritten by the next. */
PetscErrorCode DifferencesBeginStep(Differences *differences);
PetscErrorCode DifferencesReset(Differences *differences);
PetscErrorCode DifferencesMultiply(Differences *differences, Part part, Vec x, Vec product);
PetscErrorCode DifferencesGetJacobian(Differences *differences, Part part, Mat *jacobian, PetscReal *noise);
PetscErrorCode DifferencesRowLeavesPattern(Differences *differences, Part part, PetscInt row, Vec work, PetscBool *leaves);
PetscErrorCode DifferencesGetMass(Differences *differences, Mat *mass);

#endif
