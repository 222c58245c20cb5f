/*
   Where the entries do not rule out growth, a short basis from a pseudo-random vector looks for it, once for each matrix.
   The basis from b cannot be relied on: a mode may hold a share of b far below the tolerance and still outgrow the rest.
*/
#include "engine.h"

#define SAI_SCOUT_STEPS 12
/* Up to this size the steps cost nothing, and the basis spans the whole space if it has room. */
#define SMALL_SIZE      64
#define SCOUT_TOLERANCE 1e-9
/* No double holds exp() of more. */
#define OVERFLOW_RATE 745

/* A polynomial basis weighs its truncation error by the guard rate. If that is a bound, only rounding is left to fear. */
static PetscBool IsNeeded(const Engine *engine)
{
  const GrowthLimits *limits         = &engine->limits;
  const Operator     *op             = &engine->basis.op;
  const Scouting     *done           = &engine->scouting;
  const PetscReal     worst_rounding = 100 * PETSC_MACHINE_EPSILON * (1 + op->survey.norm) * limits->max_amplification;
  const PetscBool     wants_segment  = (PetscBool)(engine->strategy.chebyshev && engine->strategy.segment.radius == 0);
  const PetscBool     is_safe =
    (PetscBool)(limits->proved || limits->bounded || (BasisIsPolynomial(&engine->basis) && worst_rounding < engine->problem->tolerance));

  if (!wants_segment && (is_safe || engine->settings.skip_scouting)) return PETSC_FALSE;
  if (wants_segment && done->segment.radius == 0) return PETSC_TRUE;
  return (PetscBool) !(done->version == op->version && done->phase == op->phase && done->kind == engine->basis.kind &&
                       op->scale <= 2 * done->scale && done->scale <= 2 * op->scale);
}

/* The first column holds a unit vector. */
static PetscErrorCode Explore(Basis *basis)
{
  Arnoldi *arnoldi = &basis->arnoldi;

  PetscFunctionBegin;
  basis->tail         = (Tail){0};
  basis->origin       = ORIGIN_STATE;
  basis->amplitude    = 1;
  arnoldi->steps      = 0;
  arnoldi->tails.rows = 0;
  do PetscCall(BasisExtend(basis, SCOUT_TOLERANCE));
  while (!basis->inner_failure && arnoldi->steps < PetscMin(arnoldi->capacity, basis->op.size) && arnoldi->novelty > INVARIANT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildBasis(Engine *engine)
{
  Basis          *basis      = &engine->basis;
  const PetscBool polynomial = BasisIsPolynomial(basis);
  const PetscInt  wanted     = basis->op.size <= SMALL_SIZE ? basis->op.size : polynomial ? SCOUT_STEPS : SAI_SCOUT_STEPS;
  Recurrence      recurrence = basis->arnoldi.is_ring ? RECURRENCE_SHORT : RECURRENCE_FULL;

  PetscFunctionBegin;
  if (polynomial && basis->op.hermitian) recurrence = RECURRENCE_LANCZOS;
  PetscCall(BasisSetUp(basis, basis->kind, recurrence, engine->window.results[0],
                       polynomial ? PetscMin(wanted, basis->arnoldi.capacity) : wanted, 0));
  PetscCall(VectorFillPseudoRandom(basis->arnoldi.columns.vector[0]));
  PetscCall(Explore(basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The segment that a basis from this column shows. Overwrites the basis. */
PetscErrorCode ScoutSegmentFrom(Engine *engine, PetscInt column, Segment *segment)
{
  Vec      *vector = engine->basis.arnoldi.columns.vector;
  PetscReal norm;

  PetscFunctionBegin;
  *segment = (Segment){0};
  if (column) PetscCall(VecCopy(vector[column], vector[0]));
  PetscCall(VecNormalize(vector[0], &norm));
  PetscCall(Explore(&engine->basis));
  if (norm > 0 && !isnan(engine->basis.arnoldi.novelty)) PetscCall(SegmentFromBasis(engine, engine->window.growth.rate, segment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scout(Engine *engine)
{
  Scouting *scouting = &engine->scouting;
  Window   *window   = &engine->window;
  Basis    *basis    = &engine->basis;
  Estimate  estimate;

  PetscFunctionBegin;
  PetscCall(BuildBasis(engine));
  /* The solve itself will meet, and report, whatever has gone wrong. */
  if (basis->inner_failure || isnan(basis->arnoldi.novelty)) PetscFunctionReturn(PETSC_SUCCESS);
  window->is_scouting = PETSC_TRUE;
  PetscCall(EstimateErrors(engine, PETSC_TRUE, PETSC_TRUE, &estimate));
  window->is_scouting = PETSC_FALSE;
  *scouting           = (Scouting){basis->op.version, basis->op.phase, basis->op.scale,       window->length,
                                   basis->kind,       estimate.growth, window->last_envelope, (Segment){0}};
  if (engine->strategy.chebyshev) PetscCall(SegmentFromBasis(engine, estimate.growth.rate, &scouting->segment));
  PetscCall(PetscInfo(engine->observer.object, "A random vector shows a growth rate of %g and a transient growth of %g\n",
                      (double)estimate.growth.rate, (double)estimate.growth.amplification));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The window is placed and its shift set up. If `used_basis` comes back true, the basis needs setting up again. */
PetscErrorCode ScoutWindow(Engine *engine, PetscBool *used_basis)
{
  const Scouting *scouting = &engine->scouting;
  const Operator *op       = &engine->basis.op;
  Window         *window   = &engine->window;

  PetscFunctionBegin;
  *used_basis = IsNeeded(engine);
  if (*used_basis) PetscCall(Scout(engine));
  if (scouting->version != op->version || scouting->phase != op->phase) PetscFunctionReturn(PETSC_SUCCESS);
  if (engine->strategy.segment.radius == 0 && scouting->segment.radius > 0)
    engine->strategy.segment = SegmentScaled(scouting->segment, op->scale / scouting->scale);
  if (engine->limits.proved) PetscFunctionReturn(PETSC_SUCCESS);
  window->growth.rate = PetscMax(window->growth.rate, scouting->growth.rate * op->scale / scouting->scale);
  if (2 * op->scale >= scouting->scale)
    window->growth.amplification = PetscMax(window->growth.amplification, scouting->growth.amplification);
  EnvelopeMerge(&window->envelope, &scouting->envelope, window->length * op->scale / (scouting->length * scouting->scale));
  if (window->growth.rate > OVERFLOW_RATE) {
    window->verdict = WINDOW_FAILED;
    PetscCall(ReportFailure(engine->report, MFN_DIVERGED_BREAKDOWN,
                            "a mode of t*A grows by about exp(%.3g), which overflows; check the sign of t, or take a shorter time",
                            (double)window->growth.rate));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
