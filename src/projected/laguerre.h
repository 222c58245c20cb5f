/* Polynomials on a panel 0 <= x <= 1, held as coefficients of the Laguerre polynomials L_j(x/gamma). */
#ifndef MFNRES_LAGUERRE_H
#define MFNRES_LAGUERRE_H

#include "sys/compat.h"

enum {
  FEWEST_TERMS = 3,
  MOST_TERMS   = 9,
  PEAK_POINTS  = 17
};

typedef struct {
  PetscInt  degree;
  PetscReal gamma;                          /* makes the last polynomial vanish at x = 1 */
  PetscReal gram[MOST_TERMS][MOST_TERMS];   /* integrals of the products over the panel */
  PetscReal value[PEAK_POINTS][MOST_TERMS]; /* at equally spaced points from 0 to 1 */
} Laguerre;

PetscErrorCode LaguerreSetUp(Laguerre *laguerre, PetscInt terms);
PetscReal      LaguerreValue(const Laguerre *laguerre, PetscInt index, PetscReal x);
PetscReal      LaguerreExpandPower(const Laguerre *laguerre, PetscInt power, PetscReal start, PetscReal length, PetscReal coefficient[]);

#endif
