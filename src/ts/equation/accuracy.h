/*
   The tolerances of the TS, which hold entry by entry, as 2-norms of an error, which is what the MFN controls. Where rounding in
   large unknowns has drowned small ones, each unknown gets a unit of its own, and every 2-norm is taken in these units.
*/
#ifndef MFNRES_TS_ACCURACY_H
#define MFNRES_TS_ACCURACY_H

#include "equation.h"

/* What decides the length of the steps. */
typedef enum {
  CONTROL_FIXED,
  CONTROL_ADAPTIVE,
  CONTROL_CAUTIOUS /* adaptive, by an estimate two orders below the scheme */
} Control;

typedef struct {
  Control    control;
  Vec        units;         /* powers of two; NULL for ones */
  PetscInt64 units_version; /* rises when they change */
  PetscReal  resolution;    /* in its unit, an unknown times this is at most the smallest tolerance, if its own allows; 0 for no units */
  PetscReal  tolerance;
  PetscReal  solve;      /* for a solve that adds to the solution */
  PetscReal  estimate;   /* for one that only estimates an error */
  PetscReal  negligible; /* a load that could change the solution by less is left out */
  PetscReal  size;       /* of the solution */
  PetscReal  limit;      /* no error this small can fail the tolerances, wherever it lies */
  PetscReal  ceiling;    /* the error that is as large as the tolerance in every entry */
} Accuracy;

/* All are collective. */
PetscErrorCode AccuracyMeasure(Accuracy *accuracy, TS ts, Vec y);
PetscErrorCode AccuracyRefineUnits(Accuracy *accuracy, TS ts, Vec y);
PetscErrorCode AccuracyNorm(const Accuracy *accuracy, Vec x, PetscReal *norm); /* overwrites x */

#endif
