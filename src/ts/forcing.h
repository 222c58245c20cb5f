/*
   How the equation depends on time: a polynomial in x = (t - start)/length through samples of f at the frozen solution.
   Its algebraic entries, where f is zero, hold the change of the algebraic unknowns instead.
*/
#ifndef MFNRES_TS_FORCING_H
#define MFNRES_TS_FORCING_H

#include "constraints.h"
#include "mass_term.h"

enum {
  MAX_DEGREE = 15
};

typedef struct {
  MassTerm    *mass;
  Constraints *constraints;
  PetscReal    length;
  PetscInt     degree;
  Vec          term[MAX_DEGREE + 2]; /* created as needed */
  Vec          remainder;            /* one of the terms: what the polynomial misses at its worst; NULL if that is negligible */
  PetscReal    missed;               /* the size of that, relative to the largest term after the first */
  PetscReal    room;                 /* the factor by which a step could be longer before it needs more than MAX_DEGREE */
  Vec          point;                /* the frozen solution, with the algebraic unknowns at the time of a sample */
} Forcing;

/* All are collective. */
PetscErrorCode ForcingFit(Forcing *forcing, Vec slope, PetscReal length, PetscReal negligible, const char **failure);
PetscErrorCode ForcingEvaluate(const Forcing *forcing, PetscReal x, Vec value);
PetscErrorCode ForcingConvertToLoads(Forcing *forcing);
PetscErrorCode ForcingReset(Forcing *forcing);

#endif
