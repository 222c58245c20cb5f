/* The Krylov space of |alpha|*A. The phase of alpha joins H afterwards, so that a Hermitian A keeps a real recurrence. */
#include "basis.h"

/* Collective. Applies the operator to one column, leaving the factor |alpha| out of the new column but not out of its tail. */
PetscErrorCode PolynomialApply(Basis *basis, PetscInt from, PetscInt to)
{
  Arnoldi *arnoldi = &basis->arnoldi;
  Vec      image, load;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(&arnoldi->columns, to, &image));
  load = basis->op.mass ? basis->mass.load : image;
  PetscCall(basis->tail.is_alone ? VecZeroEntries(load) : OperatorMultiply(&basis->op, arnoldi->columns.vector[from], load));
  if (TailIsFeeding(&basis->tail, ArnoldiTail(arnoldi, from))) basis->tail.is_alone = PETSC_FALSE;
  PetscCall(TailFeed(&basis->tail, 1 / basis->op.alpha, ArnoldiTail(arnoldi, from), load));
  if (basis->op.mass) PetscCall(BasisDivideByMass(basis, image));
  TailDifferentiate(&basis->tail, 1 / basis->op.phase, ArnoldiTail(arnoldi, from), ArnoldiTail(arnoldi, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(Basis *basis, PetscReal inner_tolerance)
{
  Arnoldi *arnoldi = &basis->arnoldi;

  (void)inner_tolerance;
  PetscFunctionBegin;
  PetscCall(PolynomialApply(basis, ArnoldiSlot(arnoldi, arnoldi->steps), ArnoldiSlot(arnoldi, arnoldi->steps + 1)));
  PetscCall(ArnoldiOrthogonalize(arnoldi, basis->op.scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(Basis *basis, PetscReal length, System *system, PetscBool *failed)
{
  const PetscInt m = basis->arnoldi.steps;

  PetscFunctionBegin;
  PetscCall(SystemResize(system, m));
  DenseCopy(length * basis->op.phase, BasisHessenberg(basis), system->H);
  system->input[0]      = 1;
  system->initial[0]    = basis->origin == ORIGIN_STATE;
  system->output[m - 1] = length * basis->op.phase * BasisRemainder(basis);
  *failed               = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SourceResponse(Basis *basis, Vec source, PetscReal negligible, PetscReal *response)
{
  (void)negligible;
  PetscFunctionBegin;
  PetscCall(BasisLoadNorm(basis, source, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualVectorNorm(Basis *basis, PetscReal *norm)
{
  (void)basis;
  PetscFunctionBegin;
  *norm = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RitzValue ToSpectrum(const Basis *basis, PetscComplex eigenvalue, PetscReal residual)
{
  return (RitzValue){basis->op.phase * eigenvalue, residual, (PetscBool)(basis->op.hermitian && !basis->tail.size)};
}

const BasisKind PolynomialKind = {Extend, Project, SourceResponse, ResidualVectorNorm, ToSpectrum};
