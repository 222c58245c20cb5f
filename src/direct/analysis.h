/* The symbolic phase of a multifrontal LU factorization, for a sequential AIJ matrix. It gives the exact cost beforehand. */
#ifndef MFNRES_ANALYSIS_H
#define MFNRES_ANALYSIS_H

#include "compat.h"

/* Consecutive pivots that are eliminated together. Fronts are in postorder, so a front's children top the stack of updates. */
typedef struct {
  PetscInt first, pivots, children;
  PetscInt border;        /* later unknowns that the pivots couple to */
  size_t   border_offset; /* of their ascending list in Analysis.borders */
  size_t   factor_offset; /* of its panel of pivots + border rows, in each factor */
} Front;

typedef struct {
  PetscInt  size, count;
  PetscInt *order, *position; /* the unknown at each position, and the inverse */
  Front    *front;            /* NULL if the factors would pass the limit */
  PetscInt *borders;
  PetscInt  largest_front;
  size_t    factor_size, stack_size; /* entries of one factor, and of the stack */
  PetscReal work;                    /* multiplications */
  char     *index_memory, *front_memory, *border_memory;
} Analysis;

PetscErrorCode AnalysisGet(Mat matrix, PetscReal entry_limit, PetscContainer *container, const Analysis **analysis);

#endif
