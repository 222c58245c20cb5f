#include "quadrature.h"

/* The last node also stands for all larger ones, with a relative error below its inverse. */
#define LARGEST_NODE 1e15

static PetscReal SineOverPi(PetscReal fraction)
{
  return PetscSinReal(PETSC_PI * PetscMin(fraction, 1 - fraction)) / PETSC_PI;
}

/* Adds a geometric series, whose terms fall by exp(-fall), to its first term. */
static void AddTail(Node *node, PetscReal fall)
{
  node->weight /= -expm1(-fall);
  node->alternating /= 1 + PetscExpReal(-fall);
}

PetscErrorCode QuadratureSetUp(Quadrature *quadrature, Rule rule)
{
  const PetscReal a = rule.exponent, factor = rule.spacing * (a == 0 ? 1 : SineOverPi(PetscAbsReal(a)));
  const PetscInt  count = a == -1 ? 1 : 2 + (PetscInt)(PetscLogReal(LARGEST_NODE / rule.least) / rule.spacing);

  PetscFunctionBegin;
  PetscCall(BufferReserve(&quadrature->storage, count, &quadrature->node));
  quadrature->count   = count;
  quadrature->node[0] = (Node){rule.least, 1, 0};
  if (count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < count; j++) {
    const PetscReal shift  = rule.least * PetscExpReal((PetscReal)j * rule.spacing);
    const PetscReal weight = factor * PetscPowReal(shift, a) * (a < 0 ? shift : shift / (1 + shift));

    quadrature->node[j] = (Node){shift, weight, j % 2 ? -weight : weight};
  }
  AddTail(&quadrature->node[0], (1 + a) * rule.spacing);
  AddTail(&quadrature->node[count - 1], (a < 0 ? -a : 1 - a) * rule.spacing);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of weight/(z + shift)^power: the integral for the power 1, and minus its derivative for 2. */
PetscReal QuadratureEvaluate(const Quadrature *quadrature, PetscReal z, int power)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < quadrature->count; j++)
    sum += quadrature->node[j].weight / PetscPowRealInt(z + quadrature->node[j].shift, power);
  return sum;
}
