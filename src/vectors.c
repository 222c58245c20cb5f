#include "vectors.h"
#include <petsc/private/petscimpl.h>
#include <stdint.h>

PetscErrorCode VectorIsOnHost(Vec vector, PetscBool *on_host)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)vector, on_host, VECSEQ, VECMPI, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norm, also where its square overflows or underflows. */
PetscErrorCode VectorSafeNorm(Vec vector, PetscReal *norm)
{
  PetscReal largest, unit;
  Vec       scaled;

  PetscFunctionBegin;
  PetscCall(VecNorm(vector, NORM_2, norm));
  if (isnan(*norm) || (*norm > 1e-140 && *norm < 1e140)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectStateIncrease((PetscObject)vector)); /* or PETSc would remember the wrong norm */
  PetscCall(VecNorm(vector, NORM_INFINITY, &largest));
  if (largest == 0 || !isfinite(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  unit = PetscMax(largest, DBL_MIN);
  PetscCall(VecDuplicate(vector, &scaled));
  PetscCall(VecAXPBY(scaled, 1 / unit, 0, vector));
  PetscCall(VecNorm(scaled, NORM_2, norm));
  *norm *= unit;
  PetscCall(VecDestroy(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = factor*from, in one pass and without reading `to`. */
PetscErrorCode VectorScaledCopy(PetscScalar factor, Vec from, Vec to)
{
  PetscBool on_host;

  PetscFunctionBegin;
  PetscCall(VectorIsOnHost(to, &on_host));
  if (on_host) PetscCall(VecAXPBY(to, factor, 0, from));
  else {
    PetscCall(VecCopy(from, to));
    PetscCall(VecScale(to, factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A unit vector, the same on any number of ranks. */
PetscErrorCode VectorFillPseudoRandom(Vec vector)
{
  PetscScalar *entry;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entry));
  for (PetscInt i = first; i < last; i++) {
    uint64_t bits = ((uint64_t)i + 1) * UINT64_C(0x9E3779B97F4A7C15);

    for (int round = 0; round < 2; round++) bits = (bits ^ bits >> 29) * UINT64_C(0xD6E8FEB86659FD93);
    entry[i - first] = (bits >> 63 ? -1 : 1) * (0.5 + ldexp((double)(bits >> 31 & UINT32_MAX), -32));
  }
  PetscCall(VecRestoreArray(vector, &entry));
  PetscCall(VecNormalize(vector, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
