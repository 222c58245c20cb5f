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

typedef struct {
  Mat A;
  KSP mass;
  Vec product;
} Quotient;

static PetscErrorCode MultiplyQuotient(Mat shell, Vec x, Vec y)
{
  Quotient *quotient;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &quotient));
  PetscCall(MatMult(quotient->A, x, quotient->product));
  PetscCall(KSPSolve(quotient->mass, quotient->product, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc's types take no mass matrix, so they get M^-1 A as a shell, whose solver the -ksp_ and -pc_ options choose. */
static PetscErrorCode SetQuotient(const Problem *problem, MFN mfn, Quotient *quotient)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscInt rows;
  Mat      shell;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &quotient->product));
  PetscCall(KSPCreate(comm, &quotient->mass));
  PetscCall(KSPSetOperators(quotient->mass, problem->M, problem->M));
  PetscCall(KSPSetFromOptions(quotient->mass));
  PetscCall(VecGetLocalSize(problem->b, &rows));
  PetscCall(MatCreateShell(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, quotient, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (ShellOperation)MultiplyQuotient));
  PetscCall(MFNSetOperator(mfn, shell));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithMFN(const Problem *problem, Vec x, Work *work)
{
  Quotient           quotient = {.A = problem->A};
  MFN                mfn;
  MFNConvergedReason reason;
  PetscBool          from_slepc;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateMFN(problem, &mfn));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mfn, &from_slepc, MFNKRYLOV, MFNEXPOKIT, ""));
  if (problem->M) PetscCall(from_slepc ? SetQuotient(problem, mfn, &quotient) : MFNResSetMassMatrix(mfn, problem->M));

  work->converged = PETSC_TRUE;
  for (PetscInt solve = 0; solve < problem->solves && work->converged; solve++) {
    PetscCall(MFNSolve(mfn, problem->solves == 1 ? problem->b : x, x));
    PetscCall(MFNGetConvergedReason(mfn, &reason));
    work->converged = (PetscBool)(reason > 0);
    if (!from_slepc) PetscCall(WorkAddCounts(mfn, work));
  }
  PetscCall(MFNDestroy(&mfn));
  PetscCall(KSPDestroy(&quotient.mass));
  PetscCall(VecDestroy(&quotient.product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
