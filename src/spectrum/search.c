/*
   To shift-and-invert, a fast oscillation or a fast growth looks like a mode that has died out. This searches for those that are in doubt.

   The inverse of I - gamma B maps z to q = 1/(1 - gamma z), and the negative axis to [0, 1]. A frequency within a factor h of 1/gamma
   lands so far from there that each Arnoldi step magnifies its mode by exp(sqrt(2/h)); a rate of growth, by exp(sqrt(4/h)). So a few
   steps from a random vector, with each of a sequence of shifts, bring out every such mode or rule it out.
*/
#include "spectrum.h"

/* With each shift: more steps would cost as much in orthogonalization as the set-up that they save. */
#define FEWEST_STEPS 16
#define MOST_STEPS   80
/* A mode that is missed is lost whole, so this seeks shares smaller than the rest of the analysis does, by this factor. */
#define SEARCH_CAUTION 8
/* A mode that turns by fewer radians while it falls by a factor e is left to the samples near the negative axis. */
#define LEAST_QUALITY 2

/* Each shift covers sizes within a factor `width` of its inverse. The largest is that of the solve, if `has_own`. */
typedef struct {
  PetscInt  count;
  PetscBool has_own;
  PetscReal width, steps, cost;
} Shifts;

/* The search with one shift */
typedef struct {
  PetscReal    gamma; /* per whole interval */
  Range        sizes;
  PetscComplex doubt; /* see SpectrumDoubt() */
  PetscReal    damping;
} Band;

static PetscReal LeastSoughtShare(const Operator *op)
{
  return LeastRandomShare(op->size) / SEARCH_CAUTION;
}

static PetscReal LargestSize(PetscComplex doubt)
{
  return PetscMax(PetscRealPartComplex(doubt), PetscImaginaryPartComplex(doubt));
}

static PetscInt MostSteps(const Operator *op, const Need *need)
{
  return PetscMin(PetscClipInterval(need->vectors, FEWEST_STEPS, MOST_STEPS), op->size);
}

/* The cheapest sequence whose basis fits; or the one shift that the user's preconditioner is made for. */
static Shifts PlanShifts(const Operator *op, const Need *need, const Plan *plan, PetscComplex doubt)
{
  const PetscReal lift = PetscLogReal(2 / LeastSoughtShare(op)), gain = PetscImaginaryPartComplex(doubt) > 0 ? 2 : 4;
  const PetscReal most = (PetscReal)MostSteps(op, need), product = OperatorMatMultCost(op);
  const PetscReal step = ArnoldiShiftedStepCost(op, plan->solve_cost);
  Shifts          best = {.cost = INFINITY};

  if (need->shifted->only_gamma > 0) return (Shifts){1, PETSC_TRUE, gain * PetscSqr(most / lift), most, most * step};
  for (PetscInt choice = 0; choice < 2 * FEWEST_STEPS; choice++) {
    const PetscInt  others  = (choice + 1) / 2;
    const PetscBool has_own = (PetscBool)(choice % 2 == 0);
    const PetscReal ratio = LargestSize(doubt) * (has_own ? need->shift / op->scale : 1 / SEEN_SIZE), count = (PetscReal)others;
    const PetscReal width = PetscMax(PetscPowReal(ratio, 1 / (2 * count + has_own)), 2);
    const PetscReal steps = PetscMin(lift * PetscSqrtReal(width / gain) + 1, (PetscReal)op->size);
    const PetscReal cost  = count * plan->setup_cost * product + (count * (plan->direct ? 1 : SMALL_SHIFT_SHARE) + has_own) * steps * step;

    if (steps <= most && cost < best.cost) best = (Shifts){others + has_own, has_own, width, steps, cost};
  }
  return best;
}

/* What a search would add to the cost of the solve's own set-up. */
PetscReal SearchCost(const Spectrum *spectrum, const Operator *op, const Need *need, const Plan *plan)
{
  const PetscComplex doubt = SpectrumDoubt(spectrum, op, need->damping);

  return spectrum->fast.damping < need->damping && doubt != 0 && isfinite(LargestSize(doubt)) ? PlanShifts(op, need, plan, doubt).cost : 0;
}

/* What could not be searched is taken to be full of undamped modes, on which shift-and-invert does not converge. */
static void AssumeTheWorst(const Operator *op, PetscReal size, FastModes *found)
{
  EnvelopeAddLine(&found->oscillations, op->scale, size, 0, INFINITY);
  found->is_crowded = PETSC_TRUE;
}

/* The basis vectors are orthonormal, and equal p_j(q) times the first. So they hold the root of the sum of |p_j(q)|^2 times what that
   holds of a mode. By Bessel's inequality this cannot exceed 1. Returns the least that a mode at z or at its conjugate would hold. */
