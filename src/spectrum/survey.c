/* Gershgorin's theorem for the Hermitian and the skew-Hermitian part of B, in one pass and with no transpose formed. */
#include "survey.h"
#include "sys/events.h"
#include "mat/rows.h"
#include <petscsf.h>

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
  DIAGONAL,
  NOT_FINITE,
  FINDINGS
};

/* Sums of moduli over the entries off the diagonal; the last two are twice the radii of the discs. */
typedef struct {
  PetscReal row, column, hermitian, skew;
} Radii;

typedef struct {
  PetscScalar alpha, phase; /* the second is what the first lacks for a Hermitian matrix, else 1 */
  PetscBool   hermitian;
  Rows        own, outside; /* the diagonal and the off-diagonal block */
  Rows        mirrors;      /* the transposed place of the second */
  PetscReal  *unmatched;    /* column sums of the entries whose mirror image is not stored; NULL while there is none */
  PetscReal   found[FINDINGS];
} Scan;

static inline PetscReal Modulus(PetscScalar value)
{
  if (PetscImaginaryPart(value) == 0 || PetscRealPart(value) == 0) return PetscAbsReal(PetscRealPart(value) + PetscImaginaryPart(value));
  return PetscAbsScalar(value);
}

static inline void AddPair(PetscScalar entry, PetscScalar mirror, Radii *radii)
{
  radii->row += Modulus(entry);
  radii->column += Modulus(mirror);
  radii->hermitian += Modulus(entry + PetscConj(mirror));
  radii->skew += Modulus(entry - PetscConj(mirror));
}

/* Counts the entries that have no mirror image. A stencil has that as far from the end of its row as the entry is from the start. */
static inline PetscInt ScanBlock(const Scan *scan, const Rows *rows, const Rows *mirrors, PetscInt i, PetscScalar *diagonal, Radii *radii)
{
  PetscInt unmatched = 0;

  for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++) {
    const PetscInt    j     = rows->column[k];
    const PetscScalar entry = scan->alpha * rows->value[k];
    PetscInt          place;

    if (diagonal && j == i) *diagonal = entry;
    else if (scan->hermitian) radii->row += Modulus(entry);
    else {
      place = mirrors->start[j + 1] - 1 - (k - rows->start[i]);
      if (place < mirrors->start[j] || mirrors->column[place] != i) place = RowsFind(mirrors, j, i);
      AddPair(entry, place < 0 ? 0 : scan->alpha * mirrors->value[place], radii);
      unmatched += place < 0;
    }
  }
  return unmatched;
}

/* Returns the number of entries without a mirror image, whose columns have yet to hear of them. */
static PetscInt ScanRows(Scan *scan)
{
  PetscReal found[FINDINGS] = {0, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, 1, 0, 0};
  PetscInt  unmatched       = 0;

  for (PetscInt i = 0; i < scan->own.rows; i++) {
    const PetscReal lone     = scan->unmatched ? scan->unmatched[i] : 0;
    Radii           radii    = {0, lone, lone, lone};
    PetscScalar     diagonal = 0;

    unmatched += ScanBlock(scan, &scan->own, &scan->own, i, &diagonal, &radii);
    if (scan->outside.matrix) unmatched += ScanBlock(scan, &scan->outside, &scan->mirrors, i, NULL, &radii);
    if (scan->hermitian) radii = (Radii){radii.row, radii.row, 2 * radii.row, 0};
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
                                          PetscRealPart(scan->phase * diagonal),
                                          !isfinite(sum)};

      for (int k = 0; k < FINDINGS; k++) found[k] = PetscMax(found[k], of_row[k]);
    }
  }
  memcpy(scan->found, found, sizeof(found));
  return unmatched;
}

static void SumUnmatched(PetscScalar alpha, const Rows *rows, const Rows *mirrors, PetscReal sums[])
{
  for (PetscInt i = 0; i < rows->rows; i++)
    for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++)
      if (RowsFind(mirrors, rows->column[k], i) < 0) sums[rows->column[k]] += Modulus(alpha * rows->value[k]);
}

