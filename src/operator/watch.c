#include "watch.h"
#include "sys/dispatch.h"
#include "mat/matrices.h"
#include "mat/rows.h"
#include "mat/vectors.h"
#include <petsc/private/matimpl.h>

/* Two ways of summing a row differ by at most its length times eps times the sum of the moduli; this is for the complex product. */
#define ROUNDINGS_PER_TERM 4
/* Relative to an image: a larger move is no rounding error. One sample of such errors may be this much larger than another. */
#define SLIGHT_MOVE  1e-12
#define NOISE_SPREAD 8

/* Each word is mixed with its position, so that neither a swap nor two opposite changes cancel. */
DISPATCHED static uint64_t Digest(size_t count, const PetscScalar values[])
{
  const size_t words = count * sizeof(PetscScalar) / sizeof(uint64_t);
  uint64_t     sum   = 0;

#pragma omp simd reduction(+ : sum)
  for (size_t i = 0; i < words; i++) {
    uint64_t word;

    memcpy(&word, (const char *)values + i * sizeof(word), sizeof(word));
    word += i * UINT64_C(0x9E3779B97F4A7C15);
    sum += word + ((word & UINT32_MAX) | 1) * (word >> 32);
  }
  return sum;
}

static PetscErrorCode DigestEntries(Mat aij, uint64_t *digest)
{
  Mat       blocks[2] = {aij, NULL};
  PetscBool is_parallel;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &blocks[0], &blocks[1], NULL));
  *digest = 0;
  for (int k = 0; k < 2 && blocks[k]; k++) {
    Rows rows;

    PetscCall(RowsOpen(blocks[k], &rows));
    *digest = 3 * *digest + Digest((size_t)rows.start[rows.rows], rows.value);
    PetscCall(RowsClose(&rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `image` is a new vector. */
static PetscErrorCode MultiplyProbe(Watch *watch, Mat matrix, Vec *image)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(watch->probe, image));
  PetscCall(watch->seen.transposed ? MatMultTranspose(matrix, watch->probe, *image) : MatMult(matrix, watch->probe, *image));
  watch->products++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. In the largest entry. Destroys the second vector. */
static PetscErrorCode Distance(Vec kept, Vec *spent, PetscReal *distance)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(*spent, -1, kept));
  PetscCall(VecNorm(*spent, NORM_INFINITY, distance));
  PetscCall(VecDestroy(spent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether the image of a pseudo-random vector has moved, unless that is known. A product that sums in no fixed order, as on a device, moves a little
   by itself, so a slight move is compared with that of a second product. No entry leaves the device. */
static PetscErrorCode CompareImages(Watch *watch, Mat matrix, Vec like, int is_new, int *has_moved)
{
  PetscReal move = INFINITY, size = 0, noise = 0;
  PetscBool is_alike, on_host;
  Vec       image, again;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)watch->image, ((PetscObject)like)->type_name, &is_alike));
  if (!is_alike || is_new) PetscCall(VecDestroy(&watch->probe));
  if (!is_alike || *has_moved) PetscCall(VecDestroy(&watch->image));
  if (!watch->probe) {
    PetscCall(VecDuplicate(like, &watch->probe));
    PetscCall(VectorFillPseudoRandom(watch->probe, 0));
  }
  PetscCall(MultiplyProbe(watch, matrix, &image));
  if (watch->image) {
    PetscCall(VecDuplicate(image, &again));
    PetscCall(VecCopy(watch->image, again));
    PetscCall(Distance(image, &again, &move));
  }
  if (move > 0 && isfinite(move)) PetscCall(VecNorm(image, NORM_INFINITY, &size));
  if (move > 0 && move < SLIGHT_MOVE * size) {
    PetscCall(MultiplyProbe(watch, matrix, &again));
    PetscCall(Distance(image, &again, &noise));
  }
  *has_moved = !(move <= NOISE_SPREAD * noise);
  /* Moves are counted from the last change, so that slight ones add up. */
  PetscCall(VecDestroy(*has_moved ? &watch->image : &image));
  if (*has_moved) watch->image = image;
  PetscCall(VectorIsOnHost(like, &on_host));
  if (on_host) PetscCall(VecDestroy(&watch->probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Whether the rows of the matrix give the image that its product has given. */
static PetscErrorCode EntriesGiveImage(Mat matrix, PetscBool transposed, Vec image, PetscBool *agree)
{
  const PetscScalar *given;
  PetscInt           first, last, size;
  Mat                aij;
  int                all_rows = 1;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(matrix, transposed, &aij));
  PetscCall(MatGetSize(aij, &size, NULL));
  PetscCall(MatGetOwnershipRange(aij, &first, &last));
  PetscCall(VecGetArrayRead(image, &given));
  for (PetscInt i = first; i < last && all_rows; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;
    PetscScalar        difference = given[i - first];
    PetscReal          moduli     = 0;

    PetscCall(MatGetRow(aij, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) {
      const PetscScalar term = value[k] * PseudoRandomEntry(column[k], size, 0);

      difference -= term;
      moduli += PetscAbsScalar(term);
    }
    all_rows = PetscAbsScalar(difference) <= ROUNDINGS_PER_TERM * (PetscReal)count * PETSC_MACHINE_EPSILON * moduli;
    PetscCall(MatRestoreRow(aij, i, &count, &column, &value));
  }
  PetscCall(VecRestoreArrayRead(image, &given));
  PetscCall(MatDestroy(&aij));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_rows, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)matrix)));
  *agree = (PetscBool)all_rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The products of a new matrix of the same type. Block formats pick theirs at the set-up. */
