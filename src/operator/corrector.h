/* The matrix M that replaces A in the correction equation of a Richardson iteration, and solves with I - shift*M. */
#ifndef MFNRES_CORRECTOR_H
#define MFNRES_CORRECTOR_H

#include "operator.h"
#include <mfnres.h>

typedef struct {
  MFNExpRichardsonSplitting splitting;
  PetscBool                 is_requested; /* else an A that hides its entries gets a simpler M */
  Mat                       user_matrix;
  KSP                       ksp;
  Mat                       matrix, shifted; /* M as the solve needs it, and I - shift*M; NULL for M = 0 */
  const char               *description;     /* of `matrix`; NULL before a set-up */
  Watch                     watch;           /* of the user's matrix */
  PetscInt64                version;         /* of the matrix that it was taken from */
  PetscScalar               shift;           /* 0 if `shifted` is stale */
  PetscInt                  iterations, setups;
} Corrector;

PetscErrorCode CorrectorSetUp(Corrector *corrector, const Operator *op);
PetscErrorCode CorrectorSetShift(Corrector *corrector, PetscScalar shift);
PetscErrorCode CorrectorSolve(Corrector *corrector, Vec rhs, Vec spare, Vec x);
PetscErrorCode CorrectorGetTolerance(const Corrector *corrector, PetscReal *tolerance);
PetscErrorCode CorrectorRecover(Corrector *corrector);
PetscErrorCode CorrectorReset(Corrector *corrector);

#endif
