#include "slices.h"
#include "sys/dispatch.h"

#define MEMORY_LIMIT    1.45 /* times the memory of the AIJ matrix; this leaves room for the schedule within 1.5 */
#define DIAGONAL_EXCESS 1.5  /* up to this many diagonals for each entry of the longest row are faster than gathering */
#define PADDING_EXCESS  2    /* and up to this many slots for each entry are faster than a row at a time */

enum {
  WIDEST       = 256, /* of the padded kinds */
  SAMPLES      = 61,
  TABLE_BITS   = 12,
  LAYOUT_BITS  = 6,
  LINE_WORDS   = CACHE_LINE / sizeof(uint64_t),
  MOST_ENTRIES = 1 << 30 /* that 32-bit positions are sure to reach */
};

/* The compressed rows of one slice. */
typedef struct {
  PetscInt           first, rows, entries;
  const PetscInt    *start, *column;
  const PetscScalar *value;        /* this and `column` begin at the slice's first entry */
  PetscBool          is_collected; /* in a new order: its columns are not sorted, and its arrays do not last */
} Strip;

/* How a strip was stored, for later strips with the same pattern. */
typedef struct {
  Strip    strip;
  uint32_t shape;
  uint16_t slot[LANES * WIDEST]; /* of each entry, in the padded kinds */
} Layout;

typedef struct {
  uint32_t hash, position;
} Known;

typedef struct {
  Slices         *slices;
  PetscInt        columns;
  const PetscInt *order, *place;
  PetscInt        start[LANES + 1], *column; /* of a collected strip */
  PetscScalar    *value;
  Known           known[1 << TABLE_BITS];
  Layout          layout[1 << LAYOUT_BITS];
} Builder;

/* PETSc keeps three integers for each row. */
size_t BytesAsAIJ(PetscInt rows, PetscInt entries)
{
  return (size_t)entries * (sizeof(PetscScalar) + sizeof(PetscInt)) + 3 * (size_t)rows * sizeof(PetscInt);
}

size_t SlicesBytes(const Slices *slices)
{
  return slices->lines * sizeof(Line) + (size_t)slices->count * sizeof(Slice);
}

static inline size_t LinesFor(size_t bytes)
{
  return (bytes + sizeof(Line) - 1) / sizeof(Line);
}

static inline size_t ShapeBytes(SliceKind kind, size_t width)
{
  return sizeof(Shape) + sizeof(int32_t) * (kind == SLICE_GATHERED ? LANES * width : kind == SLICE_ROWS ? LANES + width : width);
}

static inline Strip StripOf(const Rows *rows, PetscInt s)
{
  const PetscInt first = s * LANES, count = PetscMin(LANES, rows->rows - first), *start = rows->start + first;

  return (Strip){first, count, start[count] - start[0], start, rows->column + start[0], rows->value + start[0], PETSC_FALSE};
}

/* The most terms that a padded kind may have within the memory limit. Rounding to lines wastes less than one. */
static PetscInt AffordableWidth(const Strip *strip, SliceKind kind, PetscBool is_complex)
{
  const size_t fixed = sizeof(Slice) + sizeof(Shape) + sizeof(Line) + (strip->is_collected ? 2 * sizeof(PetscInt) * LANES : 0);
  const double room  = PetscMax(MEMORY_LIMIT * (double)BytesAsAIJ(LANES, strip->entries) - (double)fixed, 0);
  const size_t term  = ShapeBytes(kind, 1) - sizeof(Shape) + LANES * sizeof(PetscReal) * (is_complex ? 2 : 1);

  return (PetscInt)PetscMin(WIDEST, room / (double)term);
}

/* Merges the rows by diagonal. Returns their number, or -1 if there are more than `most`. */
static inline PetscInt FindDiagonals(const Strip *strip, PetscInt most, int32_t offset[], uint16_t slot[])
{
  PetscInt found[2][WIDEST], count = 0, *merged = found[0];

  for (PetscInt lane = 0, k = 0; lane < LANES; lane++) {
    const PetscInt *old = merged, *const old_end = old + count, end = strip->start[lane + 1] - strip->start[0];

    merged = found[(lane + 1) % 2];
    for (count = 0; k < end || old < old_end; count++) {
      const PetscInt own = k < end ? strip->column[k] - lane : PETSC_MAX_INT, known = old < old_end ? *old : PETSC_MAX_INT;

      if (count == most) return -1;
      merged[count] = PetscMin(own, known);
      k += own <= known;
      old += known <= own;
    }
  }
  for (PetscInt t = 0; t < count; t++) offset[t] = (int32_t)(merged[t] - strip->first);
  for (PetscInt lane = 0, k = 0; lane < LANES; lane++) {
    for (PetscInt t = 0; k < strip->start[lane + 1] - strip->start[0]; t++) {
      slot[k] = (uint16_t)(t * LANES + lane);
      k += merged[t] == strip->column[k] - lane;
    }
  }
  return count;
}

