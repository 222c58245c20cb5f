/* Reads a file on the first rank and hands it out in pieces, so that each rank holds only its own rows. All is collective. */
#ifndef MFNRES_INPUT_H
#define MFNRES_INPUT_H

#include "errors.h"

#define LARGEST_INDEX (sizeof(PetscInt) == sizeof(int32_t) ? INT32_MAX : INT64_MAX)

typedef struct Input Input;

/* These read and check the header alone. `rows` is what the file must have, or PETSC_DECIDE. */
PetscErrorCode InputOpenMatrix(const char name[], PetscInt max_rows, PetscInt *rows, Input **input);
PetscErrorCode InputOpenVector(const char name[], PetscInt rows, Input **input);
PetscErrorCode InputDescribe(const Input *input, const char role[]);

/* These read the rest, and close the input. */
PetscErrorCode InputReadMatrix(Input **input, Mat *A);
PetscErrorCode InputReadVector(Input **input, Vec b);

#endif
