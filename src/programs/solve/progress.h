/* Shows on standard error that a long run is alive: one changing line on a terminal, and a line now and then elsewhere. */
#ifndef MFNRES_PROGRESS_H
#define MFNRES_PROGRESS_H

#include <mfnres.h>

PetscErrorCode ProgressSetUp(void);
PetscErrorCode ProgressWatch(MFN mfn);
void           ProgressShow(const char format[], ...) __attribute__((format(printf, 1, 2)));
void           ProgressClear(void);

#endif
