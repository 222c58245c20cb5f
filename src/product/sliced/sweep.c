/*
   A tile may take a step as soon as its neighbours have taken the one before. A sweep asks each tile in turn for `depth` more
   steps, and the tile first asks its neighbours for what it needs. So a front, `depth` tiles thick, moves through the matrix and
   stays in cache. Tiles on the rim go first, in step with the other ranks, and pull the tiles near them along while the halo
   travels. The order of the tiles changes no bit of the result.
*/
#include "sweep.h"
#include "product/kernels.h"

/* Step i reads level[i % 2] and writes the other. The three lists follow each other, so `level` lists every array. */
typedef struct {
  const SlicedCopy *copy;
  const ThreeTerm  *terms;
  PetscScalar     **level, **results, **sources;
} Pass;

/* Room for vectors in the copy's own order, each aligned to a cache line. */
static PetscErrorCode ReserveOrdered(SlicedCopy *copy, PetscInt count, PetscScalar *ordered[])
{
  const size_t lines = ((size_t)copy->own.rows * sizeof(PetscScalar) / CACHE_LINE + 1) | 1;
  char        *room;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&copy->ordered, (lines * (size_t)count + 1) * CACHE_LINE, &room));
  room += CACHE_LINE - (uintptr_t)room % CACHE_LINE;
  for (PetscInt k = 0; k < count; k++) ordered[k] = (PetscScalar *)(room + (size_t)k * lines * CACHE_LINE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. y = A x */
PetscErrorCode SweepMultiply(SlicedCopy *copy, Vec x, Vec y)
{
  const PetscScalar *from;
  PetscScalar       *to, *ordered[2] = {NULL, NULL};
  Step               step = {.scale = 1, .vectors = copy->vectors};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  if (copy->ordering.row) {
    PetscCall(ReserveOrdered(copy, 2, ordered));
    OrderingApply(&copy->ordering, from, ordered[0]);
  }
  step.x    = copy->ordering.row ? ordered[0] : from;
  step.next = copy->ordering.row ? ordered[1] : to;
  PetscCall(HaloBegin(&copy->halo, step.x));
  copy->kernel(&copy->own, &step, 0, copy->own.count);
  PetscCall(HaloEnd(&copy->halo, copy->kernel, step.x, 1, step.next));
  if (copy->ordering.row) OrderingUndo(&copy->ordering, step.next, to);
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscCall(PetscLogFlops(2 * copy->entries * (PetscLogDouble)copy->vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Results are added to at every second step, for two levels at once. The first is left to the kernel. */
static void AddToResults(const Pass *pass, PetscInt i, PetscInt first, PetscInt length, Step *step)
{
  const Dense        weights  = pass->terms->weights;
  const PetscScalar *levels[] = {step->last + first, step->next + first};

  for (PetscInt j = 0; j < weights.columns && (i % 2 || i == pass->terms->steps - 1); j++) {
    const PetscScalar pair[] = {At(weights, i, j), i % 2 ? At(weights, i - 1, j) : 0};

    if (pair[0] == 0 && pair[1] == 0) continue;
    if (step->result) KernelCombine(length, 1 + i % 2, levels, pair, PETSC_TRUE, pass->results[j] + first);
    else {
      step->result        = pass->results[j];
      step->last_weight   = pair[0];
      step->before_weight = pair[1];
    }
  }
}

static void AddSources(const Pass *pass, PetscInt i, PetscInt first, PetscInt length, PetscScalar next[])
{
  const Dense source_weights = pass->terms->source_weights;

  for (PetscInt group = 0; group < source_weights.columns; group += COMBINE_WIDTH) {
    const PetscInt     count = PetscMin(COMBINE_WIDTH, source_weights.columns - group);
    const PetscScalar *sources[COMBINE_WIDTH];
    PetscScalar        factors[COMBINE_WIDTH];

    for (PetscInt j = 0; j < count; j++) {
      sources[j] = pass->sources[group + j] + first;
      factors[j] = At(source_weights, i, group + j);
    }
    KernelCombine(length, count, sources, factors, PETSC_TRUE, next + first);
  }
}

static void TakeStep(const Pass *pass, PetscInt tile, PetscInt i)
{
  const SlicedCopy *copy  = pass->copy;
  const ThreeTerm  *terms = pass->terms;
  const PetscInt first = tile * TILE_ROWS * copy->vectors, length = PetscMin(TILE_ROWS, copy->own.rows - tile * TILE_ROWS) * copy->vectors;
  Step           step = {.scale = terms->scale, .shift = terms->shift, .sign = terms->sign, .vectors = copy->vectors};

  step.x = step.last = pass->level[i % 2];
  step.next          = pass->level[1 - i % 2];
  AddToResults(pass, i, first, length, &step);
  copy->kernel(&copy->own, &step, tile * TILE_SLICES, PetscMin((tile + 1) * TILE_SLICES, copy->own.count));
  AddSources(pass, i, first, length, step.next);
}

/* Neighbours are never more than a step apart, so two levels suffice, and the recursion is no deeper than the sweep. */
static void Advance(const Pass *pass, PetscInt tile, PetscInt goal)
{
  const Tiles *tiles    = &pass->copy->tiles;
  PetscInt    *progress = tiles->progress;

  for (; progress[tile] < goal; progress[tile]++) {
    for (PetscInt k = tiles->start[tile]; k < tiles->start[tile + 1]; k++)
      if (progress[tiles->neighbour[k]] < progress[tile]) Advance(pass, tiles->neighbour[k], progress[tile]);
    TakeStep(pass, tile, progress[tile]);
  }
}

static PetscErrorCode RunSweeps(const Pass *pass)
{
  const Tiles   *tiles = &pass->copy->tiles;
  const Halo    *halo  = &pass->copy->halo;
  const PetscInt steps = pass->terms->steps;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(tiles->progress, tiles->count));
  for (PetscInt i = 0, left = (steps + tiles->depth - 1) / tiles->depth; left; left--) {
    const PetscInt goal = i + (steps - i) / left;

    for (; i < goal; i++) {
      PetscCall(HaloBegin(halo, pass->level[i % 2]));
      for (PetscInt k = 0; k < halo->rim_count; k++) Advance(pass, halo->rim[k], i + 1);
      PetscCall(HaloEnd(halo, pass->copy->kernel, pass->level[i % 2], pass->terms->scale, pass->level[1 - i % 2]));
    }
    for (PetscInt k = 0; k < tiles->count; k++) Advance(pass, tiles->order[k], goal);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode SweepRecur(SlicedCopy *copy, ThreeTerm *recurrence)
{
  const Ordering *ordering = &copy->ordering;
  const Vec       levels[] = {recurrence->last, recurrence->before};
  const PetscInt  written = 2 + recurrence->weights.columns, all = written + recurrence->source_weights.columns;
  PetscScalar   **given, **used;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&copy->arrays, 2 * all, &given));
  used = ordering->row ? given + all : given;
  if (ordering->row) PetscCall(ReserveOrdered(copy, all, used));
  for (PetscInt k = 0; k < all; k++) {
    if (k < written) PetscCall(VecGetArray(k < 2 ? levels[k] : recurrence->results[k - 2], &given[k]));
    else PetscCall(VecGetArrayRead(recurrence->sources[k - written], (const PetscScalar **)&given[k]));
    if (ordering->row) OrderingApply(ordering, given[k], used[k]);
  }
  PetscCall(RunSweeps(&(Pass){copy, recurrence, used, used + 2, used + written}));
  for (PetscInt k = 0; k < all; k++) {
    if (ordering->row && k < written) OrderingUndo(ordering, used[k], given[k]);
    if (k < written) PetscCall(VecRestoreArray(k < 2 ? levels[k] : recurrence->results[k - 2], &given[k]));
    else PetscCall(VecRestoreArrayRead(recurrence->sources[k - written], (const PetscScalar **)&given[k]));
  }
  recurrence->last   = levels[recurrence->steps % 2];
  recurrence->before = levels[1 - recurrence->steps % 2];
  PetscCall(PetscLogFlops(2.0 * recurrence->steps * copy->vectors * (copy->entries + (PetscLogDouble)all * copy->own.rows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
