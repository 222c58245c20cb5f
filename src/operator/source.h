/*
   A polynomial source term, g(s) = sum of weight[k] vector[k] s^k/k!, made part of the operator: the powers of s
   join the unknowns as the tail of each basis vector.
*/
#ifndef MFNRES_SOURCE_H
#define MFNRES_SOURCE_H

#include "compat.h"

enum {
  MAX_SOURCE_TERMS = 16
};

typedef struct {
  PetscInt    terms;
  Vec         vector[MAX_SOURCE_TERMS]; /* NULL for a zero term */
  PetscScalar weight[MAX_SOURCE_TERMS];
} Source;

/* The source at one instant: a sum of vectors, none of them NULL. */
typedef struct {
  PetscInt    count;
  Vec         vector[MAX_SOURCE_TERMS];
  PetscScalar weight[MAX_SOURCE_TERMS];
} Feed;

/* The source over one time window, scaled so that the tail is as large as the source's effect on the solution. */
typedef struct {
  const Source *source;
  PetscInt      size;                        /* 0 if there is no tail */
  PetscBool     is_alone;                    /* every basis vector so far is zero outside its tail, and needs no product */
  PetscReal     end;                         /* of the window */
  PetscReal     effect;                      /* the scale of the tail */
  PetscReal     initial[MAX_SOURCE_TERMS];   /* the tail at the start of the window */
  PetscScalar   feed[MAX_SOURCE_TERMS];      /* tail entry k feeds feed[k] vector[k] into the unknowns */
  PetscReal     influence[MAX_SOURCE_TERMS]; /* bound on the error in the unknowns from a unit error in entry k */
} Tail;

void TailSetUp(Tail *tail, const Source *source, const PetscReal response[], PetscReal start, PetscReal length);
void TailDifferentiate(const Tail *tail, PetscScalar factor, const PetscScalar from[], PetscScalar to[]);
void TailSolveShifted(const Tail *tail, PetscReal gamma, const PetscScalar from[], PetscScalar to[]);

PetscReal      TailNormBound(const Tail *tail, const PetscScalar entries[]);
Feed           TailFeed(const Tail *tail, PetscScalar factor, const PetscScalar entries[]);
PetscErrorCode TailStart(Tail *tail, Vec state, PetscReal state_norm, Vec first, PetscScalar entries[], PetscReal *amplitude);
PetscErrorCode FeedAdd(const Feed *feed, Vec sum);

#endif
