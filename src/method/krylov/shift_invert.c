/*
   The Krylov space of S^-1, S = I - gamma B. With its Hessenberg matrix T and remainder h,

       B V = V (I - T^-1)/gamma + (h/gamma) S v e_m^T T^-1,      S V e_1 = V T^-1 e_1 - h S v e_m^T T^-1 e_1.

   The second relation lets a restart go on from v itself: S v is rough, and would magnify every inner error.
   With a mass matrix, S^-1 v = (M - gamma alpha A)^-1 M v.
*/
#include "krylov.h"

/* A set-up is kept while its gamma is within this factor of the default; or its root, if a new one costs less than the steps it saves. */
#define GAMMA_SLACK 4
/* Each perturbed run starts with a gamma smaller by this share. One rounding may dominate the error, which then takes few
   values; the runs draw from the same few unless their bases differ in the leading digits. With a source they do so anyway, as
   its augmentation is scaled by the window's length. */
#define GAMMA_STAGGER 0.1
/* One gamma serves output times up to this ratio. */
#define MAX_OUTPUT_RATIO 256
/* gamma times the growth rate stays below this, clear of the pole of S^-1. */
#define MAX_GAMMA_RATE 0.5
/* After a failed solve, at most twice: no simple fraction, so as not to land on another eigenvalue. */
#define GAMMA_REDUCTION 0.31
/* A first vector multiplies inner errors by its size relative to the state. Up to this ratio, that may be the residual, or hold a source
   as it is. Of a larger source, the effect is measured to this tolerance. */
#define HARMLESS_RATIO     100
#define RESPONSE_TOLERANCE 1e-3
/* A basis vector's weight in the solution is about this many times the error before it joined. */
#define WEIGHT_PER_ERROR 2
/* By how much the errors of iterative solves may exceed that rule. They then take about a fifth of the allowance. */
#define ITERATIVE_SLACK 6
/* The error must fall by this factor in this many steps. */
#define PROGRESS 4
#define PATIENCE 40

static PetscInt ChooseRestartLength(const Operator *op, const Budget *budget)
{
  const PetscReal length = PetscClipInterval(BASIS_BYTES / (sizeof(PetscScalar) * op->rows_per_rank), POLYNOMIAL_NCV, SAI_NCV);

  /* Its checks cost the cube of the length, and a stall shows only at the end of a cycle. */
  if (budget->ncv_is_limit) return PetscMin(budget->ncv, 2 * SAI_NCV);
  return budget->ncv ? budget->ncv : PetscMin((PetscInt)length, op->size);
}

static PetscInt RestartLength(const Krylov *krylov)
{
  return ChooseRestartLength(krylov->method.op, krylov->budget);
}

/* In the units of alpha, for a window whose first output comes at this share of it. */
static PetscReal DefaultShift(const Krylov *krylov, PetscReal length, PetscReal first)
{
  return krylov->adjustments.gamma_reduction * krylov->settings->gamma_share * PetscSqrtReal(first) * length * krylov->method.op->scale;
}

/* On one set-up. While growth is unknown, it serves the probe and the solve. */
static PetscReal ExpectedSteps(const Budget *budget)
{
  return DIFFUSION_STEPS * (BudgetDigits(budget) + (budget->growth.evidence ? 0 : USUAL_DIGITS));
}

