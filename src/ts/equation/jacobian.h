/* The Jacobian of f at the start of the step: an AIJ matrix if every part has entries, else a shell. */
#ifndef MFNRES_TS_JACOBIAN_H
#define MFNRES_TS_JACOBIAN_H

#include "differences.h"

typedef enum {
  ACTION_NONE,
  ACTION_ENTRIES,
  ACTION_SHELL,
  ACTION_QUOTIENT
} Action;

typedef struct {
  Action    action;
  Snapshot  entries; /* exact for ACTION_ENTRIES; else for the preconditioner, or absent */
  Mat       shell;   /* the user's */
  Watch     watch;   /* of that */
  PetscBool differenced, pattern_is_checked, pattern_is_short;
} JacobianPart;

typedef struct {
  Equation    *equation;
  Differences *differences;
  JacobianPart part[PARTS];
  Vec          work;
  Mat          sum, combined, shell; /* the second is the sum with the equation's rows combined */
  PetscBool    callback_is_inexact;
  PetscBool    omits_explicit; /* at the next update, unless F is no more than M y' */
  PetscInt64   version;        /* rises with every change */
  /* The results, each one of the above or NULL */
  Mat matrix;
  Mat approximation; /* of a matrix that is a shell */
} Jacobian;

PetscBool JacobianUsesCallback(const Jacobian *jacobian);
PetscBool JacobianHasTranspose(const Jacobian *jacobian);

/* All are collective. Reset after a change to the combination of the rows. */
PetscErrorCode JacobianUpdate(Jacobian *jacobian);
PetscErrorCode JacobianReset(Jacobian *jacobian);
PetscErrorCode JacobianView(const Jacobian *jacobian, PetscViewer viewer);

#endif
