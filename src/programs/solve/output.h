/* Writes the results as they come, in any order, through the first rank. All is collective. */
#ifndef MFNRES_OUTPUT_H
#define MFNRES_OUTPUT_H

#include "errors.h"

typedef enum {
  OUTPUT_MARKET, /* an array with a column for each time */
  OUTPUT_PETSC   /* a Vec for each time */
} OutputFormat;

typedef struct {
  const char  *name;
  OutputFormat format;
  PetscInt     rows;
  FILE        *file;  /* on the first rank */
  int64_t      start; /* of the first result */
  char         error[MESSAGE_SIZE];
} Output;

PetscErrorCode OutputOpen(const char name[], OutputFormat format, PetscInt rows, PetscInt results, Output *output);
PetscErrorCode OutputWrite(Output *output, PetscInt index, Vec x);
PetscErrorCode OutputCommit(Output *output);

#endif
