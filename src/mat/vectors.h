/* Vector operations that PETSc lacks. */
#ifndef MFNRES_VECTORS_H
#define MFNRES_VECTORS_H

#include "sys/buffer.h"
#include <stdint.h>

PetscErrorCode VectorIsOnHost(Vec vector, PetscBool *on_host);
PetscErrorCode VectorSafeNorm(Vec vector, PetscReal *norm);
PetscErrorCode VectorDots(Vec vector, PetscInt count, const Vec others[], PetscScalar products[]);
PetscErrorCode VectorScaledCopy(PetscScalar factor, Vec from, Vec to);
PetscErrorCode VectorFillPseudoRandom(Vec vector, PetscInt stream);
PetscErrorCode VectorFillRandomUnit(Vec vector, PetscInt stream);
PetscErrorCode VectorRepeat(Vec single, Vec like, Vec *repeated);
PetscErrorCode VectorSetLocal(const PetscScalar entries[], Vec vector);
PetscErrorCode VectorGather(Vec vector, Buffer *scratch, PetscScalar whole[]);
PetscErrorCode VectorScatter(const PetscScalar whole[], Vec vector);

/* Depends on the global index alone, so it is the same on any number of ranks. Never near zero, so that no unknown is left out. */
static inline PetscReal PseudoRandomEntry(PetscInt index, PetscInt size, PetscInt stream)
{
  uint64_t bits = ((uint64_t)index + 1 + ((uint64_t)stream << 48)) * UINT64_C(0x9E3779B97F4A7C15);

  for (int round = 0; round < 2; round++) bits = (bits ^ bits >> 29) * UINT64_C(0xD6E8FEB86659FD93);
  return (bits >> 63 ? -1 : 1) * (0.5 + 0x1p-32 * (double)(bits >> 31 & UINT32_MAX)) * (1 / __builtin_sqrt((double)size));
}

#endif
