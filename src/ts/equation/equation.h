/* The user's equation F(t, y, y') = G(t, y), read as M y' = f(t, y) with f = G(t, y) - F(t, y, 0). */
#ifndef MFNRES_TS_EQUATION_H
#define MFNRES_TS_EQUATION_H

#include <petsc/private/tsimpl.h>
#include "sys/compat.h"

#define OPTION_PREFIX      "ts_exponential_"
#define NOT_FINITE_FAILURE "the function is not finite"
#define OTHER_TYPE         "use -ts_type bdf"

typedef enum {
  PART_IMPLICIT, /* F(t, y, 0) */
  PART_EXPLICIT, /* G(t, y) */
  PARTS
} Part;

/* The vectors of one call to the user. */
typedef enum {
  ARGUMENT_STATE,
  ARGUMENT_RATE,
  ARGUMENT_RESULT,
  ARGUMENTS
} Argument;

typedef struct {
  TS        ts;
  PetscBool has[PARTS];
  PetscReal time;             /* at which the step starts, */
  Vec       state;            /* and the solution there */
  PetscReal earliest, latest; /* the user sees no time beyond these, so that f is smooth within a step */
  PetscReal announced;        /* the time that the pre-stage hook saw last */
  Mat       combination;      /* of the rows, applied to f, that turns dependent rows of M into zero rows; NULL for none */
  Vec       probe;            /* random entries between 1 and 3 */
  Vec       zero, scratch;
  PetscReal evaluations; /* of f; one of two parts counts for less */
  Vec      *nested;      /* one for each argument if the user's vectors are nested, which ours never are */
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
PetscErrorCode VectorCopyEntries(Vec from, Vec to);
PetscErrorCode EquationSetUp(Equation *equation);
PetscErrorCode EquationReset(Equation *equation);
PetscErrorCode EquationBeginStep(Equation *equation, PetscReal time, Vec y);
PetscErrorCode EquationAnnounce(Equation *equation, PetscReal *time);
PetscErrorCode EquationExport(Equation *equation, Argument argument, Vec *vector);
PetscErrorCode EquationEvaluatePart(Equation *equation, Part part, PetscReal time, Vec y, Vec rate, Vec value);
PetscErrorCode EquationEvaluate(Equation *equation, PetscReal time, Vec y, Vec f);
PetscErrorCode EquationResidual(Equation *equation, PetscReal time, Vec y, Vec rate, Vec residual);
PetscErrorCode EquationCombineRows(Equation *equation, PetscBool transposed, Vec x);
PetscErrorCode EquationApplyMass(Equation *equation, PetscReal time, Vec y, Vec x, Vec product);

#endif
