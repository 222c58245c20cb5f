/* Counts every global collective of a solve, PETSc's and ours, through MPI's profiling interface. RANKS: 2 */
#include "support/trial.h"

static PetscInt reductions, broadcasts;

#undef MPI_Allreduce
#undef MPI_Iallreduce
#undef MPI_Bcast

int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

int MPI_Iallreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  reductions++;
  return PMPI_Iallreduce(in, out, count, type, op, comm, request);
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype type, int root, MPI_Comm comm)
{
  broadcasts++;
  return PMPI_Bcast(buffer, count, type, root, comm);
}

typedef struct {
  Configuration configuration;
  Family        family;
  PetscInt      per_step, per_cycle;
} Job;

/* Of a second solve, so that the analysis of the matrix is left out. */
static PetscErrorCode Count(const void *context)
{
  const Job *job = context;
  PetscInt   steps, cycles;
  Trial      trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&job->configuration, &(Problem){.family = job->family, .n = 3000, .alpha = 300}, &trial));
  PetscCall(TrialSolve(&trial));
  reductions = broadcasts = 0;
  PetscCall(TrialSolve(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNGetIterationNumber(trial.mfn, &cycles));
  Expect(steps > 100 && reductions > job->per_step * steps && reductions <= job->per_step * steps + job->per_cycle * cycles + 8 &&
           broadcasts <= 3 * cycles + 8,
         "%" PetscInt_FMT " reductions and %" PetscInt_FMT " broadcasts in %" PetscInt_FMT " steps and %" PetscInt_FMT " cycles",
         reductions, broadcasts, steps, cycles);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const char polynomial[] = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial -mfn_ncv 30";
  static const Job  jobs[]       = {
           {{.name = "lanczos", .options = polynomial}, FAMILY_HEAT, 1, 1},
           {{.name = "short-recurrence", .options = polynomial}, FAMILY_CONVECTION_DIFFUSION, 1, 2},
           {{.name = "chebyshev", .options = "-mfn_type chebyshev"}, FAMILY_SKEW, 0, 2},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  if (PetscDefined(USE_DEBUG)) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skipped: this PETSc checks its arguments with reductions of its own\n"));
    return CasesFinalize();
  }
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Count, &jobs[i], "%s", jobs[i].configuration.name));
  return CasesFinalize();
}
