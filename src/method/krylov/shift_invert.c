/*
   The Krylov space of S^-1, S = I - gamma B. With its Hessenberg matrix T and remainder h,

       B V = V (I - T^-1)/gamma + (h/gamma) S v e_m^T T^-1,      S V e_1 = V T^-1 e_1 - h S v e_m^T T^-1 e_1.

   The second relation lets a restart go on from v itself: S v is rough, and would magnify every inner error.
   With a mass matrix, S^-1 v = (M - gamma alpha A)^-1 M v.
*/
#include "krylov.h"

/* On one rank, beyond which the basis restarts sooner. */
#define BASIS_BYTES 1e9
/* A set-up is kept while its gamma is within this factor of the default. */
#define GAMMA_SLACK 4
/* Each run that samples rounding starts with a gamma smaller by this share. One rounding may dominate the error, which then takes few
   values; the runs draw from the same few unless their bases differ in the leading digits. With a source they do so anyway, as
   its augmentation is scaled by the window's length. */
#define GAMMA_STAGGER 0.1
/* One gamma serves output times up to this ratio. */
#define MAX_OUTPUT_RATIO 256
/* gamma times the growth rate stays below this, clear of the pole of S^-1. */
#define MAX_GAMMA_RATE 0.5
/* After a failed solve: no simple fraction, so as not to land on another eigenvalue. */
#define GAMMA_REDUCTION     0.31
#define MIN_GAMMA_REDUCTION 0.05
/* B times the state is rounded by eps |B| |state|, which must stay this far below the tolerance for a start from the residual.
   That start also multiplies inner errors by the size of the residual relative to the state. */
#define RESIDUAL_MARGIN    20
#define MAX_RESIDUAL_RATIO 100
/* A source this many times the state needs no care in scaling; of a larger one, the effect is measured to this tolerance. */
#define HARMLESS_SOURCE_RATIO 100
#define RESPONSE_TOLERANCE    1e-3
/* Of the allowance, for the error that one inner solve lets through. */
#define INNER_SHARE             0.02
#define LOOSEST_INNER_TOLERANCE 0.02
/* A basis vector's weight in the solution is about this many times the error before it joined. */
#define WEIGHT_PER_ERROR 2
#define RITZ_NOISE       (16 * PETSC_MACHINE_EPSILON)
/* The error must fall by this factor in this many steps. */
#define PROGRESS 4
#define PATIENCE 40
/* For forecasts: the steps for each factor e of accuracy, those that an undamped oscillation takes, and the fewest products that a set-up and its solves cost. */
#define DIFFUSION_STEPS  1.5
#define STEPS_PER_RADIAN 6
#define CHEAPEST_SOLVE   500
/* The norm over the frequency, above which B is more than an oscillation. */
#define DAMPING_LEAD 1.2
/* In products, for one inner iteration: with multigrid, and without its preconditioner. */
#define MULTIGRID_ITERATION_COST 30
#define KRYLOV_ITERATION_COST    10

static PetscInt RestartLength(const Krylov *krylov)
{
  const Operator *op     = krylov->method.op;
  const PetscReal length = PetscClipInterval(BASIS_BYTES / (sizeof(PetscScalar) * op->rows_per_rank), POLYNOMIAL_NCV, SAI_NCV);

  /* Its checks cost the cube of the length, and a stall shows only at the end of a cycle. */
  if (krylov->budget->ncv_is_limit) return PetscMin(krylov->budget->ncv, 2 * SAI_NCV);
  return krylov->budget->ncv ? krylov->budget->ncv : PetscMin((PetscInt)length, op->size);
}

