#include "plan.h"
#include "fill.h"

/* In products: algebraic multigrid on a diffusion problem, with the tolerances that relaxation asks on average. */
#define MULTIGRID_SETUP_COST 500.0
#define MULTIGRID_SOLVE_COST 200.0
#define DIRECT_SOLVE_COST    15.0
#define TYPICAL_SOLVES       20
/* A factorization may cost this many times what multigrid would: it works on every matrix, and later solves are cheap. */
#define DIRECT_PREFERENCE 2
/* Factors may take 200 MB, or 16 times the entries of the matrix up to 2 GB (in a real build with 32-bit indices). */
#define FREE_FACTOR_ENTRIES 1.6e7
#define MAX_FACTOR_ENTRIES  1.6e8
#define MAX_FILL_RATIO      16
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

/* The counts of nested dissection on a mesh whose cross-section has `separator` points. */
static Plan DirectPlan(Size size, PetscReal separator)
{
  const PetscReal dense_work = size.rows * size.rows * size.rows / 3;
  const PetscReal work       = PetscMin(16 * separator * PetscMax(separator * separator, size.rows), dense_work);
  const PetscReal fill       = PetscMin(6 * size.rows * PetscLog2Real(separator) + 10 * separator * separator, size.rows * size.rows);
  Plan            plan = {.setup_cost = size.ranks * (work / size.entries + 200), .solve_cost = size.ranks * (fill / size.entries + 3)};

  plan.direct = (PetscBool)(fill <= 2 * FactorLimit(size));
  if (work / size.entries > DIRECT_PREFERENCE * (MULTIGRID_SETUP_COST + TYPICAL_SOLVES * MULTIGRID_SOLVE_COST)) plan.direct = PETSC_FALSE;
  return plan;
}

/* With `exact`, a direct plan has its fill counted, and `fill` is the ratio of that to the matrix's entries. */
static PetscErrorCode MakePlan(Mat matrix, PetscBool exact, Plan *plan, PetscReal *fill)
{
  Size      size;
  Mat       sequential;
  PetscReal separator, entries = 0;

  PetscFunctionBegin;
  *plan = (Plan){0};
  PetscCall(GetSize(matrix, &size));
  PetscCall(GetSequential(matrix, size, &sequential));
  if (sequential) {
    PetscCall(FillSeparatorSize(sequential, &separator));
    *plan = DirectPlan(size, separator);
  }
  /* A hub makes a level wide without causing fill, so a small matrix always gets the exact count. */
  if (sequential && exact && (plan->direct || size.entries <= MAX_REPLICATED_ENTRIES)) {
    PetscCall(FillCount(sequential, FactorLimit(size), &entries));
    plan->direct = (PetscBool)(entries <= (plan->direct ? FactorLimit(size) : MAX_FILL_RATIO * size.entries));
  }
  if (!plan->direct) *plan = (Plan){PETSC_FALSE, MULTIGRID_SETUP_COST, MULTIGRID_SOLVE_COST};
  *fill = PetscMax(entries / size.entries, 1);
  PetscCall(MatDestroy(&sequential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Costs a few products. */
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan)
{
  PetscReal fill;

  PetscFunctionBegin;
  PetscCall(MakePlan(matrix, PETSC_FALSE, plan, &fill));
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
PetscErrorCode PlanApply(Mat matrix, PC pc, Plan *plan)
{
  PetscReal fill;
  PetscBool is_sequential;

  PetscFunctionBegin;
  PetscCall(MakePlan(matrix, PETSC_TRUE, plan, &fill));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATSEQAIJ, &is_sequential));
  if (!plan->direct) PetscCall(SetMultigrid(pc));
  else if (!is_sequential) PetscCall(PCSetType(pc, PCREDUNDANT));
  else {
    PetscCall(PCSetType(pc, PCLU));
    PetscCall(PCFactorSetMatOrderingType(pc, FILL_ORDERING));
    PetscCall(PCFactorSetFill(pc, 1.01 * fill));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All we can say of a solver that the user chose. */
Plan PlanOfUser(PetscBool direct)
{
  return (Plan){direct, MULTIGRID_SETUP_COST, direct ? DIRECT_SOLVE_COST : MULTIGRID_SOLVE_COST};
}
