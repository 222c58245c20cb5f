#include "errors.h"
#include "draft.h"
#include "progress.h"
#include <errno.h>
#include <petscblaslapack.h>
#include <unistd.h>

#define PATIENCE 5.0 /* seconds for which a rank that failed waits for the others to fail too */

#define BLAS_WORKSPACE ((size_t)130 << 20)
#define OUT_OF_MEMORY  "out of memory; use more nodes, a smaller -mfn_ncv, or -mfn_krylovrichardson_basis polynomial"

static MPI_Comm failed_ranks = MPI_COMM_NULL;
static bool     is_running; /* so that an exit now is a library's doing, and has not been explained */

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

/* The allocator of PETSc 3.18 raises its error with a line number for a code, and its caller's name for a message. */
static bool IsOutOfMemory(PetscErrorCode code, const char function[])
{
  return code == PETSC_ERR_MEM || (function && (!strcmp(function, "PetscMallocAlign") || !strcmp(function, "PetscReallocAlign")));
}

static PetscErrorCode PrintOneLine(MPI_Comm comm, PETSC_UNUSED int line, const char function[], PETSC_UNUSED const char file[],
                                   PetscErrorCode code, PetscErrorType type, const char message[], PETSC_UNUSED void *context)
{
  const char *text = message ? message : "error";
  PetscMPIInt rank = 0;

  if (type != PETSC_ERROR_INITIAL) return code;
  if (code == PETSC_ERR_SIG) is_running = false;
  MPI_Comm_rank(comm, &rank);
  if (!IsOutOfMemory(code, function)) {
    if (!rank) Complain("%s", text);
    return code;
  }
  if (!rank && strstr(text, "memory")) Complain("%s", text);
  else if (!rank) Complain(OUT_OF_MEMORY);
  return PETSC_ERR_MEM;
}

static void ExplainSuddenEnd(void)
{
  if (is_running) Complain(errno == ENOMEM ? OUT_OF_MEMORY : "a library that the solver uses has ended the program");
  is_running = false;
  DraftRemove();
}

/* SuperLU, for one, calls exit() when it cannot get memory. */
static void InterceptExit(void)
{
  if (!is_running) return;
  ExplainSuddenEnd();
  _exit(EXIT_ERROR);
}

#if !defined(PETSC_HAVE_MPIUNI)
/* hypre aborts without a word when it cannot. MPI's profiling interface lets a program replace the function. */
int MPI_Abort(MPI_Comm comm, PETSC_UNUSED int errorcode)
{
  ExplainSuddenEnd();
  return PMPI_Abort(comm, EXIT_ERROR);
}
#endif

/* Not collective. A full disk shows only in the state of the stream. */
bool StandardOutputFailed(void)
{
  return fflush(stdout) || ferror(stdout);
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

/* OpenBLAS takes its workspace at its first call that needs any, and tries for ever if there is no room by then. */
static PetscErrorCode ReserveBlasWorkspace(void)
{
  void *volatile room         = malloc(BLAS_WORKSPACE);
  const bool         has_room = room;
  const PetscBLASInt one      = 1;
  PetscScalar        unit = 1, result = 1;

  PetscFunctionBegin;
  free(room);
  PetscCheck(has_room, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory before any file was read; raise the limit on it (ulimit -v)");
  BLAStrsm_("L", "L", "N", "N", &one, &one, &unit, &unit, &one, &result, &one);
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
  is_running = !atexit(InterceptExit);
  if (!traceback) PetscCall(PetscPushErrorHandler(PrintOneLine, NULL));
  if (IsFirstRank()) PetscCall(PetscRegisterFinalize(WarnOfUnusedOptions));
  PetscCall(ReserveBlasWorkspace());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorsTearDown(void)
{
  PetscFunctionBegin;
  is_running = false;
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
  is_running = false;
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
