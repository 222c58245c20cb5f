/*
   The Chebyshev series exp(s B) = sum of a_k(s) P_k for B = phase*X, on a segment in the plane of X:
   P_0 = I, P_1 = Y and P_(k+1) = 2 Y P_k -+ P_(k-1), with Y = (X - centre)/radius and the plus sign on an upright segment.
*/
#ifndef MFNRES_SERIES_H
#define MFNRES_SERIES_H

#include "dense.h"

typedef struct {
  PetscScalar centre;
  PetscReal   radius;  /* 0 for no segment */
  PetscBool   upright; /* parallel to the imaginary axis */
  PetscReal   spread;  /* the spectrum fills the ellipse, with the ends as its foci, on which P_k grows like exp(k spread) */
} Segment;

typedef struct {
  PetscReal low, high;
} Range;

static inline Range RangeJoin(Range range, Range other)
{
  return (Range){PetscMin(range.low, other.low), PetscMax(range.high, other.high)};
}

PetscReal      SeriesDegree(Segment segment, PetscScalar phase, PetscReal time, PetscReal depth);
PetscReal      SegmentSlope(Segment segment, PetscScalar phase, PetscReal rate);
PetscInt       SeriesLength(Segment segment, PetscScalar phase, PetscReal time);
PetscErrorCode SeriesCoefficients(Segment segment, PetscScalar phase, PetscReal time, PetscInt count, Buffer *scratch,
                                  PetscScalar coefficient[]);
PetscErrorCode SeriesResidualWeights(Segment segment, PetscScalar phase, PetscReal time, PetscReal rate, PetscInt count, Buffer *scratch,
                                     PetscReal weight[], PetscReal peak[]);

#endif
