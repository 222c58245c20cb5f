#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for RTLD_DEFAULT and dladdr() */
#include <dlfcn.h>
#include <mfnres.h>
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

#include "sys/compat.h"
#include "measure.h"

#define PRODUCT_TRIALS 10

static PetscErrorCode (*multiply)(Mat, Vec, Vec);
static PetscInt counted_products;

/* Counts for the methods that keep no count, without the cost of PETSc's logging. */
static PetscErrorCode CountedMultiply(Mat A, Vec x, Vec y)
{
  counted_products++;
  return multiply(A, x, y);
}

static void GiveUp(PETSC_UNUSED int signal_number)
{
  static const char message[] = "timed out\n";

  _exit(write(STDOUT_FILENO, message, sizeof(message) - 1) < 0 ? 2 : 1);
}

/* Zero cancels. */
static void SetTimeLimit(double seconds)
{
  const struct itimerval timer = {.it_value = {.tv_sec = (time_t)seconds, .tv_usec = (suseconds_t)(1e6 * fmod(seconds, 1))}};

  signal(SIGALRM, GiveUp);
  setitimer(ITIMER_REAL, &timer, NULL);
}

/* A field of Linux's /proc/self/status; 0 elsewhere. */
static double StatusBytes(const char field[])
{
  FILE  *file = fopen("/proc/self/status", "r");
  char   line[256];
  double bytes = 0;

  if (!file) return 0;
  while (fgets(line, sizeof(line), file)) {
    if (!strncmp(line, field, strlen(field))) bytes = 1024 * strtod(line + strlen(field), NULL);
  }
  fclose(file);
  return bytes;
}

static PetscBool ResetPeakMemory(void)
{
  FILE *file = fopen("/proc/self/clear_refs", "w");

#if defined(__GLIBC__)
  malloc_trim(0); /* or the solver would get, unseen, the pages that the assembly freed */
#endif
  if (!file) return PETSC_FALSE;
  fputs("5", file);
  return (PetscBool)(fclose(file) == 0);
}

static PetscErrorCode StartClock(MPI_Comm comm, double *seconds)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(comm));
  *seconds = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopClock(MPI_Comm comm, double *seconds)
{
  PetscFunctionBeginUser;
  *seconds = MPI_Wtime() - *seconds;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeProduct(MPI_Comm comm, const Problem *problem, Vec scratch, double *best)
{
  PetscFunctionBeginUser;
  *best = DBL_MAX;
  for (PetscInt trial = 0; trial < PRODUCT_TRIALS; trial++) {
    double seconds = 0;

    PetscCall(StartClock(comm, &seconds));
    PetscCall(MatMult(problem->A, problem->b, scratch));
    PetscCall(StopClock(comm, &seconds));
    *best = PetscMin(*best, seconds);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Measure(Method *method, const Problem *problem, PetscReal time_limit, Vec x, Measurement *measurement)
{
  MPI_Comm  comm           = PetscObjectComm((PetscObject)x);
  PetscBool count_products = PETSC_FALSE, peak_is_known;
  double    resident;

  PetscFunctionBeginUser;
  *measurement = (Measurement){0};
  PetscCall(TimeProduct(comm, problem, x, &measurement->product_seconds));
  PetscCall(VecCopy(problem->b, x));
  /* Only on request: a solver may take a replaced product as a sign that it cannot use the entries. */
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-count_products", &count_products, NULL));
  if (count_products) {
    PetscCall(MatGetOperation(problem->A, MATOP_MULT, (ShellOperation *)&multiply));
    PetscCall(MatSetOperation(problem->A, MATOP_MULT, (ShellOperation)CountedMultiply));
  }
  peak_is_known = ResetPeakMemory();
  resident      = StatusBytes("VmRSS:") - StatusBytes("RssFile:");

  SetTimeLimit(time_limit);
  PetscCall(StartClock(comm, &measurement->seconds));
  PetscCall(method(problem, x, &measurement->work));
  PetscCall(StopClock(comm, &measurement->seconds));
  SetTimeLimit(0);

  /* Library code that the solve paged in is not its data. */
  measurement->extra_bytes = peak_is_known ? PetscMax(StatusBytes("VmHWM:") - StatusBytes("RssFile:") - resident, 0) : -1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &measurement->extra_bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  if (count_products) measurement->work.products = counted_products;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Asks the library that provides dgemm: OpenBLAS may be loaded, for LAPACK, beside another BLAS that takes precedence. */
static const char *BLASName(void)
{
  const char *(*configuration)(void) = NULL;
  Dl_info provider;
  void   *library;

  if (!dladdr(dlsym(RTLD_DEFAULT, "dgemm_"), &provider)) return "unknown BLAS";
  library = dlopen(provider.dli_fname, RTLD_LAZY);
  if (library) configuration = (const char *(*)(void))dlsym(library, "openblas_get_config");
  return configuration ? configuration() : provider.dli_fname;
}

PetscErrorCode DescribeBuild(MPI_Comm comm)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(
    comm, "{\"versions\": \"MFNRes %d.%d.%d, PETSc %d.%d.%d, SLEPc %d.%d.%d\", \"blas\": \"%s\", \"complex\": %s, \"index_bytes\": %d}\n",
    MFNRES_VERSION_MAJOR, MFNRES_VERSION_MINOR, MFNRES_VERSION_SUBMINOR, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
    SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR, BLASName(), PetscDefined(USE_COMPLEX) ? "true" : "false",
    (int)sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
