/* A solver set up on a small problem, and the checks of what it answers. */
#ifndef TESTS_TRIAL_H
#define TESTS_TRIAL_H

#include "configurations.h"
#include "operators.h"

/* A field left at zero takes the default in its comment, or the first value of its enumeration. */
typedef struct {
  const char *name;
  Family      family;
  Start       start;
  Layout      layout;
  PetscInt    n;                      /* 48, above the default restart length */
  PetscReal   alpha, alpha_imaginary; /* 10 if both are zero */
  PetscReal   beta, beta_imaginary;   /* 1 if both are zero */
  PetscReal   operator_unit;          /* 1; multiplies A and divides alpha */
  PetscReal   start_unit;             /* 1; multiplies b */
  PetscReal   tolerance;              /* 1e-8 */
  PetscBool   phi;                    /* FNPHI in place of FNEXP */
  PetscInt    phi_index;
  PetscBool   transpose, in_place, relative_to_solution;
  const char *prefix, *options;
} Problem;

/* A test may change A, b and the solver between solves: the exact answer follows A, b and the solver's FN. */
typedef struct {
  Problem              problem;
  const Configuration *configuration;
  MFN                  mfn;
  FN                   fn;
  Mat                  A;
  Vec                  b, x;
} Trial;

PetscErrorCode TrialCreate(const Configuration *configuration, const Problem *problem, Trial *trial);
PetscErrorCode TrialDestroy(Trial *trial);
PetscErrorCode TrialSolve(Trial *trial);

/* The distance of x from the reference, in the units of the tolerance */
PetscErrorCode TrialError(const Trial *trial, PetscReal *error);

/* The last solve converged, its error and its estimate are within the tolerance, and a bound does bound the error. */
PetscErrorCode ExpectPromise(const Trial *trial);
PetscErrorCode TrialSolveAndExpectPromise(Trial *trial);

/* The last solve gave a negative reason and an explanation. */
PetscErrorCode ExpectRefusal(const Trial *trial);
PetscErrorCode ExpectCount(MFN mfn, MFNResCount which, PetscInt least, PetscInt most);

#endif
