#include "watch.h"
#include "sys/dispatch.h"
#include "mat/matrices.h"
#include "mat/rows.h"
#include "mat/vectors.h"
#include <petsc/private/matimpl.h>

/* Two ways of summing a row differ by at most its length times eps times the sum of the moduli; this is for the complex product. */
#define ROUNDINGS_PER_TERM 4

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

/* Collective. A new vector with the image of the pseudo-random one. */
static PetscErrorCode Probe(Mat matrix, PetscBool transposed, Vec like, Vec *image)
{
  Vec probe;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &probe));
  PetscCall(VecDuplicate(like, image));
  PetscCall(VectorFillPseudoRandom(probe, 0));
  PetscCall(transposed ? MatMultTranspose(matrix, probe, *image) : MatMult(matrix, probe, *image));
  PetscCall(VecDestroy(&probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DigestVector(Vec vector, uint64_t *digest)
{
  const PetscScalar *entries;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArrayRead(vector, &entries));
  *digest = Digest((size_t)rows, entries);
  PetscCall(VecRestoreArrayRead(vector, &entries));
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
  MatInfo           info  = {0};
  Vec               image = NULL;

  PetscFunctionBegin;
  if (!matrix) *watch = (Watch){0};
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

  if (is_aij && watch->is_stock) {
    if (mode == WATCH_THOROUGHLY) PetscCall(DigestEntries(matrix, &watch->seen.digest));
  } else if (mode == WATCH_THOROUGHLY || (is_readable && !watch->is_stock)) {
    PetscCall(Probe(matrix, transposed, like, &image));
    PetscCall(DigestVector(image, &watch->seen.digest));
  }
  watch->products = image != NULL;
  found[NEW_VALUES] |= watch->seen.digest != before.seen.digest;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)matrix)));
  if (found[NEW_VALUES]) {
    watch->version     = ++last_version;
    watch->has_entries = watch->is_stock;
    if (is_readable && !watch->is_stock) PetscCall(EntriesGiveImage(matrix, transposed, image, &watch->has_entries));
  }
  if (found[NEW_PATTERN]) watch->pattern = watch->version;
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
