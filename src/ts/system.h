/* The user's equation F(t, y, y') = G(t, y), read as M y' = f(t, y) with f = G(t, y) - F(t, y, 0). */
#ifndef MFNRES_TS_SYSTEM_H
#define MFNRES_TS_SYSTEM_H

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
  Vec       probe; /* random entries between 1 and 2 */
  Vec       zero, scratch;
} System;

static inline PetscReal PartSign(Part part)
{
  return part == PART_IMPLICIT ? -1 : 1;
}

static inline MPI_Comm SystemComm(const System *system)
{
  return PetscObjectComm((PetscObject)system->ts);
}

/* All are collective. */
PetscErrorCode SystemSetUp(System *system, TS ts);
PetscErrorCode SystemReset(System *system);
PetscErrorCode SystemBeginStep(System *system);
PetscErrorCode SystemEvaluatePart(System *system, Part part, PetscReal time, Vec y, Vec value);
PetscErrorCode SystemEvaluate(System *system, PetscReal time, Vec y, Vec f);
PetscErrorCode SystemApplyMass(System *system, PetscReal time, Vec y, Vec x, Vec product);
PetscErrorCode SystemCreateKSP(const System *system, const char prefix[], Mat matrix, KSP *ksp);

#endif
