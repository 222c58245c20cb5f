/* Every difference between the supported PETSc and SLEPc versions. */
#ifndef MFNRES_COMPAT_H
#define MFNRES_COMPAT_H

#include <float.h>
#include <petscts.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "MFNRes needs PETSc and SLEPc 3.18 or later"
#endif
#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "MFNRes needs a PETSc configured for double precision"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* A debugging build of 3.18 overruns its heap if it allocates under more than 64 calls, as nested solvers do below ours. */
#if PETSC_VERSION_LT(3, 19, 0) && defined(PETSC_USE_DEBUG)
  #define CallOnEmptyStack(call)          \
    do {                                  \
      const PetscStack held = petscstack; \
      PetscErrorCode   code;              \
      petscstack.currentsize = 0;         \
      code                   = (call);    \
      petscstack             = held;      \
      PetscCall(code);                    \
    } while (0)
#else
  #define CallOnEmptyStack(call) PetscCall(call)
#endif

#if PETSC_VERSION_LT(3, 20, 0)
  #define PetscAssertPointer(pointer, argument) PetscValidPointer(pointer, argument)
#endif

#if PETSC_VERSION_LT(3, 21, 0)
typedef PetscScalar EventValue;
  #define EventFunction(event)  (event)->eventhandler
  #define EventIsPending(event) ((event)->status != TSEVENT_NONE)
#else
typedef PetscReal         EventValue;
  #define EventFunction(event)  (event)->indicator
  #define EventIsPending(event) (event)->processing
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define PetscOptionsCreateViewer PetscOptionsGetViewer
  #define UNSET_INTEGER            PETSC_DEFAULT
typedef PetscInt RankCount;
#else
  #define UNSET_INTEGER PETSC_DETERMINE
typedef PetscMPIInt       RankCount;
#endif
#if PETSC_VERSION_GE(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0)
  #define OptionsViewerDestroy PetscOptionsRestoreViewer
#else
  #define OptionsViewerDestroy PetscViewerDestroy
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
  #define ContainerSetDestroy       PetscContainerSetUserDestroy
  #define ContainerPointer(context) (context)
#else
typedef PetscOptionItems  OptionItems;
  #define ContainerSetDestroy                          PetscContainerSetCtxDestroy
  #define ContainerPointer(context)                    (*(void **)(context))
  #define TSGetTimeSpanSolutions(ts, count, solutions) TSGetEvaluationSolutions(ts, count, NULL, solutions)
#endif
#if PETSC_VERSION_LT(3, 23, 0)
  #define FORTRAN_SUPPORT_HEADER "petsc/private/fortranimpl.h"
  #define FORTRAN_NO_OBJECT      NULL
#else
  #define FORTRAN_SUPPORT_HEADER "petsc/private/ftnimpl.h"
  #define FORTRAN_NO_OBJECT      ((void *)-3) /* what PETSc's getters give Fortran for NULL */
#endif
#if PETSC_VERSION_LT(3, 23, 0) || PETSC_VERSION_GE(3, 25, 0)
typedef void *ContainerContext;
#else
typedef void            **ContainerContext;
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define KSPSetDMInactive(ksp) KSPSetDMActive(ksp, PETSC_FALSE)
#else
  #define KSPSetDMInactive(ksp) KSPSetDMActive(ksp, KSP_DMACTIVE_ALL, PETSC_FALSE)
#endif

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*ShellOperation)(void);
#else
typedef PetscErrorCodeFn *ShellOperation;
#endif

#if PETSC_VERSION_GE(3, 26, 0) /* a KSP no longer scales its matrix */
  #define KSPSetDiagonalScale(ksp, scale) PETSC_SUCCESS
#endif

#endif
