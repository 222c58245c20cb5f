/*
   Error estimates for shift-and-invert, where the integral of |psi| stays large because B damps what psi feeds in early.
   The error is g(B) v with g(z) = (1 - gamma z) * integral of exp((1 - s) z) psi(s), so |g| is sampled wherever B may
   have eigenvalues. Everything here is in the window's own time, and relative to the amplitude.
*/
#include "krylov.h"

/* Cover the gaps between samples, and mild nonnormality. */
#define SAFETY           2
#define NONNORMAL_SAFETY 5
/* The negative axis is sampled finely up to FINE_RANGE over the first output time, and coarsely a while longer. */
#define FINE_RANGE     256
#define COARSE_SAMPLES 6
/* Transport that is stronger over one window leaves Ritz values to outline it. */
#define MOST_PECLET 50
/* An oscillation that falls by more than this exponent in a window passes on few of the inner errors. */
#define LASTING_DAMPING 5

typedef struct {
  Krylov       *krylov;
  PetscReal     gamma, rate, largest;
  PetscComplex *values;
} Sampler;

static void SampleAt(Sampler *sampler, PetscComplex z)
{
  const Window   *window = sampler->krylov->window;
  const PetscReal factor = PetscAbsComplex(1 - sampler->gamma * z);

  PsiConvolve(&sampler->krylov->cut, z, window->count - window->first_judged, window->times + window->first_judged,
              sampler->values + window->first_judged);
  for (PetscInt k = window->first_judged; k < window->count; k++) {
    const PetscReal weight = PetscExpReal(sampler->rate * (1 - window->times[k]));

    sampler->largest = MaxOrNaN(sampler->largest, factor * weight * PetscAbsComplex(sampler->values[k]));
  }
}

/* For real data |g| is symmetric about the real axis. */
static void SampleBothSides(Sampler *sampler, PetscReal real, PetscReal imaginary)
{
  SampleAt(sampler, PetscCMPLX(real, imaginary));
  if (PetscDefined(USE_COMPLEX)) SampleAt(sampler, PetscCMPLX(real, -imaginary));
}

static void SampleRealAxis(Sampler *sampler)
{
  const Krylov   *krylov = sampler->krylov;
  const PetscReal right  = PetscMax(sampler->rate, PetscMin(krylov->budget->growth.guard, 1) * krylov->window->length);
  const PetscReal origin = PetscMin(sampler->rate, 0);
  PetscReal       z      = 0.5;

  SampleAt(sampler, origin);
  if (right > 0.01) SampleAt(sampler, right);
  for (PetscInt k = 1; k < right; k *= 2) SampleAt(sampler, right / (PetscReal)(2 * k));
  while (z < FINE_RANGE / krylov->window->times[krylov->window->first_judged]) {
    SampleAt(sampler, origin - z);
    z *= PETSC_SQRT2;
  }
  for (PetscInt k = 0; k < COARSE_SAMPLES; k++) SampleAt(sampler, origin - ldexp(z, (int)(2 * k)));
}

/* Wherever the analysis allows an oscillation, whether or not a Ritz value has found it. Its damping counts from a rate of growth. */
static void SampleOscillations(Sampler *sampler)
{
  const Krylov     *krylov = sampler->krylov;
  const Gershgorin *bounds = &krylov->method.spectrum->approximate;
  const PetscReal   length = krylov->window->length, first = krylov->window->times[krylov->window->first_judged];
  const PetscReal   peclet = PetscMin(length * bounds->range.peclet, MOST_PECLET),
                  fastest  = length * RangeMagnitude(BoxInFrame(bounds->box, 1).imaginary);

  for (PetscInt bin = 0; bin < ENVELOPE_BINS; bin++) {
    const PetscComplex point = length * krylov->method.op->scale * krylov->iteration.oscillations.value[0][bin];

    if (PetscImaginaryPartComplex(point) > 0.5)
      SampleBothSides(sampler, PetscMin(PetscRealPartComplex(point) + PetscMax(sampler->rate, 0), sampler->rate),
                      PetscImaginaryPartComplex(point));
  }
  for (PetscReal frequency = 1; frequency < fastest && PetscSqr(frequency) < 2 * peclet * FINE_RANGE / first;) {
    SampleBothSides(sampler, PetscMin(sampler->rate, 0) - PetscSqr(frequency) / (2 * peclet), frequency);
    frequency *= PETSC_SQRT2;
  }
}

