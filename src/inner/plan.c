#include "plan.h"
#include "direct/graph.h"
#include "direct/multifrontal.h"
#include <petsc/private/pcimpl.h>

/* In products: algebraic multigrid on a diffusion problem, with the tolerances that relaxation asks on average. */
#define MULTIGRID_SETUP_COST 500.0
#define MULTIGRID_SOLVE_COST 200.0
#define DIRECT_SOLVE_COST    15.0
#define TYPICAL_SOLVES       20
/* Measured for the multifrontal LU, in units of one entry of a product. */
#define DENSE_SPEEDUP  8
#define SETUP_PER_FILL 20
#define ANALYSIS_COST  250
/* A factorization may cost this many times what multigrid would: it works on every matrix, and later solves are cheap. */
#define DIRECT_PREFERENCE 2
/* Factors may take 256 MB, or up to 2 GB if that is at most 30 times the entries of the matrix. */
#define FREE_FACTOR_ENTRIES (256e6 / sizeof(PetscScalar))
#define MAX_FACTOR_ENTRIES  (2e9 / sizeof(PetscScalar))
#define MAX_FILL_RATIO      30
/* In parallel, only a matrix this small (2.4 MB) is copied to every rank and factored there. */
#define MAX_REPLICATED_ENTRIES 2e5
/* A package that pivots costs about this many times as much, in the set-up and in a solve. */
#define PIVOTING_COST 2.5

#if defined(PETSC_HAVE_SUITESPARSE)
  #define PIVOTING_PACKAGE MATSOLVERUMFPACK
#elif defined(PETSC_HAVE_SUPERLU)
  #define PIVOTING_PACKAGE MATSOLVERSUPERLU
#elif defined(PETSC_HAVE_MUMPS)
  #define PIVOTING_PACKAGE MATSOLVERMUMPS
#else
  #define PIVOTING_PACKAGE MATSOLVERPETSC
#endif

typedef struct {
  PetscReal   rows, entries;
  PetscMPIInt ranks;
} Size;

