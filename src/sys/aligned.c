#include "aligned.h"
#include <stdint.h>
#if defined(__linux__)
  #include <sys/mman.h>
#endif

enum {
  HUGE_PAGE = 2 << 20
};

/*
   Faults on small pages can take longer than filling an array does. The first pages stay small, for an array that is reserved
   at a limit and hardly used.
*/
void AdviseHugePages(PETSC_UNUSED void *array, PETSC_UNUSED size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t skipped = HUGE_PAGE / 2 + (HUGE_PAGE - ((uintptr_t)array + HUGE_PAGE / 2) % HUGE_PAGE) % HUGE_PAGE;

  if (bytes >= skipped + HUGE_PAGE) (void)madvise((char *)array + skipped, (bytes - skipped) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

PetscErrorCode AlignedAllocateBytes(size_t bytes, char **owner, void **items)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(bytes + CACHE_LINE, owner));
  *items = *owner + CACHE_LINE - (uintptr_t)*owner % CACHE_LINE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
