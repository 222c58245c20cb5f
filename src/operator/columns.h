/* A set of work vectors, each of which takes memory only once it is used. */
#ifndef MFNRES_COLUMNS_H
#define MFNRES_COLUMNS_H

#include "projected/dense.h"
#include "mat/metric.h"
#include "mat/vectors.h"

typedef struct {
  Vec         *vector;
  PetscInt     capacity, created;
  PetscInt     rows;    /* on this rank */
  PetscBool    on_host; /* plain host vectors, which the fused kernels can read */
  char        *allocation;
  PetscScalar *slab;
  size_t       stride;
  Buffer       scratch;
} Columns;

/* column z = scale*z + a*(column v) + b*(column u) */
typedef struct {
  PetscInt    z, v, u;
  PetscReal   scale;
  PetscScalar a, b;
  PetscBool   real; /* a and b are, which halves the arithmetic of a complex build */
} StepUpdate;

PetscErrorCode ColumnsSetUp(Columns *columns, Vec like, PetscInt capacity);
PetscErrorCode ColumnsGet(Columns *columns, PetscInt index, Vec *vector);
PetscErrorCode ColumnsUpdateAndCombine(Columns *columns, const StepUpdate *update, PetscInt first, Dense weights, PetscBool add,
                                       const Vec results[]);
PetscErrorCode ColumnsStepProducts(const Columns *columns, const Metric *metric, PetscBool real, const Vec vectors[3], PetscReal scale,
                                   PetscScalar products[]);
PetscErrorCode ColumnsFree(Columns *columns);

static inline PetscErrorCode ColumnsUpdate(Columns *columns, const StepUpdate *update)
{
  return ColumnsUpdateAndCombine(columns, update, 0, (Dense){0}, PETSC_FALSE, NULL);
}

static inline PetscErrorCode ColumnsCombine(Columns *columns, PetscInt first, Dense weights, PetscBool add, const Vec results[])
{
  return ColumnsUpdateAndCombine(columns, NULL, first, weights, add, results);
}

#endif
