/*
   Gershgorin's theorem for the Hermitian part of B, with no transpose formed. Row i of that part has the radius
   (row sum + column sum)/2, less what cancels between each entry and its mirror image. Nothing cancels between two
   positive entries, so most discretisations need few mirror look-ups.
*/
#include "survey.h"
#include "events.h"
#include "aligned.h"
#include "projected/dense.h"
#include "rows.h"
#include <petscsf.h>

/* An oscillation is lightly damped if it turns this many radians while it decays by the factor e. */
#define LIGHT_DAMPING 4

enum {
  NORM,
  GROWTH,
  ROW_GROWTH,
  COLUMN_GROWTH,
  SQUARED_FREQUENCY,
  NEGATED_DAMPING,
  NOT_FINITE,
  FINDINGS
};

typedef struct {
  PetscScalar alpha;
  Rows        own, outside;    /* the diagonal and the off-diagonal block */
  PetscReal  *column_edge;     /* right edge of each column's disc */
  PetscReal  *row_share;       /* half the right edge of each row's disc, less what cancels */
  PetscReal   found[FINDINGS]; /* maxima */
} Scan;

static inline PetscScalar Entry(const Rows *rows, PetscInt row, PetscInt column)
{
  PetscInt low = rows->start[row], high = rows->start[row + 1];

  while (high - low > 8) {
    const PetscInt middle = low + (high - low) / 2;

    if (rows->column[middle] > column) high = middle;
    else low = middle;
  }
  for (; low < high; low++)
    if (rows->column[low] == column) return rows->value[low];
  return 0;
}

static inline PetscReal Modulus(PetscScalar value)
{
  return PetscImaginaryPart(value) == 0 ? PetscAbsReal(PetscRealPart(value)) : PetscSqrtReal(SquaredModulus(value));
}

static inline PetscBool IsPositive(PetscScalar value)
{
  return (PetscBool)(PetscRealPart(value) >= 0 && PetscImaginaryPart(value) == 0);
}

static inline PetscReal Cancelled(PetscScalar entry, PetscScalar mirror)
{
  return (Modulus(entry) + Modulus(mirror) - Modulus(entry + PetscConj(mirror))) / 2;
}

static inline void Record(Scan *scan, PetscInt finding, PetscReal value)
{
  scan->found[finding] = PetscMax(scan->found[finding], value);
}

static inline void RecordOscillation(Scan *scan, PetscReal squared_frequency, PetscReal damping)
{
  if (squared_frequency <= PetscSqr(LIGHT_DAMPING * PetscMax(damping, 0))) return;
  Record(scan, SQUARED_FREQUENCY, squared_frequency);
  Record(scan, NEGATED_DAMPING, -damping);
}

/* From the eigenvalues of the 2 by 2 matrix with this diagonal and this product of off-diagonal entries. */
static inline void RecordPair(Scan *scan, PetscScalar first, PetscScalar second, PetscScalar product)
{
  const PetscScalar discriminant = (first - second) * (first - second) / 4 + product;

  RecordOscillation(scan, (Modulus(discriminant) - PetscRealPart(discriminant)) / 2, -PetscRealPart(first + second) / 2);
}

static inline PetscReal SumOfModuli(const Rows *rows, PetscInt row)
{
  PetscReal sum = 0;

  for (PetscInt k = rows->start[row]; k < rows->start[row + 1]; k++) sum += Modulus(rows->value[k]);
  return sum;
}

/* A Hermitian A makes the Hermitian part of B a real multiple of A. */
static void ScanHermitian(Scan *scan)
{
  const PetscReal real = PetscRealPart(scan->alpha), scale = PetscAbsScalar(scan->alpha);

  for (PetscInt i = 0; i < scan->own.rows; i++) {
    const PetscReal diagonal = PetscRealPart(Entry(&scan->own, i, i));
    const PetscReal sum      = SumOfModuli(&scan->own, i) + (scan->outside.matrix ? SumOfModuli(&scan->outside, i) : 0);

    Record(scan, NORM, scale * sum);
    Record(scan, NOT_FINITE, !isfinite(sum));
    Record(scan, GROWTH, real * diagonal + PetscAbsReal(real) * (sum - PetscAbsReal(diagonal)));
  }
  scan->found[ROW_GROWTH] = scan->found[COLUMN_GROWTH] = INFINITY;
  if (PetscAbsReal(PetscImaginaryPart(scan->alpha)) > LIGHT_DAMPING * PetscAbsReal(real))
    RecordOscillation(scan, PetscSqr(scan->found[NORM]), 0);
}

