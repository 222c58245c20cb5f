/* The command line, apart from what the MFN reads. */
#ifndef MFNRES_OPTIONS_H
#define MFNRES_OPTIONS_H

#include "input.h"
#include "output.h"
#include <mfnres.h>

typedef struct {
  char                file[ROLES][PETSC_MAX_PATH_LEN], output[PETSC_MAX_PATH_LEN]; /* or empty */
  OutputFormat        format;
  MFNResInterpolation interpolation;
  const char         *columns; /* of the table, as given; NULL for all */
  PetscInt            max_rows;
  PetscInt            steps; /* 0 without -steps */
  PetscBool           has_times;
  PetscInt            count;
  PetscReal          *times;     /* the caller frees them */
  PetscScalar         direction; /* of modulus 1; the times asked for are direction*times[i] */
} Options;

PetscErrorCode OptionsRead(Options *options);
/* Completes the times, given those of the table of inputs, if there is one. */
PetscErrorCode OptionsSettleTimes(Options *options, PetscInt samples, const PetscReal sample_times[]);

#endif
