#include "spectrum.h"

/* Collective. Any weights are sound, so a stand-in may suggest them. */
static PetscErrorCode WeighShell(Spectrum *spectrum, Operator *op, Mat stand_in, PetscBool may_scout)
{
  Survey of_stand_in;

  PetscFunctionBegin;
  if (stand_in) PetscCall(ScalingFind(op, stand_in, PETSC_TRUE, &spectrum->plain_weight, &of_stand_in));
  if (stand_in || !may_scout || op->hermitian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShellFindWeights(op, &spectrum->plain_weight));
  if (spectrum->plain_weight && op->transposed) PetscCall(VecReciprocal(spectrum->plain_weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Also gives the operator its metric. */
static PetscErrorCode TakeSurvey(Spectrum *spectrum, Operator *op, Mat stand_in, PetscBool may_weigh, PetscBool may_scout)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(spectrum));
  PetscCall(MetricSet(&op->metric, NULL, PETSC_FALSE));
  *spectrum = (Spectrum){.made_for = {op->version, op->phase, op->scale, op->scale, op->scale, NO_SURVEY, may_weigh, op->transposed}};
  if (op->mass && op->mass->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (op->watch.has_entries) PetscCall(ScalingFind(op, op->A, may_weigh, &spectrum->plain_weight, &spectrum->made_for.survey));
  else if (may_weigh) PetscCall(WeighShell(spectrum, op, stand_in, may_scout));
  PetscCall(MetricSet(&op->metric, spectrum->plain_weight, op->transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void HeedDeclarations(Spectrum *spectrum, const Operator *op, const Declarations *declared)
{
  const PetscReal proved    = BoxGrowth(spectrum->box);
  const Box       enclosure = BoxScaled((Box){op->phase, declared->enclosure.real, declared->enclosure.imaginary}, op->scale);

  spectrum->box = BoxIntersection(spectrum->box, enclosure);
  if (declared->is_dissipative) spectrum->box = BoxIntersection(spectrum->box, BoxLeftOf(0));
  spectrum->growth_of_norm = PetscMin(PetscMin(BoxGrowth(spectrum->box), BoxGrowth(enclosure)), declared->is_dissipative ? 0 : INFINITY);
  spectrum->is_declared    = (PetscBool)(PetscMax(spectrum->growth_of_norm, 0) < proved);
}

/* Collective. Before each solve. Reads the entries again only if they or the direction of alpha have changed. */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op, const Declarations *declared, PetscBool may_scout)
{
  /* What is declared holds in the user's own norm. */
  const PetscBool may_weigh = (PetscBool) !(declared->needs_plain_norm || declared->is_dissipative || BoxHasSide(declared->enclosure));
  PetscReal       ratio;

  PetscFunctionBegin;
  if (spectrum->made_for.version != op->version || spectrum->made_for.phase != op->phase || spectrum->made_for.may_weigh != may_weigh ||
      spectrum->made_for.transposed != op->transposed || (spectrum->survey.available && !isfinite(spectrum->made_for.survey.norm)))
    PetscCall(TakeSurvey(spectrum, op, declared->stand_in, may_weigh, may_scout));
  spectrum->survey        = SurveyScaled(spectrum->made_for.survey, op->scale / spectrum->made_for.surveyed_scale);
  spectrum->box           = op->hermitian ? (Box){op->phase, {-INFINITY, INFINITY}, {0, 0}} : WHOLE_PLANE;
  spectrum->growth_of_sum = INFINITY;
  if (!op->mass || op->mass->is_diagonal) {
    if (spectrum->survey.available) spectrum->box = spectrum->survey.box;
    spectrum->growth_of_sum = spectrum->survey.growth_of_sum;
  }
  HeedDeclarations(spectrum, op, declared);

  ratio                  = op->scale / spectrum->made_for.scale;
  spectrum->sighting.box = BoxScaled(spectrum->sighting.box, ratio);
  spectrum->sighting.excluded *= ratio;
  spectrum->sighting.norm *= ratio;
  spectrum->sighting.frequency *= ratio;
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

PetscErrorCode SpectrumReset(Spectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&spectrum->plain_weight));
  *spectrum = (Spectrum){0};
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
