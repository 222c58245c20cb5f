#include "pages.h"
#include <stdint.h>
#if defined(__linux__)
  #include <sys/mman.h>
#endif

#define HUGE_PAGE ((size_t)2 << 20)

PetscErrorCode LargeAllocateBytes(size_t bytes, char **owner, void **items)
{
  const size_t alignment = bytes >= HUGE_PAGE / 4 ? HUGE_PAGE : CACHE_LINE, padded = (bytes + alignment - 1) / alignment * alignment;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(padded + alignment, owner));
  *items = *owner + alignment - (uintptr_t)*owner % alignment;
#if defined(MADV_HUGEPAGE)
  /* Only a hint: ordinary pages serve if it is refused. */
  if (alignment == HUGE_PAGE) (void)madvise(*items, padded, MADV_HUGEPAGE);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}
