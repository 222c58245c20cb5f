/* Convection, diffusion and reaction on a helical mesh. The matrix is circulant, so a Fourier transform gives any function of it. */
#ifndef TESTS_CIRCULANT_H
#define TESTS_CIRCULANT_H

#include "oracle.h"

enum {
  CIRCULANT_WIDTH = 5
};

typedef struct {
  PetscInt    n;                       /* a power of two */
  PetscInt    offset[CIRCULANT_WIDTH]; /* column minus row, modulo n */
  PetscScalar value[CIRCULANT_WIDTH];
  const char *form;
} Circulant;

void CirculantDraw(Stream *stream, PetscInt n, Circulant *circulant);

/* As OracleCompute() */
PetscErrorCode CirculantCompute(const Circulant *circulant, const PetscScalar b[], PetscScalar alpha, PetscReal t, PetscInt k,
                                OracleEntry result[]);

#endif
