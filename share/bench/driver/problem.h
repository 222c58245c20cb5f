/* The benchmark's problems, x = exp(time*A)*b. Each rank builds only its own rows. */
#ifndef BENCH_PROBLEM_H
#define BENCH_PROBLEM_H

#include <petscmat.h>

typedef struct {
  Mat         A;
  Vec         b; /* of norm 1, so that absolute and relative tolerances mean the same */
  PetscScalar time;
  PetscInt    solves; /* the time is covered by this many in-place solves */
} Problem;

/* Collective. Reads -operator, -side, -dimensions, -peclet, -physical, -hermitian, -initial, -time and -solves. */
PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

#endif
