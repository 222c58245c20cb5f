#include "specimen.h"
#include "applied.h"
#include <string.h>

#define LARGEST_DENSE 60

const char *const kind_names[KIND_COUNT] = {"dissipative", "nonnormal",  "skew",          "growing",    "markov",       "stiff",
                                            "defective",   "two-speeds", "hidden-growth", "precession", "early-output", "steep",
                                            "waves",       "companion",  "unreached",     "chain",      "circulant"};

/* Each form puts its slowest mode first, and leaves in b an eigenvector or something near one. */
static void Decays(Stream *stream, PetscReal size, Specimen *specimen)
{
  const PetscBool graded  = DrawChance(stream, 0.6);
  const PetscReal slowest = PetscMin(size, DrawLogarithmic(stream, 0.01, 30));

  specimen->form = graded ? "graded-spectrum" : "even-spectrum";
  for (PetscInt i = 0; i < specimen->n; i++) {
    const PetscReal place = ((PetscReal)i + (i ? DrawUniform(stream, 0, 1) : 0)) / (PetscReal)specimen->n;

    specimen->B[i][i] = graded ? -slowest * PetscPowReal(size / slowest, place) : -slowest - size * place;
  }
  specimen->b[0] = 1;
}

/* Turns pairs of modes, from `first` on, into oscillations with the same damping. */
static void Oscillations(Stream *stream, PetscInt first, PetscReal low, PetscReal high, Specimen *specimen)
{
  specimen->form = "oscillators";
  for (PetscInt i = first; i + 1 < specimen->n; i += 2) {
    specimen->B[i][i + 1]     = DrawUniform(stream, low, high);
    specimen->B[i + 1][i]     = -specimen->B[i][i + 1];
    specimen->B[i + 1][i + 1] = specimen->B[i][i];
  }
}

static void Grid(Stream *stream, PetscReal diffusion, PetscReal convection, Specimen *specimen)
{
  const PetscInt  n        = specimen->n;
  const PetscReal contrast = DrawChance(stream, 0.5) ? 1 : DrawLogarithmic(stream, 1, 1e4);
  const PetscBool periodic = (PetscBool)(DrawChance(stream, 0.3) && n > 2);

  specimen->form = periodic ? "ring" : "grid";
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  next        = (i + 1) % n;
    const PetscReal conductance = diffusion / 4 / DrawLogarithmic(stream, 1, contrast);

    specimen->b[i] = periodic ? 1 : PetscSinReal(PETSC_PI * (PetscReal)(i + 1) / (PetscReal)(n + 1));
    specimen->B[i][i] -= conductance;
    specimen->B[next][next] -= conductance;
    if (!next && !periodic) break;
    specimen->B[i][next] += conductance - convection / 2;
    specimen->B[next][i] += conductance + convection / 2;
  }
}

static void Dissipative(Stream *stream, PetscReal size, PetscReal frequency, Specimen *specimen)
{
  const PetscBool symmetric = DrawChance(stream, 0.5);

  if (DrawChance(stream, 0.5)) Grid(stream, size, symmetric ? 0 : frequency, specimen);
  else {
    Decays(stream, size, specimen);
    if (!symmetric) Oscillations(stream, 1, 0, frequency, specimen);
  }
}

static void Nonnormal(Stream *stream, PetscReal size, Specimen *specimen)
{
  const PetscInt  width    = DrawInteger(stream, 1, 4);
  const PetscReal coupling = DrawLogarithmic(stream, 1, 60);

  Decays(stream, size, specimen);
  specimen->form = "triangular";
  for (PetscInt i = 0; i < specimen->n; i++)
    for (PetscInt j = i + 1; j <= i + width && j < specimen->n; j++) specimen->B[i][j] = coupling * DrawScalar(stream);
}

/* Second-order equations in first-order form, whose two halves have unlike units. */
static void Springs(Stream *stream, PetscReal frequency, Specimen *specimen)
{
  const PetscReal damping = DrawLogarithmic(stream, 0.01, 10);

  specimen->form = "springs";
  for (PetscInt i = 0; i + 1 < specimen->n; i += 2) {
    specimen->B[i][i + 1]     = 1;
    specimen->B[i + 1][i]     = -PetscSqr(frequency * (PetscReal)(i + 2) / (PetscReal)specimen->n);
    specimen->B[i + 1][i + 1] = -damping;
  }
  specimen->b[0] = 1;
}

