/* Products with A: by MatMult(), or from a copy in a faster format once that repays its making. */
#ifndef MFNRES_PRODUCT_H
#define MFNRES_PRODUCT_H

#include "recurrence.h"
#include "sliced/copy.h"

/* In MatMult() times, and the same on every rank. */
typedef struct {
  PetscReal product, step;
} Prices;

typedef struct {
  PetscBool  is_declined; /* by the user */
  PetscBool  has_copy;
  PetscBool  lacks_memory; /* for the copy */
  Mat        A;            /* borrowed */
  Mat        aij;          /* a reference, held while a copy may yet be made */
  PetscInt   vectors;      /* A acts on this many interlaced vectors, on each as `aij` does */
  PetscInt64 version;
  Prices     plain, copied;
  PetscReal  copy_price;
  PetscReal  forgone; /* what a copy would have saved so far */
  SlicedCopy copy;
} Product;

/* Whether it was last given entries, and they are still those of the matrix and may be used. */
static inline PetscBool ProductIsCurrent(const Product *product, PetscInt64 version)
{
  return (PetscBool)(product->version == version && !product->is_declined);
}

PetscErrorCode ProductSetMatrix(Product *product, Mat A, Mat aij, PetscInt64 version);
PetscErrorCode ProductForecast(Product *product, PetscReal products, PetscReal recurrence_steps);
PetscReal      ProductCost(const Product *product, PetscReal products, PetscReal recurrence_steps);
PetscErrorCode ProductMultiply(Product *product, Vec x, Vec y);
PetscErrorCode ProductRecur(Product *product, ThreeTerm *recurrence, PetscBool *done);
PetscErrorCode ProductView(const Product *product, PetscViewer viewer);
PetscErrorCode ProductReset(Product *product);

#endif