static PetscErrorCode GatherRitzValues(Sampler *sampler, PetscBool harmonic, Envelope *envelope)
{
  Krylov    *krylov = sampler->krylov;
  RitzValue *values;
  PetscBool  failed;

  PetscFunctionBegin;
  PetscCall(KrylovRitzValues(krylov, harmonic, &values, &failed));
  if (failed && !harmonic) sampler->largest = INFINITY;
  for (PetscInt i = 0; !failed && i < krylov->arnoldi.steps; i++) {
    const PetscReal real      = krylov->window->length * PetscRealPartComplex(values[i].value);
    const PetscReal imaginary = krylov->window->length * PetscImaginaryPartComplex(values[i].value);

    if (!isfinite(real + imaginary) || imaginary == 0 || (imaginary < 0 && !PetscDefined(USE_COMPLEX))) continue;
    /* Far to the right lie only the artefacts of a nonnormal B: real growth is in the rate. */
    if (real > PetscMax(sampler->rate, 0) + 1 + 0.1 * PetscAbsReal(imaginary)) continue;
    SampleAt(sampler, PetscCMPLX(PetscMin(real, sampler->rate), imaginary));
    /* With no entries to say otherwise, its mode may be less damped than it seems yet. */
    if (!krylov->method.spectrum->gershgorin.available && values[i].uncertainty > 0)
      SampleAt(sampler, PetscCMPLX(PetscMin(real + krylov->window->length * values[i].uncertainty, sampler->rate), imaginary));
    EnvelopeAdd(envelope, PetscMin(real, sampler->rate), imaginary);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Just after a restart there are too few Ritz values to outline the spectrum, so those of earlier cycles count too. */
static PetscErrorCode SampleRitzValues(Sampler *sampler)
{
  Iteration *iteration = &sampler->krylov->iteration;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    for (PetscInt bin = 0; bin < ENVELOPE_BINS; bin++)
      if (iteration->envelope.value[side][bin] != 0) SampleAt(sampler, iteration->envelope.value[side][bin]);
  iteration->last_envelope = iteration->envelope;
  PetscCall(GatherRitzValues(sampler, PETSC_FALSE, &iteration->last_envelope));
  PetscCall(GatherRitzValues(sampler, PETSC_TRUE, &iteration->last_envelope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectralTruncation(Krylov *krylov, PetscReal rate, PetscReal *truncation)
{
  const Window   *window    = krylov->window;
  const PetscBool is_normal = SpectrumIsNormal(krylov->method.spectrum);
  Sampler         sampler   = {.krylov = krylov, .gamma = krylov->gamma / window->length, .rate = rate};

  PetscFunctionBegin;
  PetscCall(PsiCut(&krylov->trajectory.psi, window->count, window->times, &krylov->cut));
  PetscCall(BufferReserve(&krylov->scratch, window->count, &sampler.values));
  SampleRealAxis(&sampler);
  SampleOscillations(&sampler);
  /* The augmentation is a Jordan block at 0, which brings in the derivatives of g there. */
  if (krylov->iteration.augmentation.size) SampleBothSides(&sampler, 0.5, 1);
  if (!SpectrumIsReal(krylov->method.spectrum)) PetscCall(SampleRitzValues(&sampler));
  *truncation = (is_normal ? SAFETY : NONNORMAL_SAFETY) * sampler.largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal residual, solution; /* error at the outputs for a unit error of either kind in one inner solve */
} Sensitivity;

/* A residual f in inner solve j adds x_j(B) f to the error at `time`, where, with q = 1/(1 - gamma z),
   x(z) = q (T - q)^-1 (u(time) - exp(z time) u(0) - k e_1 * integral of exp((time - s) z) psi(s)), k = 1/q after a restart. */
static PetscErrorCode RaiseSensitivities(Krylov *krylov, PetscComplex z, PetscReal time, PetscReal weight, const PetscScalar state[],
                                         PetscComplex x[], Sensitivity sensitivity[])
{
  const PetscComplex q     = 1 / (1 - krylov->gamma / krylov->window->length * z);
  PetscComplex       start = PetscExpComplex(z * time);

  PetscFunctionBegin;
  if (krylov->iteration.origin != ORIGIN_STATE) PsiConvolve(&krylov->cut, z, 1, &time, &start);
  for (PetscInt j = 0; j < krylov->arnoldi.steps; j++) x[j] = state[j];
  x[0] -= krylov->iteration.origin == ORIGIN_RESTART ? start / q : start;
  PetscCall(DenseSolveShifted(ArnoldiHessenberg(&krylov->arnoldi), q, &krylov->arnoldi.lapack, x));
  for (PetscInt j = 0; j < krylov->arnoldi.steps; j++) {
    sensitivity[j].solution = MaxOrNaN(sensitivity[j].solution, weight * PetscAbsComplex(x[j]));
    sensitivity[j].residual = MaxOrNaN(sensitivity[j].residual, weight * PetscAbsComplex(q * x[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error d in T moves an eigenvalue z of B by d (1 - gamma z)^2/gamma, which tells in fast oscillations that last.
   The projected problem is in Schur form, where a real pair shares a 2 by 2 block. */
static PetscReal PhaseSensitivity(const Krylov *krylov, PetscReal rate)
{
  const Dense     H     = krylov->trajectory.projection.H;
  const PetscReal gamma = krylov->gamma / krylov->window->length;
  PetscReal       sum   = 0;

  for (PetscInt i = 0; i < H.rows; i++) {
    const PetscInt  partner  = i + 1 < H.rows && At(H, i + 1, i) != 0 ? i + 1 : PetscMax(i - 1, 0);
    const PetscReal coupling = partner == i ? 0 : PetscAbsScalar(At(H, i, partner) * At(H, partner, i));
    const PetscReal lasting  = PetscExpReal(PetscMin(PetscRealPart(At(H, i, i)) - rate, 0));

    if (lasting > 0)
      sum = PetscHypotReal(sum, lasting * (SquaredModulus(At(H, i, i)) + coupling) * PetscAbsScalar(krylov->trajectory.final[i]));
  }
  return 2 * gamma * sum;
}

/* The fastest Ritz value that lasts, on one side of the real axis; 0 if there is none. Inner errors shift its phase the most. */
static PetscReal FastestLasting(const Envelope *envelope, int side, PetscReal time)
{
  for (PetscInt bin = ENVELOPE_BINS - 1; bin >= 0; bin--) {
    const PetscComplex value = envelope->value[side][bin];

    if (value != 0 && PetscRealPartComplex(value) * time > -LASTING_DAMPING) return PetscImaginaryPartComplex(value);
  }
  return 0;
}

/* What inexact solves, and rounding in the orthogonalisation, add at the first and the last output. */
PetscErrorCode SpectralInnerError(Krylov *krylov, PetscReal rate, PetscReal *inner, PetscReal *rounding)
{
  /* Off the real axis, where the formula would divide by zero at a Ritz value. */
  static const PetscReal points[][2] = {{0, 0.11}, {0, 3.1}, {-2, 0.3}, {-7, 1.1}, {-25, 4.3}, {-200, 31}, {-1e4, 1.7e3}};
  const Window          *window      = krylov->window;
  const PetscInt         m = krylov->arnoldi.steps, count = PetscMin(window->count - window->first_judged, 2);
  const PetscReal        times[2] = {window->times[window->first_judged], 1};
  PetscScalar           *states;
  PetscComplex          *x;
  Sensitivity           *sensitivity;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&krylov->samples, count * m, &states));
  PetscCall(BufferReserve(&krylov->scratch, 2 * m, &x));
  sensitivity = (Sensitivity *)(x + m);
  PetscCall(PetscArrayzero(sensitivity, m));
  PetscCall(TrajectorySample(&krylov->trajectory, &krylov->forcing, times, DenseWrap(states, m, count)));
  PetscCall(KrylovRotate(krylov, DenseWrap(states, m, count)));
  PetscCall(PsiCut(&krylov->forcing, count, times, &krylov->cut));
  for (PetscInt k = 0; k < count; k++) {
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(points); i++) {
      const PetscComplex z = PetscCMPLX(points[i][0], points[i][1]) / (points[i][0] < 0 ? times[k] : 1) + (i ? PetscMin(rate, 0) : rate);

      PetscCall(RaiseSensitivities(krylov, z, times[k], PetscExpReal(rate * (1 - times[k])), states + k * m, x, sensitivity));
    }
    for (int side = 0; side < 2; side++) {
      const PetscReal frequency = FastestLasting(&krylov->iteration.last_envelope, side, times[k]);

      if (frequency != 0)
        PetscCall(RaiseSensitivities(krylov, PetscCMPLX(rate + points[0][1], frequency), times[k], PetscExpReal(rate * (1 - times[k])),
                                     states + k * m, x, sensitivity));
    }
  }
  *inner    = 0;
  *rounding = PETSC_MACHINE_EPSILON * PhaseSensitivity(krylov, rate);
  for (PetscInt j = 0; j < m; j++) {
    const InnerResult *solve = &krylov->inner[j];
    /* A direct solve, or one that stops short of its tolerance, reports one sample of rounding noise. */
    const PetscReal safety =
      krylov->shifted->inner.plan.direct || solve->uncertainty > 0 || solve->residual > 2 * solve->tolerance ? SAMPLE_SPREAD : 1;

    *inner += safety * (sensitivity[j].residual * solve->residual + sensitivity[j].solution * solve->uncertainty);
    *rounding += sensitivity[j].solution * PETSC_MACHINE_EPSILON * DenseVectorNorm(j + 2, &At(krylov->arnoldi.hessenberg, 0, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