static PetscReal LeastShare(const Arnoldi *arnoldi, const Operator *op, const Band *band, PetscComplex z)
{
  PetscReal least = INFINITY;

  for (int side = 0; side < BY_SCALAR(1, 2); side++) {
    const PetscComplex q                 = 1 / (1 - band->gamma * (side ? PetscConjComplex(z) : z));
    PetscComplex       p[MOST_STEPS + 1] = {LeastSoughtShare(op)};
    PetscReal          share             = LeastSoughtShare(op);

    for (PetscInt j = 0; j < arnoldi->steps && share <= 1; j++) {
      p[j + 1] = q * p[j];
      for (PetscInt i = 0; i <= j; i++) p[j + 1] -= At(arnoldi->hessenberg, i, j) * p[i];
      p[j + 1] /= PetscRealPart(At(arnoldi->hessenberg, j + 1, j));
      share = PetscHypotReal(share, PetscAbsComplex(p[j + 1]));
    }
    least = PetscMin(least, share);
  }
  return least;
}

/* The same over the edge of the region in doubt. The oscillations there that are not ruled out join the findings. */
static PetscReal TestEdge(const Arnoldi *arnoldi, const Operator *op, const Band *band, FastModes *found)
{
  const PetscReal rate = PetscMin(PetscRealPartComplex(band->doubt), band->sizes.high);
  PetscReal       least =
    rate < band->sizes.low ? INFINITY : PetscMin(LeastShare(arnoldi, op, band, rate), LeastShare(arnoldi, op, band, band->sizes.low));

  for (PetscReal frequency = PetscMin(PetscImaginaryPartComplex(band->doubt), band->sizes.high); frequency >= band->sizes.low;) {
    for (int is_damped = 0; is_damped < 2; is_damped++) {
      const PetscReal damping = is_damped * PetscMin(band->damping, (frequency - SEEN_SIZE) / (2 * LEAST_QUALITY));
      const PetscReal share   = LeastShare(arnoldi, op, band, PetscCMPLX(-damping, frequency));

      if (share <= 1) EnvelopeAddLine(&found->oscillations, op->scale, frequency, damping / 2, INFINITY);
      least = PetscMin(least, share);
    }
    frequency /= PETSC_SQRT2;
  }
  return least;
}

/* The sum has a narrow dip at an isolated eigenvalue, which only its Ritz value hits. Returns whether all that matter are settled. */
static PetscBool TestRitzValues(const Arnoldi *arnoldi, const Operator *op, const Band *band, const RitzValue values[], FastModes *found)
{
  PetscBool is_settled = PETSC_TRUE;

  for (PetscInt i = 0; i < arnoldi->steps; i++) {
    const RitzValue ritz = RitzValueOfShifted(values[i], band->gamma);
    const PetscReal rate = PetscRealPartComplex(ritz.value), frequency = PetscAbsReal(PetscImaginaryPartComplex(ritz.value));
    const PetscReal size = PetscAbsComplex(ritz.value), damping = PetscMax(-rate - ritz.uncertainty, 0);

    if (!(size > band->sizes.low / 2 && size < 4 * band->sizes.high) || frequency < -LEAST_QUALITY * rate || -rate > 2 * band->damping)
      continue;
    /* At a value that has converged, the recurrence for the sum is unstable. */
    if (ritz.uncertainty > LeastSoughtShare(op) * size && LeastShare(arnoldi, op, band, ritz.value) > 1) continue;
    /* With no steps left to settle it, the probe has to tell. */
    if (rate > (arnoldi->steps == arnoldi->capacity ? 1 : TRUST_RATIO) * ritz.uncertainty && rate > SEEN_SIZE / 2)
      found->rate = PetscMax(found->rate, rate);
    else if (size < TRUST_RATIO * ritz.uncertainty || rate > 0) is_settled = PETSC_FALSE;
    if (PetscImaginaryPartComplex(band->doubt) > 0)
      EnvelopeAddLine(&found->oscillations, op->scale,
                      PetscMin(frequency + PetscMin(ritz.uncertainty, frequency), PetscImaginaryPartComplex(band->doubt)), damping,
                      INFINITY);
  }
  return is_settled;
}

/* Collective. Adds what the basis has not ruled out to the findings, once that is settled or the basis is full. Until then, gives the
   least share of a mode in doubt; afterwards, infinity. */
