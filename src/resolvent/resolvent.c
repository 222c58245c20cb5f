/* Chooses the method, and follows an attempt whose error is too large by one with finer nodes or tighter tolerances, while that helps. */
#include "attempt.h"

enum {
  MOST_ATTEMPTS     = 8,
  MOST_TIGHTENINGS  = 3,
  LONG_SERIES_TERMS = 1000 /* for which a search for a better lower end may pay */
};

#define FINEST_SPACING 3e-3
/* With a larger error on refined nodes, the cut is to blame, and not rounding. */
#define NEARLY_SOLVED 1e-6
/* Of the rounding errors of a product, in multiples of the precision; and the factor by which that is raised if they prove larger */
#define USUAL_NOISE       2
#define NOISE_FACTOR      8
#define MOST_SERIES_TERMS 1e7

/* Collective. Searches for the ends of the spectrum if the series may be the cheapest method, and decides whether it is. */
static PetscErrorCode ChooseSeries(PowerAttempt *attempt)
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

    PetscCall(VectorScaledCopy(1 / query->b_norm, query->b, stage->start));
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
static PetscBool SeekRemedy(PowerAttempt *attempt, PetscReal allowed)
{
  Stage           *stage = &attempt->stage;
  const StageError error = attempt->error;

  if (error.quadrature > PetscMax(allowed / 8, 2 * (error.truncation + error.inner + error.rounding))) {
    attempt->spacing = (attempt->spacing > 0 ? attempt->spacing : USUAL_SPACING) / 4;
    return (PetscBool)(attempt->spacing > FINEST_SPACING && !stage->suspects_cut);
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

static PetscErrorCode ExplainMiss(const PowerAttempt *attempt)
{
  const Stage     *stage  = &attempt->stage;
  const StageError error  = attempt->error;
  Report          *report = stage->report;

  PetscFunctionBegin;
  if (stage->seems_singular) PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, SINGULAR));
  if (stage->suspects_cut || (attempt->spacing > 0 && !(error.quadrature < error.rounding && report->estimate < NEARLY_SOLVED)))
    PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN, ON_THE_CUT ", or very near it" CUT_ADVICE));
  PetscCall(ReportFailure(report, MFN_DIVERGED_BREAKDOWN,
                          "rounding limits the accuracy to about %.1e, as A is ill-conditioned or the result is nearly zero; raise the "
                          "tolerance, or say what is negligible with -mfn_atol",
                          (double)report->estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode RunAttempts(PowerAttempt *attempt, long double unit)
{
  Stage     *stage     = &attempt->stage;
  Enclosure *enclosure = &stage->resolvent->enclosure;
  Report    *report    = stage->report;

  PetscFunctionBegin;
  for (int k = 0; k < MOST_ATTEMPTS && report->reason >= 0; k++) {
    const PetscReal   tolerance = stage->query->tolerance;
    const StageError *error     = &attempt->error;

    PetscCall(PowerAttemptRun(attempt, unit));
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
    if (report->reason == MFN_DIVERGED_BREAKDOWN) report->estimate = INFINITY;
    if (report->reason < 0 || report->estimate <= tolerance) PetscFunctionReturn(PETSC_SUCCESS);
    if (!SeekRemedy(attempt, tolerance * StageScale(stage))) break;
  }
  PetscCall(ExplainMiss(attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode ResolventSolve(Resolvent *resolvent, const Query *query, Report *report)
{
  Operator       *op      = resolvent->op;
  const PetscReal alpha   = op->scale;
  PowerAttempt    attempt = {{resolvent, query, report, .result = query->x, .tolerance = query->tolerance, .noise = USUAL_NOISE,
                              .inner_tightening = 1,
                              .has_cut          = (PetscBool)(query->is_logarithm || query->exponent != PetscFloorReal(query->exponent)),
                              .needs_inverse    = (PetscBool)(query->is_logarithm || query->exponent < 0)},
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
  if (attempt.factor > DBL_MAX || (attempt.factor > 0 && attempt.factor < DBL_MIN / query->tolerance && query->absolute_tolerance == 0))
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
