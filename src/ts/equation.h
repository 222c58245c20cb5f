/* The user's equation F(t, y, y') = G(t, y), read as M y' = f(t, y) with f = G(t, y) - F(t, y, 0). */
#ifndef MFNRES_TS_EQUATION_H
#define MFNRES_TS_EQUATION_H

#include <petsc/private/tsimpl.h>
#include "compat.h"

#define OPTION_PREFIX "ts_exponential_"

typedef enum {
  PART_IMPLICIT, /* F(t, y, 0) */
  PART_EXPLICIT, /* G(t, y) */
  PARTS
} Part;

typedef struct {
  TS        ts;
  PetscBool has[PARTS];
  PetscReal time;  /* at which the step starts, */
  Vec       state; /* and the solution there */
  Vec       probe; /* random entries between 1 and 3 */
  Vec       zero, scratch;
} Equation;

static inline PetscReal PartSign(Part part)
{
  return part == PART_IMPLICIT ? -1 : 1;
}

static inline MPI_Comm EquationComm(const Equation *equation)
{
  return PetscObjectComm((PetscObject)equation->ts);
}

/* All are collective. */
PetscErrorCode EquationSetUp(Equation *equation, TS ts);
PetscErrorCode EquationReset(Equation *equation);
PetscErrorCode EquationBeginStep(Equation *equation);
PetscErrorCode EquationEvaluatePart(Equation *equation, Part part, PetscReal time, Vec y, Vec value);
PetscErrorCode EquationEvaluate(Equation *equation, PetscReal time, Vec y, Vec f);
PetscErrorCode EquationApplyMass(Equation *equation, PetscReal time, Vec y, Vec x, Vec product);
PetscErrorCode EquationCreateKSP(const Equation *equation, const char prefix[], Mat matrix, KSP *ksp);

#endif
