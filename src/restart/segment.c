/* Finds a segment that holds the spectrum of |alpha|*A, for the Chebyshev series. */
#include "engine.h"

/* After m Lanczos steps the extreme Ritz values are within about this over m^2 of the ends, relative to the width. */
#define EDGE_GAP 8
/* The share of a segment that may be cut off because it reaches into the right half-plane with no growth to show for it. */
#define DOUBTFUL_SHARE 0.1
#define MIN_RADIUS     0.5
/* Up to these norms, finding the spectrum would cost more steps than Gershgorin's bound wastes. */
#define TINY_NORM          3
#define MODERATE_STIFFNESS 1e4

/* `offset` is the coordinate across the segment. A real build has only segments symmetric about the real axis. */
static Segment SegmentOf(Range range, PetscReal offset, PetscBool upright)
{
  const PetscReal middle  = (range.low + range.high) / 2;
  Segment         segment = {(PetscScalar)(upright ? PetscCMPLX(offset, middle) : PetscCMPLX(middle, offset)), (range.high - range.low) / 2,
                             upright};

  segment.radius = PetscMax(segment.radius, MIN_RADIUS);
  return segment;
}

static PetscReal OffsetOf(Segment segment)
{
  return segment.upright ? PetscRealPart(segment.centre) : PetscImaginaryPart(segment.centre);
}

static void Include(Range *range, PetscReal low, PetscReal high)
{
  range->low  = PetscMin(range->low, low);
  range->high = PetscMax(range->high, high);
}

Segment SegmentScaled(Segment segment, PetscReal factor)
{
  const Range range = SegmentRange(segment);

  return SegmentOf((Range){factor * range.low, factor * range.high}, factor * OffsetOf(segment), segment.upright);
}

/* The first segment, lengthened to cover the second. */
Segment SegmentJoin(Segment segment, Segment other)
{
  const PetscComplex middle = other.centre;
  const PetscReal    along  = segment.upright ? PetscImaginaryPartComplex(middle) : PetscRealPartComplex(middle);
  const PetscReal    radius = other.upright == segment.upright ? other.radius : 0;
  Range              range  = SegmentRange(segment);

  Include(&range, along - radius, along + radius);
  return SegmentOf(range, OffsetOf(segment), segment.upright);
}

/* No segment, unless the entries give a good one for free. */
Segment SegmentFromEntries(const Operator *op)
{
  const Survey   *survey = &op->survey;
  const PetscReal sign   = PetscRealPart(op->phase);

  if (survey->norm <= TINY_NORM) return SegmentOf((Range){-survey->norm, survey->norm}, 0, PETSC_FALSE);
  if (!op->hermitian || PetscImaginaryPart(op->phase) != 0 || survey->growth > 1 || survey->norm > MODERATE_STIFFNESS) return (Segment){0};
  return SegmentOf(sign > 0 ? (Range){-survey->norm, survey->growth} : (Range){-survey->growth, survey->norm}, 0, PETSC_FALSE);
}

/* An end too far to the right makes the terms of the series cancel; one too far to the left only costs terms. */
static Range TrimGrowingEnd(Range range, PetscReal offset, PetscBool upright, PetscScalar phase, PetscReal rate)
{
  const PetscComplex direction = (upright ? IMAGINARY_UNIT : 1) * phase, across = (upright ? 1 : IMAGINARY_UNIT) * phase;
  const PetscReal    slope = PetscRealPartComplex(direction), most = DOUBTFUL_SHARE * (range.high - range.low);
  const PetscReal    limit = (rate - offset * PetscRealPartComplex(across)) / slope;

  if (slope > 0) range.high = PetscClipInterval(limit, range.high - most, range.high);
  if (slope < 0) range.low = PetscClipInterval(limit, range.low, range.low + most);
  return range;
}

/* Collective. From the Ritz values of the present polynomial basis; no segment if they cannot be had. */
PetscErrorCode SegmentFromBasis(Engine *engine, PetscReal rate, Segment *segment)
{
  Basis         *basis   = &engine->basis;
  const PetscInt m       = basis->arnoldi.steps;
  Range          seen[2] = {{INFINITY, -INFINITY}, {INFINITY, -INFINITY}}, widened[2] = {seen[0], seen[1]};
  RitzValue     *values;
  PetscBool      failed;

  PetscFunctionBegin;
  *segment = (Segment){0};
  PetscCall(BufferReserve(&engine->ritz_values, m, &values));
  PetscCall(BasisRitzValues(basis, PETSC_FALSE, values, &failed));
  for (PetscInt i = 0; i < m && !failed; i++) {
    const PetscComplex value   = values[i].value / basis->op.phase;
    const PetscReal    part[2] = {PetscRealPartComplex(value), PetscImaginaryPartComplex(value)};

    for (int axis = 0; axis < 2; axis++) {
      Include(&seen[axis], part[axis], part[axis]);
      Include(&widened[axis], part[axis] - 2 * values[i].uncertainty, part[axis] + 2 * values[i].uncertainty);
    }
  }
  if (!failed) {
    const PetscBool upright = (PetscBool)(seen[1].high - seen[1].low > 1.2 * (seen[0].high - seen[0].low));
    const Range     along = seen[upright], across = seen[!upright];
    const PetscReal gap = EDGE_GAP * (along.high - along.low) / (PetscReal)(m * m), norm = basis->op.survey.norm,
                    offset = (across.low + across.high) / 2;
    const Range range      = {PetscMax(PetscMax(widened[upright].low, along.low - gap), -norm),
                              PetscMin(PetscMin(widened[upright].high, along.high + gap), norm)};

    *segment = SegmentOf(TrimGrowingEnd(range, offset, upright, basis->op.phase, rate), offset, upright);
  }
  PetscCallMPI(MPI_Bcast(segment, sizeof(*segment), MPI_BYTE, 0, PetscObjectComm(engine->observer.object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
