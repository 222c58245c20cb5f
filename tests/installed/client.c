/* A user's program, for the install test. With LINKED it uses MFNRes by name; without, it knows only SLEPc. */
#if defined(LINKED)
  #include <mfnres.h>
#else
  #include <slepcmfn.h>
#endif

/* Prints the sum of exp(A) b, for A = diag(0, -1, -2, ...) and b all ones. */
int main(int argc, char **argv)
{
  const PetscInt rows = 100;
  PetscInt       first, end;
  PetscScalar    sum;
  Mat            A;
  Vec            x;
  MFN            mfn;
  FN             function;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 1, NULL, 0, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) PetscCall(MatSetValue(A, row, row, -(PetscReal)row, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecSet(x, 1));

  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
#if defined(LINKED)
  PetscCall(MFNResInitializePackage());
  PetscCall(MFNSetType(mfn, MFNKRYLOVRICHARDSON));
#endif
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(MFNSolve(mfn, x, x));
  PetscCall(VecSum(x, &sum));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Sum: %.14e\n", (double)PetscRealPart(sum)));

  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
