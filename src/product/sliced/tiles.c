#include "tiles.h"
#include <unistd.h>

enum {
  MOST_NEIGHBOURS = 32, /* on average */
  DEEPEST         = 32,
  DEEP_ENOUGH     = 6,       /* to prefer the core's own cache to the shared one */
  CORE_CACHE      = 1 << 20, /* bytes, if the system does not say */
  SHARED_CACHE    = 6 << 20  /* that one rank may count on */
};

/* The tiles that each tile reads. */
typedef struct {
  PetscInt *start, *read, count, capacity;
  PetscInt *reader; /* the last to list each tile, plus one */
} Reads;

static inline void NoteRows(Reads *reads, PetscInt tile, PetscInt first, PetscInt last)
{
  for (size_t other = (size_t)first / TILE_ROWS; other <= (size_t)last / TILE_ROWS; other++) {
    if (reads->reader[other] == tile + 1) continue;
    reads->reader[other] = tile + 1;
    if (reads->count < reads->capacity) reads->read[reads->count++] = (PetscInt)other;
  }
}

/* Padding counts, since what it reads must be a number. Slices of one shape are taken together. */
static void ListReads(Reads *reads, const Slices *slices, PetscInt tile)
{
  const PetscInt end = PetscMin((tile + 1) * TILE_SLICES, slices->count);

  reads->reader[tile] = tile + 1;
  for (PetscInt s = tile * TILE_SLICES, last = s; s < end; s = ++last) {
    const Shape   *shape  = SliceShape(slices, s);
    const int32_t *offset = shape->offset + (shape->kind == SLICE_ROWS ? LANES : 0);
    const PetscInt count  = shape->width * (shape->kind == SLICE_GATHERED ? LANES : 1),
                   span   = shape->kind == SLICE_DIAGONALS ? LANES - 1 : 0;

    while (last + 1 < end && slices->slice[last + 1].shape == slices->slice[s].shape) last++;
    for (PetscInt k = 0; k < count; k++) NoteRows(reads, tile, s * LANES + offset[k], last * LANES + offset[k] + span);
  }
  reads->start[tile + 1] = reads->count;
}