static void ScanOwnRow(Scan *scan, PetscInt i)
{
  const Rows       *own   = &scan->own;
  const PetscScalar alpha = scan->alpha, diagonal = alpha * Entry(own, i, i);
  PetscReal         radius = scan->outside.matrix ? Modulus(alpha) * SumOfModuli(&scan->outside, i) : 0, cancelled = 0;

  for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++) {
    const PetscInt    j       = own->column[k];
    const PetscScalar entry   = alpha * own->value[k];
    const PetscReal   modulus = Modulus(entry);
    PetscScalar       mirror;

    if (j == i) continue;
    radius += modulus;
    scan->column_edge[j] += modulus;
    if (IsPositive(entry)) continue;
    mirror = alpha * Entry(own, j, i);
    cancelled += Cancelled(entry, mirror);
    if (IsPositive(mirror)) scan->row_share[j] -= Cancelled(entry, mirror);
    RecordPair(scan, diagonal, alpha * Entry(own, j, j), entry * mirror);
  }
  scan->column_edge[i] += PetscRealPart(diagonal);
  scan->row_share[i] += (PetscRealPart(diagonal) + radius) / 2 - cancelled;
  Record(scan, NORM, Modulus(diagonal) + radius);
  Record(scan, NOT_FINITE, !isfinite(Modulus(diagonal) + radius));
  Record(scan, ROW_GROWTH, PetscRealPart(diagonal) + radius);
  RecordOscillation(scan, PetscSqr(PetscImaginaryPart(diagonal)), -PetscRealPart(diagonal));
}

