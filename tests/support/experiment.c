#include "experiment.h"
#include "sys/compat.h"
#include "disguise.h"
#include <string.h>

/* Of so many experiments of one kind, one has 100 to 500 unknowns, and one 500 to 5000. */
#define SIZE_PERIOD 5
/* Beyond this size, shift-and-invert with no preconditioner takes too long. */
#define LARGEST_BARE_SHELL 60

Kind ExperimentKind(PetscInt seed)
{
  return (Kind)(seed % KIND_COUNT);
}

static PetscReal DrawUnit(Stream *stream)
{
  return DrawChance(stream, 0.5) ? 1 : DrawLogarithmic(stream, 1e-100, 1e100);
}

static PetscBool IsHermitian(const Experiment *experiment)
{
  const PetscScalar *value = experiment->circulant.value;

  if (experiment->kind != KIND_CIRCULANT)
    return (PetscBool)(SpecimenIsHermitian(&experiment->factors[0]) && SpecimenIsHermitian(&experiment->factors[1]));
  return (PetscBool)(value[0] == PetscConj(value[0]) && value[1] == PetscConj(value[2]) && value[3] == PetscConj(value[4]));
}

/* Splits B into alpha and A. */
static void DrawAlpha(Stream *stream, Experiment *experiment)
{
  const PetscReal unit  = DrawUnit(stream);
  PetscScalar     phase = DrawChance(stream, 0.3) ? -1 : 1;

#if defined(PETSC_USE_COMPLEX)
  if (DrawChance(stream, experiment->kind == KIND_SKEW ? 0.6 : 0.1)) phase *= PETSC_i;
  else if (DrawChance(stream, 0.2)) phase = DrawPhase(stream);
#endif
  for (Specimen *factor = experiment->factors; factor < experiment->factors + 2; factor++) {
    experiment->norm += SpecimenNorm(factor);
    experiment->frequency += SpecimenFrequency(factor);
    for (PetscInt i = 0; i < factor->n; i++)
      for (PetscInt j = 0; j < factor->n; j++) factor->B[i][j] = factor->B[i][j] * PetscConj(phase) / unit;
  }
  for (int j = 1; j < CIRCULANT_WIDTH; j += 2)
    experiment->frequency += PetscAbsScalar(experiment->circulant.value[j] - experiment->circulant.value[j + 1]);
  for (int j = 0; j < CIRCULANT_WIDTH; j++) {
    experiment->norm += PetscAbsScalar(experiment->circulant.value[j]);
    experiment->circulant.value[j] *= PetscConj(phase) / unit;
  }
  experiment->alpha = phase * unit;
#if defined(PETSC_USE_COMPLEX)
  /* Complex time, which turns a real spectrum into a ray. */
  if (IsHermitian(experiment) && PetscImaginaryPart(phase) == 0 && DrawChance(stream, 0.4))
    experiment->alpha *= PetscExpComplex(PETSC_i * DrawUniform(stream, -1.4, 1.4));
#endif
}

static void DrawCirculant(Stream *stream, PetscInt size, Experiment *experiment)
{
  const PetscReal width = DrawChance(stream, 0.5) ? 0 : DrawLogarithmic(stream, 0.005, 0.2);

  for (experiment->n = 512; experiment->n < size;) experiment->n *= 2;
  CirculantDraw(stream, experiment->n, &experiment->circulant);
  for (PetscInt i = 0; i < experiment->n; i++)
    experiment->b[i] = width > 0 ? PetscExpReal(-PetscSqr(((PetscReal)i / (PetscReal)experiment->n - 0.4) / width)) : DrawScalar(stream);
}

/* The second factor must not spoil what the kind is there to show. */
static void DrawFactors(Stream *stream, PetscInt size, Experiment *experiment)
{
  const Kind kind    = experiment->kind;
  Specimen  *factors = experiment->factors;

  if (size) {
    const PetscInt first = (PetscInt)(PetscSqrtReal((PetscReal)size) * DrawLogarithmic(stream, 0.7, 1.4));

    SpecimenDraw(stream, kind, first, &factors[0]);
    SpecimenDraw(stream, kind == KIND_SKEW || kind == KIND_MARKOV ? kind : KIND_DISSIPATIVE, (size + first - 1) / first, &factors[1]);
  } else {
    SpecimenDraw(stream, kind, 0, &factors[0]);
    factors[1].n       = 1;
    factors[1].b[0]    = 1;
    factors[1].M[0][1] = 1;
  }
  experiment->n = factors[0].n * factors[1].n;
}

