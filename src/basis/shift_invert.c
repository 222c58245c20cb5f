/*
   The Krylov space of S^-1, S = I - gamma B. With its Hessenberg matrix T and remainder h,

       B V = V (I - T^-1)/gamma + (h/gamma) S v e_m^T T^-1,      S V e_1 = V T^-1 e_1 - h S v e_m^T T^-1 e_1.

   The second relation lets a restart go on from v itself: S v is rough, and would magnify every inner error.
   With a mass matrix, S^-1 v = (M - gamma alpha A)^-1 M v.
*/
#include "basis.h"

/* Enough to know the size of a source's effect. */
#define RESPONSE_TOLERANCE 1e-3
#define RITZ_NOISE         (16 * PETSC_MACHINE_EPSILON)

static PetscErrorCode GetWork(Basis *basis, Vec *work)
{
  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(&basis->work, basis->arnoldi.columns.vector[0], 1));
  PetscCall(ColumnsGet(&basis->work, 0, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(Basis *basis, PetscReal inner_tolerance)
{
  Arnoldi       *arnoldi = &basis->arnoldi;
  const PetscInt j       = arnoldi->steps;
  Vec            rhs     = arnoldi->columns.vector[j];

  PetscFunctionBegin;
  if (basis->tail.size || basis->op.mass) {
    PetscCall(GetWork(basis, &rhs));
    PetscCall(basis->op.mass ? MatMult(basis->mass.M, arnoldi->columns.vector[j], rhs) : VecCopy(arnoldi->columns.vector[j], rhs));
    TailSolveShifted(&basis->tail, BasisGamma(basis), ArnoldiTail(arnoldi, j), ArnoldiTail(arnoldi, j + 1));
    PetscCall(TailFeed(&basis->tail, BasisGamma(basis), ArnoldiTail(arnoldi, j + 1), rhs));
  }
  PetscCall(InnerSolve(&basis->shifted.inner, rhs, arnoldi->columns.vector[j + 1], inner_tolerance, &basis->inner[j]));
  basis->inner_failure = basis->inner[j].failure;
  if (!basis->inner_failure) PetscCall(ArnoldiOrthogonalize(arnoldi, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An eigenvalue of T at rounding level stands for a mode that has died out; its sign must not turn that into growth. */
static void SettleNoise(Dense schur)
{
  const PetscReal noise = RITZ_NOISE * DenseNormOne(schur);

  for (PetscInt i = 0; i < schur.rows; i++)
    if (PetscAbsScalar(At(schur, i, i)) < noise) At(schur, i, i) = noise;
}

/* In Schur coordinates, since the rounding in a full T^-1 of a stiff problem would swamp the slow modes. */
static PetscErrorCode Project(Basis *basis, PetscReal length, System *system, PetscBool *failed)
{
  const PetscInt  m     = basis->arnoldi.steps;
  const PetscReal gamma = BasisGamma(basis) / length;
  PetscScalar    *first, *last;

  PetscFunctionBegin;
  PetscCall(SystemResize(system, m));
  PetscCall(BufferReserve(&basis->rotation_storage, m * (m + 2), &first));
  last            = first + m;
  basis->rotation = DenseWrap(last + m, m, m);
  DenseCopy(1, BasisHessenberg(basis), system->H);
  PetscCall(DenseSchur(system->H, basis->rotation, &basis->lapack, failed));
  SettleNoise(system->H);
  if (!*failed) PetscCall(DenseInvert(system->H, &basis->lapack, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < m; i++) {
    first[i] = PetscConj(At(basis->rotation, 0, i));
    last[i]  = BasisRemainder(basis) / gamma * At(basis->rotation, m - 1, i);
  }
  DenseApply("T", system->H, last, 0, system->output);
  if (basis->origin == ORIGIN_RESTART) {
    DenseApply("N", system->H, first, 0, system->input);
    for (PetscInt i = 0; i < m; i++) system->feedthrough -= gamma * system->output[i] * first[i];
  } else PetscCall(PetscArraycpy(basis->origin == ORIGIN_STATE ? system->initial : system->input, first, m));
  DenseShift(system->H, -1);
  DenseCopy(-1 / gamma, system->H, system->H);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff modes answer a source with far less than its norm. */
static PetscErrorCode SourceResponse(Basis *basis, Vec source, PetscReal negligible, PetscReal *response)
{
  Vec         unit = basis->arnoldi.columns.vector[0], image;
  InnerResult result;
  PetscReal   fraction;

  PetscFunctionBegin;
  PetscCall(BasisLoadNorm(basis, source, response));
  if (*response <= negligible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetWork(basis, &image));
  PetscCall(VectorScaledCopy(1 / *response, source, unit));
  PetscCall(InnerSolve(&basis->shifted.inner, unit, image, RESPONSE_TOLERANCE, &result));
  PetscCall(VecNorm(image, NORM_2, &fraction));
  basis->inner_failure = result.failure;
  *response *= fraction + result.residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualVectorNorm(Basis *basis, PetscReal *norm)
{
  Vec work;

  PetscFunctionBegin;
  PetscCall(GetWork(basis, &work));
  PetscCall(ShiftedMultiply(&basis->shifted, basis->arnoldi.columns.vector[basis->arnoldi.steps], work));
  PetscCall(TailFeed(&basis->tail, -BasisGamma(basis), ArnoldiTail(&basis->arnoldi, basis->arnoldi.steps), work));
  PetscCall(BasisLoadNorm(basis, work, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RitzValue ToSpectrum(const Basis *basis, PetscComplex eigenvalue, PetscReal residual)
{
  const PetscReal gamma = BasisGamma(basis);

  return (RitzValue){(1 - 1 / eigenvalue) / gamma, residual / (gamma * PetscSqr(PetscAbsComplex(eigenvalue))), PETSC_FALSE};
}

const BasisKind ShiftInvertKind = {Extend, Project, SourceResponse, ResidualVectorNorm, ToSpectrum};
