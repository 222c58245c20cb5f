#define PACK_REALS 2
#include "step_template.h"

void StepPortable(const Slices *slices, const Step *step, PetscInt first, PetscInt end)
{
  StepSlices(slices, step, first, end);
}
