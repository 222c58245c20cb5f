/*
   A slice has these parts.

     index   the number of its terms, negated if they are gathered; then for each term one offset from the slice's first row, or if it is
             gathered one for each row
     value   a column of negated values for each term; then the response of the slice to each of its right-hand sides but the last to be solved
             for, and to the `carried` unknowns that were solved for just before it

   Those stay in a register: to load them back would stall every slice of a mesh. There are several if its fields are interlaced.
*/
#include "triangle.h"
#include "sys/aligned.h"
#include "sys/costs.h"
#include "sys/dispatch.h"

#define INLINE static inline __attribute__((always_inline))

enum {
  HEIGHT         = 4,  /* of a slice */
  WIDEST         = 64, /* in diagonals */
  PREFETCH_ITEMS = 1024,
  SAMPLING       = 13,
  PARTS          = BY_SCALAR(1, 2),
  COLUMN         = PARTS * HEIGHT /* floats: the real parts, and then any imaginary ones */
};

/* The entries of one slice, by row. Those up to `near` lie in earlier slices, and the rest make up `block`. */
typedef struct {
  PetscInt        first, height, longest, carried;
  const PetscInt *column;
  PetscInt        begin[HEIGHT], end[HEIGHT];
  PetscScalar     block[HEIGHT][2 * HEIGHT]; /* in the order of the substitution, led by the carried unknowns */
} Strip;

/* The row of a slice that is solved for at this turn */
INLINE int Lane(PetscBool is_upper, int turn)
{
  return is_upper ? HEIGHT - 1 - turn : turn;
}

/* Of the slice that is solved for at this turn. The last slice overhangs the end of the vector, or in an upper triangle its start. */
INLINE PetscInt FirstRow(const Triangle *triangle, PetscBool is_upper, PetscInt turn)
{
  return is_upper ? triangle->rows - HEIGHT * (turn + 1) : HEIGHT * turn;
}

static void ReadStrip(const Rows *factors, const PetscInt diagonal[], PetscBool is_upper, PetscInt first, int carried, Strip *strip)
{
  *strip = (Strip){.first = first, .carried = carried, .column = factors->column};
  for (int turn = 0; turn < HEIGHT; turn++) {
    const int      lane = Lane(is_upper, turn);
    const PetscInt row  = first + lane;
    PetscInt       begin, end;

    if (row < 0 || row >= factors->rows) break;
    begin = is_upper ? diagonal[row] + 1 : factors->start[row];
    end   = is_upper ? factors->start[row + 1] : diagonal[row];
    while (begin < end) {
      const PetscInt nearest = is_upper ? begin : end - 1, distance = PetscAbsInt(factors->column[nearest] - row);

      if (distance > turn + carried) break;
      strip->block[turn][turn + carried - distance] = factors->value[nearest];
      if (is_upper) begin++;
      else end--;
    }
    strip->begin[lane] = begin;
    strip->end[lane]   = end;
    strip->longest     = PetscMax(strip->longest, end - begin);
    strip->height++;
  }
}

/* The diagonals that hold the entries. Returns their number, or -1 if gathering is better or a diagonal would read what is not yet known. */
static PetscInt FindDiagonals(const Strip *strip, PetscBool is_upper, PetscInt rows, int32_t offset[WIDEST])
{
  PetscInt next[HEIGHT], count = 0;

  for (int lane = 0; lane < HEIGHT; lane++) next[lane] = strip->begin[lane];
  for (;; count++) {
    PetscInt least = PETSC_MAX_INT;

    for (int lane = 0; lane < HEIGHT; lane++)
      if (next[lane] < strip->end[lane]) least = PetscMin(least, strip->column[next[lane]] - lane);
    if (least == PETSC_MAX_INT) return count;
    if (count == PetscMin(2 * strip->longest, WIDEST) || least < (is_upper ? strip->first + HEIGHT : 0) ||
        least + HEIGHT > (is_upper ? rows : strip->first))
      return -1;
    offset[count] = (int32_t)(least - strip->first);
    for (int lane = 0; lane < HEIGHT; lane++) next[lane] += next[lane] < strip->end[lane] && strip->column[next[lane]] - lane == least;
  }
}

static void StoreValue(PetscScalar entry, int lane, float column[])
{
  column[lane] = (float)PetscRealPart(entry);
  if (PARTS == 2) column[HEIGHT + lane] = (float)PetscImaginaryPart(entry);
}

/* Padding reads the first unknown that was solved for. */
static void StoreTerms(const Strip *strip, const PetscScalar entries[], PetscBool is_upper, PetscInt rows, int32_t **index, float **value)
{
  int32_t *const offset    = *index + 1;
  const PetscInt diagonals = FindDiagonals(strip, is_upper, rows, offset), terms = diagonals < 0 ? strip->longest : diagonals;

  for (int lane = 0; lane < HEIGHT; lane++) {
    for (PetscInt t = 0, k = strip->begin[lane]; t < terms; t++) {
      const int is_entry = k < strip->end[lane] && (diagonals < 0 || strip->column[k] - lane - strip->first == offset[t]);

      StoreValue(is_entry ? -entries[k] : 0, lane, *value + t * COLUMN);
      if (diagonals < 0) offset[t * HEIGHT + lane] = (int32_t)((is_entry ? strip->column[k] : is_upper ? rows - 1 : 0) - strip->first);
      k += is_entry;
    }
  }
  **index = (int32_t)(diagonals < 0 ? -terms : terms);
  *index += 1 + (diagonals < 0 ? HEIGHT : 1) * terms;
  *value += COLUMN * terms;
}

