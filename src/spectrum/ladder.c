/*
   To shift-and-invert, a fast oscillation or a fast growth looks like a mode that has died out. This measures those that neither entries
   nor declarations rule out. The inverse of I - gamma B maps the negative axis to [0, 1], and a frequency within a factor h of 1/gamma so
   far from there that each Arnoldi step magnifies its mode by exp(sqrt(2/h)); a growth rate, by exp(sqrt(4/h)). So a few steps from a
   random vector, with each of a ladder of shifts, bring out every such mode.
*/
#include "krylov/arnoldi.h"
#include "spectrum.h"
#include "mat/vectors.h"

/* On each rung. More steps would cost as much in orthogonalization as the set-up that they save. */
#define LEAST_STEPS 16
#define MOST_STEPS  40
/* It moves a Ritz value at the end of a rung by under 1e-4 of its frequency. */
#define INNER_TOLERANCE 1e-6
/* A Ritz value that turns by fewer radians while it falls by a factor e is left to the samples near the negative axis. */
#define LEAST_QUALITY 2
/* A mode that has come out has a rate of at least this many times its uncertainty. */
#define CLEAR_GROWTH 4
/* Beyond this rate the solution overflows. */
#define FINITE_RATE 750.0

/* The rungs are at lowest*width^(2k + 1) for k below `count`, and each covers a factor `width` either way. */
typedef struct {
  PetscReal lowest, width;
  PetscInt  count, steps;
} Ladder;

/* The Ritz values of B that one rung has given */
typedef struct {
  RitzValue value[MOST_STEPS];
  PetscInt  count; /* 0 if an inner solve has failed */
} Findings;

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

