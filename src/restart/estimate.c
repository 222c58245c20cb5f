/*
   Solves the projected problem and turns its psi into errors. For a polynomial basis the error is the integral of
   exp((1 - s)B) w psi(s), so the integral of |psi|, weighted by the growth, bounds it.
*/
#include "engine.h"
#include "events.h"

/* Of the window's tolerance, for what one cycle's piecewise polynomial misses. */
#define DEFECT_SHARE 1e-3
/* The projected problem tells of transient growth only while its error is below this share of the solution. */
#define CREDIBLE_ERROR 0.1

static Resolution ResolutionOf(const Engine *engine, const Growth *growth)
{
  const Window *window = &engine->window;
  PetscReal     scale  = PetscMax(engine->problem->floor, window->state_norm);

  /* With no lower bound on the solution, psi is resolved to rounding level. */
  if (engine->problem->relative_to_solution) scale = 0;
  return (Resolution){.tolerance = DEFECT_SHARE * window->tolerance * scale / (engine->basis.amplitude * growth->amplification),
                      .rate      = growth->rate * window->length,
                      .gamma     = BasisGamma(&engine->basis) / window->length,
                      .outputs   = window->count,
                      .times     = window->times};
}

/* Gershgorin's bound on the skew-Hermitian part of the three central diagonals. */
static PetscReal Frequency(Dense H)
{
  PetscReal largest = 0, above = 0;

  for (PetscInt i = 0; i < H.rows; i++) {
    const PetscReal below = i + 1 < H.rows ? PetscAbsScalar(At(H, i + 1, i) - PetscConj(At(H, i, i + 1))) / 2 : 0;

    largest = PetscMax(largest, above + PetscAbsReal(PetscImaginaryPart(At(H, i, i))) + below);
    above   = below;
  }
  return largest;
}

