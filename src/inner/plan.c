#include "plan.h"
#include "direct/graph.h"
#include "direct/multifrontal.h"
#include "direct/whole.h"
#include "multigrid.h"
#include <petsc/private/petscimpl.h>

#define TYPICAL_SOLVES 20
/* A factorization may cost this many times what multigrid would: it works on every matrix, and later solves are cheap. */
#define DIRECT_PREFERENCE 2
/* Factors may take 256 MB, or up to 2 GB if that is at most 30 times the entries of the matrix. */
#define FREE_FACTOR_ENTRIES (256e6 / sizeof(PetscScalar))
#define MAX_FACTOR_ENTRIES  (2e9 / sizeof(PetscScalar))
#define MAX_FILL_RATIO      30
/* A matrix this small (2.4 MB) is analysed whatever the guess, and on any number of ranks. */
#define SMALL_ENTRIES 2e5
/* The share of a solve that every rank repeats, and the share of the factors that each keeps on that account. */
#define SHARED_SHARE 0.15
/* Measured peaks, in bytes for each entry of the matrix, and the vectors that a solve will want afterwards. */
#define ANALYSIS_BYTES  (12 * sizeof(PetscInt) + 2 * sizeof(PetscScalar))
#define MULTIGRID_BYTES (8 * (sizeof(PetscInt) + sizeof(PetscScalar)))
#define LATER_VECTORS   50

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

static PetscReal FactorsOfRank(Size size, PetscReal fill)
{
  return size.ranks > 1 ? fill * (SHARED_SHARE + (1 - SHARED_SHARE) / size.ranks) : fill;
}

/* `work` multiplications mostly in dense products, and `fill` entries to write once and then read in every solve. A product is shared
   among the ranks, and the factorization is not. */
static Plan DirectPlan(Size size, PetscReal work, PetscReal fill)
{
  const PetscReal setup = (COST_DENSE_MULTIPLICATION * work + COST_FILL_ENTRY * fill) / size.entries + COST_SYMBOLIC_ANALYSIS;

  return (Plan){(PetscBool)(fill <= FactorLimit(size)), size.ranks * setup, size.ranks * FactorsOfRank(size, fill) / size.entries + 4};
}

/* Multigrid gains from more ranks only if they have enough to do. */
static PetscBool IsCheap(Plan plan, Size size)
{
  const PetscReal idle = PetscMax(1, size.ranks / PetscCeilReal(size.entries / SMALL_ENTRIES));

  return (PetscBool)(plan.direct &&
                     plan.setup_cost <= idle * DIRECT_PREFERENCE * (COST_MULTIGRID_SETUP + TYPICAL_SOLVES * COST_ITERATIVE_SOLVE));
}

/* The counts of nested dissection on a mesh with this cross-section; on the low side, to leave doubt to the analysis. */
static Plan GuessDirectPlan(Size size, PetscReal separator)
{
  return DirectPlan(size, PetscMin(10 * separator * PetscMax(separator * separator, size.rows), size.rows * size.rows * size.rows / 3),
                    PetscMin(6 * size.rows * PetscLog2Real(separator) + 10 * separator * separator, size.rows * size.rows));
}

