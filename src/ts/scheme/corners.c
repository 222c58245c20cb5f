#include "corners.h"

/* Times this close, relative to their size, are one: a program's own test of the time may round differently. */
#define TIME_SLACK     (16 * PETSC_MACHINE_EPSILON)
#define MAX_BISECTIONS 60
/* The change of slope across a corner survives bisection, while that of a smooth function falls to a quarter. */
#define SURVIVING_SHARE 0.4
/* Of the largest change of slope: the first place that has this much is searched. */
#define NOTABLE_SHARE 0.25
/* Of a step: a corner this near the last is the same one, which had been placed too early. */
#define SAME_CORNER 1e-3

/* One weighted sum of the entries of f, at fractions of the step in ascending order. */
typedef struct {
  PetscInt  count;
  PetscReal x[FORCING_SAMPLES + MAX_BISECTIONS], value[FORCING_SAMPLES + MAX_BISECTIONS];
} Samples;

/* The number of corners up to this time. */
static PetscInt CountUpTo(const Corners *corners, PetscReal time)
{
  PetscInt low = 0, high = corners->count;

  while (low < high) {
    const PetscInt middle = (low + high) / 2;

    if (corners->corner[middle].time <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

static PetscErrorCode InsertCorner(Corners *corners, Corner corner)
{
  const PetscInt place = CountUpTo(corners, corner.time);

  PetscFunctionBegin;
  PetscCall(BufferReserve(&corners->storage, corners->count + 1, &corners->corner));
  PetscCall(PetscArraymove(corners->corner + place + 1, corners->corner + place, corners->count++ - place));
  corners->corner[place] = corner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Corner CornerAt(PetscReal time, PetscBool is_listed)
{
  const PetscReal slack = TIME_SLACK * PetscAbsReal(time) + DBL_MIN;

  return (Corner){time, time - slack, time + slack, is_listed};
}

/* Replaces all that are known. */
PetscErrorCode CornersList(Corners *corners, PetscInt count, const PetscReal times[])
{
  PetscFunctionBegin;
  corners->count = 0;
  for (PetscInt i = 0; i < count; i++) PetscCall(InsertCorner(corners, CornerAt(times[i], PETSC_TRUE)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CornersForgetFound(Corners *corners)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < corners->count; i++)
    if (corners->corner[i].is_listed) corners->corner[kept++] = corners->corner[i];
  corners->count  = kept;
  corners->last   = PETSC_MIN_REAL;
  corners->stride = 0;
}

/* Ends the step on the next corner if it would pass it, and keeps the equation's times on this side of the corners at its ends. */
void CornersLimitStep(const Corners *corners, Equation *equation, PetscReal *length)
{
  const Corner   start = CornerAt(equation->time, PETSC_FALSE), end = CornerAt(equation->time + *length, PETSC_FALSE);
  const PetscInt next = CountUpTo(corners, start.after);

  equation->latest = PETSC_MAX_REAL;
  for (PetscInt i = next - 1; i >= 0 && corners->corner[i].time >= start.before; i--)
    equation->earliest = PetscMax(equation->earliest, corners->corner[i].after);
  if (next == corners->count || corners->corner[next].time > end.after) return;
  if (corners->corner[next].time < end.before) *length = corners->corner[next].time - equation->time;
  equation->latest = PetscMax(corners->corner[next].before, equation->earliest);
}

/* Whether a search has found one at this time. */
PetscBool CornersHasFound(const Corners *corners, PetscReal time)
{
  const Corner   here = CornerAt(time, PETSC_FALSE);
  const PetscInt last = CountUpTo(corners, here.after) - 1;

  return (PetscBool)(last >= 0 && corners->corner[last].time >= here.before && !corners->corner[last].is_listed);
}

/* The longest step to try after an accepted one. The limit fades where corners have ceased. */
PetscReal CornersProposeStep(Corners *corners, PetscReal start, PetscReal end, PetscBool ends_on_corner)
{
  if (ends_on_corner) {
    const PetscReal distance = corners->last > PETSC_MIN_REAL ? end - corners->last : end - start;

    if (distance > SAME_CORNER * corners->stride) corners->stride = distance;
    corners->last = end;
  }
  if (corners->stride == 0 || end < corners->last) return PETSC_MAX_REAL;
  return PetscMax(corners->stride, end - corners->last);
}

static PetscReal Slope(const Samples *samples, PetscInt interval)
{
  const PetscInt i = PetscClipInterval(interval, 0, samples->count - 2);

  return (samples->value[i + 1] - samples->value[i]) / (samples->x[i + 1] - samples->x[i]);
}

/* The change of slope at a sample. An end gets a little of its neighbor's, so that a corner next to it can win. */
static PetscReal Bend(const Samples *samples, PetscInt sample)
{
  const PetscInt k = PetscClipInterval(sample, 1, samples->count - 2);

  return PetscAbsReal(Slope(samples, k) - Slope(samples, k - 1)) / (k == sample ? 1 : 8);
}

static PetscReal BendAcross(const Samples *samples, PetscInt interval)
{
  return Bend(samples, interval) + Bend(samples, interval + 1);
}

static PetscInt FirstSharpInterval(const Samples *samples)
{
  PetscReal largest = 0;
  PetscInt  i;

  for (i = 0; i < samples->count - 1; i++) largest = PetscMax(largest, BendAcross(samples, i));
  for (i = 0; i < samples->count - 2; i++)
    if (BendAcross(samples, i) >= NOTABLE_SHARE * largest && BendAcross(samples, i) >= BendAcross(samples, i + 1)) break;
  return i;
}

/* Where the lines on the two sides of an interval meet; negative unless that is inside, and both sides are straight enough. */
static PetscReal Intersection(const Samples *samples, PetscInt i, PetscReal negligible)
{
  const PetscReal width = samples->x[i + 1] - samples->x[i], left = Slope(samples, i - 1), right = Slope(samples, i + 1);
  PetscReal       share;

  if (i < 2 || i + 3 >= samples->count || left == right || (Bend(samples, i - 1) + Bend(samples, i + 2)) * width > negligible) return -1;
  share = (Slope(samples, i) - right) / (left - right);
  return share >= 0 && share <= 1 ? samples->x[i] + share * width : -1;
}

static PetscErrorCode BisectInterval(Samples *samples, Forcing *forcing, PetscInt *interval)
{
  const PetscInt middle = *interval + 1, later = samples->count++ - middle;

  PetscFunctionBegin;
  PetscCall(PetscArraymove(samples->x + middle + 1, samples->x + middle, later));
  PetscCall(PetscArraymove(samples->value + middle + 1, samples->value + middle, later));
  samples->x[middle] = (samples->x[middle - 1] + samples->x[middle + 1]) / 2;
  PetscCall(ForcingSampleSum(forcing, samples->x[middle], &samples->value[middle]));
  if (BendAcross(samples, middle) > BendAcross(samples, middle - 1)) *interval = middle;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for a corner in a step whose forcing no polynomial has fitted. A corner costs a few samples, and a jump one for each bit. */
PetscErrorCode CornersSearch(Corners *corners, Forcing *forcing, PetscBool *found)
{
  const Equation *equation = forcing->equation;
  const PetscReal start = equation->time, length = forcing->length, negligible = forcing->constraints->accuracy->negligible;
  Samples         samples = {.count = FORCING_SAMPLES};
  PetscInt        i;
  PetscReal       bend;
  Corner          corner;

  PetscFunctionBegin;
  *found = PETSC_FALSE;
  ForcingGetSums(forcing, samples.x, samples.value);
  i    = FirstSharpInterval(&samples);
  bend = BendAcross(&samples, i);
  for (;;) {
    const PetscReal meeting = Intersection(&samples, i, negligible), width = samples.x[i + 1] - samples.x[i];
    const PetscReal before = start + samples.x[i] * length, after = start + samples.x[i + 1] * length;
    const PetscReal change = PetscAbsReal(Slope(&samples, i - 1)) * (i > 0) + width * PetscAbsReal(Slope(&samples, i)) +
                             PetscAbsReal(Slope(&samples, i + 1)) * (i < samples.count - 2);

    if (!(BendAcross(&samples, i) > SURVIVING_SHARE * bend)) PetscFunctionReturn(PETSC_SUCCESS);
    if (i == 0 && width < SAME_CORNER && equation->earliest > start) PetscFunctionReturn(PETSC_SUCCESS);
    corner = meeting > 0 ? CornerAt(start + meeting * length, PETSC_FALSE) : (Corner){before, before, after, PETSC_FALSE};
    if (meeting > 0 || width * change <= negligible || after <= CornerAt(before, PETSC_FALSE).after ||
        samples.count == FORCING_SAMPLES + MAX_BISECTIONS)
      break;
    PetscCall(BisectInterval(&samples, forcing, &i));
  }
  *found = PETSC_TRUE;
  PetscCall(InsertCorner(corners, corner));
  PetscFunctionReturn(PETSC_SUCCESS);
}
