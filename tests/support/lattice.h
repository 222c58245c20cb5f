/* Convection and diffusion by linear elements on a tensor mesh. The problem separates, so its answer comes from one small dense exponential for each axis. */
#ifndef TESTS_LATTICE_H
#define TESTS_LATTICE_H

#include "pencil.h"

/* On [0, 1], between walls that hold the value 0 */
typedef struct {
  PetscInt  nodes;   /* 0 for no such axis; at most REFERENCE_MAX_ORDER */
  PetscReal grading; /* tanh(grading x) draws the nodes to both walls; 0 for equal cells */
  PetscReal diffusivity, wind;
} Axis;

typedef struct {
  Axis      axis[3]; /* the first varies fastest */
  PetscReal t;
  PetscBool has_mass; /* the consistent one; else the rows of A are divided by the lumped one */
} Lattice;

/* Collective. b is rough, and `exact` is set. */
PetscErrorCode LatticeCreate(const Lattice *lattice, const char options[], Pencil *pencil);

#endif
