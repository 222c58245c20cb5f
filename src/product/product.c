#include "product.h"
#include "sliced/sweep.h"
#include "sys/costs.h"
#include "mat/vectors.h"
#include <petsc/private/matimpl.h>

#define GUESSED_ENTRIES    10  /* in a row, if they are hidden */
#define BLOCK_MEMORY_LIMIT 1.4 /* times the values of a BAIJ matrix, for a sampled size */
#define STEPS_TO_REORDER   120 /* that repay a new order of a scattered mesh */
#define MOST_REORDERED     8   /* results and sources, each of which then needs a vector of work space */

/* For each stored value. Those of the copy include its page faults. */
static const struct {
  Prices    single, interlaced;
  PetscReal copy;
} slot_prices[SLICE_KINDS] = {
  [SLICE_DIAGONALS] = DIAGONAL_SLOT_PRICES,
  [SLICE_GATHERED]  = GATHERED_SLOT_PRICES,
  [SLICE_ROWS]      = ROW_SLOT_PRICES,
};

static PetscReal SlotBytes(const PetscReal slots[SLICE_KINDS])
{
  return slots[SLICE_DIAGONALS] * sizeof(PetscScalar) +
         (slots[SLICE_GATHERED] + slots[SLICE_ROWS]) * (sizeof(PetscScalar) + sizeof(int32_t));
}