/* Padding must not read beyond the ends of the vector. */
static inline PetscBool StaysInside(const Shape *shape, PetscInt first, PetscInt columns)
{
  if (shape->kind != SLICE_DIAGONALS || !shape->width) return PETSC_TRUE;
  return (PetscBool)(first + shape->offset[0] >= 0 && first + shape->offset[shape->width - 1] + LANES <= columns);
}

/* Sets the kind and width, and for the padded kinds the offsets and the slots. */
static void ChooseShape(const Strip *strip, PetscInt columns, PetscBool is_complex, Shape *shape, uint16_t slot[])
{
  PetscInt longest = 0, most;

  *shape = (Shape){SLICE_ROWS, (int32_t)strip->entries};
  if (strip->rows < LANES) return;
  for (PetscInt lane = 0; lane < LANES; lane++) longest = PetscMax(longest, strip->start[lane + 1] - strip->start[lane]);
  most   = PetscMin((PetscInt)(DIAGONAL_EXCESS * (double)longest), AffordableWidth(strip, SLICE_DIAGONALS, is_complex));
  *shape = (Shape){SLICE_DIAGONALS, strip->is_collected && longest ? -1 : (int32_t)FindDiagonals(strip, most, shape->offset, slot)};
  if (shape->width >= 0 && StaysInside(shape, strip->first, columns)) return;
  *shape = (Shape){SLICE_ROWS, (int32_t)strip->entries};
  if (longest > AffordableWidth(strip, SLICE_GATHERED, is_complex) || LANES * longest > PADDING_EXCESS * strip->entries) return;
  *shape = (Shape){SLICE_GATHERED, (int32_t)longest};
  for (PetscInt k = 0; k < LANES * longest; k++) shape->offset[k] = (int32_t)(strip->column[0] - strip->first);
  for (PetscInt lane = 0, k = 0; lane < LANES; lane++) {
    for (PetscInt place = lane; k < strip->start[lane + 1] - strip->start[0]; k++, place += LANES) {
      slot[k]              = (uint16_t)place;
      shape->offset[place] = (int32_t)(strip->column[k] - strip->first);
    }
  }
}

/* Adds an estimate of the slots that each kind would have. */
void SlicesSample(const Rows *rows, PetscReal slots[SLICE_KINDS])
{
  const PetscInt count = (rows->rows + LANES - 1) / LANES, samples = PetscMin(count, SAMPLES);
  uint16_t       slot[LANES * WIDEST];
  union {
    Shape   shape;
    int32_t room[2 + LANES * WIDEST];
  } trial;

  for (PetscInt k = 0; k < samples; k++) {
    const Strip strip = StripOf(rows, (PetscInt)((2 * (PetscInt64)k + 1) * count / (2 * samples)));

    ChooseShape(&strip, rows->columns, (PetscBool)PetscDefined(USE_COMPLEX), &trial.shape, slot);
    slots[trial.shape.kind] += (PetscReal)ShapeSlots(&trial.shape) * (PetscReal)count / (PetscReal)samples;
  }
}

