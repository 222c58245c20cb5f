#include "applied.h"

enum {
  LONGEST_BLOCK = 8
};

/* Diffusion among the unknowns first + stride*i, for i below count, with insulated ends */
static void Diffuse(PetscInt first, PetscInt stride, PetscInt count, PetscReal conductance, Specimen *specimen)
{
  for (PetscInt i = first; i + stride < first + stride * count; i += stride) {
    specimen->B[i][i] -= conductance;
    specimen->B[i + stride][i + stride] -= conductance;
    specimen->B[i][i + stride] += conductance;
    specimen->B[i + stride][i] += conductance;
  }
}

/* Noise or a pulse, on the same unknowns */
static void Excite(Stream *stream, PetscInt first, PetscInt stride, PetscInt count, PetscReal size, Specimen *specimen)
{
  const PetscBool rough = DrawChance(stream, 0.4);
  const PetscReal width = DrawLogarithmic(stream, 0.05, 0.3);

  specimen->start = rough ? "rough" : "pulse";
  for (PetscInt i = 0; i < count; i++)
    specimen->b[first + stride * i] =
      size * (rough ? DrawScalar(stream) : PetscExpReal(-PetscSqr((((PetscReal)i + 0.5) / (PetscReal)count - 0.3) / width)));
}

/* Two fields of `count` unknowns each, interlaced or one after the other. An odd last unknown stays constant. */
typedef struct {
  PetscInt count, stride, second;
} Pair;

static Pair DrawPair(Stream *stream, PetscInt n)
{
  return DrawChance(stream, 0.5) ? (Pair){n / 2, 2, 1} : (Pair){n / 2, 1, n / 2};
}

static void GradedDecays(Stream *stream, PetscReal stiffness, Specimen *specimen)
{
  const PetscReal slowest = DrawLogarithmic(stream, 0.1, 1000);

  specimen->form  = "graded-spectrum";
  specimen->start = "ones";
  for (PetscInt i = 0; i < specimen->n; i++) {
    specimen->B[i][i] = -slowest * PetscPowReal(stiffness / slowest, (PetscReal)i / (PetscReal)(specimen->n - 1));
    specimen->b[i]    = 1;
  }
}

/* A fast oscillation that is weakly damped, or grows, beside stiff decay: everywhere, or in one pair of modes with a small share of b */
static PetscBool Precession(Stream *stream, Specimen *specimen)
{
  const PetscReal stiffness = DrawLogarithmic(stream, 1e3, 1e7), frequency = DrawLogarithmic(stream, 50, specimen->is_sparse ? 1000 : 4000);
  const PetscReal rate   = DrawChance(stream, 0.3) ? DrawUniform(stream, 0, 12) : -DrawLogarithmic(stream, 0.01, 10);
  const PetscBool single = DrawChance(stream, 0.5);
  const Pair      fields = single ? (Pair){1, 1, 1} : DrawPair(stream, specimen->n);

  if (single) GradedDecays(stream, stiffness, specimen);
  else Excite(stream, 0, fields.stride, fields.count, 1, specimen);
  specimen->form = single ? "one-oscillator" : "rotating-fields";
  for (PetscInt u = 0; u < fields.stride * fields.count; u += fields.stride) {
    const PetscInt v = u + fields.second;

    specimen->B[u][u] = specimen->B[v][v] = rate;
    specimen->B[u][v]                     = -frequency;
    specimen->B[v][u]                     = frequency;
  }
  if (single) specimen->b[0] = specimen->b[1] = DrawLogarithmic(stream, 1e-7, 1);
  Diffuse(0, fields.stride, fields.count, stiffness / 4, specimen);
  Diffuse(fields.second, fields.stride, fields.count, stiffness / 4, specimen);
  return single;
}

