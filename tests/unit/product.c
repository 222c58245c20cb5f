/* Products and recurrences from the sliced copy, against MatMult(). */
#include "operator/watch.h"
#include "product/product.h"
#include "support/cases.h"
#include "mat/vectors.h"

enum {
  LINE       = 45,
  RESULTS    = 3,
  SOURCES    = 9,
  STEPS      = 11,
  PART       = 22003, /* modulo which the next two are inverses */
  SHUFFLE    = 7988,
  UNSHUFFLE  = 13599,
  SMALL_SIZE = 5002
};

typedef enum {
  BAND,     /* with empty rows, and a shorter row at the end of each line */
  PERIODIC, /* the same, wrapped around */
  ONE_WAY,  /* a tile or rank does not read those that read it */
  PLANES,   /* too large for the cache */
  FIELDS,   /* three, one after the other */
  MESH,
  ARROW,     /* a dense row and column */
  SCATTERED, /* every tile reads most others */
  SHUFFLED,  /* a band, scrambled within each of six parts */
  RAGGED,
  EMPTY
} Pattern;

typedef struct {
  const char *name;
  Pattern     pattern;
  PetscInt    size, width;
  PetscBool   is_constant, is_real;
} Sample;

static PetscInt Scramble(PetscInt i, PetscInt k, PetscInt range)
{
  return (PetscInt)(1e6 * PetscAbsReal(PseudoRandomEntry(i, 1, k))) % range;
}

static PetscInt Shuffle(PetscInt i, PetscInt factor)
{
  return i - i % PART + i % PART * factor % PART;
}

static PetscInt RowLength(const Sample *sample, PetscInt i)
{
  if (sample->pattern == EMPTY || i / LINE == 3) return 0;
  if (sample->pattern == ARROW && i == sample->size / 3) return sample->size;
  if (sample->pattern == RAGGED) return i % 11 ? i % 2 : 40;
  return sample->width - (sample->pattern == MESH ? Scramble(i, 0, 3) : i % LINE == LINE - 1);
}

/* Entry k of row i. A column outside the matrix is left out. */
static PetscInt Column(const Sample *sample, PetscInt i, PetscInt k)
{
  const PetscInt n = sample->size, centred = k - sample->width / 2, banded = i + centred * centred * centred;

  switch (sample->pattern) {
  case PERIODIC:
    return (banded + n) % n;
  case ONE_WAY:
    return i + 301 * k;
  case PLANES:
    return i + (k - 1) * (n / 3 - 7);
  case FIELDS:
    return (i + (k % 3) * (n / 3) + k / 3) % n;
  case MESH:
  case RAGGED:
    return i + Scramble(i, k, 1400) - 700;
  case ARROW:
    return i == n / 3 ? k : k ? banded : n / 3;
  case SHUFFLED:
    return Shuffle((Shuffle(i, SHUFFLE) + Scramble(i, k, 400) + n - 200) % n, UNSHUFFLE);
  case SCATTERED:
    return Scramble(i, k, n);
  default:
    return banded;
  }
}

/* With an odd width, rank 1 of three has no rows. */
static PetscInt FirstRow(const Sample *sample, PetscMPIInt rank, PetscMPIInt ranks)
{
  return sample->size * (rank == 2 && ranks == 3 && sample->width % 2 ? 1 : rank) / ranks;
}