/* Fetches the mirror image of the off-diagonal block, and the diagonal entries that go with it. */
static PetscErrorCode ScanOutsidePairs(Scan *scan, Mat A, PetscSF ghosts, PetscInt count, const PetscInt ghost_rows[])
{
  const Rows  *outside = &scan->outside;
  IS           wanted_rows, own_columns;
  Mat         *fetched;
  Rows         mirrors;
  PetscScalar *diagonal, *ghost_diagonal;
  PetscInt     first;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(outside->rows, &diagonal, count, &ghost_diagonal));
  for (PetscInt i = 0; i < outside->rows; i++) diagonal[i] = scan->alpha * Entry(&scan->own, i, i);
  PetscCall(PetscSFBcastBegin(ghosts, MPIU_SCALAR, diagonal, ghost_diagonal, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(ghosts, MPIU_SCALAR, diagonal, ghost_diagonal, MPI_REPLACE));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, ghost_rows, PETSC_USE_POINTER, &wanted_rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, outside->rows, first, 1, &own_columns));
  PetscCall(MatCreateSubMatrices(A, 1, &wanted_rows, &own_columns, MAT_INITIAL_MATRIX, &fetched));
  PetscCall(RowsOpen(fetched[0], &mirrors));
  for (PetscInt i = 0; i < outside->rows; i++) {
    for (PetscInt k = outside->start[i]; k < outside->start[i + 1]; k++) {
      const PetscScalar entry = scan->alpha * outside->value[k], mirror = scan->alpha * Entry(&mirrors, outside->column[k], i);

      scan->row_share[i] -= Cancelled(entry, mirror);
      RecordPair(scan, diagonal[i], ghost_diagonal[outside->column[k]], entry * mirror);
    }
  }
  PetscCall(RowsClose(&mirrors));
  PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscCall(ISDestroy(&wanted_rows));
  PetscCall(ISDestroy(&own_columns));
  PetscCall(PetscFree2(diagonal, ghost_diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanOutside(Scan *scan, Mat A, const PetscInt ghost_rows[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscSF        ghosts;
  PetscLayout    layout;
  PetscReal     *column_sum;
  PetscInt       count;
  int            may_cancel = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(scan->outside.matrix, NULL, &count));
  PetscCall(PetscCalloc1(count, &column_sum));
  for (PetscInt k = 0; k < scan->outside.start[scan->outside.rows]; k++) {
    column_sum[scan->outside.column[k]] += Modulus(scan->alpha * scan->outside.value[k]);
    may_cancel |= !IsPositive(scan->alpha * scan->outside.value[k]);
  }
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(comm, &ghosts));
  PetscCall(PetscSFSetGraphLayout(ghosts, layout, count, NULL, PETSC_COPY_VALUES, ghost_rows));
  PetscCall(PetscSFReduceBegin(ghosts, MPIU_REAL, column_sum, scan->column_edge, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(ghosts, MPIU_REAL, column_sum, scan->column_edge, MPIU_SUM));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &may_cancel, 1, MPI_INT, MPI_LOR, comm));
  if (may_cancel) PetscCall(ScanOutsidePairs(scan, A, ghosts, count, ghost_rows));
  PetscCall(PetscSFDestroy(&ghosts));
  PetscCall(PetscFree(column_sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanGeneral(Scan *scan, Mat A, const PetscInt ghost_rows[])
{
  char *memory;

  PetscFunctionBegin;
  PetscCall(AlignedAllocate(2 * (size_t)scan->own.rows, &memory, &scan->column_edge));
  PetscCall(PetscArrayzero(scan->column_edge, 2 * (size_t)scan->own.rows));
  scan->row_share = scan->column_edge + scan->own.rows;
  for (PetscInt i = 0; i < scan->own.rows; i++) ScanOwnRow(scan, i);
  if (scan->outside.matrix) PetscCall(ScanOutside(scan, A, ghost_rows));
  for (PetscInt i = 0; i < scan->own.rows; i++) {
    Record(scan, COLUMN_GROWTH, scan->column_edge[i]);
    Record(scan, GROWTH, scan->row_share[i] + scan->column_edge[i] / 2);
  }
  PetscCall(PetscFree(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Reads AIJ matrices only; the findings hold for the transpose too. */
PetscErrorCode SurveyEntries(Mat A, PetscScalar alpha, PetscBool hermitian, Survey *survey)
{
  Scan            scan = {.alpha = alpha, .found = {0, -INFINITY, -INFINITY, -INFINITY, 0, -INFINITY, 0}};
  Mat             own = A, outside = NULL;
  const PetscInt *ghost_rows = NULL;
  PetscBool       sequential, parallel;

  PetscFunctionBegin;
  *survey = NO_SURVEY;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQAIJ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (!sequential && !parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(EventSurvey, A, 0, 0, 0));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &own, &outside, &ghost_rows));
  PetscCall(RowsOpen(own, &scan.own));
  if (outside) PetscCall(RowsOpen(outside, &scan.outside));
  if (hermitian) ScanHermitian(&scan);
  else PetscCall(ScanGeneral(&scan, A, ghost_rows));
  PetscCall(RowsClose(&scan.own));
  PetscCall(RowsClose(&scan.outside));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, scan.found, FINDINGS, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)A)));
  survey->available     = PETSC_TRUE;
  survey->norm          = scan.found[NOT_FINITE] > 0 ? INFINITY : scan.found[NORM];
  survey->growth        = scan.found[GROWTH];
  survey->growth_of_sum = PetscMin(scan.found[ROW_GROWTH], scan.found[COLUMN_GROWTH]);
  survey->frequency     = PetscSqrtReal(scan.found[SQUARED_FREQUENCY]);
  survey->damping       = survey->frequency > 0 ? PetscMax(-scan.found[NEGATED_DAMPING], 0) : 0;
  PetscCall(PetscLogEventEnd(EventSurvey, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey of a positive multiple of B. */
Survey SurveyScaled(Survey survey, PetscReal factor)
{
  survey.norm *= factor;
  survey.growth *= factor;
  survey.growth_of_sum *= factor;
  survey.frequency *= factor;
  survey.damping *= factor;
  return survey;
}
