/* Gives the inner KSP and its preconditioner their types and settings, wherever the user has set none. */
#ifndef MFNRES_DEFAULTS_H
#define MFNRES_DEFAULTS_H

#include "inner.h"
#include <petsc/private/petscimpl.h>

/* Collective. For the kind that has been chosen. */
PetscErrorCode DefaultsApply(Inner *inner);

/* The kind whose price the user's preconditioner is taken to have. */
PetscErrorCode DefaultsKindLike(PC pc, PlanKind *kind);

static inline PetscBool IsOursToChoose(PetscObject object, const char chosen[])
{
  return (PetscBool)(!object->type_name || !strcmp(object->type_name, chosen));
}

#endif
