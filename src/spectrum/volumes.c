/*
   Uneven cells make diffusion look like fast transport, since each row is divided by the volume of its cell. This recovers the volumes,
   and bounds the frequencies by the transport that is left. docs/mathematics.md derives the bound, which holds for any weights.

   Weights v with v_i |a_ij| = v_j |a_ji| would make the moduli symmetric. A breadth-first sweep gives each unknown the logarithm that its
   earlier neighbours call for, on an average weighted by the couplings. That is exact unless the wind circulates.
*/
#include "mat/ghosts.h"
#include "mat/pairs.h"
#include "spectrum.h"

/* A rank sweeps after its lower neighbours. A longer chain of ranks would take as long as the search that this may save. */
#define MOST_ROUNDS 64
/* Of the logarithms, so that the ratio of two weights is finite */
#define WIDEST_RANGE 1200

/* For an entry: the inverse of the length of its edge, if it is diffusion; and the logarithm of the ratio of the weights that they call for */
typedef struct {
  float strength, step;
} Link;

typedef struct {
  Pairs      pairs;
  Link      *link[2];
  PetscReal *logarithm;      /* for each unknown; NaN until it is known */
  PetscInt  *queue, *finder; /* and for each place in it the row that has found that one, or -1 */
} Fit;

/* A coupling that runs one way is taken to join equal cells. Strengths are relative to the norm, for the range of a float. */
static void FindLinks(Fit *fit, PetscReal norm)
{
  Pairs *pairs = &fit->pairs;

  for (PetscInt i = 0; i < pairs->rows; i++) {
    for (int block = 0; block < 2 && pairs->block[block].matrix; block++) {
      for (PetscInt k = pairs->block[block].start[i]; k < pairs->block[block].start[i + 1]; k++) {
        const PetscScalar *stored = PairsMirror(pairs, block, i, k);
        const float        entry  = (float)(PetscAbsScalar(pairs->block[block].value[k]) / norm),
                    mirror        = stored ? (float)(PetscAbsScalar(*stored) / norm) : 0;

        fit->link[block][k] = entry > 0 && mirror > 0
                                ? (Link){sqrtf(sqrtf(entry) * sqrtf(mirror)), entry == mirror ? 0 : logf(mirror / entry)}
                                : (Link){sqrtf(entry + mirror), 0};
      }
    }
  }
  PairsRewind(pairs);
}

/* A row that waits has an infinite logarithm. */
static inline void Enqueue(Fit *fit, PetscInt row, PetscInt finder, PetscInt *queued)
{
  fit->logarithm[row]     = INFINITY;
  fit->finder[*queued]    = finder;
  fit->queue[(*queued)++] = row;
}

static void FitRow(Fit *fit, PetscInt place, PetscInt *queued)
{
  const Pairs   *pairs = &fit->pairs;
  const PetscInt i = fit->queue[place], finder = fit->finder[place];
  PetscReal     *logarithm = fit->logarithm, sum = 0, total = 0;

  for (int block = 0; block < 2 && pairs->block[block].matrix; block++) {
    for (PetscInt k = pairs->block[block].start[i]; k < pairs->block[block].start[i + 1]; k++) {
      const PetscInt j    = PairsUnknown(pairs, block, k);
      const Link     link = fit->link[block][k];

      if (isfinite(logarithm[j])) {
        sum += link.strength * (logarithm[j] + link.step);
        total += link.strength;
      } else if (!block && isnan(logarithm[j]) && link.strength > 0) Enqueue(fit, j, i, queued);
    }
  }
  logarithm[i] = total > 0 ? sum / total : finder < 0 ? 0 : logarithm[finder];
}

