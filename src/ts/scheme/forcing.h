/* How the equation depends on time: a polynomial in x = (t - start)/length through samples of f at the frozen solution. */
#ifndef MFNRES_TS_FORCING_H
#define MFNRES_TS_FORCING_H

#include "ts/equation/constraints.h"

enum {
  MAX_DEGREE      = 15,
  FORCING_SAMPLES = MAX_DEGREE + 2
};

typedef struct {
  Equation    *equation;
  Constraints *constraints;
  PetscReal    length;
  PetscInt     degree;
  PetscInt     loads;                 /* the number of terms that have become loads */
  Vec          term[FORCING_SAMPLES]; /* created as needed */
  Vec          remainder;             /* one of the terms: what the polynomial misses at its worst; NULL if that is negligible */
  PetscReal    missed;                /* the size of that, relative to the largest term after the first */
  PetscReal    room;                  /* the factor by which a step could be longer before it needs more than MAX_DEGREE */
  /* With a remainder, one sum of the entries of f stands for all in the search for a corner. */
  Vec         sum_weights;
  PetscScalar sums[FORCING_SAMPLES]; /* of the terms */
  Vec         slope;                 /* not referenced */
  Vec         sample;
} Forcing;

void ForcingGetSums(const Forcing *forcing, PetscReal x[FORCING_SAMPLES], PetscReal sums[FORCING_SAMPLES]);

/* All are collective. */
PetscErrorCode ForcingFit(Forcing *forcing, Vec slope, PetscReal length, const char **failure);
PetscErrorCode ForcingSampleSum(Forcing *forcing, PetscReal x, PetscReal *sum);
PetscErrorCode ForcingEndsOnCorner(Forcing *forcing, PetscBool *on_corner);
PetscErrorCode ForcingEvaluate(const Forcing *forcing, PetscReal x, Vec value);
PetscErrorCode ForcingConvertToLoads(Forcing *forcing);
PetscErrorCode ForcingAddLoads(Forcing *forcing, PetscInt first, PetscInt count, const Vec loads[]);
PetscErrorCode ForcingReset(Forcing *forcing);

#endif
