#include "step.h"

#if defined(__x86_64__)
  #define PACK_REALS 4
  #include "step_template.h"

__attribute__((target("avx2,fma"))) void StepAVX2(const Slices *slices, const Step *step, PetscInt first, PetscInt end)
{
  StepSlices(slices, step, first, end);
}
#endif
