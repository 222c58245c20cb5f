#include <mfnres.h>

#include "compat.h"
#include "methods.h"

static PetscErrorCode AddCounts(MFN mfn, Work *work)
{
  PetscInt steps, products;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_PRODUCTS, &products));
  work->steps += steps;
  work->products += products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithMFN(const Problem *problem, Vec x, Work *work)
{
  MFN                mfn;
  FN                 function;
  MFNConvergedReason reason;
  PetscBool          from_slepc;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PetscObjectComm((PetscObject)x), &mfn));
  PetscCall(MFNSetOperator(mfn, problem->A));
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, problem->time / (PetscReal)problem->solves, 1));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mfn, &from_slepc, MFNKRYLOV, MFNEXPOKIT, ""));

  work->converged = PETSC_TRUE;
  for (PetscInt solve = 0; solve < problem->solves && work->converged; solve++) {
    PetscCall(MFNSolve(mfn, problem->solves == 1 ? problem->b : x, x));
    PetscCall(MFNGetConvergedReason(mfn, &reason));
    work->converged = (PetscBool)(reason > 0);
    if (!from_slepc) PetscCall(AddCounts(mfn, work));
  }
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}
