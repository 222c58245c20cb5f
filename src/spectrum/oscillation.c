/* Where the spectrum may leave the negative axis, and which fast modes the entries and the declarations leave in doubt. */
#include "spectrum.h"

/* Slower than this share of its damping, an oscillation is too near the negative axis to need a sample of its own. */
#define LEAST_SLOPE 0.25
/* The diagonal of a consistent mass matrix understates the frequencies of M^-1 A by about this. */
#define CONSISTENT_MASS_FACTOR 2
/* Transport is left to the Ritz values of a solve up to this frequency, as its modes are many and hold no tiny share of b. */
#define SEEN_TRANSPORT 160

static PetscInt BinOf(PetscReal frequency)
{
  return (PetscInt)PetscClipInterval(3 * PetscLog2Real(PetscAbsReal(frequency)) + 3, 0, ENVELOPE_BINS - 1);
}

static void KeepLeastDamped(PetscComplex *held, PetscComplex point)
{
  if (*held == 0 || PetscRealPartComplex(point) > PetscRealPartComplex(*held)) *held = point;
}

void EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary)
{
  KeepLeastDamped(&envelope->value[imaginary < 0][BinOf(imaginary)], PetscCMPLX(real, imaginary));
}

/* Every frequency up to the fastest, on the line Re = -(damping + frequency/slope). The points are stored over `scale`. */
void EnvelopeAddLine(Envelope *envelope, PetscReal scale, PetscReal fastest, PetscReal damping, PetscReal slope)
{
  for (PetscInt bin = BinOf(fastest); bin > 0 && fastest > LEAST_SLOPE * damping && slope > LEAST_SLOPE; bin--) {
    KeepLeastDamped(&envelope->value[0][bin], PetscCMPLX(-damping - fastest / slope, fastest) / scale);
    fastest *= PetscCbrtReal(0.5);
  }
}

/* Whether the whole range of frequencies is sampled, so that none needs a search: on the ray of a Hermitian A, or as declared. */
static PetscBool IsSampledWhole(const Spectrum *spectrum, const Operator *op)
{
  return (PetscBool)(op->hermitian ||
                     (!spectrum->approximate.available && isfinite(RangeMagnitude(BoxInFrame(spectrum->box, 1).imaginary))));
}

/* No mode that is damped by less has a higher frequency. */
static PetscReal FrequencyBound(const Spectrum *spectrum, const Operator *op, PetscReal damping)
{
  const PetscReal factor = op->mass && !op->mass->is_diagonal ? CONSISTENT_MASS_FACTOR : 1;

  return PetscMin(
    PetscMin(RangeMagnitude(BoxInFrame(spectrum->box, 1).imaginary), TransportFrequency(&spectrum->transport, op->scale, damping)),
    factor * GershgorinFrequency(&spectrum->approximate, damping / factor));
}

/* The oscillations at which shift-and-invert must sample its error, in the units of A. */
void SpectrumOscillations(const Spectrum *spectrum, const Operator *op, Envelope *envelope)
{
  PetscReal fastest = FrequencyBound(spectrum, op, 0), slope = INFINITY;

  *envelope = spectrum->fast.oscillations;
  if (op->hermitian) {
    fastest = RangeMagnitude(BoxInFrame(SpectrumLikelyBox(spectrum), 1).imaginary);
    slope   = PetscAbsReal(PetscImaginaryPart(op->phase) / PetscRealPart(op->phase));
  }
  if (IsSampledWhole(spectrum, op) ? isfinite(fastest) : fastest <= SEEN_SIZE) EnvelopeAddLine(envelope, op->scale, fastest, 0, slope);
}

/* The largest rate of growth and, as the imaginary part, the highest frequency that a search must cover; 0 where there is no doubt.
   With the analysis off, only a rotation that stands in the entries counts. */
PetscComplex SpectrumDoubt(const Spectrum *spectrum, const Operator *op, PetscReal damping)
{
  const Gershgorin *bounds = &spectrum->approximate;
  const PetscReal   norm   = bounds->available || !spectrum->ritz.steps ? INFINITY : SpectrumLikelyNorm(spectrum);
  PetscReal         rate   = PetscMin(PetscMin(SpectrumRateLimit(spectrum), GershgorinGrowth(bounds)), norm),
            frequency      = PetscMin(FrequencyBound(spectrum, op, damping), norm);

  if (spectrum->ritz.steps) rate = PetscMin(rate, spectrum->ritz.excluded);
  if (rate <= SEEN_SIZE || spectrum->declared.skips_analysis) rate = 0;
  if (frequency <= (FrequencyBound(spectrum, op, 0) > SEEN_SIZE ? SEEN_SIZE : SEEN_TRANSPORT)) frequency = 0;
  if (spectrum->declared.skips_analysis && !(bounds->available && bounds->range.rotation > SEEN_SIZE)) frequency = 0;
  /* The ray of a Hermitian shell is sampled up to its norm, which a Ritz estimate must find first. */
  if (IsSampledWhole(spectrum, op) && isfinite(frequency)) frequency = 0;
  return PetscCMPLX(rate, frequency);
}