static PetscBool IsRead(const Reads *reads, PetscInt reader, PetscInt tile)
{
  for (PetscInt k = reads->start[reader]; k < reads->start[reader + 1]; k++)
    if (reads->read[k] == tile) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The first pass counts, and the second fills each list from its end. */
static PetscErrorCode Symmetrize(Tiles *tiles, const Reads *reads)
{
  PetscFunctionBegin;
  for (int fills = 0; fills < 2; fills++) {
    for (PetscInt tile = 0; tile < tiles->count; tile++) {
      for (PetscInt k = reads->start[tile]; k < reads->start[tile + 1]; k++) {
        const PetscInt pair[2] = {tile, reads->read[k]};

        if (pair[1] < tile && IsRead(reads, pair[1], tile)) continue;
        for (int side = 0; side < 2; side++) {
          if (fills) tiles->neighbour[--tiles->start[pair[side]]] = pair[!side];
          else tiles->start[pair[side]]++;
        }
      }
    }
    if (fills) break;
    for (PetscInt tile = 0; tile < tiles->count; tile++) tiles->start[tile + 1] += tiles->start[tile];
    PetscCall(PetscMalloc1(tiles->start[tiles->count], &tiles->neighbour));
  }
  for (PetscInt tile = 0; tile < tiles->count; tile++)
    PetscCall(PetscSortInt(tiles->start[tile + 1] - tiles->start[tile], tiles->neighbour + tiles->start[tile]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean number of tiles in a level of a breadth-first search through every component. */
static PetscErrorCode MeasureFront(const Tiles *tiles, PetscReal *front)
{
  PetscInt *queue, *level, levels = 0, head = 0, augmentation = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(tiles->count, &queue, tiles->count, &level));
  for (PetscInt root = 0; root < tiles->count; root++) {
    if (level[root]) continue;
    level[queue[augmentation++] = root] = levels + 1;
    for (; head < augmentation; head++) {
      levels = level[queue[head]];
      for (PetscInt k = tiles->start[queue[head]]; k < tiles->start[queue[head] + 1]; k++)
        if (!level[tiles->neighbour[k]]) level[queue[augmentation++] = tiles->neighbour[k]] = levels + 1;
    }
  }
  *front = levels ? (PetscReal)tiles->count / (PetscReal)levels : 1;
  PetscCall(PetscFree2(queue, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal CoreCacheBytes(void)
{
#if defined(_SC_LEVEL2_CACHE_SIZE)
  if (sysconf(_SC_LEVEL2_CACHE_SIZE) > 0) return (PetscReal)sysconf(_SC_LEVEL2_CACHE_SIZE);
#endif
  return CORE_CACHE;
}

/* The rows in a plane of a structured mesh, or 0: the farthest diagonal in the middle of the matrix. */
static PetscInt PlaneRows(const Slices *slices)
{
  for (PetscInt s = slices->count / 2; s < slices->count; s++) {
    const Shape *shape = SliceShape(slices, s);

    if (shape->kind == SLICE_DIAGONALS && shape->width) return PetscMax(PetscMin(shape->offset[shape->width - 1], -shape->offset[0]), 0);
  }
  return 0;
}

/* Strip by strip, and within a strip plane by plane. A tile belongs where its first row lies. */
static void OrderTiles(Tiles *tiles, PetscInt rows, PetscInt64 plane, PetscInt64 strips)
{
  PetscInt count = 0;

  for (PetscInt64 strip = 0; strip < strips; strip++) {
    for (PetscInt64 base = 0; base < rows; base += plane) {
      const PetscInt64 first = base + plane * strip / strips, end = PetscMin(base + plane * (strip + 1) / strips, rows);

      for (PetscInt64 tile = (first + TILE_ROWS - 1) / TILE_ROWS; tile * TILE_ROWS < end; tile++) tiles->order[count++] = (PetscInt)tile;
    }
  }
}

/*
   Takes as many steps in a sweep as keep the front, with its rows of three vectors, in cache. Planes too large for that are cut
   into strips, about as many tiles wide as the sweep is deep.
*/
static void PlanSweeps(Tiles *tiles, const Slices *slices, PetscInt vectors, PetscReal front)
{
  const PetscReal bytes =
    (PetscReal)SlicesBytes(slices) / (PetscReal)PetscMax(tiles->count, 1) + 3.0 * TILE_ROWS * vectors * sizeof(PetscScalar);
  const PetscReal in_core = 0.75 * CoreCacheBytes() / bytes, in_shared = SHARED_CACHE / bytes;
  const PetscInt  plane = PlaneRows(slices), strips = (PetscInt)((PetscReal)plane / TILE_ROWS / (PetscSqrtReal(in_shared) + 1) + 0.5);

  if (strips > 1) front = PetscMin(front, (PetscReal)plane / (PetscReal)(strips * TILE_ROWS));
  tiles->depth = (PetscInt)PetscClipInterval((in_core / front >= DEEP_ENOUGH ? in_core : in_shared) / front, 1, DEEPEST);
  OrderTiles(tiles, slices->rows, strips > 1 ? plane : slices->rows, PetscMax(strips, 1));
}

/* For sweeps on this many interlaced vectors. */
PetscErrorCode TilesCreate(Tiles *tiles, const Slices *slices, PetscInt vectors)
{
  const PetscInt count = TileCount(slices);
  Reads          reads = {.capacity = MOST_NEIGHBOURS * count + 1};
  PetscReal      front = 1;

  PetscFunctionBegin;
  *tiles = (Tiles){.count = count, .depth = 1};
  PetscCall(PetscCalloc3(count + 1, &tiles->start, count, &tiles->order, count, &tiles->progress));
  PetscCall(PetscCalloc3(count + 1, &reads.start, reads.capacity, &reads.read, count, &reads.reader));
  for (PetscInt tile = 0; tile < count && reads.count < reads.capacity; tile++) ListReads(&reads, slices, tile);
  if (reads.count < reads.capacity) {
    PetscCall(Symmetrize(tiles, &reads));
    PetscCall(MeasureFront(tiles, &front));
    PlanSweeps(tiles, slices, vectors, front);
  } else OrderTiles(tiles, slices->rows, slices->rows, 1);
  PetscCall(PetscFree3(reads.start, reads.read, reads.reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TilesDestroy(Tiles *tiles)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(tiles->start, tiles->order, tiles->progress));
  PetscCall(PetscFree(tiles->neighbour));
  PetscFunctionReturn(PETSC_SUCCESS);
}
