/* The library's own product against PETSc's. */
#include "operator/stencil.h"
#include "projected/dense.h"
#include "support/cases.h"
#include "support/operators.h"

enum {
  SIZE = 900,
  LINE = 45
};

typedef struct {
  PetscInt  width;
  PetscBool constant, scattered;
} Shape;

/* Each line of the mesh ends in a row of its own kind, and the fourth line is empty. */
static PetscErrorCode CreateMatrix(const Shape *shape, Mat *A)
{
  PetscInt rows, first, end;

  PetscFunctionBeginUser;
  PetscCall(OperatorCreate(FAMILY_ZERO, SIZE, LAYOUT_MIDDLE_EMPTY, A));
  PetscCall(MatGetLocalSize(*A, &rows, NULL));
  PetscCall(MatDestroy(A));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, SIZE, SIZE, shape->width, NULL, shape->width, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt k = i % LINE == LINE - 1; k < shape->width && i / LINE != 3; k++) {
      const PetscInt    j     = (SIZE + (shape->scattered ? i * i : i) + 5 * k - 2 * shape->width) % SIZE;
      const PetscScalar value = PetscSinScalar((PetscReal)(k + (shape->constant ? i / LINE : i)) + (PetscScalar)IMAGINARY_UNIT);

      PetscCall(MatSetValue(*A, i, j, value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(Stencil *stencil, Mat A)
{
  static Watch watch;
  Vec          like;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &like, NULL));
  PetscCall(WatchUpdate(&watch, A, PETSC_FALSE, WATCH_THOROUGHLY, like));
  PetscCall(StencilUpdate(stencil, A, &watch));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameProduct(Stencil *stencil, Mat A)
{
  PetscReal error;
  Vec       x, ours, theirs;

  PetscFunctionBeginUser;
  PetscCall(Update(stencil, A));
  Expect(stencil->is_active, "no stencil was found");
  if (!stencil->is_active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, &x, &ours));
  PetscCall(VecDuplicate(x, &theirs));
  PetscCall(StartFill(START_ROUGH, x));
  PetscCall(VecSet(ours, NAN));
  PetscCall(StencilMultiply(stencil, A, x, ours));
  PetscCall(MatMult(A, x, theirs));
  PetscCall(VecAXPY(ours, -1, theirs));
  PetscCall(VecNorm(ours, NORM_2, &error));
  Expect(error < 1e-12, "the products differ by %g", (double)error);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&ours));
  PetscCall(VecDestroy(&theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Agrees(const void *context)
{
  Stencil stencil = {0};
  Rows    own;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(context, &A));
  PetscCall(ExpectSameProduct(&stencil, A));

  /* A change behind PETSc's back, and one that adds entries */
  PetscCall(RowsOpen(stencil.own, &own));
  if (own.rows) ((PetscScalar *)own.value)[own.start[own.rows] / 7] += 1;
  PetscCall(RowsClose(&own));
  PetscCall(ExpectSameProduct(&stencil, A));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatShift(A, 2));
  PetscCall(ExpectSameProduct(&stencil, A));
  PetscCall(StencilReset(&stencil));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identity(Mat A, Vec x, Vec y)
{
  (void)A;
  return VecCopy(x, y);
}

static PetscErrorCode StandsAside(const void *context)
{
  Stencil stencil = {0};
  Mat     scattered, regular;

  (void)context;
  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(&(Shape){.width = 5, .scattered = PETSC_TRUE}, &scattered));
  PetscCall(CreateMatrix(&(Shape){.width = 5}, &regular));
  PetscCall(Update(&stencil, scattered));
  if (PetscDefined(USE_COMPLEX)) PetscCall(ExpectSameProduct(&stencil, scattered));
  else Expect(!stencil.is_active, "a stencil was found in scattered rows");
  PetscCall(ExpectSameProduct(&stencil, regular));
  stencil.is_declined = PETSC_TRUE;
  PetscCall(Update(&stencil, regular));
  Expect(!stencil.is_active, "the user's setting was ignored");
  stencil.is_declined = PETSC_FALSE;
  PetscCall(MatSetOperation(regular, MATOP_MULT, (ShellOperation)Identity));
  PetscCall(Update(&stencil, regular));
  Expect(!stencil.is_active, "the user's product was ignored");
  PetscCall(StencilReset(&stencil));
  PetscCall(MatDestroy(&scattered));
  PetscCall(MatDestroy(&regular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (PetscInt width = 1; width <= 17; width += width < 9 ? 1 : 8) {
    PetscCall(CaseRun(Agrees, &(Shape){.width = width}, "varying-%" PetscInt_FMT, width));
    PetscCall(CaseRun(Agrees, &(Shape){.width = width, .constant = PETSC_TRUE}, "constant-%" PetscInt_FMT, width));
  }
  PetscCall(CaseRun(StandsAside, NULL, "stands-aside"));
  return CasesFinalize();
}
