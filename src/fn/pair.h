/*
   c = cos(tA)b solves c'' = -A^2 c. With s = sin(tA)b that is the real first-order system (c, s)' = (-A s, A c).

   If an approximation leaves the residuals r_c and r_s in that system, its second-order residual -A^2 c - c'' is
   r_c' - A r_s. Integrating the error formula of the second-order equation by parts gives that of the system, so
   controlling either residual controls the same error, and the system's needs no derivative and no further product.
*/
#ifndef MFNRES_PAIR_H
#define MFNRES_PAIR_H

#include "mat/matrices.h"
#include "operator/watch.h"

/* Vectors of the system have the entries of c and s interleaved. */
typedef struct {
  Mat   matrix; /* of the system; a shell if A has no entries */
  Mat   A;
  Watch watch;
  Vec   start;       /* (b, 0) */
  Vec   part, image; /* work vectors with the layout of A */
} Pair;

PetscErrorCode PairUpdate(Pair *pair, Mat A, PetscBool transposed, WatchMode mode, Vec like);
PetscErrorCode PairEmbed(Pair *pair, Vec b);
PetscErrorCode PairExtract(Vec both, PetscBool sine, PetscBool transposed, Vec x);
PetscErrorCode PairFree(Pair *pair);

#endif
