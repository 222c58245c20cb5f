/*
   The Krylov space of B itself. The error is the integral of exp((1 - s)B) w psi(s), so the integral of |psi|, weighted by the
   growth, bounds it. The phase of alpha joins H after the recurrence.
*/
#include "krylov.h"
#include "mat/vectors.h"

/* Measured on skew problems: restarts of length m let updates grow to about exp(0.8 frequency/m). */
#define UPDATE_GROWTH 0.8
/* A window spans |B| up to this times m^2, which takes some 60 cycles, and ends after MAX_CYCLES. */
#define STIFFNESS_PER_WINDOW 100
#define MAX_CYCLES           400
/* The distance from the foci of the spectrum's ellipse to its ends, which is a quarter of the Peclet number of the distance travelled. */
#define STRONG_CONVECTION 15

/* A restart costs few steps once its length is a fifth of sqrt|B|, and a short basis stays in cache. Growth magnifies what a restart
   loses. */
static PetscInt DefaultRestartLength(const Method *method, PetscReal rate)
{
  const Operator *op   = method->op;
  const Box       box  = BoxInFrame(SpectrumLikelyBox(method->spectrum), 1);
  const PetscReal norm = SpectrumLikelyNorm(method->spectrum), frequency = RangeMagnitude(box.imaginary);
  const PetscReal length = PetscMax(6 + 0.2 * PetscSqrtReal(norm) + PetscMax(rate, 0), frequency > norm / 2 ? frequency / 10 : 0);

  if (!isfinite(norm) || op->entries_per_row > CHEAP_ROW || op->size <= 10 * POLYNOMIAL_NCV) return PetscMin(POLYNOMIAL_NCV, op->size);
  return (PetscInt)PetscClipInterval(length, SHORTEST_NCV, POLYNOMIAL_NCV);
}

/* Beyond sqrt|B|, a longer basis saves no steps. */
static PetscInt ChooseRestartLength(const Method *method, const Budget *budget)
{
  const PetscReal useful = PetscMax(PetscSqrtReal(SpectrumLikelyNorm(method->spectrum)), POLYNOMIAL_NCV);

  if (budget->ncv_is_limit) return (PetscInt)PetscMin(useful, (PetscReal)budget->ncv);
  return budget->ncv ? budget->ncv : DefaultRestartLength(method, budget->growth.rate);
}

static PetscInt RestartLength(const Krylov *krylov)
{
  return ChooseRestartLength(&krylov->method, krylov->budget);
}

/* Strong convection skews a short recurrence so much that it takes two or three times the steps. That matters where products may be dear. */
static PetscBool WantsFullArnoldi(const Method *method)
{
  const Segment foci = BoxFoci(SpectrumLikelyBox(method->spectrum));

  return (PetscBool)(!method->op->watch.has_entries && method->spectrum->ritz.steps &&
                     foci.radius * (cosh(foci.spread) - 1) > STRONG_CONVECTION);
}

/* Collective. Products are rounded by the size of their terms. A basis does not show that if the terms cancel alike in every row, as for
   a uniform state. The norm of B bounds it, and a product with the data under random signs measures it. Overwrites two columns. */
