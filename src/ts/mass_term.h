/* The mass matrix, found from the implicit function. Its zero rows mark the algebraic unknowns. */
#ifndef MFNRES_TS_MASS_TERM_H
#define MFNRES_TS_MASS_TERM_H

#include "differences.h"

#define MASS_WORK_VECTORS 3
/* Two products with M agree if no entry differs by more than this share of its row. */
#define MASS_AGREEMENT 1e-10

typedef struct {
  Equation    *equation;
  Differences *differences;
  Mat          matrix;  /* with the algebraic rows and columns made diagonal; NULL for the identity */
  Vec          mask;    /* 0 for an algebraic unknown, else 1; NULL if there is none */
  Vec          image;   /* M times the probe; NULL without an implicit function */
  Vec          weight;  /* about 1 over the size of each row, and 0 for a zero row; NULL likewise */
  PetscReal    unit;    /* the diagonal entry given to the algebraic rows */
  PetscBool    coupled; /* some differential row has the derivative of an algebraic unknown */
  const char  *form;    /* NULL before the first update */
  Vec         *work;
} MassTerm;

/* All are collective. */
PetscErrorCode MassTermUpdate(MassTerm *mass, PetscBool *changed);
PetscErrorCode MassTermFind(MassTerm *mass);
PetscErrorCode MassTermApply(MassTerm *mass, Vec x, Vec product);
PetscErrorCode MassTermReset(MassTerm *mass);
PetscErrorCode MassTermRequireConstant(MassTerm *mass, PetscReal time, Vec y);
PetscErrorCode MassTermValidate(MassTerm *mass, Mat jacobian, const Vec spare[2]);
PetscErrorCode MassTermMask(const MassTerm *mass, Vec x);
PetscErrorCode MassTermAddCoupling(MassTerm *mass, PetscReal factor, Vec x, Vec sum);
PetscErrorCode MassTermSolve(MassTerm *mass, Vec b, Vec x);
PetscErrorCode MassTermEffect(const MassTerm *mass, PetscReal length, Vec load, PetscReal *effect);

#endif
