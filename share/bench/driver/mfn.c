#include <mfnres.h>

#include "sys/compat.h"
#include "methods.h"

PetscErrorCode WorkAddCounts(MFN mfn, Work *work)
{
  PetscInt steps, products;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_PRODUCTS, &products));
  work->steps += steps;
  work->products += products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateMFN(const Problem *problem, MFN *mfn)
{
  FN function;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PetscObjectComm((PetscObject)problem->A), mfn));
  PetscCall(MFNSetOperator(*mfn, problem->A));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, problem->time / (PetscReal)problem->solves, 1));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithMFN(const Problem *problem, Vec x, Work *work)
{
  MFN                mfn;
  MFNConvergedReason reason;
  PetscBool          from_slepc;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMFN(problem, &mfn));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mfn, &from_slepc, MFNKRYLOV, MFNEXPOKIT, ""));

  work->converged = PETSC_TRUE;
  for (PetscInt solve = 0; solve < problem->solves && work->converged; solve++) {
    PetscCall(MFNSolve(mfn, problem->solves == 1 ? problem->b : x, x));
    PetscCall(MFNGetConvergedReason(mfn, &reason));
    work->converged = (PetscBool)(reason > 0);
    if (!from_slepc) PetscCall(WorkAddCounts(mfn, work));
  }
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}
