#include "spectrum.h"

/* What products have shown serves times within this factor of the one for which they were taken. */
#define TIME_SLACK 2

/* The rows of A over those of M make B itself if M is diagonal. Else they show its size, but prove nothing. */
static PetscErrorCode TakeSurvey(Operator *op, Survey *survey)
{
  Mat aij, scaled = NULL;

  PetscFunctionBegin;
  *survey = NO_SURVEY;
  if (!op->watch.has_entries || (op->mass && op->mass->failure)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OperatorGetAIJ(op, &aij));
  if (op->mass) {
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &scaled));
    PetscCall(MatDiagonalScale(scaled, op->mass->weight, NULL));
  }
  PetscCall(SurveyEntries(scaled ? scaled : aij, op->alpha, op->hermitian, survey));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Before each solve. Reads the entries again only if they or the direction of alpha have changed. */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op)
{
  PetscReal ratio;

  PetscFunctionBegin;
  if (spectrum->made_for.version != op->version || spectrum->made_for.phase != op->phase ||
      (spectrum->survey.available && !isfinite(spectrum->made_for.survey.norm))) {
    *spectrum = (Spectrum){.made_for = {op->version, op->phase, op->scale, op->scale, op->scale, NO_SURVEY}};
    PetscCall(TakeSurvey(op, &spectrum->made_for.survey));
  }
  spectrum->survey        = SurveyScaled(spectrum->made_for.survey, op->scale / spectrum->made_for.surveyed_scale);
  spectrum->box           = op->hermitian ? (Box){op->phase, {-INFINITY, INFINITY}, {0, 0}} : WHOLE_PLANE;
  spectrum->growth_of_sum = INFINITY;
  if (!op->mass || op->mass->is_diagonal) {
    if (spectrum->survey.available) spectrum->box = spectrum->survey.box;
    spectrum->growth_of_sum = spectrum->survey.growth_of_sum;
  }

  ratio                  = op->scale / spectrum->made_for.scale;
  spectrum->sighting.box = BoxScaled(spectrum->sighting.box, ratio);
  spectrum->sighting.excluded *= ratio;
  spectrum->measured.rate *= ratio;
  spectrum->measured.guard *= ratio;
  spectrum->made_for.scale = op->scale;
  if (op->scale > TIME_SLACK * spectrum->made_for.measured_scale || TIME_SLACK * op->scale < spectrum->made_for.measured_scale) {
    spectrum->measured.standing       = STANDING_UNKNOWN;
    spectrum->sighting.steps          = 0;
    spectrum->made_for.measured_scale = op->scale;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The best guess at where the eigenvalues lie, for forecasts and for fitting a series. Nothing that is promised rests on it. */
Box SpectrumLikelyBox(const Spectrum *spectrum)
{
  if (spectrum->sighting.steps) return BoxIntersection(spectrum->sighting.box, spectrum->box);
  return spectrum->survey.available ? BoxIntersection(spectrum->survey.box, spectrum->box) : spectrum->box;
}

/* Infinite while nothing is known. */
PetscReal SpectrumLikelyNorm(const Spectrum *spectrum)
{
  const Box box = SpectrumLikelyBox(spectrum);

  return PetscMax(RangeReach(box.real), RangeReach(box.imaginary));
}

void EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary)
{
  const PetscInt bin  = (PetscInt)PetscClipInterval(3 * PetscLog2Real(PetscAbsReal(imaginary)) + 3, 0, ENVELOPE_BINS - 1);
  PetscComplex  *held = &envelope->value[imaginary < 0][bin];

  if (*held == 0 || real > PetscRealPartComplex(*held)) *held = PetscCMPLX(real, imaginary);
}
