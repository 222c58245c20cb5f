static const char help[] = "Prints the entries of the paper's convection-diffusion matrix, a line 'row column value' for each.\n"
                           "Options: -mesh <points a side> -peclet <number>\n\n";

#include "common/convdiff.h"
#include "sys/compat.h"

static PetscErrorCode PrintEntries(Mat A)
{
  PetscInt size;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &size, NULL));
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++)
      (void)printf("%" PetscInt_FMT " %" PetscInt_FMT " %.17g\n", i, column[k], (double)PetscRealPart(value[k]));
    PetscCall(MatRestoreRow(A, i, &count, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  mesh   = 102;
  PetscReal peclet = 100;
  Mat       A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-mesh", &mesh, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-peclet", &peclet, NULL));
  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_SELF, mesh, peclet, PETSC_FALSE, &A));
  PetscCall(PrintEntries(A));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
