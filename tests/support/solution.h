/* The exact answer to an experiment, and what accuracy may be asked of a solver. */
#ifndef TESTS_SOLUTION_H
#define TESTS_SOLUTION_H

#include "answer.h"

/* Errors are in the units of the tolerance, and the largest over the output times. */
typedef struct {
  Wide       *exact; /* n entries for each output time */
  long double scale[EXPERIMENT_MAX_TIMES];
  PetscReal   uncertainty; /* of the exact answer itself */
  PetscReal   attainable;  /* roughly what rounding A and b does to the answer */
  PetscReal   dense_error; /* of the method of dense.h, factor by factor; for a circulant, a model of it */
} Solution;

PetscErrorCode SolutionCompute(const Experiment *experiment, Solution *solution);
PetscReal      SolutionError(const Solution *solution, const Experiment *experiment, const Answer *answer);
/* The part of the error that is sure, over the norm of the exact answer alone */
PetscReal      SolutionRelativeError(const Solution *solution, const Experiment *experiment, const Answer *answer);
PetscErrorCode SolutionFree(Solution *solution);

#endif
