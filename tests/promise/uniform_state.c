/* A uniform state on a ring is an eigenvector, so a Krylov basis never sees how large the terms of its products are. RANKS: 1 2 */
#include "support/shell.h"
#include "support/trial.h"

#define POINTS 50

typedef struct {
  PetscReal size;      /* of the couplings */
  PetscReal unreached; /* the rate of one more unknown, which starts at zero */
  PetscReal tolerance;
  PetscBool is_shell;
} Ring;

static PetscErrorCode Solve(Ring ring, PetscBool *has_converged)
{
  const PetscReal    behind = 0.37 * ring.size, ahead = 0.91 * ring.size, own = -(behind + ahead) - 0.3;
  const PetscScalar  row[] = {behind, own, ahead};
  ProductCounter     counter;
  MFNConvergedReason reason;
  PetscInt           first, last;
  PetscReal          error;
  Mat                A, shell;
  Vec                b, x;
  MFN                mfn;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, POINTS + 1, POINTS + 1, 3, NULL, 2, NULL, &A));
  PetscCall(MatCreateVecs(A, &b, &x));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt columns[] = {(i + POINTS - 1) % POINTS, i, (i + 1) % POINTS};

    PetscCall(i < POINTS ? MatSetValues(A, 1, &i, 3, columns, row, INSERT_VALUES) : MatSetValue(A, i, i, -ring.unreached, INSERT_VALUES));
    PetscCall(VecSetValue(b, i, i < POINTS, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  PetscCall(MFNSetOperator(mfn, ring.is_shell ? shell : A));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetTolerances(mfn, ring.tolerance, 40));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(MFNSolve(mfn, b, x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  /* In this order both sums are exact, as each pair is within a factor of 2. */
  PetscCall(VecAXPY(x, -PetscExpReal((own + ahead) + behind), b));
  PetscCall(VecNorm(x, NORM_2, &error));
  error /= PetscSqrtReal(POINTS);
  *has_converged = (PetscBool)(reason > 0);
  Expect(reason < 0 || error <= ring.tolerance, "size %g: error %.2e, tolerance %.2e", (double)ring.size, (double)error,
         (double)ring.tolerance);
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of a row is rounded by eps times its terms. Below that the solve may refuse, and well above it must not. */
static PetscErrorCode RoundingIsCounted(const void *context)
{
  const PetscBool is_shell = *(const PetscBool *)context;
  PetscBool       has_converged;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial -mfn_dissipative"));
  for (int k = 0; k < 30; k++) {
    const PetscReal size = 3e3 * PetscPowRealInt(1.2, k);

    PetscCall(Solve((Ring){size, 0, PETSC_MACHINE_EPSILON * size / 50, is_shell}, &has_converged));
    PetscCall(Solve((Ring){size, 0, PETSC_MACHINE_EPSILON * size * 50, is_shell}, &has_converged));
    Expect(has_converged, "size %g is refused", (double)size);
  }
  PetscCall(Solve((Ring){10, 1e14, 1e-10, is_shell}, &has_converged));
  Expect(has_converged, "a large entry that multiplies only zero makes it refuse");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRun(RoundingIsCounted, &(PetscBool){PETSC_FALSE}, "entries"));
  PetscCall(CaseRun(RoundingIsCounted, &(PetscBool){PETSC_TRUE}, "shell"));
  return CasesFinalize();
}