/* Blocks log(I + aU) with U all ones above the diagonal: their entries reach a^(size - 1), and cancel in the exponential. */
static PetscBool Steep(Stream *stream, Specimen *specimen)
{
  const PetscInt size = DrawInteger(stream, 3, 5);

  specimen->form = "steep-triangles";
  Excite(stream, 0, 1, specimen->n, 1, specimen);
  for (PetscInt first = 0; first < specimen->n; first += size) {
    const PetscReal a = PetscPowReal(DrawLogarithmic(stream, 10, 1e5), 1 / (PetscReal)(size - 1)), decay = DrawUniform(stream, 0, 3);

    for (PetscInt i = first; i < PetscMin(first + size, specimen->n); i++) {
      specimen->B[i][i] = -decay + DrawUniform(stream, 0, 0.1);
      for (PetscInt j = first; j < i; j++) specimen->B[j][i] = (1 - PetscPowRealInt(1 - a, i - j)) / (PetscReal)(i - j);
    }
  }
  return DrawChance(stream, 0.3);
}

/* Waves in (u, u_t), perhaps damped, or in velocity and stress on a staggered mesh */
static void Waves(Stream *stream, Specimen *specimen)
{
  static const char *const forms[] = {"wave", "telegraph", "viscous-wave", "staggered-wave"};
  const PetscInt           form    = DrawInteger(stream, 0, 3);
  const int                unit    = (int)DrawInteger(stream, -20, 40);
  const PetscReal          speed   = DrawLogarithmic(stream, 0.5, 100);
  const Pair               fields  = DrawPair(stream, specimen->n);

  specimen->form = forms[form];
  if (DrawChance(stream, 0.4)) Excite(stream, fields.second, fields.stride, fields.count, 1, specimen);
  Excite(stream, 0, fields.stride, fields.count, 1, specimen);
  for (PetscInt i = 0; i < fields.count; i++) {
    const PetscInt u = i * fields.stride, v = u + fields.second;

    specimen->unit[v] = unit;
    specimen->B[u][v] = speed;
    specimen->B[v][u] = form == 3 ? -speed : -2 * speed;
    if (form == 1) specimen->B[v][v] = -DrawLogarithmic(stream, 0.1, 10);
    if (!i) continue;
    specimen->B[v][u - fields.stride] = speed;
    if (form == 3) specimen->B[u - fields.stride][v] = -speed;
    else specimen->B[v - fields.stride][u] = speed;
  }
  if (form == 2) Diffuse(fields.second, fields.stride, fields.count, DrawLogarithmic(stream, 0.1, 1e4), specimen);
}

/* Filters in companion form, each fed by the one before. The unknowns are derivatives, so their units are powers of a frequency. */
static void Companions(Stream *stream, Specimen *specimen)
{
  const PetscReal speed = DrawLogarithmic(stream, 1, 100);
  const PetscInt  order = 2 * DrawInteger(stream, 1, LONGEST_BLOCK / 2), step = DrawInteger(stream, -40 / order, 80 / order);

  specimen->form  = "companion";
  specimen->start = "impulse";
  for (PetscInt first = 0, size; (size = PetscMin(order, (specimen->n - first) / 2 * 2)) > 0; first += size) {
    const PetscInt last                           = first + size - 1;
    PetscReal      coefficient[LONGEST_BLOCK + 1] = {1}; /* from the highest power down */

    for (PetscInt degree = 2; degree <= size; degree += 2) {
      const PetscReal modulus = DrawLogarithmic(stream, 0.5, 2), damping = DrawLogarithmic(stream, 0.01, 1.5);

      for (PetscInt k = degree; k > 0; k--)
        coefficient[k] += 2 * damping * modulus * coefficient[k - 1] + (k > 1 ? modulus * modulus * coefficient[k - 2] : 0);
    }
    for (PetscInt i = 0; i < size; i++) {
      specimen->unit[first + i]    = (int)(i * step);
      specimen->B[last][first + i] = -speed * coefficient[size - i];
      if (i) specimen->B[first + i - 1][first + i] = speed;
    }
    if (first) specimen->B[last][first - order] = 0.01 * speed;
    specimen->b[last] = first ? DrawScalar(stream) : 1;
  }
}

