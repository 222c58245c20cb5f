/* Arrays for vectorised loops. */
#ifndef MFNRES_ALIGNED_H
#define MFNRES_ALIGNED_H

#include "compat.h"

enum {
  CACHE_LINE = 64
};

/* Points *items at `count` uninitialised items, aligned to a cache line. PetscFree(*owner) releases them. */
#define AlignedAllocate(count, owner, items) AlignedAllocateBytes((size_t)(count) * sizeof(**(items)), owner, (void **)(items))

PetscErrorCode AlignedAllocateBytes(size_t bytes, char **owner, void **items);
void           AdviseHugePages(void *array, size_t bytes);

#endif
