#include "amplification.h"

/* A random unit vector has about 1/sqrt(n) of its length along the direction that grows most. That both probes have less
   than this fraction of it happens about once in 400 times, and even then the residual must lie along that direction. */
#define UNLUCKY_SHARE (1.0 / 16)

static PetscReal ProbeFactor(const Amplification *amplification)
{
  return PetscSqrtReal((PetscReal)amplification->op->size) / UNLUCKY_SHARE;
}

static PetscReal LargestExponential(PetscReal rate, PetscReal shortest, PetscReal longest)
{
  return isinf(rate) ? INFINITY : PetscExpReal(rate * (rate > 0 ? longest : shortest));
}

static PetscReal Proved(const Operator *op, PetscReal shortest, PetscReal longest)
{
  return PetscMin(LargestExponential(op->survey.growth, shortest, longest),
                  PetscSqrtReal((PetscReal)op->size) * LargestExponential(op->survey.growth_of_sum, shortest, longest));
}

/* Keeps the probes of an earlier solve with the same B. None are needed where they could not improve on the proof. */
void AmplificationBegin(Amplification *amplification, const Operator *op)
{
  amplification->op        = op;
  amplification->is_proved = (PetscBool)(Proved(op, 0, 1) <= ProbeFactor(amplification));
  if (amplification->stamp != op->version || amplification->alpha != op->alpha || amplification->transposed != op->transposed)
    amplification->probes = 0;
  amplification->stamp      = op->version;
  amplification->alpha      = op->alpha;
  amplification->transposed = op->transposed;
}

/* A probe must be followed so closely that its errors cannot cancel the part that will grow. */
PetscReal AmplificationProbeTolerance(const Amplification *amplification)
{
  return 0.5 / ProbeFactor(amplification);
}

/* The next probe's ledger has been filled up to time 1. */
void AmplificationKeepProbe(Amplification *amplification)
{
  const Ledger *ledger  = &amplification->probe[amplification->probes++];
  PetscReal     largest = 1;

  for (PetscInt i = 0; i < ledger->count; i++) largest = ledger->entry[i].norm = PetscMax(largest, ledger->entry[i].norm);
}

static PetscReal ProbeNorm(const Ledger *ledger, PetscReal time)
{
  PetscInt low = 0, high = ledger->count - 1;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (ledger->entry[middle].end < time) low = middle + 1;
    else high = middle;
  }
  return ledger->entry[low].norm;
}

static PetscReal Observed(const Amplification *amplification, PetscReal time)
{
  PetscReal largest = 1;

  for (PetscInt i = 0; i < amplification->probes; i++) largest = PetscMax(largest, ProbeNorm(&amplification->probe[i], time));
  return largest;
}

/* The largest norm of exp(sB) for s between two times. With neither proof nor probes, it is taken to be 1. */
PetscReal AmplificationBetween(const Amplification *amplification, PetscReal shortest, PetscReal longest)
{
  const PetscReal proved = Proved(amplification->op, PetscMax(shortest, 0), longest);

  if (amplification->is_proved) return proved;
  return PetscMin(proved, amplification->probes ? ProbeFactor(amplification) * Observed(amplification, longest) : 1);
}

/* By how much errors may outgrow a typical solution. */
PetscReal AmplificationMargin(const Amplification *amplification)
{
  return PetscMax(AmplificationBetween(amplification, 0, 1) / Observed(amplification, 1), 1);
}

PetscErrorCode AmplificationReset(Amplification *amplification)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < PROBES; i++) PetscCall(BufferFree(&amplification->probe[i].storage));
  *amplification = (Amplification){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