static void Markov(Stream *stream, PetscReal size, Specimen *specimen)
{
  const PetscInt  n = specimen->n, reach = specimen->is_sparse || DrawChance(stream, 0.5) ? 2 : n;
  const PetscReal spread     = DrawLogarithmic(stream, 1, 100 * PetscMax(size, 1));
  const PetscBool by_columns = DrawChance(stream, 0.5);

  specimen->form = by_columns ? "generator-by-columns" : "generator-by-rows";
  for (PetscInt i = 0; i < n; i++) {
    specimen->b[i] = 1;
    for (PetscInt jump = 0; jump < 3; jump++) {
      const PetscInt  j    = DrawInteger(stream, PetscMax(i - reach, 0), PetscMin(i + reach, n - 1));
      const PetscReal rate = size / 4 / DrawLogarithmic(stream, 1, spread);

      if (j == i) continue;
      specimen->B[by_columns ? j : i][by_columns ? i : j] += rate;
      specimen->B[i][i] -= rate;
    }
  }
}

static void Defective(Stream *stream, Specimen *specimen)
{
  const PetscInt  block    = DrawInteger(stream, 2, PetscMax(specimen->n, 2));
  const PetscReal coupling = DrawLogarithmic(stream, 0.1, 50);
  PetscReal       value    = 0;

  specimen->form = "jordan";
  for (PetscInt i = 0; i < specimen->n; i++) {
    if (i % block) specimen->B[i - 1][i] = coupling;
    else value = DrawChance(stream, 0.2) ? 0 : -DrawLogarithmic(stream, 0.1, 100);
    specimen->B[i][i] = value;
  }
  specimen->b[0] = 1;
}

static void DrawMatrix(Stream *stream, Kind kind, Specimen *specimen)
{
  const PetscReal size = DrawLogarithmic(stream, 0.1, 2000), frequency = DrawLogarithmic(stream, 0.1, 200);
  const PetscReal stiffness = DrawLogarithmic(stream, 1e4, 1e10), growth = DrawLogarithmic(stream, 0.5, 40);
  const PetscBool variant = DrawChance(stream, 0.3);

  switch (kind) {
  case KIND_NONNORMAL:
    if (variant) Springs(stream, PetscMin(frequency, 60), specimen);
    else Nonnormal(stream, size, specimen);
    break;
  case KIND_SKEW:
    specimen->b[0] = 1;
    if (variant) Grid(stream, 0, frequency, specimen);
    else Oscillations(stream, specimen->n % 2, 0, frequency, specimen);
    break;
  case KIND_GROWING:
    Dissipative(stream, size, frequency, specimen);
    for (PetscInt i = 0; i < specimen->n; i++) specimen->B[i][i] += growth;
    break;
  case KIND_MARKOV:
    Markov(stream, size, specimen);
    break;
  case KIND_STIFF:
    if (variant) Markov(stream, stiffness, specimen);
    else Dissipative(stream, stiffness, frequency, specimen);
    break;
  case KIND_DEFECTIVE:
    Defective(stream, specimen);
    break;
  case KIND_TWO_SPEEDS:
    Decays(stream, DrawLogarithmic(stream, 0.1, 10), specimen);
    Oscillations(stream, DrawInteger(stream, specimen->n / 2, PetscMax(specimen->n - 2, specimen->n / 2)), 20 + frequency,
                 30 + 2 * frequency, specimen);
    break;
  case KIND_HIDDEN_GROWTH:
    Decays(stream, size, specimen);
    specimen->B[specimen->n - 1][specimen->n - 1] = growth;
    break;
  default:
    Dissipative(stream, size, frequency, specimen);
  }
}

static void DrawStart(Stream *stream, PetscBool is_spectral, Specimen *specimen)
{
  static const char *const names[] = {"rough", "smooth", "near-eigenvector"};
  const PetscInt           choice  = DrawInteger(stream, 0, 2);
  const PetscReal          noise   = DrawLogarithmic(stream, 1e-14, 1e-2);

  specimen->start = names[choice];
  for (PetscInt i = 0; i < specimen->n; i++) {
    const PetscReal   place  = ((PetscReal)i + 0.5) / (PetscReal)specimen->n;
    const PetscScalar random = DrawScalar(stream);

    if (choice == 0) specimen->b[i] = random;
    else if (choice == 1)
      specimen->b[i] = is_spectral ? PetscPowRealInt((PetscReal)(i + 1), -3) : PetscExpReal(-30 * PetscSqr(place - 0.4));
    else specimen->b[i] += noise * random;
  }
}