/* Starts from all rows that touch a rank that has swept, and then from any that have not been reached. */
static void Sweep(Fit *fit)
{
  const Rows *outside = &fit->pairs.block[1];
  PetscInt    queued = 0, root = 0;

  for (PetscInt i = 0; i < outside->rows; i++)
    for (PetscInt k = outside->start[i]; k < outside->start[i + 1] && isnan(fit->logarithm[i]); k++)
      if (!isnan(fit->logarithm[PairsUnknown(&fit->pairs, 1, k)])) Enqueue(fit, i, -1, &queued);
  for (PetscInt next = 0; next < fit->pairs.rows; next++) {
    for (; next == queued; root++)
      if (isnan(fit->logarithm[root])) Enqueue(fit, root, -1, &queued);
    FitRow(fit, next, &queued);
  }
}

/* Collective. */
static PetscErrorCode SweepInTurn(Mat aij, Fit *fit, int *is_complete)
{
  const PetscInt  rows       = fit->pairs.rows;
  const PetscInt *ghost_rows = NULL;
  PetscInt        first, lower = 0;
  PetscSF         exchange;
  int             has_swept = 0;

  PetscFunctionBegin;
  PetscCall(GhostsCreateExchange(aij, &exchange));
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  if (exchange) PetscCall(MatMPIAIJGetSeqAIJ(aij, NULL, NULL, &ghost_rows));
  for (PetscInt i = 0; i < fit->pairs.unknowns; i++) fit->logarithm[i] = NAN;
  *is_complete = 0;
  for (int round = 0; round < MOST_ROUNDS && !*is_complete; round++) {
    while (rows + lower < fit->pairs.unknowns && !isnan(fit->logarithm[rows + lower])) lower++;
    if (!has_swept && (!ghost_rows || rows + lower == fit->pairs.unknowns || ghost_rows[lower] >= first)) {
      Sweep(fit);
      has_swept = 1;
    }
    if (exchange) PetscCall(PetscSFBcastBegin(exchange, MPIU_REAL, fit->logarithm, fit->logarithm + rows, MPI_REPLACE));
    if (exchange) PetscCall(PetscSFBcastEnd(exchange, MPIU_REAL, fit->logarithm, fit->logarithm + rows, MPI_REPLACE));
    PetscCallMPI(MPI_Allreduce(&has_swept, is_complete, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)aij)));
  }
  PetscCall(PetscSFDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums for each unknown, and then their largest values */
enum {
  APEX,
  ROTATION,
  PECLET,
  SUMS,
  HIGHEST = SUMS,
  LOWEST,
  FINDINGS
};

/* The share of the unknown i in a pair of entries; `ratio` is the root of the other's weight over its own. A real pair whose
   Hermitian part is positive and not much below its skew part is diffusion with transport. Any other counts by Gershgorin's theorem. */
static inline void AddPair(PetscScalar entry, PetscScalar mirror, PetscReal ratio, PetscInt i, PetscReal *const sums[SUMS])
{
  const PetscScalar sum = (entry / ratio + PetscConj(mirror) * ratio) / 2, difference = (entry / ratio - PetscConj(mirror) * ratio) / 2;
  const PetscReal   skew = PetscAbsScalar(difference);

  if (entry == PetscRealPart(entry) && mirror == PetscRealPart(mirror) && skew < 2 * PetscRealPart(sum)) {
    sums[APEX][i] += PetscRealPart(entry);
    sums[PECLET][i] += ratio * skew * skew / PetscRealPart(sum);
  } else {
    sums[APEX][i] += PetscAbsScalar(sum);
    sums[ROTATION][i] += skew;
  }
}

/* `root` has those of the weights. */
static void AddRow(Pairs *pairs, PetscScalar phase, const PetscReal root[], PetscInt i, PetscReal *const sums[SUMS])
{
  for (int block = 0; block < 2 && pairs->block[block].matrix; block++) {
    for (PetscInt k = pairs->block[block].start[i]; k < pairs->block[block].start[i + 1]; k++) {
      const PetscInt     j      = PairsUnknown(pairs, block, k);
      const PetscScalar  entry  = phase * pairs->block[block].value[k];
      const PetscScalar *mirror = PairsMirror(pairs, block, i, k);

      if (j == i) {
        sums[APEX][i] += PetscRealPart(entry);
        sums[ROTATION][i] += PetscAbsReal(PetscImaginaryPart(entry));
      } else AddPair(entry, mirror ? phase * *mirror : 0, root[j] / root[i], i, sums);
      if (!mirror) AddPair(0, entry, root[i] / root[j], j, sums);
    }
  }
}

/* Collective. Turns the logarithms into the roots of the weights, unless they are too far apart. */
static PetscErrorCode Bound(Mat aij, PetscScalar phase, Fit *fit, Transport *transport)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)aij);
  const PetscInt rows = fit->pairs.rows, unknowns = fit->pairs.unknowns;
  PetscReal      found[FINDINGS] = {-INFINITY, 0, 0, -INFINITY, -INFINITY}, *sums[SUMS], *root = fit->logarithm;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++) {
    found[HIGHEST] = PetscMax(found[HIGHEST], root[i]);
    found[LOWEST]  = PetscMax(found[LOWEST], -root[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found + SUMS, FINDINGS - SUMS, MPIU_REAL, MPIU_MAX, comm));
  if (!(found[HIGHEST] + found[LOWEST] < WIDEST_RANGE)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < unknowns; i++) root[i] = PetscExpReal((root[i] - found[HIGHEST]) / 2);
  PetscCall(PetscCalloc3(unknowns + 1, &sums[APEX], unknowns + 1, &sums[ROTATION], unknowns + 1, &sums[PECLET]));
  for (PetscInt i = 0; i < rows; i++) AddRow(&fit->pairs, phase, root, i, sums);
  for (int kind = 0; kind < SUMS; kind++) {
    PetscCall(GhostedAddToOwners(aij, sums[kind]));
    for (PetscInt i = 0; i < rows; i++) found[kind] = isfinite(sums[kind][i]) ? PetscMax(found[kind], sums[kind][i]) : INFINITY;
  }
  PetscCall(PetscFree3(sums[APEX], sums[ROTATION], sums[PECLET]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, SUMS, MPIU_REAL, MPIU_MAX, comm));
  *transport =
    (Transport){PETSC_TRUE, {found[ROTATION], found[PECLET]}, found[APEX] + found[PECLET] / 2, (found[HIGHEST] + found[LOWEST]) / 2};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For an operator with entries, of this norm, and no mass matrix. */
PetscErrorCode VolumesBoundTransport(Operator *op, PetscReal norm, Transport *transport)
{
  Fit fit = {0};
  Mat aij;
  int is_complete;

  PetscFunctionBegin;
  *transport = (Transport){PETSC_TRUE, {INFINITY, 0}, 0, 0};
  PetscCall(OperatorGetAIJ(op, &aij));
  PetscCall(PairsOpen(aij, PETSC_TRUE, &fit.pairs));
  PetscCall(PetscMalloc5(fit.pairs.block[0].start[fit.pairs.rows], &fit.link[0],
                         fit.pairs.block[1].matrix ? fit.pairs.block[1].start[fit.pairs.rows] : 0, &fit.link[1], fit.pairs.unknowns + 1,
                         &fit.logarithm, fit.pairs.rows, &fit.queue, fit.pairs.rows, &fit.finder));
  FindLinks(&fit, norm / op->scale);
  PetscCall(SweepInTurn(aij, &fit, &is_complete));
  if (is_complete) PetscCall(Bound(aij, op->phase, &fit, transport));
  PetscCall(PetscFree5(fit.link[0], fit.link[1], fit.logarithm, fit.queue, fit.finder));
  PetscCall(PairsClose(&fit.pairs));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No mode that is damped by less has a higher frequency. The weights also take out any wind that does not circulate. A wave that it carries
   is no mode, but lasts until it leaves the mesh, and by then its Peclet number is at most the range of the weights. */
PetscReal TransportFrequency(const Transport *transport, PetscReal scale, PetscReal damping)
{
  const Parabola parabola = {scale * transport->parabola.rotation, scale * transport->parabola.peclet + transport->range};

  return transport->is_known ? ParabolaHeight(parabola, scale * transport->apex + damping) : INFINITY;
}