static void StoreResponses(const Strip *strip, PetscBool is_upper, float value[])
{
  const int carried = (int)strip->carried;

  for (int source = 0; source < carried + HEIGHT - 1; source++) {
    float *const column               = value + COLUMN * (source < carried ? HEIGHT - 1 + source : source - carried);
    PetscScalar  response[2 * HEIGHT] = {0};

    response[source] = 1;
    for (int turn = 0; turn < HEIGHT; turn++) {
      for (int k = source; k < carried + turn; k++) response[carried + turn] -= strip->block[turn][k] * response[k];
      StoreValue(carried + turn <= source ? 0 : response[carried + turn], Lane(is_upper, turn), column);
    }
  }
}

/* 1, 2 or HEIGHT: enough for the entries near the diagonal that many rows have. From a sample of them. */
static int CountCarried(const Rows *factors, const PetscInt diagonal[], PetscBool is_upper)
{
  const int way              = is_upper ? 1 : -1;
  PetscInt  rows[HEIGHT + 1] = {0};

  for (PetscInt i = 0; i < factors->rows; i += SAMPLING, rows[0]++)
    for (PetscInt k = diagonal[i] + way;
         k >= factors->start[i] && k < factors->start[i + 1] && PetscAbsInt(factors->column[k] - i) <= HEIGHT; k += way)
      rows[PetscAbsInt(factors->column[k] - i)]++;
  return 2 * (rows[3] + rows[4]) > rows[0] ? HEIGHT : 2 * rows[2] > rows[0] ? 2 : 1;
}

