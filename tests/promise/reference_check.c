/* The dense reference against closed forms, since every other test leans on it. RANKS: 3 */
#include "support/reference.h"
#include "support/trial.h"

/* phi_k(z), by phi_{k+1}(z) = (phi_k(z) - 1/k!)/z */
static long double ScalarPhi(PetscInt k, long double z)
{
  long double value = expl(z), factorial = 1;

  for (PetscInt i = 0; i < k; i++) {
    value = (value - 1 / factorial) / z;
    factorial *= (long double)(i + 1);
  }
  return value;
}

static PetscErrorCode HeatEigenvector(const void *context)
{
  const PetscInt    n = 20, k = *(const PetscInt *)context;
  const long double alpha = 10, eigenvalue = 2 * cosl(3 * acosl(-1) / (long double)(n + 1)) - 2;
  PetscReal         error;
  Mat               A;
  Vec               b, x;

  PetscFunctionBeginUser;
  PetscCall(OperatorCreate(FAMILY_HEAT, n, LAYOUT_MIDDLE_EMPTY, &A));
  PetscCall(MatCreateVecs(A, &b, &x));
  PetscCall(StartFill(START_HEAT_EIGENVECTOR, b));
  PetscCall(ReferenceApply(A, PETSC_FALSE, (PetscReal)alpha, k, b, x));
  PetscCall(VecAXPY(x, -(PetscReal)ScalarPhi(k, alpha * eigenvalue), b));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  Expect(error <= 1e-15, "error %g", (double)error);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last column of the exponential holds Poisson weights, and its last row only the first of them. */
static PetscErrorCode JordanBlock(const void *context)
{
  const PetscBool transpose = *(const PetscBool *)context;
  PetscScalar     sum;
  Mat             A;
  Vec             b, x;

  PetscFunctionBeginUser;
  PetscCall(OperatorCreate(FAMILY_JORDAN, 3, LAYOUT_FIRST_EMPTY, &A));
  PetscCall(MatCreateVecs(A, &b, &x));
  PetscCall(StartFill(START_LAST_UNIT, b));
  PetscCall(ReferenceApply(A, transpose, 3, 0, b, x));
  PetscCall(VecSum(x, &sum));
  Expect(PetscAbsScalar(sum - PetscExpReal(-3) * (transpose ? 1 : 1 + 3 + 4.5)) <= 1e-15, "the entries sum to %g",
         (double)PetscRealPart(sum));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (PetscInt k = 0; k <= 4; k++) PetscCall(CaseRun(HeatEigenvector, &k, "heat-phi-%" PetscInt_FMT, k));
  PetscCall(CaseRun(JordanBlock, &(PetscBool){PETSC_FALSE}, "jordan"));
  PetscCall(CaseRun(JordanBlock, &(PetscBool){PETSC_TRUE}, "jordan-transpose"));
  PetscCall(CasesFinalize());
  return 0;
}
