/* How much exp(sB) can magnify an error, and how that is known. Rates are per whole interval. */
#ifndef MFNRES_GROWTH_H
#define MFNRES_GROWTH_H

#include "sys/compat.h"

/* From the weakest to the strongest. */
typedef enum {
  STANDING_UNKNOWN,
  STANDING_ASSUMED,  /* the user wants no products spent on it */
  STANDING_SCOUTED,  /* a few steps from a random vector have ruled out all but the growth that the guard covers */
  STANDING_MEASURED, /* a random vector has been carried through the whole interval */
  STANDING_DECLARED,
  STANDING_PROVED
} Standing;

/* An error grows by at most amplification*exp(rate s). */
typedef struct {
  Standing  standing;
  PetscReal rate, amplification;
  PetscReal margin;  /* a further factor for the truncation error, which unlike rounding may lie along the worst direction */
  PetscReal guard;   /* a rate that is not ruled out, at least `rate`, at which a polynomial method weighs its truncation error */
  PetscReal harmful; /* a mode above this rate could lift rounding errors to the tolerance, so that method must bound it; 0 for none */
} Growth;

/* A proof of this rate is always taken, as it costs less than any measurement. */
#define FREE_RATE 1.0

static inline Growth GrowthAtRate(Standing standing, PetscReal rate)
{
  return (Growth){standing, rate, 1, 1, rate, 0};
}

#define UNKNOWN_GROWTH GrowthAtRate(STANDING_UNKNOWN, 0)

/* A random unit vector has about 1/sqrt(n) of its length along a given direction, and less than this share of that once in 40 times. */
#define UNLUCKY_SHARE (1.0 / 32)

static inline PetscReal LeastRandomShare(PetscInt size)
{
  return UNLUCKY_SHARE / PetscSqrtReal((PetscReal)size);
}

/* Whether it rests on Ritz values having shown nothing, so that those of the solve itself must be watched. */
static inline PetscBool GrowthIsProvisional(const Growth *growth)
{
  return (PetscBool)(growth->standing == STANDING_ASSUMED || growth->standing == STANDING_SCOUTED);
}

#endif
