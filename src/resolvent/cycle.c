/* Extends the basis until the residuals are small enough or it is full, and adds the projected solutions to the result. */
#include "cycle.h"

enum {
  FIRST_TRIAL = 4 /* steps, before the norm of the result is looked at */
};

/* Of the tolerance, for one inner solve */
#define INNER_SHARE 2e-3
/* The distance of a Ritz value from the cut, with its uncertainty, over its size: for a refusal, and for a suspicion. */
#define SURELY_ON_CUT 1e-8
#define NEARLY_ON_CUT 1e-3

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
PetscErrorCode CycleChangeShift(Restarts *run, ShiftPlan plan)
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
  run->arnoldi->capacity   = run->shifted_length;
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

/* Collective. What the Ritz values show may change the truncation error. */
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
  run->stage->error.truncation = SystemsTruncation(run->systems);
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

/* Collective. The eigenvalues of a long polynomial run's later cycles tell nothing new, and may cost more than its products. */
PetscErrorCode CycleRun(Restarts *run, PetscBool *is_done)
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
    is_full                 = (PetscBool)(arnoldi->steps == arnoldi->capacity || arnoldi->novelty <= INVARIANT ||
                          (run->awaits_shift && SystemsLastOpenRange(run->systems, StageNegligible(stage)).high * run->systems->gamma < 1));
    stage->error.truncation = SystemsTruncation(run->systems);
    *is_done                = (PetscBool)(stage->error.truncation <= StageAllowedTruncation(stage));
    if (*is_done || (is_full && (run->systems->gamma > 0 || run->has_left_ritz || IsPowerOfTwo(run->cycles))) ||
        (!run->systems->has_stopped && SystemsIsStopped(run->systems, run->systems->system)))
      PetscCall(Measure(run));
    if (!is_full && (*is_done || (run->cycles == 1 && arnoldi->steps >= FIRST_TRIAL && IsPowerOfTwo(arnoldi->steps))))
      PetscCall(Combine(run, PETSC_FALSE));
    *is_done = (PetscBool)(*is_done && stage->error.truncation <= StageAllowedTruncation(stage));
    PetscCall(StageNoteStep(stage, PetscAbsScalar(run->systems->system[0].rho), stage->error.truncation, &result));
  }
  if (!*is_done && run->minimizes && run->systems->gamma == 0 && arnoldi->novelty > INVARIANT) PetscCall(MinimizeResidual(run));
  PetscCall(Combine(run, PETSC_TRUE));
  SystemsSumDefects(run->systems, &stage->error.inner, &stage->error.rounding, &stage->amplification);
  *is_done = (PetscBool)(stage->error.truncation - run->systems->retired <= StageAllowedTruncation(stage) && (*is_done || is_full));
  PetscFunctionReturn(PETSC_SUCCESS);
}
