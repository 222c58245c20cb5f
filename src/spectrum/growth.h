/* How much exp(sB) can magnify an error, and how that is known. Rates are per whole interval. */
#ifndef MFNRES_GROWTH_H
#define MFNRES_GROWTH_H

#include "sys/compat.h"

/* From the weakest to the strongest. */
typedef enum {
  EVIDENCE_UNKNOWN,
  EVIDENCE_ASSUMED,  /* the user has turned the analysis off */
  EVIDENCE_EXCLUDED, /* a polynomial rules out rates above the guard; that serves a polynomial method on a single window */
  EVIDENCE_MEASURED, /* a random vector, the probe, has been carried through the whole interval; or Ritz steps have shown all of B, or no Hermitian part */
  EVIDENCE_DECLARED,
  EVIDENCE_PROVED
} Evidence;

/* An error grows by at most amplification*exp(rate s). The rate is negative only where decay has been measured. */
typedef struct {
  Evidence  evidence;
  PetscReal rate, amplification;
  PetscReal margin; /* a further factor for the truncation error, which unlike rounding may lie along the worst direction */
  PetscReal guard;  /* a rate that is not ruled out, at least `rate`, at which a polynomial method weighs its truncation error */
} Growth;

/* Growth at this rate costs less than any measurement would, and counts as none. */
#define FREE_RATE 1.0
/* A crude bound on rounding errors will do if it lies this far below the tolerance. */
#define ROUNDING_HEADROOM 100
/* One sample of a random error may be this much smaller than another. */
#define SAMPLE_SPREAD 4
/* The natural logarithm of a usual accuracy */
#define USUAL_DIGITS 18.0
/* A random unit vector has about 1/sqrt(n) of its length along a given direction, and less than this share of that once in 40 times. */
#define UNLUCKY_SHARE (1.0 / 32)

static inline Growth GrowthAtRate(Evidence evidence, PetscReal rate)
{
  return (Growth){evidence, rate, 1, 1, rate};
}

#define UNKNOWN_GROWTH GrowthAtRate(EVIDENCE_UNKNOWN, 0)

static inline PetscReal LeastRandomShare(PetscInt size)
{
  return UNLUCKY_SHARE / PetscSqrtReal((PetscReal)size);
}

#endif
