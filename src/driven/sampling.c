/*
   On a candidate piece the function is interpolated at Chebyshev points, in twice the degree that is kept; the coefficients that are
   dropped bound the difference. Each piece is made as long as that allows, which also brings its end up to any jump or kink.
*/
#include "sampling.h"
#include <petsc/private/petscimpl.h>

enum {
  DEGREE    = 2 * MAX_PIECE_TERMS,
  WITNESSES = 2000, /* samples spread over the run, none a thousandth of it from the next, with which every piece must agree */
  PATIENCE  = 1000  /* pieces between two breakpoints before their pace is judged */
};

#define MOST_PIECES      1e7
#define SLIVER           128   /* the shortest piece, in units of the resolution of time */
#define MONOMIAL_GROWTH  5.83  /* 3 + sqrt(8): of the sum of the moduli of a shifted Chebyshev polynomial's coefficients, per degree */
#define MAX_CANCELLATION 100   /* among the monomials of a piece */
#define NEARLY_FITTING   16    /* a smooth function that misses by this factor fits on 80% of the length */
#define NEARLY_CONSTANT  100   /* a piece that varies by this many times its allowance is taken as constant, like that around a kink */
#define EXPONENT_RANGE   250.0 /* in decades, for the powers of a piece's length */
#define GOLDEN_RATIO     1.618033988749895

typedef struct {
  MFN          mfn;
  const Drive *drive;
  SamplingGoal goal;
  PetscReal    cosine[2 * DEGREE];
  PetscReal    witness_time[WITNESSES];
  PetscScalar *witness, *sample, *chebyshev, *monomial; /* each by rows, with a column for each input */
  PetscReal   *mean, *miss;                             /* of each input */
} Sampler;

