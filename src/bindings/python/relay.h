/* Calls Python from the library's callbacks. */
#ifndef MFNRES_BINDINGS_PYTHON_RELAY_H
#define MFNRES_BINDINGS_PYTHON_RELAY_H

#include <mfnres.h>

PETSC_INTERN PetscErrorCode RelayToPython(PetscObject object, void *function, const void *arguments[]);

/* These are for ctypes. */
PETSC_EXTERN const size_t    RelaySizeOfBool;
PETSC_EXTERN MFNResDestroyFn RelayRelease;
PETSC_EXTERN void            RelayBeginTraceback(int is_pending);
PETSC_EXTERN PetscErrorCode  RelayInterrupts(MFN mfn, void *function);

#endif
