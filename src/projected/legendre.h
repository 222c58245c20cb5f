/* Polynomials on [0, 1], held as coefficients of the orthonormal Legendre polynomials. */
#ifndef MFNRES_LEGENDRE_H
#define MFNRES_LEGENDRE_H

#include "dense.h"

enum {
  ORDER        = 16, /* coefficients of one polynomial */
  TAYLOR_TERMS = 14  /* reach rounding level in exp(Z) when |Z| <= TAYLOR_RADIUS */
};
#define TAYLOR_RADIUS 0.35

typedef struct {
  Dense half[2];                    /* restriction to the left and the right half, stretched to [0, 1] */
  Dense merge[2];                   /* orthogonal projection of a function that lives on one half */
  Dense integral[TAYLOR_TERMS + 1]; /* projection of the k-fold integral from 0; column 0 is x^k/k! */
} LegendreTables;

const LegendreTables *LegendreGetTables(void);

void         LegendreRestrict(const PetscScalar whole[], PetscReal from, PetscReal to, PetscScalar part[]);
PetscScalar  LegendreValueAtEnd(const PetscScalar coefficient[]);
PetscComplex LegendreConvolve(const PetscScalar coefficient[], PetscComplex lambda);

#endif
