/* The mass matrix, found from the implicit function. Its zero rows mark the algebraic equations. */
#ifndef MFNRES_TS_MASS_TERM_H
#define MFNRES_TS_MASS_TERM_H

#include "differences.h"

#define MASS_WORK_VECTORS 2
/* Two products with M agree if no entry differs by more than this share of its row. */
#define MASS_AGREEMENT 1e-10

typedef struct {
  Equation    *equation;
  Differences *differences;
  Mat          matrix;                  /* NULL for the identity; its algebraic rows are to be read as zero */
  Vec          algebraic, differential; /* 1 in such a row, else 0; NULL if no row is algebraic */
  Vec          image;                   /* M times the probe; NULL without an implicit function */
  Vec          weight;                  /* about 1 over the size of each row, and 0 for a zero row; NULL likewise */
  Vec          inverse;                 /* about 1 over the sum of each row, and 0 for an algebraic one; NULL if there is no matrix */
  PetscBool    is_diagonal;             /* and nonsingular, so that this is its inverse */
  const char  *form;                    /* NULL before the first update */
  Vec         *work;
} MassTerm;

/* All are collective. */
PetscErrorCode MassTermUpdate(MassTerm *mass, PetscBool *changed);
PetscErrorCode MassTermFind(MassTerm *mass);
PetscErrorCode MassTermCombineRows(MassTerm *mass);
PetscErrorCode MassTermSetAlgebraic(MassTerm *mass, Vec algebraic);
PetscErrorCode MassTermReset(MassTerm *mass);
PetscErrorCode MassTermRequireConstant(MassTerm *mass, PetscReal time, Vec y);
PetscErrorCode MassTermRequireLinear(MassTerm *mass);
PetscErrorCode MassTermHasChanged(MassTerm *mass, PetscBool *changed);

#endif
