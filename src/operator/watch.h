/*
   The one detector of change in a user's matrix. PETSc's state counter misses MatAXPY() in parallel, MatRetrieveValues(),
   the blocks of a MATNEST, a shell's context and more, so a digest of the entries, or else one product, is compared as well.
*/
#ifndef MFNRES_WATCH_H
#define MFNRES_WATCH_H

#include "sys/compat.h"
#include <stdint.h>

typedef struct {
  PetscErrorCode (*plain)(Mat, Vec, Vec);
  PetscErrorCode (*transpose)(Mat, Vec, Vec);
} Products;

typedef struct {
  PetscInt64 version;     /* new after every change, and never reused by any watch; 0 for no matrix */
  PetscInt64 pattern;     /* the version at which the matrix, its pattern or `transposed` last changed */
  PetscBool  has_entries; /* they can be read, and they describe the product */
  PetscBool  is_stock;    /* the product is PETSc's own for the type of the matrix */
  PetscInt   products;    /* that the last update took */
  Products   stock;
  Vec        probe, image; /* the first is kept only on a device */
  struct {
    PetscObjectId    id;
    PetscObjectState state, nonzero_state;
    PetscLogDouble   entries;
    PetscBool        transposed;
    uint64_t         digest;
  } seen;
} Watch;

/* What the caller knows of the matrix. */
typedef enum {
  WATCH_THOROUGHLY,
  WATCH_STATE_ONLY /* the user vouches that it changes only in ways that PETSc counts */
} WatchMode;

PetscErrorCode WatchUpdate(Watch *watch, Mat matrix, PetscBool transposed, WatchMode mode, Vec like);
PetscErrorCode WatchReset(Watch *watch);

#endif
