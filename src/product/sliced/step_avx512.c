#include "step.h"

#if defined(__x86_64__)
  #define PACK_REALS 8
  #include "step_template.h"

__attribute__((target("avx512f"))) void StepAVX512(const Slices *slices, const Step *step, PetscInt first, PetscInt end)
{
  StepSlices(slices, step, first, end);
}
#endif
