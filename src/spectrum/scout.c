/*
   A short Krylov basis from a pseudo-random vector r. The basis from b will not do: a mode may hold a share of b far below the
   tolerance and still outgrow the rest.

   The last basis vector is p(B) r for a known polynomial p. It has norm 1, so an eigenvalue z, whose mode holds a share c of r, has
   |p(z)| c <= 1. That rules out eigenvalues wherever |p| is large.
*/
#include "krylov/arnoldi.h"
#include "spectrum.h"

#define FIRST_STEPS 20
/* Beyond this, carrying r through the whole interval is the cheaper way to know. */
#define MOST_STEPS 200
/* After m Lanczos steps the extreme Ritz values are within about this over m^2 of the ends, relative to the width. */
#define EDGE_GAP 8
/* On one rank: a basis this small is nobody's concern, whatever the restart length. */
#define TRIVIAL_BYTES 1e6
/* Growth at this rate over the whole interval does not count as such. */
#define HARMLESS_RATE 1.0
#define STALLED_GAIN  1.3
#define BISECTIONS    12

PetscReal ScoutCost(const Operator *op)
{
  return OperatorProductsCost(op, FIRST_STEPS) + FIRST_STEPS * ArnoldiShortStepCost(op) + 1e5;
}

static PetscReal ExcludedRate(const Arnoldi *arnoldi, const RitzValue values[], PetscReal rightmost, PetscReal size, PetscInt unknowns)
{
  const PetscReal lift = -PetscLogReal(LeastRandomShare(unknowns));
  PetscReal       low = PetscLogReal(1e-3), high = PetscLogReal(4 * size + 1);

  for (int k = 0; k < BISECTIONS; k++) {
    const PetscReal middle = (low + high) / 2;

    *(ArnoldiLeastLift(arnoldi, values, rightmost + PetscExpReal(middle)) > lift ? &high : &low) = middle;
  }
  return rightmost + PetscExpReal(high);
}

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

