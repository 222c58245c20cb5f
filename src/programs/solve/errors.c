#include "errors.h"
#include "draft.h"
#include "progress.h"
#include <unistd.h>

#define PATIENCE 5.0 /* seconds for which a rank that failed waits for the others to fail too */

static MPI_Comm failed_ranks = MPI_COMM_NULL;

PetscBool IsFirstRank(void)
{
  PetscMPIInt rank = 0;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return (PetscBool)(rank == 0);
}

/* Not collective. One write, so that the lines of several ranks do not mix. */
void Complain(const char format[], ...)
{
  char    message[2 * MESSAGE_SIZE];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(message, sizeof(message), format, arguments);
  va_end(arguments);
  ProgressClear();
  fprintf(stderr, "mfnres-solve: %s\n", message);
}

static PetscErrorCode PrintOneLine(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char function[], PETSC_UNUSED const char file[],
                                   PetscErrorCode code, PetscErrorType type, const char message[], PETSC_UNUSED void *context)
{
  PetscMPIInt rank = 0;

  if (type != PETSC_ERROR_INITIAL) return code;
  if (code == PETSC_ERR_SIG) DraftRemove(); /* PETSc aborts without returning to main() */
  MPI_Comm_rank(comm, &rank);
  if (!rank)
    Complain("%s%s", code == PETSC_ERR_MEM ? "out of memory; use more nodes or a smaller -mfn_ncv. " : "", message ? message : "error");
  return code;
}

/* Runs late in PetscFinalize(), when every option has had its chance but those of the allocator and of the database itself. */
static PetscErrorCode WarnOfUnusedOptions(void)
{
  PetscInt count;
  char   **names, **values;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++)
    if (strstr(names[i], "malloc_") != names[i] && strstr(names[i], "options_") != names[i])
      Complain("warning: the option -%s had no effect; see -help", names[i]);
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorsSetUp(void)
{
  PetscBool traceback = PETSC_FALSE;

  PetscFunctionBegin;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Errors of mfnres-solve", NULL);
  PetscCall(PetscOptionsBool("-traceback", "Leave errors to PETSc's handler, which shows the calls", NULL, traceback, &traceback, NULL));
  PetscOptionsEnd();
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &failed_ranks));
  if (!traceback) PetscCall(PetscPushErrorHandler(PrintOneLine, NULL));
  if (IsFirstRank()) PetscCall(PetscRegisterFinalize(WarnOfUnusedOptions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorsTearDown(void)
{
  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  PetscCallMPI(MPI_Comm_free(&failed_ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool AllRanksFailed(void)
{
  const double start = MPI_Wtime();
  MPI_Request  request;
  int          all = 0;

  if (failed_ranks == MPI_COMM_NULL || MPI_Ibarrier(failed_ranks, &request)) return false;
  while (!MPI_Test(&request, &all, MPI_STATUS_IGNORE) && !all && MPI_Wtime() - start < PATIENCE) usleep(1000);
  return all;
}

/* Ends MPI after an error, and gives the exit status. Ranks that have not met the error would wait for ever, and are aborted. */
int ErrorsExit(PetscErrorCode code)
{
  if (AllRanksFailed()) MPI_Finalize();
  else MPI_Abort(PETSC_COMM_WORLD, EXIT_ERROR);
  return code == PETSC_ERR_NOT_CONVERGED ? EXIT_NOT_CONVERGED : EXIT_ERROR;
}

/* Collective. Only the first rank touches files; if its message is not empty, every rank raises it. */
PetscErrorCode ShareError(PetscErrorCode code, char message[MESSAGE_SIZE])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(message, MESSAGE_SIZE, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCheck(!message[0], PETSC_COMM_WORLD, code, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