/* Heat, with a source as the last column and a last unknown that is constant and in units of its own */
static void SourceColumn(Stream *stream, Specimen *specimen)
{
  const PetscInt  last   = specimen->n - 1;
  const PetscReal source = DrawLogarithmic(stream, 0.1, 100), conductance = DrawLogarithmic(stream, 1, 1e5);

  specimen->form = "source-column";
  Excite(stream, 0, 1, last, DrawChance(stream, 0.3) ? 0 : 1, specimen);
  Diffuse(0, 1, last, conductance, specimen);
  specimen->B[0][0] -= conductance;
  for (PetscInt i = 0; i < last; i++) specimen->B[i][last] = source * DrawUniform(stream, 0.5, 1);
  specimen->b[last]    = 1;
  specimen->unit[last] = (int)DrawInteger(stream, -40, 10);
}

/* Growth in unknowns that feed the others and are not fed, or on a stretch that the pulse reaches only by its tail */
static void Unreached(Stream *stream, Specimen *specimen)
{
  const PetscInt  n = specimen->n, quiet = DrawInteger(stream, (n + 1) / 2, n - 1);
  const PetscBool remote = DrawChance(stream, 0.4);
  const PetscReal growth = DrawLogarithmic(stream, 10, remote ? 60 : 300);

  specimen->form = remote ? "hot-spot" : "unreached-block";
  Excite(stream, 0, 1, remote ? (n + 2) / 3 : quiet, 1, specimen);
  Diffuse(0, 1, remote ? n : quiet, DrawLogarithmic(stream, 0.5, remote ? 1 + PetscSqr((PetscReal)n) / 100 : 1e5), specimen);
  if (!remote) Diffuse(quiet, 1, n - quiet, DrawLogarithmic(stream, 1, 100), specimen);
  for (PetscInt i = quiet; i < n; i++) {
    specimen->B[i][i] += growth;
    if (!remote) specimen->B[DrawInteger(stream, 0, quiet - 1)][i] = DrawScalar(stream);
  }
}

/* Decays with branching and rates over many orders of magnitude, which end in a stable state */
static void Chain(Stream *stream, Specimen *specimen)
{
  const PetscInt  n         = specimen->n;
  const PetscReal fastest   = DrawLogarithmic(stream, 1e2, 1e10),
                  branching = DrawChance(stream, 0.5) ? 0 : DrawLogarithmic(stream, 1e-4, 0.5);
  const PetscBool pure      = DrawChance(stream, 0.6);

  specimen->form  = "decay-chain";
  specimen->start = pure ? "first-only" : "ones";
  for (PetscInt i = 0; i < n; i++) specimen->b[i] = !pure || !i;
  for (PetscInt i = 0; i + 1 < n; i++) {
    const PetscReal rate = DrawLogarithmic(stream, 0.1, i ? fastest : 30);

    specimen->B[i][i]     = -rate;
    specimen->B[i + 1][i] = (1 - branching) * rate;
    specimen->B[DrawInteger(stream, i + 1, PetscMin(i + 4, n - 1))][i] += branching * rate;
  }
}

PetscBool AppliedDraw(Stream *stream, Kind kind, Specimen *specimen)
{
  switch (kind) {
  case KIND_PRECESSION:
    return Precession(stream, specimen);
  case KIND_EARLY_OUTPUT:
    GradedDecays(stream, DrawLogarithmic(stream, 1e3, 1e9), specimen);
    return PETSC_TRUE;
  case KIND_STEEP:
    return Steep(stream, specimen);
  case KIND_WAVES:
    Waves(stream, specimen);
    break;
  case KIND_COMPANION:
    (DrawChance(stream, 0.5) ? Companions : SourceColumn)(stream, specimen);
    break;
  case KIND_UNREACHED:
    Unreached(stream, specimen);
    break;
  default:
    Chain(stream, specimen);
  }
  return PETSC_FALSE;
}