/* A unitary change of basis in the plane (p, q), of both B and b. */
static void Rotate(Stream *stream, PetscInt p, PetscInt q, Specimen *specimen)
{
  const PetscReal   angle = DrawUniform(stream, 0, PETSC_PI), cosine = PetscCosReal(angle);
  const PetscScalar sine = PetscSinReal(angle) * DrawPhase(stream), first = specimen->b[p];

  specimen->b[p] = cosine * first + sine * specimen->b[q];
  specimen->b[q] = cosine * specimen->b[q] - PetscConj(sine) * first;
  for (PetscInt k = 0; k < specimen->n; k++) {
    const PetscScalar held = specimen->B[p][k];

    specimen->B[p][k] = cosine * held + sine * specimen->B[q][k];
    specimen->B[q][k] = cosine * specimen->B[q][k] - PetscConj(sine) * held;
  }
  for (PetscInt k = 0; k < specimen->n; k++) {
    const PetscScalar held = specimen->B[k][p];

    specimen->B[k][p] = cosine * held + PetscConj(sine) * specimen->B[k][q];
    specimen->B[k][q] = cosine * specimen->B[k][q] - sine * held;
  }
}

static PetscBool EqualsAdjointTimes(const Specimen *specimen, PetscReal sign)
{
  for (PetscInt i = 0; i < specimen->n; i++)
    for (PetscInt j = 0; j <= i; j++)
      if (specimen->B[i][j] != sign * PetscConj(specimen->B[j][i])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Hides the spectrum from a solver that reads the entries, and restores any symmetry that rounding breaks. */
static void Mix(Stream *stream, Specimen *specimen)
{
  const PetscInt  n        = specimen->n;
  const PetscBool dense    = (PetscBool)(DrawChance(stream, 0.5) && !specimen->is_sparse);
  const PetscReal symmetry = EqualsAdjointTimes(specimen, 1) ? 1 : (EqualsAdjointTimes(specimen, -1) ? -1 : 0);

  specimen->mixing = dense ? "dense" : "banded";
  for (PetscInt layer = 0; layer < (dense ? 5 : 2); layer++)
    for (PetscInt p = dense ? 0 : 1 - layer; p + 1 < n; p += dense ? 1 : 2)
      Rotate(stream, p, dense ? DrawInteger(stream, p + 1, n - 1) : p + 1, specimen);
  for (PetscInt i = 0; symmetry != 0 && i < n; i++)
    for (PetscInt j = 0; j <= i; j++) {
      specimen->B[i][j] = (specimen->B[i][j] + symmetry * PetscConj(specimen->B[j][i])) / 2;
      specimen->B[j][i] = symmetry * PetscConj(specimen->B[i][j]);
    }
}

void SpecimenDraw(Stream *stream, Kind kind, PetscInt n, Specimen *specimen)
{
  const PetscReal size_class = DrawUniform(stream, 0, 1);
  PetscBool       is_spectral;

  memset(specimen, 0, sizeof(*specimen));
  if (n) specimen->n = n;
  else if (size_class < 0.15) specimen->n = DrawInteger(stream, 1, 6);
  else if (size_class < 0.94) specimen->n = DrawInteger(stream, 7, LARGEST_DENSE);
  else specimen->n = DrawInteger(stream, LARGEST_DENSE + 1, SPECIMEN_MAX_SIZE);
  if (kind >= KIND_PRECESSION) specimen->n = PetscMax(specimen->n, 2);
  specimen->is_sparse = (PetscBool)(n || specimen->n > LARGEST_DENSE);
  specimen->mixing    = "unmixed";
  for (PetscInt i = 0; i < specimen->n; i++) specimen->M[i][1] = 1;
  if (kind >= KIND_PRECESSION) {
    if (AppliedDraw(stream, kind, specimen) && DrawChance(stream, 0.6)) Mix(stream, specimen);
    return;
  }
  DrawMatrix(stream, kind, specimen);
  is_spectral = (PetscBool)(specimen->b[specimen->n - 1] == 0);
  DrawStart(stream, is_spectral, specimen);
  if (kind == KIND_HIDDEN_GROWTH) specimen->b[specimen->n - 1] = DrawLogarithmic(stream, 1e-12, 1e-2);
  if (is_spectral && DrawChance(stream, 0.75)) Mix(stream, specimen);
}

PetscReal SpecimenMass(const Specimen *specimen, PetscInt i, PetscInt j)
{
  return PetscAbsInt(i - j) <= 1 ? specimen->M[i][j - i + 1] : 0;
}

PetscBool SpecimenIsHermitian(const Specimen *specimen)
{
  return EqualsAdjointTimes(specimen, 1);
}

PetscReal SpecimenNorm(const Specimen *specimen)
{
  PetscReal largest = 0;

  for (PetscInt i = 0; i < specimen->n; i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < specimen->n; j++) sum += PetscAbsScalar(specimen->B[i][j]);
    largest = PetscMax(largest, sum);
  }
  return largest;
}

PetscReal SpecimenFrequency(const Specimen *specimen)
{
  PetscReal largest = 0;

  for (PetscInt i = 0; i < specimen->n; i++)
    for (PetscInt j = 0; j <= i; j++) largest = PetscMax(largest, PetscAbsScalar(specimen->B[i][j] - PetscConj(specimen->B[j][i])));
  return largest;
}
