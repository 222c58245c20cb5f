#include "problem.h"
#include <stdarg.h>

/* The first failure is the one on record. */
PetscErrorCode ReportFailure(Report *report, MFNConvergedReason reason, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBegin;
  if (report->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  report->reason = reason;
  va_start(arguments, format);
  (void)vsnprintf(report->failure, sizeof(report->failure), format, arguments); /* NOLINT(clang-analyzer-valist.Uninitialized) */
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For another way to go on. */
void ReportClearFailure(Report *report)
{
  report->reason     = MFN_CONVERGED_ITERATING;
  report->failure[0] = 0;
}
