/* b is split into rough columns, which are solved for and added up again, so that one reference checks them all. */
#include <mfnres.h>

#include "sys/compat.h"
#include "methods.h"

static PetscErrorCode SplitIntoColumns(Vec b, PetscInt columns, Mat *B)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)b);
  PetscRandom    random;
  PetscInt       rows;
  Vec            rest, column;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(b, &rows));
  PetscCall(MatCreateDense(comm, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, B));
  PetscCall(PetscRandomCreate(comm, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(VecDuplicate(b, &rest));
  PetscCall(VecCopy(b, rest));
  for (PetscInt j = 0; j < columns; j++) {
    PetscCall(MatDenseGetColumnVec(*B, j, &column));
    PetscCall(j + 1 < columns ? VecSetRandom(column, random) : VecSet(column, 0.5));
    PetscCall(VecPointwiseMult(column, column, rest));
    PetscCall(VecScale(column, 2.0 / (PetscReal)(columns - j)));
    PetscCall(VecAXPY(rest, -1, column));
    PetscCall(MatDenseRestoreColumnVec(*B, j, &column));
  }
  PetscCall(VecDestroy(&rest));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TallyColumns(MFN mfn, Work *work)
{
  MFNConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  if (reason <= 0) work->converged = PETSC_FALSE;
  PetscCall(WorkAddCounts(mfn, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithColumns(const Problem *problem, Vec x, Work *work)
{
  PetscInt  columns    = 16;
  PetscBool one_by_one = PETSC_FALSE;
  MFN       mfn;
  Mat       B;
  Vec       column;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-columns", &columns, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-one_by_one", &one_by_one, NULL));
  PetscCall(SplitIntoColumns(problem->b, columns, &B));
  PetscCall(ProblemCreateMFN(problem, &mfn));
  work->converged = PETSC_TRUE;
  if (!one_by_one) {
    PetscCall(MFNResMatSolve(mfn, B, B));
    PetscCall(TallyColumns(mfn, work));
  }
  PetscCall(VecZeroEntries(x));
  for (PetscInt j = 0; j < columns; j++) {
    PetscCall(MatDenseGetColumnVec(B, j, &column));
    if (one_by_one) {
      PetscCall(MFNSolve(mfn, column, column));
      PetscCall(TallyColumns(mfn, work));
    }
    PetscCall(VecAXPY(x, 1, column));
    PetscCall(MatDenseRestoreColumnVec(B, j, &column));
  }
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