/* Keeps the lines that were just written after the end of the pool, unless it is known to have them. Returns their position. */
static inline uint32_t Intern(Builder *builder, size_t lines)
{
  Slices     *slices          = builder->slices;
  const Line *fresh           = slices->pool + slices->lines;
  uint64_t    sum[LINE_WORDS] = {0}, hash = lines;
  Known      *known;

  for (size_t k = 0; k < lines; k++) {
    uint64_t word[LINE_WORDS];

    memcpy(word, fresh + k, sizeof(word));
#pragma omp simd
    for (size_t i = 0; i < LINE_WORDS; i++) sum[i] = (sum[i] << 7 | sum[i] >> 57) + word[i];
  }
  for (size_t i = 0; i < LINE_WORDS; i++) hash += (sum[i] ^ sum[i] >> 32) * (UINT64_C(0x9E3779B97F4A7C15) * (2 * i * i * i + 1));
  known = &builder->known[hash >> (64 - TABLE_BITS)];
  if (known->hash == (uint32_t)(hash >> 16) && known->position + lines <= slices->lines &&
      !memcmp(slices->pool + known->position, fresh, lines * sizeof(Line)))
    return known->position;
  *known = (Known){(uint32_t)(hash >> 16), (uint32_t)slices->lines};
  slices->lines += lines;
  return known->position;
}

static inline PetscBool SamePattern(const Strip *a, const Strip *b)
{
  PetscInt differs = 0;

  if (a->is_collected || a->entries != b->entries || a->rows != LANES || b->rows != LANES) return PETSC_FALSE;
  for (PetscInt lane = 0; lane < LANES; lane++) differs |= (a->start[lane] - a->start[0]) ^ (b->start[lane] - b->start[0]);
  for (PetscInt k = 0; k < a->entries; k++) differs |= (a->column[k] - a->first) ^ (b->column[k] - b->first);
  return (PetscBool)!differs;
}

/* A structured mesh has few patterns, so most strips find their layout ready. */
static inline const Layout *LayOut(Builder *builder, const Strip *strip)
{
  Slices  *slices = builder->slices;
  Shape   *shape  = (Shape *)(slices->pool + slices->lines);
  uint32_t key    = strip->entries ? (uint32_t)(strip->column[0] - strip->first) : 0;
  Layout  *layout;
  size_t   bytes;

  for (PetscInt lane = 1; lane <= strip->rows; lane++) key += (uint32_t)(strip->start[lane] - strip->start[0]) << lane;
  layout = &builder->layout[key * UINT32_C(0x9E3779B9) >> (32 - LAYOUT_BITS)];
  if (SamePattern(strip, &layout->strip) && StaysInside((const Shape *)(slices->pool + layout->shape), strip->first, builder->columns))
    return layout;
  ChooseShape(strip, builder->columns, slices->is_complex, shape, layout->slot);
  if (shape->kind == SLICE_ROWS) {
    for (PetscInt lane = 0; lane < LANES; lane++)
      shape->offset[lane] = (int32_t)(strip->start[PetscMin(lane + 1, strip->rows)] - strip->start[0]);
    for (PetscInt k = 0; k < strip->entries; k++) shape->offset[LANES + k] = (int32_t)(strip->column[k] - strip->first);
  }
  bytes = ShapeBytes((SliceKind)shape->kind, (size_t)shape->width);
  memset((char *)shape + bytes, 0, LinesFor(bytes) * sizeof(Line) - bytes);
  layout->strip = *strip;
  layout->shape = Intern(builder, LinesFor(bytes));
  return layout;
}

static inline uint32_t StoreValues(Builder *builder, const Layout *layout, const PetscScalar value[])
{
  Slices      *slices = builder->slices;
  const Shape *shape  = (const Shape *)(slices->pool + layout->shape);
  const size_t slots = ShapeSlots(shape), lines = LinesFor(slots * sizeof(PetscReal) * (slices->is_complex ? 2 : 1));
  PetscReal   *stored = (PetscReal *)(slices->pool + slices->lines);

  if (shape->kind == SLICE_ROWS || slots > (size_t)layout->strip.entries) memset(stored, 0, lines * sizeof(Line));
  for (PetscInt k = 0; k < layout->strip.entries; k++) {
    const size_t slot = shape->kind == SLICE_ROWS ? (size_t)k : layout->slot[k];

    stored[slot] = PetscRealPart(value[k]);
    if (PetscDefined(USE_COMPLEX) && slices->is_complex) stored[slots + slot] = PetscImaginaryPart(value[k]);
  }
  return Intern(builder, lines);
}

