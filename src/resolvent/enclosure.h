/* Where the spectrum of B lies, on the scale on which its norm is 1. It is kept while the operator stays the same. */
#ifndef MFNRES_ENCLOSURE_H
#define MFNRES_ENCLOSURE_H

#include "krylov/arnoldi.h"
#include "projected/box.h"

/* An eigenvalue of this size cannot be told from zero. */
#define NULL_LEVEL (256 * PETSC_MACHINE_EPSILON)

enum {
  LONGEST_BASIS = 256
};

typedef struct {
  PetscReal norm;         /* of A or M^-1 A: a bound, or a guess if the entries are hidden; not finite if a product is not */
  PetscReal low, high;    /* of the real part of the numerical range; the first is 0 unless it is known to be positive */
  PetscBool is_proved;    /* or declared; else those two come from the search */
  PetscBool is_accretive; /* that real part is nowhere negative */
  PetscBool is_hermitian;
  PetscReal least;        /* Ritz value of the search, 1 before it, and negative if B is indefinite */
  PetscReal mean;         /* of the eigenvalues, roughly; 1 before the search */
  PetscInt  steps;        /* of the search */
  PetscBool has_outliers; /* which a basis takes out one by one, while a series gains nothing from the gaps */
  PetscInt  solves;
  struct {
    PetscInt64  version;
    PetscScalar phase;
    Box         declared;
  } made_for;
} Enclosure;

/* What the Chebyshev series would cost on a spectrum in [low, high]. */
typedef struct {
  PetscReal digits; /* factors e */
  PetscReal limit;  /* the cost, in nanoseconds, at which another method is better */
} SeriesForecast;

PetscErrorCode EnclosureUpdate(Enclosure *enclosure, Operator *op, Box declared);
PetscErrorCode EnclosureSearch(Enclosure *enclosure, Operator *op, Vec data, SeriesForecast forecast);

static inline PetscReal SeriesTerms(PetscReal low, PetscReal high, PetscReal digits)
{
  return low > 0 ? 1 + digits / 2 * PetscSqrtReal(high / low) : INFINITY;
}

#endif
