/* Solves the projected problem, and turns its psi into errors. */
#include "sys/events.h"
#include "krylov.h"

static Resolution ResolutionOf(const Krylov *krylov)
{
  const Window *window = krylov->window;
  const Budget *budget = krylov->budget;
  /* With no lower bound on the solution, psi is resolved to rounding level. */
  const PetscReal scale = PetscMax(budget->floor, USUAL_DECAY * budget->size);

  return (Resolution){.tolerance = SLIGHT_SHARE * BudgetAllowance(budget, scale) / krylov->iteration.amplitude,
                      .rate      = krylov->iteration.rate * window->length,
                      .gamma     = krylov->gamma / window->length,
                      .outputs   = window->count - window->first_judged,
                      .times     = window->times + window->first_judged};
}

/* The size of the cycle's update at the end of the window, without the augmentation, if the basis were orthonormal. */
static PetscErrorCode UpdateNorm(Krylov *krylov, PetscReal *norm)
{
  const PetscInt m = krylov->arnoldi.steps, augmented_size = krylov->iteration.augmentation.size;
  PetscScalar   *weights, augmentation[MAX_SOURCE_TERMS];
  PetscReal      in_augmentation;

  PetscFunctionBegin;
  *norm = DenseVectorNorm(m, krylov->trajectory.final);
  if (!augmented_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&krylov->samples, m, &weights));
  PetscCall(KrylovFinalWeights(krylov, weights));
  DenseApply("N", DenseBlock(krylov->arnoldi.augmented, 0, 0, augmented_size, m), weights, 0, augmentation);
  in_augmentation = DenseVectorNorm(augmented_size, augmentation);
  *norm           = PetscSqrtReal(PetscAbsReal((*norm - in_augmentation) * (*norm + in_augmentation)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a unit amplitude. Each update is rounded, and so is each step, which leaves a residual of eps spread |u(s)|. A start from
   the residual adds the rounding of B y, for |B| = norm. Also sets the baseline. */
PetscReal KrylovRounding(const Krylov *krylov, Check *check, PetscReal spread, PetscReal norm)
{
  const Trajectory *trajectory = &krylov->trajectory;
  const Iteration  *iteration  = &krylov->iteration;
  const PetscReal   length = krylov->window->length, rate = check->errors.rate * length, precision = krylov->method.op->precision;
  const PetscReal   state = krylov->window->state_norm / iteration->amplitude;
  PetscReal         sum =
    2 * DenseVectorNorm(krylov->arnoldi.steps, trajectory->final) + spread * length * PsiIntegralOfState(&trajectory->psi, rate);

  if (iteration->origin == ORIGIN_STATE) sum += 2 * PetscExpReal(rate);
  else sum += PsiIntegralOfModulus(&krylov->forcing, rate) + state;
  if (iteration->origin == ORIGIN_RESIDUAL) sum += length * norm / 2 * PetscExpReal(rate) * state;
  check->errors.baseline = precision * (9 + (PetscReal)iteration->cycles + (krylov->gamma > 0 ? 4 : 2) * spread * length);
  return precision * sum;
}

/* Fills in the errors for the check's growth rate, with those of earlier cycles. */
static PetscErrorCode WeighErrors(Krylov *krylov, Check *check)
{
  const Iteration *iteration = &krylov->iteration;
  Estimate        *errors    = &check->errors;
  const PetscReal  length = krylov->window->length, revision = PetscExpReal((errors->rate - iteration->rate) * length);
  const PetscReal  size =
    iteration->amplitude * AugmentationNormBound(&iteration->augmentation, ArnoldiAugmented(&krylov->arnoldi, krylov->arnoldi.steps));

  PetscFunctionBegin;
  errors->residual_integral = PsiIntegralOfModulus(&krylov->trajectory.psi, errors->rate * length);
  PetscCall(krylov->kind->weigh(krylov, check));
  errors->residual_integral *= size;
  errors->residual_peak = size * PsiPeak(&krylov->trajectory.psi);
  errors->truncation *= size;
  errors->inner    = revision * iteration->inner + iteration->amplitude * errors->inner;
  errors->rounding = revision * (iteration->rounding + size * krylov->trajectory.defect) + iteration->amplitude * errors->rounding;
  /* The estimate of shift-and-invert ends in noise of its own, at a level that only its stalling shows. */
  errors->is_open_ended = (PetscBool)(krylov->kind->is_polynomial_in_b || errors->truncation < iteration->check.errors.truncation / 2);
  if (!isfinite(errors->truncation + errors->inner + errors->rounding)) errors->truncation = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The augmentation of k entries is a Jordan block at 0, whose Ritz values scatter by up to k!^(1/k) over a window. */
static PetscReal AugmentationSpread(const Augmentation *augmentation, PetscReal length)
{
  const PetscReal k = (PetscReal)augmentation->size;

  return augmentation->size > 1 ? PetscExpReal(lgamma(k + 1) / k) / length : 0;
}

/* Ritz values lie anywhere in the numerical range, so only one that has converged counts as growth. One that overflows is left to a shorter window. */
static PetscErrorCode WatchGrowth(Krylov *krylov, Estimate *errors)
{
  const PetscReal length = krylov->window->length;
  RitzValue      *values;
  PetscBool       failed;

  PetscFunctionBegin;
  PetscCall(KrylovRitzValues(krylov, PETSC_FALSE, &values, &failed));
  for (PetscInt i = 0; !failed && i < krylov->arnoldi.steps; i++) {
    const PetscReal real = PetscRealPartComplex(values[i].value);

    if (real > TRUST_RATIO * values[i].uncertainty + AugmentationSpread(&krylov->iteration.augmentation, length) &&
        real * length < PetscLogReal(DBL_MAX))
      errors->rate = PetscMax(errors->rate, PetscMin(real, SpectrumRateLimit(krylov->method.spectrum)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLocally(Krylov *krylov, PetscBool decisive, PetscBool last_step, Check *check)
{
  const Iteration *iteration  = &krylov->iteration;
  const Budget    *budget     = krylov->budget;
  Trajectory      *trajectory = &krylov->trajectory;
  const PetscReal  length     = krylov->window->length;
  const Resolution resolution = ResolutionOf(krylov);
  /* A pole must stay clear of growth even while that is being measured. */
  const PetscBool watches_growth =
    (PetscBool)(budget->growth.evidence == EVIDENCE_ASSUMED || (!budget->growth.evidence && krylov->gamma > 0));
  PetscBool failed;

  PetscFunctionBegin;
  *check = (Check){.errors = {.truncation = INFINITY, .final_residual = INFINITY, .criterion = INFINITY, .rate = iteration->rate}};
  PetscCall(krylov->kind->project(krylov, &trajectory->projection, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  check->norm      = PetscMax(iteration->check.norm, DenseNormOne(trajectory->projection.H) / length);
  check->frequency = RangeMagnitude(BoxOfTridiagonal(1, trajectory->projection.H).imaginary) / length;
  check->abscissa  = -INFINITY;
  for (PetscInt i = 0; i < krylov->arnoldi.steps; i++)
    check->abscissa = PetscMax(check->abscissa, PetscRealPart(At(trajectory->projection.H, i, i)) / length);
  PetscCall(TrajectorySolve(trajectory, &krylov->forcing, &resolution));
  check->levels = trajectory->propagator.finest;
  if (isinf(trajectory->defect)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UpdateNorm(krylov, &check->update_norm));
  check->update_norm *= iteration->amplitude;
  check->errors.final_residual = iteration->amplitude * PetscAbsScalar(PsiValueAtEnd(&trajectory->psi)) / length;
  PetscCall(WeighErrors(krylov, check));

  /* Eigenvalues are dear, so they are looked at only when the cycle is about to end. */
  if (!decisive || !watches_growth) PetscFunctionReturn(PETSC_SUCCESS);
  if (!last_step && check->errors.truncation > BudgetTarget(budget, &check->errors, KrylovScale(krylov, check)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WatchGrowth(krylov, &check->errors));
  if (check->errors.rate > iteration->rate) PetscCall(WeighErrors(krylov, check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective if `decisive`: ranks on unlike processors may round differently, so all take rank 0's figures. */
PetscErrorCode KrylovCheck(Krylov *krylov, PetscBool decisive, PetscBool last_step, Check *check)
{
  Check fresh;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventProjected, 0, 0, 0, 0));
  PetscCall(CheckLocally(krylov, decisive, last_step, &fresh));
  if (decisive) PetscCallMPI(MPI_Bcast(&fresh, sizeof(fresh), MPI_BYTE, 0, PetscObjectComm(krylov->method.op->owner)));
  if (decisive) krylov->spent += krylov->kind->check_cost((PetscReal)krylov->arnoldi.steps, (PetscReal)fresh.levels);
  *check = fresh;
  PetscCall(PetscLogEventEnd(EventProjected, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
