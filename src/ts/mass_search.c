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

static PetscErrorCode CreateMask(MassTerm *mass)
{
  PetscScalar *entries;
  PetscInt     rows;
  PetscReal    coupling;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->image, &mass->mask));
  PetscCall(VecCopy(mass->image, mass->mask));
  PetscCall(VecGetLocalSize(mass->mask, &rows));
  PetscCall(VecGetArray(mass->mask, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = entries[i] != 0;
  PetscCall(VecRestoreArray(mass->mask, &entries));
  PetscCall(VecZeroEntries(mass->work[2]));
  PetscCall(MassTermAddCoupling(mass, 1, mass->equation->probe, mass->work[2]));
  PetscCall(VecNorm(mass->work[2], NORM_1, &coupling));
  mass->coupled = (PetscBool)(coupling > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(MassTerm *mass)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(mass->equation->state, MASS_WORK_VECTORS, &mass->work));
  PetscCall(VecDuplicate(mass->equation->state, &mass->image));
  PetscCall(VecDuplicate(mass->equation->state, &mass->weight));
  PetscCall(MassTermApply(mass, mass->equation->probe, mass->image));
  PetscCall(VecCopy(mass->image, mass->weight));
  PetscCall(VecAbs(mass->weight));
  PetscCall(VecMin(mass->weight, NULL, &least));
  PetscCall(VecMax(mass->weight, NULL, &mass->unit));
  PetscCall(VecReciprocal(mass->weight)); /* leaves zeros alone */
  if (mass->unit == 0) mass->unit = 1;
  if (least == 0) PetscCall(CreateMask(mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyMass(Mat shell, Vec x, Vec y)
{
  MassTerm *mass;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &mass));
  PetscCall(VecCopy(x, mass->work[0]));
  PetscCall(MassTermMask(mass, mass->work[0]));
  PetscCall(MassTermApply(mass, mass->work[0], mass->work[1]));
  PetscCall(VecWAXPY(y, -1, mass->work[0], x));
  PetscCall(VecAYPX(y, mass->unit, mass->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the matrix only if it reproduces F: a callback may give an approximation, and a pattern may be too small. */
static PetscErrorCode VerifyMassMatrix(MassTerm *mass, const char form[])
{
  Vec      *work  = mass->work;
  PetscBool right = PETSC_FALSE;

  PetscFunctionBegin;
  if (!mass->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (mass->mask) {
    PetscCall(MatDiagonalScale(mass->matrix, mass->mask, mass->mask));
    PetscCall(VecSet(work[0], mass->unit));
    PetscCall(VecAXPY(work[0], -mass->unit, mass->mask));
    PetscCall(MatSetOption(mass->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(mass->matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatDiagonalSet(mass->matrix, work[0], ADD_VALUES));
  }
  PetscCall(VecCopy(mass->equation->probe, work[0]));
  PetscCall(MassTermMask(mass, work[0]));
  PetscCall(MassTermApply(mass, work[0], work[1]));
  PetscCall(MatMult(mass->matrix, work[0], work[2]));
  PetscCall(ProductsAgree(mass, work[1], work[2], &right));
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
  PetscCall(MassTermMask(mass, ones));
  PetscCall(MassTermApply(mass, ones, diagonal));
  PetscCall(VecAXPY(ones, -1, diagonal));
  PetscCall(VecNorm(ones, NORM_1, &departure));
  PetscCall(MatrixCreateAIJ(ones, PETSC_FALSE, &mass->matrix));
  PetscCall(MatDiagonalSet(mass->matrix, diagonal, INSERT_VALUES));
  PetscCall(VerifyMassMatrix(mass, departure < PETSC_MACHINE_EPSILON ? "identity" : "diagonal"));
  if (departure < PETSC_MACHINE_EPSILON) PetscCall(MatDestroy(&mass->matrix));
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
  PetscCall(MatDestroy(&shifted.copy));
  PetscCall(MatDestroy(&unshifted.copy));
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
  if (!mass->form) PetscCall(TryCallback(mass));
  if (!mass->form) PetscCall(TryDifferences(mass));
  if (!mass->form) {
    PetscCall(MatrixCreateShell(mass->image, mass, MultiplyMass, &mass->matrix));
    mass->form = "matrix-free";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