/* Collective. For a pattern that is not symmetric. */
static PetscErrorCode GatherUnmatched(Scan *scan, Mat A, const PetscInt ghost_rows[])
{
  PetscSF     ghosts;
  PetscLayout layout;
  PetscReal  *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(scan->own.rows + 1, &scan->unmatched));
  SumUnmatched(scan->alpha, &scan->own, &scan->own, scan->unmatched);
  if (!scan->outside.matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(scan->mirrors.rows + 1, &sums));
  SumUnmatched(scan->alpha, &scan->outside, &scan->mirrors, sums);
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(layout->comm, &ghosts));
  PetscCall(PetscSFSetGraphLayout(ghosts, layout, scan->mirrors.rows, NULL, PETSC_COPY_VALUES, ghost_rows));
  PetscCall(PetscSFReduceBegin(ghosts, MPIU_REAL, sums, scan->unmatched, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(ghosts, MPIU_REAL, sums, scan->unmatched, MPIU_SUM));
  PetscCall(PetscSFDestroy(&ghosts));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The rows that the off-diagonal block refers to, in this rank's columns. */
static PetscErrorCode FetchMirrors(Mat A, Mat outside, const PetscInt ghost_rows[], Mat **fetched)
{
  IS       wanted_rows, own_columns;
  PetscInt first, last, count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(outside, NULL, &count));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, ghost_rows, PETSC_USE_POINTER, &wanted_rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, last - first, first, 1, &own_columns));
  PetscCall(MatCreateSubMatrices(A, 1, &wanted_rows, &own_columns, MAT_INITIAL_MATRIX, fetched));
  PetscCall(ISDestroy(&wanted_rows));
  PetscCall(ISDestroy(&own_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The findings hold for the transpose too. */
PetscErrorCode SurveyEntries(Mat aij, PetscScalar alpha, PetscBool hermitian, Survey *survey)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)aij);
  Scan           scan = {
              .alpha = hermitian ? PetscAbsScalar(alpha) : alpha, .phase = hermitian ? alpha / PetscAbsScalar(alpha) : 1, .hermitian = hermitian};
  const PetscReal *found      = scan.found;
  const PetscInt  *ghost_rows = NULL;
  Mat              own = aij, outside = NULL, *fetched = NULL;
  PetscBool        is_parallel;
  int              is_lopsided;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventSurvey, aij, 0, 0, 0));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &own, &outside, &ghost_rows));
  if (is_parallel && !hermitian) PetscCall(FetchMirrors(aij, outside, ghost_rows, &fetched));
  PetscCall(RowsOpen(own, &scan.own));
  if (outside) PetscCall(RowsOpen(outside, &scan.outside));
  if (fetched) PetscCall(RowsOpen(fetched[0], &scan.mirrors));
  is_lopsided = ScanRows(&scan) > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_lopsided, 1, MPI_INT, MPI_LOR, comm));
  if (is_lopsided) {
    PetscCall(GatherUnmatched(&scan, aij, ghost_rows));
    (void)ScanRows(&scan);
    PetscCall(PetscFree(scan.unmatched));
  }
  PetscCall(RowsClose(&scan.own));
  PetscCall(RowsClose(&scan.outside));
  PetscCall(RowsClose(&scan.mirrors));
  if (fetched) PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, scan.found, FINDINGS, MPIU_REAL, MPIU_MAX, comm));
  *survey = (Survey){PETSC_TRUE,
                     found[NOT_FINITE] > 0 ? INFINITY : found[NORM],
                     {1, {-found[LEFT], found[RIGHT]}, {-found[BOTTOM], found[TOP]}},
                     PetscMin(found[ROW_GROWTH], found[COLUMN_GROWTH]),
                     found[IMBALANCE],
                     found[DIAGONAL]};
  if (hermitian)
    *survey = (Survey){PETSC_TRUE, survey->norm, {alpha / scan.alpha, survey->box.real, {0, 0}}, INFINITY, 1, survey->diagonal};
  PetscCall(PetscLogEventEnd(EventSurvey, aij, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey of a positive multiple of B. */
Survey SurveyScaled(Survey survey, PetscReal factor)
{
  return (Survey){survey.available, factor * survey.norm,    BoxScaled(survey.box, factor), factor * survey.growth_of_sum,
                  survey.imbalance, factor * survey.diagonal};
}
