#include "progress.h"
#include "errors.h"
#include <sys/ioctl.h>
#include <unistd.h>

#define TERMINAL_INTERVAL 0.5
#define LOG_INTERVAL      10.0
/* With this many rows on a rank a cycle is long, and the small problem that a step monitor needs solved costs next to nothing. */
#define MANY_ROWS 100000

static struct {
  PetscBool is_on, redraws, is_drawn;
  PetscReal interval;
  double    start, last;
} progress;

/* Monitors print to the same terminal, and would run into a line that has not ended. */
static PetscBool HasMonitor(const char options[])
{
  return (PetscBool)(strstr(options, "_monitor") || strstr(options, "_view") || strstr(options, "_converged_reason"));
}

PetscErrorCode ProgressSetUp(void)
{
  char *options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(NULL, &options));
  progress.redraws  = (PetscBool)(isatty(STDERR_FILENO) && !HasMonitor(options));
  progress.interval = progress.redraws ? TERMINAL_INTERVAL : LOG_INTERVAL;
  PetscCall(PetscFree(options));
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Progress of mfnres-solve", NULL);
  PetscCall(PetscOptionsReal("-progress", "Seconds between reports of progress; negative for none", NULL, progress.interval,
                             &progress.interval, NULL));
  PetscOptionsEnd();
  progress.is_on = (PetscBool)(progress.interval >= 0 && IsFirstRank());
  progress.start = progress.last = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line that wraps cannot be drawn over. */
static int TerminalWidth(void)
{
  struct winsize size;

  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) || !size.ws_col ? 80 : size.ws_col;
}

void ProgressShow(const char format[], ...)
{
  const double now = MPI_Wtime();
  char         line[256];
  int          length;
  va_list      arguments;

  if (!progress.is_on || now - progress.last < progress.interval) return;
  progress.last = now;
  length        = snprintf(line, sizeof(line), "[%.0f s] ", now - progress.start);
  va_start(arguments, format);
  vsnprintf(line + length, sizeof(line) - (size_t)length, format, arguments);
  va_end(arguments);
  if (progress.redraws) fprintf(stderr, "\r%.*s\033[K", TerminalWidth() - 1, line);
  else fprintf(stderr, "%s\n", line);
  progress.is_drawn = progress.redraws;
}

void ProgressClear(void)
{
  if (progress.is_drawn) fputs("\r\033[K", stderr);
  progress.is_drawn = PETSC_FALSE;
}

static PetscErrorCode ShowCycle(PETSC_UNUSED MFN mfn, PetscInt cycle, PetscReal estimate, PETSC_UNUSED void *context)
{
  PetscFunctionBegin;
  ProgressShow("cycle %" PetscInt_FMT ", error estimate %.1e", cycle, (double)estimate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowStep(PETSC_UNUSED MFN mfn, const MFNResStep *step, PETSC_UNUSED void *context)
{
  PetscFunctionBegin;
  ProgressShow("cycle %" PetscInt_FMT ", step %" PetscInt_FMT ", error estimate %.1e at %.0f%% of the time", step->cycle, step->step,
               (double)step->estimate, 100 * (double)step->time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode ProgressWatch(MFN mfn)
{
  Mat         A;
  PetscInt    rows;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  if (progress.interval < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNGetOperator(mfn, &A));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MFNMonitorSet(mfn, ShowCycle, NULL, NULL));
  if (rows / ranks >= MANY_ROWS) PetscCall(MFNResMonitorSet(mfn, ShowStep, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
