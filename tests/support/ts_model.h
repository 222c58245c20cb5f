/*
   A stiff equation on a line, in every form that a TS accepts:

       M y' = a(t) K y - reaction*y^3 + g(t),

   where K is convection and diffusion, and g is manufactured so that a given smooth function solves the discrete system.
*/
#ifndef TESTS_TS_MODEL_H
#define TESTS_TS_MODEL_H

#include "cases.h"

#define ONLY_EXPONENTIAL "-ts_exponential_steps exponential"

typedef enum {
  FORM_EXPLICIT,
  FORM_IMPLICIT,
  FORM_SPLIT /* M and K in the implicit function, the rest on the right-hand side */
} Form;

typedef enum {
  MASS_IDENTITY,
  MASS_LUMPED,
  MASS_CONSISTENT,
  MASS_SINGULAR /* with no zero row */
} MassKind;

typedef enum {
  JACOBIAN_GIVEN,
  JACOBIAN_IMPLICIT_ONLY,
  JACOBIAN_INEXACT, /* the right-hand side's leaves out the cubic term */
  JACOBIAN_NONE,
  JACOBIAN_PATTERN, /* a matrix, but no callback */
  JACOBIAN_SHORT_PATTERN,
  JACOBIAN_SHELL
} JacobianKind;

typedef enum {
  ENDS_DIFFERENTIAL,
  ENDS_DIRICHLET,           /* algebraic rows y = exact */
  ENDS_NONLINEAR_DIRICHLET, /* y^3 + y = exact^3 + exact */
  ENDS_NEUMANN              /* algebraic rows with a neighbor in them */
} Ends;

typedef enum {
  FLAW_NONE,
  FLAW_MASS_OF_TIME,
  FLAW_MASS_OF_STATE,
  FLAW_BOUNDED_RATE /* sin(y') in the implicit function */
} Flaw;

/* A field left at zero takes the default in its comment, or the first value of its enumeration. */
typedef struct {
  const char  *name;
  Form         form;
  MassKind     mass;
  JacobianKind jacobian;
  Ends         ends;
  Flaw         flaw;
  PetscInt     n;         /* 40 */
  PetscReal    reaction;  /* 0 for a linear problem */
  PetscReal    frequency; /* of the solution; 2 */
  PetscBool    steady;    /* the solution that g is made for does not move, so g is constant */
  PetscBool    varying;   /* a(t) is not 1 */
  PetscBool    declared_linear;
  MatType      matrix_type; /* AIJ */
  const char  *prefix, *options;
  const char  *view; /* words that the view of the TS must have after a solve */
} ModelSpec;

typedef struct {
  ModelSpec spec;
  TS        ts;
  Vec       y;
  Mat       M, K, entries[2]; /* the last are those of the implicit and the explicit Jacobian */
  Vec       interior;         /* 0 in an algebraic row, else 1 */
  Vec      *work;             /* a test may use the fourth and the fifth */
  PetscReal kick, kick_time;  /* a constant added to g after that time */
  PetscReal ceiling;          /* the function is NaN where |y| exceeds it, unless it is 0 */
} Model;

/* Ready for TSSolve(model->ts, model->y) from the exact initial value to t = 1, at tolerances of 1e-8. */
PetscErrorCode ModelCreate(const ModelSpec *spec, Model *model);
PetscErrorCode ModelAttach(Model *model); /* gives the callbacks again, as TSReset() requires */
PetscErrorCode ModelDestroy(Model *model);
PetscErrorCode ModelExact(const Model *model, PetscReal time, Vec y);

/* In the maximum norm; the solution's entries are near 1. */
PetscErrorCode ModelError(const Model *model, PetscReal time, Vec y, PetscReal *error);
PetscErrorCode ModelSolveAndExpect(Model *model, PetscReal bound);
PetscErrorCode ExpectExact(const Model *model, PetscReal time, Vec y, PetscReal bound);
PetscErrorCode ExpectDistance(Vec y, Vec expected, PetscReal bound); /* overwrites `expected` */

/* Runs the case GROUP/NAME on the defaults, and GROUP/exponential/NAME with no other kind of step allowed. */
PetscErrorCode CaseRunBothWays(CaseFn *function, const void *context, const char group[], const char name[]);
PetscBool      IsOnlyExponential(TS ts);

PetscErrorCode ExpectSteps(const Model *model, PetscInt least, PetscInt most);
PetscErrorCode ExpectView(const Model *model, const char words[]);
PetscErrorCode ExpectTotal(const Model *model, const char words[], PetscInt least, PetscInt most); /* the number before them in the view */

#endif
