#include "child.h"
#include <petsc/private/kspimpl.h>

PetscErrorCode ChildKSPFollowPrefix(PetscObject owner, const char prefix[], KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPSetOptionsPrefix(ksp, owner->prefix));
  PetscCall(KSPAppendOptionsPrefix(ksp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChildKSPCreate(PetscObject owner, const char prefix[], KSP *ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(owner), ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, owner->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, owner->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, owner, 1));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)pc, owner, 1));
  PetscCall(ChildKSPFollowPrefix(owner, prefix, *ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling and factoring in place are switched off: they change how a system is stored, and not what its solution is. */
PetscErrorCode ChildKSPSetUp(KSP ksp, Mat matrix, Mat preconditioning)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPSetDiagonalScale(ksp, PETSC_FALSE));
  PetscCall(PCFactorSetUseInPlace(pc, PETSC_FALSE));
  ksp->dmActive = 0; /* a DM gives only the mesh */
  PetscCall(KSPSetOperators(ksp, matrix, preconditioning));
  /* PETSc would hold an earlier failure against the new matrices. */
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(KSPSetUp(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChildKSPSolve(KSP ksp, Vec rhs, Vec spare, Vec x)
{
  PetscFunctionBegin;
  PetscCall(KSPSetDiagonalScale(ksp, PETSC_FALSE)); /* the options may have been read again since the set-up */
  PetscCall(VecCopy(rhs, spare));
  if (!ksp->guess_zero) PetscCall(VecZeroEntries(x));
  CallOnEmptyStack(KSPSolve(ksp, spare, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
