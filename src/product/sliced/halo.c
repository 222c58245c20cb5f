#include "halo.h"
#include "mat/ghosts.h"
#include "tiles.h"

static void FindEdgesAndRim(Halo *halo, PetscInt tiles)
{
  PetscInt *is_on_rim = halo->rim;

  for (PetscInt tile = 0; tile < tiles; tile++) is_on_rim[tile] = 0;
  for (PetscInt s = 0; s < halo->outside.count; s++) {
    if (!SliceShape(&halo->outside, s)->width) continue;
    if (!halo->edge_count || halo->edge[halo->edge_count - 1].end < s) halo->edge[halo->edge_count++].first = s;
    halo->edge[halo->edge_count - 1].end = s + 1;
    is_on_rim[s / TILE_SLICES]           = 1;
  }
  for (PetscInt k = 0; k < halo->sent_count; k++) is_on_rim[(halo->place ? halo->place[halo->sent[k]] : halo->sent[k]) / TILE_ROWS] = 1;
  for (PetscInt tile = 0; tile < tiles; tile++)
    if (is_on_rim[tile]) halo->rim[halo->rim_count++] = tile;
}

/* Collective, for a MATMPIAIJ. The caller has made `outside`, and keeps the ordering. */
PetscErrorCode HaloSetUp(Halo *halo, Mat aij, PetscInt vectors, const Ordering *ordering)
{
  const PetscInt     tiles = TileCount(&halo->outside);
  const PetscInt    *start;
  const PetscMPIInt *ranks;
  PetscInt           ghosts;
  RankCount          readers;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous((int)vectors, MPIU_SCALAR, &halo->row_type));
  PetscCallMPI(MPI_Type_commit(&halo->row_type));
  PetscCall(GhostsCreateExchange(aij, &halo->exchange));
  PetscCall(PetscSFGetGraph(halo->exchange, NULL, &ghosts, NULL, NULL));
  PetscCall(PetscSFGetLeafRanks(halo->exchange, &readers, &ranks, &start, &halo->sent));
  halo->sent_count = readers ? start[readers] : 0;
  halo->vectors    = vectors;
  halo->place      = ordering->place;
  PetscCall(PetscMalloc4(ghosts * vectors, &halo->ghosts, halo->place ? ordering->rows : 0, &halo->outbox, tiles, &halo->rim,
                         (halo->outside.count + 1) / 2, &halo->edge));
  FindEdgesAndRim(halo, tiles);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The other ranks know the rows by their old order. */
PetscErrorCode HaloBegin(const Halo *halo, const PetscScalar x[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; halo->place && k < halo->sent_count; k++) halo->outbox[halo->sent[k]] = x[halo->place[halo->sent[k]]];
  if (halo->exchange)
    PetscCall(PetscSFBcastBegin(halo->exchange, halo->row_type, halo->place ? halo->outbox : x, halo->ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Waits for the other ranks' part of x, and adds scale times its product to y. */
PetscErrorCode HaloEnd(const Halo *halo, StepKernel *kernel, const PetscScalar x[], PetscScalar scale, PetscScalar y[])
{
  const Step step = {.x = halo->ghosts, .next = y, .scale = scale, .sign = 1, .vectors = halo->vectors};

  PetscFunctionBegin;
  if (halo->exchange) PetscCall(PetscSFBcastEnd(halo->exchange, halo->row_type, halo->place ? halo->outbox : x, halo->ghosts, MPI_REPLACE));
  for (PetscInt k = 0; k < halo->edge_count; k++) kernel(&halo->outside, &step, halo->edge[k].first, halo->edge[k].end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloDestroy(Halo *halo)
{
  PetscFunctionBegin;
  SlicesDestroy(&halo->outside);
  if (!halo->exchange) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&halo->exchange));
  PetscCallMPI(MPI_Type_free(&halo->row_type));
  PetscCall(PetscFree4(halo->ghosts, halo->outbox, halo->rim, halo->edge));
  PetscFunctionReturn(PETSC_SUCCESS);
}
