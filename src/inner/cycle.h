/* A cycle of algebraic multigrid, made fit for graded and anisotropic meshes. */
#ifndef MFNRES_CYCLE_H
#define MFNRES_CYCLE_H

#include "sys/compat.h"

/* Collective. `cycle` is a new preconditioner for the AIJ matrix, whose rows it may scale in place. It applies `multigrid`, which the caller sets up
   on that matrix afterwards. */
PetscErrorCode CycleCreate(PC multigrid, Mat matrix, PC *pc);

#endif
