/*
   The driver for x = beta f(B) b, where f is a real power or the logarithm.

   Method:
   f is a polynomial times an integral of resolvents (quadrature.h). A Chebyshev series gives that integral if B is Hermitian and well
   conditioned. Else one restarted Krylov basis, polynomial or shift-and-invert, solves all its shifted systems, whose residuals are
   multiples of one vector (systems.h). docs/mathematics.md derives the errors.

   Reference:
   A. Frommer, S. Guettel and M. Schweitzer (2014), for restarts by quadrature.
*/
#ifndef MFNRES_RESOLVENT_H
#define MFNRES_RESOLVENT_H

#include "driver/problem.h"
#include "systems.h"

typedef struct {
  PetscBool   is_logarithm;
  PetscReal   exponent;
  PetscScalar beta;
  Vec         b, x; /* distinct */
  PetscReal   b_norm;
  PetscReal   tolerance, absolute_tolerance;
  PetscInt    ncv, max_cycles; /* 0 lets the method choose; PETSC_MAX_INT for no limit */
  PetscBool   may_use_series, may_use_polynomials, may_use_shifts, may_search, relaxes;
  PetscReal   gamma;    /* the user's, in the units of alpha; or 0 */
  Box         declared; /* holds the numerical range of B/alpha */
  Observer    observer;
} Query;

/* It lives from solve to solve. Before each, its owner brings the operator up to date with -alpha, so that the shifted matrix is
   I + gamma B. */
typedef struct {
  Operator   *op;
  Shifted    *shifted;
  Enclosure   enclosure;
  Quadrature  quadrature;
  Systems     systems;
  Arnoldi     arnoldi;
  Columns     work;
  Buffer      scratch;
  const char *method; /* that ended the last solve; NULL if it took only products */
} Resolvent;

PetscErrorCode ResolventSolve(Resolvent *resolvent, const Query *query, Report *report);
PetscErrorCode ResolventView(const Resolvent *resolvent, PetscViewer viewer);
PetscErrorCode ResolventReset(Resolvent *resolvent);

#endif