static PetscErrorCode Conclude(Arnoldi *arnoldi, const Operator *op, const Band *band, FastModes *fast, PetscReal *share)
{
  const PetscBool is_invariant = (PetscBool)(arnoldi->novelty <= INVARIANT || arnoldi->steps == op->size),
                  is_full      = (PetscBool)(arnoldi->steps == arnoldi->capacity);
  RitzValue values[MOST_STEPS];
  FastModes found = *fast;
  PetscBool failed;

  PetscFunctionBegin;
  *share = is_invariant ? INFINITY : TestEdge(arnoldi, op, band, &found);
  if (*share <= 1) found.is_crowded = PETSC_TRUE;
  if (*share > 1 || is_full) {
    PetscCall(ArnoldiRitzValues(arnoldi, PETSC_FALSE, values, &failed));
    if (failed) AssumeTheWorst(op, band->sizes.high, &found);
    *share = failed || TestRitzValues(arnoldi, op, band, values, &found) || is_invariant || is_full ? INFINITY : 1;
  }
  PetscCallMPI(MPI_Bcast(share, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
  if (isinf(*share)) *fast = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A random vector may happen to lack a mode. With some of the data in it, it cannot lack one that is a large part of those. */
static PetscErrorCode StartBasis(Arnoldi *arnoldi, Vec mask, Vec data)
{
  Vec       first = arnoldi->columns->vector[0];
  PetscReal norm  = 0;

  PetscFunctionBegin;
  PetscCall(MetricFillRandomUnit(arnoldi->metric, first, mask, STREAM_OF_RITZ));
  if (data) PetscCall(MetricNorm(arnoldi->metric, data, &norm));
  if (norm > DBL_MIN) PetscCall(VecAXPY(first, 0.5 / norm, data));
  PetscCall(ArnoldiNormalize(arnoldi, 0, &norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. An inner solve need only resolve the share that a mode in doubt holds by then, and its distance from [0, 1]. */
static PetscErrorCode SearchBand(Spectrum *spectrum, Operator *op, const Need *need, const Band *band, PetscInt steps, FastModes *found,
                                 AnalysisResult *analysis)
{
  const PetscReal resolution = 0.1 / (band->gamma * band->sizes.high);

  Arnoldi    *arnoldi = &spectrum->arnoldi;
  PetscReal   share   = LeastSoughtShare(op);
  InnerResult result;

  PetscFunctionBegin;
  PetscCall(ArnoldiSetUp(arnoldi, op, steps, 0));
  PetscCall(StartBasis(arnoldi, spectrum->mask, need->data));
  while (isfinite(share) && !analysis->is_unfinished) {
    PetscCall(
      ArnoldiExtendShifted(arnoldi, need->shifted, &(Augmentation){0}, spectrum->work.vector[0], PetscMin(share / 2, resolution), &result));
    analysis->spent += result.cost * OperatorMatMultCost(op);
    if (result.failure || isnan(arnoldi->novelty)) {
      AssumeTheWorst(op, band->sizes.high, found);
      break;
    }
    PetscCall(Conclude(arnoldi, op, band, found, &share));
    analysis->is_unfinished = (PetscBool)(isfinite(share) && analysis->spent > need->cost_limit);
  }
  PetscCall(PetscInfo(op->owner, "%" PetscInt_FMT " steps have searched modes of sizes %g to %g\n", arnoldi->steps, (double)band->sizes.low,
                      (double)band->sizes.high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The solve's own shift comes last, so that its set-up is kept. */
PetscErrorCode SearchFastModes(Spectrum *spectrum, Operator *op, const Need *need, AnalysisResult *analysis)
{
  /* A second search makes room for still shorter times. */
  FastModes          found = {.damping      = (spectrum->fast.damping > 0 ? PetscSqr(TIME_SLACK) : 1) * need->damping,
                              .scale        = op->scale,
                              .omits_growth = spectrum->declared.skips_analysis,
                              .only_gamma   = need->shifted->only_gamma};
  const PetscComplex doubt = SpectrumDoubt(spectrum, op, found.damping);
  Shifts             shifts;
  Plan               plan;

  PetscFunctionBegin;
  if (SpectrumDoubt(spectrum, op, need->damping) == 0 || !isfinite(LargestSize(doubt))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedPlan(need->shifted, op, NeedDemand(spectrum, op, need), &plan));
  shifts = PlanShifts(op, need, &plan, doubt);
  PetscCallMPI(MPI_Bcast(&shifts, sizeof(shifts), MPI_BYTE, 0, PetscObjectComm(op->owner)));
  if (!shifts.count) AssumeTheWorst(op, LargestSize(doubt), &found);
  if (spectrum->ritz.steps && !spectrum->mask && need->shifted->only_gamma > 0) found.rate = spectrum->ritz.rate;
  spectrum->arnoldi.columns    = &op->slab;
  spectrum->arnoldi.is_ring    = PETSC_FALSE;
  spectrum->arnoldi.recurrence = RECURRENCE_FULL;
  PetscCall(ColumnsSetUp(&spectrum->work, op->like, 1));
  for (PetscInt k = shifts.count - 1; k >= 0 && !analysis->is_unfinished; k--) {
    const PetscReal centre = (shifts.has_own ? op->scale / need->shift : SEEN_SIZE * shifts.width) * PetscPowRealInt(shifts.width, 2 * k);
    const PetscBool is_own = (PetscBool)(shifts.has_own && !k);
    const Band      band   = {1 / centre, {k ? centre / shifts.width : SEEN_SIZE, centre * shifts.width}, doubt, found.damping};

    PetscCall(ShiftedSetUp(need->shifted, op, is_own ? need->shift : op->scale / centre, spectrum->gershgorin.norm,
                           shifts.steps + (is_own ? need->steps : 0), spectrum->work.vector[0]));
    PetscCall(SearchBand(spectrum, op, need, &band, PetscMin(PetscMax((PetscInt)(3 * shifts.steps), FEWEST_STEPS), MostSteps(op, need)),
                         &found, analysis));
  }
  PetscCall(ColumnsFree(&spectrum->work));
  PetscCallMPI(MPI_Bcast(&found, sizeof(found), MPI_BYTE, 0, PetscObjectComm(op->owner)));
  if (!analysis->is_unfinished) spectrum->fast = found;
  analysis->has_news = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
