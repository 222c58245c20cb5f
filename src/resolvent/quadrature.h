/*
   Powers and the logarithm through resolvents, by the trapezoidal rule in log(sigma):

       z^a              = sin(pi |a|)/pi * integral of sigma^a / (z + sigma),                  -1 <= a < 0
       (z^a - 1)/(z - 1) = sin(pi a)/pi   * integral of sigma^a / ((1 + sigma)(z + sigma)),      0 < a < 1
       log(z)/(z - 1)   =                  integral of 1 / ((1 + sigma)(z + sigma)).

   The operator is scaled to the norm 1. Each node sigma is one shifted system, (B + sigma) y = v.
*/
#ifndef MFNRES_QUADRATURE_H
#define MFNRES_QUADRATURE_H

#include "projected/dense.h"

typedef struct {
  PetscReal exponent; /* a above; 0 for the logarithm */
  PetscReal least;    /* node, which also stands for all smaller ones */
  PetscReal spacing;  /* of the logarithms of the nodes */
} Rule;

typedef struct {
  PetscReal shift, weight;
  PetscReal alternating; /* the weight, less that in the rule of twice the spacing */
} Node;

typedef struct {
  PetscInt count;
  Node    *node; /* ascending */
  Buffer   storage;
} Quadrature;

PetscErrorCode QuadratureSetUp(Quadrature *quadrature, Rule rule);
PetscReal      QuadratureEvaluate(const Quadrature *quadrature, PetscReal z, int power);

#endif
