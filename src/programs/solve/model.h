/* The problem that the files describe. All is collective. */
#ifndef MFNRES_MODEL_H
#define MFNRES_MODEL_H

#include "options.h"

/* What the MFN does not hold itself */
typedef struct {
  Mat       block; /* dense, with the vectors b */
  PetscInt  vectors;
  Mat       C; /* or NULL */
  PetscBool is_driven;
  PetscReal start; /* the first time in the table of inputs */
} Model;

/* Gives the MFN its matrices and inputs, completes the times of the options, and opens the output unless that is NULL. */
PetscErrorCode ModelRead(Options *options, MFN mfn, Output *output, Model *model);
PetscErrorCode ModelDestroy(Model *model);

#endif
