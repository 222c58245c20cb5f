/* The times at which f has a corner or a jump: those that the user has listed, and those found in this run. Steps end on them. */
#ifndef MFNRES_TS_CORNERS_H
#define MFNRES_TS_CORNERS_H

#include "sys/buffer.h"
#include "forcing.h"

typedef struct {
  PetscReal time;
  PetscReal before, after; /* f is smooth up to the one, and from the other on */
  PetscBool is_listed;
} Corner;

typedef struct {
  Buffer    storage;
  Corner   *corner; /* in the order of time */
  PetscInt  count;
  PetscReal last;   /* the latest that was not listed */
  PetscReal stride; /* its distance from the one before: the next step to try, as tables are often even; 0 for none */
} Corners;

PetscErrorCode CornersList(Corners *corners, PetscInt count, const PetscReal times[]);
void           CornersForgetFound(Corners *corners);
void           CornersLimitStep(const Corners *corners, Equation *equation, PetscReal *length);
PetscBool      CornersHasFound(const Corners *corners, PetscReal time);
PetscReal      CornersProposeStep(Corners *corners, PetscReal start, PetscReal end, PetscBool ends_on_corner);
PetscErrorCode CornersSearch(Corners *corners, Forcing *forcing, PetscBool *found); /* collective */

#endif
