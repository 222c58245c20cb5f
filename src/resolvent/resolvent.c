/*
   With B scaled to the norm 1, and a the fractional part of the exponent p:

       p > 0, or the logarithm    whole powers by products, then f(1) v + g(B)(B - I) v, with g the divided difference of f at 1
       the same, B maybe singular  B^(a - 1) (B v), as the product removes the null space
       p < 0                      equal stages, each with an exponent from -1 on

   An attempt whose error is too large is followed by one with finer nodes or tighter tolerances, while that helps.
*/
#include "stage.h"

enum {
  MOST_ATTEMPTS     = 8,
  MOST_TIGHTENINGS  = 3,
  LONG_SERIES_TERMS = 1000, /* for which a search for a better lower end may pay */
  STREAM            = 93
};

/* Of the nodes. The rule errs by exp(-2 pi d/spacing) at an eigenvalue whose angle from the cut is d. */
#define HERMITIAN_SPACING 0.5
#define USUAL_SPACING     0.25
#define FINEST_SPACING    3e-3
/* If B may be singular, the least node keeps rounding errors in the null space from growing. */
#define LEAST_NODE          (1e-3 * PETSC_MACHINE_EPSILON)
#define LEAST_NODE_FOR_NULL (4 * PETSC_MACHINE_EPSILON)
/* Of the tolerance, for a stage whose error later ones amplify */
#define EARLY_STAGE_SHARE 1e-2
/* Of the rounding errors of a product, in multiples of the precision; and the factor by which that is raised if they prove larger */
#define USUAL_NOISE       2
#define NOISE_FACTOR      8
#define MOST_SERIES_TERMS 1e7

typedef struct {
  Stage       stage;
  PetscReal   spacing; /* 0 for the usual one */
  PetscReal   tightening;
  PetscInt    tightenings;
  PetscBool   uses_series;
  PetscBool   seems_regular; /* an earlier attempt has met no eigenvalue near zero */
  long double factor;        /* from the stage's result to x; long, as only the whole product need be in range */
  StageError  error;         /* of that result, from all stages so far */
} Attempt;

static PetscBool IsWholePower(const Query *query)
{
  return (PetscBool)(!query->is_logarithm && query->exponent == PetscFloorReal(query->exponent));
}

static StageError ErrorScaled(StageError error, PetscReal factor)
{
  return (StageError){factor * error.truncation, factor * error.inner, factor * error.rounding, factor * error.quadrature};
}

