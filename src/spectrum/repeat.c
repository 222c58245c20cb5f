/* An operator that repeats another on interlaced vectors has the same spectrum and the same growth. */
#include "spectrum.h"

static PetscErrorCode RepeatEntries(Vec single, Vec like, Vec *repeated)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           rows, length;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, repeated));
  PetscCall(VecGetLocalSize(single, &rows));
  PetscCall(VecGetLocalSize(like, &length));
  PetscCall(VecGetArrayRead(single, &from));
  PetscCall(VecGetArrayWrite(*repeated, &to));
  for (PetscInt i = 0, copies = rows ? length / rows : 0; i < rows; i++)
    for (PetscInt j = 0; j < copies; j++) to[i * copies + j] = from[i];
  PetscCall(VecRestoreArrayWrite(*repeated, &to));
  PetscCall(VecRestoreArrayRead(single, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The operator is up to date. */
PetscErrorCode SpectrumRepeat(const Spectrum *original, Operator *op, Spectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(spectrum));
  *spectrum         = *original;
  spectrum->mask    = NULL;
  spectrum->arnoldi = (Arnoldi){0};
  spectrum->work    = (Columns){0};
  if (original->mask) PetscCall(SpectrumRestrict(spectrum, NULL));
  spectrum->made_for.version = op->version;
  spectrum->made_for.phase   = op->phase;
  if (original->scaling) PetscCall(RepeatEntries(original->scaling, op->like, &spectrum->scaling));
  PetscCall(MetricSet(&op->metric, spectrum->scaling, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
