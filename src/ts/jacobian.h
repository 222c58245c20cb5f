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
  Vec          mask; /* see MassTerm */
  Vec         *work;
  Mat          sum, masked_sum, shell, masked_shell;
  PetscBool    callback_is_inexact;
  /* The results, each one of the above or NULL */
  Mat full;
  Mat reduced;       /* with zeros in the algebraic rows and columns */
  Mat approximation; /* of a reduced Jacobian that is a shell */
} Jacobian;

PetscBool JacobianUsesCallback(const Jacobian *jacobian);

/* All are collective. Reset before changing the mask. */
PetscErrorCode JacobianUpdate(Jacobian *jacobian, Vec mask, PetscBool *changed);
PetscErrorCode JacobianReset(Jacobian *jacobian);
PetscErrorCode JacobianView(const Jacobian *jacobian, PetscViewer viewer);

#endif
