/*
   With the residual r, the error obeys e' = L e + (I - L) r, where L = I - K^-1 may be huge. Integration by parts removes L:

       |e(t)| <= |r(t)| + growth * (the sum of the jumps of r, and the integral of |r - r'|).

   That adds up over the rows of a rough table, as an undamped mode in resonance would. If the spectrum is real, the error is far smaller.
   Then the same equation is solved for scalars L along the negative axis, as part of the state, and the largest result counts.

   The errors of the inner solves are further residuals, in independent directions. Random combinations stand for their norm.
*/
#include "reduced.h"

enum {
  SKETCHES      = 2,
  SKETCH_STREAM = 78,
  MOST_MODES    = 12
};

/* Of the levels of the flow */
#define MOST_BYTES 5e8
/* Between the rates of two modes, and from the length of the run or of an interval to the first or the last */
#define MODE_RATIO 8
/* For the rates in between, and for an operator that is normal only in the inner product of the mass matrix */
#define MODE_MARGIN 2

static PetscReal RangeOfRates(const Timetable *table)
{
  return (TimetableStart(table, table->count) - table->start) / table->gamma / table->briefest;
}

/* The basis began with y and then with b, and D is the inverse of H. */
static void FormSystem(Reduced *reduced, const BlockBasis *basis, Dense D, Dense beta)
{
  const PetscInt m = reduced->size, inputs = beta.columns;
  const Dense    X = reduced->X;

  DenseCopy(1 / reduced->unit, DenseBlock(basis->H, 0, 1, m, inputs), beta);
  DenseMultiply(1 / reduced->unit, D, DenseBlock(basis->H, 0, 0, m, 1), 0, DenseWrap(reduced->initial, m, 1));
  DenseMultiply(-1, D, beta, 0, reduced->jump);
  DenseCopy(-1, D, X);
  DenseShift(DenseBlock(X, 0, 0, m, m), 1);
  DenseCopy(-1, reduced->jump, DenseBlock(X, 0, m, m, inputs));
  if (reduced->table->terms > 1) DenseCopy(1, reduced->jump, DenseBlock(X, 0, m + inputs, m, inputs));
  for (PetscInt i = m; i < m + inputs * (reduced->table->terms - 1); i++) At(X, i, i + inputs) = 1;
}

static void FormObservations(const Reduced *reduced, const BlockBasis *basis, Dense beta)
{
  const PetscInt m = reduced->size, starts = 1 + beta.columns, rows = reduced->residuals + SKETCHES, order = reduced->X.rows;
  const Dense residual = DenseBlock(reduced->at_ends, m, 0, rows, order), source = DenseBlock(reduced->at_ends, m + rows, 0, rows, order);

  DenseCopy(1, DenseBlock(basis->H, 0, starts, basis->held, m), reduced->at_ends);
  DenseCopy(1, beta, DenseBlock(reduced->at_ends, 0, m, m, beta.columns));
  for (PetscInt k = 0; k < SKETCHES; k++)
    for (PetscInt j = 0; j < m + beta.columns; j++)
      At(residual, reduced->residuals + k, j) =
        PseudoRandomEntry(j, SKETCHES, SKETCH_STREAM + k) * (j < m ? basis->error[starts + j] : basis->error[1 + j - m] / reduced->unit);
  DenseCopy(1, residual, source);
  DenseMultiply(-1, residual, reduced->X, 1, source);
}

/* The first mode has the rate 0. The residual itself is the error of an infinitely fast one. */
static void FormModes(const Reduced *reduced)
{
  const Timetable *table = reduced->table;
  const PetscInt   rows = reduced->residuals + SKETCHES, first = reduced->X.rows - reduced->modes * rows;
  const PetscReal  range = RangeOfRates(table), slowest = MODE_RATIO / 2.0 / (range * table->briefest);

  for (PetscInt k = 0; k < reduced->modes; k++) {
    const PetscReal rate = k ? slowest * PetscPowReal(range, (PetscReal)(k - 1) / (PetscReal)PetscMax(reduced->modes - 2, 1)) : 0;

    DenseCopy(1 + rate, DenseBlock(reduced->at_ends, reduced->size, 0, rows, first),
              DenseBlock(reduced->X, first + k * rows, 0, rows, first));
    DenseShift(DenseBlock(reduced->X, first + k * rows, first + k * rows, rows, rows), -rate);
  }
}

