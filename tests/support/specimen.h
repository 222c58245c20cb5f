/* Random matrices B and vectors b, held whole by every rank, for which exp(B)b is of moderate size. */
#ifndef TESTS_SPECIMEN_H
#define TESTS_SPECIMEN_H

#include "draw.h"

enum {
  SPECIMEN_MAX_SIZE = 150
};

typedef enum {
  KIND_DISSIPATIVE,
  KIND_NONNORMAL,
  KIND_SKEW,
  KIND_GROWING,
  KIND_MARKOV,
  KIND_STIFF,
  KIND_DEFECTIVE,
  KIND_TWO_SPEEDS,    /* slow damped modes and fast oscillations */
  KIND_HIDDEN_GROWTH, /* one growing mode, with a small share of b */
  KIND_PRECESSION,    /* a fast oscillation beside stiff decay */
  KIND_EARLY_OUTPUT,
  KIND_STEEP,     /* very far from normal */
  KIND_WAVES,     /* two fields in unlike units */
  KIND_COMPANION, /* companion forms and source columns */
  KIND_UNREACHED, /* growth that b reaches barely, or not at all */
  KIND_CHAIN,
  KIND_CIRCULANT, /* not a specimen: see circulant.h */
  KIND_COUNT
} Kind;
extern const char *const kind_names[KIND_COUNT];

/* M y' = B y, y(0) = b, in unknowns of like size */
typedef struct {
  PetscInt    n;
  PetscScalar B[SPECIMEN_MAX_SIZE][SPECIMEN_MAX_SIZE], b[SPECIMEN_MAX_SIZE];
  PetscReal   M[SPECIMEN_MAX_SIZE][3]; /* tridiagonal, and diagonally dominant */
  int         unit[SPECIMEN_MAX_SIZE]; /* the solver sees 2^unit[i] y[i] */
  PetscBool   is_sparse;
  const char *form, *mixing, *start; /* how it was made */
} Specimen;

/* With M = I. If n is 0 the size is drawn too, and B may be dense. */
void      SpecimenDraw(Stream *stream, Kind kind, PetscInt n, Specimen *specimen);
PetscReal SpecimenMass(const Specimen *specimen, PetscInt i, PetscInt j);
PetscBool SpecimenIsHermitian(const Specimen *specimen);
PetscReal SpecimenNorm(const Specimen *specimen);      /* the largest row sum */
PetscReal SpecimenFrequency(const Specimen *specimen); /* the largest entry of B - B^H */

#endif
