#include "plan.h"
#include "direct/graph.h"
#include "direct/multifrontal.h"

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

/* The whole matrix on this rank if a factorization is worth considering, else NULL. */
static PetscErrorCode GetSequential(Mat matrix, Size size, Mat *sequential)
{
  PetscBool is_sequential, is_parallel;

  PetscFunctionBegin;
  *sequential = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATSEQAIJ, &is_sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPIAIJ, &is_parallel));
  if (is_sequential) {
    PetscCall(PetscObjectReference((PetscObject)matrix));
    *sequential = matrix;
  } else if (is_parallel && size.entries <= MAX_REPLICATED_ENTRIES) {
    PetscCall(MatCreateRedundantMatrix(matrix, size.ranks, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, sequential));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `work` multiplications mostly in dense products, and `fill` entries to write once and then read in every solve. */
static Plan DirectPlan(Size size, PetscReal work, PetscReal fill)
{
  const PetscReal setup = (work / DENSE_SPEEDUP + SETUP_PER_FILL * fill) / size.entries + ANALYSIS_COST;
  const PetscBool fits  = (PetscBool)(fill <= FactorLimit(size));

  return (Plan){(PetscBool)(fits && setup <= DIRECT_PREFERENCE * (MULTIGRID_SETUP_COST + TYPICAL_SOLVES * MULTIGRID_SOLVE_COST)),
                size.ranks * setup, size.ranks * (fill / size.entries + 2)};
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

/* With `analysed`, a direct plan rests on exact counts. */
static PetscErrorCode MakePlan(Mat matrix, PetscBool analysed, Plan *plan)
{
  Size size;
  Mat  sequential;

  PetscFunctionBegin;
  *plan = (Plan){0};
  PetscCall(GetSize(matrix, &size));
  PetscCall(GetSequential(matrix, size, &sequential));
  if (sequential) PetscCall(GuessDirectPlan(sequential, size, plan));
  /* A hub makes a level wide without causing fill, so a small matrix is analysed whatever the guess. */
  if (sequential && analysed && (plan->direct || size.entries <= MAX_REPLICATED_ENTRIES)) {
    const Analysis *analysis;
    PetscContainer  container;

    PetscCall(AnalysisGet(sequential, FactorLimit(size), &container, &analysis));
    *plan = DirectPlan(size, analysis->work, analysis->front ? (PetscReal)(2 * analysis->factor_size + analysis->stack_size) : INFINITY);
  }
  if (!plan->direct) *plan = PlanOfUser(PETSC_FALSE);
  PetscCall(MatDestroy(&sequential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Costs a few products. */
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan)
{
  PetscFunctionBegin;
  PetscCall(MakePlan(matrix, PETSC_FALSE, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetMultigrid(PC pc)
{
  PetscFunctionBegin;
#if defined(PETSC_HAVE_HYPRE)
  PetscCall(PCSetType(pc, PCHYPRE));
  PetscCall(PCHYPRESetType(pc, "boomeramg"));
#else
  PetscCall(PCSetType(pc, PCGAMG));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sets the type of the preconditioner for an AIJ matrix. */
PetscErrorCode PlanApply(Mat matrix, PetscBool is_well_conditioned, PC pc, Plan *plan)
{
  Size      size;
  PetscBool is_sequential;
  KSP       copy;

  PetscFunctionBegin;
  PetscCall(GetSize(matrix, &size));
  if (is_well_conditioned && size.entries > MAX_REPLICATED_ENTRIES) *plan = PlanOfUser(PETSC_FALSE);
  else PetscCall(MakePlan(matrix, PETSC_TRUE, plan));
  if (!plan->direct) {
    PetscCall(is_well_conditioned ? PCSetType(pc, PCJACOBI) : SetMultigrid(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATSEQAIJ, &is_sequential));
  if (!is_sequential) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMFNRES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All we can say of a solver that the user chose. */
Plan PlanOfUser(PetscBool direct)
{
  return (Plan){direct, MULTIGRID_SETUP_COST, direct ? DIRECT_SOLVE_COST : MULTIGRID_SOLVE_COST};
}
