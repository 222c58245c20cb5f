#include "register.h"

PetscErrorCode TSCreate_Exponential(TS ts)
{
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP, "This type is not implemented");
}
