/* A way to take a time step. Each has a table; interface/step.c drives them, and interface/choice.c says which. */
#ifndef MFNRES_TS_SCHEME_H
#define MFNRES_TS_SCHEME_H

#include "sys/compat.h"

typedef struct Stepper Stepper;

typedef enum {
  KIND_EXPONENTIAL,
  KIND_EXPLICIT,
  KIND_IMPLICIT,
  KINDS
} Kind;

/* Every function is collective, and may set the stepper's failure. */
typedef struct {
  const char *name;
  Kind        kind;
  PetscInt    vectors;     /* of the stepper's, that it needs */
  PetscInt    evaluations; /* of f in a step, at least */
  PetscReal   stability;   /* the longest step times the spectral radius of the Jacobian; 0 for no limit */
  PetscReal   reach;       /* its usual step at a given accuracy, over that of BDF */
  PetscInt    settling;    /* steps that it takes to show its cost */
  const void *coefficients;
  /* At the start of a step. May shorten it. */
  PetscErrorCode (*begin)(Stepper *stepper, PetscReal *length);
  /* Leaves the result in VECTOR_END, with its error and the longest step that may follow; or a veto. */
  PetscErrorCode (*attempt)(Stepper *stepper, PetscReal length);
  /* Optional; after TSAdapt has accepted the attempt. */
  PetscErrorCode (*accept)(Stepper *stepper);
  /* The solution at times within the attempt, which are counted from its start. */
  PetscErrorCode (*sample)(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec values[]);
  /* Optional; frees what only this scheme uses. */
  PetscErrorCode (*release)(Stepper *stepper);
} Scheme;

extern const Scheme SchemeRosenbrock, SchemeBDF, SchemeStrongStability, SchemeCashKarp, SchemeVerner;

#endif