/* The size of the cycle's update at the end of the window, without the tail, if the basis were orthonormal. */
static PetscErrorCode UpdateNorm(Engine *engine, PetscReal *norm)
{
  const PetscInt m = engine->basis.arnoldi.steps, tail_size = engine->basis.tail.size;
  PetscScalar   *weights, tail[MAX_SOURCE_TERMS];
  PetscReal      in_tail;

  PetscFunctionBegin;
  *norm = DenseVectorNorm(m, engine->trajectory.final);
  if (!tail_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&engine->samples, m, &weights));
  PetscCall(WindowFinalWeights(engine, weights));
  DenseApply("N", DenseBlock(engine->basis.arnoldi.tails, 0, 0, tail_size, m), weights, 0, tail);
  in_tail = DenseVectorNorm(tail_size, tail);
  *norm   = PetscSqrtReal(PetscAbsReal((*norm - in_tail) * (*norm + in_tail)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each update is rounded, and so is each product, which leaves a residual of eps |B| |u(s)|. Relative to the amplitude. */
static PetscReal Rounding(const Engine *engine, const Estimate *estimate, PetscReal rate)
{
  const Trajectory *trajectory = &engine->trajectory;
  const Basis      *basis      = &engine->basis;
  const Window     *window     = &engine->window;
  const PetscReal   spread     = window->length * (BasisIsPolynomial(basis) ? estimate->norm : 1 / BasisGamma(basis));
  PetscReal sum = 2 * DenseVectorNorm(basis->arnoldi.steps, trajectory->final) + spread * PsiIntegralOfState(&trajectory->psi, rate);

  if (basis->origin == ORIGIN_STATE) sum += 2 * PetscExpReal(rate);
  else sum += PsiIntegralOfModulus(&engine->forcing, rate) + window->state_norm / basis->amplitude;
  if (basis->origin == ORIGIN_RESIDUAL) {
    const PetscReal norm = BasisIsPolynomial(basis) ? estimate->norm : basis->op.survey.norm;

    sum += window->length * norm / 2 * PetscExpReal(rate) * window->state_norm / basis->amplitude;
  }
  return basis->op.precision * sum;
}

/* Fills in the errors for the estimate's growth rate. */
static PetscErrorCode Weigh(Engine *engine, Estimate *estimate)
{
  const Window   *window = &engine->window;
  const Basis    *basis  = &engine->basis;
  const PetscReal rate = estimate->growth.rate * window->length, guard = PetscMax(engine->limits.guard * window->length, rate);
  const PetscReal revision = PetscExpReal(rate - window->growth.rate * window->length);
  const PetscReal reach    = basis->amplitude * TailNormBound(&basis->tail, ArnoldiTail(&basis->arnoldi, basis->arnoldi.steps));
  const PetscReal plain    = PsiIntegralOfModulus(&engine->trajectory.psi, rate);
  PetscReal       truncation, inner = 0, rounding = 0;

  PetscFunctionBegin;
  if (BasisIsPolynomial(basis)) {

    truncation =
      guard > rate ? GrowthGuard(&engine->limits, &estimate->growth, plain, PsiIntegralOfModulus(&engine->trajectory.psi, guard)) : plain;
  } else {
    PetscCall(SpectralTruncation(engine, rate, &truncation));
    PetscCall(SpectralInnerError(engine, rate, &inner, &rounding));
  }
  estimate->residual_integral = reach * plain;
  estimate->residual_peak     = reach * PsiPeak(&engine->trajectory.psi);
  estimate->truncation        = reach * truncation;
  estimate->inner             = revision * window->inner + basis->amplitude * inner;
  estimate->rounding          = revision * window->rounding + basis->amplitude * (rounding + Rounding(engine, estimate, rate)) +
                       revision * reach * engine->trajectory.defect;
  if (!isfinite(estimate->truncation + estimate->inner + estimate->rounding)) estimate->truncation = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObserveGrowth(Engine *engine, Estimate *estimate)
{
  Basis        *basis  = &engine->basis;
  const Window *window = &engine->window;
  RitzValue    *values;
  PetscBool     failed;
  PetscReal     until, amplification;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->ritz_values, basis->arnoldi.steps, &values));
  PetscCall(BasisRitzValues(basis, PETSC_FALSE, values, &failed));
  if (!failed)
    GrowthObserveRitzValues(&engine->limits, basis->arnoldi.steps, values, window->is_scouting ? 0 : window->length, &estimate->growth);
  if (engine->limits.proved || window->cycles > 1 || isinf(engine->trajectory.defect)) PetscFunctionReturn(PETSC_SUCCESS);
  if (BasisIsPolynomial(basis)) until = PsiTimeToAccumulate(&engine->trajectory.psi, CREDIBLE_ERROR);
  else until = estimate->truncation < CREDIBLE_ERROR * PetscMax(basis->amplitude, estimate->update_norm);
  PetscCall(PropagatorAmplification(&engine->trajectory.propagator, until, estimate->growth.rate * window->length, &amplification));
  if (isfinite(amplification))
    estimate->growth.amplification = PetscMax(estimate->growth.amplification, PetscMin(amplification, engine->limits.max_amplification));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateLocally(Engine *engine, PetscBool decisive, PetscBool last_step, Estimate *estimate)
{
  Basis           *basis      = &engine->basis;
  Trajectory      *trajectory = &engine->trajectory;
  const Window    *window     = &engine->window;
  const Resolution resolution = ResolutionOf(engine, &window->growth);
  PetscBool        failed;

  PetscFunctionBegin;
  *estimate = (Estimate){.truncation = INFINITY, .final_residual = INFINITY, .criterion = INFINITY, .growth = window->growth};
  PetscCall(basis->kind->project(basis, window->length, &trajectory->system, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  estimate->norm      = PetscMax(window->estimate.norm, DenseNormOne(trajectory->system.H) / window->length);
  estimate->frequency = Frequency(trajectory->system.H) / window->length;
  PetscCall(TrajectorySolve(trajectory, &engine->forcing, &resolution));
  estimate->levels = (PetscReal)trajectory->propagator.finest;
  if (isinf(trajectory->defect)) {
    if (window->is_scouting) PetscCall(ObserveGrowth(engine, estimate));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(UpdateNorm(engine, &estimate->update_norm));
  estimate->update_norm *= basis->amplitude;
  estimate->final_residual = basis->amplitude * PetscAbsScalar(PsiValueAtEnd(&trajectory->psi)) / window->length;
  PetscCall(Weigh(engine, estimate));

  /* Eigenvalues are dear, so growth is looked for only when the cycle is about to end. */
  if (!decisive || (engine->limits.proved && !engine->problem->relative_to_solution)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!last_step && estimate->truncation > BudgetTarget(engine, estimate, BudgetScale(engine, estimate)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ObserveGrowth(engine, estimate));
  if (estimate->growth.rate > window->growth.rate || estimate->growth.amplification > window->growth.amplification)
    PetscCall(Weigh(engine, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective if `decisive`: ranks on unlike processors may round differently, so all take rank 0's figures. */
PetscErrorCode EstimateErrors(Engine *engine, PetscBool decisive, PetscBool last_step, Estimate *estimate)
{
  Estimate fresh;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventProjected, 0, 0, 0, 0));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(EstimateLocally(engine, decisive, last_step, &fresh));
  PetscCall(PetscFPTrapPop());
  if (decisive) PetscCallMPI(MPI_Bcast(&fresh, sizeof(fresh), MPI_BYTE, 0, PetscObjectComm(engine->observer.object)));
  *estimate = fresh;
  PetscCall(PetscLogEventEnd(EventProjected, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
