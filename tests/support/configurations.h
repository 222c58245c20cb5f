/* The solvers that the conformance suite runs. A new type joins it with one row in configurations.c. */
#ifndef TESTS_CONFIGURATIONS_H
#define TESTS_CONFIGURATIONS_H

#include "cases.h"

typedef enum {
  INNER_SOLVER_NEVER,
  INNER_SOLVER_ALWAYS,
  INNER_SOLVER_CHOSEN /* by the solver, from the problem */
} InnerSolverUse;

typedef struct {
  const char    *name;
  const char    *options;
  InnerSolverUse inner_solver;
  PetscBool      not_for_stiff; /* has an inner solver, but not one with A, so very stiff problems are beyond it */
  PetscBool      takes_no_mass;
  PetscBool      is_variant;       /* differs little from another, so that a long list of cases may skip it */
  PetscReal      finest_tolerance; /* finer requests are raised to this; 0 where rounding is the only limit */
} Configuration;

extern const Configuration configurations[];
extern const size_t        configuration_count;

/* Collective. Runs the case once for each configuration, which is its context. */
PetscErrorCode CaseRunConfigurations(CaseFn *function, const char *name);

#endif
