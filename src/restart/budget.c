/* How the tolerance is shared among truncation, rounding and inner solves, and what they add up to. */
#include "engine.h"

/* Truncation below this share of the other errors no longer improves the answer. */
#define NEGLIGIBLE_SHARE 0.1
/* Room for growth that only later windows will show: a few steps now are cheaper than a second pass. */
#define LATER_GROWTH 10
/* Of the target, for the error that one inner solve lets through. */
#define INNER_SHARE             0.02
#define LOOSEST_INNER_TOLERANCE 0.02
/* A basis vector's weight in the solution is about this many times the error before it joined. */
#define WEIGHT_PER_ERROR 2

/* The best guess at what the tolerance is relative to, before the cycle's update is made. */
PetscReal BudgetScale(const Engine *engine, const Estimate *estimate)
{
  const Window *window = &engine->window;

  if (window->cycles > 1) return window->scale;
  if (engine->basis.origin == ORIGIN_RESIDUAL)
    return PetscMax(engine->problem->floor, PetscAbsReal(window->state_norm - estimate->update_norm));
  return PetscMax(engine->problem->floor, estimate->update_norm);
}

static PetscReal Allowance(const Engine *engine, const Estimate *estimate, PetscReal scale)
{
  return engine->window.tolerance * scale / estimate->growth.amplification;
}

/* The window has converged when its truncation error is at most this. */
PetscReal BudgetTarget(const Engine *engine, const Estimate *estimate, PetscReal scale)
{
  const PetscReal others = estimate->rounding + estimate->inner;
  const PetscReal margin = !engine->limits.proved && engine->window.end < 1 ? LATER_GROWTH : 1;

  return PetscMax((Allowance(engine, estimate, scale) - others) / margin, NEGLIGIBLE_SHARE * others);
}

PetscBool BudgetAccepts(const Engine *engine, const Estimate *estimate, PetscReal scale)
{
  if (!isfinite(estimate->truncation)) return PETSC_FALSE;
  if (engine->problem->rule != MFNRES_STOP_ERROR) return (PetscBool)(estimate->criterion <= engine->problem->tolerance);
  return (PetscBool)(estimate->truncation <= BudgetTarget(engine, estimate, scale));
}

PetscBool BudgetIsMet(const Engine *engine, PetscReal scale)
{
  return BudgetAccepts(engine, &engine->window.estimate, scale);
}

/* For the next step, relative to its unit right-hand side. Relaxation lets it rise as the outer error falls. */
PetscReal BudgetInnerTolerance(const Engine *engine)
{
  const Window   *window    = &engine->window;
  const Basis    *basis     = &engine->basis;
  const PetscReal size      = basis->amplitude * (window->from_residual ? window->length : 1);
  const PetscReal allowance = Allowance(engine, &window->estimate, BudgetScale(engine, &window->estimate));
  PetscReal       weight;

  if (BasisIsPolynomial(basis)) return 0;
  weight = size * PetscMax(window->length / BasisGamma(basis), 1) * PetscExpReal(window->growth.rate * window->length);
  if (engine->settings.relax) weight = PetscMin(weight, WEIGHT_PER_ERROR * window->estimate.truncation);
  return PetscClipInterval(engine->strategy.inner_tightening * INNER_SHARE * allowance / weight, PETSC_MACHINE_EPSILON,
                           LOOSEST_INNER_TOLERANCE);
}

/* The rounding error of a window in which nothing cancels, for a solution of norm `scale`. */
PetscReal BudgetBaseline(const Engine *engine, PetscReal scale)
{
  const Window   *window = &engine->window;
  const PetscReal spread = BasisIsPolynomial(&engine->basis) ? 2 * window->estimate.norm : 4 / BasisGamma(&engine->basis);

  return engine->basis.op.precision * (8 + window->cycles + spread * window->length) * scale;
}

Error BudgetWindowError(const Engine *engine, const Estimate *estimate)
{
  const Window   *window   = &engine->window;
  const PetscReal baseline = BudgetBaseline(engine, PetscMin(window->state_norm, window->norms[window->count - 1])) / 8;

  return (Error){estimate->truncation + estimate->rounding + estimate->inner, PetscMin(estimate->rounding, baseline)};
}

/* The whole error at a time in the window where the solution has this norm, in the units of the tolerance. */
Error BudgetTotal(const Engine *engine, const Estimate *estimate, PetscReal time, PetscReal norm)
{
  const Problem  *problem = engine->problem;
  const Growth   *growth  = &estimate->growth;
  const PetscBool follows = (PetscBool)(!problem->source.terms && (problem->relative_to_solution || !engine->limits.proved));
  const PetscBool decays  = (PetscBool)(problem->relative_to_solution && growth->slowest_decay < 0 && isfinite(growth->slowest_decay));
  const Error     earlier =
    LedgerCarry(&engine->ledger, time, decays ? growth->slowest_decay : growth->rate, follows ? norm / growth->amplification : 0);
  const Error     own    = BudgetWindowError(engine, estimate);
  const PetscReal weight = PetscExpReal(growth->rate * (time - engine->window.end));
  const PetscReal total  = growth->amplification * (earlier.total + weight * own.total);
  /* The promise is relative to the exact solution, which may be smaller than ours by the error. */
  const PetscReal scale = PetscMax(problem->promised_floor, PetscMax(norm - total, norm / 2));

  if (total == 0) return (Error){0};
  return (Error){total / scale, growth->amplification * (earlier.unavoidable + weight * own.unavoidable) / scale};
}
