/* The ways to solve a problem. Each creates and destroys all that it needs, so its time includes its set-up. */
#ifndef BENCH_METHODS_H
#define BENCH_METHODS_H

#include "problem.h"
#include <slepcmfn.h>

typedef struct {
  PetscBool converged;
  PetscInt  steps;    /* 0 if the method does not count them */
  PetscInt  products; /* 0 if the method does not count them */
} Work;

/* Collective. x holds b on entry and the solution on return. */
typedef PetscErrorCode Method(const Problem *problem, Vec x, Work *work);

Method SolveWithMFN;     /* chosen by the -mfn_ options */
Method SolveWithTS;      /* chosen by the -ts_ options; -fixed_steps N takes N equal steps, and -form says what is implicit */
Method SolveWithTaylor;  /* to rounding error, at a cost proportional to the norm of time*A */
Method SolveWithColumns; /* b as a sum of -columns N, by MFNResMatSolve() or -one_by_one */

PetscErrorCode ProblemCreateMFN(const Problem *problem, MFN *mfn);
PetscErrorCode WorkAddCounts(MFN mfn, Work *work);

#endif
