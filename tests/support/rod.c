#include "rod.h"
#include "sys/compat.h"
#include <complex.h>

typedef long double complex Wide;

static PetscReal Width(const Rod *rod)
{
  return 1 / (PetscReal)(rod->nodes + 1);
}

static PetscReal Load(const Rod *rod, PetscInt node, PetscInt input)
{
  const PetscReal unit = rod->has_mass ? Width(rod) : 1;

  if (!input) return node ? 0 : unit / PetscSqr(Width(rod));
  return node * ROD_INPUTS / rod->nodes == input ? 50 * unit : 0;
}

static PetscErrorCode CreateTridiagonal(PetscInt size, PetscReal diagonal, PetscReal beside, Mat *matrix)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 3, NULL, 2, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, size); j++)
      PetscCall(MatSetValue(*matrix, i, j, i == j ? diagonal : beside, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RodCreateMatrices(const Rod *rod, Mat *A, Mat *M, Mat *B)
{
  const PetscReal h = Width(rod), stiffness = rod->has_mass ? 1 / h : 1 / (h * h);
  const PetscReal diagonal = rod->has_mass ? 4 * h / 6 : 1, beside = rod->has_mass ? h / 6 : 0;
  PetscInt        first, last;

  PetscFunctionBeginUser;
  *M = NULL;
  PetscCall(CreateTridiagonal(rod->nodes, rod->heating * diagonal - 2 * stiffness, rod->heating * beside + stiffness, A));
  if (rod->has_mass) PetscCall(CreateTridiagonal(rod->nodes, diagonal, beside, M));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rod->nodes, ROD_INPUTS, NULL, B));
  PetscCall(MatGetOwnershipRange(*B, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = 0; j < ROD_INPUTS; j++) PetscCall(MatSetValue(*B, i, j, Load(rod, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last row whose time is not after this one. */
static PetscInt FindRow(const Rod *rod, PetscReal time)
{
  PetscInt row = 0;

  while (row + 1 < rod->samples && rod->times[row + 1] <= time) row++;
  return row;
}

static PetscScalar Slope(const Rod *rod, PetscInt row, PetscInt j)
{
  if (rod->interpolation == MFNRES_INTERPOLATION_STEP || row + 1 == rod->samples) return 0;
  return (rod->values[(row + 1) * ROD_INPUTS + j] - rod->values[row * ROD_INPUTS + j]) / (rod->times[row + 1] - rod->times[row]);
}

static PetscScalar TableValue(const Rod *rod, PetscInt row, PetscInt j, PetscReal time)
{
  return rod->values[row * ROD_INPUTS + j] + Slope(rod, row, j) * (time - rod->times[row]);
}

PetscErrorCode RodInput(PETSC_UNUSED MFN mfn, PetscReal time, PetscInt inputs, PetscScalar u[], void *context)
{
  const Rod     *rod = context;
  const PetscInt row = FindRow(rod, time);

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < inputs; j++)
    u[j] = TableValue(rod, row, j, time) + rod->wave * PetscSinReal(rod->frequency * (PetscReal)(j + 1) * (time - rod->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z' = rate z + sum of load[j] u_j */
typedef struct {
  Wide rate, load[ROD_INPUTS];
} Mode;

static Wide Phi2(Wide x)
{
  Wide sum = 0;

  if (cabsl(x) > 0.1) return (cexpl(x) - 1 - x) / (x * x);
  for (int k = 14; k >= 2; k--) sum = (1 + x * sum) / k;
  return sum;
}

/* Under the table alone, within one of its rows. */
static Wide AdvanceMode(const Rod *rod, const Mode *mode, Wide z, PetscReal from, PetscReal to)
{
  const PetscInt    row  = FindRow(rod, from);
  const long double span = (long double)to - from;
  const Wide        x = mode->rate * span, phi2 = Phi2(x), phi1 = 1 + x * phi2;

  z *= 1 + x * phi1;
  for (PetscInt j = 0; j < ROD_INPUTS; j++)
    z += mode->load[j] * span * (phi1 * TableValue(rod, row, j, from) + phi2 * span * Slope(rod, row, j));
  return z;
}

static Wide ResponseToWaves(const Rod *rod, const Mode *mode, long double span)
{
  const Wide decay = rod->wave != 0 ? cexpl(mode->rate * span) : 0;
  Wide       z     = 0;

  for (PetscInt j = 0; j < ROD_INPUTS && rod->wave != 0; j++) {
    const long double omega = rod->frequency * (PetscReal)(j + 1);

    z += mode->load[j] * rod->wave * (omega * (decay - cosl(omega * span)) - mode->rate * sinl(omega * span)) /
         (mode->rate * mode->rate + omega * omega);
  }
  return z;
}

static Mode DescribeMode(const Rod *rod, PetscInt number, PetscReal shape[])
{
  const long double h = 1.0L / (rod->nodes + 1), angle = acosl(-1) * number * h;
  const long double mass      = rod->has_mass ? h * (4 + 2 * cosl(angle)) / 6 : 1,
                    stiffness = 4 * powl(sinl(angle / 2), 2) / (rod->has_mass ? h : h * h);
  Mode mode                   = {.rate = rod->alpha * (rod->heating - stiffness / mass)};

  for (PetscInt i = 0; i < rod->nodes; i++) {
    shape[i] = PetscSqrtReal(2 * Width(rod)) * PetscSinReal(PETSC_PI * Width(rod) * (PetscReal)(number * (i + 1) % (2 * rod->nodes + 2)));
    for (PetscInt j = 0; j < ROD_INPUTS; j++) mode.load[j] += shape[i] * Load(rod, i, j) / mass;
  }
  return mode;
}

PetscErrorCode RodSolve(const Rod *rod, PetscReal amplitude, PetscInt count, const PetscReal times[], PetscScalar states[])
{
  PetscReal *shape;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(rod->nodes, &shape));
  PetscCall(PetscArrayzero(states, count * rod->nodes));
  for (PetscInt number = 1; number <= rod->nodes; number++) {
    const Mode mode = DescribeMode(rod, number, shape);
    Wide       z    = number == 2 ? amplitude : 0;
    PetscReal  now  = rod->start;

    for (PetscInt k = 0; k < count; k++) {
      PetscScalar value;

      while (now < times[k]) {
        const PetscInt  row  = FindRow(rod, now);
        const PetscReal next = row + 1 < rod->samples ? PetscMin(rod->times[row + 1], times[k]) : times[k];

        z   = AdvanceMode(rod, &mode, z, now, next);
        now = next;
      }
      value = (PetscScalar)(z + ResponseToWaves(rod, &mode, (long double)now - rod->start));
      for (PetscInt i = 0; i < rod->nodes; i++) states[k * rod->nodes + i] += value * shape[i];
    }
  }
  PetscCall(PetscFree(shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}
