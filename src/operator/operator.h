/* B = alpha*A or alpha*M^-1*A, or the transpose of either, and the work vectors on which the methods apply it. */
#ifndef MFNRES_OPERATOR_H
#define MFNRES_OPERATOR_H

#include "columns.h"
#include "mass.h"
#include "mat/metric.h"
#include "product/product.h"
#include "source.h"
#include "sys/costs.h"

typedef struct {
  PetscObject owner; /* gives the communicator, and the name under which -info speaks */
  Mat         A;
  Mass       *mass; /* NULL for the identity */
  PetscBool   transposed, hermitian;
  PetscScalar alpha, phase; /* alpha = scale*phase */
  PetscReal   scale;
  PetscInt    size;
  PetscReal   reduction_cost;                 /* in nanoseconds */
  PetscReal   rows_per_rank, entries_per_row; /* averages; a guess at the second if the entries are hidden */
  Watch       watch;
  PetscInt64  version, mass_version; /* the first rises whenever A, its flags or M change */
  Mat         aij;                   /* A in that format, kept from its conversion until the first product; or NULL */
  Mat         repeated;              /* borrowed; if not NULL, A is this AIJ matrix acting on interlaced vectors */
  Product     product;
  Buffer      weights;
  Metric      metric;    /* the spectrum chooses it */
  Vec         like;      /* borrowed for the solve; gives the type and the layout of vectors */
  Columns     slab;      /* belongs to whoever is at work: a method on one window, or the analysis */
  PetscInt    products;  /* in this solve */
  PetscReal   precision; /* relative error of the products since OperatorForgetErrors() */
  PetscReal   slack;     /* by which the product at hand may be less precise than that, as the recurrence allows for it */
  const char *failure;   /* of a solve with M since OperatorForgetErrors(), or NULL */
} Operator;

/* OperatorRecur() works in the first columns of the slab. */
enum {
  RECURRENCE_LAST,
  RECURRENCE_BEFORE,
  RECURRENCE_NEXT,
  RECURRENCE_COLUMNS
};

PetscErrorCode OperatorUpdate(Operator *op, Mat A, Mass *mass, PetscScalar alpha, PetscBool transposed, WatchMode mode, Vec like);
PetscErrorCode OperatorGetAIJ(Operator *op, Mat *aij);
PetscErrorCode OperatorForecast(Operator *op, PetscReal products, PetscReal recurrence_steps);
PetscErrorCode OperatorMultiply(Operator *op, Vec x, Vec y);
PetscErrorCode OperatorApply(Operator *op, Vec x, const SourceValue *forcing, Vec y);
PetscErrorCode OperatorRecur(Operator *op, ThreeTerm *recurrence);
PetscErrorCode OperatorLoadNorm(Operator *op, Vec load, PetscReal *norm);
PetscErrorCode OperatorSourceNorms(Operator *op, const Source *source, PetscReal norms[]);
PetscErrorCode OperatorReset(Operator *op);

/* In nanoseconds; see sys/costs.h. */
PetscReal OperatorMatMultCost(const Operator *op);
PetscReal OperatorProductsCost(const Operator *op, PetscReal products);
PetscReal OperatorRecurrenceCost(const Operator *op, PetscReal steps);

static inline void OperatorForgetErrors(Operator *op)
{
  op->precision = PETSC_MACHINE_EPSILON;
  op->slack     = 1;
  op->failure   = NULL;
}

/* Why M could not be set up or solved with, or NULL. */
static inline const char *OperatorFailure(const Operator *op)
{
  return op->mass && op->mass->failure ? op->mass->failure : op->failure;
}

/* Whether sources, and residuals of systems with M, stand on the right of M y' = ... */
static inline PetscBool OperatorTakesLoads(const Operator *op)
{
  return (PetscBool)(op->mass && !op->transposed);
}

#endif
