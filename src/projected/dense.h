/* Small dense matrices, stored by columns. */
#ifndef MFNRES_DENSE_H
#define MFNRES_DENSE_H

#include "sys/buffer.h"

typedef struct {
  PetscScalar *entry;
  PetscInt     rows, columns, stride;
} Dense;

#define IMAGINARY_UNIT PetscCMPLX(0, 1)

#define At(matrix, row, column) ((matrix).entry[(row) + (column) * (matrix).stride])

static inline Dense DenseWrap(PetscScalar *entry, PetscInt rows, PetscInt columns)
{
  return (Dense){entry, rows, columns, rows};
}

static inline Dense DenseBlock(Dense matrix, PetscInt row, PetscInt column, PetscInt rows, PetscInt columns)
{
  return (Dense){&At(matrix, row, column), rows, columns, matrix.stride};
}

/* For a tall matrix, in which the offset may exceed a PetscInt. */
static inline Dense DenseColumns(Dense matrix, PetscInt first, PetscInt count)
{
  return (Dense){matrix.entry + (size_t)first * (size_t)matrix.stride, matrix.rows, count, matrix.stride};
}

static inline PetscReal SquaredModulus(PetscScalar value)
{
  return PetscRealPart(value) * PetscRealPart(value) + PetscImaginaryPart(value) * PetscImaginaryPart(value);
}

/* The larger of the two, or NaN if either is: a NaN must not vanish from an error estimate. */
static inline PetscReal MaxOrNaN(PetscReal a, PetscReal b)
{
  return (a < b || isnan(b)) ? b : a;
}

/* The mean of exp(-x) over [0, exponent]. */
static inline PetscReal MeanOfDecay(PetscReal exponent)
{
  return exponent == 0 ? 1 : -expm1(-exponent) / exponent;
}

PetscReal DenseVectorNorm(PetscInt size, const PetscScalar x[]);
PetscReal DenseLargestDistance(Dense a, PetscScalar difference[]);
PetscReal DenseNormOne(Dense a);
void      DenseCopy(PetscScalar scale, Dense from, Dense to);
void      DenseShift(Dense a, PetscScalar shift);
void      DenseMultiply(PetscScalar scale, Dense a, Dense b, PetscScalar keep, Dense product);
void      DenseMultiplyAdjoint(Dense a, Dense b, Dense product);
void      DenseApply(const char transpose[], Dense a, const PetscScalar x[], PetscScalar keep, PetscScalar y[]);

PetscErrorCode DenseInvert(Dense a, Buffer *scratch, PetscBool *failed);
PetscErrorCode DenseSchur(Dense hessenberg, Dense vectors, Buffer *scratch, PetscBool *failed);
PetscErrorCode DenseEigenvalues(Dense a, Buffer *scratch, PetscComplex values[], PetscReal last[], PetscBool *failed);
PetscErrorCode DenseSolveShifted(Dense hessenberg, PetscComplex shift, Buffer *scratch, PetscComplex x[]);

#endif
