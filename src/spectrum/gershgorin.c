/*
   Gershgorin's theorem for B and for its Hermitian and skew-Hermitian parts, in one pass and with no transpose formed.

   Let a pair of entries have the Hermitian part h and the skew part s. The part of s in phase with h is transport: it turns only a vector
   that varies, which h damps. So it confines the numerical range to a parabola, whose Peclet number is the largest row sum of |s|^2/|h|.
   The rest of s is rotation.
*/
#include "gershgorin.h"
#include "sys/events.h"
#include "mat/ghosts.h"
#include "mat/pairs.h"

/* Beyond this ratio of s to h, a pair gives a sharper bound as rotation. */
#define MOST_CELL_PECLET 32
/* From the diagonal: the row of such a column is seldom in cache. */
#define FAR_COLUMN 8192

/* Each is a maximum over the rows. */
enum {
  NORM,
  LEFT,
  RIGHT,
  BOTTOM,
  TOP,
  ROW_GROWTH,
  COLUMN_GROWTH,
  IMBALANCE,
  ROW_EXCESS,
  COLUMN_EXCESS,
  ROTATION,
  PECLET,
  IMAGINARY_DIAGONAL,
  RADIUS,
  NOT_FINITE,
  FINDINGS
};

/* Sums over the entries off the diagonal. All but the first two are doubled. */
typedef struct {
  PetscReal row, column, hermitian, skew, rotation, peclet;
} Radii;

typedef struct {
  PetscScalar  alpha;        /* its modulus, for a Hermitian matrix */
  PetscScalar *left, *right; /* scale the rows and the columns, for each unknown; NULL for none */
  PetscBool    hermitian;
  Pairs        pairs;
  PetscReal   *unmatched; /* column sums of the entries whose mirror image is not stored; NULL while there is none */
  PetscReal    found[FINDINGS];
} Scan;

static inline PetscReal Modulus(PetscScalar value)
{
  if (PetscImaginaryPart(value) == 0 || PetscRealPart(value) == 0) return PetscAbsReal(PetscRealPart(value) + PetscImaginaryPart(value));
  return PetscAbsScalar(value);
}

static inline void AddPair(PetscScalar entry, PetscScalar mirror, Radii *radii)
{
  const PetscScalar sum = entry + PetscConj(mirror), difference = entry - PetscConj(mirror);
  const PetscReal   hermitian = Modulus(sum), skew = Modulus(difference);

  radii->row += Modulus(entry);
  radii->column += Modulus(mirror);
  radii->hermitian += hermitian;
  radii->skew += skew;
  if (skew >= MOST_CELL_PECLET * hermitian) radii->rotation += skew;
  else if (PetscDefined(USE_COMPLEX)) {
    const PetscScalar turned = difference * PetscConj(sum / hermitian);

    radii->rotation += PetscAbsReal(PetscImaginaryPart(turned));
    radii->peclet += PetscSqr(PetscRealPart(turned)) / hermitian;
  } else radii->peclet += skew * skew / hermitian;
}

static inline PetscScalar ScaleOf(const Scan *scan, PetscInt row, PetscInt column)
{
  return scan->left ? scan->alpha * scan->left[row] * scan->right[column] : scan->alpha;
}

/* Counts the entries that have no mirror image. */
static inline PetscInt ScanBlock(Scan *scan, int block, PetscInt i, PetscScalar *diagonal, Radii *radii)
{
  const Rows *rows      = &scan->pairs.block[block];
  PetscInt    unmatched = 0;

  for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++) {
    const PetscInt     j      = PairsUnknown(&scan->pairs, block, k);
    const PetscScalar  entry  = ScaleOf(scan, i, j) * rows->value[k];
    const PetscScalar *mirror = scan->hermitian ? NULL : PairsMirror(&scan->pairs, block, i, k);

    if (!block && !scan->hermitian && PetscAbsInt(j - i) > FAR_COLUMN) PairsPrefetch(&scan->pairs, k);
    if (j == i) *diagonal = entry;
    else if (scan->hermitian) radii->row += Modulus(entry);
    else {
      AddPair(entry, mirror ? ScaleOf(scan, j, i) * *mirror : 0, radii);
      unmatched += !mirror;
    }
  }
  return unmatched;
}

/* Returns the number of entries without a mirror image, whose columns have yet to hear of them. */
static PetscInt ScanRows(Scan *scan)
{
  PetscReal found[FINDINGS] = {0, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, 1};
  PetscInt  unmatched       = 0;

  for (PetscInt i = 0; i < scan->pairs.rows; i++) {
    const PetscReal lone     = scan->unmatched ? scan->unmatched[i] : 0;
    Radii           radii    = {0, lone, lone, lone, 0, lone};
    PetscScalar     diagonal = 0;

    unmatched += ScanBlock(scan, 0, i, &diagonal, &radii);
    if (scan->pairs.block[1].matrix) unmatched += ScanBlock(scan, 1, i, &diagonal, &radii);
    if (scan->hermitian) radii = (Radii){radii.row, radii.row, 2 * radii.row, 0, 0, 0};
    {
      const PetscReal real = PetscRealPart(diagonal), imaginary = PetscImaginaryPart(diagonal), sum = Modulus(diagonal) + radii.row;
      const PetscReal own              = Modulus(diagonal) + 1;
      const PetscReal of_row[FINDINGS] = {sum,
                                          radii.hermitian / 2 - real,
                                          radii.hermitian / 2 + real,
                                          radii.skew / 2 - imaginary,
                                          radii.skew / 2 + imaginary,
                                          radii.row + real,
                                          radii.column + real,
                                          (PetscMax(radii.row, radii.column) + own) / (PetscMin(radii.row, radii.column) + own),
                                          radii.row / own,
                                          radii.column / own,
                                          radii.rotation / 2 + PetscAbsReal(imaginary),
                                          radii.peclet / 2,
                                          PetscAbsReal(imaginary),
                                          PetscMax(radii.row, radii.column),
                                          !isfinite(sum)};

      for (int k = 0; k < FINDINGS; k++) found[k] = PetscMax(found[k], of_row[k]);
    }
  }
  memcpy(scan->found, found, sizeof(found));
  return unmatched;
}

