/*
   The Arnoldi relation, for B or for the inverse of I - gamma B. It knows nothing of time.
   Each basis vector is a distributed column. With a source it is augmented by a few entries that every rank holds.
*/
#ifndef MFNRES_ARNOLDI_H
#define MFNRES_ARNOLDI_H

#include "operator/shifted.h"

typedef enum {
  RECURRENCE_LANCZOS, /* against the last two vectors, with real coefficients */
  RECURRENCE_SHORT,   /* against the last two vectors */
  RECURRENCE_FULL
} Recurrence;

/* The novelty at which a basis cannot go on. */
#define INVARIANT (100 * PETSC_MACHINE_EPSILON)
/* A Ritz value shows growth if its real part is this many times its uncertainty. */
#define TRUST_RATIO 10
/* On one rank, beyond which a basis restarts sooner. */
#define BASIS_BYTES 1e9

enum {
  RING_SIZE = 3
};

typedef struct {
  PetscComplex value;
  PetscReal    uncertainty; /* from the residual of its vector */
} RitzValue;

typedef struct {
  const Metric *metric;
  Columns      *columns;               /* borrowed */
  Dense         hessenberg, augmented; /* one column for each step, and for each basis vector */
  PetscInt      steps, capacity;
  PetscInt      spare; /* room for steps beyond the capacity */
  Recurrence    recurrence;
  PetscBool     is_ring;       /* only the last RING_SIZE vectors are kept; for the short recurrences */
  PetscReal     novelty;       /* the part of the last vector that orthogonalisation left; NaN if it was not finite */
  PetscReal     previous_norm; /* squared norm of the last vector but one, as measured */
  Buffer        storage, scratch, lapack;
} Arnoldi;

PetscErrorCode ArnoldiSetUp(Arnoldi *arnoldi, const Operator *op, PetscInt capacity, PetscInt augmented_size);
PetscErrorCode ArnoldiNormalize(Arnoldi *arnoldi, PetscInt index, PetscReal *norm);
PetscErrorCode ArnoldiExtend(Arnoldi *arnoldi, Operator *op, Augmentation *augmentation);
PetscErrorCode ArnoldiExtendShifted(Arnoldi *arnoldi, Shifted *shifted, const Augmentation *augmentation, Vec work, PetscReal tolerance,
                                    InnerResult *result);
PetscErrorCode ArnoldiRitzValues(Arnoldi *arnoldi, PetscBool harmonic, RitzValue values[], PetscBool *failed);
PetscErrorCode ArnoldiRestart(Arnoldi *arnoldi);
PetscErrorCode ArnoldiFree(Arnoldi *arnoldi);

/* The column that holds a basis vector. */
static inline PetscInt ArnoldiSlot(const Arnoldi *arnoldi, PetscInt index)
{
  return arnoldi->is_ring ? index % RING_SIZE : index;
}

static inline PetscScalar *ArnoldiAugmented(const Arnoldi *arnoldi, PetscInt index)
{
  return &At(arnoldi->augmented, 0, index);
}

static inline Dense ArnoldiHessenberg(const Arnoldi *arnoldi)
{
  return DenseBlock(arnoldi->hessenberg, 0, 0, arnoldi->steps, arnoldi->steps);
}

/* The entry below the square Hessenberg matrix. */
static inline PetscReal ArnoldiRemainder(const Arnoldi *arnoldi)
{
  return PetscRealPart(At(arnoldi->hessenberg, arnoldi->steps, arnoldi->steps - 1));
}

/* Without its product. */
static inline PetscReal ArnoldiShortStepCost(const Operator *op)
{
  return COST_SHORT_STEP_ROW * (op->metric.weight ? 3 : 1) * op->rows_per_rank + op->reduction_cost;
}

/* With its inner solve, which costs so many products. */
static inline PetscReal ArnoldiShiftedStepCost(const Operator *op, PetscReal products)
{
  return products * OperatorMatMultCost(op) + COST_FULL_STEP_ROW * op->rows_per_rank + FULL_STEP_REDUCTIONS * op->reduction_cost;
}

/* From a Ritz value of (I - gamma B)^-1 to one of B. */
static inline RitzValue RitzValueOfShifted(RitzValue ritz, PetscReal gamma)
{
  return (RitzValue){(1 - 1 / ritz.value) / gamma, ritz.uncertainty / (gamma * PetscSqr(PetscAbsComplex(ritz.value)))};
}

#endif
