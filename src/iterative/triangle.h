/*
   A triangular factor with a unit diagonal, in single precision, laid out for substitution with vector instructions.

   The rows are cut into slices. Entries in the columns of earlier slices are stored as in product/sliced/. The slice's own small
   triangle is inverted beforehand, so that its rows need not wait for each other.
*/
#ifndef MFNRES_TRIANGLE_H
#define MFNRES_TRIANGLE_H

#include "mat/rows.h"
#include <stdint.h>

/* Both arrays are read from start to end, slice by slice in the order of the substitution. */
typedef struct {
  PetscInt  rows;
  PetscBool is_upper;
  int       carried;
  int32_t  *index;
  float    *value;
} Triangle;

/* Takes the entries below or above the diagonal, whose place in each row is given. */
PetscErrorCode TriangleCreate(const Rows *factors, const PetscInt diagonal[], PetscBool is_upper, Triangle *triangle);
PetscErrorCode TriangleDestroy(Triangle *triangle);

/* x = L^-1 rhs, and x = U^-1 (scale x) */
void TriangleSolveLower(const Triangle *lower, const PetscScalar rhs[], PetscScalar x[]);
void TriangleSolveUpper(const Triangle *upper, const PetscScalar scale[], PetscScalar x[]);

#endif