static PetscErrorCode SizeUpProducts(Krylov *krylov)
{
  const PetscReal known = SpectrumProductNorm(krylov->method.spectrum);
  Operator       *op    = krylov->method.op;
  Vec             data = StateOrSource(krylov->window->state, krylov->window->source), trial = op->slab.vector[0], image;
  PetscReal       before, after;

  PetscFunctionBegin;
  if (ROUNDING_HEADROOM * PETSC_MACHINE_EPSILON * known < krylov->budget->solve_tolerance) krylov->adjustments.norm = known;
  if (krylov->adjustments.norm > 0 || !data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsGet(&op->slab, 1, &image));
  PetscCall(VectorFillPseudoRandom(trial, 0));
  PetscCall(VecPointwiseMult(trial, trial, data));
  PetscCall(MetricNorm(&op->metric, trial, &before));
  PetscCall(OperatorApply(op, trial, NULL, image));
  PetscCall(MetricNorm(&op->metric, image, &after));
  if (isfinite(op->scale * after / before)) krylov->adjustments.norm = op->scale * after / before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Krylov *krylov)
{
  const Budget   *budget                     = krylov->budget;
  const Source   *source                     = krylov->window->source;
  Operator       *op                         = krylov->method.op;
  PetscReal       response[MAX_SOURCE_TERMS] = {0};
  const PetscBool full =
    (PetscBool)(krylov->settings->full_arnoldi || budget->rule == MFNRES_STOP_STAGNATION || WantsFullArnoldi(&krylov->method));

  PetscFunctionBegin;
  PetscCall(KrylovSetUpBasis(krylov, full ? RECURRENCE_FULL : op->hermitian ? RECURRENCE_LANCZOS : RECURRENCE_SHORT));
  if (krylov->adjustments.norm == 0) PetscCall(SizeUpProducts(krylov));
  if (source->terms == 1) PetscCall(KrylovStartFromResidual(krylov));
  else {
    PetscCall(OperatorSourceNorms(op, source, response));
    PetscCall(KrylovStartFromState(krylov, response));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(Krylov *krylov, Outcome *outcome)
{
  (void)outcome;
  return ArnoldiExtend(&krylov->arnoldi, krylov->method.op, &krylov->iteration.augmentation);
}

static PetscErrorCode Project(Krylov *krylov, Projection *projection, PetscBool *failed)
{
  const PetscInt    m      = krylov->arnoldi.steps;
  const PetscScalar factor = krylov->window->length * krylov->method.op->phase;

  PetscFunctionBegin;
  PetscCall(ProjectionResize(projection, m));
  DenseCopy(factor, ArnoldiHessenberg(&krylov->arnoldi), projection->H);
  projection->input[0]      = 1;
  projection->initial[0]    = krylov->iteration.origin == ORIGIN_STATE;
  projection->output[m - 1] = factor * ArnoldiRemainder(&krylov->arnoldi);
  *failed                   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighResidual(Krylov *krylov, Check *check)
{
  const Growth   *growth = &krylov->budget->growth;
  const PetscReal norm   = PetscMax(check->norm, krylov->adjustments.norm);
  Estimate       *errors = &check->errors;

  PetscFunctionBegin;
  errors->truncation =
    growth->margin * (growth->guard > errors->rate ? PsiIntegralOfModulus(&krylov->trajectory.psi, growth->guard * krylov->window->length)
                                                   : errors->residual_integral);
  /* The small problem rounds the phase of an oscillation once more. */
  errors->rounding = KrylovRounding(krylov, check, norm + check->frequency, norm);
  errors->inner    = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualVectorNorm(Krylov *krylov, PetscReal *norm)
{
  (void)krylov;
  *norm = 1;
  return PETSC_SUCCESS;
}

static RitzValue ToSpectrum(const Krylov *krylov, RitzValue ritz)
{
  /* Those of a Hermitian matrix lie between eigenvalues, so any growth that they show is real. */
  const PetscBool is_interior = (PetscBool)(krylov->method.op->hermitian && !krylov->iteration.augmentation.size);

  return (RitzValue){krylov->method.op->phase * ritz.value, is_interior ? 0 : ritz.uncertainty};
}

static PetscReal StepCost(const Krylov *krylov)
{
  return OperatorProductsCost(krylov->method.op, 1) + ArnoldiShortStepCost(krylov->method.op);
}

/* The longest window that restarts are expected to cross soundly. */
static PetscReal SoundLength(const Krylov *krylov)
{
  const Window   *window = krylov->window;
  const Budget   *budget = krylov->budget;
  const Check    *check  = &krylov->iteration.check;
  const PetscReal m = (PetscReal)krylov->arnoldi.capacity, size = PetscMax(window->state_norm, krylov->iteration.augmentation.effect);
  const PetscReal allowed  = budget->tolerance / window->length * (size > 0 ? PetscMax(budget->promised_floor / size, 1) : 1);
  const PetscReal headroom = PetscLogReal(allowed / (2 * krylov->method.op->precision * check->norm));

  return PetscMin(m * PetscMax(headroom, 2) / (UPDATE_GROWTH * check->frequency), STIFFNESS_PER_WINDOW * m * m / check->norm);
}

static void Inspect(Krylov *krylov, Outcome *outcome)
{
  const Iteration *iteration = &krylov->iteration;

  if (iteration->cycles >= MAX_CYCLES) OutcomeSet(outcome, VERDICT_TOO_LONG, "it does not converge");
  if (iteration->cycles || !(SoundLength(krylov) < krylov->window->length)) return;
  OutcomeSet(outcome, VERDICT_TOO_LONG, "it is too long for this restart length");
  /* With room to spare, as the next basis will show a slightly different norm. */
  outcome->length = 0.9 * SoundLength(krylov);
}

/* Fitted to restarted runs on diffusion, convection and wave problems. */
static PetscErrorCode Forecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  const PetscReal m = (PetscReal)ChooseRestartLength(method, budget), norm = question->norm;
  const PetscReal near  = PetscSqrtReal(0.7 * BudgetGuardedDigits(budget) * norm) + 0.3 * BudgetGuardedDigits(budget);
  const PetscReal share = GrowthByRitzValues(method->spectrum).evidence ? OUTLIER_SHARE : 1;
  const PetscReal steps = share * near + norm / (2 * m) + 1.1 * question->frequency;

  PetscFunctionBegin;
  *cost = (Cost){0, OperatorProductsCost(method->op, steps) +
                      steps * (ArnoldiShortStepCost(method->op) +
                               (PetscReal)(question->source->terms + question->outputs - 1) * VectorUpdateCost(method->op)) +
                      2 * (1 + steps / m) * PropagatorCost(PetscMin(m, steps), PetscLog2Real(norm + 2))};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Method *method, PetscViewer viewer)
{
  static const char *const recurrences[] = {"Lanczos", "incomplete orthogonalization", "full Arnoldi"};

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  used: polynomial, %s, %s\n", recurrences[((Krylov *)method)->arnoldi.recurrence],
                                   method->op->slab.on_host ? "fused kernels" : "generic vector operations"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void KrylovCreatePolynomial(Krylov *krylov, Method common, const KrylovSettings *settings)
{
  static const BasisKind kind = {PETSC_TRUE,         RestartLength, Start,    Extend,         Project, WeighResidual,
                                 ResidualVectorNorm, ToSpectrum,    StepCost, PropagatorCost, Inspect};
  static const MethodOps ops  = {.name           = "polynomial",
                                 .advice         = "raise -mfn_ncv, or for a stiff problem use -mfn_krylovrichardson_basis sai, "
                                                    "with MFNResSAISetPreconditioningMatrix() if A is matrix-free",
                                 .is_polynomial  = PETSC_TRUE,
                                 .cost           = Forecast,
                                 .begin          = KrylovBegin,
                                 .longest_window = KrylovLongestWindow,
                                 .advance        = KrylovAdvance,
                                 .view           = View,
                                 .reset          = KrylovReset};

  *krylov            = (Krylov){.method = common, .kind = &kind, .settings = settings};
  krylov->method.ops = &ops;
}