/* Collective. */
static PetscErrorCode ReadBasis(Arnoldi *arnoldi, const Operator *op, Sighting *sighting)
{
  const PetscInt m = arnoldi->steps;
  RitzValue      values[MOST_STEPS];
  PetscReal      rightmost = -INFINITY, trusted = -INFINITY, abscissa = 0, damping = 0;
  PetscBool      failed = (PetscBool)(op->failure || isnan(arnoldi->novelty));

  PetscFunctionBegin;
  *sighting = (Sighting){.steps = m, .box = WHOLE_PLANE, .excluded = INFINITY};
  if (!failed) PetscCall(ArnoldiRitzValues(arnoldi, PETSC_FALSE, values, &failed));
  if (!failed) {
    sighting->box       = BoxAround(op->phase, m, values);
    sighting->norm      = DenseNormOne(ArnoldiHessenberg(arnoldi));
    sighting->frequency = RangeReach(BoxInFrame(sighting->box, 1).imaginary);
    sighting->is_finite = PETSC_TRUE;
    for (PetscInt i = 0; i < m; i++) {
      values[i].value *= op->phase;
      rightmost = PetscMax(rightmost, PetscRealPartComplex(values[i].value));
      /* Those of a basis that is not orthogonal may stray from the numerical range. */
      trusted = PetscMax(trusted, PetscRealPartComplex(values[i].value) - values[i].uncertainty);
    }
    if (arnoldi->recurrence == RECURRENCE_SHORT)
      sighting->box = BoxForConvection(sighting->box, ArnoldiHessenberg(arnoldi), PetscMax(trusted, 0));
    PetscCall(HermitianPart(arnoldi, op->phase, &abscissa, &damping));
    sighting->is_dissipative = (PetscBool)(PetscMax(abscissa, trusted) <= HARMLESS_RATE);
    sighting->excluded       = ExcludedRate(arnoldi, values, rightmost, sighting->norm, op->size);
    /* A Hermitian part of B shows in H with at least the square of the share of its eigenvector. */
    sighting->excluded = PetscMin(sighting->excluded, damping / PetscSqr(LeastRandomShare(op->size)));
    /* With a part of the space unseen, eigenvalues alone say nothing of transient growth. */
    if (m < op->size && damping > PetscSqr(LeastRandomShare(op->size)) && !op->hermitian)
      sighting->excluded = PetscMax(sighting->excluded, 2 * HARMLESS_RATE);
    else if (m >= op->size) sighting->excluded = PetscMax(sighting->excluded, abscissa);
  }
  PetscCallMPI(MPI_Bcast(sighting, sizeof(*sighting), MPI_BYTE, 0, PetscObjectComm((PetscObject)op->A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The first column holds a unit vector. Goes on until enough is ruled out for this tolerance, or growth has shown. */
static PetscErrorCode Explore(Arnoldi *arnoldi, const Spectrum *spectrum, Operator *op, PetscReal tolerance, Sighting *sighting)
{
  PetscInt  goal   = PetscMin(FIRST_STEPS, arnoldi->capacity);
  PetscReal before = INFINITY;
  Box       first  = WHOLE_PLANE;
  Range     aim;

  PetscFunctionBegin;
  OperatorForgetErrors(op);
  for (PetscBool can_go_on = PETSC_TRUE; can_go_on;) {
    while (can_go_on && arnoldi->steps < goal) {
      PetscCall(ArnoldiExtend(arnoldi, op, &(Augmentation){0}));
      can_go_on = (PetscBool)(!op->failure && arnoldi->novelty > INVARIANT && arnoldi->steps < arnoldi->capacity);
    }
    PetscCall(ReadBasis(arnoldi, op, sighting));
    /* Far from a normal matrix, many steps throw Ritz values out of the spectrum, which would spoil a series fitted to them. */
    if (!isfinite(before) || op->hermitian) first = sighting->box;
    else if (sighting->is_finite) sighting->box = first;
    PetscCall(PetscInfo(op->A, "%" PetscInt_FMT " steps from a random vector show %s, and rule out rates above %g\n", arnoldi->steps,
                        sighting->is_dissipative ? "no growth" : "that errors may grow", (double)sighting->excluded));
    aim                = GrowthAimOfScout(spectrum, sighting, tolerance);
    sighting->is_final = (PetscBool)isfinite(aim.low);
    if (!sighting->is_dissipative || sighting->excluded <= aim.low) break;
    /* Far from a normal matrix the steps stall, and it is cheaper to guard against a higher rate. */
    if (sighting->excluded <= aim.high && STALLED_GAIN * sighting->excluded > before) break;
    before = sighting->excluded;
    /* The excluded rate falls with the square of the steps beside a real spectrum, and more slowly elsewhere. */
    goal = (PetscInt)PetscMin((PetscReal)goal * PetscMax(PetscSqrtReal(sighting->excluded / aim.low), 1.1) + 1, 2 * MOST_STEPS);
    if (goal > MOST_STEPS) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode ExploreFromRandom(Spectrum *spectrum, Operator *op, Recurrence recurrence, PetscReal tolerance)
{
  const PetscBool is_full = (PetscBool)(recurrence == RECURRENCE_FULL);
  Columns         own     = {0};
  Arnoldi         arnoldi = {.columns = is_full ? &own : &op->slab, .is_ring = (PetscBool)!is_full, .recurrence = recurrence};

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, PetscMin(tolerance == ONLY_A_LOOK ? FIRST_STEPS : MOST_STEPS, op->size), 0));
  PetscCall(MetricFillRandomUnit(&op->metric, arnoldi.columns->vector[0], NULL, 0));
  PetscCall(Explore(&arnoldi, spectrum, op, tolerance, &spectrum->sighting));
  PetscCall(ArnoldiFree(&arnoldi));
  PetscCall(ColumnsFree(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rules out what growth a solve to this tolerance cannot guard against. Overwrites the slab, unless an earlier look will do. */
PetscErrorCode SpectrumScout(Spectrum *spectrum, Operator *op, PetscReal tolerance)
{
  Sighting        *seen       = &spectrum->sighting;
  const PetscBool  is_small   = (PetscBool)(2 * FIRST_STEPS * op->rows_per_rank * sizeof(PetscScalar) <= TRIVIAL_BYTES);
  const Recurrence recurrence = is_small ? RECURRENCE_FULL : op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT;
  Range            aim;

  PetscFunctionBegin;
  if (!seen->steps || !seen->is_finite)
    PetscCall(ExploreFromRandom(spectrum, op, recurrence, recurrence == RECURRENCE_SHORT ? ONLY_A_LOOK : tolerance));
  aim = GrowthAimOfScout(spectrum, seen, tolerance);
  if (seen->is_final || !seen->is_dissipative || seen->excluded <= aim.low) PetscFunctionReturn(PETSC_SUCCESS);
  if (recurrence != RECURRENCE_SHORT) PetscCall(ExploreFromRandom(spectrum, op, recurrence, tolerance));
  else if (seen->excluded > aim.high) PetscCall(FilterExclude(op, aim, seen));
  seen->is_final = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The same from a column of the slab, which it overwrites. */
PetscErrorCode ScoutFromColumn(const Spectrum *spectrum, Operator *op, PetscInt column, Sighting *sighting)
{
  Arnoldi   arnoldi = {.columns = &op->slab, .is_ring = PETSC_TRUE, .recurrence = op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT};
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(&arnoldi, op, FIRST_STEPS, 0));
  PetscCall(VecCopy(op->slab.vector[column], op->slab.vector[0]));
  PetscCall(MetricNorm(&op->metric, op->slab.vector[0], &norm));
  if (norm > 0) PetscCall(VecScale(op->slab.vector[0], 1 / norm));
  PetscCall(Explore(&arnoldi, spectrum, op, ONLY_A_LOOK, sighting));
  PetscCall(ArnoldiFree(&arnoldi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
