#include "aligned.h"
#include <stdint.h>

PetscErrorCode AlignedAllocateBytes(size_t bytes, char **owner, void **items)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(bytes + CACHE_LINE, owner));
  *items = *owner + CACHE_LINE - (uintptr_t)*owner % CACHE_LINE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
