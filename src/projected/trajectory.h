/* The solution of the projected problem for a piecewise polynomial psi, and the psi it passes on. */
#ifndef MFNRES_TRAJECTORY_H
#define MFNRES_TRAJECTORY_H

#include "propagator.h"
#include "psi.h"

/* How finely the next psi must be resolved. */
typedef struct {
  PetscReal        tolerance; /* for the error that its defect causes at any output time */
  PetscReal        rate;      /* errors grow at this rate */
  PetscReal        gamma;     /* psi multiplies (I - gamma B) v, so a defect counts more just before an output */
  PetscInt         outputs;
  const PetscReal *times; /* ascending; the last is 1 */
} Resolution;

typedef struct {
  Projection   projection;
  Propagator   propagator;
  Psi          psi;    /* the next one */
  PetscScalar *final;  /* u(1) */
  PetscReal    defect; /* error caused by what `psi` misses; infinite if the solve failed */
  Buffer       storage, scratch;
} Trajectory;

PetscErrorCode TrajectorySolve(Trajectory *trajectory, const Psi *forcing, const Resolution *resolution);
PetscErrorCode TrajectorySample(Trajectory *trajectory, const Psi *forcing, const PetscReal times[], Dense states);
PetscErrorCode TrajectoryFree(Trajectory *trajectory);

#endif
