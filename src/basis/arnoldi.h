/*
   The orthogonalisation half of the Arnoldi process; the caller applies the operator.
   Each basis vector is a distributed column followed by a few entries, its tail, that every rank holds.
*/
#ifndef MFNRES_ARNOLDI_H
#define MFNRES_ARNOLDI_H

#include "operator/columns.h"

typedef enum {
  RECURRENCE_LANCZOS, /* against the last two vectors, with real coefficients */
  RECURRENCE_SHORT,   /* against the last two vectors */
  RECURRENCE_FULL
} Recurrence;

/* The novelty at which a basis cannot go on. */
#define INVARIANT (100 * PETSC_MACHINE_EPSILON)

enum {
  RING_SIZE = 3
};

typedef struct {
  Columns    columns;
  Dense      hessenberg, tails; /* one column for each step, and for each basis vector */
  PetscInt   steps, capacity;
  PetscInt   spare; /* room for steps beyond the capacity */
  Recurrence recurrence;
  PetscBool  is_ring;       /* only the last RING_SIZE vectors are kept; for the short recurrences */
  PetscReal  novelty;       /* the part of the last vector that orthogonalisation left; NaN if it was not finite */
  PetscReal  previous_norm; /* squared norm of the last vector but one, as measured */
  Buffer     storage, scratch;
} Arnoldi;

PetscErrorCode ArnoldiSetUp(Arnoldi *arnoldi, Vec like, PetscInt capacity, PetscInt tail_size);
PetscErrorCode ArnoldiOrthogonalize(Arnoldi *arnoldi, PetscReal scale);
PetscErrorCode ArnoldiRestart(Arnoldi *arnoldi);
PetscErrorCode ArnoldiFree(Arnoldi *arnoldi);

/* The column that holds a basis vector. */
static inline PetscInt ArnoldiSlot(const Arnoldi *arnoldi, PetscInt index)
{
  return arnoldi->is_ring ? index % RING_SIZE : index;
}

static inline PetscScalar *ArnoldiTail(const Arnoldi *arnoldi, PetscInt index)
{
  return &At(arnoldi->tails, 0, index);
}

#endif
