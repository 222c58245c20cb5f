/*
   The kernel of step.h, for vector registers of PACK_REALS reals. It is compiled once for each width, since compilers keep
   vectors that are wider than the registers in memory. Complex numbers are pairs of reals, as they lie in a Vec.
*/
#include "step.h"

#define INLINE   static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

enum {
  PARTS          = PetscDefined(USE_COMPLEX) ? 2 : 1,
  PACK_ROWS      = PACK_REALS / PARTS,
  PACKS          = LANES / PACK_ROWS,        /* in a slice */
  IS_SPECIALIZED = PARTS == 1 && PACKS <= 2, /* for the usual widths; else the arithmetic hides the loop's own cost */
  MOST_UNROLLED  = 13,
  PREFETCH_BYTES = 8192 /* ahead in the pool: the processor's own prefetching leaves it short of the memory's bandwidth */
};

typedef PetscReal Pack __attribute__((vector_size(PACK_REALS * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));

/* A pack whose element i is ELEMENT(i). */
#if PACK_REALS == 8
  #define PACK_OF(ELEMENT) ((Pack){ELEMENT(0), ELEMENT(1), ELEMENT(2), ELEMENT(3), ELEMENT(4), ELEMENT(5), ELEMENT(6), ELEMENT(7)})
#elif PACK_REALS == 4
  #define PACK_OF(ELEMENT) ((Pack){ELEMENT(0), ELEMENT(1), ELEMENT(2), ELEMENT(3)})
#else
  #define PACK_OF(ELEMENT) ((Pack){ELEMENT(0), ELEMENT(1)})
#endif

/* The products of a slice with the real and with the imaginary parts of its values. */
typedef struct {
  Pack real[PACKS], imaginary[PACKS];
} Sums;

INLINE void Clear(Sums *sums)
{
  UNROLLED for (int p = 0; p < PACKS; p++) sums->real[p] = sums->imaginary[p] = (Pack){0};
}

/* sum += i*factor*x */
INLINE void AddImaginary(Pack *sum, PetscReal factor, const Pack *x)
{
#define SWAPPED(i) (*x)[(i) ^ 1]
#define SIGNED(i)  ((i) % 2 ? factor : -factor)
  *sum += PACK_OF(SIGNED) * PACK_OF(SWAPPED);
}

INLINE void AddScaled(Pack *sum, PetscScalar factor, const Pack *x)
{
  *sum += PetscRealPart(factor) * *x;
  if (PARTS == 2) AddImaginary(sum, PetscImaginaryPart(factor), x);
}

/* Adds pack p of a term, given its LANES real values. */
INLINE void AddValues(Pack *sum, const PetscReal value[], int p, const Pack *x)
{
  const Pack values = ((const Pack *)value)[p / PARTS];

#define SPREAD(i) values[(p % PARTS * PACK_REALS + (i)) / PARTS]
  *sum += (PARTS == 1 ? values : PACK_OF(SPREAD)) * *x;
}

INLINE void Prefetch(const void *in_pool)
{
  __builtin_prefetch((const char *)in_pool + PREFETCH_BYTES);
}

INLINE void AddTerm(Sums *sums, SliceKind kind, PetscBool is_complex, const int32_t offset[], const PetscReal value[], size_t slots,
                    const PetscScalar x[])
{
  UNROLLED for (int p = 0; p < PACKS; p++)
  {
#define GATHERED(i) ((const PetscReal *)(x + offset[p * PACK_ROWS + (i) / PARTS]))[(i) % PARTS]
    const Pack entries = kind == SLICE_DIAGONALS ? ((const Pack *)(x + offset[0]))[p] : PACK_OF(GATHERED);

    AddValues(&sums->real[p], value, p, &entries);
    if (is_complex) AddValues(&sums->imaginary[p], value + slots, p, &entries);
  }
}

INLINE PetscBool ReadsBefore(const Step *step)
{
  return (PetscBool)(step->sign != 0 || step->before_weight != 0);
}

/* The rest of the step for the slice that begins at `row`. */
INLINE void Finish(const Step *step, size_t row, PetscBool is_complex, Sums *sums)
{
  UNROLLED for (int p = 0; p < PACKS; p++)
  {
    Pack *const stored = (Pack *)(step->next + row) + p;
    const Pack  before = ReadsBefore(step) ? *stored : (Pack){0};
    const Pack  last   = step->last ? ((const Pack *)(step->last + row))[p] : (Pack){0};
    Pack        next   = step->sign * before;

    if (is_complex) AddImaginary(&sums->real[p], 1, &sums->imaginary[p]);
    AddScaled(&next, step->shift, &last);
    AddScaled(&next, step->scale, &sums->real[p]);
    *stored = next;
    if (step->result) {
      Pack *const result = (Pack *)(step->result + row) + p;
      Pack        sum    = *result;

      AddScaled(&sum, step->last_weight, &last);
      AddScaled(&sum, step->before_weight, &before);
      *result = sum;
    }
  }
}

INLINE PetscBool Repeats(const Slices *slices, PetscInt s, PetscInt end)
{
  return (PetscBool)(s < end && !memcmp(slices->slice + s, slices->slice + s - 1, sizeof(Slice)));
}

/* Takes slice s and those after it that have its shape, up to some that StepRepeated() should take. Returns the next. */
INLINE PetscInt StepPadded(const Slices *slices, const Step *step, PetscInt s, PetscInt end, SliceKind kind, PetscBool is_complex,
                           int known_width)
{
  const Shape   *shape = SliceShape(slices, s);
  const size_t   width = (size_t)(known_width ? known_width : shape->width), stride = kind == SLICE_GATHERED ? LANES : 1;
  int32_t        held[MOST_UNROLLED];
  const int32_t *offset = known_width ? held : shape->offset;

  UNROLLED for (int t = 0; t < known_width; t++) held[t] = shape->offset[t];
  do {
    const size_t     row   = (size_t)s * LANES;
    const PetscReal *value = (const PetscReal *)(slices->pool + slices->slice[s].values);
    Sums             sums;

    Clear(&sums);
    for (size_t t = 0; t < width; t++) {
      Prefetch(value + t * LANES);
      if (is_complex) Prefetch(value + (width + t) * LANES);
      if (kind == SLICE_GATHERED) Prefetch(offset + t * LANES);
      AddTerm(&sums, kind, is_complex, offset + t * stride, value + t * LANES, width * LANES, step->x + row);
    }
    Finish(step, row, is_complex, &sums);
  } while (++s < end && SliceShape(slices, s) == shape && !Repeats(slices, s + 1, end));
  return s;
}

/* Takes slice s, of real diagonals, and its repetitions. With a constant width, the offsets and values stay in registers. */
INLINE PetscInt StepRepeated(const Slices *slices, const Step *step, PetscInt s, PetscInt end, int width)
{
  int32_t offset[MOST_UNROLLED];
  Pack    values[MOST_UNROLLED][LANES / PACK_REALS];

  UNROLLED for (int t = 0; t < width; t++)
  {
    offset[t]                                                          = SliceShape(slices, s)->offset[t];
    UNROLLED for (int p = 0; p < LANES / PACK_REALS; p++) values[t][p] = ((const Pack *)(slices->pool + slices->slice[s].values + t))[p];
  }
  do {
    const size_t row = (size_t)s * LANES;
    Sums         sums;

    Clear(&sums);
    UNROLLED for (int t = 0; t < width; t++)
      AddTerm(&sums, SLICE_DIAGONALS, PETSC_FALSE, offset + t, (const PetscReal *)values[t], 0, step->x + row);
    Finish(step, row, PETSC_FALSE, &sums);
  } while (Repeats(slices, ++s, end));
  return s;
}

/* Spelt out, since C's complex product calls a library to sort out infinities. */
INLINE PetscScalar Times(PetscScalar a, PetscScalar b)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(PetscRealPart(a) * PetscRealPart(b) - PetscImaginaryPart(a) * PetscImaginaryPart(b),
                    PetscRealPart(a) * PetscImaginaryPart(b) + PetscImaginaryPart(a) * PetscRealPart(b));
#else
  return a * b;
#endif
}

