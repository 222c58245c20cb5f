#include "draw.h"

/* SplitMix64, because consecutive seeds must give unrelated streams. */
PetscReal DrawUniform(Stream *stream, PetscReal low, PetscReal high)
{
  uint64_t bits = stream->state += UINT64_C(0x9e3779b97f4a7c15);

  bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
  bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
  return low + (high - low) * ldexp((double)((bits ^ (bits >> 31)) >> 11), -53);
}

PetscReal DrawLogarithmic(Stream *stream, PetscReal low, PetscReal high)
{
  return low * PetscPowReal(high / low, DrawUniform(stream, 0, 1));
}

PetscInt DrawInteger(Stream *stream, PetscInt first, PetscInt last)
{
  return first + (PetscInt)DrawUniform(stream, 0, (PetscReal)(last - first + 1));
}

PetscBool DrawChance(Stream *stream, PetscReal probability)
{
  return (PetscBool)(DrawUniform(stream, 0, 1) < probability);
}

PetscScalar DrawScalar(Stream *stream)
{
  PetscScalar value = DrawUniform(stream, -1, 1);

#if defined(PETSC_USE_COMPLEX)
  value += PETSC_i * DrawUniform(stream, -1, 1);
#endif
  return value;
}

PetscScalar DrawPhase(Stream *stream)
{
  const PetscScalar value = DrawScalar(stream);

  return value / PetscAbsScalar(value);
}
