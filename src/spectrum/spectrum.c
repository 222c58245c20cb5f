/* Keeps the analysis up to date, and runs the parts of it that a method needs. */
#include "spectrum.h"

/* Collective. Any weights are sound, so a preconditioning matrix may suggest them. Its bounds serve if it gives the same products. */
static PetscErrorCode BoundShell(Spectrum *spectrum, Operator *op, PetscBool may_scale)
{
  const Declarations *declared = &spectrum->declared;
  PetscReal           distance = 0;

  PetscFunctionBegin;
  if (declared->preconditioning) {
    PetscCall(ScalingFind(op, declared->preconditioning, may_scale, &spectrum->scaling, &spectrum->made_for.approximate));
    PetscCall(MetricSet(&op->metric, spectrum->scaling, op->transposed));
    if (!declared->skips_analysis) PetscCall(ShellDistance(op, declared->preconditioning, &distance));
    if (!(distance <= FREE_RATE && isfinite(spectrum->made_for.approximate.norm))) spectrum->made_for.approximate = NO_BOUNDS;
  } else if (may_scale && !declared->skips_analysis && !op->hermitian) {
    PetscCall(ShellFindScaling(op, &spectrum->scaling));
    if (spectrum->scaling && op->transposed) PetscCall(VecReciprocal(spectrum->scaling));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Forgets all that was known, reads the entries, and gives the operator its metric. */
static PetscErrorCode StartAfresh(Spectrum *spectrum, Operator *op, const Declarations *declared, PetscBool may_scale)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(spectrum));
  PetscCall(MetricSet(&op->metric, NULL, PETSC_FALSE));
  *spectrum =
    (Spectrum){.declared = *declared,
               .made_for = {0, op->phase, op->scale, op->scale, op->scale, NO_BOUNDS, may_scale, op->transposed, declared->skips_analysis}};
  if (op->mass && op->mass->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(op->watch.has_entries ? ScalingFind(op, op->A, may_scale, &spectrum->scaling, &spectrum->made_for.approximate)
                                  : BoundShell(spectrum, op, may_scale));
  PetscCall(MetricSet(&op->metric, spectrum->scaling, op->transposed));
  if (!op->watch.has_entries || isfinite(spectrum->made_for.approximate.norm)) spectrum->made_for.version = op->version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindBox(Spectrum *spectrum, const Operator *op)
{
  const Declarations *declared  = &spectrum->declared;
  const Box           enclosure = BoxScaled((Box){op->phase, declared->enclosure.real, declared->enclosure.imaginary}, op->scale);
  const PetscBool     is_proof  = (PetscBool)(spectrum->gershgorin.available && (!op->mass || op->mass->is_diagonal));
  const Box proved = is_proof ? spectrum->gershgorin.box : op->hermitian ? (Box){op->phase, {-INFINITY, INFINITY}, {0, 0}} : WHOLE_PLANE;

  spectrum->box = BoxIntersection(proved, enclosure);
  if (declared->is_dissipative) spectrum->box = BoxIntersection(spectrum->box, BoxLeftOf(0));
  spectrum->growth_of_sum  = is_proof ? spectrum->gershgorin.growth_of_sum : INFINITY;
  spectrum->growth_of_norm = PetscMin(PetscMin(BoxGrowth(spectrum->box), BoxGrowth(enclosure)), declared->is_dissipative ? 0 : INFINITY);
  spectrum->is_declared    = (PetscBool)(PetscMax(spectrum->growth_of_norm, 0) < BoxGrowth(proved));
}

/* Carries what random vectors have shown over to another time, or drops it. */
static void ChangeTime(Spectrum *spectrum, PetscReal scale)
{
  const PetscReal  ratio = scale / spectrum->made_for.scale, measured = spectrum->made_for.measured_scale;
  PetscReal *const rates[] = {&spectrum->ritz.norm,     &spectrum->ritz.rate,      &spectrum->ritz.excluded, &spectrum->ritz.tried,
                              &spectrum->measured.rate, &spectrum->measured.guard, &spectrum->fast.damping,  &spectrum->fast.rate};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rates); i++) *rates[i] *= ratio;
  spectrum->ritz.box       = BoxScaled(spectrum->ritz.box, ratio);
  spectrum->made_for.scale = scale;
  if (ratio != 1) spectrum->decay = UNKNOWN_GROWTH;
  if (scale > TIME_SLACK * spectrum->fast.scale && spectrum->fast.damping > 0) spectrum->fast = (FastModes){0};
  if (scale <= TIME_SLACK * measured && measured <= TIME_SLACK * scale) return;
  spectrum->measured                = UNKNOWN_GROWTH;
  spectrum->ritz.steps              = 0;
  spectrum->made_for.measured_scale = scale;
}

