/* The library's ILU and BiCGStab, against PETSc's ILU and against known solutions. RANKS: 1 2 3 */
#include "direct/whole.h"
#include "iterative/types.h"
#include "mat/vectors.h"
#include "support/cases.h"
#include <unistd.h>

typedef enum {
  STENCIL,
  SCATTERED,
  BLOCKS,
  HUB
} Pattern;

typedef struct {
  const char *name;
  Pattern     pattern;
} Sample;

enum {
  SIZE       = 403,
  NEIGHBOURS = 6
};

/* Or a negative number */
static PetscInt Neighbour(Pattern pattern, PetscInt size, PetscInt i, PetscInt k)
{
  static const PetscInt stencil[NEIGHBOURS] = {-63, -9, -1, 1, 9, 63};
  const PetscInt        column[]            = {[STENCIL]   = i + stencil[k],
                                               [SCATTERED] = i + (i * i + 7 * k * k + 3 * k) % 41 - 20,
                                               [BLOCKS]    = i / 5 * 5 + k,
                                               [HUB]       = k ? i + 2 * k - 7 : 0};

  return column[pattern] < size && column[pattern] != i ? column[pattern] : -1;
}

/* Unsymmetric, complex where it can be, and diagonally dominant. */
static PetscErrorCode CreateMatrix(Pattern pattern, PetscInt size, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, PetscMin(size, 8), NULL, 8, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatSetValue(*A, i, i, 1.5 * NEIGHBOURS, ADD_VALUES));
    for (PetscInt k = 0; k < NEIGHBOURS; k++) {
      const PetscScalar value = (PetscScalar)PetscCMPLX(-1 + PetscSinReal((PetscReal)(i + 3 * k)) / 3, PetscCosReal((PetscReal)i) / 4);

      PetscCall(MatSetValue(*A, i, Neighbour(pattern, size, i, k), value, ADD_VALUES));
    }
    if (pattern == HUB) PetscCall(MatSetValue(*A, 0, i, -1 / (PetscReal)size, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, KSPType method, PCType preconditioner, KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, method));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscCall(PCSetType(*pc, preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectNear(Vec expected, Vec x, PetscReal tolerance)
{
  PetscReal error, norm;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(x, -1, expected));
  PetscCall(VecNorm(x, NORM_2, &error));
  PetscCall(VecNorm(expected, NORM_2, &norm));
  Expect(error <= tolerance * norm, "a relative error of %g", (double)(error / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also for every number of rows that a last slice can have, and for none. What the result held before must not matter. */
static PetscErrorCode FactorsAgree(const void *context)
{
  const Sample *sample = context;

  PetscFunctionBeginUser;
  for (PetscInt size = 1; size <= SIZE; size = size == 9 ? SIZE - 3 : size + 1) {
    KSP ksp[2];
    PC  pc;
    Mat A;
    Vec rhs, x[2];

    PetscCall(CreateMatrix(sample->pattern, size, &A));
    PetscCall(MatCreateVecs(A, &rhs, NULL));
    PetscCall(VectorFillPseudoRandom(rhs, 0));
    for (int k = 0; k < 2; k++) {
      PetscCall(CreateSolver(A, KSPPREONLY, k ? PCMFNRESILU : PCBJACOBI, &ksp[k], &pc));
      if (k) RelaxedILUKeepPivots(pc);
      PetscCall(KSPSetUp(ksp[k]));
      PetscCall(VecDuplicate(rhs, &x[k]));
      PetscCall(VecSet(x[k], 1e300));
      PetscCall(PCApply(pc, rhs, x[k]));
    }
    PetscCall(ExpectNear(x[0], x[1], 1e-6));
    for (int k = 0; k < 2; k++) PetscCall(KSPDestroy(&ksp[k]));
    for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
    PetscCall(VecDestroy(&rhs));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors in single precision set no limit on the accuracy. The second solve starts from a guess. */
static PetscErrorCode Solves(const void *context)
{
  const Sample *sample = context;
  KSP           ksp;
  PC            pc;
  Mat           A;
  Vec           exact, rhs, x;
  PetscInt      iterations;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(sample->pattern, SIZE, &A));
  PetscCall(MatCreateVecs(A, &exact, &rhs));
  PetscCall(VecDuplicate(exact, &x));
  PetscCall(VectorFillPseudoRandom(exact, 0));
  PetscCall(MatMult(A, exact, rhs));
  PetscCall(CreateSolver(A, KSPMFNRESBCGS, PCMFNRESILU, &ksp, &pc));
  PetscCall(KSPSetTolerances(ksp, 1e-13, 0, PETSC_DEFAULT, 100));
  for (int round = 0; round < 2; round++) {
    PetscCall(VecSet(x, 0.01));
    PetscCall(KSPSetInitialGuessNonzero(ksp, (PetscBool)round));
    PetscCall(KSPSolve(ksp, rhs, x));
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    Expect(iterations <= 30, "%d iterations", (int)iterations);
    PetscCall(ExpectNear(exact, x, 1e-12));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&rhs));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank hears of a zero pivot on one. */
static PetscErrorCode FailsTogether(PETSC_UNUSED const void *context)
{
  PCFailedReason reason;
  KSP            ksp;
  PC             pc;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(STENCIL, SIZE, &A));
  PetscCall(MatSetOption(A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatZeroRows(A, 1, (PetscInt[]){0}, 0, NULL, NULL));
  PetscCall(CreateSolver(A, KSPMFNRESBCGS, PCMFNRESILU, &ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCGetFailedReason(pc, &reason));
  Expect(reason == PC_FACTOR_NUMERIC_ZEROPIVOT, "the reason is %d", (int)reason);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks of a test share one node. */
static PetscErrorCode RanksShareMemory(PETSC_UNUSED const void *context)
{
  const PetscReal physical = (PetscReal)sysconf(_SC_PHYS_PAGES) * (PetscReal)sysconf(_SC_PAGESIZE);
  PetscMPIInt     ranks;
  PetscBool       little, much;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MemoryIsAvailable(PETSC_COMM_WORLD, 1e6, &little));
  PetscCall(MemoryIsAvailable(PETSC_COMM_WORLD, 1.01 * physical / ranks, &much));
  Expect(little && !much, "room for a megabyte: %d; for more than the node has: %d", (int)little, (int)much);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Sample samples[] = {{"stencil", STENCIL}, {"scattered", SCATTERED}, {"blocks", BLOCKS}, {"hub", HUB}};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(samples); i++) PetscCall(CaseRun(FactorsAgree, &samples[i], "factors/%s", samples[i].name));
  for (size_t i = 0; i < LENGTH(samples); i++) PetscCall(CaseRun(Solves, &samples[i], "solves/%s", samples[i].name));
  PetscCall(CaseRun(FailsTogether, NULL, "zero-pivot"));
  PetscCall(CaseRun(RanksShareMemory, NULL, "memory-of-a-node"));
  return CasesFinalize();
}