static PetscErrorCode SetUpShift(Krylov *krylov)
{
  const Window   *window  = krylov->window;
  Operator       *op      = krylov->method.op;
  Shifted        *shifted = krylov->shifted;
  const PetscReal first   = PetscMin(window->start / window->length + window->times[window->first_judged], 1);
  const PetscInt  run     = window->start == 0 && !window->source->terms && shifted->only_gamma == 0 ? krylov->budget->perturbed_run : 0;
  const Plan     *plan    = &shifted->inner.plan;
  PetscReal       gamma   = DefaultShift(krylov, window->length, first), slack;
  PetscBool       current;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  slack =
    !plan->direct && plan->setup_cost < ExpectedSteps(krylov->budget) / 2 * plan->solve_cost ? PetscSqrtReal(GAMMA_SLACK) : GAMMA_SLACK;
  if (current && !run && !krylov->adjustments.shift_is_unfit && shifted->gamma <= slack * gamma && gamma <= slack * shifted->gamma &&
      shifted->gamma * krylov->budget->growth.rate <= MAX_GAMMA_RATE * op->scale)
    gamma = shifted->gamma;
  if (krylov->settings->gamma > 0) gamma = krylov->settings->gamma;
  if (run) gamma *= 1 - GAMMA_STAGGER * (PetscReal)(run - 1);
  krylov->adjustments.shift_is_unfit = PETSC_FALSE;
  krylov->gamma                      = gamma / op->scale;
  PetscCall(ShiftedSetUp(shifted, op, gamma, krylov->method.spectrum->gershgorin.norm, ExpectedSteps(krylov->budget), op->slab.vector[0]));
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
    if (!(gain * response[k] > HARMLESS_RATIO * size)) continue;
    PetscCall(VectorScaledCopy(1 / response[k], source->vector[k], unit));
    PetscCall(ShiftedSolve(krylov->shifted, unit, image, RESPONSE_TOLERANCE, &result));
    if (result.failure) break;
    PetscCall(MetricNorm(window->metric, image, &fraction));
    response[k] *= fraction + result.residual;
    if (gain * response[k] > HARMLESS_RATIO * size) size = gain * response[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Krylov *krylov)
{
  const Window   *window                     = krylov->window;
  const Operator *op                         = krylov->method.op;
  const PetscReal noise                      = ROUNDING_HEADROOM * PETSC_MACHINE_EPSILON * krylov->method.spectrum->gershgorin.norm;
  PetscReal       response[MAX_SOURCE_TERMS] = {0};

  PetscFunctionBegin;
  SpectrumOscillations(krylov->method.spectrum, op, &krylov->iteration.oscillations);
  PetscCall(KrylovSetUpBasis(krylov, RECURRENCE_FULL));
  PetscCall(ColumnsSetUp(&krylov->work, op->like, 1));
  PetscCall(SetUpShift(krylov));
  if (krylov->settings->start_from_residual && window->source->terms <= 1 && !op->mass && !krylov->budget->is_strict &&
      noise * window->length < BudgetAllowance(krylov->budget, 1)) {
    PetscCall(KrylovStartFromResidual(krylov));
    if (krylov->iteration.amplitude * window->length <= HARMLESS_RATIO * window->state_norm) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MeasureResponses(krylov, response));
  PetscCall(KrylovStartFromState(krylov, response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the next step, relative to its unit right-hand side. Relaxation lets it rise as the outer error falls. */
static PetscReal InnerTolerance(const Krylov *krylov)
{
  const Iteration *iteration = &krylov->iteration;
  const PetscReal  length = krylov->window->length, size = iteration->amplitude * (iteration->from_residual ? length : 1);
  const PetscBool  is_eased = (PetscBool)(krylov->settings->relax && !krylov->shifted->inner.plan.direct && !krylov->budget->perturbed_run);
  const PetscReal  decay    = is_eased ? PetscSqrtReal(USUAL_DECAY) : USUAL_DECAY;
  const PetscReal  guess    = iteration->from_residual || iteration->cycles || iteration->schedule.last_check
                                ? 1
                                : decay * PetscExpReal(PetscMin(iteration->rate, 0) * length);
  const PetscReal  allowance = BudgetAim(krylov->budget, guess * KrylovScale(krylov, &iteration->check));
  PetscReal        weight    = size * PetscMax(length / krylov->gamma, 1) * PetscExpReal(iteration->rate * length);

  /* The errors of a factorization are alike in every perturbed run, unless refinement takes them out. */
  if (krylov->budget->perturbed_run && krylov->shifted->inner.plan.direct) return 0;
  if (krylov->settings->relax) weight = PetscMin(weight, WEIGHT_PER_ERROR * iteration->check.errors.truncation);
  if (is_eased) weight /= ITERATIVE_SLACK;
  return PetscClipInterval(krylov->adjustments.inner_tightening * SMALL_SHARE * allowance / weight, PETSC_MACHINE_EPSILON, SMALL_SHARE);
}

/* A smaller default gamma moves the pole off an eigenvalue, and makes any iterative solver's task easier. */
static void RecoverFromInnerFailure(Krylov *krylov, const char failure[], Outcome *outcome)
{
  const Inner *inner       = &krylov->shifted->inner;
  Adjustments *adjustments = &krylov->adjustments;

  if (krylov->settings->gamma == 0 && (inner->plan.direct || !InnerIsUsers(inner)) && adjustments->gamma_reduction >= GAMMA_REDUCTION) {
    adjustments->gamma_reduction *= GAMMA_REDUCTION;
    adjustments->shift_is_unfit = PETSC_TRUE;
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
  InnerResult *result = &krylov->inner[krylov->arnoldi.steps];

  PetscFunctionBegin;
  PetscCall(ArnoldiExtendShifted(&krylov->arnoldi, krylov->shifted, &krylov->iteration.augmentation, krylov->work.vector[0],
                                 InnerTolerance(krylov), result));
  if (result->failure) RecoverFromInnerFailure(krylov, result->failure, outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An eigenvalue of T at rounding level stands for a mode that has died out; its sign must not turn that into growth. */
static void SettleNoise(Dense schur)
{
  const PetscReal noise = ROUNDING_LEVEL * DenseNormOne(schur);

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
  if (krylov->iteration.origin == ORIGIN_RESTART) {
    DenseApply("N", projection->H, first, 0, projection->input);
    for (PetscInt i = 0; i < m; i++) projection->feedthrough -= gamma * projection->output[i] * first[i];
  } else PetscCall(PetscArraycpy(krylov->iteration.origin == ORIGIN_STATE ? projection->initial : projection->input, first, m));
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
  errors->rounding += KrylovRounding(krylov, check, 1 / krylov->gamma, krylov->method.spectrum->gershgorin.norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualVectorNorm(Krylov *krylov, PetscReal *norm)
{
  Operator         *op = krylov->method.op;
  const SourceValue forcing =
    AugmentationSource(&krylov->iteration.augmentation, -krylov->gamma, ArnoldiAugmented(&krylov->arnoldi, krylov->arnoldi.steps));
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

static PetscReal StepCost(const Krylov *krylov)
{
  return ArnoldiShiftedStepCost(krylov->method.op, krylov->inner[krylov->arnoldi.steps - 1].cost);
}

static PetscReal CheckCost(PetscReal size, PetscReal levels)
{
  return PropagatorCost(size, levels) + CostOfSpectralCheck(size);
}

static void Inspect(Krylov *krylov, Outcome *outcome)
{
  Iteration      *iteration = &krylov->iteration;
  const Estimate *errors    = &iteration->check.errors;

  if (PROGRESS * errors->truncation < iteration->record) {
    iteration->record      = errors->truncation;
    iteration->record_step = iteration->schedule.steps;
  }
  if (krylov->settings->gamma == 0 && krylov->gamma * errors->rate > MAX_GAMMA_RATE) {
    krylov->adjustments.shift_is_unfit = PETSC_TRUE;
    outcome->length                    = PetscMin(krylov->window->length, 4 / errors->rate);
    OutcomeSet(outcome, VERDICT_TOO_LONG, "the solution grows too fast for this shift");
  } else if (iteration->schedule.steps - iteration->record_step >= PATIENCE) OutcomeSet(outcome, VERDICT_TOO_LONG, "it does not converge");
}

static PetscReal LongestWindow(const Method *method, const Budget *budget, PetscReal next_output)
{
  const PetscReal length = PetscMin(MAX_OUTPUT_RATIO * next_output, KrylovLongestWindow(method, budget, next_output));

  return ((const Krylov *)method)->settings->gamma == 0 && budget->growth.rate > 0 ? PetscMin(length, 4 / budget->growth.rate) : length;
}

static PetscErrorCode Needs(Method *method, const Budget *budget, PetscReal first_output, Need *need)
{
  const Krylov   *krylov = (Krylov *)method;
  const PetscReal length = PetscMin(MAX_OUTPUT_RATIO * first_output, 1);

  PetscFunctionBegin;
  PetscCall(ShiftedHeedUser(krylov->shifted, method->op, krylov->settings->gamma));
  need->shifted = krylov->shifted;
  need->shift   = krylov->settings->gamma > 0 ? krylov->settings->gamma : DefaultShift(krylov, length, first_output / length);
  need->steps   = ExpectedSteps(budget);
  need->vectors = ChooseRestartLength(method->op, budget);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wave costs steps by its frequency, and transport by its Peclet number. */
static PetscReal StepsForMode(PetscReal frequency, PetscReal damping)
{
  return frequency > 0 ? frequency * PetscMin(STEPS_PER_RADIAN, frequency / (4 * damping)) : 0;
}

/* Frequencies in doubt count only if the entries show them to be transport: uneven cells suggest some that are not there, and a rotation
   may belong to a few modes. Those that a search has found count if they were too many for it to tell apart. */
static PetscReal StepsForOscillations(const Method *method, const Question *question, PetscReal damping)
{
  const Spectrum   *spectrum = method->spectrum;
  const Gershgorin *bounds   = &spectrum->approximate;
  const PetscBool   is_transport =
    (PetscBool)(spectrum->fast.damping == 0 && BoxGrowth(bounds->box) < damping && bounds->range.rotation < damping);
  PetscReal steps = 0;
  Envelope  found;

  if (is_transport || PetscImaginaryPartComplex(SpectrumDoubt(spectrum, method->op, damping)) == 0)
    steps = StepsForMode(
      PetscMin(PetscMin(GershgorinFrequency(bounds, damping), TransportFrequency(&spectrum->transport, method->op->scale, damping)),
               question->frequency),
      damping);
  if (question->norm < 1.2 * question->frequency && spectrum->fast.damping == 0) steps = STEPS_PER_RADIAN * question->frequency;
  SpectrumOscillations(spectrum, method->op, &found);
  for (const PetscComplex *point = found.value[0]; point < found.value[0] + ENVELOPE_BINS; point++) {
    const PetscReal own_damping = PetscAbsReal(PetscRealPartComplex(*point)) * method->op->scale;

    if (own_damping <= damping) steps = PetscMax(steps, StepsForMode(PetscImaginaryPartComplex(*point) * method->op->scale, own_damping));
  }
  return spectrum->fast.damping > 0 && !spectrum->fast.is_crowded ? PetscMin(steps, SAI_NCV) : steps;
}

static PetscErrorCode Forecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  const Operator *op   = method->op;
  Need            need = {.damping = BudgetDamping(budget, question->first_output)};
  PetscBool       is_set_up;
  Plan            plan;

  PetscFunctionBegin;
  *cost = NO_CHANCE;
  PetscCall(ShiftedIsCurrent(((Krylov *)method)->shifted, op, &is_set_up));
  if (question->to_beat < COST_LEAST_SHIFT_INVERT * OperatorMatMultCost(op) || !ShiftedHasPreconditioner(((Krylov *)method)->shifted, op))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Needs(method, budget, question->first_output, &need));
  PetscCall(ShiftedPlan(need.shifted, op, NeedDemand(method->spectrum, op, &need), &plan));
  cost->setup = (is_set_up ? 0 : plan.setup_cost * OperatorMatMultCost(op)) + SearchCost(method->spectrum, op, &need, &plan);
  cost->run   = (DIFFUSION_STEPS * BudgetDigits(budget) + StepsForOscillations(method, question, BudgetDigits(budget))) *
              (ArnoldiShiftedStepCost(op, plan.solve_cost) + CheckCost(RITZ_STEPS, PetscLog2Real(question->norm + 2)) / 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  used: shift-and-invert, started from %s\n",
                                   ((Krylov *)method)->iteration.from_residual ? "A b" : "b"));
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
                                 .needs              = Needs,
                                 .longest_window     = LongestWindow,
                                 .advance            = KrylovAdvance,
                                 .view               = View,
                                 .reset              = KrylovReset};

  *krylov            = (Krylov){.method = common, .kind = &kind, .settings = settings, .shifted = shifted};
  krylov->method.ops = &ops;
}
