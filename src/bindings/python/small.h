/* Small dense problems, straight from NumPy's arrays. */
#ifndef MFNRES_BINDINGS_PYTHON_SMALL_H
#define MFNRES_BINDINGS_PYTHON_SMALL_H

#include <mfnres.h>

typedef struct {
  PetscInt           size, columns, count;
  PetscReal          tolerance;
  const PetscScalar *A, *B; /* by rows, and by columns */
  const PetscReal   *times;
  PetscScalar       *results; /* like B, for each time */
} SmallProblem;

/* For ctypes. A problem that it leaves unsolved needs an MFN. */
PETSC_EXTERN PetscErrorCode SmallSolve(const SmallProblem *problem, const char prefix[], int *is_solved);

#endif
