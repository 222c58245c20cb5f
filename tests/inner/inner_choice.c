/* Which inner solver a large stiff problem gets, and what the solver is told of the problem. RANKS: 1 2 */
#include "support/pencil.h"
#include <petscdmda.h>
#include <sys/resource.h>
#include <unistd.h>

#define SAI "-mfn_type saiarnoldi "

typedef enum {
  NETWORK_POWER_LAW,
  NETWORK_HUB,
  NETWORK_TREE
} Shape;

typedef struct {
  const char *name;
  Shape       shape;
  PetscInt    n; /* enough for 200,000 entries, below which any matrix is analysed */
  PetscReal   t; /* long enough to reach equilibrium */
  const char *solver;
} Network;

/* The k-th of the earlier nodes that a node is joined to, or -1. Squaring a uniform number favours the first nodes by a power law. */
static PetscInt Neighbour(Shape shape, PetscInt node, PetscInt k)
{
  const PetscReal uniform = PetscAbsReal(fmod(1e4 * PetscSinReal((PetscReal)(3 * node + k)), 1));

  if (!node) return -1;
  if (shape == NETWORK_POWER_LAW) return (PetscInt)((PetscReal)node * uniform * uniform);
  if (shape == NETWORK_HUB) return k == 0 ? node - 1 : k == 1 ? 0 : -1;
  return k ? -1 : (node - 1) / 2;
}

static PetscErrorCode AddEdges(const Network *network, Mat A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = 3 * first; i < 3 * last; i++) {
    const PetscInt ends[] = {i / 3, Neighbour(network->shape, i / 3, i % 3)};

    if (ends[1] >= 0) PetscCall(MatSetValues(A, 2, ends, 2, ends, (PetscScalar[]){-1, 1, 1, -1}, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion on a connected graph ends at the mean. */
static PetscErrorCode OnNetwork(const void *context)
{
  const Network *network = context;
  Mat            matrix[2];
  Pencil         pencil;
  PetscScalar    sum;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreate(PETSC_COMM_WORLD, &matrix[k]));
    PetscCall(MatSetSizes(matrix[k], PETSC_DECIDE, PETSC_DECIDE, network->n, network->n));
    PetscCall(MatSetType(matrix[k], k ? MATAIJ : MATPREALLOCATOR));
    PetscCall(k ? MatPreallocatorPreallocate(matrix[0], PETSC_TRUE, matrix[1]) : MatSetUp(matrix[0]));
    PetscCall(AddEdges(network, matrix[k]));
  }
  PetscCall(MatDestroy(&matrix[0]));
  PetscCall(PencilCreate(matrix[1], NULL, network->t, SAI, &pencil));
  PetscCall(VecSum(pencil.b, &sum));
  PetscCall(VecSet(pencil.exact, sum / (PetscReal)network->n));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, network->solver, PETSC_TRUE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Heat in a box of side x side x height nodes with unit spacing, from two sine modes in each of the fields. */
static PetscErrorCode CreateBox(PetscInt side, PetscInt height, PetscInt fields, PetscReal t, const char options[], DM *box, Pencil *pencil)
{
  const PetscInt size[] = {side, side, height};
  DMDALocalInfo  info;
  PetscScalar   *b, *exact;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, side, side, height, 1,
                         PETSC_DECIDE, 1, fields, 1, NULL, NULL, NULL, box));
  PetscCall(DMSetUp(*box));
  PetscCall(DMDAGetLocalInfo(*box, &info));
  PetscCall(DMCreateMatrix(*box, &A));
  PetscCall(PencilCreate(A, NULL, t, options, pencil));
  PetscCall(VecGetArray(pencil->b, &b));
  PetscCall(VecGetArray(pencil->exact, &exact));
  for (PetscInt i = 0; i < fields * side * info.ym * height; i++) {
    const PetscInt   node = i / fields, at[] = {node % side, info.ys + node / side % info.ym, node / side / info.ym};
    const MatStencil row = {.i = at[0], .j = at[1], .k = at[2], .c = i % fields};

    for (PetscInt k = 0; k < 6; k++) {
      const PetscInt   step = k % 2 ? 1 : -1, to = at[k / 2] + step;
      const MatStencil column = {.i = k / 2 == 0 ? to : at[0], .j = k / 2 == 1 ? to : at[1], .k = k / 2 == 2 ? to : at[2], .c = row.c};

      PetscCall(MatSetValuesStencil(A, 1, &row, 1, &row, &(PetscScalar){-1}, ADD_VALUES));
      if (to >= 0 && to < size[k / 2]) PetscCall(MatSetValuesStencil(A, 1, &row, 1, &column, &(PetscScalar){1}, ADD_VALUES));
    }
    b[i] = exact[i] = 0;
    for (PetscInt mode = 1; mode <= 3; mode += 2) {
      PetscReal shape = 1, rate = 0;

      for (int d = 0; d < 3; d++) {
        const PetscReal angle = PETSC_PI * (PetscReal)(size[d] > 1 ? mode : 1) / (PetscReal)(size[d] + 1);

        shape *= PetscSinReal(angle * (PetscReal)(at[d] + 1));
        rate += 2 * PetscCosReal(angle) - 2;
      }
      b[i] += shape;
      exact[i] += shape * PetscExpReal(t * rate);
    }
  }
  PetscCall(VecRestoreArray(pencil->b, &b));
  PetscCall(VecRestoreArray(pencil->exact, &exact));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *name, *options;
  PetscInt    side, height;
  const char *present, *absent; /* in the view */
} Box;

