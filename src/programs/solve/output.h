/* Writes the results as they come, in any order, through the first rank. All is collective. */
#ifndef MFNRES_OUTPUT_H
#define MFNRES_OUTPUT_H

#include "errors.h"

typedef enum {
  OUTPUT_MARKET, /* an array with a column for each result */
  OUTPUT_PETSC,  /* a Vec for each */
  OUTPUT_CSV     /* a line for each, which starts with its time */
} OutputFormat;

typedef struct {
  const char  *name;
  OutputFormat format;
  PetscInt     rows;
  int          time_parts; /* 2 if the times are complex */
  FILE        *file;       /* on the first rank */
  int64_t      start;      /* of the first result */
  char         error[MESSAGE_SIZE];
} Output;

PetscErrorCode OutputOpen(const char name[], OutputFormat format, Output *output);
PetscErrorCode OutputStart(Output *output, PetscInt rows, PetscInt results, PetscBool has_complex_times);
PetscErrorCode OutputWrite(Output *output, PetscInt index, PetscScalar time, Vec x);
PetscErrorCode OutputCommit(Output *output);

#endif
