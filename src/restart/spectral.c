/*
   Error estimates for shift-and-invert, where the integral of |psi| stays large because B damps what psi feeds in early.
   The error is g(B) v with g(z) = (1 - gamma z) * integral of exp((1 - s) z) psi(s), so |g| is sampled wherever B may
   have eigenvalues. Everything here is in the window's own time, and relative to the amplitude.
*/
#include "engine.h"

/* Cover the gaps between samples, and mild nonnormality. */
#define SAFETY           2
#define NONNORMAL_SAFETY 5
/* The negative axis is sampled finely up to FINE_REACH over the first output time, and coarsely a while longer. */
#define FINE_REACH    256
#define COARSE_PROBES 6
/* Many coupled unknowns oscillate faster than any two of them. */
#define FREQUENCY_MARGIN 3
/* A direct solve, or one that stops short of its tolerance, reports one sample of rounding noise, which may be small by chance. */
#define NOISE_SAFETY 4
/* Where the entries bound growth in another norm, nothing scouts for it; yet noise excites more of it than b does. */
#define UNSCOUTED_GROWTH 4

typedef struct {
  Engine       *engine;
  PetscReal     gamma, rate, largest;
  PetscComplex *values;
} Sampler;

static void Probe(Sampler *sampler, PetscComplex z)
{
  const Window   *window = &sampler->engine->window;
  const PetscReal factor = PetscAbsComplex(1 - sampler->gamma * z);

  PsiConvolve(&sampler->engine->cut, z, window->count, window->times, sampler->values);
  for (PetscInt k = 0; k < window->count; k++) {
    const PetscReal weight = sampler->rate > 0 ? PetscExpReal(sampler->rate * (1 - window->times[k])) : 1;

    sampler->largest = MaxOrNaN(sampler->largest, factor * weight * PetscAbsComplex(sampler->values[k]));
  }
}

/* For real data |g| is symmetric about the real axis. */
static void ProbeBothSides(Sampler *sampler, PetscReal real, PetscReal imaginary)
{
  Probe(sampler, PetscCMPLX(real, imaginary));
  if (PetscDefined(USE_COMPLEX)) Probe(sampler, PetscCMPLX(real, -imaginary));
}

static void ProbeRealAxis(Sampler *sampler)
{
  const Engine   *engine = sampler->engine;
  const PetscReal right  = PetscMax(sampler->rate, PetscMin(engine->limits.guard, 1) * engine->window.length);
  PetscReal       z      = 0.5;

  Probe(sampler, 0);
  if (right > 0.01) Probe(sampler, right);
  for (PetscInt k = 1; k < right; k *= 2) Probe(sampler, right / (PetscReal)(2 * k));
  while (z < FINE_REACH / engine->window.times[0]) {
    Probe(sampler, -z);
    z *= PETSC_SQRT2;
  }
  for (PetscInt k = 0; k < COARSE_PROBES; k++) Probe(sampler, -ldexp(z, (int)(2 * k)));
}

/* To S^-1, a fast oscillation looks like a mode that has died out, so Ritz values may never show it. The entries do. */
static void ProbeOscillations(Sampler *sampler)
{
  const Survey   *survey    = &sampler->engine->basis.op.survey;
  const PetscReal length    = sampler->engine->window.length;
  PetscReal       frequency = PetscMin(FREQUENCY_MARGIN * survey->frequency * length, 1e6);

  while (frequency > 0.5) {
    ProbeBothSides(sampler, -survey->damping * length / 2, frequency);
    frequency /= 2;
  }
}

static void EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary)
{
  const PetscInt bin  = (PetscInt)PetscClipInterval(3 * PetscLog2Real(PetscAbsReal(imaginary)) + 3, 0, ENVELOPE_BINS - 1);
  PetscComplex  *held = &envelope->value[imaginary < 0][bin];

  if (*held == 0 || real > PetscRealPartComplex(*held)) *held = PetscCMPLX(real, imaginary);
}

/* `factor` converts the other's unit of time. */
void EnvelopeMerge(Envelope *envelope, const Envelope *other, PetscReal factor)
{
  for (PetscInt side = 0; side < 2; side++)
    for (const PetscComplex *value = other->value[side]; value < other->value[side] + ENVELOPE_BINS; value++)
      if (*value != 0) EnvelopeAdd(envelope, factor * PetscRealPartComplex(*value), factor * PetscImaginaryPartComplex(*value));
}

