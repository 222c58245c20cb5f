/* The command line, apart from what the MFN reads. */
#ifndef MFNRES_OPTIONS_H
#define MFNRES_OPTIONS_H

#include "output.h"

typedef struct {
  char         matrix[PETSC_MAX_PATH_LEN], vector[PETSC_MAX_PATH_LEN], mass[PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN]; /* or empty */
  OutputFormat format;
  PetscInt     max_rows;
  PetscInt     count;
  PetscReal   *times;     /* the caller frees them */
  PetscScalar  direction; /* of modulus 1; the times asked for are direction*times[i] */
} Options;

PetscErrorCode OptionsRead(Options *options);

#endif
