/* What the generated Fortran stubs need to pass arguments between the two languages. */
#ifndef MFNRES_BINDINGS_FORTRAN_CONVERT_H
#define MFNRES_BINDINGS_FORTRAN_CONVERT_H

#include "sys/compat.h"
#include <mfnres.h>
#include FORTRAN_SUPPORT_HEADER

#if defined(PETSC_HAVE_FORTRAN_CAPS)
  #define FORTRAN_NAME(upper, lower) upper
#elif defined(PETSC_HAVE_FORTRAN_UNDERSCORE)
  #define FORTRAN_NAME(upper, lower) lower##_
#else
  #define FORTRAN_NAME(upper, lower) lower
#endif

typedef void FortranProcedure(void);

/* The context that the library gets in place of the user's. */
typedef struct {
  FortranProcedure *procedure;
  void             *context;
  FortranProcedure *destroy;
} FortranCallback;

static inline PetscErrorCode FortranCallbackCreate(FortranProcedure *procedure, void *context, FortranProcedure *destroy,
                                                   FortranCallback **callback)
{
  PetscFunctionBegin;
  PetscCheck(!FORTRANNULLFUNCTION(procedure), PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "The callback is PETSC_NULL_FUNCTION; give a subroutine");
  PetscCall(PetscNew(callback));
  **callback = (FortranCallback){procedure, context, FORTRANNULLFUNCTION(destroy) ? NULL : destroy};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FortranCallbackDestroy(void **context)
{
  const FortranCallback callback = *(FortranCallback *)*context;
  PetscErrorCode        ierr     = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(PetscFree(*context));
  if (callback.destroy) ((void (*)(void *, PetscErrorCode *))callback.destroy)(callback.context, &ierr);
  PetscFunctionReturn(ierr);
}

static inline void *ObjectFromFortran(void *object)
{
  return object == FORTRAN_NO_OBJECT ? NULL : object;
}

static inline void *ObjectToFortran(void *object)
{
  return object ? object : FORTRAN_NO_OBJECT;
}

/* Fortran pads a string with blanks, and does not end it. */
static inline void StringToFortran(const char source[], char target[], size_t length)
{
  memset(target, ' ', length);
  if (source) memcpy(target, source, strnlen(source, length));
}

static inline void StringFromFortran(const char source[], size_t length, char target[])
{
  while (length && source[length - 1] == ' ') length--;
  memcpy(target, source, length);
  target[length] = '\0';
}

#endif
