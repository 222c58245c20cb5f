/* A sliced copy of a distributed AIJ matrix. */
#ifndef MFNRES_COPY_H
#define MFNRES_COPY_H

#include "sys/buffer.h"
#include "halo.h"
#include "tiles.h"

typedef struct {
  PetscInt       vectors; /* interlaced in each Vec: 1 or LANES */
  Slices         own;     /* the diagonal block */
  Ordering       ordering;
  Tiles          tiles;
  Halo           halo;
  StepKernel    *kernel;
  PetscLogDouble entries;
  PetscReal      size;            /* over all ranks, as a share of the AIJ matrix */
  PetscBool      is_reordered;    /* on some rank */
  Buffer         arrays, ordered; /* work space of a sweep */
} SlicedCopy;

PetscErrorCode PartsOpen(Mat aij, Rows parts[2]);
PetscErrorCode PartsClose(Rows parts[2]);
PetscErrorCode SlicedCopyCreate(SlicedCopy *copy, Mat aij, PetscInt vectors, PetscBool may_reorder, PetscBool *fits);
PetscErrorCode SlicedCopyDestroy(SlicedCopy *copy);

#endif
