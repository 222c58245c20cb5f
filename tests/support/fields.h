/* Fields on the unit interval, zero at its ends, with y_t = R y + D y_xx. Each sine mode evolves alone, which gives the exact answer. */
#ifndef TESTS_FIELDS_H
#define TESTS_FIELDS_H

#include <petscmat.h>

enum {
  MOST_FIELDS = 4
};

typedef struct {
  PetscInt  count, nodes; /* the fields of one node are adjacent */
  PetscReal R[MOST_FIELDS][MOST_FIELDS], D[MOST_FIELDS][MOST_FIELDS];
  PetscReal start[MOST_FIELDS]; /* multiples of one profile */
  PetscBool is_rough;           /* or a pulse */
  PetscBool has_elements;       /* linear finite elements with their mass matrix, in place of differences */
} Fields;

/* Collective. M is NULL for differences. */
PetscErrorCode FieldsCreate(const Fields *fields, Mat *A, Mat *M, Vec *b);

/* Collective. The distance of x from phi_k(t A/M) b, in the units of the tolerance */
PetscErrorCode FieldsError(const Fields *fields, PetscReal t, PetscInt k, Vec x, PetscReal *error);

#endif