INLINE void StepRows(const Slices *slices, const Step *step, PetscInt s)
{
  const Shape     *shape = SliceShape(slices, s);
  const PetscReal *value = (const PetscReal *)(slices->pool + slices->slice[s].values);
  const PetscInt   first = s * LANES;

  for (PetscInt row = first, k = 0; row < PetscMin(first + LANES, slices->rows); row++) {
    const PetscScalar before = ReadsBefore(step) ? step->next[row] : 0, last = step->last ? step->last[row] : 0;
    PetscScalar       sum = 0;

    for (; k < shape->offset[row - first]; k++) {
      const PetscScalar x = step->x[first + shape->offset[LANES + k]];

      sum += value[k] * x;
#if defined(PETSC_USE_COMPLEX)
      if (slices->is_complex) sum += value[shape->width + k] * PetscCMPLX(-PetscImaginaryPart(x), PetscRealPart(x));
#endif
    }
    step->next[row] = step->sign * before + Times(step->shift, last) + Times(step->scale, sum);
    if (step->result) step->result[row] += Times(step->last_weight, last) + Times(step->before_weight, before);
  }
}

/* With LANES interlaced vectors, the lanes hold one row of them all. So nothing is gathered, whatever the kind. */
INLINE void StepInterlaced(const Slices *slices, const Step *step, PetscInt s, SliceKind kind)
{
  const Shape     *shape      = SliceShape(slices, s);
  const PetscReal *value      = (const PetscReal *)(slices->pool + slices->slice[s].values);
  const PetscBool  is_complex = (PetscBool)(PARTS == 2 && slices->is_complex);
  const size_t     first = (size_t)s * LANES, slots = ShapeSlots(shape), rows = PetscMin(LANES, (size_t)slices->rows - first);
  const size_t     together = kind == SLICE_ROWS || PARTS == 2 ? 1 : LANES / PACKS; /* rows, whose sums do not wait for each other */

  for (size_t k = 0; k < slots; k += LANES) {
    Prefetch(value + k);
    if (kind != SLICE_DIAGONALS) Prefetch(shape->offset + k);
  }
  for (size_t lane = 0; lane < rows; lane += together) {
    const size_t begin = kind != SLICE_ROWS ? lane : lane ? (size_t)shape->offset[lane - 1] : 0;
    const size_t end   = kind != SLICE_ROWS ? slots : (size_t)shape->offset[lane];
    Sums         sums[LANES / PACKS];

    UNROLLED for (size_t i = 0; i < together; i++) Clear(&sums[i]);
    for (size_t k = begin; k < end; k += kind == SLICE_ROWS ? 1 : LANES) {
      UNROLLED for (size_t i = 0; i < together; i++)
      {
        const ptrdiff_t offset =
          kind == SLICE_DIAGONALS ? shape->offset[k / LANES] + (ptrdiff_t)(lane + i) : shape->offset[k + (kind == SLICE_ROWS ? LANES : i)];
        const Pack *x = (const Pack *)(step->x + first * LANES + offset * LANES);

        UNROLLED for (int p = 0; p < PACKS; p++)
        {
          sums[i].real[p] += value[k + i] * x[p];
          if (is_complex) sums[i].imaginary[p] += value[slots + k + i] * x[p];
        }
      }
    }
    UNROLLED for (size_t i = 0; i < together; i++) Finish(step, (first + lane + i) * LANES, is_complex, &sums[i]);
  }
}

