/* The Chebyshev series on an ellipse around the spectrum. */
#ifndef MFNRES_CHEBYSHEV_H
#define MFNRES_CHEBYSHEV_H

#include "method/method.h"

/* The segment lies in the plane of B/frame. */
typedef struct {
  PetscScalar frame;
  Segment     segment; /* of radius 0 for none */
} Ellipse;

/* The series on one window. */
typedef struct {
  Ellipse      ellipse;
  PetscReal    amplitude;
  Augmentation augmentation;
  PetscScalar  augmented[2][MAX_SOURCE_TERMS]; /* of the last polynomial and the one before */
  PetscInt     length;
  Dense        coefficient;     /* a column for each result */
  PetscReal   *plain, *guarded; /* residual weights at the growth rate and at the guard rate */
  PetscReal   *peak;
  PetscReal   *slack;                    /* of each product; see Relax() */
  PetscInt     degree;                   /* of the last polynomial; those below it are in the results */
  PetscInt     checked;                  /* the degree at the last check */
  PetscReal    norm[2];                  /* there, of the last polynomial but one and the last */
  PetscReal    distance;                 /* between those two, relative to the sum of their norms; 1 where it does not help */
  PetscReal    rise;                     /* of their logarithm in one step, lately */
  PetscReal    squares, moduli, relaxed; /* sums over the terms, for the rounding error */
  PetscReal    scale;                    /* what the tolerance is relative to; a guess until the results are measured */
  Estimate     estimate;
} Series;

typedef struct {
  Method    method;
  Box       given;   /* by the user, in the units of A; of frame 0 for none */
  Box       box;     /* that the ellipse was last fitted to; of frame 0 before that */
  Box       outside; /* around the modes that have been met outside an ellipse in this solve; of frame 0 for none */
  PetscBool trusts_given;
  PetscInt  repairs;
  Series    series;
  Buffer    tables, scratch;
} Chebyshev;

void ChebyshevCreate(Chebyshev *chebyshev, Method common);

/* ellipse.c */
Ellipse        EllipseInBox(Box box);
Box            ChebyshevBox(const Chebyshev *chebyshev, const Budget *budget);
PetscReal      ChebyshevLongestWindow(const Method *method, const Budget *budget, PetscReal next_output);
PetscErrorCode ChebyshevNeeds(Method *method, const Budget *budget, PetscReal first_output, Need *need);
PetscErrorCode ChebyshevRepairBox(Chebyshev *chebyshev, const Budget *budget, Outcome *outcome);
PetscErrorCode ChebyshevForecast(Method *method, const Budget *budget, const Question *question, Cost *cost);

#endif
