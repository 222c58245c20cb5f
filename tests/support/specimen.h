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
  KIND_COUNT
} Kind;
extern const char *const kind_names[KIND_COUNT];

typedef struct {
  PetscInt    n;
  PetscScalar B[SPECIMEN_MAX_SIZE][SPECIMEN_MAX_SIZE], b[SPECIMEN_MAX_SIZE];
  const char *form, *mixing, *start; /* how it was made */
} Specimen;

void      SpecimenDraw(Stream *stream, Kind kind, Specimen *specimen);
PetscBool SpecimenIsHermitian(const Specimen *specimen);
PetscReal SpecimenNorm(const Specimen *specimen); /* the largest row sum */

#endif
