#include "cases.h"
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum {
  TEXT_LENGTH = 1024
};

static char filter[TEXT_LENGTH], label[TEXT_LENGTH], failure[TEXT_LENGTH], error_message[TEXT_LENGTH], error_place[TEXT_LENGTH];
static int  expectations;

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code, PetscErrorType type,
                                  const char *message, void *context)
{
  (void)comm;
  (void)context;
  if (type == PETSC_ERROR_INITIAL) {
    (void)snprintf(error_message, sizeof(error_message), "%s", message ? message : "");
    (void)snprintf(error_place, sizeof(error_place), "%s() at %s:%d", function, file, line);
  }
#if defined(PETSC_USE_DEBUG)
  /* PETSc now pops a frame. The functions of Debian's SLEPc, which is not built for debugging, never pushed one. */
  const int   depth = PetscMin(petscstack.currentsize, PETSCSTACKSIZE);
  const char *top   = depth > 0 ? petscstack.function[depth - 1] : NULL;

  if (!top || strcmp(top, function) != 0) PetscStackPushNoCheck(function, 0, PETSC_FALSE);
#endif
  return code;
}

void Expect(int condition, const char *why_format, ...)
{
  va_list arguments;

  expectations++;
  if (condition || failure[0]) return;
  va_start(arguments, why_format);
  (void)vsnprintf(failure, sizeof(failure), why_format, arguments);
  va_end(arguments);
  for (char *c = strchr(failure, '\n'); c; c = strchr(c, '\n')) *c = ' ';
}

void ExpectError(PetscErrorCode code, const char *words)
{
  Expect(code != PETSC_SUCCESS, "no error was raised; expected one with \"%s\"", words);
  Expect(strstr(error_message, words) != NULL, "the error \"%s\" lacks \"%s\"", error_message, words);
  error_message[0] = '\0';
}

PetscErrorCode CasesInitialize(int *argc, char ***argv)
{
  PetscCall(SlepcInitialize(argc, argv, NULL, NULL));
  PetscCall(MFNResInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case_filter", filter, sizeof(filter), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case_label", label, sizeof(label), NULL));
  return PETSC_SUCCESS;
}

PetscErrorCode CasesFinalize(void)
{
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "all cases ran\n"));
  return SlepcFinalize();
}

PetscErrorCode CaseAddOptions(const char *options)
{
  PetscFunctionBeginUser;
  if (options) PetscCall(PetscOptionsInsertString(NULL, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each case gets a copy of the options, so that it sees PETSC_OPTIONS and leaves nothing to the next. */
static PetscErrorCode RunIsolated(CaseFn *function, const void *context)
{
  PetscOptions   options;
  PetscErrorCode code;
  char          *inherited;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetAll(NULL, &inherited));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, inherited));
  PetscCall(PetscFree(inherited));
  PetscCall(PetscOptionsPush(options));
  PetscCall(PetscPushErrorHandler(RecordError, NULL));
  failure[0] = error_message[0] = '\0';
  expectations                  = 0;
  code                          = function(context);
  if (code) Expect(0, "error in %s: %s", error_place, error_message);
  Expect(expectations > 0, "the case asserts nothing");
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const char *name)
{
  PetscMPIInt rank, size, candidate, first_failed;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  candidate = failure[0] ? rank : size;
  PetscCallMPI(MPI_Allreduce(&candidate, &first_failed, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (first_failed == size) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", name));
  else {
    PetscCallMPI(MPI_Bcast(failure, TEXT_LENGTH, MPI_CHAR, first_failed, PETSC_COMM_WORLD));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "FAIL %s: %s (rank %d)\n", name, failure, first_failed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseRun(CaseFn *function, const void *context, const char *name_format, ...)
{
  char    name[TEXT_LENGTH], labelled[2 * TEXT_LENGTH];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, name_format);
  (void)vsnprintf(name, sizeof(name), name_format, arguments);
  va_end(arguments);
  (void)snprintf(labelled, sizeof(labelled), "%s/%s", label, name);
  if (!strstr(labelled, filter)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunIsolated(function, context));
  PetscCall(Report(name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
