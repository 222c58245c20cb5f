/*
   Arnoldi steps with B from a random vector. Their Ritz values outline the spectrum. The basis from b will not do: a mode may hold a
   share of b far below the tolerance and still outgrow the rest.

   To rule out growth, the last basis vector then goes through the Chebyshev polynomial of an ellipse around those values. That is the
   steepest polynomial beside the spectrum, and its steps are cheap.
*/
#include "spectrum.h"
#include "sys/interrupt.h"

/* After m Lanczos steps the extreme Ritz values are within about this over m^2 of the ends, relative to the width. */
#define EDGE_GAP 8
/* On one rank: a basis this small is nobody's concern, whatever the restart length. */
#define TRIVIAL_BYTES 1e6
/* A spectrum that reached beyond the ellipse would outgrow what is looked for, so that is longer by this share. */
#define ELLIPSE_SLACK 0.03

/* A lower bound on the largest eigenvalue of the Hermitian part of B, and the size of that part, from an orthonormal stretch of the basis. */
static PetscErrorCode HermitianPart(Arnoldi *arnoldi, PetscScalar phase, PetscReal *largest, PetscReal *size)
{
  const Dense    H     = ArnoldiHessenberg(arnoldi);
  const PetscInt width = arnoldi->recurrence == RECURRENCE_SHORT ? PetscMin(2, H.rows) : H.rows;
  PetscComplex  *values;
  PetscBool      failed;
  Dense          part;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&arnoldi->scratch, width * (width + 1), &values));
  part     = DenseWrap((PetscScalar *)(values + width), width, width);
  *largest = -INFINITY;
  *size    = 0;
  for (PetscInt first = 0; first + width <= H.rows; first++) {
    for (PetscInt j = 0; j < width; j++)
      for (PetscInt i = 0; i < width; i++)
        At(part, i, j) = (phase * At(H, first + i, first + j) + PetscConj(phase * At(H, first + j, first + i))) / 2;
    *size = PetscMax(*size, DenseNormOne(part));
    PetscCall(DenseEigenvalues(part, &arnoldi->lapack, values, NULL, &failed));
    for (PetscInt i = 0; i < width; i++) *largest = PetscMax(*largest, failed ? INFINITY : PetscRealPartComplex(values[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Range Widened(Range seen, Range possible, PetscInt steps)
{
  const PetscReal gap = EDGE_GAP * (seen.high - seen.low) / (PetscReal)(steps * steps);

  return (Range){PetscMax(possible.low, seen.low - gap), PetscMin(possible.high, seen.high + gap)};
}

static Box BoxAround(PetscScalar frame, PetscInt count, const RitzValue values[])
{
  Range seen[2] = {{INFINITY, -INFINITY}, {INFINITY, -INFINITY}}, possible[2] = {seen[0], seen[1]};

  for (const RitzValue *ritz = values; ritz < values + count; ritz++) {
    for (int axis = 0; axis < 2; axis++) {
      const PetscReal part = axis ? PetscImaginaryPartComplex(ritz->value) : PetscRealPartComplex(ritz->value);

      seen[axis]     = RangeJoin(seen[axis], (Range){part, part});
      possible[axis] = RangeJoin(possible[axis], (Range){part - 2 * ritz->uncertainty, part + 2 * ritz->uncertainty});
    }
  }
  return (Box){frame, Widened(seen[0], possible[0], count), Widened(seen[1], possible[1], count)};
}

static Range Fattened(Range seen, Range possible, PetscReal minor)
{
  const PetscReal margin = PetscHypotReal(RangeHalfWidth(seen), minor) - RangeHalfWidth(seen);

  return RangeJoin(seen, (Range){PetscMax(possible.low, seen.low - margin), PetscMin(possible.high, seen.high + margin)});
}

/* Convection beside diffusion spreads the spectrum over an ellipse. The Ritz values of a short recurrence then keep to the segment between
   its foci, while the numerical range of H has its axes. One that reaches far to the right, as for waves in unlike units, says nothing.
   Else the box ends at the rate that the Ritz values vouch for, as a series on a box too far to the right cancels. */
static Box BoxForConvection(Box box, Dense H, PetscReal rate)
{
  const Box       range = BoxOfTridiagonal(box.frame, H);
  const PetscReal minor = PetscMin(RangeHalfWidth(range.real), RangeHalfWidth(range.imaginary));

  if (BoxGrowth(range) > RangeHalfWidth(BoxInFrame(range, 1).real) / 2) return box;
  box = (Box){box.frame, Fattened(box.real, range.real, minor), Fattened(box.imaginary, range.imaginary, minor)};
  return BoxIntersection(box, BoxLeftOf(rate));
}

/* Collective. Takes the steps from the unit vector in the first column. `values` become Ritz values of B. */
static PetscErrorCode Estimate(Arnoldi *arnoldi, Operator *op, RitzValue values[RITZ_STEPS], RitzEstimate *ritz)
{
  const PetscReal share    = LeastRandomShare(op->size);
  PetscReal       abscissa = 0, hermitian_norm = 0;
  PetscBool       failed;

  PetscFunctionBegin;
  OperatorForgetErrors(op);
  do PetscCall(ArnoldiExtend(arnoldi, op, &(Augmentation){0}));
  while (!op->failure && arnoldi->novelty > INVARIANT && arnoldi->steps < arnoldi->capacity);
  *ritz  = (RitzEstimate){.steps = arnoldi->steps, .box = WHOLE_PLANE, .excluded = INFINITY, .tried = INFINITY};
  failed = (PetscBool)(op->failure || isnan(arnoldi->novelty));
  if (!failed) PetscCall(ArnoldiRitzValues(arnoldi, PETSC_FALSE, values, &failed));
  if (!failed) {
    ritz->box       = BoxAround(op->phase, ritz->steps, values);
    ritz->norm      = DenseNormOne(ArnoldiHessenberg(arnoldi));
    ritz->is_finite = PETSC_TRUE;
    for (PetscInt i = 0; i < ritz->steps; i++) {
      values[i].value *= op->phase;
      ritz->rate = PetscMax(ritz->rate, PetscRealPartComplex(values[i].value) - values[i].uncertainty);
    }
    if (arnoldi->recurrence == RECURRENCE_SHORT) ritz->box = BoxForConvection(ritz->box, ArnoldiHessenberg(arnoldi), ritz->rate);
    PetscCall(HermitianPart(arnoldi, op->phase, &abscissa, &hermitian_norm));
    ritz->is_dissipative = (PetscBool)(PetscMax(abscissa, ritz->rate) <= FREE_RATE);
    /* A Hermitian part of B shows in H with at least the square of the share of its eigenvector. */
    ritz->excluded = ritz->steps == op->size ? abscissa : hermitian_norm / PetscSqr(share);
  }
  PetscCallMPI(MPI_Bcast(ritz, sizeof(*ritz), MPI_BYTE, 0, PetscObjectComm(op->owner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last basis vector is p(B) times the first, with p(z) the product of z - (Ritz value) over that of the subdiagonal of H. This is the
   logarithm of the least |p| to the right of a vertical line, which is sampled at the heights of the Ritz values. */
static PetscReal LeastLift(const Arnoldi *arnoldi, const RitzValue values[], PetscReal rate)
{
  PetscReal least = INFINITY;

  for (PetscInt i = 0; i < arnoldi->steps; i++) {
    const PetscComplex z   = PetscCMPLX(rate, PetscImaginaryPartComplex(values[i].value));
    PetscReal          sum = 0;

    if (PetscRealPartComplex(values[i].value) >= rate) return -INFINITY;
    for (PetscInt j = 0; j < arnoldi->steps; j++)
      sum += PetscLogReal(PetscAbsComplex(z - values[j].value) / PetscRealPart(At(arnoldi->hessenberg, j + 1, j)));
    least = PetscMin(least, sum);
  }
  return least;
}

static Segment AxisAround(Box box)
{
  const PetscReal right = PetscMin(box.real.high, 0), width = PetscMax(right - box.real.low, 0), height = 2 * RangeHalfWidth(box.imaginary);

  box.real = (Range){right - (height > width ? 1 : 1 + ELLIPSE_SLACK) * width, right};
  if (height > width)
    box.imaginary = (Range){box.imaginary.low - ELLIPSE_SLACK * height / 2, box.imaginary.high + ELLIPSE_SLACK * height / 2};
  return BoxFoci(box);
}

/* Collective. The slab's last polynomial is a unit vector, and a mode at this rate would show in it if it were lifted by exp(missing).
   Each round takes the steps that would do for a spectrum within the ellipse, up to those of a usual solve. */
static PetscErrorCode Filter(Operator *op, PetscReal rate, PetscReal missing, RitzEstimate *ritz)
{
  const Segment   axis  = AxisAround(BoxInFrame(ritz->box, 1));
  const PetscReal slope = SegmentSlope(axis, 1, rate), most = SeriesDegree(axis, 1, 1, USUAL_DIGITS);
  /* A Chebyshev polynomial is half its exponential, or a little less. */
  const PetscReal wanted = missing + PetscLogReal(2.1);
  PetscReal       degree = 0, lift = 0, norm, steps = PetscCeilReal(wanted / (slope - axis.spread));

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&steps, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
  if (steps > 0 && steps < most) PetscCall(OperatorForecast(op, 0, steps + most));
  while (lift < wanted && steps > 0 && degree + steps < most && !op->failure) {
    for (const PetscReal goal = degree + steps; degree < goal;) {
      ThreeTerm recurrence =
        ThreeTermOfSegment(axis, op->alpha, degree > 0 ? (PetscInt)PetscMin(goal - degree, 64) : 1, (PetscBool)(degree == 0));

      PetscCall(InterruptCheck(op->owner));
      PetscCall(OperatorRecur(op, &recurrence));
      degree += (PetscReal)recurrence.steps;
    }
    PetscCall(MetricNorm(&op->metric, op->slab.vector[RECURRENCE_LAST], &norm));
    lift = degree * slope - PetscLogReal(norm);
    PetscCallMPI(MPI_Bcast(&lift, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
    steps = PetscCeilReal(degree * (wanted / lift - 1)) + 1;
  }
  if (lift >= wanted && !op->failure) ritz->excluded = rate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Overwrites the slab. The last basis vector has lifted a mode at this rate by exp(lift); it is not used unless that is positive. */
static PetscErrorCode Exclude(const Arnoldi *arnoldi, PetscReal lift, Operator *op, PetscReal rate, RitzEstimate *ritz)
{
  PetscReal missing;
  Vec       last;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&lift, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
  missing     = -PetscLogReal(LeastRandomShare(op->size)) - PetscMax(lift, 0);
  ritz->tried = rate;
  if (missing <= 0) {
    ritz->excluded = rate;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ColumnsSetUp(&op->slab, op->like, RECURRENCE_COLUMNS));
  PetscCall(ColumnsGet(&op->slab, RECURRENCE_COLUMNS - 1, &last)); /* creates all three */
  last = op->slab.vector[RECURRENCE_LAST];
  PetscCall(lift > 0 ? VecCopy(arnoldi->columns->vector[ArnoldiSlot(arnoldi, arnoldi->steps)], last)
                     : MetricFillRandomUnit(&op->metric, last, NULL, STREAM_OF_RITZ));
  PetscCall(Filter(op, rate, missing, ritz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Where the largest eigenvalue stands apart, as in a network, the steps rule out any rate just above its Ritz value. */
static PetscErrorCode ExcludeAboveRitzValues(const Arnoldi *arnoldi, const RitzValue values[], const Operator *op, RitzEstimate *ritz)
{
  const PetscReal rate = ritz->rate + FREE_RATE / 2;

  PetscFunctionBegin;
  if (LeastLift(arnoldi, values, rate) >= -PetscLogReal(LeastRandomShare(op->size))) ritz->excluded = PetscMin(ritz->excluded, rate);
  PetscCallMPI(MPI_Bcast(&ritz->excluded, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Recurrence ShortRecurrence(const Operator *op)
{
  return op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT;
}

/* Collective. Tries to rule out growth that is harmful at this tolerance, unless that is 0. Overwrites the slab. Earlier steps are taken again only
   if they add to the exclusion. */
PetscErrorCode RitzFromRandom(Spectrum *spectrum, Operator *op, PetscReal tolerance)
{
  const PetscBool is_small = (PetscBool)(2 * RITZ_STEPS * op->rows_per_rank * sizeof(PetscScalar) <= TRIVIAL_BYTES);
  Arnoldi        *arnoldi  = &spectrum->arnoldi;
  RitzValue       values[RITZ_STEPS];
  RitzEstimate   *ritz = &spectrum->ritz;
  /* A second exclusion makes room for longer times and tighter tolerances. */
  const PetscReal slack         = ritz->steps && isfinite(ritz->tried) ? TIME_SLACK : 1;
  const PetscBool had_forecasts = (PetscBool)isfinite(SpectrumLikelyNorm(spectrum)), is_new = (PetscBool)(!ritz->steps || ritz->lifts);
  PetscReal       rate;

  PetscFunctionBegin;
  arnoldi->columns    = is_small ? &spectrum->work : &op->slab;
  arnoldi->is_ring    = (PetscBool)!is_small;
  arnoldi->recurrence = is_small ? RECURRENCE_FULL : ShortRecurrence(op);
  if (is_new) {
    PetscCall(ArnoldiSetUp(arnoldi, op, PetscMin(RITZ_STEPS, op->size), 0));
    PetscCall(MetricFillRandomUnit(&op->metric, arnoldi->columns->vector[0], NULL, STREAM_OF_RITZ));
    PetscCall(Estimate(arnoldi, op, values, ritz));
    ritz->lifts = (PetscBool)(ritz->is_finite && LeastLift(arnoldi, values, USUAL_DIGITS) > 0);
    PetscCallMPI(MPI_Bcast(&ritz->lifts, sizeof(ritz->lifts), MPI_BYTE, 0, PetscObjectComm(op->owner)));
    if (ritz->is_finite && !ritz->is_dissipative && SpectrumIsReal(spectrum)) PetscCall(ExcludeAboveRitzValues(arnoldi, values, op, ritz));
  }
  /* An operator that turns out stiff may go to shift-and-invert, which has no use for the exclusion. */
  if (!had_forecasts && ritz->norm > PetscSqr(COST_LEAST_SHIFT_INVERT)) tolerance = 0;
  if (tolerance > 0 && ritz->is_dissipative && !GrowthByExclusion(spectrum, op, tolerance).evidence) {
    rate = GrowthHarmfulRate(spectrum, tolerance) / slack;
    PetscCall(Exclude(arnoldi, is_new ? LeastLift(arnoldi, values, rate) : 0, op, rate, ritz));
  }
  PetscCall(ColumnsFree(&spectrum->work));
  PetscCall(PetscInfo(op->owner, "Steps from a random vector show %s, and rule out rates above %g\n",
                      ritz->is_dissipative ? "no growth" : "that errors may grow", (double)ritz->excluded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The Ritz values from a column of the slab, which it overwrites. */
PetscErrorCode RitzFromColumn(Operator *op, PetscInt column, RitzEstimate *ritz)
{
  Arnoldi   arnoldi = {.columns = &op->slab, .is_ring = PETSC_TRUE, .recurrence = ShortRecurrence(op)};
  RitzValue values[RITZ_STEPS];
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, RITZ_STEPS, 0));
  PetscCall(VecCopy(op->slab.vector[column], op->slab.vector[0]));
  PetscCall(ArnoldiNormalize(&arnoldi, 0, &norm));
  PetscCall(Estimate(&arnoldi, op, values, ritz));
  PetscCall(ArnoldiFree(&arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
