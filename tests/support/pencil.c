#include "pencil.h"

#define TOLERANCE 1e-8

PetscErrorCode PencilMatrix(PetscInt n, PencilEntryFn *entry, Mat *matrix)
{
  PetscInt pairs = PETSC_DECIDE, all_pairs = n / 2, first, last;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &pairs, &all_pairs));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2 * pairs, 2 * pairs, n, n, 5, NULL, 4, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    for (PetscInt k = n + i - 2; k <= n + i + 2; k++)
      if (entry(i, k % n) != 0) PetscCall(MatSetValue(*matrix, i, k % n, entry(i, k % n), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilMatrixOfRows(PetscInt n, PencilRowFn *add_row, const void *context, Mat *matrix)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 16, NULL, 16, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(add_row(*matrix, i, context));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilFill(Vec vector, PencilValueFn *value, const void *context)
{
  PetscScalar *entries;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entries));
  for (PetscInt i = first; i < last; i++) entries[i - first] = value(i, context);
  PetscCall(VecRestoreArray(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Rough(PetscInt row, PETSC_UNUSED const void *context)
{
  return 1 + PetscSinReal((PetscReal)row * (PetscReal)row);
}

PetscErrorCode PencilCreate(Mat A, Mat M, PetscReal t, const char options[], Pencil *pencil)
{
  FN fn;

  PetscFunctionBeginUser;
  *pencil = (Pencil){.A = A, .M = M};
  PetscCall(CaseAddOptions(options));
  PetscCall(MatCreateVecs(A, &pencil->b, &pencil->x));
  PetscCall(VecDuplicate(pencil->b, &pencil->exact));
  PetscCall(PencilFill(pencil->b, Rough, NULL));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &pencil->mfn));
  PetscCall(MFNSetType(pencil->mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNSetOperator(pencil->mfn, A));
  PetscCall(MFNGetFN(pencil->mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(FNSetScale(fn, t, 1));
  PetscCall(MFNSetTolerances(pencil->mfn, TOLERANCE, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(pencil->mfn));
  PetscCall(MFNResSetMassMatrix(pencil->mfn, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilDestroy(Pencil *pencil)
{
  PetscFunctionBeginUser;
  PetscCall(MFNDestroy(&pencil->mfn));
  PetscCall(MatDestroy(&pencil->A));
  PetscCall(MatDestroy(&pencil->M));
  PetscCall(VecDestroy(&pencil->b));
  PetscCall(VecDestroy(&pencil->x));
  PetscCall(VecDestroy(&pencil->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilSolve(Pencil *pencil)
{
  MFNConvergedReason reason;
  PetscReal          tolerance, error, start, end;

  PetscFunctionBeginUser;
  PetscCall(MFNSolve(pencil->mfn, pencil->b, pencil->x));
  PetscCall(MFNGetConvergedReason(pencil->mfn, &reason));
  PetscCall(VecAXPY(pencil->x, -1, pencil->exact));
  PetscCall(VecNorm(pencil->x, NORM_2, &error));
  PetscCall(VecNorm(pencil->b, NORM_2, &start));
  PetscCall(VecNorm(pencil->exact, NORM_2, &end));
  error /= PetscMax(start, end);
  PetscCall(MFNGetTolerances(pencil->mfn, &tolerance, NULL));
  Expect(reason > 0 && error <= tolerance, "reason %d, error %g", (int)reason, (double)error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilExpectRefusal(Pencil *pencil, const char words[])
{
  MFNConvergedReason reason;
  const char        *failure;

  PetscFunctionBeginUser;
  PetscCall(MFNSolve(pencil->mfn, pencil->b, pencil->x));
  PetscCall(MFNGetConvergedReason(pencil->mfn, &reason));
  PetscCall(MFNResGetFailure(pencil->mfn, &failure));
  Expect(reason < 0 && strstr(failure, words), "reason %d: %s", (int)reason, failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilExpectView(const Pencil *pencil, const char words[], PetscBool present)
{
  char        text[16384] = "";
  FILE       *file        = fmemopen(text, sizeof(text) - 1, "w");
  PetscViewer viewer;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(MFNView(pencil->mfn, viewer));
  PetscCall(PetscViewerASCIISetFILE(viewer, PETSC_STDOUT));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCheck(!fclose(file), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot close the view");
  Expect(rank || !strstr(text, words) == !present, "the view %s '%s'", present ? "lacks" : "has", words);
  PetscFunctionReturn(PETSC_SUCCESS);
}