/* A change of the input starts transients of every speed, so the source of error is sampled at times that double. */
static PetscErrorCode FormSamples(Reduced *reduced)
{
  const PetscInt rows = reduced->residuals + SKETCHES, order = reduced->X.rows;
  const Dense    source = DenseBlock(reduced->at_ends, reduced->size + rows, 0, rows, order);

  PetscFunctionBegin;
  reduced->at_starts = DenseWrap(NULL, (2 + reduced->flow.levels) * rows, order);
  PetscCall(BufferReserve(&reduced->samples, reduced->at_starts.rows * order, &reduced->at_starts.entry));
  DenseCopy(1, DenseBlock(reduced->at_ends, reduced->size, 0, 2 * rows, order), reduced->at_starts);
  for (PetscInt level = 0; level < reduced->flow.levels; level++) {
    const Dense sample = DenseBlock(reduced->at_starts, (2 + level) * rows, 0, rows, order);

    DenseCopy(1, source, sample);
    DenseMultiply(1, source, FlowLevel(&reduced->flow, level), 1, sample);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The basis has been extended at least once. It fails if H is singular, or if the intervals are too unlike in length. */
PetscErrorCode ReducedBuild(Reduced *reduced, const BlockBasis *basis, const Timetable *table, PetscBool *failed)
{
  const PetscInt m = basis->size, inputs = table->pieces->inputs, rows = basis->held - m + SKETCHES;
  const PetscInt modes =
    reduced->has_real_spectrum ? (PetscInt)PetscMin(2.5 + PetscLogReal(RangeOfRates(table)) / PetscLogReal(MODE_RATIO), MOST_MODES) : 0;
  const PetscInt order = m + inputs * table->terms + modes * rows,
                 total = order * (order + m + 2 * rows + 1) + m * (m + 2 * inputs + 1) + rows;
  PetscScalar *entries;
  PetscReal    norm, finest;
  Dense        D, beta;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&reduced->storage, total, &entries));
  PetscCall(PetscArrayzero(entries, total));
  reduced->table     = table;
  reduced->size      = m;
  reduced->modes     = modes;
  reduced->residuals = basis->held - m;
  reduced->unit      = DenseNormOne(DenseBlock(basis->H, 0, 0, m, 1 + inputs));
  reduced->X         = DenseWrap(entries, order, order);
  reduced->at_ends   = DenseWrap(entries + order * order, m + 2 * rows, order);
  D                  = DenseWrap(&At(reduced->at_ends, 0, order), m, m);
  beta               = DenseWrap(&At(D, 0, m), m, inputs);
  reduced->jump      = DenseWrap(&At(beta, 0, inputs), m, inputs);
  reduced->initial   = &At(reduced->jump, 0, inputs);
  reduced->state     = reduced->initial + m;
  reduced->residual  = reduced->state + order;
  DenseCopy(1, DenseBlock(basis->H, 0, 1 + inputs, m, m), D);
  PetscCall(DenseInvert(D, &reduced->scratch, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  reduced->rounding = PETSC_MACHINE_EPSILON * DenseVectorNorm(m * m, D.entry) / PetscSqrtReal((PetscReal)m);
  FormSystem(reduced, basis, D, beta);
  FormObservations(reduced, basis, beta);
  FormModes(reduced);
  norm    = DenseNormOne(reduced->X);
  *failed = (PetscBool)(!(norm < 1 / PETSC_MACHINE_EPSILON) ||
                        (PetscReal)FlowCountLevels(norm + 1, table->lengths, &finest) * PetscSqr((PetscReal)order) * sizeof(PetscScalar) >
                          MOST_BYTES);
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FlowBuild(&reduced->flow, reduced->X, order - modes * rows, table->lengths));
  if (!modes) PetscCall(FormSamples(reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReducedRewind(Reduced *reduced)
{
  PetscFunctionBegin;
  reduced->next = 0;
  reduced->lag  = 0;
  PetscCall(PetscArrayzero(reduced->state, reduced->X.rows + reduced->residuals + SKETCHES));
  PetscCall(PetscArraycpy(reduced->state, reduced->initial, reduced->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z is continuous, so q jumps with u. */
static void BeginPiece(const Reduced *reduced, const Piece *piece)
{
  const Timetable   *table  = reduced->table;
  const PetscInt     inputs = table->pieces->inputs;
  const PetscScalar *power  = table->pieces->coefficient + piece->first;
  PetscScalar *const u      = reduced->state + reduced->size;
  PetscReal          factor = 1;

  for (PetscInt j = 0; j < inputs; j++) u[j] = table->scale[j] > 0 ? power[j] / table->scale[j] - u[j] : 0;
  DenseApply("N", reduced->jump, u, 1, reduced->state);
  for (PetscInt k = 0; k < table->terms; k++) {
    for (PetscInt j = 0; j < inputs; j++)
      u[k * inputs + j] = k < piece->terms && table->scale[j] > 0 ? power[k * inputs + j] / table->scale[j] * factor : 0;
    factor *= (PetscReal)(k + 1) * table->gamma / (piece->end - piece->start);
  }
}

/* Of the residual proper and of the sketches. Entries are at most of order 1 here, and those that underflow do not matter. */
static ReducedError Norms(const Reduced *reduced, const PetscScalar x[])
{
  PetscReal squares[2] = {0, 0};

  for (PetscInt i = 0; i < reduced->residuals + SKETCHES; i++) squares[i >= reduced->residuals] += SquaredModulus(x[i]);
  return (ReducedError){PetscSqrtReal(squares[0]), PetscSqrtReal(squares[1])};
}

/* Adds an upper sum of the integral over one interval. `early` and `late` are its columns of the two kinds of observation. */
static void AddInterval(Reduced *reduced, PetscReal length, const PetscScalar early[], const PetscScalar late[], ReducedError *sum)
{
  const PetscInt rows    = reduced->residuals + SKETCHES;
  ReducedError   before  = Norms(reduced, early + rows), jump;
  PetscReal      reached = 0, next = reduced->flow.finest;

  for (PetscInt i = 0; i < rows; i++) reduced->residual[i] -= early[i];
  jump = Norms(reduced, reduced->residual);
  sum->truncation += jump.truncation;
  sum->inner += jump.inner;
  for (PetscInt level = 0; reached < length; level++, next *= 2) {
    const PetscBool    is_last = (PetscBool)(level == reduced->flow.levels || 1.001 * next > length);
    const ReducedError after   = Norms(reduced, is_last ? late + reduced->size + rows : early + (2 + level) * rows);

    if (is_last) next = length;
    sum->truncation += (next - reached) * MaxOrNaN(before.truncation, after.truncation);
    sum->inner += (next - reached) * MaxOrNaN(before.inner, after.inner);
    before  = after;
    reached = next;
  }
  for (PetscInt i = 0; i < rows; i++) reduced->residual[i] = late[reduced->size + i];
}

/* Each vector of the last block may lie along the mode that suits it best. */
static void NoteStanding(const Reduced *reduced, const PetscScalar x[], ReducedError *largest)
{
  const ReducedError error  = Norms(reduced, x);
  const PetscReal    margin = reduced->modes ? MODE_MARGIN : 1;

  largest->truncation =
    MaxOrNaN(largest->truncation, margin * (reduced->modes ? PetscSqrtReal((PetscReal)reduced->residuals) : 1) * error.truncation);
  largest->inner = MaxOrNaN(largest->inner, margin * error.inner);
}

/*
   Crosses an interval for each column of z, which gets the state at its end. Gives the errors that arise in them and add up, and the
   largest of the others at their ends. All are in units of `unit`.
*/
PetscErrorCode ReducedAdvance(Reduced *reduced, Dense z, ReducedError *added, ReducedError *standing)
{
  const Timetable *table = reduced->table;
  const PetscInt   order = reduced->X.rows, first = reduced->next, count = z.columns;
  PetscScalar     *entries;
  Dense            starts, ends, early, late;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&reduced->scratch, count * (2 * order + reduced->at_starts.rows + reduced->at_ends.rows), &entries));
  starts = DenseWrap(entries, order, count);
  ends   = DenseWrap(&At(starts, 0, count), order, count);
  early  = DenseWrap(&At(ends, 0, count), reduced->at_starts.rows, count);
  late   = DenseWrap(&At(early, 0, count), reduced->at_ends.rows, count);
  for (PetscInt k = 0; k < count; k++, reduced->next++) {
    const Interval interval = table->interval[reduced->next];

    if (!reduced->next || interval.piece != table->interval[reduced->next - 1].piece)
      BeginPiece(reduced, &table->pieces->piece[interval.piece]);
    PetscCall(PetscArraycpy(&At(starts, 0, k), reduced->state, order));
    reduced->lag = FlowAdvance(&reduced->flow, TimetableLength(table, reduced->next) + reduced->lag,
                               TimeResolution(table->start, interval.end) / table->gamma, reduced->state);
    PetscCall(PetscArraycpy(&At(ends, 0, k), reduced->state, order));
  }
  DenseMultiply(1, reduced->at_ends, ends, 0, late);
  DenseCopy(1, DenseBlock(late, 0, 0, reduced->size, count), z);
  if (!reduced->modes) DenseMultiply(1, reduced->at_starts, starts, 0, early);
  *added = *standing = (ReducedError){0, 0};
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal length = TimetableLength(table, first + k);

    added->inner += reduced->rounding * length * DenseVectorNorm(reduced->size, &At(late, 0, k));
    if (!reduced->modes) AddInterval(reduced, length, &At(early, 0, k), &At(late, 0, k), added);
    NoteStanding(reduced, &At(late, reduced->size, k), standing);
    for (PetscInt i = 1; i <= reduced->modes; i++)
      NoteStanding(reduced, &At(ends, order - i * (reduced->residuals + SKETCHES), k), standing);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReducedFree(Reduced *reduced)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&reduced->flow.storage));
  PetscCall(BufferFree(&reduced->storage));
  PetscCall(BufferFree(&reduced->samples));
  PetscCall(BufferFree(&reduced->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
