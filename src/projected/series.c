/* The coefficients are Bessel functions of s, so the initial value is exact and the residual is known at every time. */
#include "series.h"

/* The last coefficient is about exp(-DEPTH), which leaves room for polynomials that grow off the segment. */
#define DEPTH 80
/* The weights of a term sum over earlier times too, when it is smaller: they go this much deeper. Miller's recurrence starts as far
   again beyond, which leaves a relative error of exp(-2 EXTRA_DEPTH). */
#define EXTRA_DEPTH  8
#define RESCALE      1e100
#define SAMPLE_RATIO 1.4
/* Between two samples the growth weight changes by this exponent, which an upper sum gives away; within limits on their number. */
#define WEIGHT_PER_SAMPLE 1.0
#define FEWEST_SAMPLES    8
#define MOST_SAMPLES      64

static PetscComplex Argument(Segment segment, PetscScalar phase, PetscReal time)
{
  return (segment.upright ? IMAGINARY_UNIT : 1) * phase * segment.radius * time;
}

/* Where the terms have fallen to exp(-depth) of the largest value on the ellipse. Newton's method on Debye's approximation,
   log I_k(z) = sqrt(k^2 + z^2) - k asinh(k/z), which is concave in k and so is approached from above. */
PetscReal SeriesDegree(Segment segment, PetscScalar phase, PetscReal time, PetscReal depth)
{
  const PetscComplex given = Argument(segment, phase, time);
  const PetscComplex z     = PetscCMPLX(PetscAbsReal(PetscRealPartComplex(given)) + 1 / RESCALE, PetscImaginaryPartComplex(given));
  const PetscReal    peak =
    PetscHypotReal(PetscRealPartComplex(z) * cosh(segment.spread), PetscImaginaryPartComplex(z) * sinh(segment.spread));
  PetscReal degree = 4 * PetscAbsComplex(z) * PetscExpReal(segment.spread) + depth, change = degree;

  while (change > 0.5 + 1e-4 * degree) {
    const PetscComplex root  = PetscSqrtComplex(degree * degree + z * z);
    const PetscReal    slope = PetscLogReal(PetscAbsComplex(degree + root) / PetscAbsComplex(z)) - segment.spread;

    change = degree - (PetscRealPartComplex(root) - peak + depth) / slope;
    degree -= change;
  }
  return degree;
}

/* Where the real part of B is `rate`, the polynomials grow by at least this exponent in each step: that of the ellipse, with the ends
   of the segment as its foci, that touches the line. */
PetscReal SegmentSlope(Segment segment, PetscScalar phase, PetscReal rate)
{
  const PetscReal distance = rate - PetscRealPart(phase * segment.centre);
  const PetscReal along    = PetscAbsReal(PetscRealPartComplex(Argument(segment, phase, 1)));

  return distance > along ? asinh(PetscSqrtReal((distance - along) * (distance + along)) / segment.radius) : 0;
}

static PetscInt LengthAtDepth(Segment segment, PetscScalar phase, PetscReal time, PetscReal depth)
{
  return (PetscInt)PetscMin(SeriesDegree(segment, phase, time, depth) + 8, 1e9);
}

PetscInt SeriesLength(Segment segment, PetscScalar phase, PetscReal time)
{
  return LengthAtDepth(segment, phase, time, DEPTH);
}

