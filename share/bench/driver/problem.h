/* The benchmark's problems, x' = Ax from x(0) = b, to which a TS can add a source or a reaction. Each rank builds only its own rows. */
#ifndef BENCH_PROBLEM_H
#define BENCH_PROBLEM_H

#include <petscmat.h>

typedef struct {
  Mat         A, M; /* NULL, or the mass matrix of M x' = Ax */
  Vec         b;    /* of norm 1 unless it reacts, so that absolute and relative tolerances mean the same */
  PetscScalar time;
  PetscInt    solves; /* the time is covered by this many in-place solves */
  Vec         source; /* NULL, or the mean of a source that oscillates */
  PetscReal   period;
  PetscBool   reacts; /* as in the Allen-Cahn equation */
} Problem;

/*
   Collective. Reads -operator, -side, -dimensions, -peclet, -physical, -hermitian and -initial, or else -problem_file and -mass;
   and -source_period, -time, -solves and -storage.
*/
PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

#endif
