/*
   The Allen-Cahn equation on the square [-1, 1]^2, with no flux through the boundary:

     u_t = diffusivity (u_xx + u_yy) + u - u^3.

   A small initial ripple separates into regions of u = 1 and u = -1, whose borders then move by their curvature.
*/
#ifndef ALLEN_CAHN_H
#define ALLEN_CAHN_H

#include <petscmat.h>

/* PETSc 3.18 has no name for it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#define ALLEN_CAHN_DIFFUSIVITY 0.01
#define ALLEN_CAHN_FINAL_TIME  5.0

/* All are collective. The diffusion term on cells^2 cells, distributed by a DMDA that MatGetDM() returns. */
PetscErrorCode AllenCahnCreateDiffusion(MPI_Comm comm, PetscInt cells, PetscReal diffusivity, Mat *diffusion);
PetscErrorCode AllenCahnCreateInitialValue(Mat diffusion, Vec *u);

/* Each adds `factor` times the reaction u - u^3, or its derivative. */
PetscErrorCode AllenCahnAddReaction(PetscReal factor, Vec u, Vec sum);
PetscErrorCode AllenCahnAddReactionDerivative(PetscReal factor, Vec u, Mat sum);

#endif