/* Collective. The unit vector along the result becomes the start. One that is exactly zero has no error. */
static PetscErrorCode TakeResult(Attempt *attempt, Vec result, PetscReal norm)
{
  const PetscReal inverse = norm >= DBL_MIN ? 1 / norm : 0;

  PetscFunctionBegin;
  PetscCall(VectorScaledCopy(inverse, result, attempt->stage.start));
  attempt->factor *= inverse > 0 ? norm : 1;
  attempt->error            = ErrorScaled(attempt->error, inverse);
  attempt->stage.start_norm = inverse > 0;
  attempt->stage.origin     = inverse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rounding errors lie along other modes than a smooth vector, and grow faster, so a random vector goes along. */
static PetscErrorCode Multiply(Attempt *attempt, PetscInt count)
{
  Stage    *stage = &attempt->stage;
  Operator *op    = stage->resolvent->op;
  Vec       noise = stage->resolvent->work.vector[WORK_CHECK], spare = stage->resolvent->work.vector[WORK_TRIAL];
  PetscReal norm;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count && stage->report->reason >= 0; k++) {
    if (k) {
      PetscCall(OperatorApply(op, noise, NULL, spare));
      PetscCall(VectorFillRandomUnit(noise, STREAM + k % 2));
      PetscCall(VecAXPBY(noise, op->scale * stage->origin, op->precision, spare));
      PetscCall(VectorSafeNorm(noise, &attempt->error.rounding));
    } else if (count > 1) {
      PetscCall(VectorFillRandomUnit(noise, STREAM));
      PetscCall(VecScale(noise, op->precision));
    }
    PetscCall(OperatorApply(op, stage->start, NULL, spare));
    if (!k) attempt->error.rounding = op->precision;
    PetscCall(VecScale(spare, -op->alpha));
    PetscCall(VectorSafeNorm(spare, &norm));
    PetscCall(StageCheckProducts(stage, norm));
    PetscCall(TakeResult(attempt, spare, norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The result becomes `value` v, and the start (B - I) v. */
static PetscErrorCode Anchor(Attempt *attempt, PetscReal value)
{
  Stage    *stage = &attempt->stage;
  Operator *op    = stage->resolvent->op;
  Vec       image = stage->resolvent->work.vector[WORK_TRIAL];

  PetscFunctionBegin;
  PetscCall(VectorScaledCopy(value, stage->start, stage->result));
  stage->result_norm = PetscAbsReal(value) * stage->start_norm;
  PetscCall(OperatorApply(op, stage->start, NULL, image));
  PetscCall(VecAXPBY(stage->start, -op->alpha, -1, image));
  PetscCall(VectorSafeNorm(stage->start, &stage->start_norm));
  PetscCall(StageCheckProducts(stage, stage->start_norm));
  attempt->error.rounding += stage->start_norm > 0 ? op->precision : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The result holds the part that needs no integral, and has its norm. */
static PetscErrorCode RunStage(Attempt *attempt, PetscReal exponent, PetscBool is_last)
{
  Stage           *stage     = &attempt->stage;
  const Query     *query     = stage->query;
  const Enclosure *enclosure = &stage->resolvent->enclosure;
  const PetscReal  usual     = enclosure->is_hermitian && enclosure->is_accretive ? HERMITIAN_SPACING : USUAL_SPACING;
  const PetscReal  inherited = exponent < 0 ? 0 : 1;
  StageError       error;

  PetscFunctionBegin;
  stage->error             = (StageError){0};
  stage->amplification     = 0;
  stage->tolerance         = query->tolerance * attempt->tightening * (is_last ? 1 : EARLY_STAGE_SHARE);
  stage->negligible        = is_last ? (PetscReal)(query->absolute_tolerance / query->tolerance / attempt->factor) : 0;
  stage->is_bounded        = (PetscBool)(exponent > 0);
  stage->checks_quadrature = (PetscBool)(stage->has_cut && !enclosure->is_accretive);
  PetscCall(QuadratureSetUp(&stage->resolvent->quadrature, (Rule){exponent, isfinite(stage->origin) ? LEAST_NODE_FOR_NULL : LEAST_NODE,
                                                                  attempt->spacing > 0 ? attempt->spacing : usual}));
  if (stage->start_norm >= DBL_MIN && stage->report->reason >= 0)
    PetscCall(attempt->uses_series ? ExpansionSum(stage) : RestartsRun(stage));
  /* Near zero, z^a changes by 1/a times what its slope says. */
  if (exponent > 0 && !attempt->uses_series && stage->resolvent->systems.least <= NULL_LEVEL)
    stage->error = ErrorScaled(stage->error, 2 / exponent);
  error          = ErrorScaled(attempt->error, inherited + stage->amplification);
  attempt->error = (StageError){error.truncation + stage->error.truncation, error.inner + stage->error.inner,
                                error.rounding + stage->error.rounding + 4 * PETSC_MACHINE_EPSILON * stage->result_norm,
                                error.quadrature + stage->error.quadrature};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `unit` is the norm of alpha A. Leaves the result without its factor. */
static PetscErrorCode RunAttempt(Attempt *attempt, long double unit)
{
  Stage          *stage = &attempt->stage;
  const Query    *query = stage->query;
  const PetscReal p = query->is_logarithm ? 0 : query->exponent, whole = PetscFloorReal(p);
  const PetscBool is_anchored =
    (PetscBool)(query->is_logarithm || (p > 0 && (stage->resolvent->enclosure.low > 0 || attempt->seems_regular)));
  const PetscInt stages = p < 0 ? (PetscInt)-whole : (PetscInt)stage->has_cut;

  PetscFunctionBegin;
  attempt->factor       = powl(unit, p);
  attempt->error        = (StageError){0};
  stage->has_left_range = PETSC_FALSE;
  PetscCall(TakeResult(attempt, query->b, query->b_norm));
  if (p > 0) PetscCall(Multiply(attempt, (PetscInt)whole + (stages && !is_anchored)));
  stage->result_norm = stage->start_norm;
  if (!stages) PetscCall(VecCopy(stage->start, stage->result));
  for (PetscInt k = 0; k < stages && stage->report->reason >= 0 && !stage->has_left_range; k++) {
    if (k) PetscCall(TakeResult(attempt, stage->result, stage->result_norm));
    if (p < 0 || is_anchored) stage->origin = INFINITY;
    stage->result_norm = 0;
    PetscCall(is_anchored ? Anchor(attempt, query->is_logarithm ? (PetscReal)logl(unit) : 1) : VecZeroEntries(stage->result));
    PetscCall(RunStage(attempt, p < 0 ? p / (PetscReal)stages : p - whole - !is_anchored, (PetscBool)(k == stages - 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Searches for the ends of the spectrum if the series may be the cheapest method, and decides whether it is. */
static PetscErrorCode ChooseSeries(Attempt *attempt)
{
  Stage          *stage     = &attempt->stage;
  const Query    *query     = stage->query;
  Operator       *op        = stage->resolvent->op;
  Enclosure      *enclosure = &stage->resolvent->enclosure;
  const PetscReal digits    = -PetscLogReal(query->tolerance);
  PetscReal       terms     = SeriesTerms(enclosure->low, enclosure->high, digits);
  ShiftPlan       shifts    = {.cost = INFINITY};

  PetscFunctionBegin;
  if (!query->may_use_series || !enclosure->is_hermitian || (op->size <= LONGEST_BASIS && terms > (PetscReal)op->size))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (terms > COST_LEAST_SHIFT_INVERT) PetscCall(ShiftsPlan(stage, ShiftsLikelyRange(enclosure), &shifts));
  shifts.cost = PetscMin(shifts.cost, OperatorRecurrenceCost(op, MOST_SERIES_TERMS));
  if (terms > LONG_SERIES_TERMS && query->may_search && !enclosure->steps) {
    const PetscInt before = op->products;

    PetscCall(TakeResult(attempt, query->b, query->b_norm));
    PetscCall(
      EnclosureSearch(enclosure, op, stage->start,
                      (SeriesForecast){digits, PetscMin(shifts.cost, OperatorRecurrenceCost(op, PetscMin(terms, MOST_SERIES_TERMS))) / 2}));
    stage->report->count[MFNRES_COUNT_ANALYSIS_PRODUCTS] += op->products - before;
    terms = SeriesTerms(enclosure->low, enclosure->high, digits);
  }
  if (enclosure->least < 0 && stage->has_cut) PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN, ON_THE_CUT CUT_ADVICE));
  if (enclosure->least == 0 && stage->has_cut && stage->needs_inverse)
    PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN, SINGULAR));
  attempt->uses_series =
    (PetscBool)(terms < MOST_SERIES_TERMS && OperatorRecurrenceCost(op, terms) < shifts.cost && !enclosure->has_outliers);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether another attempt may do better. `allowed` is the error that the last should have had. */
static PetscBool SeekRemedy(Attempt *attempt, PetscReal allowed, PetscReal *spacing)
{
  Stage           *stage = &attempt->stage;
  const StageError error = attempt->error;

  if (error.quadrature > PetscMax(allowed / 8, 2 * (error.truncation + error.inner + error.rounding))) {
    attempt->spacing = *spacing /= 4;
    return (PetscBool)(*spacing > FINEST_SPACING && !stage->suspects_cut);
  }
  if (attempt->uses_series && error.rounding > allowed / 2) {
    attempt->uses_series = PETSC_FALSE;
    return (PetscBool)(stage->query->may_use_shifts && ShiftedHasPreconditioner(stage->resolvent->shifted, stage->resolvent->op));
  }
  /* The inverse power amplifies the rounding errors of the product before it: do without that, or stop before the basis finds them. */
  if (isfinite(stage->origin) && stage->has_cut && error.rounding > allowed / 2) {
    attempt->seems_regular = (PetscBool)(stage->resolvent->systems.least > NULL_LEVEL);
    if (attempt->seems_regular) return PETSC_TRUE;
    stage->noise *= NOISE_FACTOR;
    stage->inner_tightening = PETSC_MACHINE_EPSILON;
    return (PetscBool)(stage->noise < NULL_LEVEL / PETSC_MACHINE_EPSILON);
  }
  allowed = PetscMax(allowed, error.rounding);
  if (error.inner > allowed / 4) stage->inner_tightening *= PetscMin(allowed / error.inner, 1) / 16;
  if (error.truncation + error.quadrature > allowed / 4)
    attempt->tightening *= PetscMin(allowed / (error.truncation + error.quadrature), 1) / 8;
  attempt->tightenings++;
  return (PetscBool)(error.inner + error.truncation + error.quadrature > allowed / 2 && attempt->tightenings <= MOST_TIGHTENINGS);
}

static PetscErrorCode ExplainMiss(const Attempt *attempt)
{
  const Stage     *stage  = &attempt->stage;
  const StageError error  = attempt->error;
  Report          *report = stage->report;

  PetscFunctionBegin;
  if (stage->seems_singular) PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, SINGULAR));
  if (stage->suspects_cut || error.quadrature > 2 * (error.truncation + error.inner + error.rounding))
    PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, ON_THE_CUT ", or very near it" CUT_ADVICE));
  PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN,
                          "rounding limits the accuracy to about %.1e, as A is ill-conditioned or the result is nearly zero; raise the "
                          "tolerance, or say what is negligible with -mfn_atol",
                          (double)report->estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode RunAttempts(Attempt *attempt, long double unit)
{
  Stage     *stage     = &attempt->stage;
  Enclosure *enclosure = &stage->resolvent->enclosure;
  Report    *report    = stage->report;
  PetscReal  spacing   = USUAL_SPACING;

  PetscFunctionBegin;
  for (int k = 0; k < MOST_ATTEMPTS && report->reason >= 0; k++) {
    const PetscReal   tolerance = stage->query->tolerance;
    const StageError *error     = &attempt->error;

    PetscCall(RunAttempt(attempt, unit));
    if (stage->has_left_range) {
      PetscCall(PetscInfo(stage->resolvent->op->owner, "An eigenvalue lies outside the interval of the series; a basis takes over\n"));
      enclosure->low       = 0;
      enclosure->is_proved = enclosure->is_accretive = attempt->uses_series = PETSC_FALSE;
      continue;
    }
    report->estimate = StageErrorSum(*error) == 0 ? 0 : StageErrorSum(*error) / StageScale(stage);
    PetscCall(PetscInfo(stage->resolvent->op->owner,
                        "Errors of %g by truncation, %g by inner solves, %g by rounding and %g by quadrature\n",
                        (double)(error->truncation / StageScale(stage)), (double)(error->inner / StageScale(stage)),
                        (double)(error->rounding / StageScale(stage)), (double)(error->quadrature / StageScale(stage))));
    if (report->reason < 0 || report->estimate <= tolerance) PetscFunctionReturn(PETSC_SUCCESS);
    if (!SeekRemedy(attempt, tolerance * StageScale(stage), &spacing)) break;
  }
  PetscCall(ExplainMiss(attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode ResolventSolve(Resolvent *resolvent, const Query *query, Report *report)
{
  Operator       *op      = resolvent->op;
  const PetscReal alpha   = op->scale;
  Attempt         attempt = {{resolvent, query, report, .result = query->x, .tolerance = query->tolerance, .noise = USUAL_NOISE,
                              .inner_tightening = 1, .has_cut = (PetscBool)!IsWholePower(query),
                              .needs_inverse = (PetscBool)(query->is_logarithm || query->exponent < 0)},
                             .tightening = 1};
  Vec             work;

  PetscFunctionBegin;
  *report           = (Report){.reason = MFN_CONVERGED_TOL, .estimate = INFINITY};
  resolvent->method = NULL;
  PetscCall(ColumnsSetUp(&resolvent->work, query->x, WORK_VECTORS));
  for (PetscInt k = 0; k < WORK_VECTORS; k++) PetscCall(ColumnsGet(&resolvent->work, k, &work));
  attempt.stage.start = resolvent->work.vector[WORK_START];
  if (op->mass) op->mass->tolerance = 4 * PETSC_MACHINE_EPSILON;
  PetscCall(StageCheckProducts(&attempt.stage, 0));
  if (report->reason > 0) PetscCall(EnclosureUpdate(&resolvent->enclosure, op, query->declared));
  PetscCall(StageCheckProducts(&attempt.stage, resolvent->enclosure.norm));
  if (report->reason > 0 && (attempt.stage.has_cut || attempt.stage.needs_inverse)) PetscCall(ChooseSeries(&attempt));
  if (report->reason < 0) PetscCall(VecZeroEntries(query->x));
  else PetscCall(RunAttempts(&attempt, (long double)alpha * resolvent->enclosure.norm));
  PetscCall(VecScale(query->x, query->beta * (PetscReal)attempt.factor));
  attempt.factor *= PetscAbsScalar(query->beta) * attempt.stage.result_norm;
  if (attempt.factor > DBL_MAX || (attempt.factor > 0 && attempt.factor < UNDERFLOW_LIMIT * 1e-10 && query->absolute_tolerance == 0))
    PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, "the result is out of the range of the numbers; scale A or b"));
  report->relative_estimate = report->estimate;
  report->is_bound =
    (PetscBool)(resolvent->enclosure.is_proved && !resolvent->shifted->inner.solves && query->exponent >= -1 && report->reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResolventView(const Resolvent *resolvent, PetscViewer viewer)
{
  const Enclosure *enclosure = &resolvent->enclosure;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s\n", resolvent->method ? resolvent->method : "products alone"));
  if (enclosure->low > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the spectrum has real parts from %.2e times the norm on, %s\n", (double)enclosure->low,
                                     enclosure->is_proved ? "by the entries or a declaration" : "by a search from a random vector"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  no positive lower end of the spectrum is known\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResolventReset(Resolvent *resolvent)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&resolvent->quadrature.storage));
  PetscCall(SystemsFree(&resolvent->systems));
  PetscCall(ArnoldiFree(&resolvent->arnoldi));
  PetscCall(ColumnsFree(&resolvent->work));
  PetscCall(BufferFree(&resolvent->scratch));
  resolvent->enclosure = (Enclosure){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
