/* B = alpha*A, its transpose, or alpha*M^-1*A, with what is known of it. */
#ifndef MFNRES_OPERATOR_H
#define MFNRES_OPERATOR_H

#include "mass.h"
#include "stencil.h"
#include "basis/survey.h"

typedef struct {
  Mat         A;
  Mass       *mass; /* NULL for the identity */
  PetscBool   transposed, hermitian;
  PetscScalar alpha, phase; /* alpha = scale*phase */
  PetscReal   scale;
  PetscInt    size;
  PetscReal   rows_per_rank, entries_per_row; /* averages; a guess at the second if the entries are hidden */
  PetscInt    products;
  Survey      survey;
  Stencil     stencil;
  Watch       watch;
  PetscInt64  version, mass_version; /* the first rises whenever A or M changes */
  PetscReal   precision;             /* relative error of the products since the basis began */
  Survey      first_survey;          /* taken at first_alpha, and valid for its positive multiples */
  PetscScalar first_alpha;
} Operator;

PetscErrorCode OperatorUpdate(Operator *op, Mat A, Mass *mass, PetscScalar alpha, PetscBool transposed, WatchMode mode, Vec like);
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y);

#endif
