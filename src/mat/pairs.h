/* Read access to the entries of an AIJ matrix together with their mirror images, with no transpose formed. */
#ifndef MFNRES_PAIRS_H
#define MFNRES_PAIRS_H

#include "rows.h"

/* An unknown is numbered by its row on this rank or, after those, by its column in the off-diagonal block. */
typedef struct {
  Rows      block[2]; /* the diagonal and the off-diagonal one, which is all zero if the matrix is sequential */
  Rows      mirrors;  /* the transposed place of the second; all zero if that has the same entries */
  PetscInt  rows, unknowns;
  PetscInt *cursor; /* for each unknown, the first entry of its row that may yet be a mirror image */
  Mat      *fetched;
} Pairs;

/* Collective. Without `has_mirrors` the caller asks for none, and no rank fetches any. */
PetscErrorCode PairsOpen(Mat aij, PetscBool has_mirrors, Pairs *pairs);
PetscErrorCode PairsClose(Pairs *pairs);
void           PairsRewind(Pairs *pairs);

/* The column of entry k of a block */
static inline PetscInt PairsUnknown(const Pairs *pairs, int block, PetscInt k)
{
  return (block ? pairs->rows : 0) + pairs->block[block].column[k];
}

/* The mirror image of entry k, which lies in row i; NULL if none is stored. The rows must come in order, from the last rewind on. */
static inline const PetscScalar *PairsMirror(Pairs *pairs, int block, PetscInt i, PetscInt k)
{
  const Rows    *rows = block ? &pairs->mirrors : &pairs->block[0];
  const PetscInt j    = pairs->block[block].column[k];
  PetscInt      *cursor, place, end;

  if (!rows->matrix) return &pairs->block[block].value[k];
  cursor = &pairs->cursor[PairsUnknown(pairs, block, k)];
  for (place = *cursor, end = rows->start[j + 1]; place < end && rows->column[place] < i;) place++;
  *cursor = place + (place < end && rows->column[place] == i);
  return *cursor > place ? &rows->value[place] : NULL;
}

/* On a graph without locality each mirror image is several cache misses, one after the other. These are started some entries before k.
   GCC drops a call that only prefetches, unless it is inlined first. */
static inline __attribute__((always_inline)) void PairsPrefetch(const Pairs *pairs, PetscInt k)
{
  const Rows    *own   = &pairs->block[0];
  const PetscInt ahead = 12;

  if (k + 2 * ahead >= own->start[pairs->rows]) return;
  __builtin_prefetch(&pairs->cursor[own->column[k + 2 * ahead]]);
  __builtin_prefetch(&own->start[own->column[k + 2 * ahead] + 1]);
  __builtin_prefetch(&own->column[pairs->cursor[own->column[k + ahead]]]);
  __builtin_prefetch(&own->value[pairs->cursor[own->column[k + ahead]]]);
}

#endif
