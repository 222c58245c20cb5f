/*
   A driven system in a block Krylov space of K = S^-1 M, where S = M - gamma alpha A. With time in units of gamma it is

       K y' = (K - I) y + b u,   b = gamma S^-1 B.

   From K V = V H + W E and b = V beta, y = V z has the residual W E q, where q = z - z' = H^-1 (z - beta u). The state here is q, as the
   residual would cancel in terms of z, together with u and its derivatives. So the input enters only where a piece begins.
*/
#ifndef MFNRES_REDUCED_H
#define MFNRES_REDUCED_H

#include "krylov/block.h"
#include "timetable.h"

/* Errors are norms in the metric, at the start of the time at which they arise. */
typedef struct {
  PetscReal truncation, inner; /* the second has the rounding errors too */
} ReducedError;

typedef struct {
  const Timetable *table;
  PetscBool        has_real_spectrum;  /* its owner sets this */
  PetscInt         size, residuals;    /* of z, and of the last block */
  PetscInt         modes;              /* whose errors are part of the state; 0 if the spectrum may be complex */
  PetscReal        unit;               /* of z and the errors, so that the entries of X are of one size */
  PetscReal        rounding;           /* the error that a unit z causes in a unit of time */
  Dense            X, jump;            /* the state's matrix, and the change in q for a unit change in each input */
  Dense            at_ends, at_starts; /* z, the residual and its source of error; the residual, and that source at each level */
  PetscScalar     *initial;            /* q without any input */
  Flow             flow;
  Buffer           storage, samples, scratch;
  /* Of a march */
  PetscInt     next; /* interval */
  PetscReal    lag;  /* behind its start */
  PetscScalar *state, *residual;
} Reduced;

enum {
  REDUCED_BATCH = 64 /* intervals in one call */
};

PetscErrorCode ReducedBuild(Reduced *reduced, const BlockBasis *basis, const Timetable *table, PetscBool *failed);
PetscErrorCode ReducedRewind(Reduced *reduced);
PetscErrorCode ReducedAdvance(Reduced *reduced, Dense z, ReducedError *added, ReducedError *standing);
PetscErrorCode ReducedFree(Reduced *reduced);

#endif
