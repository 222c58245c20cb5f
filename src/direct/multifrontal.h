/* LU factors of a sequential AIJ matrix, front by front. Like PETSc's own LU, it does not pivot. */
#ifndef MFNRES_MULTIFRONTAL_H
#define MFNRES_MULTIFRONTAL_H

#include "analysis.h"

/* The name under which PCLU can use it. */
#define MATSOLVERMFNRES "mfnres"

/* In a front's panel of `lower`, column j is a column of L; in `upper` it is a row of U, led by the pivot's reciprocal.
   Once computed, `upper` is stored in reverse, entry by entry. */
typedef struct {
  const Analysis *analysis;
  PetscScalar    *lower, *upper, *work;
  char           *memory;
} Factors;

PetscErrorCode FactorsCompute(Factors *factors, Mat matrix, PetscInt *singular_row);
void           FactorsSolve(const Factors *factors, const PetscScalar rhs[], PetscScalar x[]);

PetscErrorCode MultifrontalRegister(void);

#endif