/* value[k] = exp(-|Re z|) I_k(z), times (-i)^k on an upright segment, by Miller's recurrence. Zero from `*length` on. */
static PetscErrorCode ScaledBessel(Segment segment, PetscScalar phase, PetscReal time, Buffer *scratch, PetscComplex **value,
                                   PetscInt *length)
{
  const PetscComplex given = Argument(segment, phase, time);
  const PetscReal    sign  = PetscRealPartComplex(given) < 0 ? -1 : 1;
  const PetscComplex z = sign * given, inverse = 2 / z, turn = sign * (segment.upright ? -IMAGINARY_UNIT : 1);
  const PetscBool    is_tiny = (PetscBool)(PetscAbsComplex(z) < 1 / RESCALE);
  const PetscInt     start   = is_tiny ? 1 : LengthAtDepth(segment, phase, time, DEPTH + 2 * EXTRA_DEPTH);
  PetscComplex      *v, factor, sum = 0;

  PetscFunctionBegin;
  *length = is_tiny ? 1 : PetscMin(LengthAtDepth(segment, phase, time, DEPTH + EXTRA_DEPTH), start);
  PetscCall(BufferReserve(scratch, start + 1, value));
  v            = *value;
  v[start]     = 0;
  v[start - 1] = 1;
  for (PetscInt k = start - 1; k > 0; k--) {
    v[k - 1] = v[k + 1] + (PetscReal)k * inverse * v[k];
    if (PetscAbsReal(PetscRealPartComplex(v[k - 1])) + PetscAbsReal(PetscImaginaryPartComplex(v[k - 1])) < RESCALE) continue;
    for (PetscInt j = k - 1; j < start; j++) v[j] /= RESCALE;
  }
  for (PetscInt k = start - 1; k > 0; k--) sum += v[k];
  factor = PetscExpComplex(IMAGINARY_UNIT * PetscImaginaryPartComplex(z)) / (v[0] + 2 * sum);
  for (PetscInt k = 0; k < *length; k++, factor *= turn) v[k] *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesCoefficients(Segment segment, PetscScalar phase, PetscReal time, PetscInt count, Buffer *scratch,
                                  PetscScalar coefficient[])
{
  const PetscScalar factor =
    PetscExpScalar(phase * segment.centre * time + PetscAbsReal(PetscRealPartComplex(Argument(segment, phase, time))));
  PetscComplex *value;
  PetscInt      length;

  PetscFunctionBegin;
  PetscCall(ScaledBessel(segment, phase, time, scratch, &value, &length));
  /* In a real build the values are real, and the conversion drops only zeros. */
  for (PetscInt k = 0; k < count; k++) coefficient[k] = k < length ? (k ? 2 : 1) * factor * (PetscScalar)value[k] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* weight[k] is the integral over [0, time] of exp(rate (time - s)) radius |a_k(s)|/2. The sum up to P_m leaves the residual
   radius (a_m P_(m+1) -+ a_(m+1) P_m)/2. Where a_k is small its Bessel factor rises with s, so this upper sum is a bound.
   peak[k], if asked for, is the largest value of radius |a_k(s)|/2. */
PetscErrorCode SeriesResidualWeights(Segment segment, PetscScalar phase, PetscReal time, PetscReal rate, PetscInt count, Buffer *scratch,
                                     PetscReal weight[], PetscReal peak[])
{
  const PetscReal right  = PetscRealPart(phase * segment.centre) + PetscAbsReal(PetscRealPartComplex(Argument(segment, phase, 1)));
  const PetscReal turns  = PetscAbsReal(PetscImaginaryPartComplex(Argument(segment, phase, time)));
  const PetscReal widest = time / PetscClipInterval(PetscAbsReal(rate) * time / WEIGHT_PER_SAMPLE, FEWEST_SAMPLES, MOST_SAMPLES);
  PetscReal       upper = time, width = PetscMin(time / PetscMin((PetscReal)count, 2 * DEPTH + turns), widest);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(weight, count));
  if (peak) PetscCall(PetscArrayzero(peak, count));
  while (upper > 0) {
    const PetscReal lower = PetscMax(upper - width, 0), exponent = rate * time + PetscMax((right - rate) * upper, (right - rate) * lower);
    const PetscReal factor =
      segment.radius * (upper - lower) * PetscExpReal(exponent) * MeanOfDecay(PetscAbsReal(right - rate) * (upper - lower));
    const PetscReal height = segment.radius * PetscExpReal(PetscMax(right * upper, right * lower));
    PetscComplex   *value;
    PetscInt        length;

    PetscCall(ScaledBessel(segment, phase, upper, scratch, &value, &length));
    for (PetscInt k = 0; k < PetscMin(count, length); k++) {
      const PetscReal modulus = PetscAbsReal(PetscRealPartComplex(value[k])) + PetscAbsReal(PetscImaginaryPartComplex(value[k]));

      weight[k] += factor * modulus;
      if (peak) peak[k] = PetscMax(peak[k], height * modulus);
    }
    upper = lower;
    width = PetscMin(SAMPLE_RATIO * width, widest);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