/* Collective. From a sample of the rows. */
static PetscErrorCode SetPrices(Product *product)
{
  enum {
    ROWS = SLICE_KINDS,
    ENTRIES,
    BLOCK_ENTRIES,
    TALLIES
  };
  const MPI_Comm  comm           = PetscObjectComm((PetscObject)product->aij);
  PetscReal       tally[TALLIES] = {0}, unit, share, fused;
  const PetscBool has_blocks     = (PetscBool)(product->A != product->aij && product->vectors == 1);
  MatInfo         info           = {0};
  PetscMPIInt     ranks;
  Rows            parts[2];

  PetscFunctionBegin;
  PetscCall(PartsOpen(product->aij, parts));
  tally[ROWS] = (PetscReal)parts[0].rows;
  for (int k = 0; k < 2 && parts[k].matrix; k++) {
    SlicesSample(&parts[k], tally);
    tally[ENTRIES] += (PetscReal)parts[k].start[parts[k].rows];
  }
  PetscCall(PartsClose(parts));
  if (has_blocks) PetscCall(MatGetInfo(product->A, MAT_LOCAL, &info));
  tally[BLOCK_ENTRIES] = info.nz_used;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tally, TALLIES, MPIU_REAL, MPIU_SUM, comm));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  unit                = PetscMax((has_blocks ? BLOCK_ENTRY_PRICE * tally[BLOCK_ENTRIES] : tally[ENTRIES]) + ROW_PRICE * tally[ROWS], 1);
  product->plain.step = 1 + UPDATE_PRICE * tally[ROWS] / unit;
  share               = OWN_CODE_FACTOR / unit;
  fused               = share * tally[ROWS] * (product->vectors > 1 ? INTERLACED_ROW_PRICE : FUSED_PRICE);
  product->copied     = (Prices){fused, fused};
  product->copy_price = share * COPY_SETUP_PRICE * ranks;
  for (int kind = 0; kind < SLICE_KINDS; kind++) {
    const Prices slot = product->vectors > 1 ? slot_prices[kind].interlaced : slot_prices[kind].single;

    product->copied.product += share * tally[kind] * slot.product;
    product->copied.step += share * tally[kind] * slot.step;
    product->copy_price += share * tally[kind] * slot_prices[kind].copy;
  }
  product->copy_price /= (PetscReal)product->vectors;
  /* Slices keep within the limit for AIJ, but BAIJ with full blocks is smaller than that. */
  if (product->copied.step >= product->plain.step ||
      (has_blocks && SlotBytes(tally) > BLOCK_MEMORY_LIMIT * tally[BLOCK_ENTRIES] * sizeof(PetscScalar)))
    PetscCall(MatDestroy(&product->aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   Collective, and cheap while `version`, which is positive, stays the same. `aij` is A, or has the entries of a BAIJ A; or is NULL if they must not be used.
   If A is LANES times its size, A is its Kronecker product with the identity, as MATMAIJ is.
*/
PetscErrorCode ProductSetMatrix(Product *product, Mat A, Mat aij, PetscInt64 version)
{
  const PetscBool is_wanted = (PetscBool)(aij && !product->is_declined);
  PetscBool       is_on_host;
  PetscInt        size, aij_size;

  PetscFunctionBegin;
  if (aij && ProductIsCurrent(product, version)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProductReset(product));
  product->A     = A;
  product->plain = product->copied = (Prices){1, 1 + UPDATE_PRICE / (GUESSED_ENTRIES + ROW_PRICE)};
  if (!is_wanted) PetscFunctionReturn(PETSC_SUCCESS);
  product->version = version;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)aij, &is_on_host, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(MatGetSize(aij, &aij_size, NULL));
  product->vectors = size == aij_size ? 1 : LANES;
  if (!is_on_host || size != (PetscInt64)aij_size * product->vectors) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)aij));
  product->aij = aij;
  PetscCall(SetPrices(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Total(Prices prices, PetscReal products, PetscReal steps)
{
  return prices.product * products + prices.step * steps;
}

static PetscReal Saving(const Product *product, PetscReal products, PetscReal steps)
{
  return Total(product->plain, products, steps) - Total(product->copied, products, steps);
}

static PetscBool CopyRepays(const Product *product, PetscReal products, PetscReal steps)
{
  return (PetscBool)(product->aij && product->forgone + Saving(product, products, steps) > product->copy_price);
}

/* Collective. Announces work to come, and makes the copy if this work and what went before repay it. */
PetscErrorCode ProductForecast(Product *product, PetscReal products, PetscReal recurrence_steps)
{
  PetscFunctionBegin;
  if (!CopyRepays(product, products, recurrence_steps)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlicedCopyCreate(&product->copy, product->aij, product->vectors, (PetscBool)(recurrence_steps >= STEPS_TO_REORDER),
                             &product->has_copy));
  product->lacks_memory = (PetscBool)!product->has_copy;
  PetscCall(MatDestroy(&product->aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In MatMult() times, with the copy if this work would have it made. */
PetscReal ProductCost(const Product *product, PetscReal products, PetscReal recurrence_steps)
{
  if (product->has_copy) return Total(product->copied, products, recurrence_steps);
  if (CopyRepays(product, products, recurrence_steps)) return Total(product->copied, products, recurrence_steps) + product->copy_price;
  return Total(product->plain, products, recurrence_steps);
}

/* Collective. y = A x. A product from the copy is logged as a MatMult(), so that -log_view counts them all in one place. */
PetscErrorCode ProductMultiply(Product *product, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ProductForecast(product, 1, 0));
  if (product->has_copy) {
    PetscCall(PetscLogEventBegin(MAT_Mult, product->A, x, y, 0));
    PetscCall(SweepMultiply(&product->copy, x, y));
    PetscCall(PetscLogEventEnd(MAT_Mult, product->A, x, y, 0));
  } else {
    PetscCall(MatMult(product->A, x, y));
    product->forgone += Saving(product, 1, 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. If not `done`, nothing was touched, and the caller takes the steps one by one. */
PetscErrorCode ProductRecur(Product *product, ThreeTerm *recurrence, PetscBool *done)
{
  PetscFunctionBegin;
  PetscCall(VectorIsOnHost(recurrence->last, done));
  if (*done) PetscCall(ProductForecast(product, 0, (PetscReal)recurrence->steps));
  *done = (PetscBool)(*done && product->has_copy);
  if (product->copy.is_reordered && recurrence->weights.columns + recurrence->source_weights.columns > MOST_REORDERED) *done = PETSC_FALSE;
  /* The products of these steps are tallied as they come. */
  if (!*done) product->forgone += Saving(product, -(PetscReal)recurrence->steps, (PetscReal)recurrence->steps);
  for (PetscInt i = 0; *done && i < recurrence->steps; i++) {
    PetscCall(PetscLogEventBegin(MAT_Mult, product->A, 0, 0, 0));
    if (!i) PetscCall(SweepRecur(&product->copy, recurrence));
    PetscCall(PetscLogEventEnd(MAT_Mult, product->A, 0, 0, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProductView(const Product *product, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (product->has_copy)
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "products: from a%s copy of A, %.2g times its size as AIJ, up to %" PetscInt_FMT " in a sweep\n",
                             product->copy.is_reordered ? " reordered" : "", (double)product->copy.size, product->copy.tiles.depth));
  if (product->lacks_memory) PetscCall(PetscViewerASCIIPrintf(viewer, "products: by MatMult(), as there is no room for a copy of A\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the user's setting. */
PetscErrorCode ProductReset(Product *product)
{
  PetscFunctionBegin;
  PetscCall(SlicedCopyDestroy(&product->copy));
  PetscCall(MatDestroy(&product->aij));
  *product = (Product){.is_declined = product->is_declined};
  PetscFunctionReturn(PETSC_SUCCESS);
}
