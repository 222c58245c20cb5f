/*
   Where the entries do not rule out growth, a short basis from a pseudo-random vector looks for it, once for each matrix.
   The basis from b cannot be relied on: a mode may hold a share of b far below the tolerance and still outgrow the rest.
*/
#include "engine.h"

#define SAI_SCOUT_STEPS 12
/* Up to this size the steps cost nothing, and the basis spans the whole space if it has room. */
#define SMALL_SIZE      64
#define SCOUT_TOLERANCE 1e-9
/* On one rank: a basis this small is nobody's concern, whatever the restart length. */
#define TRIVIAL_BYTES            1e6
#define SUSPICIOUS_AMPLIFICATION 1.5
/* No double holds exp() of more. */
#define OVERFLOW_RATE 745

/* A polynomial basis weighs its truncation error by the guard rate. If that is a bound, only rounding is left to fear. */
static PetscBool FearsGrowth(const Engine *engine)
{
  const GrowthLimits *limits         = &engine->limits;
  const PetscReal     worst_rounding = 100 * PETSC_MACHINE_EPSILON * (1 + engine->basis.op.survey.norm) * limits->max_amplification;

  if (limits->proved || limits->bounded || engine->settings.skip_scouting || engine->problem->rule != MFNRES_STOP_ERROR) return PETSC_FALSE;
  return (PetscBool) !(BasisIsPolynomial(&engine->basis) && worst_rounding < engine->problem->tolerance);
}

static PetscBool IsNeeded(const Engine *engine)
{
  const Operator *op            = &engine->basis.op;
  const Scouting *done          = &engine->scouting;
  const PetscBool wants_segment = (PetscBool)(engine->strategy.chebyshev && engine->strategy.segment.radius == 0);

  if (!wants_segment && !FearsGrowth(engine)) return PETSC_FALSE;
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

static PetscInt StepsWanted(const Basis *basis)
{
  return basis->op.size <= SMALL_SIZE ? basis->op.size : BasisIsPolynomial(basis) ? SCOUT_STEPS : SAI_SCOUT_STEPS;
}

/* A lean basis keeps only its last three vectors. */
static PetscErrorCode BuildBasis(Engine *engine, PetscBool lean)
{
  Basis     *basis      = &engine->basis;
  Recurrence recurrence = lean ? RECURRENCE_SHORT : RECURRENCE_FULL;

  PetscFunctionBegin;
  if (BasisIsPolynomial(basis) && basis->op.hermitian) recurrence = RECURRENCE_LANCZOS;
  basis->arnoldi.is_ring = lean;
  PetscCall(BasisSetUp(basis, basis->kind, recurrence, engine->window.results[0], lean ? SCOUT_STEPS : StepsWanted(basis), 0));
  PetscCall(VectorFillRandomUnit(basis->arnoldi.columns.vector[0], 0));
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

static PetscErrorCode Scout(Engine *engine, PetscBool lean)
{
  Scouting *scouting = &engine->scouting;
  Window   *window   = &engine->window;
  Basis    *basis    = &engine->basis;
  Estimate  estimate;

  PetscFunctionBegin;
  PetscCall(BuildBasis(engine, lean));
  /* The basis from b might get through where this one has not, and nothing would be known of growth. */
  PetscCall(SafeguardBasis(engine));
  if (window->verdict != WINDOW_RUNNING) PetscFunctionReturn(PETSC_SUCCESS);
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

/* Collective. Neighbours in a lean basis are orthonormal, so a 2 by 2 block of H that is not dissipative proves that B is not. */
static PetscErrorCode LeanBasisShowsGrowth(const Engine *engine, PetscBool *shows)
{
  const Dense       H      = BasisHessenberg(&engine->basis);
  const PetscScalar phase  = engine->basis.op.phase;
  const Growth     *growth = &engine->scouting.growth;
  int               found  = growth->rate > 0 || growth->amplification > SUSPICIOUS_AMPLIFICATION;

  PetscFunctionBegin;
  for (PetscInt i = 1; i < H.rows; i++) {
    const PetscReal first = PetscRealPart(phase * At(H, i - 1, i - 1)), second = PetscRealPart(phase * At(H, i, i));
    const PetscReal coupling = PetscAbsScalar(phase * At(H, i, i - 1) + PetscConj(phase * At(H, i - 1, i)));

    found |= (first + second + PetscHypotReal(first - second, coupling)) / 2 > 1;
  }
  PetscCallMPI(MPI_Bcast(&found, 1, MPI_INT, 0, PetscObjectComm(engine->observer.object)));
  *shows = (PetscBool)found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only an orthonormal basis measures transient growth well. If the method has no room for one, it is borrowed where needed. */
static PetscErrorCode ScoutWithinMemory(Engine *engine)
{
  Basis          *basis = &engine->basis;
  const PetscBool has_room =
    (PetscBool)(!BasisIsPolynomial(basis) || (!basis->arnoldi.is_ring && basis->arnoldi.capacity >= StepsWanted(basis)));
  const PetscReal bytes   = (PetscReal)StepsWanted(basis) * basis->op.rows_per_rank * sizeof(PetscScalar);
  PetscBool       in_full = (PetscBool)(has_room || (FearsGrowth(engine) && bytes <= TRIVIAL_BYTES));

  PetscFunctionBegin;
  if (!in_full) {
    PetscCall(Scout(engine, PETSC_TRUE));
    if (engine->window.verdict == WINDOW_RUNNING && FearsGrowth(engine) && !basis->op.hermitian)
      PetscCall(LeanBasisShowsGrowth(engine, &in_full));
  }
  if (in_full) PetscCall(Scout(engine, PETSC_FALSE));
  if (in_full && !has_room) PetscCall(ArnoldiFree(&basis->arnoldi));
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
  if (*used_basis) PetscCall(ScoutWithinMemory(engine));
  if (scouting->version != op->version || scouting->phase != op->phase) PetscFunctionReturn(PETSC_SUCCESS);
  if (engine->strategy.segment.radius == 0 && scouting->segment.radius > 0)
    engine->strategy.segment = SegmentScaled(scouting->segment, op->scale / scouting->scale);
  if (engine->limits.proved) PetscFunctionReturn(PETSC_SUCCESS);
  window->growth.rate          = PetscMax(window->growth.rate, scouting->growth.rate * op->scale / scouting->scale);
  window->growth.slowest_decay = PetscMax(window->growth.slowest_decay, scouting->growth.slowest_decay * op->scale / scouting->scale);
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
