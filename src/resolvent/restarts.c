/*
   A stage by restarted Krylov bases. Between cycles the basis may change to shift-and-invert, or to another shift, and nothing that has
   been gained is lost.
*/
#include "cycle.h"

enum {
  SHORT_LENGTH = 30, /* of a polynomial basis whose orthogonalization costs more than its products */
  SHIFT_LENGTH = 60,
  LONG_LENGTH  = 100,
  MOST_TURNS   = 3,
  FIRST_REVIEW = 16 /* cycles, before their pace is judged */
};

#define LOW_MEAN      0.05 /* of the eigenvalues, over the norm */
#define HOPELESS_WORK 1e7  /* products */
/* An error that has grown by this diverges. */
#define SETBACK 1e3
/* Of the cost of shift-and-invert: what a first polynomial cycle may take. */
#define TRIAL_SHARE 0.25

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

/* The steps still to take, if the error goes on falling as it has over so many. */
static PetscReal StepsAhead(const Stage *stage, PetscReal before, PetscReal now, PetscReal steps)
{
  return now < before ? steps * PetscLogReal(now / StageAllowedTruncation(stage)) / PetscLogReal(before / now) : INFINITY;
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
  if (plan.gamma != gamma && plan.cost < PetscMax(cost, gamma > 0 ? 0 : run->spent)) PetscCall(CycleChangeShift(run, plan));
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
  *run = (Restarts){stage, op, &resolvent->arnoldi, &resolvent->systems, .tolerance = 1, .best = INFINITY, .best_before = INFINITY};
  run->shifted_length      = RestartsLength(stage, PETSC_TRUE);
  run->weights             = DenseWrap((PetscScalar *)storage, most, 2);
  run->ritz                = (RitzValue *)(run->weights.entry + 2 * most);
  run->errors              = (StepError *)(run->ritz + most);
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
    PetscCall(CycleChangeShift(run, plan));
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
    PetscCall(CycleRun(&run, &is_done));
    PetscCall(StageNoteCycle(stage, is_done));
    if (!is_done) PetscCall(ReviewPace(&run));
    if (is_done || stage->report->reason < 0) break;
    SystemsRestart(run.systems, StageNegligible(stage));
    run.awaits_shift = PETSC_FALSE;
    PetscCall(ArnoldiRestart(run.arnoldi));
    PetscCall(ChooseBasis(&run, before, stage->report->count[MFNRES_COUNT_STEPS] - first));
    if (run.systems->gamma == 0) PetscCall(OperatorForecast(run.op, (PetscReal)run.cycles * (PetscReal)run.arnoldi->capacity, 0));
  }
  HeedPace(&run);
  if (stage->checks_quadrature) PetscCall(VectorSafeNorm(stage->resolvent->work.vector[WORK_CHECK], &stage->error.quadrature));
  PetscFunctionReturn(PETSC_SUCCESS);
}