/* Collective. The shift is in the units of alpha. `start` is NULL for a random vector. */
static PetscErrorCode SearchRung(const Spectrum *spectrum, Operator *op, Shifted *shifted, PetscReal shift, PetscInt steps, Vec start,
                                 Findings *found)
{
  const PetscReal gamma   = shift / op->scale;
  Arnoldi         arnoldi = {.columns = &op->slab, .recurrence = RECURRENCE_FULL, .novelty = 1};
  PetscBool       failed  = PETSC_FALSE;
  PetscReal       norm;
  Vec             work;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, PetscMin(steps, op->size), 0));
  PetscCall(start ? VecCopy(start, op->slab.vector[0]) : MetricFillRandomUnit(&op->metric, op->slab.vector[0], NULL, 0));
  PetscCall(ArnoldiNormalize(&arnoldi, 0, &norm));
  PetscCall(VecDuplicate(op->slab.vector[0], &work));
  PetscCall(ShiftedSetUp(shifted, op, shift, spectrum->survey.norm, work));
  while (!failed && arnoldi.steps < arnoldi.capacity && arnoldi.novelty > INVARIANT)
    PetscCall(Extend(&arnoldi, op, shifted, work, &failed));
  if (!failed) PetscCall(ArnoldiRitzValues(&arnoldi, PETSC_FALSE, found->value, &failed));
  found->count = failed ? 0 : arnoldi.steps;
  for (PetscInt i = 0; i < found->count; i++) found->value[i] = RitzValueOfShifted(found->value[i], gamma);
  PetscCallMPI(MPI_Bcast(found, sizeof(*found), MPI_BYTE, 0, PetscObjectComm((PetscObject)op->A)));
  PetscCall(PetscInfo(op->A, "Modes of a size near %g %s\n", (double)(1 / gamma),
                      failed ? "could not be searched, as an inner solve failed" : "have been searched"));
  PetscCall(VecDestroy(&work));
  PetscCall(ArnoldiFree(&arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps must lift a mode from the least share that it may hold, with a factor 2 for the first step of a Chebyshev polynomial. */
static PetscReal Lift(const Operator *op)
{
  return PetscLogReal(2 / LeastRandomShare(op->size));
}

/* The basis stays within `restart_length` vectors if it can. */
static PetscInt MostSteps(PetscInt restart_length)
{
  return PetscClipInterval(restart_length, LEAST_STEPS, MOST_STEPS);
}

/* The fewest rungs that cover these sizes; or the one that a preconditioner is made for. */
static Ladder PlanLadder(const Operator *op, const Shifted *shifted, Range sizes, PetscInt restart_length)
{
  const PetscReal most = (PetscReal)MostSteps(restart_length), widest = PetscMax(2 * PetscSqr(most / Lift(op)), 2);
  const PetscReal span = PetscLogReal(sizes.high / sizes.low), count = PetscCeilReal(span / (2 * PetscLogReal(widest)));
  const PetscReal width = PetscExpReal(span / (2 * count));

  if (shifted->only_gamma > 0) return (Ladder){op->scale / (shifted->only_gamma * widest), widest, 1, (PetscInt)most};
  return (Ladder){sizes.low, width, (PetscInt)count,
                  (PetscInt)PetscClipInterval(Lift(op) * PetscSqrtReal(width / 2) + 1, LEAST_STEPS, most)};
}

static PetscReal CentreOfRung(Ladder ladder, PetscInt k)
{
  return ladder.lowest * PetscPowRealInt(ladder.width, 2 * k + 1);
}

static PetscReal ShiftOfRung(const Operator *op, const Shifted *shifted, Ladder ladder, PetscInt k)
{
  return shifted->only_gamma > 0 ? shifted->only_gamma : op->scale / CentreOfRung(ladder, k);
}

/* `unit` turns the frequencies into those of the oscillations. What could not be searched must be feared. */
static void NoteOscillations(Oscillations *oscillations, PetscReal unit, Range rung, const Findings *found)
{
  if (!found->count) OscillationsAddLine(oscillations, unit * rung.high, 0, INFINITY);
  for (const RitzValue *ritz = found->value; ritz < found->value + found->count; ritz++) {
    const PetscReal damping = -PetscRealPartComplex(ritz->value), frequency = PetscAbsReal(PetscImaginaryPartComplex(ritz->value));

    if (frequency > LEAST_QUALITY * PetscAbsReal(damping) && frequency > rung.low / 2 && frequency < 2 * rung.high)
      OscillationsAddLine(oscillations, unit * (frequency + PetscMin(ritz->uncertainty, frequency)),
                          unit * PetscMax(damping - ritz->uncertainty, 0), INFINITY);
  }
}

/* Collective. Overwrites the slab, and the set-up of `shifted`. */
PetscErrorCode LadderFindOscillations(Spectrum *spectrum, Operator *op, Shifted *shifted, Range frequencies, PetscInt restart_length)
{
  const Ladder ladder = PlanLadder(op, shifted, frequencies, restart_length);
  Findings     found  = {0};

  PetscFunctionBegin;
  for (PetscInt k = ladder.count - 1; k >= 0; k--) {
    const Range rung = {CentreOfRung(ladder, k) / ladder.width, CentreOfRung(ladder, k) * ladder.width};

    /* What is sampled as undamped needs no search. */
    if (SpectrumLastingFrequency(spectrum, op, 1, 1) >= rung.high) continue;
    PetscCall(SearchRung(spectrum, op, shifted, ShiftOfRung(op, shifted, ladder, k), ladder.steps, NULL, &found));
    NoteOscillations(&spectrum->oscillations, spectrum->oscillations.scale / op->scale, rung, &found);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal FastestGrowth(const Findings *found, PetscReal most)
{
  PetscReal fastest = 0;

  for (const RitzValue *ritz = found->value; ritz < found->value + found->count; ritz++) {
    const PetscReal rate = PetscRealPartComplex(ritz->value);

    if (rate > CLEAR_GROWTH * ritz->uncertainty && rate > SEEN_SIZE / 2 && rate < most) fastest = PetscMax(fastest, rate);
  }
  return fastest;
}

/* Collective. The fastest growth among the modes of `start`, or 0. Overwrites the slab, and the set-up of `shifted` unless that serves.
   Entries of finite elements leave room for rates up to their norm, so those that would overflow are sought only if the diagonal grows. */
PetscErrorCode LadderFindGrowth(const Spectrum *spectrum, Operator *op, Shifted *shifted, Vec start, PetscInt restart_length,
                                PetscReal *rate)
{
  const Survey   *survey   = &spectrum->survey;
  const PetscReal possible = PetscMin(GrowthRateLimit(spectrum), SurveyGrowth(survey));
  const PetscReal sought   = survey->diagonal > SEEN_SIZE ? possible : PetscMin(possible, FINITE_RATE);
  const PetscReal steps    = Lift(op) * PetscSqrtReal(sought * shifted->gamma / op->scale) / 2 + 2;
  Findings        found    = {0};
  Ladder          ladder;

  PetscFunctionBegin;
  *rate = 0;
  if (!(sought > SEEN_SIZE && isfinite(sought))) PetscFunctionReturn(PETSC_SUCCESS);
  if (steps <= (PetscReal)MostSteps(restart_length)) {
    PetscCall(SearchRung(spectrum, op, shifted, shifted->gamma, PetscMax((PetscInt)steps, LEAST_STEPS), start, &found));
    *rate = FastestGrowth(&found, 4 * sought);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ladder = PlanLadder(op, shifted, (Range){SEEN_SIZE, sought}, restart_length);
  for (PetscInt k = ladder.count - 1; k >= 0 && *rate == 0; k--) {
    PetscCall(SearchRung(spectrum, op, shifted, ShiftOfRung(op, shifted, ladder, k), ladder.steps, start, &found));
    *rate = FastestGrowth(&found, 4 * CentreOfRung(ladder, k) * ladder.width);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
