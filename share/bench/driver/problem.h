/* The benchmark's problems, x' = Ax from x(0) = b, to which a TS can add a source or another term. Each rank builds only its own rows. */
#ifndef BENCH_PROBLEM_H
#define BENCH_PROBLEM_H

#include "terms.h"

typedef struct {
  Mat         A, M; /* NULL, or the mass matrix of M x' = Ax */
  Vec         b;    /* of norm 1 unless there is such a term, so that absolute and relative tolerances mean the same */
  PetscScalar time;
  PetscInt    solves; /* the time is covered by this many in-place solves */
  Vec         source; /* NULL, or the mean of a source that oscillates */
  PetscReal   period;
  Term        term;
} Problem;

/*
   Collective. Reads -operator, -side, -dimensions, -peclet, -physical, -hermitian and -initial, or else -problem_file and -mass;
   and -source_period, -term, -time, -solves and -storage.
*/
PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

#endif