static void DrawRequest(Stream *stream, PetscInt seed, Kind kind, PetscInt size, Experiment *experiment)
{
  PetscReal unit;

  memset(experiment, 0, sizeof(*experiment));
  experiment->seed = seed;
  experiment->kind = kind;
  if (kind == KIND_CIRCULANT) DrawCirculant(stream, size, experiment);
  else DrawFactors(stream, size, experiment);
  DrawAlpha(stream, experiment);
  unit = DrawUnit(stream);
  for (PetscInt i = 0; i < experiment->factors[0].n; i++) experiment->factors[0].b[i] *= unit;
  for (PetscInt i = 0; i < experiment->circulant.n; i++) experiment->b[i] *= unit;
  experiment->beta = DrawChance(stream, 0.5) ? 1 : DrawLogarithmic(stream, 1e-6, 1e6);
  if (experiment->beta != 1) experiment->beta *= DrawPhase(stream);
  experiment->tolerance            = DrawLogarithmic(stream, 1e-12, 1e-2);
  experiment->ncv                  = DrawChance(stream, 0.6) ? 0 : (PetscInt)DrawLogarithmic(stream, size ? 8 : 2, 41);
  experiment->phi_index            = DrawChance(stream, 0.75) || experiment->factors[1].n > 1 ? -1 : DrawInteger(stream, 0, 4);
  experiment->shell                = DrawChance(stream, 0.2);
  experiment->has_stand_in         = (PetscBool)(experiment->shell && experiment->n > LARGEST_BARE_SHELL);
  experiment->transpose            = (PetscBool)(DrawChance(stream, 0.2) && !experiment->shell);
  experiment->hermitian            = (PetscBool)(DrawChance(stream, 0.6) && IsHermitian(experiment));
  experiment->relative_to_solution = DrawChance(stream, 0.2);
  experiment->time_count           = 1;
  experiment->times[0]             = 1;
  if (kind != KIND_EARLY_OUTPUT) return;
  experiment->phi_index = -1;
  experiment->transpose = PETSC_FALSE;
}

static PetscScalar RoundToMultiple(PetscScalar value, PetscReal quantum)
{
  PetscScalar rounded = quantum * round(PetscRealPart(value) / quantum);

#if defined(PETSC_USE_COMPLEX)
  rounded += PETSC_i * quantum * round(PetscImaginaryPart(value) / quantum);
#endif
  return rounded;
}

/* The last place of a number of this modulus, if it had so many bits */
static PetscReal Quantum(PetscReal modulus, int bits)
{
  return ldexp(1, PetscMax(ilogb(modulus), DBL_MIN_EXP) + 1 - bits);
}

/* Drops the last bits, so that B0 x I + M0 x B1 and b0 x b1 are exact. The entries of M0 are powers of two. */
static void MakeProductsExact(Specimen *first, Specimen *second)
{
  PetscReal largest[2] = {0, 0}, quantum;

  for (PetscInt i = 0; i < first->n; i++) {
    first->b[i] = RoundToMultiple(first->b[i], Quantum(PetscAbsScalar(first->b[i]), 32));
    for (PetscInt j = 0; j < first->n; j++)
      if (SpecimenMass(first, i, j) != 0) largest[0] = PetscMax(largest[0], PetscAbsScalar(first->B[i][j] / SpecimenMass(first, i, j)));
  }
  for (PetscInt i = 0; i < second->n; i++) {
    second->b[i] = RoundToMultiple(second->b[i], Quantum(PetscAbsScalar(second->b[i]), 20));
    largest[1]   = PetscMax(largest[1], PetscAbsScalar(second->B[i][i]));
  }
  quantum = Quantum(largest[0] + largest[1], 52);
  for (PetscInt i = 0; i < second->n; i++) second->B[i][i] = RoundToMultiple(second->B[i][i], quantum);
  for (PetscInt i = 0; i < first->n; i++)
    for (PetscInt j = 0; j < first->n; j++)
      if (SpecimenMass(first, i, j) != 0)
        first->B[i][j] = SpecimenMass(first, i, j) * RoundToMultiple(first->B[i][j] / SpecimenMass(first, i, j), quantum);
}

static void JoinFactors(Experiment *experiment)
{
  Specimen *first = &experiment->factors[0], *second = &experiment->factors[1];

  if (second->n > 1) MakeProductsExact(first, second);
  for (PetscInt i = 0; i < first->n * second->n; i++) {
    experiment->b[i]    = first->b[i / second->n] * second->b[i % second->n];
    experiment->unit[i] = first->unit[i / second->n] + second->unit[i % second->n];
  }
}

void ExperimentDrawPlain(PetscInt seed, Kind kind, Experiment *experiment)
{
  DrawRequest(&(Stream){(uint64_t)seed}, seed, kind, 0, experiment);
  JoinFactors(experiment);
}

