/* Whether algebraic multigrid suits an AIJ matrix, and with which settings. Both functions are collective. */
#ifndef MFNRES_MULTIGRID_H
#define MFNRES_MULTIGRID_H

#include "sys/compat.h"

/* It does not where the unknowns are few edges apart: its coarse levels fill in, and a Krylov method needs few iterations anyway. */
PetscErrorCode MultigridSuits(Mat matrix, PetscBool *suits);

/* Gives BoomerAMG the settings that its options leave open. Does nothing to another preconditioner. */
PetscErrorCode MultigridTune(KSP ksp, Mat matrix);

#endif
