/* LU factors of an AIJ matrix, front by front. Like PETSc's own LU, it does not pivot. */
#ifndef MFNRES_MULTIFRONTAL_H
#define MFNRES_MULTIFRONTAL_H

#include "analysis.h"

/* The name under which PCLU can use it. */
#define MATSOLVERMFNRES "mfnres"

/* The factors of some fronts. `lower` has the columns of L below the diagonal, one after the other. `upper` has the rows of U, each
   led by the pivot's reciprocal, and is stored in reverse: read from start to end, it is twice as fast. */
typedef struct {
  PetscInt     count, unknowns;
  PetscInt    *front; /* ascending */
  size_t       lower_size;
  PetscScalar *lower, *upper;
} Part;

/* Every rank computes all fronts, but keeps only subtrees of its own, and the fronts that are above those of several ranks. */
enum {
  PART_OWN,
  PART_SHARED,
  PARTS
};

typedef struct {
  const Analysis *analysis;
  Part            part[PARTS];
  PetscScalar    *x, *work; /* by position */
  char           *memory;
} Factors;

PetscErrorCode FactorsCompute(Factors *factors, Mat whole, PetscInt *singular_row);
void           FactorsForward(const Factors *factors, const Part *part);
void           FactorsBackward(const Factors *factors, const Part *part);

PetscErrorCode MultifrontalRegister(void);

#endif