static PetscErrorCode GetSize(Mat matrix, Size *size)
{
  MatInfo  info;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &rows, NULL));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &size->ranks));
  size->rows    = (PetscReal)rows;
  size->entries = PetscMax(info.nz_used, size->rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal FactorLimit(Size size)
{
  return PetscMax(FREE_FACTOR_ENTRIES, PetscMin(MAX_FILL_RATIO * size.entries, MAX_FACTOR_ENTRIES));
}

/* `work` multiplications mostly in dense products, and `fill` entries to write once and then read in every solve. */
static Plan DirectPlan(Size size, PetscReal work, PetscReal fill)
{
  const PetscReal setup = (work / DENSE_SPEEDUP + SETUP_PER_FILL * fill) / size.entries + ANALYSIS_COST;

  return (Plan){(PetscBool)(fill <= FactorLimit(size)), size.ranks * setup, size.ranks * (fill / size.entries + 2)};
}

static PetscBool IsCheap(Plan plan, Size size)
{
  return (PetscBool)(plan.direct &&
                     plan.setup_cost <= size.ranks * DIRECT_PREFERENCE * (MULTIGRID_SETUP_COST + TYPICAL_SOLVES * MULTIGRID_SOLVE_COST));
}

/* The counts of nested dissection on a mesh with the matrix's cross-section; on the low side, to leave doubt to the analysis. */
static PetscErrorCode GuessDirectPlan(Mat sequential, Size size, Plan *plan)
{
  PetscReal separator, work, fill;

  PetscFunctionBegin;
  PetscCall(GraphSeparatorSize(sequential, &separator));
  work  = PetscMin(10 * separator * PetscMax(separator * separator, size.rows), size.rows * size.rows * size.rows / 3);
  fill  = PetscMin(6 * size.rows * PetscLog2Real(separator) + 10 * separator * separator, size.rows * size.rows);
  *plan = DirectPlan(size, work, fill);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With `analysed`, a direct plan rests on exact counts. As a `last_resort` it need only fit. */
static PetscErrorCode MakePlan(Mat matrix, Size size, PetscBool analysed, PetscBool last_resort, Plan *plan)
{
  const PetscBool is_small   = (PetscBool)(size.entries <= MAX_REPLICATED_ENTRIES);
  Mat             sequential = matrix;
  PetscBool       is_parallel;

  PetscFunctionBegin;
  *plan = PlanOfUser(PETSC_FALSE);
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPIAIJ, &is_parallel));
  if (!is_parallel && strcmp(((PetscObject)matrix)->type_name, MATSEQAIJ) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (size.ranks > 1 && !is_small && !(last_resort && size.entries <= FREE_FACTOR_ENTRIES)) PetscFunctionReturn(PETSC_SUCCESS);
  if (size.ranks > 1) PetscCall(MatCreateRedundantMatrix(matrix, size.ranks, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &sequential));
  else if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(matrix, &sequential, NULL, NULL));
  PetscCall(GuessDirectPlan(sequential, size, plan));
  /* A hub makes a level wide without causing fill, so a small matrix is analysed whatever the guess. */
  if (analysed && (IsCheap(*plan, size) || is_small || last_resort)) {
    const Analysis *analysis;
    PetscContainer  container;

    PetscCall(AnalysisGet(sequential, FactorLimit(size), &container, &analysis));
    *plan = DirectPlan(size, analysis->work, analysis->front ? (PetscReal)(2 * analysis->factor_size + analysis->stack_size) : INFINITY);
  }
  if (last_resort ? !plan->direct : !IsCheap(*plan, size)) *plan = PlanOfUser(PETSC_FALSE);
  if (size.ranks > 1) PetscCall(MatDestroy(&sequential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Costs a few products. */
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan)
{
  Size size;

  PetscFunctionBegin;
  PetscCall(GetSize(matrix, &size));
  PetscCall(MakePlan(matrix, size, PETSC_FALSE, PETSC_FALSE, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The solver for an AIJ matrix, or the one to follow a kind that has `failed`; PLAN_NONE if there is no other. */
PetscErrorCode PlanChoose(Mat matrix, PetscBool is_well_conditioned, PlanKind failed, PlanKind *kind, Plan *plan)
{
  Size size;

  PetscFunctionBegin;
  PetscCall(GetSize(matrix, &size));
  *plan = PlanOfUser(PETSC_FALSE);
  *kind = failed ? PLAN_NONE : is_well_conditioned ? PLAN_JACOBI : PLAN_MULTIGRID;
  if (failed == PLAN_PIVOTED_LU || (*kind == PLAN_JACOBI && size.entries > MAX_REPLICATED_ENTRIES)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakePlan(matrix, size, PETSC_TRUE, (PetscBool)(failed != PLAN_NONE), plan));
  if (plan->direct) *kind = failed == PLAN_LU ? PLAN_PIVOTED_LU : PLAN_LU;
  if (*kind == PLAN_PIVOTED_LU) *plan = (Plan){PETSC_TRUE, PIVOTING_COST * plan->setup_cost, PIVOTING_COST * plan->solve_cost};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own LU only moves nonzeros onto the diagonal beforehand, and shifts away the zero pivots that remain. */
static PetscErrorCode SetPivotingPackage(PC pc)
{
  char package[64] = PIVOTING_PACKAGE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(pc->hdr.options, pc->hdr.prefix, "-pc_factor_mat_solver_type", package, sizeof(package), NULL));
  PetscCall(PCFactorSetMatSolverType(pc, package));
  if (strcmp(package, MATSOLVERPETSC) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorReorderForNonzeroDiagonal(pc, DBL_MIN));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(PCFactorSetShiftAmount(pc, PETSC_SQRT_MACHINE_EPSILON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives the preconditioner its type afresh. */
PetscErrorCode PlanApply(PlanKind kind, PC pc)
{
  PetscMPIInt ranks;
  KSP         copy;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  if (kind == PLAN_JACOBI) PetscCall(PCSetType(pc, PCJACOBI));
  if (kind == PLAN_MULTIGRID) PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  if (kind < PLAN_LU) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  if (ranks > 1) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(kind == PLAN_LU ? PCFactorSetMatSolverType(pc, MATSOLVERMFNRES) : SetPivotingPackage(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All we can say of a solver that the user chose. */
Plan PlanOfUser(PetscBool direct)
{
  return (Plan){direct, MULTIGRID_SETUP_COST, direct ? DIRECT_SOLVE_COST : MULTIGRID_SOLVE_COST};
}
