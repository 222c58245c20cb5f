/*
   The convection-diffusion operator of Botchev, Grimm and Hochbruck, "Residual, restarting, and Richardson iteration for the
   matrix exponential", SIAM J. Sci. Comput. 35 (2013), with SLEPc's sign: u' = Au.

   On the unit square, with u = 0 on the boundary,

     Au = (D u_x)_x + (D u_y)_y / 2 - Pe (w.grad(u) + div(w u)) / 2,    w = (x + y, x - y),

   where D is 1000 in [1/4, 3/4]^2 and 1 elsewhere. Central differences make the convective part skew-symmetric.
*/
#ifndef CONVDIFF_H
#define CONVDIFF_H

#include <petscmat.h>

/* PETSc 3.18 has no name for it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/*
   Collective. The mesh has mesh^2 points including the boundary, so A has (mesh - 2)^2 rows, distributed by a DMDA that
   MatGetDM() returns. The entries are multiplied by h^2, as in the paper, unless physical is true.
*/
PetscErrorCode ConvectionDiffusionCreateMatrix(MPI_Comm comm, PetscInt mesh, PetscReal peclet, PetscBool physical, Mat *A);

/* Collective. The paper's initial value: equal entries, norm 1. */
PetscErrorCode ConvectionDiffusionCreateInitialValue(Mat A, Vec *v);

#endif
