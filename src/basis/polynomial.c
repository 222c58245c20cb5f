/* The Krylov space of |alpha|*A. The phase of alpha joins H afterwards, so that a Hermitian A keeps a real recurrence. */
#include "basis.h"

static PetscErrorCode Extend(Basis *basis, PetscReal inner_tolerance)
{
  Arnoldi       *arnoldi = &basis->arnoldi;
  const PetscInt j       = arnoldi->steps;
  Vec            next    = arnoldi->columns.vector[j + 1];

  (void)inner_tolerance;
  PetscFunctionBegin;
  PetscCall(OperatorMultiply(&basis->op, arnoldi->columns.vector[j], next));
  PetscCall(TailFeed(&basis->tail, 1 / basis->op.alpha, ArnoldiTail(arnoldi, j), next));
  TailDifferentiate(&basis->tail, 1 / basis->op.phase, ArnoldiTail(arnoldi, j), ArnoldiTail(arnoldi, j + 1));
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
  (void)basis;
  (void)negligible;
  PetscFunctionBegin;
  PetscCall(VectorSafeNorm(source, response));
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
  /* The Ritz values of a Hermitian matrix lie within its spectrum, so any growth they show is real. */
  return (RitzValue){basis->op.phase * eigenvalue, basis->op.hermitian && !basis->tail.size ? 0 : residual};
}

const BasisKind PolynomialKind = {Extend, Project, SourceResponse, ResidualVectorNorm, ToSpectrum};
