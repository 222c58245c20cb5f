/* The tolerances of the TS, which hold entry by entry, as 2-norms of an error, which is what the MFN controls. */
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
  PetscReal tolerance;
  PetscReal solve;      /* for a solve that adds to the solution */
  PetscReal estimate;   /* for one that only estimates an error */
  PetscReal negligible; /* a load that could change the solution by less is left out */
  PetscReal limit;      /* the most that a solve may miss by when rounding stops it */
} Accuracy;

/* Collective. */
PetscErrorCode AccuracyMeasure(TS ts, Vec y, Control control, Accuracy *accuracy);

#endif