/* Collective. Each rank looks at its own block, whose cross-section falls about as the root of the number of ranks. */
static PetscErrorCode GuessFromBlocks(Mat matrix, Size size, Plan *plan)
{
  PetscReal separator;
  PetscBool is_plain;
  Mat       block;

  PetscFunctionBegin;
  *plan = PlanOfUser(PETSC_FALSE);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_plain, MATSEQAIJ, MATMPIAIJ, ""));
  if (!is_plain || !IsCheap(DirectPlan(size, 0, size.entries), size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(matrix, &block));
  PetscCall(GraphSeparatorSize(block, &separator));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &separator, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)matrix)));
  *plan = GuessDirectPlan(size, separator * PetscSqrtReal(size.ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Costs a few products. */
PetscErrorCode PlanEstimate(Mat matrix, Plan *plan)
{
  Size size;

  PetscFunctionBegin;
  PetscCall(GetSize(matrix, &size));
  PetscCall(GuessFromBlocks(matrix, size, plan));
  if (!IsCheap(*plan, size)) *plan = PlanOfUser(PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether a rank has room for these bytes, and for the solve that follows. */
static PetscErrorCode HasRoom(Mat matrix, Size size, PetscReal bytes, unsigned *failed, PetscBool *room)
{
  PetscFunctionBegin;
  bytes += LATER_VECTORS * sizeof(PetscScalar) * size.rows / size.ranks;
  PetscCall(MemoryIsAvailable(PetscObjectComm((PetscObject)matrix), bytes, room));
  if (!*room) *failed |= PLAN_NO_MEMORY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A plan from exact counts, which is direct if the factors fit and, unless this is the `last_resort`, are cheap. */
static PetscErrorCode PlanFactors(Mat matrix, Size size, PetscBool last_resort, unsigned *failed, Plan *plan)
{
  const PetscBool regardless = (PetscBool)(last_resort || size.entries <= SMALL_ENTRIES);
  const Analysis *analysis;
  PetscContainer  container;
  PetscReal       separator, fill, scalars;
  PetscBool       go_on;
  Mat             whole;

  PetscFunctionBegin;
  PetscCall(GuessFromBlocks(matrix, size, plan));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &go_on, MATSEQAIJ, MATMPIAIJ, ""));
  go_on        = (PetscBool)(go_on && size.entries <= FactorLimit(size) && (regardless || IsCheap(*plan, size)));
  plan->direct = PETSC_FALSE;
  if (go_on) PetscCall(HasRoom(matrix, size, ANALYSIS_BYTES * size.entries, failed, &go_on));
  if (!go_on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixGather(matrix, &whole));
  if (!regardless && size.ranks > 1) {
    PetscCall(GraphSeparatorSize(whole, &separator));
    go_on = IsCheap(GuessDirectPlan(size, separator), size);
  }
  if (go_on) PetscCall(AnalysisGet(matrix, whole, FactorLimit(size), &container, &analysis));
  if (go_on && analysis->front) {
    fill    = (PetscReal)analysis->factor_size;
    scalars = FactorsOfRank(size, fill) + (PetscReal)AnalysisWorkSpace(analysis);
    *plan   = DirectPlan(size, analysis->work, fill + (PetscReal)analysis->stack_size);
    if (!last_resort) plan->direct = IsCheap(*plan, size);
    if (*failed & PLAN_FAILED(PLAN_LU)) {
      *plan   = (Plan){plan->direct, COST_PIVOTING_FACTOR * plan->setup_cost, COST_PIVOTING_FACTOR * size.ranks * fill / size.entries};
      scalars = COST_PIVOTING_FACTOR * fill;
    }
    if (plan->direct) PetscCall(HasRoom(matrix, size, scalars * sizeof(PetscScalar), failed, &plan->direct));
  }
  PetscCall(plan->direct && !(*failed & PLAN_FAILED(PLAN_LU)) ? MatDestroy(&whole) : MatrixForgetGathered(matrix, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseIterative(Mat matrix, Size size, unsigned *failed, PlanKind *kind)
{
  const PetscBool may_scale = (PetscBool) !(*failed & PLAN_FAILED(PLAN_JACOBI));
  PetscBool       suits = PETSC_TRUE, room = PETSC_FALSE;

  PetscFunctionBegin;
  *kind = PLAN_NONE;
  if (*failed & PLAN_FAILED(PLAN_MULTIGRID)) PetscFunctionReturn(PETSC_SUCCESS);
  if (may_scale) PetscCall(MultigridSuits(matrix, &suits));
  if (suits) PetscCall(HasRoom(matrix, size, MULTIGRID_BYTES * size.entries / size.ranks, failed, &room));
  *kind = room ? PLAN_MULTIGRID : may_scale ? PLAN_JACOBI : PLAN_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   Collective. The best solver for an AIJ matrix among those that have not `failed`; PLAN_NONE if there is none. The order is a cheap
   LU, Jacobi where that suits, multigrid, and an LU that merely fits. Pivoting follows the LU, and if that fails the matrix is singular.
*/
PetscErrorCode PlanChoose(Mat matrix, PetscBool is_well_conditioned, unsigned *failed, PlanKind *kind, Plan *plan)
{
  const PetscBool pivots = (PetscBool)((*failed & PLAN_FAILED(PLAN_LU)) != 0);
  Size            size;

  PetscFunctionBegin;
  PetscCall(GetSize(matrix, &size));
  *plan = PlanOfUser(PETSC_FALSE);
  *kind = PLAN_NONE;
  if (*failed & PLAN_FAILED(PLAN_PIVOTED_LU)) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_well_conditioned && size.entries > SMALL_ENTRIES && !*failed) *kind = PLAN_JACOBI;
  else PetscCall(PlanFactors(matrix, size, pivots, failed, plan));
  if (!plan->direct && is_well_conditioned && !(*failed & PLAN_FAILED(PLAN_JACOBI))) *kind = PLAN_JACOBI;
  if (!plan->direct && !*kind) PetscCall(ChooseIterative(matrix, size, failed, kind));
  if (!plan->direct && !*kind && !pivots) PetscCall(PlanFactors(matrix, size, PETSC_TRUE, failed, plan));
  if (plan->direct) *kind = pivots ? PLAN_PIVOTED_LU : PLAN_LU;
  else *plan = (Plan){PETSC_FALSE, *kind == PLAN_JACOBI ? COST_JACOBI_SETUP : COST_MULTIGRID_SETUP, COST_ITERATIVE_SOLVE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own LU only moves nonzeros onto the diagonal beforehand, and shifts away the zero pivots that remain. */
static PetscErrorCode SetPivotingPackage(PetscObject outer, PC pc)
{
  char package[64] = PIVOTING_PACKAGE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(outer->options, outer->prefix, "-pivoting_solver_type", package, sizeof(package), NULL));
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
  const PetscObject outer = (PetscObject)pc;
  PetscMPIInt       ranks;
  KSP               copy;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  if (kind == PLAN_JACOBI) PetscCall(PCSetType(pc, PCJACOBI));
  if (kind == PLAN_MULTIGRID) PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  if (kind < PLAN_LU) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  if (ranks > 1 && kind == PLAN_PIVOTED_LU) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(kind == PLAN_LU ? PCFactorSetMatSolverType(pc, MATSOLVERMFNRES) : SetPivotingPackage(outer, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All we can say of a solver that the user chose. */
Plan PlanOfUser(PetscBool direct)
{
  return (Plan){direct, COST_MULTIGRID_SETUP, direct ? COST_DIRECT_SOLVE : COST_ITERATIVE_SOLVE};
}