INLINE PetscInt StepRealDiagonals(const Slices *slices, const Step *step, PetscInt s, PetscInt end)
{
#define WIDTH(known) \
  case known:        \
    return StepRepeated(slices, step, s, end, known)
  switch (IS_SPECIALIZED && Repeats(slices, s + 1, end) ? SliceShape(slices, s)->width : 0) {
    WIDTH(2);
    WIDTH(3);
    WIDTH(4);
    WIDTH(5);
    WIDTH(6);
    WIDTH(7);
    WIDTH(8);
    WIDTH(9);
    WIDTH(10);
    WIDTH(11);
    WIDTH(12);
    WIDTH(13);
  default:
    break;
  }
#undef WIDTH
#define WIDTH(known) \
  case known:        \
    return StepPadded(slices, step, s, end, SLICE_DIAGONALS, PETSC_FALSE, known)
  switch (IS_SPECIALIZED ? SliceShape(slices, s)->width : 0) {
    WIDTH(3);
    WIDTH(5);
    WIDTH(7);
    WIDTH(9);
  default:
    return StepPadded(slices, step, s, end, SLICE_DIAGONALS, PETSC_FALSE, 0);
  }
}

INLINE void StepSlices(const Slices *shared_slices, const Step *shared_step, PetscInt s, PetscInt end)
{
  /* Copies, which the compiler knows that no store can change. */
  const Slices slices = *shared_slices;
  const Step   step   = *shared_step;

  for (; step.vectors > 1 && s < end; s++) {
    const int32_t kind = SliceShape(&slices, s)->kind;

    if (kind == SLICE_DIAGONALS) StepInterlaced(&slices, &step, s, SLICE_DIAGONALS);
    else if (kind == SLICE_GATHERED) StepInterlaced(&slices, &step, s, SLICE_GATHERED);
    else StepInterlaced(&slices, &step, s, SLICE_ROWS);
  }
  while (s < end) {
    const int32_t kind = SliceShape(&slices, s)->kind;

    if (kind == SLICE_ROWS) StepRows(&slices, &step, s++);
    else if (PARTS == 2 && slices.is_complex && kind == SLICE_GATHERED)
      s = StepPadded(&slices, &step, s, end, SLICE_GATHERED, PETSC_TRUE, 0);
    else if (PARTS == 2 && slices.is_complex) s = StepPadded(&slices, &step, s, end, SLICE_DIAGONALS, PETSC_TRUE, 0);
    else if (kind == SLICE_GATHERED) s = StepPadded(&slices, &step, s, end, SLICE_GATHERED, PETSC_FALSE, 0);
    else s = StepRealDiagonals(&slices, &step, s, end);
  }
}
