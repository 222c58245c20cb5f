/* One step of a recurrence on a range of slices. */
#ifndef MFNRES_STEP_H
#define MFNRES_STEP_H

#include "slices.h"

/*
   result += last_weight*last + before_weight*before and next = scale*A*x + shift*last + sign*before, where `before` is what `next`
   held. It is not read if both its factors are zero. `result` may be NULL, and then `last` too.
*/
typedef struct {
  const PetscScalar *x, *last;
  PetscScalar       *next, *result;
  PetscScalar        scale, shift, last_weight, before_weight;
  PetscReal          sign;
  PetscInt           vectors; /* in each array, row by row: 1 or LANES */
} Step;

typedef void StepKernel(const Slices *slices, const Step *step, PetscInt first, PetscInt end);

StepKernel StepPortable, StepAVX2, StepAVX512;

/* The kernel for the widest vectors, of at most this many bits, that the processor has. */
static inline StepKernel *StepChooseKernel(PETSC_UNUSED int bits)
{
#if defined(__x86_64__)
  if (bits >= 512 && __builtin_cpu_supports("avx512f")) return StepAVX512;
  if (bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return StepAVX2;
#endif
  return StepPortable;
}

#endif