/* Collective. For a pattern that is not symmetric. */
static PetscErrorCode GatherUnmatched(Scan *scan, Mat A)
{
  Pairs *pairs = &scan->pairs;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(pairs->unknowns + 1, &scan->unmatched));
  PairsRewind(pairs);
  for (PetscInt i = 0; i < pairs->rows; i++) {
    for (int block = 0; block < 2 && pairs->block[block].matrix; block++) {
      for (PetscInt k = pairs->block[block].start[i]; k < pairs->block[block].start[i + 1]; k++) {
        const PetscInt j = PairsUnknown(pairs, block, k);

        if (!PairsMirror(pairs, block, i, k)) scan->unmatched[j] += Modulus(ScaleOf(scan, i, j) * pairs->block[block].value[k]);
      }
    }
  }
  PetscCall(GhostedAddToOwners(A, scan->unmatched));
  PairsRewind(pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For alpha diag(left) A diag(right); the vectors may be NULL together. The findings hold for the transpose too. */
PetscErrorCode GershgorinCompute(Mat aij, Vec left, Vec right, PetscScalar alpha, PetscBool hermitian, Gershgorin *bounds)
{
  const MPI_Comm   comm  = PetscObjectComm((PetscObject)aij);
  Scan             scan  = {.alpha = hermitian ? PetscAbsScalar(alpha) : alpha, .hermitian = hermitian};
  const PetscReal *found = scan.found;
  int              is_lopsided;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventGershgorin, aij, 0, 0, 0));
  PetscCall(PairsOpen(aij, (PetscBool)!hermitian, &scan.pairs));
  if (left) PetscCall(GhostedCreate(aij, left, &scan.left));
  if (left) PetscCall(GhostedCreate(aij, right, &scan.right));
  is_lopsided = ScanRows(&scan) > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_lopsided, 1, MPI_INT, MPI_LOR, comm));
  if (is_lopsided) {
    PetscCall(GatherUnmatched(&scan, aij));
    (void)ScanRows(&scan);
    PetscCall(PetscFree(scan.unmatched));
  }
  PetscCall(PetscFree(scan.left));
  PetscCall(PetscFree(scan.right));
  PetscCall(PairsClose(&scan.pairs));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, scan.found, FINDINGS, MPIU_REAL, MPIU_MAX, comm));
  *bounds = (Gershgorin){PETSC_TRUE,
                         found[NOT_FINITE] > 0 ? INFINITY : found[NORM],
                         {1, {-found[LEFT], found[RIGHT]}, {-found[BOTTOM], found[TOP]}},
                         PetscMin(found[ROW_GROWTH], found[COLUMN_GROWTH]),
                         found[IMBALANCE],
                         PetscMin(found[ROW_EXCESS], found[COLUMN_EXCESS]),
                         {found[ROTATION], found[PECLET]},
                         {found[IMAGINARY_DIAGONAL], found[RADIUS]}};
  if (hermitian)
    *bounds = (Gershgorin){PETSC_TRUE,      bounds->norm,   {alpha / scan.alpha, bounds->box.real, {0, 0}}, INFINITY, 1, 1,
                           NO_BOUNDS.range, NO_BOUNDS.discs};
  PetscCall(PetscLogEventEnd(EventGershgorin, aij, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds for a positive multiple of B. */
Gershgorin GershgorinScaled(Gershgorin bounds, PetscReal factor)
{
  return (Gershgorin){bounds.available,
                      factor * bounds.norm,
                      BoxScaled(bounds.box, factor),
                      factor * bounds.growth_of_sum,
                      bounds.imbalance,
                      bounds.excess,
                      {factor * bounds.range.rotation, factor * bounds.range.peclet},
                      {factor * bounds.discs.rotation, factor * bounds.discs.peclet}};
}

PetscReal ParabolaHeight(Parabola parabola, PetscReal depth)
{
  return parabola.rotation + (parabola.peclet > 0 ? PetscSqrtReal(2 * parabola.peclet * PetscMax(depth, 0)) : 0);
}

/* No eigenvalue with Re z >= -damping has a larger |Im z|. */
PetscReal GershgorinFrequency(const Gershgorin *bounds, PetscReal damping)
{
  return PetscMin(RangeMagnitude(BoxInFrame(bounds->box, 1).imaginary),
                  PetscMin(ParabolaHeight(bounds->range, BoxGrowth(bounds->box) + damping),
                           ParabolaHeight(bounds->discs, bounds->growth_of_sum + damping)));
}
