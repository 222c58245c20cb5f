/* The tolerances of the TS, which hold entry by entry, as 2-norms of an error, which is what the MFN controls. */
#ifndef MFNRES_TS_ACCURACY_H
#define MFNRES_TS_ACCURACY_H

#include "system.h"

typedef struct {
  PetscReal solve;    /* for a solve that adds to the solution */
  PetscReal estimate; /* for one that only estimates an error */
  PetscReal limit;    /* the most that a solve may miss by when rounding stops it */
} Accuracy;

/* Collective. */
PetscErrorCode AccuracyMeasure(TS ts, Vec y, PetscBool adaptive, Accuracy *accuracy);

#endif