static PetscErrorCode GatherRitzValues(Sampler *sampler, PetscBool harmonic, Envelope *envelope)
{
  Engine    *engine = sampler->engine;
  RitzValue *values;
  PetscBool  failed;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->ritz_values, engine->basis.arnoldi.steps, &values));
  PetscCall(BasisRitzValues(&engine->basis, harmonic, values, &failed));
  if (failed && !harmonic) sampler->largest = INFINITY;
  for (PetscInt i = 0; !failed && i < engine->basis.arnoldi.steps; i++) {
    const PetscReal real      = engine->window.length * PetscRealPartComplex(values[i].value);
    const PetscReal imaginary = engine->window.length * PetscImaginaryPartComplex(values[i].value);

    if (!isfinite(real + imaginary) || imaginary == 0 || (imaginary < 0 && !PetscDefined(USE_COMPLEX))) continue;
    /* Far to the right lie only the artefacts of a nonnormal B: real growth is in the rate. */
    if (real > sampler->rate + 1 + 0.1 * PetscAbsReal(imaginary)) continue;
    Probe(sampler, PetscCMPLX(PetscMin(real, sampler->rate), imaginary));
    EnvelopeAdd(envelope, PetscMin(real, sampler->rate), imaginary);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Just after a restart there are too few Ritz values to outline the spectrum, so those of earlier cycles count too. */
static PetscErrorCode ProbeRitzValues(Sampler *sampler)
{
  Window *window = &sampler->engine->window;

  PetscFunctionBegin;
  for (PetscInt side = 0; side < 2; side++)
    for (PetscInt bin = 0; bin < ENVELOPE_BINS; bin++)
      if (window->envelope.value[side][bin] != 0) Probe(sampler, window->envelope.value[side][bin]);
  window->last_envelope = window->envelope;
  PetscCall(GatherRitzValues(sampler, PETSC_FALSE, &window->last_envelope));
  PetscCall(GatherRitzValues(sampler, PETSC_TRUE, &window->last_envelope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectralTruncation(Engine *engine, PetscReal rate, PetscReal *truncation)
{
  const Window *window  = &engine->window;
  const Basis  *basis   = &engine->basis;
  Sampler       sampler = {.engine = engine, .gamma = BasisGamma(basis) / window->length, .rate = rate};

  PetscFunctionBegin;
  PetscCall(PsiCut(&engine->trajectory.psi, window->count, window->times, &engine->cut));
  PetscCall(BufferReserve(&engine->scratch, window->count, &sampler.values));
  ProbeRealAxis(&sampler);
  ProbeOscillations(&sampler);
  /* The tail is a Jordan block at 0, which brings in the derivatives of g there. */
  if (basis->tail.size) ProbeBothSides(&sampler, 0.5, 1);
  if (!basis->op.hermitian || PetscImaginaryPart(basis->op.phase) != 0) PetscCall(ProbeRitzValues(&sampler));
  *truncation = (basis->op.hermitian ? SAFETY : NONNORMAL_SAFETY) * sampler.largest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal residual, solution; /* error at the outputs for a unit error of either kind in one inner solve */
} Sensitivity;

/* A residual f in inner solve j adds x_j(B) f to the error at `time`, where, with q = 1/(1 - gamma z),
   x(z) = q (T - q)^-1 (u(time) - exp(z time) u(0) - k e_1 * integral of exp((time - s) z) psi(s)), k = 1/q after a restart. */
static PetscErrorCode RaiseSensitivities(Engine *engine, PetscComplex z, PetscReal time, PetscReal weight, const PetscScalar state[],
                                         PetscComplex x[], Sensitivity sensitivity[])
{
  Basis             *basis = &engine->basis;
  const PetscComplex q     = 1 / (1 - BasisGamma(basis) / engine->window.length * z);
  PetscComplex       start = PetscExpComplex(z * time);

  PetscFunctionBegin;
  if (basis->origin != ORIGIN_STATE) PsiConvolve(&engine->cut, z, 1, &time, &start);
  for (PetscInt j = 0; j < basis->arnoldi.steps; j++) x[j] = state[j];
  x[0] -= basis->origin == ORIGIN_RESTART ? start / q : start;
  PetscCall(DenseSolveShifted(BasisHessenberg(basis), q, &basis->lapack, x));
  for (PetscInt j = 0; j < basis->arnoldi.steps; j++) {
    sensitivity[j].solution = MaxOrNaN(sensitivity[j].solution, weight * PetscAbsComplex(x[j]));
    sensitivity[j].residual = MaxOrNaN(sensitivity[j].residual, weight * PetscAbsComplex(q * x[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error d in T moves an eigenvalue z of B by d (1 - gamma z)^2/gamma, which tells in fast oscillations that last.
   The projected problem is in Schur form, where a real pair shares a 2 by 2 block. */
static PetscReal PhaseSensitivity(const Engine *engine, PetscReal rate)
{
  const Dense     H     = engine->trajectory.system.H;
  const PetscReal gamma = BasisGamma(&engine->basis) / engine->window.length;
  PetscReal       sum   = 0;

  for (PetscInt i = 0; i < H.rows; i++) {
    const PetscInt  partner  = i + 1 < H.rows && At(H, i + 1, i) != 0 ? i + 1 : PetscMax(i - 1, 0);
    const PetscReal coupling = partner == i ? 0 : PetscAbsScalar(At(H, i, partner) * At(H, partner, i));
    const PetscReal lasting  = PetscExpReal(PetscMin(PetscRealPart(At(H, i, i)) - rate, 0));

    if (lasting > 0)
      sum = PetscHypotReal(sum, lasting * (SquaredModulus(At(H, i, i)) + coupling) * PetscAbsScalar(engine->trajectory.final[i]));
  }
  return 2 * gamma * sum;
}

/* What inexact solves, and rounding in the orthogonalisation, add at the first and the last output. */
PetscErrorCode SpectralInnerError(Engine *engine, PetscReal rate, PetscReal *inner, PetscReal *rounding)
{
  /* Off the real axis, where the formula would divide by zero at a Ritz value. */
  static const PetscReal probes[][2] = {{0, 0.11}, {0, 3.1}, {-2, 0.3}, {-7, 1.1}, {-25, 4.3}, {-200, 31}, {-1e4, 1.7e3}};
  const Window          *window      = &engine->window;
  Basis                 *basis       = &engine->basis;
  const PetscInt         m = basis->arnoldi.steps, count = PetscMin(window->count, 2);
  const PetscReal        times[2]     = {window->times[0], 1};
  const PetscReal        noise_safety = NOISE_SAFETY * (engine->limits.bounded && !engine->limits.proved ? UNSCOUTED_GROWTH : 1);
  PetscScalar           *states;
  PetscComplex          *x;
  Sensitivity           *sensitivity;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->samples, count * m, &states));
  PetscCall(BufferReserve(&engine->scratch, 2 * m, &x));
  sensitivity = (Sensitivity *)(x + m);
  PetscCall(PetscArrayzero(sensitivity, m));
  PetscCall(TrajectorySample(&engine->trajectory, &engine->forcing, times, DenseWrap(states, m, count)));
  PetscCall(BasisRotate(basis, DenseWrap(states, m, count)));
  PetscCall(PsiCut(&engine->forcing, count, times, &engine->cut));
  for (PetscInt k = 0; k < count; k++) {
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(probes); i++) {
      const PetscComplex z = PetscCMPLX(probes[i][0], probes[i][1]) / (probes[i][0] < 0 ? times[k] : 1) + (i ? 0 : rate);

      PetscCall(RaiseSensitivities(engine, z, times[k], PetscExpReal(rate * (1 - times[k])), states + k * m, x, sensitivity));
    }
  }
  *inner    = 0;
  *rounding = PETSC_MACHINE_EPSILON * PhaseSensitivity(engine, rate);
  for (PetscInt j = 0; j < m; j++) {
    const InnerResult *solve = &basis->inner[j];
    const PetscReal    safety =
      basis->shifted.inner.plan.direct || solve->uncertainty > 0 || solve->residual > 2 * solve->tolerance ? noise_safety : 1;

    *inner += safety * (sensitivity[j].residual * solve->residual + sensitivity[j].solution * solve->uncertainty);
    *rounding += sensitivity[j].solution * PETSC_MACHINE_EPSILON * DenseVectorNorm(j + 2, &At(basis->arnoldi.hessenberg, 0, j));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
