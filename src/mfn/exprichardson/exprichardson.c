#include "mfn/common/solver.h"

PetscErrorCode MFNCreate_ExpRichardson(MFN mfn)
{
  SETERRQ(PetscObjectComm((PetscObject)mfn), PETSC_ERR_SUP, "This type is not implemented");
}
