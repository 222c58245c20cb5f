/*
   A stage by restarted Krylov bases. In each cycle: extend the basis until the residuals are small enough or it is full, add the
   projected solutions to the result, and restart from the last vector. Between cycles the basis may change to shift-and-invert, or to
   another shift, and nothing that has been gained is lost.
*/
#include "stage.h"

enum {
  SHORT_LENGTH = 30, /* of a polynomial basis whose orthogonalization costs more than its products */
  SHIFT_LENGTH = 60,
  LONG_LENGTH  = 100,
  MOST_TURNS   = 3,
  FIRST_TRIAL  = 4, /* steps, before the norm of the result is looked at */
  FIRST_REVIEW = 16 /* cycles, before their pace is judged */
};

#define LOW_MEAN      0.05
#define BASIS_BYTES   1e9
#define HOPELESS_WORK 1e7 /* products */
/* An error that has grown by this diverges. */
#define SETBACK 1e3
/* Of the tolerance, for one inner solve */
#define INNER_SHARE 2e-3
/* Of the cost of shift-and-invert: what a first polynomial cycle may take. */
#define TRIAL_SHARE 0.25
/* The distance of a Ritz value from the cut, with its uncertainty, over its size: for a refusal, and for a suspicion. */
#define SURELY_ON_CUT 1e-8
#define NEARLY_ON_CUT 1e-3

typedef struct {
  Stage     *stage;
  Operator  *op;
  Arnoldi   *arnoldi;
  Systems   *systems;
  StepError *errors; /* of each step of the cycle */
  RitzValue *ritz;
  Dense      weights;
  PetscInt   cycles;
  PetscReal  tolerance; /* of the last inner solve */
  PetscReal  step_cost, spent;
  PetscReal  best, best_before; /* truncation errors: of all cycles, and of those before the last review */
  PetscBool  awaits_shift;      /* the cycle need only finish the systems above its own shift */
  PetscBool  minimizes;         /* the residual, at a restart */
  PetscInt   turns;             /* from one kind of restart to the other, so far */
  PetscBool  has_left_ritz;     /* a Ritz value has had a negative real part */
} Restarts;

/* One basis spans a small space whole. Eigenvalues far above the mean would come back again and again in a short recurrence. */
static PetscBool NeedsLongestBasis(const Stage *stage, PetscBool is_shifted)
{
  const Enclosure *enclosure = &stage->resolvent->enclosure;

  return (PetscBool)(stage->resolvent->op->size <= LONGEST_BASIS || (!is_shifted && enclosure->has_outliers && enclosure->mean < LOW_MEAN));
}

static PetscBool HasShortRecurrence(const Stage *stage)
{
  return (PetscBool)(stage->resolvent->enclosure.is_hermitian && stage->resolvent->op->entries_per_row <= CHEAP_ROW &&
                     !NeedsLongestBasis(stage, PETSC_FALSE));
}

static PetscInt RestartsLength(const Stage *stage, PetscBool is_shifted)
{
  const Operator *op     = stage->resolvent->op;
  const PetscReal most   = PetscMax(BASIS_BYTES / (sizeof(PetscScalar) * op->rows_per_rank), 10);
  PetscInt        length = HasShortRecurrence(stage) || op->entries_per_row > CHEAP_ROW ? LONG_LENGTH : SHORT_LENGTH;

  if (is_shifted) length = SHIFT_LENGTH;
  if (NeedsLongestBasis(stage, is_shifted)) length = LONGEST_BASIS;
  return PetscMin(stage->query->ncv ? stage->query->ncv : (PetscInt)PetscMin((PetscReal)length, most), op->size);
}

/* Truncation that is small beside the other errors is not worth lowering. */
static PetscReal AllowedTruncation(const Stage *stage)
{
  return PetscMax(TRUNCATION_SHARE * stage->tolerance * StageScale(stage),
                  SMALL_SHARE * fmin(stage->error.inner + stage->error.rounding, StageScale(stage)));
}

/* The error of all systems that are given up on the way. */
static PetscReal Negligible(const Stage *stage)
{
  return TRUNCATION_SHARE / 4 * stage->tolerance * StageScale(stage);
}