PetscErrorCode TriangleCreate(const Rows *factors, const PetscInt diagonal[], PetscBool is_upper, Triangle *triangle)
{
  const PetscInt rows = factors->rows, slices = (rows + HEIGHT - 1) / HEIGHT;
  size_t         slots = WIDEST, floats, responses;
  int32_t       *index;
  float         *value;
  Strip          strip;

  PetscFunctionBegin;
  PetscCheck((PetscInt64)rows < INT32_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "One rank has too many rows for the ILU; use more ranks");
  *triangle = (Triangle){.rows = rows, .is_upper = is_upper, .carried = CountCarried(factors, diagonal, is_upper)};
  responses = (size_t)(HEIGHT - 1 + triangle->carried) * COLUMN;
  for (PetscInt s = 0; s < slices; s++) {
    const PetscInt first   = FirstRow(triangle, is_upper, s);
    PetscInt       longest = 0;

    for (PetscInt i = PetscMax(first, 0); i < PetscMin(first + HEIGHT, rows); i++)
      longest = PetscMax(longest, is_upper ? factors->start[i + 1] - diagonal[i] - 1 : diagonal[i] - factors->start[i]);
    slots += HEIGHT * (size_t)longest;
  }
  /* At their limits; only the part in use is ever touched. */
  floats = 2 * slots * PARTS + (size_t)slices * responses;
  PetscCall(PetscMalloc2(slots + (size_t)slices, &triangle->index, floats, &triangle->value));
  index = triangle->index;
  value = triangle->value;
  AdviseHugePages(value, floats * sizeof(float));
  for (PetscInt s = 0; s < slices; s++, value += responses) {
    ReadStrip(factors, diagonal, is_upper, FirstRow(triangle, is_upper, s), triangle->carried, &strip);
    StoreTerms(&strip, factors->value, is_upper, rows, &index, &value);
    StoreResponses(&strip, is_upper, value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TriangleDestroy(Triangle *triangle)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(triangle->index, triangle->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscReal Reals __attribute__((vector_size(HEIGHT * sizeof(PetscReal))));

/* A number for each row of a slice */
typedef struct {
  Reals real, imaginary;
} Pack;

typedef struct {
  const int32_t *index;
  const float   *value;
  Pack           carry; /* the slice that was solved for last */
} Cursor;

#define REALS(array)          ((Reals){(array)[0], (array)[1], (array)[2], (array)[3]})
#define PARTS_AT(PART, x, at) ((Reals){PART((x)[(at)[0]]), PART((x)[(at)[1]]), PART((x)[(at)[2]]), PART((x)[(at)[3]])})

static const int32_t in_a_row[HEIGHT] = {0, 1, 2, 3};

INLINE void Gather(const PetscScalar x[], const int32_t at[HEIGHT], Pack *pack)
{
  *pack = (Pack){PARTS_AT(PetscRealPart, x, at), PARTS_AT(PetscImaginaryPart, x, at)};
}

INLINE void Spread(const Pack *from, int lane, Pack *to)
{
  const PetscReal real = from->real[lane], imaginary = from->imaginary[lane];

  *to = (Pack){{real, real, real, real}, {imaginary, imaginary, imaginary, imaginary}};
}

INLINE void AddProduct(const Pack *a, const Pack *b, Pack *sum)
{
  sum->real += a->real * b->real;
  if (PARTS == 1) return;
  sum->real -= a->imaginary * b->imaginary;
  sum->imaginary += a->real * b->imaginary + a->imaginary * b->real;
}

/* Adds the next column of values, times `factor`. */
INLINE void AddColumn(Cursor *cursor, const Pack *factor, Pack *sum)
{
  const Pack column = {REALS(cursor->value), REALS(cursor->value + COLUMN - HEIGHT)};

  __builtin_prefetch(cursor->value + PREFETCH_ITEMS);
  AddProduct(&column, factor, sum);
  cursor->value += COLUMN;
}

/* Solves for the slice at `x`, and writes its unknowns to `result`. The right-hand sides of an upper triangle are `rhs` times `result`. */
INLINE void SolveSlice(Cursor *cursor, PetscBool is_upper, int carried, const PetscScalar *x, const PetscScalar rhs[], PetscScalar result[])
{
  const int32_t terms = *cursor->index++;
  Pack          sum = {0}, given = {0}, known = {0};

  Gather(rhs, in_a_row, is_upper ? &given : &sum);
  if (is_upper) {
    Gather(result, in_a_row, &known);
    AddProduct(&given, &known, &sum);
  }
  __builtin_prefetch(cursor->index + PREFETCH_ITEMS);
  for (int32_t t = 0; t < terms; t++) {
    Gather(x + *cursor->index++, in_a_row, &known);
    AddColumn(cursor, &known, &sum);
  }
  for (int32_t t = 0; t < -terms; t++, cursor->index += HEIGHT) {
    Gather(x, cursor->index, &known);
    AddColumn(cursor, &known, &sum);
  }
  given = sum;
  for (int turn = 0; turn < HEIGHT - 1; turn++) {
    Spread(&given, Lane(is_upper, turn), &known);
    AddColumn(cursor, &known, &sum);
  }
  for (int turn = HEIGHT - carried; turn < HEIGHT; turn++) {
    Spread(&cursor->carry, Lane(is_upper, turn), &known);
    AddColumn(cursor, &known, &sum);
  }
  /* A copy of the whole would go through memory, and stall. */
  cursor->carry.real = sum.real;
  if (PARTS == 2) cursor->carry.imaginary = sum.imaginary;
  for (int lane = 0; lane < HEIGHT; lane++) {
    ((PetscReal *)result)[PARTS * lane] = sum.real[lane];
    if (PARTS == 2) ((PetscReal *)result)[PARTS * lane + 1] = sum.imaginary[lane];
  }
}

INLINE void SubstituteCarrying(const Triangle *triangle, PetscBool is_upper, int carried, const PetscScalar rhs[], PetscScalar x[])
{
  const PetscInt whole = triangle->rows / HEIGHT, first = FirstRow(triangle, is_upper, whole);
  const PetscInt begin = PetscMax(first, 0), end = PetscMin(first + HEIGHT, triangle->rows);
  Cursor         cursor            = {.index = triangle->index, .value = triangle->value};
  PetscScalar    padded[2][HEIGHT] = {{0}};

  for (PetscInt s = 0; s < whole; s++) {
    const PetscInt row = FirstRow(triangle, is_upper, s);

    SolveSlice(&cursor, is_upper, carried, x + row, rhs + row, x + row);
  }
  if (begin >= end) return;
  for (PetscInt i = begin; i < end; i++) {
    padded[0][i - first] = rhs[i];
    padded[1][i - first] = is_upper ? x[i] : 0;
  }
  SolveSlice(&cursor, is_upper, carried, x + first, padded[0], padded[1]);
  for (PetscInt i = begin; i < end; i++) x[i] = padded[1][i - first];
}

INLINE void Substitute(const Triangle *triangle, PetscBool is_upper, const PetscScalar rhs[], PetscScalar x[])
{
  if (triangle->carried == 1) SubstituteCarrying(triangle, is_upper, 1, rhs, x);
  else if (triangle->carried == 2) SubstituteCarrying(triangle, is_upper, 2, rhs, x);
  else SubstituteCarrying(triangle, is_upper, HEIGHT, rhs, x);
}

DISPATCHED static void Forward(const Triangle *lower, const PetscScalar rhs[], PetscScalar x[])
{
  Substitute(lower, PETSC_FALSE, rhs, x);
}

DISPATCHED static void Backward(const Triangle *upper, const PetscScalar scale[], PetscScalar x[])
{
  Substitute(upper, PETSC_TRUE, scale, x);
}

void TriangleSolveLower(const Triangle *lower, const PetscScalar rhs[], PetscScalar x[])
{
  Forward(lower, rhs, x);
}

void TriangleSolveUpper(const Triangle *upper, const PetscScalar scale[], PetscScalar x[])
{
  Backward(upper, scale, x);
}
