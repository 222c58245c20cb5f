/* Heat in a rod by linear finite elements, M y' = alpha A y + B u(t), whose modes are sines and give the exact solution. */
#ifndef TESTS_ROD_H
#define TESTS_ROD_H

#include <mfnres.h>

enum {
  ROD_INPUTS = 7
};

typedef struct {
  PetscInt    nodes;
  PetscBool   has_mass; /* else M is the identity, and A is scaled to suit */
  PetscReal   heating;  /* A is the stiffness part plus this times M */
  PetscScalar alpha;

  /* u_j is the table plus wave*sin(frequency*(j + 1)*(t - start)) */
  PetscInt            samples;
  PetscReal          *times;
  PetscScalar        *values;
  MFNResInterpolation interpolation;
  PetscReal           wave, frequency;
  PetscReal           start;
} Rod;

/* Input 0 enters at an end, as a boundary value does, and the others are loads on parts of the rod. M is NULL if there is none. */
PetscErrorCode RodCreateMatrices(const Rod *rod, Mat *A, Mat *M, Mat *B);
MFNResInputFn  RodInput; /* the context is the rod */

/* Node i at times[k] is states[k*nodes + i]; the times ascend. The initial state is `amplitude` times the second mode. */
PetscErrorCode RodSolve(const Rod *rod, PetscReal amplitude, PetscInt count, const PetscReal times[], PetscScalar states[]);

#endif
