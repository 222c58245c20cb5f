#include "laguerre.h"
#include <petscdt.h>

/* For each degree, the zero of the Laguerre polynomial with which collocation is L-stable (for degree 7, very nearly). */
static const PetscReal stable_zero[MOST_TERMS] = {[2] = 3.414213562373095, 2.294280360279042, 1.745761101158347, 3.596425771040722,
                                                  2.992736326059314,       4.900353084526484, 4.266700170287659};

PetscReal LaguerreValue(const Laguerre *laguerre, PetscInt index, PetscReal x)
{
  PetscReal value = 1, before = 0;

  for (PetscInt j = 0; j < index; j++) {
    const PetscReal next = (((PetscReal)(2 * j + 1) - x / laguerre->gamma) * value - (PetscReal)j * before) / (PetscReal)(j + 1);

    before = value;
    value  = next;
  }
  return value;
}

PetscErrorCode LaguerreSetUp(Laguerre *laguerre, PetscInt terms)
{
  PetscReal node[MOST_TERMS], weight[MOST_TERMS];

  PetscFunctionBegin;
  if (laguerre->degree == terms - 1) PetscFunctionReturn(PETSC_SUCCESS);
  *laguerre = (Laguerre){.degree = terms - 1, .gamma = 1 / stable_zero[terms - 1]};
  PetscCall(PetscDTGaussQuadrature(terms, 0, 1, node, weight));
  for (PetscInt i = 0; i < terms; i++)
    for (PetscInt j = 0; j < terms; j++)
      for (PetscInt k = 0; k < terms; k++)
        laguerre->gram[i][j] += weight[k] * LaguerreValue(laguerre, i, node[k]) * LaguerreValue(laguerre, j, node[k]);
  for (PetscInt point = 0; point < PEAK_POINTS; point++)
    for (PetscInt j = 0; j < terms; j++) laguerre->value[point][j] = LaguerreValue(laguerre, j, (PetscReal)point / (PEAK_POINTS - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PowerOverFactorial(PetscReal base, PetscInt power)
{
  PetscReal value = 1;

  for (PetscInt k = 1; k <= power; k++) value *= base / (PetscReal)k;
  return value;
}

/* Expands (start + length x)^power/power!. Returns the integral over the panel of the terms beyond the degree, which are left out. */
PetscReal LaguerreExpandPower(const Laguerre *laguerre, PetscInt power, PetscReal start, PetscReal length, PetscReal coefficient[])
{
  PetscReal omitted = 0;

  for (PetscInt j = 0; j <= laguerre->degree; j++) coefficient[j] = 0;
  for (PetscInt m = 0; m <= PetscMin(power, laguerre->degree); m++) {
    /* z^m/m! is the sum of (-1)^j binomial(m, j) L_j(z). */
    PetscReal term = PowerOverFactorial(start, power - m) * PetscPowRealInt(laguerre->gamma * length, m);

    for (PetscInt j = 0; j <= m; j++) {
      coefficient[j] += term;
      term *= -(PetscReal)(m - j) / (PetscReal)(j + 1);
    }
  }
  for (PetscInt m = laguerre->degree + 1; m <= power; m++)
    omitted += PowerOverFactorial(start, power - m) * PowerOverFactorial(length, m) / (PetscReal)(m + 1);
  return omitted;
}
