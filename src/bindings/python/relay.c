/*
   A callback made by ctypes prints an exception and drops it. One made here leaves it pending and returns PETSC_ERR_PYTHON, so
   that it is raised where Python called PETSc, be that through this package or through petsc4py.
*/
#include "relay.h"
#include "sys/interrupt.h"

#define PYTHON_EXCEPTION ((PetscErrorCode)(-1)) /* petsc4py's PETSC_ERR_PYTHON */

/* From Python's stable ABI. Declared here, one build needs no Python headers and serves every interpreter. */
extern int   Py_IsInitialized(void);
extern int   PyGILState_Ensure(void);
extern void  PyGILState_Release(int state);
extern void *PyObject_CallFunction(void *callable, const char *format, ...);
extern void  Py_DecRef(void *object);

const size_t RelaySizeOfBool = sizeof(PetscBool);

/* petsc4py drops the lines of its last traceback only when a new one begins. PYTHON_EXCEPTION needs one to be pending. */
void RelayBeginTraceback(int is_pending)
{
  (void)PetscError(PETSC_COMM_SELF, __LINE__, __func__, __FILE__, is_pending ? PYTHON_EXCEPTION : PETSC_ERR_USER, PETSC_ERROR_INITIAL, " ");
}

/* Collective, so that an exception on one rank does not leave the others waiting. The function gets the address of the arguments. */
PetscErrorCode RelayToPython(PetscObject object, void *function, const void *arguments[])
{
  const MPI_Comm comm   = PetscObjectComm(object);
  const int      state  = PyGILState_Ensure();
  void          *result = PyObject_CallFunction(function, "K", (unsigned long long)(PETSC_UINTPTR_T)arguments);
  int            failed = !result;

  PetscFunctionBegin;
  Py_DecRef(result);
  PyGILState_Release(state);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm));
  if (!result) RelayBeginTraceback(1);
  if (!result) PetscFunctionReturn(PYTHON_EXCEPTION);
  PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_USER, "Python raised an exception on another rank");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelayRelease(void **context)
{
  PetscFunctionBegin;
  if (Py_IsInitialized()) {
    const int state = PyGILState_Ensure();

    Py_DecRef(*context);
    PyGILState_Release(state);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It serves every MFN. */
static void *let_python_run;

static PetscErrorCode CheckInterrupt(PetscObject mfn)
{
  return RelayToPython(mfn, let_python_run, NULL);
}

/* Logically collective. Has the function called after each restart cycle and each inner solve, those of the analysis included. */
PetscErrorCode RelayInterrupts(MFN mfn, void *function)
{
  PetscFunctionBegin;
  let_python_run = function;
  PetscCall(PetscObjectComposeFunction((PetscObject)mfn, INTERRUPT_FUNCTION, CheckInterrupt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