void ExperimentDraw(PetscInt seed, Experiment *experiment)
{
  const PetscInt place  = seed / KIND_COUNT % SIZE_PERIOD;
  Stream         stream = {(uint64_t)seed};
  PetscReal      size   = 0;

  if (place == 2) size = DrawLogarithmic(&stream, 100, 500);
  if (place == 4) size = 1 / DrawUniform(&stream, 1.0 / 5000, 1.0 / 500);
  DrawRequest(&stream, seed, ExperimentKind(seed), (PetscInt)size, experiment);
  DisguiseSystem(&stream, experiment);
  JoinFactors(experiment);
  DisguiseEquations(&stream, experiment);
  /* Some kinds bring units of their own, in which the matrix is no longer Hermitian. */
  for (PetscInt i = 0; i < experiment->n; i++)
    if (experiment->unit[i] != experiment->unit[0]) experiment->hermitian = PETSC_FALSE;
}

static PetscInt KroneckerRow(const Experiment *experiment, PetscBool of_mass, PetscInt row, PetscInt columns[], PetscScalar values[])
{
  const Specimen *first = &experiment->factors[0], *second = &experiment->factors[1];
  const PetscInt  i = row / second->n, k = row % second->n;
  PetscInt        count = 0;

  for (PetscInt j = 0; j < first->n; j++) {
    const PetscReal   mass  = SpecimenMass(first, i, j);
    const PetscScalar outer = of_mass ? mass : experiment->transpose ? first->B[j][i] : first->B[i][j];
    const PetscBool   whole = (PetscBool)(mass != 0 && !of_mass);

    for (PetscInt l = whole ? 0 : k; l < (whole ? second->n : k + 1); l++) {
      columns[count] = j * second->n + l;
      values[count]  = (l == k ? outer : 0) + (whole ? mass * (experiment->transpose ? second->B[l][k] : second->B[k][l]) : 0);
      count += values[count] != 0;
    }
  }
  return count;
}

PetscInt ExperimentRow(const Experiment *experiment, PetscBool of_mass, PetscInt row, PetscInt columns[], PetscScalar values[])
{
  const Circulant *circulant = &experiment->circulant;
  PetscInt         count     = 0;

  if (experiment->kind != KIND_CIRCULANT) count = KroneckerRow(experiment, of_mass, row, columns, values);
  for (int j = 0; circulant->n && j < CIRCULANT_WIDTH; j++) {
    columns[count] = (row + (experiment->transpose ? circulant->n - circulant->offset[j] : circulant->offset[j])) % circulant->n;
    values[count]  = circulant->value[j];
    count += values[count] != 0;
  }
  for (PetscInt j = 0; j < count; j++)
    values[j] *= ldexp(1, experiment->transpose ? experiment->weight[columns[j]] - experiment->unit[row]
                                                : experiment->weight[row] - experiment->unit[columns[j]]);
  return count;
}

PetscErrorCode ExperimentPrint(const Experiment *experiment)
{
  const MPI_Comm comm = PETSC_COMM_WORLD;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm, "seed %" PetscInt_FMT " %s", experiment->seed, kind_names[experiment->kind]));
  if (experiment->kind == KIND_CIRCULANT) PetscCall(PetscPrintf(comm, " %s", experiment->circulant.form));
  for (const Specimen *factor = experiment->factors; factor < experiment->factors + 2 && factor->form; factor++)
    PetscCall(PetscPrintf(comm, " (%s %s %s)", factor->form, factor->mixing, factor->start));
  PetscCall(PetscPrintf(comm, " n=%" PetscInt_FMT " |tA|=%.1e alpha=%.1e%+.1ei |beta|=%.0e |b[0]|=%.0e tolerance=%.1e", experiment->n,
                        (double)experiment->norm, (double)PetscRealPart(experiment->alpha), (double)PetscImaginaryPart(experiment->alpha),
                        (double)PetscAbsScalar(experiment->beta), (double)PetscAbsScalar(experiment->b[0]), (double)experiment->tolerance));
  if (experiment->ncv) PetscCall(PetscPrintf(comm, " ncv=%" PetscInt_FMT, experiment->ncv));
  if (experiment->phi_index >= 0) PetscCall(PetscPrintf(comm, " phi=%" PetscInt_FMT, experiment->phi_index));
  if (experiment->time_count > 1) PetscCall(PetscPrintf(comm, " early=%.1e", (double)experiment->times[0]));
  if (experiment->scaling) PetscCall(PetscPrintf(comm, " scaling=%s", experiment->scaling));
  if (experiment->mass) PetscCall(PetscPrintf(comm, " mass=%s", experiment->mass));
  PetscCall(PetscPrintf(comm, "%s%s%s%s",
                        experiment->has_stand_in ? " shell+stand-in"
                        : experiment->shell      ? " shell"
                                                 : "",
                        experiment->transpose ? " transpose" : "", experiment->hermitian ? " hermitian" : "",
                        experiment->relative_to_solution ? " relative" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