static PetscReal InnerTolerance(Restarts *run)
{
  const Stage     *stage     = run->stage;
  const Enclosure *enclosure = &stage->resolvent->enclosure;
  const PetscReal  likely    = PetscMax(PetscMin(run->systems->least, 0.01 / run->systems->gamma) / 4, enclosure->low);
  const PetscReal  wanted    = INNER_SHARE * stage->inner_tightening * stage->tolerance * StageScale(stage) /
                           SystemsSensitivity(run->systems, PetscMax(likely, NULL_LEVEL));

  run->tolerance = PetscClipInterval(stage->query->relaxes ? wanted : PetscMin(wanted, run->tolerance), PETSC_MACHINE_EPSILON, 1e-3);
  return run->tolerance;
}

static PetscErrorCode CheckInnerSolve(const Restarts *run, const InnerResult *result)
{
  PetscFunctionBegin;
  if (result->failure)
    PetscCall(ReportFailure(run->stage->report, MFN_DIVERGED_BREAKDOWN,
                            "an inner solve failed (%s); alpha*A may have an eigenvalue on the branch cut, or else change -mfn_sai_pc_type",
                            result->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. With K the new inverse, the right-hand sides become K (I + the old gamma B) v, which takes one solve and no product. */
static PetscErrorCode ChangeShift(Restarts *run, ShiftPlan plan)
{
  Resolvent      *resolvent = run->stage->resolvent;
  Operator       *op        = run->op;
  const PetscReal kept      = run->systems->gamma / plan.gamma;
  Vec             v = op->slab.vector[0], image = resolvent->work.vector[WORK_TRIAL], load = v;
  InnerResult     result;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(PetscInfo(op->owner, "Shift-and-invert with gamma = %g over the norm of the matrix\n", (double)plan.gamma));
  PetscCall(ShiftedSetUp(resolvent->shifted, op, plan.gamma * op->scale, 1, plan.steps, v));
  if (OperatorTakesLoads(op)) PetscCall(MassMultiply(op->mass, v, load = resolvent->work.vector[WORK_LOAD]));
  SystemsSetBasis(run->systems, plan.gamma, op->phase, 1, (StepError){0, 0});
  PetscCall(ShiftedSolve(resolvent->shifted, load, image, InnerTolerance(run) / PetscMax(kept, 1), &result));
  PetscCall(CheckInnerSolve(run, &result));
  PetscCall(VecAXPBY(v, 1 - kept, kept, image));
  PetscCall(ArnoldiNormalize(run->arnoldi, 0, &norm));
  SystemsSetBasis(run->systems, plan.gamma, op->phase, norm,
                  (StepError){PetscAbsReal(1 - kept) * result.residual,
                              PetscAbsReal(1 - kept) * result.uncertainty + PETSC_MACHINE_EPSILON * (kept + norm)});
  run->arnoldi->recurrence = RECURRENCE_FULL;
  run->arnoldi->capacity   = RestartsLength(run->stage, PETSC_TRUE);
  run->awaits_shift        = (PetscBool)(!plan.is_last && op->size > LONGEST_BASIS);
  resolvent->method        = "shift-and-invert";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Extend(Restarts *run, InnerResult *result)
{
  Resolvent *resolvent = run->stage->resolvent;
  Arnoldi   *arnoldi   = run->arnoldi;
  StepError *error     = &run->errors[arnoldi->steps];

  PetscFunctionBegin;
  *result = (InnerResult){0};
  if (run->systems->gamma > 0) {
    PetscCall(ArnoldiExtendShifted(arnoldi, resolvent->shifted, &(Augmentation){0}, resolvent->work.vector[WORK_LOAD], InnerTolerance(run),
                                   result));
    PetscCall(CheckInnerSolve(run, result));
    if (result->failure) PetscFunctionReturn(PETSC_SUCCESS);
    *error         = (StepError){result->residual,
                                 result->uncertainty + 2 * PETSC_MACHINE_EPSILON * ArnoldiRemainder(arnoldi) / PetscMax(arnoldi->novelty, DBL_MIN)};
    run->step_cost = ArnoldiShiftedStepCost(run->op, resolvent->shifted->inner.plan.solve_cost);
  } else {
    PetscCall(ArnoldiExtend(arnoldi, run->op, &(Augmentation){0}));
    *error = (StepError){0, run->op->precision};
  }
  run->spent += run->step_cost;
  PetscCall(StageCheckProducts(run->stage, arnoldi->novelty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Ritz value of a Hermitian matrix lies within its spectrum. Any other must have converged. */
static PetscErrorCode Diagnose(Restarts *run, RitzValue ritz)
{
  Stage          *stage     = run->stage;
  const PetscBool is_inside = (PetscBool)(stage->resolvent->enclosure.is_hermitian && run->systems->gamma == 0);
  const PetscReal left = -PetscRealPartComplex(ritz.value), doubt = is_inside ? 0 : ritz.uncertainty;
  const PetscReal distance = is_inside ? 0 : PetscAbsReal(PetscImaginaryPartComplex(ritz.value)) + doubt;

  PetscFunctionBegin;
  if (left > NULL_LEVEL && stage->has_cut) {
    run->has_left_ritz = PETSC_TRUE;
    if (distance < NEARLY_ON_CUT * left) stage->suspects_cut = PETSC_TRUE;
    if (distance < SURELY_ON_CUT * left) PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN, ON_THE_CUT CUT_ADVICE));
  }
  if (PetscAbsComplex(ritz.value) <= NULL_LEVEL && stage->needs_inverse) {
    stage->seems_singular = PETSC_TRUE;
    if (doubt <= NULL_LEVEL && stage->has_cut) PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN, SINGULAR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Measure(Restarts *run)
{
  const PetscInt steps = run->arnoldi->steps;
  PetscBool      failed;

  PetscFunctionBegin;
  PetscCall(ArnoldiRitzValues(run->arnoldi, PETSC_FALSE, run->ritz, &failed));
  for (PetscInt i = 0; failed && i < steps; i++) run->ritz[i] = (RitzValue){NAN, NAN};
  PetscCallMPI(MPI_Bcast(run->ritz, (int)(steps * sizeof(RitzValue)), MPI_BYTE, 0, PetscObjectComm(run->op->owner)));
  for (RitzValue *ritz = run->ritz; ritz < run->ritz + steps; ritz++) {
    if (run->systems->gamma > 0) *ritz = RitzValueOfShifted(*ritz, run->systems->gamma);
    ritz->value *= run->systems->gamma > 0 ? -1 : -run->op->phase;
    PetscCall(Diagnose(run, *ritz));
  }
  PetscCall(SystemsMeasure(run->systems, run->arnoldi, run->ritz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Finds the norm of the result as it would be now; and if the cycle is final, adds its part to the result. */
static PetscErrorCode Combine(Restarts *run, PetscBool is_final)
{
  Stage    *stage     = run->stage;
  const Vec targets[] = {is_final ? stage->result : stage->resolvent->work.vector[WORK_TRIAL], stage->resolvent->work.vector[WORK_CHECK]};

  PetscFunctionBegin;
  PetscCall(SystemsSolve(run->systems, run->arnoldi, is_final ? run->errors : NULL, run->weights));
  if (!is_final) PetscCall(VecCopy(stage->result, targets[0]));
  PetscCall(ColumnsCombine(&run->op->slab, 0,
                           DenseBlock(run->weights, 0, 0, run->arnoldi->steps, 1 + (is_final && stage->checks_quadrature)), PETSC_TRUE,
                           targets));
  PetscCall(VectorSafeNorm(targets[0], &stage->result_norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Changes the last column of H, and the last vector to make up for it, so that the residual of the least shift is minimal.
   Unlike Galerkin's, such restarts converge for every shift if B is accretive (Frommer and Glaessner, 1998). */
static PetscErrorCode MinimizeResidual(Restarts *run)
{
  Arnoldi        *arnoldi = run->arnoldi;
  const System   *least   = run->systems->system;
  const PetscInt  m       = arnoldi->steps;
  const PetscReal below   = ArnoldiRemainder(arnoldi);
  PetscScalar    *change = run->weights.entry, *weights = &At(run->weights, 0, 1);
  PetscReal       norm;

  PetscFunctionBegin;
  if (least->steps < m) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < m; i++) {
    change[i]  = below * below * PetscConj(least->c * least->last_row[i]);
    weights[i] = -change[i] / below;
    At(arnoldi->hessenberg, i, m - 1) += change[i];
  }
  PetscCall(ColumnsCombine(&run->op->slab, 0, DenseWrap(weights, m, 1), PETSC_TRUE, &run->op->slab.vector[m]));
  PetscCall(ArnoldiNormalize(arnoldi, m, &norm));
  At(arnoldi->hessenberg, m, m - 1) = below * norm;
  SystemsRevise(run->systems, arnoldi, change);
  run->stage->error.truncation = SystemsTruncation(run->systems);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsPowerOfTwo(PetscInt number)
{
  return (PetscBool) !(number & (number - 1));
}

/* Collective. The eigenvalues of a long polynomial run's later cycles tell nothing new, and may cost more than its products. */
static PetscErrorCode RunCycle(Restarts *run, PetscBool *is_done)
{
  Stage      *stage   = run->stage;
  Arnoldi    *arnoldi = run->arnoldi;
  PetscBool   is_full = PETSC_FALSE;
  InnerResult result;

  PetscFunctionBegin;
  run->cycles++;
  stage->report->ncv = arnoldi->capacity;
  while (!*is_done && !is_full) {
    PetscCall(Extend(run, &result));
    if (stage->report->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
    SystemsStep(run->systems, arnoldi);
    is_full  = (PetscBool)(arnoldi->steps == arnoldi->capacity || arnoldi->novelty <= INVARIANT ||
                          (run->awaits_shift && SystemsLastOpenRange(run->systems, Negligible(stage)).high * run->systems->gamma < 1));
    *is_done = (PetscBool)(SystemsTruncation(run->systems) <= AllowedTruncation(stage));
    if (*is_done || (is_full && (run->systems->gamma > 0 || run->has_left_ritz || IsPowerOfTwo(run->cycles))) ||
        (!run->systems->has_stopped && SystemsIsStopped(run->systems, run->systems->system)))
      PetscCall(Measure(run));
    if (!is_full && (*is_done || (run->cycles == 1 && arnoldi->steps >= FIRST_TRIAL && IsPowerOfTwo(arnoldi->steps))))
      PetscCall(Combine(run, PETSC_FALSE));
    stage->error.truncation = SystemsTruncation(run->systems);
    *is_done                = (PetscBool)(*is_done && stage->error.truncation <= AllowedTruncation(stage));
    PetscCall(StageNoteStep(stage, PetscAbsScalar(run->systems->system[0].rho), stage->error.truncation, &result));
  }
  if (!*is_done && run->minimizes && run->systems->gamma == 0 && arnoldi->novelty > INVARIANT) PetscCall(MinimizeResidual(run));
  PetscCall(Combine(run, PETSC_TRUE));
  SystemsSumDefects(run->systems, &stage->error.inner, &stage->error.rounding, &stage->amplification);
  *is_done = (PetscBool)(stage->error.truncation - run->systems->retired <= AllowedTruncation(stage) && (*is_done || is_full));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps still to take, if the error goes on falling as it has over so many. */
static PetscReal StepsAhead(const Stage *stage, PetscReal before, PetscReal now, PetscReal steps)
{
  return now < before ? steps * PetscLogReal(now / AllowedTruncation(stage)) / PetscLogReal(before / now) : INFINITY;
}

/* Collective. After a cycle that began with the truncation error `before`. */
static PetscErrorCode ChooseBasis(Restarts *run, PetscReal before, PetscInt steps)
{
  const Stage    *stage = run->stage;
  const PetscReal gamma = run->systems->gamma;
  const PetscReal cost  = run->step_cost * StepsAhead(stage, before, stage->error.truncation, (PetscReal)steps);
  Range           range = ShiftsLikelyRange(&stage->resolvent->enclosure);
  ShiftPlan       plan;

  PetscFunctionBegin;
  if (gamma == 0 && cost + run->spent < COST_LEAST_SHIFT_INVERT * OperatorMatMultCost(run->op)) PetscFunctionReturn(PETSC_SUCCESS);
  if (gamma > 0) {
    range      = SystemsLastOpenRange(run->systems, 0);
    range.low  = PetscClipInterval(range.low, PetscMax(run->systems->least / 4, NULL_LEVEL), 1);
    range.high = PetscClipInterval(range.high, range.low, 1);
  }
  PetscCall(ShiftsPlan(stage, range, &plan));
  if (plan.gamma != gamma && plan.cost < PetscMax(cost, gamma > 0 ? 0 : run->spent)) PetscCall(ChangeShift(run, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up if the pace over the latter half of the cycles is hopeless. Galerkin's restarts may diverge if eigenvalues lie near the
   imaginary axis, and minimal ones stagnate if B is far from normal, so each takes over from the other. */
static PetscErrorCode ReviewPace(Restarts *run)
{
  Stage          *stage    = run->stage;
  const PetscReal steps    = (PetscReal)run->cycles * (PetscReal)run->arnoldi->capacity / 2;
  const PetscBool may_turn = (PetscBool)(run->systems->gamma == 0 && !stage->resolvent->enclosure.is_hermitian);
  PetscBool       is_hopeless;

  PetscFunctionBegin;
  run->best = fmin(run->best, stage->error.truncation);
  if (may_turn && !run->minimizes && stage->error.truncation > SETBACK * run->best) {
    run->minimizes = PETSC_TRUE;
    run->turns++;
    run->best = run->best_before = stage->error.truncation;
  }
  if (!IsPowerOfTwo(run->cycles) && isfinite(stage->error.truncation)) PetscFunctionReturn(PETSC_SUCCESS);
  is_hopeless =
    (PetscBool)(run->cycles >= FIRST_REVIEW && run->spent > COST_TRIFLE &&
                run->step_cost * StepsAhead(stage, run->best_before, run->best, steps) > HOPELESS_WORK * OperatorMatMultCost(run->op));
  if (is_hopeless && may_turn && run->turns++ < MOST_TURNS) {
    run->minimizes = (PetscBool)!run->minimizes;
    run->best      = INFINITY;
    is_hopeless    = PETSC_FALSE;
  }
  run->best_before = fmin(run->best, stage->error.truncation);
  if (is_hopeless || !isfinite(stage->error.truncation))
    PetscCall(ReportFailure(stage->report, MFN_DIVERGED_ITS, "the restarts make too little progress; %s",
                            run->has_left_ritz ? "alpha*A may have eigenvalues on or around the branch cut, the negative real axis: check "
                                                 "its sign, or raise -mfn_ncv"
                            : run->systems->gamma > 0 ? "A may be singular, or else raise -mfn_ncv"
                                                      : "A is singular or ill-conditioned: allow shift-and-invert, for a shell with "
                                                        "MFNResSAISetPreconditioningMatrix(), or raise -mfn_ncv"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Start(Stage *stage, Restarts *run)
{
  Resolvent     *resolvent = stage->resolvent;
  Operator      *op        = resolvent->op;
  const PetscInt length = RestartsLength(stage, PETSC_FALSE), most = PetscMax(length, RestartsLength(stage, PETSC_TRUE));
  ShiftPlan      plan = {.cost = INFINITY};
  Vec            first;
  char          *storage;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&resolvent->scratch, most * (2 * sizeof(PetscScalar) + sizeof(RitzValue) + sizeof(StepError)), &storage));
  *run         = (Restarts){stage, op, &resolvent->arnoldi, &resolvent->systems, .tolerance = 1, .best = INFINITY, .best_before = INFINITY};
  run->weights = DenseWrap((PetscScalar *)storage, most, 2);
  run->ritz    = (RitzValue *)(run->weights.entry + 2 * most);
  run->errors  = (StepError *)(run->ritz + most);
  run->arnoldi->columns    = &op->slab;
  run->arnoldi->recurrence = !HasShortRecurrence(stage) ? RECURRENCE_FULL : op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT;
  PetscCall(ArnoldiSetUp(run->arnoldi, op, most, 0));
  run->arnoldi->capacity = length;
  run->step_cost = OperatorProductsCost(op, 1) + (HasShortRecurrence(stage) ? ArnoldiShortStepCost(op) : ArnoldiShiftedStepCost(op, 0));
  PetscCall(ColumnsGet(&op->slab, 0, &first));
  PetscCall(VectorScaledCopy(1 / stage->start_norm, stage->start, first));
  if (stage->checks_quadrature) PetscCall(VecZeroEntries(resolvent->work.vector[WORK_CHECK]));
  PetscCall(SystemsStart(run->systems, &resolvent->quadrature, most, stage->start_norm));
  run->systems->enclosure       = &resolvent->enclosure;
  run->systems->origin          = resolvent->enclosure.is_hermitian ? stage->origin : INFINITY;
  run->systems->may_be_singular = (PetscBool)(isfinite(stage->origin) != 0);
  run->systems->is_bounded      = stage->is_bounded;
  run->systems->noise           = stage->noise * op->precision * (isfinite(stage->origin) ? stage->origin : stage->start_norm);
  SystemsSetBasis(run->systems, 0, op->phase, 1, (StepError){0, 0});
  stage->result_norm += QuadratureEvaluate(&resolvent->quadrature, 1, 1) * stage->start_norm;
  resolvent->method = "polynomial Krylov basis";
  if (!stage->query->may_use_polynomials || stage->inner_tightening < 1 || resolvent->shifted->gamma > 0 ||
      resolvent->enclosure.steps > length || op->mass)
    PetscCall(ShiftsPlan(stage, ShiftsLikelyRange(&resolvent->enclosure), &plan));
  if (isfinite(plan.cost) && (!stage->query->may_use_polynomials || stage->inner_tightening < 1 ||
                              (PetscReal)PetscMax(length, resolvent->enclosure.steps) * run->step_cost > TRIAL_SHARE * plan.cost))
    PetscCall(ChangeShift(run, plan));
  else PetscCall(OperatorForecast(op, (PetscReal)length, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short restarts never find the least eigenvalue z, but their pace shows it: m steps lower the residual by cosh(2 m sqrt(z)). */
static void HeedPace(const Restarts *run)
{
  Stage          *stage   = run->stage;
  Systems        *systems = run->systems;
  const PetscReal fall    = PetscPowReal(stage->start_norm / PetscAbsScalar(systems->system[0].rho), 1 / (PetscReal)run->cycles);

  if (systems->gamma > 0 || run->cycles < 3 || !(fall > 1)) return;
  systems->least =
    PetscMax(PetscMin(systems->least, PetscSqr(acosh(fall) / (PetscReal)(2 * run->arnoldi->capacity))), systems->enclosure->low);
  SystemsSumDefects(systems, &stage->error.inner, &stage->error.rounding, &stage->amplification);
}

/* Collective. */
PetscErrorCode RestartsRun(Stage *stage)
{
  Restarts  run;
  PetscBool is_done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Start(stage, &run));
  while (!is_done && stage->report->reason >= 0) {
    const PetscReal before = SystemsTruncation(run.systems);
    const PetscInt  first  = stage->report->count[MFNRES_COUNT_STEPS];

    stage->error.truncation = INFINITY;
    PetscCall(RunCycle(&run, &is_done));
    PetscCall(StageNoteCycle(stage, is_done));
    if (!is_done) PetscCall(ReviewPace(&run));
    if (is_done || stage->report->reason < 0) break;
    SystemsRestart(run.systems, Negligible(stage));
    run.awaits_shift = PETSC_FALSE;
    PetscCall(ArnoldiRestart(run.arnoldi));
    PetscCall(ChooseBasis(&run, before, stage->report->count[MFNRES_COUNT_STEPS] - first));
    if (run.systems->gamma == 0) PetscCall(OperatorForecast(run.op, (PetscReal)run.cycles * (PetscReal)run.arnoldi->capacity, 0));
  }
  HeedPace(&run);
  if (stage->checks_quadrature) PetscCall(VectorSafeNorm(stage->resolvent->work.vector[WORK_CHECK], &stage->error.quadrature));
  PetscFunctionReturn(PETSC_SUCCESS);
}
