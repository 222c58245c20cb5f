/* B = alpha*A or its transpose, with what is known of it. */
#ifndef MFNRES_OPERATOR_H
#define MFNRES_OPERATOR_H

#include "survey.h"

/* Tells whether a matrix is the one seen before, with the same entries. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} Stamp;

typedef struct {
  Mat         A;
  PetscBool   transposed, hermitian;
  PetscScalar alpha, phase; /* alpha = scale*phase */
  PetscReal   scale;
  PetscInt    size;
  PetscReal   rows_per_rank, entries_per_row; /* averages; a guess at the second if the entries are hidden */
  PetscInt    products;
  Survey      survey;
  Stamp       stamp;
  Survey      first_survey; /* taken at first_alpha, and valid for its positive multiples */
  PetscScalar first_alpha;
} Operator;

PetscErrorCode StampTake(Mat matrix, Stamp *stamp);

static inline PetscBool StampEqual(Stamp a, Stamp b)
{
  return (PetscBool)(a.id == b.id && a.state == b.state);
}

PetscErrorCode MatrixHasEntries(Mat matrix, PetscBool *has_entries);

PetscErrorCode OperatorUpdate(Operator *op, Mat A, PetscScalar alpha, PetscBool transposed);
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y);

#endif
