/* A KSP that serves another object, and must leave that object's data as it is. All functions are collective. */
#ifndef MFNRES_CHILD_H
#define MFNRES_CHILD_H

#include "sys/compat.h"

/* The options of the KSP have `prefix` after the owner's own. */
PetscErrorCode ChildKSPCreate(PetscObject owner, const char prefix[], KSP *ksp);
PetscErrorCode ChildKSPFollowPrefix(PetscObject owner, const char prefix[], KSP ksp);

/* The matrices must be private copies, as a solver nested in the preconditioner may overwrite them. */
PetscErrorCode ChildKSPSetUp(KSP ksp, Mat matrix, Mat preconditioning);

/* Starts from x = 0. `spare` is overwritten, where the KSP might have overwritten `rhs`. */
PetscErrorCode ChildKSPSolve(KSP ksp, Vec rhs, Vec spare, Vec x);

#endif