static PetscErrorCode GetStockProducts(Mat matrix, Products *stock)
{
  Mat pristine;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)matrix), &pristine));
  PetscCall(MatSetSizes(pristine, 0, 0, 0, 0));
  PetscCall(MatSetBlockSize(pristine, PetscAbs(matrix->rmap->bs)));
  PetscCall(MatSetType(pristine, ((PetscObject)matrix)->type_name));
  PetscCall(MatSeqBAIJSetPreallocation(pristine, PetscAbs(matrix->rmap->bs), 0, NULL));
  *stock = (Products){pristine->ops->mult, pristine->ops->multtranspose};
  PetscCall(MatDestroy(&pristine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   Collective. Afterwards `version` tells whether anything made from the matrix is stale. The matrix may be NULL, and `like` gives
   the type of its vectors. A plain AIJ matrix costs one pass over its values, and any other one product.
*/
PetscErrorCode WatchUpdate(Watch *watch, Mat matrix, PetscBool transposed, WatchMode mode, Vec like)
{
  enum {
    NEW_PATTERN,
    NEW_VALUES,
    FINDINGS
  };
  static PetscInt64 last_version;
  const Watch       before = *watch;
  int               found[FINDINGS];
  PetscBool         is_readable, is_aij, is_sliced;
  MatInfo           info = {0};

  PetscFunctionBegin;
  if (!matrix) PetscCall(WatchReset(watch));
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixHasEntries(matrix, &is_readable));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &watch->seen.id));
  PetscCall(PetscObjectStateGet((PetscObject)matrix, &watch->seen.state));
  PetscCall(MatGetNonzeroState(matrix, &watch->seen.nonzero_state));
  /* Reading the entries of a parallel SELL matrix advances its counters, so only its product tells of a change. */
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATMPISELL, &is_sliced));
  if (is_sliced) {
    watch->seen.state = watch->seen.nonzero_state = 0;
    mode                                          = WATCH_THOROUGHLY;
  }
  if (is_readable && !is_sliced && matrix->ops->getinfo) PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
  watch->seen.entries    = info.nz_used;
  watch->seen.transposed = transposed;
  if (is_readable && (watch->seen.id != before.seen.id || matrix->ops->mult != watch->stock.plain))
    PetscCall(GetStockProducts(matrix, &watch->stock));
  watch->is_stock =
    (PetscBool)(is_readable && !matrix->factortype &&
                (transposed ? matrix->ops->multtranspose == watch->stock.transpose : matrix->ops->mult == watch->stock.plain));
  found[NEW_PATTERN] = watch->seen.id != before.seen.id || watch->seen.nonzero_state != before.seen.nonzero_state ||
                       watch->seen.entries != before.seen.entries || transposed != before.seen.transposed ||
                       watch->is_stock != before.is_stock;
  found[NEW_VALUES] = found[NEW_PATTERN] || watch->seen.state != before.seen.state;

  watch->products = 0;
  if (is_aij && watch->is_stock && mode == WATCH_THOROUGHLY) PetscCall(DigestEntries(matrix, &watch->seen.digest));
  found[NEW_VALUES] |= watch->seen.digest != before.seen.digest;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)matrix)));
  if (!(is_aij && watch->is_stock) && (mode == WATCH_THOROUGHLY || (is_readable && !watch->is_stock)))
    PetscCall(CompareImages(watch, matrix, like, found[NEW_PATTERN], &found[NEW_VALUES]));
  else if (found[NEW_VALUES]) PetscCall(VecDestroy(&watch->image));
  if (found[NEW_VALUES]) {
    watch->version     = ++last_version;
    watch->has_entries = watch->is_stock;
    if (is_readable && !watch->is_stock) PetscCall(EntriesGiveImage(matrix, transposed, watch->image, &watch->has_entries));
  }
  if (found[NEW_PATTERN]) watch->pattern = watch->version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WatchReset(Watch *watch)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&watch->probe));
  PetscCall(VecDestroy(&watch->image));
  *watch = (Watch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
