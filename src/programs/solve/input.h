/* Reads a file on the first rank and hands it out in pieces, so that each rank holds only its own rows. All is collective. */
#ifndef MFNRES_INPUT_H
#define MFNRES_INPUT_H

#include "errors.h"

#define LARGEST_INDEX (sizeof(PetscInt) == sizeof(int32_t) ? INT32_MAX : INT64_MAX)

/* What a file stands for in M y' = A y + B u, y(0) = b, with the outputs C y */
typedef enum {
  ROLE_MATRIX,
  ROLE_MASS,
  ROLE_VECTORS,
  ROLE_INPUT_MATRIX,
  ROLE_OUTPUT_MATRIX,
  ROLE_TABLE,
  ROLES
} Role;

/* What the files opened so far have settled. */
typedef struct {
  PetscInt    max_rows; /* set by the caller */
  const char *picks;    /* likewise: the columns of the table that are wanted, or NULL for all */
  PetscInt    unknowns, vectors, inputs, outputs, samples;
} Sizes;

typedef struct Input Input;

/* Reads and checks the header alone. Open files in the order of their roles; the name "-" stands for standard input. */
PetscErrorCode InputOpen(const char name[], Role role, Sizes *sizes, Input **input);
PetscErrorCode InputDescribe(const Input *input);

/* These read the rest, and close the input. The matrix is dense for ROLE_VECTORS. Every rank gets all of a table, by rows. */
PetscErrorCode InputReadMatrix(Input **input, Mat *A);
PetscErrorCode InputReadTable(Input **input, PetscReal times[], PetscScalar values[]);

#endif
