/* Small distributed operators and starting vectors. */
#ifndef TESTS_OPERATORS_H
#define TESTS_OPERATORS_H

#include <petscmat.h>

typedef enum {
  FAMILY_CONVECTION_DIFFUSION, /* dissipative, not normal */
  FAMILY_HEAT,                 /* second differences, flagged Hermitian; spectrum in (-4, 0) */
  FAMILY_HEAT_UNFLAGGED,
  FAMILY_HERMITIAN, /* heat with phases off the diagonal where scalars are complex */
  FAMILY_SKEW,      /* central differences, with no stored diagonal */
  FAMILY_WAVE,      /* first-order form [0 I; heat 0] for even n */
  FAMILY_NONNORMAL, /* stable, with transient growth */
  FAMILY_GROWING,   /* heat + I */
  FAMILY_DECAYING,  /* heat - I */
  FAMILY_STIFF,     /* diffusion whose coefficient runs from 1 to 1e4 */
  FAMILY_UNEVEN,    /* heat in cells of unlike sizes: the spectrum is real, but the skew part is as large as the rest */
  FAMILY_MARKOV,    /* a generator whose rows sum to zero exactly */
  FAMILY_JORDAN,    /* one block with eigenvalue -1 */
  FAMILY_DIAGONAL,  /* 2, 1, 0, -1, ... */
  FAMILY_ZERO
} Family;

typedef enum {
  START_ROUGH,
  START_SMOOTH,
  START_ONES,
  START_LAST_UNIT,
  START_HEAT_EIGENVECTOR
} Start;

typedef enum {
  LAYOUT_MIDDLE_EMPTY, /* from three ranks on, rank 1 has no rows */
  LAYOUT_FIRST_EMPTY,  /* from two ranks on, rank 0 has no rows */
  LAYOUT_EVEN
} Layout;

PetscErrorCode OperatorCreate(Family family, PetscInt n, Layout layout, Mat *A);
PetscErrorCode StartFill(Start start, Vec b);

/* Collective. Gives every rank all the entries. */
PetscErrorCode VectorReplicate(Vec x, PetscScalar whole[]);

#endif
