/* The slices of a square matrix in groups, called tiles: which read each other's rows, and how to sweep them. */
#ifndef MFNRES_TILES_H
#define MFNRES_TILES_H

#include "slices.h"

enum {
  TILE_SLICES = 64,
  TILE_ROWS   = TILE_SLICES * LANES
};

typedef struct {
  PetscInt  count;
  PetscInt *start, *neighbour; /* symmetric, without the tile itself; empty, and the depth 1, if the rows are too scattered */
  PetscInt  depth;             /* steps in a sweep */
  PetscInt *order;             /* in which a sweep asks the tiles for their steps */
  PetscInt *progress;          /* the steps that each has taken */
} Tiles;

static inline PetscInt TileCount(const Slices *slices)
{
  return (slices->count + TILE_SLICES - 1) / TILE_SLICES;
}

PetscErrorCode TilesCreate(Tiles *tiles, const Slices *slices, PetscInt vectors);
PetscErrorCode TilesDestroy(Tiles *tiles);

#endif
