#include "shell.h"
#include "sys/compat.h"

static PetscErrorCode CountedProduct(Mat shell, Vec x, Vec y)
{
  ProductCounter *counter;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &counter));
  counter->products++;
  PetscCall(MatMult(counter->wrapped, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountingShellCreate(Mat wrapped, ProductCounter *counter, Mat *shell)
{
  PetscInt rows, n;

  PetscFunctionBeginUser;
  counter->wrapped  = wrapped;
  counter->products = 0;
  PetscCall(MatGetLocalSize(wrapped, &rows, NULL));
  PetscCall(MatGetSize(wrapped, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, n, n, counter, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (ShellOperation)CountedProduct));
  PetscFunctionReturn(PETSC_SUCCESS);
}
