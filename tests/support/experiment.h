/* A whole random request to a solver, which follows from its seed, and what the solver makes of it. */
#ifndef TESTS_EXPERIMENT_H
#define TESTS_EXPERIMENT_H

#include "configurations.h"
#include "oracle.h"

typedef struct {
  PetscInt    seed;
  Kind        kind;
  Specimen    specimen; /* its matrix is A, or the transpose of A for a transposed solve */
  PetscScalar alpha, beta;
  PetscReal   tolerance;
  PetscInt    ncv;       /* 0 for the default */
  PetscInt    phi_index; /* negative for FNEXP */
  PetscBool   transpose, shell, hermitian, relative_to_solution;
} Experiment;

typedef struct {
  MFNConvergedReason reason;
  PetscReal          estimate;
  PetscBool          is_bound;
  PetscInt           steps, cycles, cycle_limit, windows;
  PetscScalar        x[SPECIMEN_MAX_SIZE];
  char               explanation[256];
} Answer;

Kind           ExperimentKind(PetscInt seed);
void           ExperimentDraw(PetscInt seed, Experiment *experiment);
PetscErrorCode ExperimentPrint(const Experiment *experiment); /* without ending the line */

/* Collective. The configuration's options must be in place. */
PetscErrorCode ExperimentSolve(const Experiment *experiment, Answer *answer);

#endif
