/* Large arrays on huge pages: touching fresh ordinary pages can cost more than the arithmetic done in them. */
#ifndef MFNRES_PAGES_H
#define MFNRES_PAGES_H

#include "compat.h"

enum {
  CACHE_LINE = 64
};

/* Points *items at `count` uninitialised items, aligned to a cache line. PetscFree(*owner) releases them. */
#define LargeAllocate(count, owner, items) LargeAllocateBytes((size_t)(count) * sizeof(**(items)), owner, (void **)(items))

PetscErrorCode LargeAllocateBytes(size_t bytes, char **owner, void **items);

#endif
