/* The benchmark's operators, with SLEPc's sign: x' = Ax. */
#ifndef BENCH_OPERATORS_H
#define BENCH_OPERATORS_H

#include <petscmat.h>

typedef struct {
  PetscInt  side;       /* unknowns along each axis, or the number of spins */
  PetscInt  dimensions; /* of a transport problem */
  PetscReal peclet;
  PetscBool physical;
} Parameters;

/* Collective. The name is convection_diffusion, transport, vortex, duct, species, wave, master_equation, binding or spin_chain. */
PetscErrorCode OperatorCreate(MPI_Comm comm, const char name[], const Parameters *parameters, Mat *A);

#endif
