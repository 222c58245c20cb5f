/* What a solver makes of an experiment. */
#ifndef TESTS_ANSWER_H
#define TESTS_ANSWER_H

#include "cases.h"
#include "experiment.h"

typedef struct {
  MFNConvergedReason reason;
  PetscReal          estimate, relative_estimate;
  PetscBool          is_bound;
  PetscInt           steps, cycles, windows;
  PetscLogDouble     seconds;
  PetscScalar        x[EXPERIMENT_MAX_TIMES][EXPERIMENT_MAX_SIZE];
  char               explanation[256];
} Answer;

/* Collective. The configuration's options must be in place. The limit may be PETSC_DEFAULT. */
PetscErrorCode AnswerObtain(const Experiment *experiment, PetscInt cycle_limit, Answer *answer);

#endif