static PetscErrorCode CreateMatrix(const Sample *sample, Mat *A)
{
  const PetscInt n = sample->size;
  PetscInt       rows, first, end, *lengths;
  PetscMPIInt    rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  first = FirstRow(sample, rank, ranks);
  end   = FirstRow(sample, rank + 1, ranks);
  rows  = end - first;
  PetscCall(PetscMalloc1(2 * rows, &lengths));
  for (PetscInt i = 0; i < 2 * rows; i++) lengths[i] = PetscMin(RowLength(sample, first + i % rows), i < rows ? rows : n - rows);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, 0, lengths, 0, lengths + rows, A));
  PetscCall(PetscFree(lengths));
  for (PetscInt i = first; i < end; i++) {
    for (PetscInt k = 0; k < RowLength(sample, i); k++) {
      const PetscInt    j = Column(sample, i, k);
      const PetscScalar angle =
        (PetscReal)(1 + k + (sample->is_constant ? i % 2 : i)) + (sample->is_real ? 0 : (PetscScalar)IMAGINARY_UNIT);

      if (j >= 0 && j < n) PetscCall(MatSetValue(*A, i, j, PetscSinScalar(angle) / (PetscReal)RowLength(sample, i), INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Watched(Product *product, Watch *watch, Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(WatchUpdate(watch, A, PETSC_FALSE, WATCH_THOROUGHLY, NULL));
  PetscCall(ProductSetMatrix(product, A, A, watch->version));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWithNaN(Vec vector)
{
  PetscScalar *entries;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArray(vector, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = NAN;
  PetscCall(VecRestoreArray(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Destroys the contents of `ours`. */
static PetscErrorCode ExpectSame(Vec ours, Vec theirs, const char *what)
{
  PetscReal error, norm;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(ours, -1, theirs));
  PetscCall(VecNorm(ours, NORM_2, &error));
  PetscCall(VecNorm(theirs, NORM_2, &norm));
  Expect(error <= 1e-13 * norm, "%s differs by %g in %g", what, (double)error, (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecurPlainly(Mat A, ThreeTerm *terms, Vec work)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < terms->steps; i++) {
    for (PetscInt j = 0; j < terms->weights.columns; j++) PetscCall(VecAXPY(terms->results[j], At(terms->weights, i, j), terms->last));
    PetscCall(MatMult(A, terms->last, work));
    PetscCall(VecAXPBY(work, terms->shift, terms->scale, terms->last));
    if (terms->sign != 0) PetscCall(VecAXPY(work, terms->sign, terms->before));
    for (PetscInt j = 0; j < terms->source_weights.columns; j++)
      PetscCall(VecAXPY(work, At(terms->source_weights, i, j), terms->sources[j]));
    PetscCall(VecCopy(terms->last, terms->before));
    PetscCall(VecCopy(work, terms->last));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameRecurrence(Product *product, Mat A, PetscInt steps, PetscReal sign, PetscInt results, PetscInt sources)
{
  enum {
    EACH = 2 + RESULTS
  };
  PetscScalar factors[STEPS * SOURCES];
  ThreeTerm   terms[2];
  PetscBool   done;
  Vec         work, *vectors;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < STEPS * SOURCES; k++) factors[k] = k % 7 < 3 ? 0 : PetscCosScalar((PetscReal)k + (PetscScalar)IMAGINARY_UNIT);
  PetscCall(MatCreateVecs(A, &work, NULL));
  PetscCall(VecDuplicateVecs(work, 2 * EACH + sources, &vectors));
  for (PetscInt k = 0; k < 2 * EACH + sources; k++) PetscCall(VectorFillPseudoRandom(vectors[k], k < 2 * EACH ? k % EACH : k));
  for (int k = 0; k < 2; k++) {
    const Vec *own = vectors + k * EACH;

    terms[k] = (ThreeTerm){steps,
                           factors[3],
                           factors[4] / 2,
                           sign,
                           own[0],
                           own[1],
                           DenseWrap(factors + 3, steps, results),
                           DenseWrap(factors, steps, sources),
                           own + 2,
                           vectors + 2 * EACH,
                           NULL};
    if (sign == 0) PetscCall(FillWithNaN(own[1]));
  }
  PetscCall(ProductRecur(product, &terms[0], &done));
  Expect(done, "the copy was not used");
  PetscCall(RecurPlainly(A, &terms[1], work));
  PetscCall(ExpectSame(terms[0].last, terms[1].last, "the last level"));
  PetscCall(ExpectSame(terms[0].before, terms[1].before, "the level before"));
  for (PetscInt j = 0; j < RESULTS; j++) PetscCall(ExpectSame(terms[0].results[j], terms[1].results[j], "a result"));
  PetscCall(VecDestroyVecs(2 * EACH + sources, &vectors));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameProduct(Product *product, Mat A)
{
  Vec x, ours, theirs;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &ours));
  PetscCall(VecDuplicate(x, &theirs));
  PetscCall(VectorFillPseudoRandom(x, 0));
  PetscCall(FillWithNaN(ours));
  PetscCall(ProductMultiply(product, x, ours));
  PetscCall(MatMult(A, x, theirs));
  PetscCall(ExpectSame(ours, theirs, "the product"));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&ours));
  PetscCall(VecDestroy(&theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAgreement(const Sample *sample, Mat aij, PetscInt vectors)
{
  Product product = {0};
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(MatCreateMAIJ(aij, vectors, &A));
  PetscCall(ProductSetMatrix(&product, A, aij, 1));
  product.forgone = INFINITY;
  PetscCall(ProductForecast(&product, 0, 1000));
  Expect(product.copy.is_reordered == (sample->pattern == SHUFFLED), "the order was misjudged");
  Expect(product.has_copy, "no copy was made");
  Expect(product.copy.size <= (sample->is_constant && sample->size > SMALL_SIZE ? 0.25 : 1.5) || sample->size < LINE,
         "the copy is %g times the matrix", (double)product.copy.size);
  for (int bits = 512; bits >= 128; bits /= 2) {
    product.copy.kernel = StepChooseKernel(bits);
    if (bits < 512) product.copy.tiles.depth = PetscMin(product.copy.tiles.depth, bits == 256 ? 3 : 4);
    PetscCall(ExpectSameProduct(&product, A));
    PetscCall(ExpectSameRecurrence(&product, A, 1, 0, 2, 0));
    PetscCall(ExpectSameRecurrence(&product, A, 4, bits == 256, 1, 0));
    if (bits == 512) PetscCall(ExpectSameRecurrence(&product, A, STEPS, -1, RESULTS, sample->pattern == SHUFFLED ? 2 : SOURCES));
  }
  PetscCall(ProductReset(&product));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Agrees(const void *context)
{
  const Sample *sample = context;
  Mat           aij;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(sample, &aij));
  PetscCall(ExpectAgreement(sample, aij, 1));
  if (sample->size <= SMALL_SIZE) PetscCall(ExpectAgreement(sample, aij, LANES));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopiesWhenRepaid(const void *context)
{
  Product product = {0};
  Watch   watch   = {0};
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(context, &A));
  PetscCall(Watched(&product, &watch, A));
  Expect(ProductCost(&product, 2, 0) == 2 && ProductCost(&product, 0, 1000) < 500, "the forecast is wrong");
  PetscCall(ProductForecast(&product, 2, 0));
  Expect(!product.has_copy, "a copy was made for two products");
  for (int solve = 0; solve < 100 && !product.has_copy; solve++) {
    PetscCall(Watched(&product, &watch, A));
    PetscCall(ExpectSameProduct(&product, A));
  }
  Expect(product.has_copy, "many short solves made no copy");

  PetscCall(MatScale(A, 2));
  PetscCall(Watched(&product, &watch, A));
  Expect(!product.has_copy, "a stale copy was kept");
  PetscCall(ProductForecast(&product, 0, 1000));
  Expect(product.has_copy, "a long solve made no copy");
  PetscCall(ExpectSameProduct(&product, A));

  for (int is_declined = 0; is_declined < 2; is_declined++) {
    product.is_declined = (PetscBool)is_declined;
    PetscCall(ProductSetMatrix(&product, A, is_declined ? A : NULL, watch.version));
    PetscCall(ProductForecast(&product, 0, 1000));
    Expect(!product.has_copy && ProductCost(&product, 1000, 0) == 1000, "a copy was made without leave");
    PetscCall(ExpectSameProduct(&product, A));
  }
  PetscCall(ProductReset(&product));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Sample samples[] = {
    {"constant", BAND, 9001, 5, PETSC_TRUE, PETSC_TRUE},
    {"constant-complex", PERIODIC, 9000, 6, PETSC_TRUE, PETSC_FALSE},
    {"periodic", PERIODIC, 7003, 17, PETSC_FALSE, PETSC_FALSE},
    {"one-way", ONE_WAY, 9000, 4, PETSC_FALSE, PETSC_FALSE},
    {"planes", PLANES, 60000, 3, PETSC_FALSE, PETSC_FALSE},
    {"fields", FIELDS, 9006, 6, PETSC_FALSE, PETSC_TRUE},
    {"mesh", MESH, 9005, 8, PETSC_FALSE, PETSC_FALSE},
    {"mesh-real", MESH, 5000, 7, PETSC_FALSE, PETSC_TRUE},
    {"arrow", ARROW, 5002, 4, PETSC_FALSE, PETSC_FALSE},
    {"scattered", SCATTERED, 36000, 3, PETSC_FALSE, PETSC_FALSE},
    {"shuffled", SHUFFLED, 6 * PART, 3, PETSC_FALSE, PETSC_FALSE},
    {"ragged", RAGGED, 5000, 2, PETSC_FALSE, PETSC_FALSE},
    {"empty", EMPTY, 1000, 1, PETSC_FALSE, PETSC_FALSE},
    {"tiny", BAND, 2, 3, PETSC_FALSE, PETSC_FALSE},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t k = 0; k < LENGTH(samples); k++) PetscCall(CaseRun(Agrees, &samples[k], "%s", samples[k].name));
  for (int k = 0; k < 2; k++)
    for (PetscInt width = 1; width <= 14; width++)
      PetscCall(CaseRun(
        Agrees,
        &(Sample){.pattern = BAND, .size = 1100 + width, .width = width, .is_constant = (PetscBool)(k > 0), .is_real = (PetscBool)(k > 0)},
        "band-%s-%" PetscInt_FMT, k ? "constant" : "varying", width));
  PetscCall(CaseRun(CopiesWhenRepaid, &samples[0], "copies-when-repaid"));
  return CasesFinalize();
}
