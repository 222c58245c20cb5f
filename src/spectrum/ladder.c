/*
   Measures the oscillations that neither entries nor declarations rule out. The inverse of I - gamma B maps the negative axis to
   [0, 1], and a frequency within a factor h of 1/gamma so far from there that each Arnoldi step magnifies its mode by exp(sqrt(2/h)).
   So a few steps from a random vector, with each of a ladder of shifts, bring out every fast mode that is weakly damped.
*/
#include "operator/arnoldi.h"
#include "spectrum.h"
#include "vectors.h"

/* On each rung. More steps would cost as much in orthogonalization as the set-up that they save. */
#define LEAST_STEPS 16
#define MOST_STEPS  40
/* It moves a Ritz value at the end of a rung by under 1e-4 of its frequency. */
#define INNER_TOLERANCE 1e-6
/* A Ritz value that turns by fewer radians while it falls by a factor e is left to the samples near the negative axis. */
#define LEAST_QUALITY 2

/* Collective. x = (I - gamma B)^-1 v for the last basis vector v. */
static PetscErrorCode Extend(Arnoldi *arnoldi, Operator *op, Shifted *shifted, Vec work, PetscBool *failed)
{
  Vec         load = op->slab.vector[arnoldi->steps], image;
  InnerResult result;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(&op->slab, arnoldi->steps + 1, &image));
  if (OperatorTakesLoads(op)) PetscCall(MassMultiply(op->mass, load, work));
  PetscCall(ShiftedSolve(shifted, OperatorTakesLoads(op) ? work : load, image, INNER_TOLERANCE, &result));
  if (!result.failure) PetscCall(ArnoldiOrthogonalize(arnoldi, 1));
  *failed = (PetscBool)(result.failure || isnan(arnoldi->novelty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Covers the frequencies within a factor `width` of the inverse shift, which is in the units of alpha. */
static PetscErrorCode SearchRung(Spectrum *spectrum, Operator *op, Shifted *shifted, PetscReal shift, PetscReal width, PetscInt steps)
{
  const PetscReal gamma = shift / op->scale, unit = spectrum->oscillations.scale / op->scale;
  const Range     rung    = {1 / (gamma * width), width / gamma};
  Arnoldi         arnoldi = {.columns = &op->slab, .recurrence = RECURRENCE_FULL, .novelty = 1};
  RitzValue       values[MOST_STEPS];
  PetscBool       failed = PETSC_FALSE;
  Vec             work;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, PetscMin(steps, op->size), 0));
  PetscCall(MetricFillRandomUnit(&op->metric, op->slab.vector[0], NULL, 0));
  PetscCall(VecDuplicate(op->slab.vector[0], &work));
  shifted->inner.norm = spectrum->survey.available ? 1 + gamma * spectrum->survey.norm : 0;
  PetscCall(ShiftedSetUp(shifted, op, shift, work));
  while (!failed && arnoldi.steps < arnoldi.capacity && arnoldi.novelty > INVARIANT)
    PetscCall(Extend(&arnoldi, op, shifted, work, &failed));
  if (!failed) PetscCall(ArnoldiRitzValues(&arnoldi, PETSC_FALSE, values, &failed));
  for (PetscInt i = 0; !failed && i < arnoldi.steps; i++) {
    const RitzValue ritz    = RitzValueOfShifted(values[i], gamma);
    const PetscReal damping = -PetscRealPartComplex(ritz.value), frequency = PetscAbsReal(PetscImaginaryPartComplex(ritz.value));

    if (frequency > LEAST_QUALITY * PetscAbsReal(damping) && frequency > rung.low / 2 && frequency < 2 * rung.high)
      OscillationsAddLine(&spectrum->oscillations, unit * (frequency + PetscMin(ritz.uncertainty, frequency)),
                          unit * PetscMax(damping - ritz.uncertainty, 0), INFINITY);
  }
  /* What could not be searched must be feared. */
  if (failed) OscillationsAddLine(&spectrum->oscillations, unit * rung.high, 0, INFINITY);
  PetscCall(PetscInfo(op->A, "Frequencies from %g to %g %s\n", (double)rung.low, (double)rung.high,
                      failed ? "could not be searched, as an inner solve failed" : "have been searched"));
  PetscCallMPI(MPI_Bcast(&spectrum->oscillations.envelope, sizeof(Envelope), MPI_BYTE, 0, PetscObjectComm((PetscObject)op->A)));
  PetscCall(VecDestroy(&work));
  PetscCall(ArnoldiFree(&arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Overwrites the slab, and the set-up of `shifted`. The basis stays within `restart_length` vectors if it can. */
PetscErrorCode LadderSearch(Spectrum *spectrum, Operator *op, Shifted *shifted, Range frequencies, PetscInt restart_length)
{
  /* The steps must lift a mode from the least share that it may hold, with a factor 2 for the first step of a Chebyshev polynomial. */
  const PetscReal lift   = PetscLogReal(2 / LeastRandomShare(op->size));
  const PetscReal most   = (PetscReal)PetscClipInterval(restart_length, LEAST_STEPS, MOST_STEPS);
  const PetscReal widest = PetscMax(2 * PetscSqr(most / lift), 2), span = PetscLogReal(frequencies.high / frequencies.low);
  const PetscInt  rungs = (PetscInt)PetscCeilReal(span / (2 * PetscLogReal(widest)));
  const PetscReal width = PetscExpReal(span / (PetscReal)(2 * rungs));
  const PetscReal steps = PetscClipInterval(lift * PetscSqrtReal(width / 2) + 1, LEAST_STEPS, most);

  PetscFunctionBegin;
  if (shifted->only_gamma > 0) PetscCall(SearchRung(spectrum, op, shifted, shifted->only_gamma, widest, (PetscInt)most));
  for (PetscInt k = rungs; k > 0 && shifted->only_gamma == 0; k--) {
    const PetscReal centre = frequencies.low * PetscPowRealInt(width, 2 * k - 1);

    /* What is sampled as undamped needs no search. */
    if (SpectrumLastingFrequency(spectrum, op, 1, 1) < centre * width)
      PetscCall(SearchRung(spectrum, op, shifted, op->scale / centre, width, (PetscInt)steps));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
