/* What a rank allocates for a step grows only as its own rows do, and not with those of the others. RANKS: 6 */
#include "support/ts_model.h"
#include <petscdmda.h>

#define ROWS 2000

static PetscReal allocated;

static PetscErrorCode Allocate(size_t bytes, PetscBool clear, PETSC_UNUSED int line, PETSC_UNUSED const char function[],
                               PETSC_UNUSED const char file[], void **memory)
{
  allocated += (PetscReal)bytes;
  *memory = !bytes ? NULL : clear ? calloc(1, bytes) : malloc(bytes);
  return bytes && !*memory ? PETSC_ERR_MEM : PETSC_SUCCESS;
}

static PetscErrorCode Release(void *memory, PETSC_UNUSED int line, PETSC_UNUSED const char function[], PETSC_UNUSED const char file[])
{
  free(memory);
  return PETSC_SUCCESS;
}

static PetscErrorCode Reallocate(size_t bytes, PETSC_UNUSED int line, PETSC_UNUSED const char function[], PETSC_UNUSED const char file[],
                                 void **memory)
{
  allocated += (PetscReal)bytes;
  *memory = realloc(*memory, bytes + 1);
  return *memory ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

/* M y' + y = 0 */
static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, Vec rate, Vec residual, void *mass)
{
  return MatMultAdd(mass, rate, y, residual);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec y, PETSC_UNUSED Vec rate, PetscReal shift,
                               Mat A, PETSC_UNUSED Mat B, void *mass)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(mass, A, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(A, shift));
  PetscCall(MatShift(A, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity, but for a floating capacitor between the last row of rank 0 and the first of rank 1 if rows are to be dependent. */
static PetscErrorCode CreateProblem(DM line, PetscInt rows, PetscBool is_dependent, Mat *mass, Vec *y)
{
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(line, mass));
  PetscCall(DMCreateGlobalVector(line, y));
  PetscCall(VecSet(*y, 1));
  PetscCall(MatShift(*mass, 1));
  PetscCall(VecGetOwnershipRange(*y, &first, NULL));
  if (is_dependent && !first) {
    PetscCall(MatSetValues(*mass, 2, (PetscInt[]){rows - 1, rows}, 2, (PetscInt[]){rows - 1, rows}, (PetscScalar[]){0.5, -0.5, -0.5, 0.5},
                           INSERT_VALUES));
    PetscCall(VecSetValue(*y, rows - 1, -1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*mass, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*mass, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*y));
  PetscCall(VecAssemblyEnd(*y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the most bytes for a row on any rank. */
static PetscErrorCode Solve(MPI_Comm comm, PetscInt rows, PetscBool is_dependent, PetscReal *bytes)
{
  PetscMPIInt ranks;
  DM          line;
  Mat         mass;
  Vec         y, expected;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DMDACreate1d(comm, DM_BOUNDARY_PERIODIC, rows * ranks, 1, 1, NULL, &line));
  PetscCall(DMSetUp(line));
  PetscCall(CreateProblem(line, rows, is_dependent, &mass, &y));
  PetscCall(VecDuplicate(y, &expected));
  PetscCall(VecAXPBY(expected, PetscExpReal(-1), 0, y));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(TSSetDM(ts, line));
  PetscCall(TSSetIFunction(ts, NULL, Residual, mass));
  if (is_dependent) PetscCall(TSSetIJacobian(ts, NULL, NULL, Jacobian, mass));
  PetscCall(TSSetFromOptions(ts));
  allocated = 0;
  PetscCall(TSSolve(ts, y));
  *bytes = allocated / (PetscReal)rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPIU_REAL, MPI_MAX, comm));
  PetscCall(ExpectDistance(y, expected, 1e-4));
  if (comm == PETSC_COMM_WORLD) PetscCall(ExpectView(&(Model){.ts = ts}, is_dependent ? "algebraic rows: 1" : "by differences, assembled"));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&mass));
  PetscCall(DMDestroy(&line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi takes the place of the repeated LU, which is of global size where that fits. */
static PetscErrorCode Compare(const void *context)
{
  const PetscBool is_dependent = (PetscBool)!strcmp(context, "dependent_rows");
  PetscReal       few = 0, longer = 0, all;
  PetscMPIInt     rank;
  MPI_Comm        pair;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_type exponential -ts_dt 1 -ts_max_time 1 -ts_exact_final_time matchstep"));
  PetscCall(
    CaseAddOptions("-prefix_push ts_exponential_ -mfn_sai_pc_type jacobi -algebraic_pc_type jacobi -mass_pc_type jacobi -prefix_pop"));
  PetscCall(CaseAddOptions("-ts_exponential_mass_ksp_max_it 100")); /* it tries a singular M first */
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < 2, rank, &pair));
  if (rank < 2) PetscCall(Solve(pair, ROWS, is_dependent, &few));
  if (rank < 2) PetscCall(Solve(pair, 8 * ROWS, is_dependent, &longer));
  PetscCallMPI(MPI_Comm_free(&pair));
  PetscCall(Solve(PETSC_COMM_WORLD, 8 * ROWS, is_dependent, &all));
  Expect(rank >= 2 || (longer < 1.05 * few && all < 1.05 * longer), "%g bytes a row; %g with more rows, and %g with more ranks too",
         (double)few, (double)longer, (double)all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (!PetscDefined(USE_DEBUG)) PetscCall(PetscMallocSet(Allocate, Release, Reallocate));
  PetscCall(CasesInitialize(&argc, &argv));
  if (PetscDefined(USE_DEBUG)) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skipped: this PETSc checks the heap with an allocator of its own\n"));
    return CasesFinalize();
  }
  PetscCall(CaseRun(Compare, "dependent_rows", "dependent_rows"));
  PetscCall(CaseRun(Compare, "coloring", "coloring"));
  return CasesFinalize();
}
