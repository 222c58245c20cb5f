/* The ghosts of an MPIAIJ matrix: the other ranks' unknowns that its off-diagonal block refers to. All functions are collective. */
#ifndef MFNRES_GHOSTS_H
#define MFNRES_GHOSTS_H

#include "sys/compat.h"
#include <petscsf.h>

/* From the unknowns to the ghosts, in the order of that block's columns; NULL for a sequential matrix. */
PetscErrorCode GhostsCreateExchange(Mat aij, PetscSF *exchange);

/* A new array with this rank's entries of the vector, and then its ghosts. */
PetscErrorCode GhostedCreate(Mat aij, Vec vector, PetscScalar **entries);

/* For such an array of reals: adds each ghost to its owner's entry. */
PetscErrorCode GhostedAddToOwners(Mat aij, PetscReal entries[]);

#endif
