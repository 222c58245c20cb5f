/* The library's sparse LU recovers a known solution, on graphs that strain its ordering. */
#include "projected/dense.h"
#include "support/cases.h"

typedef enum {
  GRAPH_MESH,
  GRAPH_CUBE,
  GRAPH_HUB,
  GRAPH_ISLANDS,
  GRAPH_ONE_WAY,
  GRAPH_SCATTERED,
  GRAPH_FULL
} Graph;

typedef struct {
  const char *name;
  Graph       graph;
  PetscInt    n;
} Job;

static PetscBool IsEdge(Graph graph, PetscInt i, PetscInt j)
{
  const PetscInt gap = PetscAbsInt(i - j);

  switch (graph) {
  case GRAPH_MESH:
    return (PetscBool)(gap == 1 || gap == 40);
  case GRAPH_CUBE:
    return (PetscBool)(gap == 1 || gap == 11 || gap == 121);
  case GRAPH_HUB:
    return (PetscBool)(gap == 1 || i == 7 || j == 7);
  case GRAPH_ISLANDS:
    return (PetscBool)(i % 9 && i % 9 == j % 9 && gap <= 27);
  case GRAPH_ONE_WAY:
    return (PetscBool)(j == i + 1 || j == i / 2);
  case GRAPH_SCATTERED:
    return (PetscBool)((i * i + 31 * j * j + i * j) % 211 == 0);
  default:
    return PETSC_TRUE;
  }
}

static PetscErrorCode CreateMatrix(const Job *job, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, job->n, job->n, job->n, NULL, job->n, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscReal dominant = 1;

    for (PetscInt j = 0; j < job->n; j++) {
      const PetscScalar entry = PetscSinScalar((PetscReal)(3 * i + j) + (PetscScalar)IMAGINARY_UNIT);

      if (j == i || !IsEdge(job->graph, i, j)) continue;
      dominant += PetscAbsScalar(entry);
      PetscCall(MatSetValue(*A, i, j, entry, INSERT_VALUES));
    }
    PetscCall(MatSetValue(*A, i, i, dominant, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every third unknown is in units 1e15 times larger. */
static PetscErrorCode CreateUnits(Vec like, Vec *units)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(like, units));
  PetscCall(VecGetOwnershipRange(like, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(*units, i, i % 3 ? 1e-4 : 1e11, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*units));
  PetscCall(VecAssemblyEnd(*units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second round refactors on the old analysis, with rows and columns in unlike units. Each unknown must be as accurate as before. */
static PetscErrorCode Recovers(const void *context)
{
  Mat A;
  Vec known, load, x, units;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mfnres"));
  PetscCall(CreateMatrix(context, &A));
  PetscCall(MatCreateVecs(A, &known, &load));
  PetscCall(VecDuplicate(known, &x));
  PetscCall(VecSetRandom(known, NULL));
  PetscCall(CreateUnits(known, &units));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  for (int round = 0; round < 2; round++) {
    PetscReal error;

    PetscCall(MatMult(A, known, load));
    PetscCall(KSPSolve(ksp, load, x));
    PetscCall(VecAXPY(x, -1, known));
    if (round) PetscCall(VecPointwiseMult(x, x, units));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    Expect(error < 1e-13, "error %g in round %d", (double)error, round);
    PetscCall(MatShift(A, 1));
    PetscCall(MatDiagonalScale(A, units, units));
    PetscCall(VecPointwiseDivide(known, known, units));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&units));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&load));
  PetscCall(VecDestroy(&known));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Job jobs[] = {
    {"mesh", GRAPH_MESH, 1600},      {"cube", GRAPH_CUBE, 1331},          {"hub", GRAPH_HUB, 600},   {"islands", GRAPH_ISLANDS, 700},
    {"one-way", GRAPH_ONE_WAY, 800}, {"scattered", GRAPH_SCATTERED, 900}, {"full", GRAPH_FULL, 150}, {"one-unknown", GRAPH_FULL, 1},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Recovers, &jobs[i], "%s", jobs[i].name));
  return CasesFinalize();
}
