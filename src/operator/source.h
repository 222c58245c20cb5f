/*
   A polynomial source term, g(s) = sum of weight[k] vector[k] s^k/k!, made part of the operator: the powers of s
   join the unknowns as the augmentation of each basis vector.
*/
#ifndef MFNRES_SOURCE_H
#define MFNRES_SOURCE_H

#include "sys/compat.h"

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
} SourceValue;

/* The source over one time window, scaled so that the augmentation is as large as the source's effect on the solution. */
typedef struct {
  const Source *source;
  PetscInt      size;                        /* 0 if there is no augmentation */
  PetscBool     is_alone;                    /* every basis vector so far is zero outside its augmentation, and needs no product */
  PetscReal     end;                         /* of the window */
  PetscReal     effect;                      /* the scale of the augmentation */
  PetscReal     initial[MAX_SOURCE_TERMS];   /* the augmentation at the start of the window */
  PetscScalar   coupling[MAX_SOURCE_TERMS];  /* augmentation entry k feeds coupling[k] vector[k] into the unknowns */
  PetscReal     influence[MAX_SOURCE_TERMS]; /* bound on the error in the unknowns from a unit error in entry k */
} Augmentation;

void AugmentationSetUp(Augmentation *augmentation, const Source *source, const PetscReal response[], PetscReal start, PetscReal length);
void AugmentationDifferentiate(const Augmentation *augmentation, PetscScalar factor, const PetscScalar from[], PetscScalar to[]);
void AugmentationSolveShifted(const Augmentation *augmentation, PetscReal gamma, const PetscScalar from[], PetscScalar to[]);

PetscReal      AugmentationNormBound(const Augmentation *augmentation, const PetscScalar entries[]);
SourceValue    AugmentationSource(const Augmentation *augmentation, PetscScalar factor, const PetscScalar entries[]);
PetscErrorCode AugmentationStart(Augmentation *augmentation, Vec state, PetscReal state_norm, Vec first, PetscScalar entries[],
                                 PetscReal *amplitude);
PetscErrorCode SourceValueAdd(const SourceValue *forcing, Vec sum);

/* The state or, if that is NULL, the first vector of the source; NULL if there is neither. */
static inline Vec StateOrSource(Vec state, const Source *source)
{
  for (PetscInt k = 0; !state && k < source->terms; k++) state = source->vector[k];
  return state;
}

#endif
