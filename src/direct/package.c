/* The multifrontal LU as a solver package of PETSc's. On several ranks, each repeats the factorization, and they share a solve. */
#include "multifrontal.h"
#include "whole.h"
#include <petsc/private/matimpl.h>
#include <petscsf.h>

/* A rank may get this much more than its share of a solve. A front costs as much as so many of its entries. */
#define IMBALANCE      0.1
#define FRONT_OVERHEAD 10

typedef struct {
  Factors        factors;
  PetscContainer analysis;
  PetscSF        exchange; /* from a vector to the positions of this rank, with the shared ones on the first; NULL on one rank */
} Package;

static PetscErrorCode Forget(Package *package)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(package->factors.memory));
  for (int k = 0; k < PARTS; k++) PetscCall(PetscFree(package->factors.part[k].front));
  PetscCall(PetscContainerDestroy(&package->analysis));
  PetscCall(PetscSFDestroy(&package->exchange));
  package->factors = (Factors){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts the postorder into a piece for each rank. A subtree that lies in one piece, or nearly, goes to that rank; the root of any other
   is shared. `begin` is the weight of all fronts before a subtree, and `end` includes it. */
static void AssignOwners(const Analysis *analysis, PetscMPIInt ranks, PetscInt owner[], PetscInt parent[], PetscInt waiting[],
                         PetscReal begin[], PetscReal end[])
{
  PetscReal total = 0;
  PetscInt  depth = 0;

  for (PetscInt s = 0; s < analysis->count; s++) {
    begin[s]  = total;
    end[s]    = total += owner[s] < 0 ? 1 : (PetscReal)FrontLowerSize(&analysis->front[s]) + FRONT_OVERHEAD;
    parent[s] = -1;
    for (PetscInt c = 0; c < analysis->front[s].children; c++) {
      parent[waiting[--depth]] = s;
      begin[s]                 = begin[waiting[depth]];
    }
    if (analysis->front[s].border) waiting[depth++] = s;
  }
  for (PetscInt s = analysis->count - 1; s >= 0; s--) {
    const PetscReal low = ranks * begin[s] / total, high = ranks * end[s] / total;

    if (parent[s] >= 0 && owner[parent[s]] >= 0) owner[s] = owner[parent[s]];
    else owner[s] = PetscFloorReal(low + IMBALANCE) < PetscFloorReal(high - IMBALANCE) ? -1 : (PetscInt)((low + high) / 2);
  }
}

static PetscErrorCode DivideFronts(Factors *factors, PetscMPIInt rank, PetscMPIInt ranks)
{
  const Analysis *analysis = factors->analysis;
  const PetscInt  count    = analysis->count;
  PetscInt       *owner, *parent, *waiting;
  PetscReal      *begin, *end;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(count, &owner, count, &parent, count, &waiting, count, &begin, count, &end));
  PetscCall(PetscArrayzero(owner, count));
  /* The second pass leaves out the weight of the fronts that the first has found to be shared. */
  for (int pass = 0; pass < 2 && ranks > 1; pass++) AssignOwners(analysis, ranks, owner, parent, waiting, begin, end);
  for (int k = 0; k < PARTS; k++) {
    Part *part = &factors->part[k];

    PetscCall(PetscMalloc1(analysis->count, &part->front));
    for (PetscInt s = 0; s < analysis->count; s++) {
      if (owner[s] != (k == PART_OWN ? rank : -1)) continue;
      part->front[part->count++] = s;
      part->unknowns += analysis->front[s].pivots;
      part->lower_size += FrontLowerSize(&analysis->front[s]);
    }
  }
  PetscCall(PetscFree5(owner, parent, waiting, begin, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateExchange(Package *package, PetscLayout layout, PetscMPIInt rank)
{
  const Analysis *analysis = package->factors.analysis;
  const Part     *part     = package->factors.part;
  PetscInt       *position, *unknown, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(analysis->size, &position, analysis->size, &unknown));
  for (PetscInt s = 0, next[PARTS] = {0}; s < analysis->count; s++) {
    const Front *front = &analysis->front[s];

    for (int k = 0; k < (rank ? 1 : PARTS); k++) {
      if (next[k] == part[k].count || part[k].front[next[k]] != s) continue;
      for (PetscInt i = front->first; i < front->first + front->pivots; i++) position[count++] = i;
      next[k]++;
    }
  }
  for (PetscInt i = 0; i < count; i++) unknown[i] = analysis->order[position[i]];
  PetscCall(PetscSFCreate(layout->comm, &package->exchange));
  PetscCall(PetscSFSetGraphLayout(package->exchange, layout, count, position, PETSC_COPY_VALUES, unknown));
  PetscCall(PetscFree2(position, unknown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  SHARED_CLEAR,
  SHARED_PACK,
  SHARED_UNPACK
} SharedAction;

/* Packed, the shared positions are in the work space. */
static void VisitShared(const Factors *factors, SharedAction action)
{
  const Part  *shared = &factors->part[PART_SHARED];
  PetscScalar *packed = factors->work;

  for (PetscInt s = 0; s < shared->count; s++) {
    const Front *front = &factors->analysis->front[shared->front[s]];

    for (PetscInt i = front->first; i < front->first + front->pivots; i++, packed++) {
      if (action == SHARED_PACK) *packed = factors->x[i];
      else factors->x[i] = action == SHARED_UNPACK ? *packed : 0;
    }
  }
}

static PetscErrorCode SolveTogether(const Package *package, const PetscScalar rhs[], PetscScalar x[])
{
  const Factors *factors = &package->factors;
  const Part    *own = &factors->part[PART_OWN], *shared = &factors->part[PART_SHARED];

  PetscFunctionBegin;
  VisitShared(factors, SHARED_CLEAR);
  PetscCall(PetscSFBcastBegin(package->exchange, MPIU_SCALAR, rhs, factors->x, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(package->exchange, MPIU_SCALAR, rhs, factors->x, MPI_REPLACE));
  FactorsForward(factors, own);
  VisitShared(factors, SHARED_PACK);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, factors->work, (PetscMPIInt)shared->unknowns, MPIU_SCALAR, MPIU_SUM,
                             PetscObjectComm((PetscObject)package->exchange)));
  VisitShared(factors, SHARED_UNPACK);
  FactorsForward(factors, shared);
  FactorsBackward(factors, shared);
  FactorsBackward(factors, own);
  PetscCall(PetscSFReduceBegin(package->exchange, MPIU_SCALAR, factors->x, x, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(package->exchange, MPIU_SCALAR, factors->x, x, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveAlone(const Factors *factors, const PetscScalar rhs[], PetscScalar x[])
{
  const Analysis *analysis = factors->analysis;

  for (PetscInt i = 0; i < analysis->size; i++) factors->x[analysis->position[i]] = rhs[i];
  FactorsForward(factors, &factors->part[PART_OWN]);
  FactorsBackward(factors, &factors->part[PART_OWN]);
  for (PetscInt i = 0; i < analysis->size; i++) x[i] = factors->x[analysis->position[i]];
}

static PetscErrorCode MatSolve_Multifrontal(Mat factor, Vec rhs, Vec x)
{
  const Package     *package = (Package *)factor->data;
  const Part        *part    = package->factors.part;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(rhs, &from));
  PetscCall(VecGetArrayWrite(x, &to));
  if (package->exchange) PetscCall(SolveTogether(package, from, to));
  else SolveAlone(&package->factors, from, to);
  PetscCall(VecRestoreArrayWrite(x, &to));
  PetscCall(VecRestoreArrayRead(rhs, &from));
  PetscCall(PetscLogFlops(4 * (PetscLogDouble)(part[PART_OWN].lower_size + part[PART_SHARED].lower_size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The symbolic phase waits for the first numerical one, so that the matrix is gathered once for both. */
static PetscErrorCode Prepare(Package *package, Mat matrix, Mat whole)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)matrix);
  Factors       *factors = &package->factors;
  PetscMPIInt    rank, ranks;
  PetscReal      bytes;
  PetscBool      fits;

  PetscFunctionBegin;
  PetscCall(Forget(package));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(AnalysisGet(matrix, whole, INFINITY, &package->analysis, &factors->analysis));
  PetscCall(PetscObjectReference((PetscObject)package->analysis));
  PetscCall(DivideFronts(factors, rank, ranks));
  bytes = (PetscReal)sizeof(PetscScalar) * (PetscReal)(2 * (factors->part[PART_OWN].lower_size + factors->part[PART_SHARED].lower_size) +
                                                       AnalysisWorkSpace(factors->analysis));
  PetscCall(MemoryIsAvailable(comm, bytes, &fits));
  PetscCheck(fits, comm, PETSC_ERR_MEM,
             "Out of memory: the LU factors need about %.0f MB on each rank; use an iterative solver, or more memory", bytes / 1e6);
  if (ranks > 1) PetscCall(CreateExchange(package, matrix->rmap, rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatLUFactorNumeric_Multifrontal(Mat factor, Mat matrix, const MatFactorInfo *info)
{
  const MPI_Comm comm         = PetscObjectComm((PetscObject)matrix);
  Package       *package      = (Package *)factor->data;
  PetscErrorCode code         = PETSC_SUCCESS;
  PetscInt       singular_row = -1;
  Mat            whole;

  (void)info;
  PetscFunctionBegin;
  PetscCall(MatrixGather(matrix, &whole));
  if (!package->factors.memory) code = Prepare(package, matrix, whole);
  if (!code) code = FactorsCompute(&package->factors, whole, &singular_row);
  /* Also after running out of memory, when it is needed most. */
  PetscCall(MatrixForgetGathered(matrix, &whole));
  PetscCall(code);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &singular_row, 1, MPIU_INT, MPI_MAX, comm));
  PetscCheck(singular_row < 0 || !matrix->erroriffailure, comm, PETSC_ERR_MAT_LU_ZRPVT,
             "Zero pivot in row %" PetscInt_FMT "; the matrix is singular, or needs a solver package that pivots", singular_row);
  factor->factorerrortype           = singular_row < 0 ? MAT_FACTOR_NOERROR : MAT_FACTOR_NUMERIC_ZEROPIVOT;
  factor->factorerror_zeropivot_row = singular_row;
  factor->ops->solve                = MatSolve_Multifrontal;
  factor->assembled                 = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatLUFactorSymbolic_Multifrontal(Mat factor, Mat matrix, IS rows, IS columns, const MatFactorInfo *info)
{
  (void)matrix;
  (void)rows;
  (void)columns;
  (void)info;
  PetscFunctionBegin;
  PetscCall(Forget((Package *)factor->data));
  factor->ops->lufactornumeric = MatLUFactorNumeric_Multifrontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetInfo_Multifrontal(Mat factor, MatInfoType type, MatInfo *info)
{
  const Analysis *analysis = ((Package *)factor->data)->factors.analysis;

  (void)type;
  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1};
  if (analysis) info->nz_allocated = info->nz_used = (PetscLogDouble)analysis->factor_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatFactorGetSolverType_Multifrontal(Mat factor, MatSolverType *type)
{
  (void)factor;
  PetscFunctionBegin;
  *type = MATSOLVERMFNRES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Multifrontal(Mat factor)
{
  PetscFunctionBegin;
  PetscCall(Forget((Package *)factor->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)factor, "MatFactorGetSolverType_C", NULL));
  PetscCall(PetscFree(factor->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetFactor_Multifrontal(Mat matrix, MatFactorType type, Mat *factor)
{
  Package *package;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)matrix), factor));
  PetscCall(MatSetLayouts(*factor, matrix->rmap, matrix->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*factor, MATSOLVERMFNRES));
  PetscCall(PetscObjectComposeFunction((PetscObject)*factor, "MatFactorGetSolverType_C", MatFactorGetSolverType_Multifrontal));
  PetscCall(PetscFree((*factor)->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERMFNRES, &(*factor)->solvertype));
  PetscCall(PetscNew(&package));
  (*factor)->data                  = package;
  (*factor)->factortype            = type;
  (*factor)->preallocated          = PETSC_TRUE;
  (*factor)->ops->lufactorsymbolic = MatLUFactorSymbolic_Multifrontal;
  (*factor)->ops->getinfo          = MatGetInfo_Multifrontal;
  (*factor)->ops->destroy          = MatDestroy_Multifrontal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultifrontalRegister(void)
{
  PetscFunctionBegin;
  PetscCall(MatInitializePackage());
  PetscCall(MatSolverTypeRegister(MATSOLVERMFNRES, MATSEQAIJ, MAT_FACTOR_LU, MatGetFactor_Multifrontal));
  PetscCall(MatSolverTypeRegister(MATSOLVERMFNRES, MATMPIAIJ, MAT_FACTOR_LU, MatGetFactor_Multifrontal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