static PetscErrorCode InBox(const void *context)
{
  const Box *job = context;
  Pencil     pencil;
  DM         box;

  PetscFunctionBeginUser;
  PetscCall(CreateBox(job->side, job->height, 1, PetscSqr((PetscReal)job->side) / 10, job->options, &box, &pencil));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, job->present, PETSC_TRUE));
  PetscCall(PencilExpectView(&pencil, job->absent, PETSC_FALSE));
  PetscCall(PencilDestroy(&pencil));
  PetscCall(DMDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh, the fields and the near-null space reach the preconditioner, also after a new operator has reset the solver. */
static PetscErrorCode MeshIsKept(const void *context)
{
  const Box   *job = context;
  MatNullSpace given, held;
  Pencil       pencil;
  PetscInt     fields;
  DM           box;
  KSP          ksp;

  PetscFunctionBeginUser;
  PetscCall(CreateBox(job->side, job->height, 2, 1, SAI, &box, &pencil));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &given));
  PetscCall(MatSetNearNullSpace(pencil.A, given));
  PetscCall(MFNResSAIGetKSP(pencil.mfn, &ksp));
  PetscCall(KSPSetDM(ksp, box));
  PetscCall(CaseAddOptions(job->options));
  PetscCall(MFNSetFromOptions(pencil.mfn));
  for (int round = 0; round < 2; round++) {
    Mat preconditioning;

    PetscCall(MFNSetOperator(pencil.mfn, pencil.A));
    PetscCall(PencilSolve(&pencil));
    PetscCall(PencilExpectView(&pencil, job->present, PETSC_TRUE));
    PetscCall(KSPGetOperators(ksp, NULL, &preconditioning));
    PetscCall(MatGetNearNullSpace(preconditioning, &held));
    PetscCall(MatGetBlockSize(preconditioning, &fields));
    Expect(held == given && fields == 2, "the near-null space or the block size is lost in round %d", round);
  }
  PetscCall(MatNullSpaceDestroy(&given));
  PetscCall(PencilDestroy(&pencil));
  PetscCall(DMDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
/* The factors of this box and their work space take 12 million numbers, and the process may grow by 5 million. */
static PetscErrorCode OutOfMemory(const void *options)
{
  struct rlimit before;
  char          pages[32] = "";
  FILE         *status    = fopen("/proc/self/statm", "r");
  Pencil        pencil;
  DM            box;

  PetscFunctionBeginUser;
  /* OpenBLAS maps its buffer at the first use, and would wait for ever for the room. */
  PetscCall(InBox(&(Box){.options = options, .side = 8, .height = 8, .present = "inner solver", .absent = "out of memory"}));
  PetscCall(CreateBox(28, 28, 1, 1, options, &box, &pencil));
  PetscCheck(status && fgets(pages, sizeof(pages), status) && !fclose(status) && !getrlimit(RLIMIT_AS, &before), PETSC_COMM_SELF,
             PETSC_ERR_SYS, "Cannot read the size of the process");
  Expect(!setrlimit(RLIMIT_AS,
                    &(struct rlimit){strtoul(pages, NULL, 10) * (rlim_t)getpagesize() + (5 << 20) * sizeof(PetscScalar), before.rlim_max}),
         "cannot limit the memory");
  if (strstr(options, "-mfn_sai_pc_type lu")) ExpectError(MFNSolve(pencil.mfn, pencil.b, pencil.x), "Out of memory: the LU factors need");
  else {
    PetscCall(PencilSolve(&pencil));
    PetscCall(PencilExpectView(&pencil, "(direct", PETSC_FALSE));
  }
  Expect(!setrlimit(RLIMIT_AS, &before), "cannot lift the limit");
  PetscCall(PencilDestroy(&pencil));
  PetscCall(DMDestroy(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

int main(int argc, char **argv)
{
  static const Network networks[] = {
    {"power-law", NETWORK_POWER_LAW, 30000, 1e3, "(ILU"},
    {"hub", NETWORK_HUB, 42000, 1e2, "(direct"},
    {"tree", NETWORK_TREE, 70000, 1e7, "(direct"},
  };
  static const Box boxes[] = {
    {"plane", SAI, 210, 1, "(direct", "redundant"},
#if defined(PETSC_HAVE_HYPRE)
    {"plane-hypre", SAI "-mfn_sai_pc_type hypre", 70, 1, "strong coupling 0.1", "HMIS"},
    {"symmetric-for-cg", SAI "-mfn_sai_pc_type hypre -mfn_sai_ksp_type cg", 70, 1, "symmetric-SOR", "  SOR/Jacobi"},
    {"solid-hypre", SAI "-mfn_sai_pc_type hypre", 30, 30, "HMIS", "symmetric-SOR"},
    {"options-win",
     SAI "-mfn_sai_pc_type hypre -mfn_sai_pc_hypre_boomeramg_relax_type_all Jacobi -mfn_sai_pc_hypre_boomeramg_coarsen_type PMIS", 10, 10,
     "PMIS", "SOR/Jacobi"},
#endif
  };
  static const Box meshes[] = {
    {"levels", "-mfn_sai_pc_type mg -mfn_sai_pc_mg_levels 3 -mfn_sai_pc_mg_galerkin", 9, 9, "levels=3", NULL},
    {"fields", "-mfn_sai_pc_type fieldsplit", 9, 9, "total splits = 2", NULL},
  };

  PetscCall(CasesInitialize(&argc, &argv));
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
  /* These come first, as memory that other cases have freed would add to the limit. */
  PetscCall(CaseRun(OutOfMemory, SAI "-mfn_sai_pc_type lu -mfn_sai_pc_factor_mat_solver_type mfnres", "memory/chosen"));
  PetscCall(CaseRun(OutOfMemory, SAI, "memory/default"));
#endif
  for (size_t i = 0; i < LENGTH(networks); i++) PetscCall(CaseRun(OnNetwork, &networks[i], "network/%s", networks[i].name));
  for (size_t i = 0; i < LENGTH(boxes); i++) PetscCall(CaseRun(InBox, &boxes[i], "box/%s", boxes[i].name));
  for (size_t i = 0; i < LENGTH(meshes); i++) PetscCall(CaseRun(MeshIsKept, &meshes[i], "mesh/%s", meshes[i].name));
  return CasesFinalize();
}
