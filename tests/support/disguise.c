#include "disguise.h"

#define SCALING_CHANCE  0.3
#define MASS_CHANCE     0.3
#define STAND_IN_CHANCE 0.5
#define TIMES_CHANCE    0.1
/* Units differ by at most twice so many powers of two. */
#define WIDEST_SCALING 12

typedef enum {
  SCALING_RANDOM,
  SCALING_GRADED,
  SCALING_FIELDS
} Scaling;

static void DrawUnits(Stream *stream, Scaling scaling, PetscInt spread, PetscInt n, int unit[])
{
  for (PetscInt i = 0; i < n; i++) {
    if (scaling == SCALING_RANDOM) unit[i] += (int)DrawInteger(stream, -spread, spread);
    else unit[i] += (int)(scaling == SCALING_GRADED ? 2 * spread * i / n : 2 * spread * (i % 2));
  }
}

/* The part of a change of units that is no power of two */
static void Skew(Stream *stream, Specimen *specimen)
{
  for (PetscInt i = 0; i < specimen->n; i++) {
    const PetscReal factor = DrawLogarithmic(stream, 0.7, 1.4);

    specimen->b[i] *= factor;
    for (PetscInt j = 0; j < specimen->n; j++) {
      if (j == i) continue;
      specimen->B[i][j] *= factor;
      specimen->B[j][i] /= factor;
    }
  }
}

/* Mostly b follows the units, as in an application. Otherwise its entries stay of like size in the new ones. */
static void DrawScaling(Stream *stream, Experiment *experiment)
{
  static const char *const names[] = {"random", "graded", "fields"};
  const Scaling            scaling = (Scaling)DrawInteger(stream, SCALING_RANDOM, SCALING_FIELDS);
  const PetscInt           spread  = DrawInteger(stream, 1, WIDEST_SCALING);
  Specimen                *first   = &experiment->factors[0];

  experiment->scaling = names[scaling];
  DrawUnits(stream, scaling, spread, experiment->circulant.n, experiment->unit);
  DrawUnits(stream, scaling, spread, first->n, first->unit);
  if (scaling == SCALING_RANDOM) {
    DrawUnits(stream, scaling, 1, experiment->factors[1].n, experiment->factors[1].unit);
    Skew(stream, first);
  }
  if (DrawChance(stream, 0.8)) return;
  for (PetscInt i = 0; i < first->n; i++) first->b[i] *= ldexp(1, -first->unit[i]);
}

static PetscReal DrawMassEntry(Stream *stream, const Experiment *experiment, PetscReal low, PetscReal high)
{
  const PetscReal value = DrawLogarithmic(stream, low, high);

  return experiment->factors[1].n > 1 ? ldexp(1, ilogb(value)) : value;
}

static void MultiplyByMass(Specimen *specimen)
{
  for (PetscInt j = 0; j < specimen->n; j++) {
    PetscScalar above = 0;

    for (PetscInt i = 0; i < specimen->n; i++) {
      const PetscScalar own = specimen->B[i][j], below = i + 1 < specimen->n ? specimen->B[i + 1][j] : 0;

      specimen->B[i][j] = specimen->M[i][0] * above + specimen->M[i][1] * own + specimen->M[i][2] * below;
      above             = own;
    }
  }
}

/* A positive definite M keeps a dissipative B stable. Any other B is multiplied by M, which keeps its dynamics. */
static void DrawMass(Stream *stream, Experiment *experiment)
{
  static const char *const names[] = {"lumped", "consistent", "unsymmetric"};
  const PetscInt           shape   = DrawInteger(stream, 0, 2);
  const Kind               kind    = experiment->kind;
  Specimen                *first   = &experiment->factors[0];

  experiment->mass = names[shape];
  for (PetscInt i = 0; i < first->n; i++) {
    first->M[i][1] = DrawMassEntry(stream, experiment, 1, 4);
    if (!shape || !i) continue;
    first->M[i][0]     = DrawMassEntry(stream, experiment, 0.125, 0.45);
    first->M[i - 1][2] = shape == 1 ? first->M[i][0] : -DrawMassEntry(stream, experiment, 0.125, 0.45);
  }
  if (shape == 2 || !(kind == KIND_DISSIPATIVE || kind == KIND_SKEW || kind == KIND_TWO_SPEEDS) || experiment->scaling)
    MultiplyByMass(first);
}

void DisguiseSystem(Stream *stream, Experiment *experiment)
{
  const PetscBool is_basic = (PetscBool)(experiment->phi_index < 0 && !experiment->transpose);

  if (DrawChance(stream, STAND_IN_CHANCE)) experiment->has_stand_in = experiment->shell;
  if (DrawChance(stream, SCALING_CHANCE)) DrawScaling(stream, experiment);
  if (DrawChance(stream, MASS_CHANCE) && is_basic && experiment->kind != KIND_CIRCULANT) DrawMass(stream, experiment);
  if (experiment->scaling || experiment->mass) experiment->hermitian = PETSC_FALSE;
  if ((DrawChance(stream, TIMES_CHANCE) || experiment->kind == KIND_EARLY_OUTPUT) && is_basic) {
    experiment->time_count = 2;
    experiment->times[0]   = DrawChance(stream, 0.5) ? DrawLogarithmic(stream, 1e-5, 0.5) : DrawLogarithmic(stream, 0.003, 0.02);
    experiment->times[1]   = 1;
  }
}

/* Only with a mass matrix may the equations have units of their own: those that keep symmetry, or random ones. */
void DisguiseEquations(Stream *stream, Experiment *experiment)
{
  const PetscBool random = DrawChance(stream, 0.4);
  const int       common = (int)DrawInteger(stream, -30, 30);

  for (PetscInt i = 0; i < experiment->n; i++) {
    if (!experiment->mass) experiment->weight[i] = experiment->unit[i];
    else experiment->weight[i] = common + (random ? (int)DrawInteger(stream, -WIDEST_SCALING, WIDEST_SCALING) : -experiment->unit[i]);
  }
}