/* Brings together the rows of a slice in a new order. */
static inline Strip CollectStrip(Builder *builder, const Rows *rows, PetscInt s)
{
  const PetscInt first = s * LANES, count = PetscMin(LANES, rows->rows - first), *order = builder->order;
  PetscInt       entries = 0;

  for (PetscInt i = first; i < first + count; i++) {
    if (i + 2 * LANES < rows->rows) {
      __builtin_prefetch(rows->start + order[i + 2 * LANES]);
      __builtin_prefetch(rows->column + rows->start[order[i + LANES]]);
      __builtin_prefetch(rows->value + rows->start[order[i + LANES]]);
      __builtin_prefetch(rows->value + rows->start[order[i + LANES] + 1]);
    }
    for (PetscInt k = rows->start[order[i]]; k < rows->start[order[i] + 1]; k++, entries++) {
      builder->column[entries] = builder->place ? builder->place[rows->column[k]] : rows->column[k];
      builder->value[entries]  = rows->value[k];
    }
    builder->start[i - first + 1] = entries;
  }
  return (Strip){first, count, entries, builder->start, builder->column, builder->value, PETSC_TRUE};
}

DISPATCHED static void Fill(Builder *builder, const Rows *rows)
{
  Slice *slice    = builder->slices->slice;
  Strip  previous = {0};

  for (PetscInt s = 0; s < builder->slices->count; s++) {
    const Strip     strip   = builder->order ? CollectStrip(builder, rows, s) : StripOf(rows, s);
    const Layout   *layout  = LayOut(builder, &strip);
    const PetscBool repeats = (PetscBool)(s && strip.entries && SamePattern(&strip, &previous) && layout->shape == slice[s - 1].shape &&
                                          !memcmp(strip.value, previous.value, (size_t)strip.entries * sizeof(PetscScalar)));

    slice[s] = repeats ? slice[s - 1] : (Slice){layout->shape, StoreValues(builder, layout, strip.value)};
    previous = strip;
  }
}

static PetscBool HasImaginaryPart(const Rows *rows)
{
  for (PetscInt k = 0; PetscDefined(USE_COMPLEX) && k < rows->start[rows->rows]; k++)
    if (PetscImaginaryPart(rows->value[k]) != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/*
   Takes the rows in `order` and puts the columns at `place`; either may be NULL. Returns false if there is no room. The pool is
   reserved at its limit, and only the part in use is ever touched. Nothing comes from PetscMalloc(), whose failure is an error:
   without the memory, the solve can do without the copy.
*/
PetscBool SlicesCreate(Slices *slices, const Rows *rows, const PetscInt order[], const PetscInt place[])
{
  const PetscInt entries = rows->start[rows->rows], count = (rows->rows + LANES - 1) / LANES;
  const size_t lines = LinesFor((size_t)(MEMORY_LIMIT * (double)BytesAsAIJ(count * LANES, entries)) + ShapeBytes(SLICE_DIAGONALS, WIDEST));
  PetscInt     longest = 1;
  Builder     *builder;
  PetscBool    fits;

  *slices = (Slices){.rows = rows->rows, .count = count, .is_complex = HasImaginaryPart(rows)};
  if (PetscMax(entries, PetscMax(rows->rows, rows->columns)) >= MOST_ENTRIES) return PETSC_FALSE;
  builder = calloc(1, sizeof(*builder));
  if (!builder) return PETSC_FALSE;
  for (PetscInt i = 0; order && i < rows->rows; i++) longest = PetscMax(longest, rows->start[i + 1] - rows->start[i]);
  builder->slices  = slices;
  builder->columns = rows->columns;
  builder->order   = order;
  builder->place   = place;
  builder->column  = malloc((size_t)longest * LANES * sizeof(PetscInt));
  builder->value   = malloc((size_t)longest * LANES * sizeof(PetscScalar));
  slices->memory   = malloc((lines + 1) * sizeof(Line));
  slices->slice    = malloc(((size_t)count + 1) * sizeof(Slice));
  fits             = (PetscBool)(builder->column && builder->value && slices->memory && slices->slice);
  if (fits) {
    /* By hand: glibc's aligned_alloc() cannot reuse what it has freed, so the heap would grow with each new Jacobian. */
    slices->pool = (Line *)((char *)slices->memory + sizeof(Line) - (uintptr_t)slices->memory % sizeof(Line));
    AdviseHugePages(slices->pool, lines * sizeof(Line));
    Fill(builder, rows);
  }
  free(builder->column);
  free(builder->value);
  free(builder);
  return fits;
}

void SlicesDestroy(Slices *slices)
{
  free(slices->memory);
  free(slices->slice);
  *slices = (Slices){0};
}
