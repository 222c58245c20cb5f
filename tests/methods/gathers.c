/*
   With the rows of a rank fixed, what it receives in global collectives must not grow with the number of rows in all. MPI's profiling
   interface counts the bytes, PETSc's and ours, on 2 of the ranks and on all. RANKS: 8
*/
#include "support/cases.h"

#define SIDE   36 /* of the cross-section of a bar, of which each rank has LAYERS layers */
#define LAYERS 12
/* PETSc's layouts and its set-up of messages take a few integers for each rank. */
#define BYTES_PER_RANK (32 * sizeof(PetscInt))

static PetscReal received;

static void Count(PetscReal count, MPI_Datatype type)
{
  int bytes;

  PMPI_Type_size(type, &bytes);
  received += count * bytes;
}

static int SizeOf(MPI_Comm comm)
{
  int ranks;

  PMPI_Comm_size(comm, &ranks);
  return ranks;
}

#undef MPI_Allgather
#undef MPI_Allgatherv
#undef MPI_Gather
#undef MPI_Gatherv
#undef MPI_Allreduce
#undef MPI_Bcast

int MPI_Allgather(const void *in, int in_count, MPI_Datatype in_type, void *out, int count, MPI_Datatype type, MPI_Comm comm)
{
  Count(count * SizeOf(comm), type);
  return PMPI_Allgather(in, in_count, in_type, out, count, type, comm);
}

int MPI_Allgatherv(const void *in, int in_count, MPI_Datatype in_type, void *out, const int counts[], const int places[], MPI_Datatype type,
                   MPI_Comm comm)
{
  for (int r = 0; r < SizeOf(comm); r++) Count(counts[r], type);
  return PMPI_Allgatherv(in, in_count, in_type, out, counts, places, type, comm);
}

int MPI_Gather(const void *in, int in_count, MPI_Datatype in_type, void *out, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
  Count(in_count * SizeOf(comm), in_type);
  return PMPI_Gather(in, in_count, in_type, out, count, type, root, comm);
}

int MPI_Gatherv(const void *in, int in_count, MPI_Datatype in_type, void *out, const int counts[], const int places[], MPI_Datatype type,
                int root, MPI_Comm comm)
{
  Count(in_count * SizeOf(comm), in_type);
  return PMPI_Gatherv(in, in_count, in_type, out, counts, places, type, root, comm);
}

/* The few numbers of an inner product or a decision are no gathering. */
int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  if (count > SIDE * SIDE / 4) Count(count, type);
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
  if (count > SIDE * SIDE * LAYERS / 2) Count(count, type);
  return PMPI_Bcast(buffer, count, type, root, comm);
}

typedef struct {
  const char *name, *options;
  PetscReal   stiffness; /* across the bar, beside that along it */
  PetscBool   converges;
} Job;

/* Diffusion in a bar, with a wind along it that no diagonal dominates. */
static PetscErrorCode CreateBar(MPI_Comm comm, PetscReal stiffness, Mat *A)
{
  const PetscInt plane = SIDE * SIDE, rows = plane * LAYERS, stride[] = {1, SIDE, plane};
  PetscInt       first, size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 7, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, NULL));
  PetscCall(MatGetSize(*A, &size, NULL));
  for (PetscInt i = first; i < first + rows; i++) {
    for (int k = 0; k < 6; k++) {
      const PetscInt  sign = k % 2 ? 1 : -1, to = i + sign * stride[k / 2], at = i / stride[k / 2] % SIDE + sign;
      const PetscReal rate = k == 0 || k == 1 ? stiffness : k == 4 ? 8 : k == 5 ? -2 : 3;

      if (k < 4 ? at < 0 || at >= SIDE : to < 0 || to >= size) continue;
      PetscCall(MatSetValues(*A, 1, &i, 2, (PetscInt[]){i, to}, (PetscScalar[]){-rate, rate}, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MPI_Comm comm, const Job *job, PetscReal *bytes)
{
  MFNConvergedReason reason;
  MFN                mfn;
  FN                 fn;
  Mat                A;
  Vec                x;

  PetscFunctionBeginUser;
  PetscCall(CreateBar(comm, job->stiffness, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(VecSetValue(x, SIDE * SIDE * 3 + 100, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(MFNCreate(comm, &mfn));
  PetscCall(MFNSetType(mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetTolerances(mfn, 1e-4, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(mfn));
  received = 0;
  PetscCall(MFNSolve(mfn, x, x));
  *bytes = received;
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  Expect((reason > 0) == job->converges, "reason %d on %d ranks", (int)reason, SizeOf(comm));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const void *context)
{
  const Job  *job = context;
  PetscReal   few = 0, all;
  PetscMPIInt rank;
  MPI_Comm    pair;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(job->options));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank < 2, rank, &pair));
  if (rank < 2 && job->converges) PetscCall(Solve(pair, job, &few));
  PetscCallMPI(MPI_Comm_free(&pair));
  PetscCall(Solve(PETSC_COMM_WORLD, job, &all));
  /* The job that fails sets up every solver, and GAMG gathers its coarse levels. It must stay below a byte for each row. */
  Expect(PetscMax(few, all) / SizeOf(PETSC_COMM_WORLD) < (job->converges ? BYTES_PER_RANK : SIDE * SIDE * LAYERS),
         "%g bytes on 2 ranks, and %g on all", (double)few, (double)all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Job jobs[] = {
    {"series", "-mfn_type chebyshev", 10, PETSC_TRUE},
    {"polynomial", "-mfn_krylovrichardson_basis polynomial", 10, PETSC_TRUE},
    {"stiff", NULL, 1e8, PETSC_TRUE},
    {"factors-do-not-fit", "-mfn_type saiarnoldi -mfn_sai_ksp_max_it 1", 10, PETSC_FALSE},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Compare, &jobs[i], "%s", jobs[i].name));
  return CasesFinalize();
}
