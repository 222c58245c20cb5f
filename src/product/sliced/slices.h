/*
   A sequential matrix cut into slices of a few rows, each row of a slice in one lane of the vector unit. Slices with equal shapes
   or equal values share them, so constant coefficients take next to no memory, whatever the numbering of the fields.
*/
#ifndef MFNRES_SLICES_H
#define MFNRES_SLICES_H

#include "sys/aligned.h"
#include "mat/rows.h"
#include <stdint.h>

enum {
  LANES = 8
};

typedef enum {
  SLICE_DIAGONALS, /* `width` offsets; lane l reads column offset + l */
  SLICE_GATHERED,  /* `width` times LANES offsets, one for each lane (ELLPACK) */
  SLICE_ROWS,      /* the end of each row, then `width` offsets, row by row: for rows of very unequal length, and the last few */
  SLICE_KINDS
} SliceKind;

/* Offsets are columns less the first row of the slice. */
typedef struct {
  int32_t kind, width;
  int32_t offset[];
} Shape;

typedef struct {
  char byte[CACHE_LINE];
} Line;

/* Where its shape and values lie in the pool. Missing entries are zeros. Imaginary parts, if any, follow the real parts. */
typedef struct {
  uint32_t shape, values;
} Slice;

typedef struct {
  PetscInt  rows, count;
  PetscBool is_complex;
  Slice    *slice;
  void     *memory;
  Line     *pool;  /* within it */
  size_t    lines; /* in use */
} Slices;

static inline const Shape *SliceShape(const Slices *slices, PetscInt s)
{
  return (const Shape *)(slices->pool + slices->slice[s].shape);
}

/* The number of values, padding included. */
static inline size_t ShapeSlots(const Shape *shape)
{
  return (size_t)shape->width * (shape->kind == SLICE_ROWS ? 1 : LANES);
}

void      SlicesSample(const Rows *rows, PetscReal slots[SLICE_KINDS]);
PetscBool SlicesCreate(Slices *slices, const Rows *rows, const PetscInt order[], const PetscInt place[]);
size_t    SlicesBytes(const Slices *slices);
size_t    BytesAsAIJ(PetscInt rows, PetscInt entries);
void      SlicesDestroy(Slices *slices);

#endif