static PetscBool DeclaresTheSame(const Declarations *one, const Declarations *other)
{
  const Box a = one->enclosure, b = other->enclosure;

  return (PetscBool)(one->is_dissipative == other->is_dissipative && a.real.low == b.real.low && a.real.high == b.real.high &&
                     a.imaginary.low == b.imaginary.low && a.imaginary.high == b.imaginary.high);
}

/* Collective. Before each solve. Reads the entries again only if they or the direction of alpha have changed. */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op, const Declarations *declared)
{
  /* What is declared holds in the user's own norm. */
  const PetscBool may_scale = (PetscBool) !(declared->needs_plain_norm || declared->is_dissipative || BoxHasSide(declared->enclosure));

  PetscFunctionBegin;
  if (spectrum->made_for.version != op->version || spectrum->made_for.phase != op->phase || spectrum->made_for.may_scale != may_scale ||
      spectrum->made_for.transposed != op->transposed ||
      (!op->watch.has_entries && (spectrum->declared.preconditioning_version != declared->preconditioning_version ||
                                  (spectrum->made_for.skips_analysis && !declared->skips_analysis))))
    PetscCall(StartAfresh(spectrum, op, declared, may_scale));
  if (spectrum->mask || !DeclaresTheSame(&spectrum->declared, declared)) PetscCall(SpectrumRestrict(spectrum, NULL));
  if (spectrum->fast.omits_growth && !declared->skips_analysis) spectrum->fast = (FastModes){0};
  spectrum->declared    = *declared;
  spectrum->approximate = GershgorinScaled(spectrum->made_for.approximate, op->scale / spectrum->made_for.bounded_scale);
  spectrum->gershgorin  = op->watch.has_entries ? spectrum->approximate : NO_BOUNDS;
  FindBox(spectrum, op);
  ChangeTime(spectrum, op->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds out what is needed and not yet known. That overwrites the slab, and perhaps the set-up of the inner solver. */
PetscErrorCode SpectrumAnalyze(Spectrum *spectrum, Operator *op, const Need *need, AnalysisResult *analysis)
{
  const RitzEstimate *ritz = &spectrum->ritz;
  const PetscBool     wants_size =
    (PetscBool)(need->shifted && !spectrum->approximate.available && SpectrumDoubt(spectrum, op, need->damping) != 0);
  const PetscBool may_exclude = (PetscBool)(need->tolerance > 0 && ritz->is_dissipative && ritz->excluded <= ritz->tried);

  PetscFunctionBegin;
  *analysis = (AnalysisResult){0};
  if (need->shifted && spectrum->fast.only_gamma > 0 && spectrum->fast.only_gamma != need->shifted->only_gamma)
    spectrum->fast = (FastModes){0};
  if (ritz->steps) analysis->has_news = (PetscBool)(may_exclude && !GrowthByExclusion(spectrum, op, need->tolerance).evidence);
  else analysis->has_news = (PetscBool)(need->wants_ritz || need->tolerance > 0 || wants_size);
  if (analysis->has_news) PetscCall(RitzFromRandom(spectrum, op, need->tolerance));
  if (analysis->has_news || !need->shifted || spectrum->fast.damping >= need->damping) PetscFunctionReturn(PETSC_SUCCESS);
  analysis->has_news = (PetscBool)(spectrum->gershgorin.available && !op->mass && !spectrum->transport.is_known &&
                                   PetscImaginaryPartComplex(SpectrumDoubt(spectrum, op, need->damping)) > 0);
  if (analysis->has_news) PetscCall(VolumesBoundTransport(op, spectrum->gershgorin.norm, &spectrum->transport));
  PetscCall(SearchFastModes(spectrum, op, need, analysis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the mask, which may be NULL. What was found for other unknowns no longer holds. */
PetscErrorCode SpectrumRestrict(Spectrum *spectrum, Vec mask)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&spectrum->mask));
  spectrum->mask     = mask;
  spectrum->fast     = (FastModes){0};
  spectrum->measured = spectrum->decay = UNKNOWN_GROWTH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. An operator that repeats another on interlaced vectors has its spectrum and its growth. */
PetscErrorCode SpectrumRepeat(const Spectrum *original, Operator *op, Spectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(SpectrumReset(spectrum));
  *spectrum         = *original;
  spectrum->mask    = NULL;
  spectrum->arnoldi = (Arnoldi){0};
  spectrum->work    = (Columns){0};
  if (original->mask) PetscCall(SpectrumRestrict(spectrum, NULL));
  spectrum->made_for.version = op->version;
  spectrum->made_for.phase   = op->phase;
  if (original->scaling) PetscCall(VectorRepeat(original->scaling, op->like, &spectrum->scaling));
  PetscCall(MetricSet(&op->metric, spectrum->scaling, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumReset(Spectrum *spectrum)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&spectrum->scaling));
  PetscCall(VecDestroy(&spectrum->mask));
  PetscCall(ArnoldiFree(&spectrum->arnoldi));
  PetscCall(ColumnsFree(&spectrum->work));
  *spectrum = (Spectrum){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