static PetscErrorCode SetUpShift(Krylov *krylov)
{
  const Window   *window  = krylov->window;
  Operator       *op      = krylov->method.op;
  Shifted        *shifted = krylov->shifted;
  const PetscReal first   = PetscMin(window->start / window->length + window->times[window->first_judged], 1);
  const PetscInt  run     = window->start == 0 && !window->source->terms && shifted->only_gamma == 0 ? krylov->budget->sampled_run : 0;
  PetscReal gamma = krylov->lessons.gamma_reduction * krylov->settings->gamma_share * PetscSqrtReal(first) * window->length * op->scale;
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  if (current && !run && !krylov->lessons.shift_is_unfit && shifted->gamma <= GAMMA_SLACK * gamma &&
      gamma <= GAMMA_SLACK * shifted->gamma && shifted->gamma * krylov->budget->growth.rate <= MAX_GAMMA_RATE * op->scale)
    gamma = shifted->gamma;
  if (krylov->settings->gamma > 0) gamma = krylov->settings->gamma;
  if (run) gamma *= 1 - GAMMA_STAGGER * (PetscReal)(run - 1);
  krylov->lessons.shift_is_unfit = PETSC_FALSE;
  krylov->gamma                  = gamma / op->scale;
  PetscCall(ShiftedSetUp(shifted, op, gamma, krylov->method.spectrum->survey.norm, op->slab.vector[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stiff modes answer a source with far less than its norm. A failed solve is left for the first step to meet. */
static PetscErrorCode MeasureResponses(Krylov *krylov, PetscReal response[])
{
  const Window *window = krylov->window;
  const Source *source = window->source;
  Vec           unit = krylov->method.op->slab.vector[0], image = krylov->work.vector[0];
  PetscReal     size = window->state_norm, monomial = 1; /* the size of the solution, by the terms measured so far */

  PetscFunctionBegin;
  PetscCall(OperatorSourceNorms(krylov->method.op, source, response));
  for (PetscInt k = 0; k < source->terms; k++) {
    const PetscReal gain = window->length * PetscAbsScalar(source->weight[k]) * monomial / (PetscReal)(k + 1);
    InnerResult     result;
    PetscReal       fraction;

    monomial *= window->end / (PetscReal)(k + 1);
    if (!(gain * response[k] > HARMLESS_SOURCE_RATIO * size)) continue;
    PetscCall(VectorScaledCopy(1 / response[k], source->vector[k], unit));
    PetscCall(ShiftedSolve(krylov->shifted, unit, image, RESPONSE_TOLERANCE, &result));
    if (result.failure) break;
    PetscCall(MetricNorm(window->metric, image, &fraction));
    response[k] *= fraction + result.residual;
    if (gain * response[k] > HARMLESS_SOURCE_RATIO * size) size = gain * response[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While growth is being measured, the state is the random vector of the probe. It is searched once, as this method takes over. */
static PetscErrorCode FindGrowth(Krylov *krylov)
{
  const Window *window = krylov->window;
  PetscReal     rate;

  PetscFunctionBegin;
  if (krylov->budget->growth.standing || !window->state || window->end < 1 || (window->start > 0 && krylov->lessons.has_sought_growth))
    PetscFunctionReturn(PETSC_SUCCESS);
  krylov->lessons.has_sought_growth = PETSC_TRUE;
  PetscCall(LadderFindGrowth(krylov->method.spectrum, krylov->method.op, krylov->shifted, window->state, RestartLength(krylov), &rate));
  krylov->attempt.rate = PetscMax(krylov->attempt.rate, PetscMin(rate, GrowthRateLimit(krylov->method.spectrum)));
  PetscCall(KrylovSetUpBasis(krylov, RECURRENCE_FULL));
  PetscCall(SetUpShift(krylov));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Krylov *krylov)
{
  const Window   *window                     = krylov->window;
  const Operator *op                         = krylov->method.op;
  const PetscReal noise                      = RESIDUAL_MARGIN * PETSC_MACHINE_EPSILON * krylov->method.spectrum->survey.norm;
  PetscReal       response[MAX_SOURCE_TERMS] = {0};

  PetscFunctionBegin;
  PetscCall(ShiftedHeedUser(krylov->shifted, op, krylov->settings->gamma));
  PetscCall(SpectrumFindOscillations(krylov->method.spectrum, krylov->method.op, krylov->shifted,
                                     krylov->budget->may_scout ? RestartLength(krylov) : 0));
  PetscCall(KrylovSetUpBasis(krylov, RECURRENCE_FULL));
  PetscCall(ColumnsSetUp(&krylov->work, op->like, 1));
  PetscCall(SetUpShift(krylov));
  PetscCall(FindGrowth(krylov));
  if (krylov->settings->start_from_residual && window->source->terms <= 1 && !op->mass && !krylov->budget->relative_to_solution &&
      noise * window->length < BudgetAllowance(krylov->budget, 1)) {
    PetscCall(KrylovStartFromResidual(krylov));
    if (krylov->attempt.amplitude * window->length <= MAX_RESIDUAL_RATIO * window->state_norm) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MeasureResponses(krylov, response));
  PetscCall(KrylovStartFromState(krylov, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the next step, relative to its unit right-hand side. Relaxation lets it rise as the outer error falls. */
static PetscReal InnerTolerance(const Krylov *krylov)
{
  const Attempt  *attempt = &krylov->attempt;
  const PetscReal length = krylov->window->length, size = attempt->amplitude * (attempt->from_residual ? length : 1);
  const PetscReal allowance = BudgetAllowance(krylov->budget, KrylovScale(krylov, &attempt->check));
  PetscReal       weight    = size * PetscMax(length / krylov->gamma, 1) * PetscExpReal(attempt->rate * length);

  /* The errors of a factorization are alike in every run that samples rounding, unless refinement takes them out. */
  if (krylov->budget->sampled_run && krylov->shifted->inner.plan.direct) return 0;
  if (krylov->settings->relax) weight = PetscMin(weight, WEIGHT_PER_ERROR * attempt->check.errors.truncation);
  return PetscClipInterval(krylov->lessons.inner_tightening * INNER_SHARE * allowance / weight, PETSC_MACHINE_EPSILON,
                           LOOSEST_INNER_TOLERANCE);
}

/* A smaller default gamma moves the pole off an eigenvalue, and makes any iterative solver's task easier. */
static void RecoverFromInnerFailure(Krylov *krylov, const char failure[], Outcome *outcome)
{
  const Inner *inner   = &krylov->shifted->inner;
  Lessons     *lessons = &krylov->lessons;

  if (krylov->settings->gamma == 0 && (inner->plan.direct || !InnerIsUsers(inner)) && lessons->gamma_reduction > 3 * MIN_GAMMA_REDUCTION) {
    lessons->gamma_reduction *= GAMMA_REDUCTION;
    lessons->shift_is_unfit = PETSC_TRUE;
    OutcomeSet(outcome, VERDICT_AGAIN, "the inner solve failed with the default shift");
    return;
  }
  (void)snprintf(krylov->failure, sizeof(krylov->failure),
                 "the inner solve with I - gamma*A failed (%s); change gamma with -mfn_sai_gamma, or the solver with "
                 "-mfn_sai_ksp_type and -mfn_sai_pc_type",
                 failure);
  /* A solver that the user has chosen must not fail unnoticed. */
  OutcomeSet(outcome, InnerIsUsers(inner) ? VERDICT_FAILED : VERDICT_UNFIT, krylov->failure);
}

static PetscErrorCode Extend(Krylov *krylov, Outcome *outcome)
{
  const Operator     *op           = krylov->method.op;
  const Augmentation *augmentation = &krylov->attempt.augmentation;
  Arnoldi            *arnoldi      = &krylov->arnoldi;
  const PetscInt      j            = arnoldi->steps;
  Vec                 load         = op->slab.vector[j], image;
  SourceValue         forcing;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(arnoldi->columns, j + 1, &image));
  if (augmentation->size || OperatorTakesLoads(op)) {
    load = krylov->work.vector[0];
    PetscCall(OperatorTakesLoads(op) ? MassMultiply(op->mass, op->slab.vector[j], load) : VecCopy(op->slab.vector[j], load));
    AugmentationSolveShifted(augmentation, krylov->gamma, ArnoldiAugmented(arnoldi, j), ArnoldiAugmented(arnoldi, j + 1));
    forcing = AugmentationSource(augmentation, krylov->gamma, ArnoldiAugmented(arnoldi, j + 1));
    PetscCall(SourceValueAdd(&forcing, load));
  }
  PetscCall(ShiftedSolve(krylov->shifted, load, image, InnerTolerance(krylov), &krylov->inner[j]));
  if (krylov->inner[j].failure) RecoverFromInnerFailure(krylov, krylov->inner[j].failure, outcome);
  else PetscCall(ArnoldiOrthogonalize(arnoldi, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An eigenvalue of T at rounding level stands for a mode that has died out; its sign must not turn that into growth. */
static void SettleNoise(Dense schur)
{
  const PetscReal noise = RITZ_NOISE * DenseNormOne(schur);

  for (PetscInt i = 0; i < schur.rows; i++)
    if (PetscAbsScalar(At(schur, i, i)) < noise) At(schur, i, i) = noise;
}

/* In Schur coordinates, since the rounding in a full T^-1 of a stiff problem would swamp the slow modes. */
static PetscErrorCode Project(Krylov *krylov, Projection *projection, PetscBool *failed)
{
  const PetscInt  m     = krylov->arnoldi.steps;
  const PetscReal gamma = krylov->gamma / krylov->window->length;
  PetscScalar    *first, *last;

  PetscFunctionBegin;
  PetscCall(ProjectionResize(projection, m));
  PetscCall(BufferReserve(&krylov->rotation_storage, m * (m + 2), &first));
  last             = first + m;
  krylov->rotation = DenseWrap(last + m, m, m);
  DenseCopy(1, ArnoldiHessenberg(&krylov->arnoldi), projection->H);
  PetscCall(DenseSchur(projection->H, krylov->rotation, &krylov->arnoldi.lapack, failed));
  SettleNoise(projection->H);
  if (!*failed) PetscCall(DenseInvert(projection->H, &krylov->arnoldi.lapack, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < m; i++) {
    first[i] = PetscConj(At(krylov->rotation, 0, i));
    last[i]  = ArnoldiRemainder(&krylov->arnoldi) / gamma * At(krylov->rotation, m - 1, i);
  }
  DenseApply("T", projection->H, last, 0, projection->output);
  if (krylov->attempt.origin == ORIGIN_RESTART) {
    DenseApply("N", projection->H, first, 0, projection->input);
    for (PetscInt i = 0; i < m; i++) projection->feedthrough -= gamma * projection->output[i] * first[i];
  } else PetscCall(PetscArraycpy(krylov->attempt.origin == ORIGIN_STATE ? projection->initial : projection->input, first, m));
  DenseShift(projection->H, -1);
  DenseCopy(-1 / gamma, projection->H, projection->H);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighResidual(Krylov *krylov, Check *check)
{
  Estimate       *errors = &check->errors;
  const PetscReal rate   = errors->rate * krylov->window->length;

  PetscFunctionBegin;
  PetscCall(SpectralTruncation(krylov, rate, &errors->truncation));
  PetscCall(SpectralInnerError(krylov, rate, &errors->inner, &errors->rounding));
  errors->is_inner_cut_short = (PetscBool)!krylov->shifted->inner.plan.direct;
  errors->rounding += KrylovRounding(krylov, check, 1 / krylov->gamma, krylov->method.spectrum->survey.norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualVectorNorm(Krylov *krylov, PetscReal *norm)
{
  Operator         *op = krylov->method.op;
  const SourceValue forcing =
    AugmentationSource(&krylov->attempt.augmentation, -krylov->gamma, ArnoldiAugmented(&krylov->arnoldi, krylov->arnoldi.steps));
  Vec last = op->slab.vector[krylov->arnoldi.steps], work = krylov->work.vector[0];

  PetscFunctionBegin;
  if (op->mass && op->transposed) {
    PetscCall(OperatorApply(op, last, NULL, work));
    PetscCall(VecAYPX(work, -krylov->gamma * op->alpha, last));
  } else PetscCall(ShiftedMultiply(krylov->shifted, last, work));
  PetscCall(SourceValueAdd(&forcing, work));
  PetscCall(OperatorLoadNorm(op, work, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RitzValue ToSpectrum(const Krylov *krylov, RitzValue ritz)
{
  return RitzValueOfShifted(ritz, krylov->gamma);
}

static PetscReal PlannedStepCost(const Operator *op, const Plan *plan)
{
  return plan->solve_cost * OperatorMatMultCost(op) + (PetscDefined(USE_COMPLEX) ? 25 : 10) * op->rows_per_rank;
}

/* An iterative solver may do far worse than planned. */
static PetscReal StepCost(const Krylov *krylov)
{
  const Plan     *plan  = &krylov->shifted->inner.plan;
  const PetscReal price = plan->direct ? plan->solve_cost + KRYLOV_ITERATION_COST : MULTIGRID_ITERATION_COST;
  PetscReal       later = 0; /* iterations after the first, for each step */

  for (PetscInt j = 0; j < krylov->arnoldi.steps; j++)
    later += (PetscReal)(krylov->inner[j].iterations - 1) / (PetscReal)krylov->arnoldi.steps;
  return PetscMax(PlannedStepCost(krylov->method.op, plan), later * price * OperatorMatMultCost(krylov->method.op));
}

static PetscReal CheckCost(PetscReal size, PetscReal levels)
{
  return PropagatorCost(size, levels) + (PetscDefined(USE_COMPLEX) ? 3 : 1) * (1e5 + 10 * size * size * size);
}

static void Inspect(Krylov *krylov, Outcome *outcome)
{
  Attempt        *attempt = &krylov->attempt;
  const Estimate *errors  = &attempt->check.errors;

  if (PROGRESS * errors->truncation < attempt->record) {
    attempt->record      = errors->truncation;
    attempt->record_step = attempt->schedule.steps;
  }
  if (krylov->settings->gamma == 0 && krylov->gamma * errors->rate > MAX_GAMMA_RATE) {
    krylov->lessons.shift_is_unfit = PETSC_TRUE;
    outcome->length                = PetscMin(krylov->window->length, 4 / errors->rate);
    OutcomeSet(outcome, VERDICT_TOO_LONG, "the solution grows too fast for this shift");
  } else if (attempt->schedule.steps - attempt->record_step >= PATIENCE) OutcomeSet(outcome, VERDICT_TOO_LONG, "it does not converge");
}

static PetscErrorCode Reach(Method *method, const Budget *budget, PetscReal next_output, PetscReal *length)
{
  PetscFunctionBegin;
  *length = MAX_OUTPUT_RATIO * next_output;
  if (((Krylov *)method)->settings->gamma == 0) *length = PetscMin(*length, 4 / budget->growth.rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Transport costs steps by its Peclet number, frequency^2/damping; a wave by its frequency. */
static PetscErrorCode Forecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  const PetscReal product = OperatorMatMultCost(method->op), frequency = question->frequency;
  const PetscReal per_radian = PetscMin(0.5 * frequency / PetscMax(question->norm - frequency, DBL_MIN), STEPS_PER_RADIAN);
  const PetscReal digits     = BudgetDigits(budget);
  PetscReal       steps      = DIFFUSION_STEPS * digits + frequency * per_radian, step;
  PetscBool       is_possible;
  Plan            plan;

  PetscFunctionBegin;
  *cost = NO_CHANCE;
  if (question->to_beat < CHEAPEST_SOLVE * product) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedPlan(((Krylov *)method)->shifted, method->op, &plan, &is_possible));
  if (!is_possible) PetscFunctionReturn(PETSC_SUCCESS);
  step = PlannedStepCost(method->op, &plan) + CheckCost(20, PetscLog2Real(question->norm + 2)) / 4;
  if (steps * step < question->to_beat) {
    PetscCall(SpectrumFindOscillations(method->spectrum, method->op, ((Krylov *)method)->shifted, 0));
    steps = PetscMax(steps, STEPS_PER_RADIAN * SpectrumLastingFrequency(method->spectrum, method->op, 1, digits));
  }
  /* Where damping leads, the frequencies may come from uneven cells alone, or from modes that the state lacks. */
  *cost = (Cost){plan.setup_cost * product, steps * step, question->norm > DAMPING_LEAD * frequency ? DIFFUSION_STEPS * digits * step : 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(
    PetscViewerASCIIPrintf(viewer, "  used: shift-and-invert, started from %s\n", ((Krylov *)method)->attempt.from_residual ? "A b" : "b"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void KrylovCreateShiftInvert(Krylov *krylov, Method common, const KrylovSettings *settings, Shifted *shifted)
{
  static const BasisKind kind = {PETSC_FALSE,        RestartLength, Start,    Extend,    Project, WeighResidual,
                                 ResidualVectorNorm, ToSpectrum,    StepCost, CheckCost, Inspect};
  static const MethodOps ops  = {.name   = "shift-and-invert",
                                 .advice = "raise -mfn_ncv, or if the problem oscillates use the polynomial basis of krylovrichardson",
                                 .has_noisy_estimate = PETSC_TRUE,
                                 .cost               = Forecast,
                                 .begin              = KrylovBegin,
                                 .reach              = Reach,
                                 .advance            = KrylovAdvance,
                                 .view               = View,
                                 .reset              = KrylovReset};

  *krylov            = (Krylov){.method = common, .kind = &kind, .settings = settings, .shifted = shifted};
  krylov->method.ops = &ops;
}
