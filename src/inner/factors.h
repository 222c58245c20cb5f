/* What the library's LU of an AIJ matrix would cost, and whether it fits. All functions are collective. */
#ifndef MFNRES_FACTORS_H
#define MFNRES_FACTORS_H

#include "plan.h"

/* A matrix this small (2.4 MB) is analysed whatever the guess, and on any number of ranks. */
#define SMALL_ENTRIES 2e5

typedef struct {
  PetscReal   rows, entries;
  PetscMPIInt ranks;
} Size;

PetscErrorCode SizeOfMatrix(Mat matrix, Size *size);

/* Whether a rank has room for these bytes, and for the solve that follows. */
PetscErrorCode SizeHasRoom(Mat matrix, Size size, PetscReal bytes, PetscBool *room);

/* For a few products, and on the low side. */
PetscErrorCode FactorsGuessPrice(Mat matrix, Size size, PlanPrice *price);

/* From the symbolic factorization, for which every rank gathers the matrix. */
PetscErrorCode FactorsCheckPrice(Mat matrix, Size size, PetscBool pivots, PlanPrice *price);

#endif
