/* Finds M from the implicit function, in the cheapest form that reproduces it. */
#include "callbacks.h"
#include "mass_term.h"

/* Whether two products agree in the differential rows. Overwrites the first. */
static PetscErrorCode ProductsAgree(const MassTerm *mass, Vec first, Vec second, PetscBool *agree)
{
  PetscReal largest, total;

  PetscFunctionBegin;
  PetscCall(VecAXPY(first, -1, second));
  PetscCall(VecPointwiseMult(first, mass->weight, first));
  PetscCall(VecNorm(first, NORM_INFINITY, &largest));
  PetscCall(VecNorm(first, NORM_1, &total)); /* unlike the maximum, it keeps a NaN */
  *agree = (PetscBool)(largest <= MASS_AGREEMENT && isfinite(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMass(MassTerm *mass, Vec x, Vec product)
{
  PetscFunctionBegin;
  PetscCall(EquationApplyMass(mass->equation, mass->equation->time, mass->equation->state, x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(MassTerm *mass)
{
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(mass->equation->state, MASS_WORK_VECTORS, &mass->work));
  PetscCall(VecDuplicate(mass->equation->state, &mass->image));
  PetscCall(VecDuplicate(mass->equation->state, &mass->weight));
  PetscCall(ApplyMass(mass, mass->equation->probe, mass->image));
  PetscCall(VecCopy(mass->image, mass->weight));
  PetscCall(VecAbs(mass->weight));
  PetscCall(VecReciprocal(mass->weight)); /* leaves zeros alone */
  PetscCall(VecCopy(mass->image, mass->work[0]));
  PetscCall(VecGetLocalSize(mass->image, &rows));
  PetscCall(VecGetArray(mass->work[0], &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = entries[i] == 0;
  PetscCall(VecRestoreArray(mass->work[0], &entries));
  PetscCall(MassTermSetAlgebraic(mass, mass->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyMass(Mat shell, Vec x, Vec y)
{
  MassTerm *mass;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &mass));
  PetscCall(ApplyMass(mass, x, mass->work[1]));
  PetscCall(VecCopy(mass->work[1], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the matrix only if it reproduces F: a callback may give an approximation, and a pattern may be too small. */
static PetscErrorCode VerifyMassMatrix(MassTerm *mass, const char form[])
{
  PetscBool right = PETSC_FALSE;

  PetscFunctionBegin;
  if (!mass->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(mass->matrix, mass->equation->probe, mass->work[0]));
  PetscCall(ProductsAgree(mass, mass->work[0], mass->image, &right));
  if (right) mass->form = form;
  else PetscCall(MatDestroy(&mass->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryDiagonal(MassTerm *mass)
{
  const Vec ones = mass->work[0], diagonal = mass->work[1];
  PetscReal departure; /* from the identity; the imaginary parts keep a trace of the rest of F */

  PetscFunctionBegin;
  PetscCall(VecSet(ones, 1));
  PetscCall(ApplyMass(mass, ones, diagonal));
  PetscCall(VecWAXPY(mass->equation->scratch, -1, diagonal, mass->differential ? mass->differential : ones));
  PetscCall(VecNorm(mass->equation->scratch, NORM_1, &departure));
  PetscCall(MatrixCreateByRows(ones, NULL, 1, &mass->matrix));
  PetscCall(MatDiagonalSet(mass->matrix, diagonal, INSERT_VALUES));
  PetscCall(VerifyMassMatrix(mass, departure < PETSC_MACHINE_EPSILON ? "identity" : "diagonal"));
  if (departure < PETSC_MACHINE_EPSILON && !mass->algebraic) PetscCall(MatDestroy(&mass->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSnapshot(MassTerm *mass, PetscReal shift, Snapshot *snapshot)
{
  Derivative derivative;
  Change     change;

  PetscFunctionBegin;
  PetscCall(CallbacksDifferentiate(mass->equation, PART_IMPLICIT, shift, &derivative));
  PetscCall(SnapshotUpdate(snapshot, derivative.approximate, mass->image, 0, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of two Jacobians, with a shift that makes M the larger term in every row. */
static PetscErrorCode TryCallback(MassTerm *mass)
{
  Snapshot  shifted = {0}, unshifted = {0};
  PetscReal norm = 0, weight, shift;

  PetscFunctionBegin;
  PetscCall(TakeSnapshot(mass, 0, &unshifted));
  if (unshifted.copy) PetscCall(MatNorm(unshifted.copy, NORM_INFINITY, &norm));
  PetscCall(VecMax(mass->weight, NULL, &weight));
  shift = norm > 0 && isfinite(norm) ? exp2(ceil(log2(norm * weight))) : 1;
  PetscCall(TakeSnapshot(mass, shift, &shifted));
  if (shifted.copy)
    PetscCall(MatrixSumTerms(unshifted.copy ? 2 : 1, (Term[]){{1 / shift, shifted.copy}, {-1 / shift, unshifted.copy}}, &mass->matrix));
  PetscCall(SnapshotReset(&shifted));
  PetscCall(SnapshotReset(&unshifted));
  PetscCall(VerifyMassMatrix(mass, "from the callback"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryDifferences(MassTerm *mass)
{
  Mat differenced;

  PetscFunctionBegin;
  PetscCall(DifferencesGetMass(mass->differences, &differenced));
  if (differenced) PetscCall(MatDuplicate(differenced, MAT_COPY_VALUES, &mass->matrix));
  PetscCall(VerifyMassMatrix(mass, "by differences"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermFind(MassTerm *mass)
{
  PetscFunctionBegin;
  PetscCall(MeasureRows(mass));
  PetscCall(TryDiagonal(mass));
  mass->is_diagonal = (PetscBool)(mass->form && !mass->algebraic);
  if (!mass->form) PetscCall(TryCallback(mass));
  if (!mass->form) PetscCall(TryDifferences(mass));
  if (!mass->form) {
    PetscCall(MatrixCreateShell(mass->image, mass, MultiplyMass, &mass->matrix));
    mass->form = "matrix-free";
  }
  if (!mass->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(mass->image, &mass->inverse));
  PetscCall(VecPointwiseDivide(mass->inverse, mass->image, mass->equation->probe));
  PetscCall(VecReciprocal(mass->inverse)); /* leaves zeros alone */
  PetscFunctionReturn(PETSC_SUCCESS);
}
