/* The symbolic phase of a multifrontal LU factorization, for a sequential AIJ matrix. It gives the exact cost beforehand. */
#ifndef MFNRES_ANALYSIS_H
#define MFNRES_ANALYSIS_H

#include "sys/compat.h"

/* Consecutive pivots that are eliminated together. Fronts are in postorder, so a front's children top the stack of updates. */
typedef struct {
  PetscInt first, pivots, children;
  PetscInt border;        /* later unknowns that the pivots couple to */
  size_t   border_offset; /* of their ascending list in Analysis.borders */
} Front;

/* An entry of the matrix, listed under the earlier position of its row and column. */
typedef struct {
  PetscInt source; /* its place among the values of the matrix */
  PetscInt later;  /* the position of its column; or for an entry of L, the complement of that of its row */
} Entry;

typedef struct {
  PetscInt  size, count;
  PetscInt *order, *position; /* the unknown at each position, and the inverse */
  Front    *front;            /* NULL if the factors would pass the limit */
  PetscInt *borders;
  PetscInt *entry_start; /* for each position */
  Entry    *entry;
  size_t    factor_size, stack_size, panel_size; /* entries of both factors, of the stack, and of the largest pair of panels */
  PetscReal work;                                /* multiplications */
  char     *index_memory, *front_memory, *border_memory, *entry_memory;
} Analysis;

/* The entries of a front in L; it has one more for each pivot in U. */
static inline size_t FrontLowerSize(const Front *front)
{
  return (size_t)front->pivots * (size_t)(front->pivots - 1) / 2 + (size_t)front->pivots * (size_t)front->border;
}

/* The scalars that a factorization needs beside the factors. */
static inline size_t AnalysisWorkSpace(const Analysis *analysis)
{
  return analysis->stack_size + analysis->panel_size + 6 * (size_t)analysis->size;
}

PetscErrorCode AnalysisGet(Mat matrix, Mat whole, PetscReal entry_limit, PetscContainer *container, const Analysis **analysis);

#endif
