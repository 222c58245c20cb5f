/* Gathers the entries of this rank's rows, in any order and with repeats, into a Mat with PETSc's default layout. */
#ifndef MFNRES_ASSEMBLY_H
#define MFNRES_ASSEMBLY_H

#include "sys/compat.h"

enum {
  MOST_TRIPLETS = 32768 /* added at a time */
};

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} Triplet;

typedef struct {
  PetscInt rows, columns, first, end; /* this rank has the rows from first to end - 1 */
  Triplet *triplets;
  size_t   count, capacity;
  size_t   plausible; /* with more entries than this, repeated ones are added up before more memory is taken */
} Assembly;

/* All are collective. The first rank gives the triplets, and each goes to its owner. The last two free the assembly. */
PetscErrorCode AssemblyStart(PetscInt rows, PetscInt columns, size_t plausible, Assembly *assembly);
PetscErrorCode AssemblyAdd(Assembly *assembly, int count, const Triplet triplets[]);
PetscErrorCode AssemblyMerge(Assembly *assembly, const char name[]);
PetscErrorCode AssemblyToSparse(Assembly *assembly, Mat *A);
PetscErrorCode AssemblyToDense(Assembly *assembly, Mat *A);

#endif
