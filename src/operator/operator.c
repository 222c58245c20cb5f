#include "operator.h"

#define GUESSED_ENTRIES_PER_ROW 10

static PetscErrorCode MeasureSize(Operator *op)
{
  PetscMPIInt ranks;
  PetscBool   has_info;
  MatInfo     info;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)op->A), &ranks));
  PetscCall(MatGetSize(op->A, &op->size, NULL));
  PetscCall(MatHasOperation(op->A, MATOP_GETINFO, &has_info));
  op->rows_per_rank   = (PetscReal)op->size / ranks;
  op->entries_per_row = GUESSED_ENTRIES_PER_ROW;
  if (!op->watch.has_entries || !has_info) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(op->A, MAT_GLOBAL_SUM, &info));
  op->entries_per_row = info.nz_used / (PetscReal)op->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of A over those of M make B itself if M is diagonal. Else they show its size, but prove nothing. */
static PetscErrorCode SurveyWithMass(const Operator *op, Survey *survey)
{
  Mat       scaled;
  PetscBool is_aij;

  PetscFunctionBegin;
  *survey = NO_SURVEY;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->A, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!is_aij || !op->watch.has_entries || op->mass->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(op->A, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, op->mass->weight, NULL));
  PetscCall(SurveyEntries(scaled, op->alpha, PETSC_FALSE, survey));
  PetscCall(MatDestroy(&scaled));
  if (!op->mass->is_diagonal) survey->growth = survey->growth_of_sum = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `mass` is up to date. Reads the entries again only if they or the direction of alpha have changed. */
PetscErrorCode OperatorUpdate(Operator *op, Mat A, Mass *mass, PetscScalar alpha, PetscBool transposed, WatchMode mode, Vec like)
{
  const PetscReal  scale  = PetscAbsScalar(alpha);
  const PetscInt64 before = op->watch.version, mass_version = mass ? mass->version : 0;
  PetscBool        known, hermitian, same;

  PetscFunctionBegin;
  PetscCall(WatchUpdate(&op->watch, A, transposed, mode, like));
  op->products += op->watch.products;
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  same = (PetscBool)(op->watch.version == before && op->mass_version == mass_version);
  if (!same) op->version++;
  hermitian        = (PetscBool)(known && hermitian && !mass);
  same             = (PetscBool)(same && hermitian == op->hermitian && isfinite(op->first_survey.norm));
  same             = (PetscBool)(same && PetscAbsScalar(alpha / scale - op->phase) <= 4 * PETSC_MACHINE_EPSILON);
  op->A            = A;
  op->mass         = mass;
  op->mass_version = mass_version;
  op->transposed   = transposed;
  op->hermitian    = hermitian;
  op->alpha        = alpha;
  op->scale        = scale;
  op->precision    = PETSC_MACHINE_EPSILON;
  if (!same) {
    op->phase       = alpha / scale;
    op->first_alpha = alpha;
    PetscCall(MeasureSize(op));
    op->first_survey = NO_SURVEY;
    if (op->watch.has_entries)
      PetscCall(mass ? SurveyWithMass(op, &op->first_survey) : SurveyEntries(A, alpha, hermitian, &op->first_survey));
  }
  PetscCall(StencilUpdate(&op->stencil, A, &op->watch));
  op->survey = SurveyScaled(op->first_survey, scale / PetscAbsScalar(op->first_alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = A x or its transpose. The factor alpha is left to the caller, who can merge it into another pass over y. */
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (op->transposed) PetscCall(MatMultTranspose(op->A, x, y));
  else if (op->stencil.is_active) PetscCall(StencilMultiply(&op->stencil, op->A, x, y));
  else PetscCall(MatMult(op->A, x, y));
  op->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}
