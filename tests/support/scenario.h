/* A trial with source terms, output times and a mass matrix, checked against dense exponentials. */
#ifndef TESTS_SCENARIO_H
#define TESTS_SCENARIO_H

#include "trial.h"

enum {
  SCENARIO_TERMS = 5,
  SCENARIO_TIMES = 6
};

typedef enum {
  MASS_NONE,
  MASS_DIAGONAL, /* over six orders of magnitude, with both signs */
  MASS_ELEMENTS, /* linear finite elements on a graded mesh */
  MASS_SKEWED,   /* not symmetric */
  MASS_SHELL,    /* the elements, behind a shell that offers only MatMult() */
  MASS_KINDS
} MassKind;

typedef struct {
  Problem   problem;
  PetscReal size[SCENARIO_TERMS]; /* of alpha^k b[k], roughly; 0 for NULL */
  PetscInt  count;                /* 0 for MFNResSolveCombination() */
  PetscReal times[SCENARIO_TIMES];
  MassKind  mass;
  PetscBool callback;
} Scenario;

PetscErrorCode MassCreate(MassKind kind, Mat like, Mat *M);

/* Collective. Expects convergence. */
PetscErrorCode ScenarioRun(const Configuration *configuration, const Scenario *scenario);

#endif