/* Ranks must agree on the pieces, so the first one's values count. */
static PetscErrorCode Sample(const Sampler *sampler, PetscInt count, const PetscReal times[], PetscScalar values[])
{
  const Drive   *drive = sampler->drive;
  const MPI_Comm comm  = PetscObjectComm((PetscObject)sampler->mfn);
  PetscMPIInt    size;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(count * drive->inputs, &size));
  PetscCall(PetscArrayzero(values, size));
  for (PetscInt i = 0; i < count; i++)
    PetscCallBack("MFNRes input callback",
                  drive->function(sampler->mfn, times[i], drive->inputs, values + i * drive->inputs, drive->context));
  PetscCallMPI(MPI_Bcast(values, size, MPIU_SCALAR, 0, comm));
  for (PetscInt i = 0; i < size; i++)
    PetscCheck(isfinite(PetscAbsScalar(values[i])), comm, PETSC_ERR_FP,
               "The input function gave NaN or Inf for input %" PetscInt_FMT " at t = %g", i % drive->inputs,
               (double)times[i / drive->inputs]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The times are irregular, so that no periodic input can hide between them. */
static PetscErrorCode CallWitnesses(Sampler *sampler)
{
  const PetscInt inputs = sampler->drive->inputs;

  PetscFunctionBegin;
  for (int i = 0; i < WITNESSES; i++)
    sampler->witness_time[i] =
      sampler->goal.start + (sampler->goal.end - sampler->goal.start) * (i + fmod((i + 1) * GOLDEN_RATIO, 1)) / WITNESSES;
  PetscCall(Sample(sampler, WITNESSES, sampler->witness_time, sampler->witness));
  for (PetscInt i = 0; i < WITNESSES * inputs; i++) sampler->mean[i % inputs] += PetscAbsScalar(sampler->witness[i]) / WITNESSES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(Sampler *sampler, Piece piece)
{
  const PetscInt  inputs = sampler->drive->inputs;
  const PetscReal length = piece.end - piece.start, margin = PetscMin(TimeResolution(piece.start, piece.end), length / 2);
  PetscReal       times[DEGREE + 1];

  PetscFunctionBegin;
  for (int i = 0; i <= DEGREE; i++)
    times[i] = PetscClipInterval(piece.start + length * (1 + sampler->cosine[i]) / 2, piece.start + margin, piece.end - margin);
  PetscCall(Sample(sampler, DEGREE + 1, times, sampler->sample));
  /* Taking out one sample makes a constant exact. */
  for (int k = 0; k <= DEGREE; k++)
    for (PetscInt j = 0; j < inputs; j++) {
      PetscScalar sum = 0;

      for (int i = 1; i <= DEGREE; i++)
        sum += (sampler->sample[i * inputs + j] - sampler->sample[j]) * sampler->cosine[i * k % (2 * DEGREE)] * (i < DEGREE ? 1 : 0.5);
      sampler->chebyshev[k * inputs + j] = sum * (k % DEGREE ? 2.0 : 1.0) / DEGREE + (k ? 0 : sampler->sample[j]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error that input j may have, and in `size` what it is relative to. Rounding in u and in t sets a limit. */
static PetscReal AllowedMiss(const Sampler *sampler, Piece piece, PetscInt j, PetscReal *size)
{
  PetscReal change = 0;

  *size = PetscMax(sampler->mean[j], DBL_MIN / PETSC_MACHINE_EPSILON);
  for (int i = 0; i <= DEGREE; i++) {
    const PetscScalar value = sampler->sample[i * sampler->drive->inputs + j];

    *size  = PetscMax(*size, PetscAbsScalar(value));
    change = PetscMax(change, PetscAbsScalar(value - sampler->sample[j]));
  }
  return PetscMax(sampler->goal.accuracy * *size,
                  16 * PETSC_MACHINE_EPSILON * *size + 8 * change * TimeResolution(piece.start, piece.end) / (piece.end - piece.start));
}

static PetscReal DroppedPart(const Sampler *sampler, PetscInt j, PetscInt terms)
{
  PetscReal sum = 0;

  for (PetscInt k = terms; k <= DEGREE; k++) sum += PetscAbsScalar(sampler->chebyshev[k * sampler->drive->inputs + j]);
  return sum;
}

/* From the polynomials T_k(2s - 1) to the powers of s. Gives a bound on the sum of the moduli of the new coefficients. */
static PetscReal ExpandInPowers(Sampler *sampler, PetscInt j, PetscInt terms)
{
  const PetscInt inputs = sampler->drive->inputs;
  PetscReal      bound  = 0;

  for (PetscInt k = 0; k < terms; k++) sampler->monomial[k * inputs + j] = 0;
  for (PetscInt k = 0; k < terms; k++) {
    PetscReal factor = k % 2 ? -1 : 1;

    for (PetscInt power = 0; power <= k; power++) {
      sampler->monomial[power * inputs + j] += factor * sampler->chebyshev[k * inputs + j];
      factor = -factor * 2 * (PetscReal)((k + power) * (k - power)) / (PetscReal)((power + 1) * (2 * power + 1));
    }
    bound += PetscAbsScalar(sampler->chebyshev[k * inputs + j]) * PetscPowRealInt(MONOMIAL_GROWTH, k);
  }
  return bound;
}

static PetscReal DistanceFromWitnesses(const Sampler *sampler, Piece piece, PetscInt j)
{
  const PetscInt  inputs = sampler->drive->inputs;
  const PetscReal margin = TimeResolution(piece.start, piece.end);
  const PetscReal place  = WITNESSES * (piece.start - sampler->goal.start) / (sampler->goal.end - sampler->goal.start);
  PetscReal       worst  = 0;

  for (int i = PetscMax((int)place - 1, 0); i < WITNESSES && sampler->witness_time[i] < piece.end - margin; i++) {
    const PetscReal s     = (sampler->witness_time[i] - piece.start) / (piece.end - piece.start);
    PetscScalar     value = 0;

    if (sampler->witness_time[i] <= piece.start + margin) continue;
    for (PetscInt k = piece.terms - 1; k >= 0; k--) value = value * s + sampler->monomial[k * inputs + j];
    worst = PetscMax(worst, PetscAbsScalar(value - sampler->witness[i * inputs + j]));
  }
  return worst;
}

/* Sets the piece's terms, and the sampler's monomials and misses. The piece will do if its `excess` is at most 1. */
static PetscErrorCode Fit(Sampler *sampler, PetscBool is_final, Piece *piece, PetscReal *excess)
{
  const PetscReal decades    = PetscAbsReal(PetscLog10Real((piece->end - piece->start) * sampler->goal.time_unit));
  const PetscInt  most_terms = piece->is_sliver ? 1 : (PetscInt)PetscClipInterval(EXPONENT_RANGE / (decades + 1), 2, MAX_PIECE_TERMS);
  PetscReal       size;
  PetscBool       is_constant = is_final;

  PetscFunctionBegin;
  PetscCall(Interpolate(sampler, *piece));
  piece->terms = 1;
  for (PetscInt j = 0; j < sampler->drive->inputs; j++) {
    const PetscReal allowed = AllowedMiss(sampler, *piece, j, &size);

    while (piece->terms < most_terms && DroppedPart(sampler, j, piece->terms) > allowed) piece->terms++;
    if (DroppedPart(sampler, j, 1) > NEARLY_CONSTANT * allowed) is_constant = PETSC_FALSE;
  }
  if (is_constant) piece->terms = 1;
  *excess = 0;
  for (PetscInt j = 0; j < sampler->drive->inputs; j++) {
    const PetscReal allowed = AllowedMiss(sampler, *piece, j, &size), magnitude = ExpandInPowers(sampler, j, piece->terms);
    const PetscReal dropped = DroppedPart(sampler, j, piece->terms), distance = DistanceFromWitnesses(sampler, *piece, j);

    sampler->miss[j] = PetscMax(dropped, distance);
    *excess          = PetscMax(*excess, PetscMax(sampler->miss[j] / allowed, magnitude / (MAX_CANCELLATION * size)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Doubles or halves the guessed length until the longest fit is bracketed, then bisects. Leaves the sampler with that fit. */
static PetscErrorCode FindLongestFit(Sampler *sampler, PetscReal limit, PetscReal guess, Piece *piece)
{
  const PetscReal start = piece->start, shortest = SLIVER * TimeResolution(sampler->goal.start, sampler->goal.end);
  PetscReal       good = start, bad = INFINITY, bad_excess = INFINITY, excess = 0;

  PetscFunctionBegin;
  piece->end = PetscMin(start + PetscMax(guess, 2 * shortest), limit);
  while (good < limit && piece->end - start > shortest) {
    PetscCall(Fit(sampler, PETSC_FALSE, piece, &excess));
    if (excess <= 1) good = piece->end;
    else {
      bad        = piece->end;
      bad_excess = excess;
    }
    if (good > start && isfinite(bad) &&
        ((bad_excess <= NEARLY_FITTING && bad - good <= good - start) || bad - good <= TimeResolution(start, bad)))
      break;
    piece->end = isfinite(bad) ? good + (bad - good) / 2 : PetscMin(good + (good - start), limit);
  }
  piece->is_sliver = (PetscBool)(good == start);
  piece->end       = piece->is_sliver ? PetscMin(start + 2 * shortest, limit) : good;
  PetscCall(Fit(sampler, PETSC_TRUE, piece, &excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two breakpoints. Gives up if the pace is hopeless. */
static PetscErrorCode CoverInterval(Sampler *sampler, PetscReal start, PetscReal end, Pieces *pieces, PetscReal *reached)
{
  PetscReal guess = end - start;

  PetscFunctionBegin;
  *reached = start;
  for (PetscInt count = 0; *reached < end; count++) {
    Piece piece = {.start = *reached};

    if (count > PATIENCE && (PetscReal)count * (end - start) > MOST_PIECES * (*reached - start)) break;
    PetscCall(FindLongestFit(sampler, end, guess, &piece));
    PetscCall(PiecesAppend(pieces, piece, sampler->monomial, sampler->miss));
    guess    = 1.25 * (piece.end - piece.start);
    *reached = piece.end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoverRun(Sampler *sampler, Pieces *pieces)
{
  const Drive *drive   = sampler->drive;
  PetscReal    reached = sampler->goal.start;

  PetscFunctionBegin;
  PetscCall(CallWitnesses(sampler));
  for (PetscInt i = 0; i <= drive->count; i++) {
    const PetscReal end = i < drive->count ? PetscMin(drive->times[i], sampler->goal.end) : sampler->goal.end;

    if (end > reached) PetscCall(CoverInterval(sampler, reached, end, pieces, &reached));
    if (end > reached) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PiecesFromFunction(MFN mfn, const Drive *drive, SamplingGoal goal, Pieces *pieces)
{
  const size_t   inputs  = (size_t)drive->inputs;
  Sampler        sampler = {.mfn = mfn, .drive = drive, .goal = goal};
  PetscErrorCode code;

  PetscFunctionBegin;
  for (int i = 0; i < 2 * DEGREE; i++) sampler.cosine[i] = PetscCosReal(PETSC_PI * i / DEGREE);
  PetscCall(PetscCalloc6(WITNESSES * inputs, &sampler.witness, (DEGREE + 1) * inputs, &sampler.sample, (DEGREE + 1) * inputs,
                         &sampler.chebyshev, MAX_PIECE_TERMS * inputs, &sampler.monomial, inputs, &sampler.mean, inputs, &sampler.miss));
  code = CoverRun(&sampler, pieces);
  PetscCall(PetscFree6(sampler.witness, sampler.sample, sampler.chebyshev, sampler.monomial, sampler.mean, sampler.miss));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
