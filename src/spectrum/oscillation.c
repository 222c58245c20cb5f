/*
   To shift-and-invert, a fast oscillation looks like a mode that has died out, so its Ritz values may never show one. The entries do.

   Each pair of entries has a Hermitian part h and a skew part s. Along a link of diffusion (h > 0), s is transport: it can turn only
   a vector that varies, which diffusion damps, and its share of the numerical range lies in the parabola Im^2 <= 2 K |Re|, with K the
   largest row sum of |s|^2/h. Any other s turns even a constant, and is damped only by what is left of the diagonal.

   That holds while the diagonal dominates. If it falls short by mu, the parabola starts at mu and proves little; and a wide one is too
   dear to sample. Then, and for what a shell hides, the frequencies are searched.
*/
#include "mat/rows.h"
#include "spectrum.h"

/* Beyond this ratio of s to h, diffusion no longer tames the transport. */
#define MOST_PECLET 32
/* Slower than this share of its damping, an oscillation is too near the negative axis to need a look of its own. */
#define LEAST_SLOPE 0.25
/* Frequencies below this turn too little over the interval to matter. */
#define LEAST_FREQUENCY 0.5
/* The diagonal of a consistent mass matrix understates the frequencies of M^-1 A by up to this. */
#define CONSISTENT_MASS_FACTOR 2
/* Transport is left to the Ritz values of a solve up to this frequency, as its modes are many and hold no tiny share of b. */
#define SEEN_TRANSPORT 160
/* A mode that falls by this exponent over the interval has died, for 8 digits. */
#define LASTING_DAMPING 18

/* This rank's rows and two rings of neighbours. */
typedef struct {
  PetscScalar alpha;
  Rows        rows;
  PetscBool   is_mixed;               /* by a mass matrix, which can put part of a rotation on the diagonal */
  PetscReal  *damping;                /* of each row, beside its diffusion */
  PetscReal   fastest[ENVELOPE_BINS]; /* the frequency, for each octave of damping */
  PetscReal   peclet, slope;
} Patch;

static PetscScalar EntryOf(const Patch *patch, PetscInt row, PetscInt column)
{
  const PetscInt place = RowsFind(&patch->rows, row, column);

  return place < 0 ? 0 : patch->alpha * patch->rows.value[place];
}

static PetscReal Conductance(const Patch *patch, PetscInt i, PetscInt j)
{
  return PetscRealPart(EntryOf(patch, i, j) + EntryOf(patch, j, i)) / 2;
}

/* Of the best path through one neighbour. Elements have edges that carry convection and next to no diffusion. */
static PetscReal BridgedConductance(const Patch *patch, PetscInt i, PetscInt j)
{
  PetscReal best = 0;

  for (PetscInt k = patch->rows.start[i]; k < patch->rows.start[i + 1]; k++) {
    const PetscInt via = patch->rows.column[k];

    if (via != i && via != j) best = PetscMax(best, PetscMin(Conductance(patch, i, via), Conductance(patch, via, j)) / 2);
  }
  return best;
}

static void MeasureDamping(Patch *patch)
{
  for (PetscInt i = 0; i < patch->rows.rows; i++) {
    PetscReal sum = 0;

    for (PetscInt k = patch->rows.start[i]; k < patch->rows.start[i + 1]; k++) {
      const PetscInt  j     = patch->rows.column[k];
      const PetscReal entry = PetscRealPart(patch->alpha * patch->rows.value[k]), mirror = j == i ? 0 : PetscRealPart(EntryOf(patch, j, i));

      sum += j == i ? entry : entry != 0 && mirror != 0 ? PetscAbsReal(entry + mirror) / 2 : 0;
    }
    patch->damping[i] = patch->is_mixed ? 0 : PetscMax(-sum, 0);
  }
}

/* `excess` is the row's sum before any scaling. Transport leaves a constant alone, where a rotation among fields does not. */
static void ReadRow(Patch *patch, PetscInt i, PetscReal excess)
{
  PetscReal turning = PetscImaginaryPart(EntryOf(patch, i, i)), frequency = 0, damping = INFINITY, peclet = 0;

  for (PetscInt k = patch->rows.start[i]; k < patch->rows.start[i + 1]; k++) {
    const PetscInt    j     = patch->rows.column[k];
    const PetscScalar entry = patch->alpha * patch->rows.value[k], mirror = EntryOf(patch, j, i), skew = (entry - PetscConj(mirror)) / 2;
    const PetscReal   size = PetscAbsScalar(skew), shared = PetscMin(patch->damping[i], patch->damping[j]);
    PetscReal         link        = PetscRealPart(entry + mirror) / 2;
    const PetscBool   is_monotone = (PetscBool)(size <= link * (1 + 8 * PETSC_MACHINE_EPSILON));

    if (j == i || size == 0) continue;
    if (!is_monotone && patch->rows.start[i + 1] - patch->rows.start[i] < 200) link = PetscMax(link, BridgedConductance(patch, i, j));
    if (is_monotone || (size <= MOST_PECLET * link && excess <= link / 2)) {
      peclet += PetscSqr(PetscRealPart(skew)) / link;
      turning += PetscImaginaryPart(skew);
      patch->slope = PetscMax(patch->slope, PetscAbsReal(PetscImaginaryPart(skew)) / link);
    } else if (size > LEAST_SLOPE * shared) {
      frequency += mirror == 0 ? 2 * size : size;
      damping = PetscMin(damping, shared);
    }
  }
  patch->peclet = PetscMax(patch->peclet, peclet);
  if (PetscAbsReal(turning) > LEAST_SLOPE * patch->damping[i]) {
    frequency += PetscAbsReal(turning);
    damping = PetscMin(damping, patch->damping[i]);
  }
  if (frequency > 0) {
    PetscReal *fastest = &patch->fastest[(PetscInt)PetscClipInterval(PetscLog2Real(damping) + 1, 0, ENVELOPE_BINS - 1)];

    *fastest = PetscMax(*fastest, frequency);
  }
}

/* Collective. */
static PetscErrorCode ReadRows(Mat scaled, Vec excess, Patch *patch)
{
  const PetscScalar *sums;
  PetscInt           first, last, offset = 0;
  PetscBool          is_parallel;
  Mat               *fetched = NULL;
  IS                 reach;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(scaled, &first, &last));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)scaled, MATMPIAIJ, &is_parallel));
  if (is_parallel) {
    PetscCall(ISCreateStride(PETSC_COMM_SELF, last - first, first, 1, &reach));
    PetscCall(MatIncreaseOverlap(scaled, 1, &reach, 2));
    PetscCall(ISSort(reach));
    if (last > first) PetscCall(ISLocate(reach, first, &offset));
    PetscCall(MatCreateSubMatrices(scaled, 1, &reach, &reach, MAT_INITIAL_MATRIX, &fetched));
    PetscCall(ISDestroy(&reach));
  }
  PetscCall(RowsOpen(fetched ? fetched[0] : scaled, &patch->rows));
  PetscCall(PetscMalloc1(patch->rows.rows, &patch->damping));
  MeasureDamping(patch);
  PetscCall(VecGetArrayRead(excess, &sums));
  for (PetscInt i = 0; i < last - first; i++) ReadRow(patch, offset + i, PetscRealPart(patch->alpha * sums[i]));
  PetscCall(VecRestoreArrayRead(excess, &sums));
  PetscCall(PetscFree(patch->damping));
  PetscCall(RowsClose(&patch->rows));
  if (fetched) PetscCall(MatDestroySubMatrices(1, &fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every frequency up to the given one, on the line Re = -(damping + frequency/slope). */
void OscillationsAddLine(Oscillations *oscillations, PetscReal fastest, PetscReal damping, PetscReal slope)
{
  const PetscReal step = PetscCbrtReal(0.5);

  for (PetscInt k = 0; k < 3 * ENVELOPE_BINS && fastest * PetscPowRealInt(step, k) > PetscMax(LEAST_FREQUENCY, LEAST_SLOPE * damping);
       k++) {
    const PetscReal frequency = fastest * PetscPowRealInt(step, k);

    if (slope > LEAST_SLOPE) EnvelopeAdd(&oscillations->envelope, -damping - frequency / slope, frequency);
  }
}

static PetscBool LeavesDoubt(const Survey *survey, PetscReal peclet)
{
  const PetscReal shortfall = PetscMax(SurveyGrowth(survey), 0);

  return (PetscBool)(shortfall > SEEN_TRANSPORT || 2 * peclet * (shortfall + LASTING_DAMPING) > PetscSqr(SEEN_TRANSPORT));
}

/* Collective. */
static PetscErrorCode ReadEntries(Spectrum *spectrum, Operator *op, Mat entries)
{
  const MPI_Comm  comm   = PetscObjectComm((PetscObject)entries);
  const PetscReal factor = op->mass && !op->mass->is_diagonal ? CONSISTENT_MASS_FACTOR : 1;
  Oscillations   *found  = &spectrum->oscillations;
  Patch           patch  = {.alpha = op->alpha, .is_mixed = (PetscBool)(factor > 1)};
  Survey          survey = spectrum->survey;
  Vec             weight = NULL, ones, excess;
  Mat             scaled;

  PetscFunctionBegin;
  if (!survey.available) PetscCall(ScalingFind(op, entries, PETSC_TRUE, &weight, &survey));
  PetscCall(ScaledMatrixGet(op, entries, NULL, &scaled));
  PetscCall(MatCreateVecs(scaled, &ones, &excess));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(scaled, ones, excess));
  if (weight || spectrum->plain_weight) {
    PetscCall(MatDestroy(&scaled));
    PetscCall(ScaledMatrixGet(op, entries, weight ? weight : spectrum->plain_weight, &scaled));
  }
  if (isfinite(survey.norm)) PetscCall(ReadRows(scaled, excess, &patch));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&excess));
  PetscCall(VecDestroy(&weight));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, patch.fastest, ENVELOPE_BINS, MPIU_REAL, MPIU_MAX, comm));
  PetscCallMPI(MPI_Allreduce(&patch.peclet, &found->peclet, 1, MPIU_REAL, MPIU_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &patch.slope, 1, MPIU_REAL, MPIU_MAX, comm));
  found->fastest  = PetscMin(found->fastest, factor * RangeReach(BoxInFrame(survey.box, 1).imaginary));
  found->doubtful = LeavesDoubt(&survey, found->peclet) ? found->fastest : 0;
  for (int octave = 0; octave < ENVELOPE_BINS; octave++)
    OscillationsAddLine(found, PetscMin(factor * patch.fastest[octave], found->fastest), octave ? ldexp(0.5, octave) : 0, INFINITY);
  OscillationsAddLine(found, found->fastest, 0, patch.slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes no product. With no entries of A or of a stand-in, only what is declared is known. */
static PetscErrorCode ReadWhatIsKnown(Spectrum *spectrum, Operator *op, Mat stand_in)
{
  Oscillations *found = &spectrum->oscillations;

  PetscFunctionBegin;
  found->is_complete = (PetscBool)(found->fastest <= LEAST_FREQUENCY / TIME_SLACK);
  if (found->is_complete) PetscFunctionReturn(PETSC_SUCCESS);
  if (!op->hermitian && (spectrum->survey.available || stand_in))
    PetscCall(ReadEntries(spectrum, op, spectrum->survey.available ? op->A : stand_in));
  else if (isfinite(found->fastest)) {
    OscillationsAddLine(found, found->fastest, 0,
                        op->hermitian ? PetscAbsReal(PetscImaginaryPart(op->phase) / PetscRealPart(op->phase)) : INFINITY);
    found->is_complete = PETSC_TRUE;
  } else found->fastest = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Raises `doubtful`, in the present scale, to what a shell may hide. */
static PetscErrorCode DoubtShell(Spectrum *spectrum, Operator *op, Mat stand_in, PetscReal *doubtful)
{
  Oscillations   *found = &spectrum->oscillations;
  const PetscReal unit  = found->scale / op->scale;
  PetscReal       skew = INFINITY, distance = INFINITY, seen;

  PetscFunctionBegin;
  if (!op->hermitian) PetscCall(ShellCompare(op, stand_in, &skew, &distance));
  skew      = PetscMin(skew, RangeReach(BoxInFrame(spectrum->box, 1).imaginary));
  *doubtful = PetscMin(*doubtful, skew);
  if (skew <= LEAST_FREQUENCY || distance <= SEEN_SIZE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SpectrumScout(spectrum, op, ONLY_A_LOOK));
  if (!spectrum->sighting.is_finite) PetscFunctionReturn(PETSC_SUCCESS);
  seen = PetscMin(spectrum->sighting.frequency, RangeReach(BoxInFrame(SpectrumLikelyBox(spectrum), 1).imaginary));
  if (op->hermitian) OscillationsAddLine(found, unit * seen, 0, PetscAbsReal(PetscImaginaryPart(op->phase) / PetscRealPart(op->phase)));
  else *doubtful = PetscMin(skew, SpectrumLikelyNorm(spectrum));
  if (!op->hermitian && seen > LEAST_SLOPE * SpectrumLikelyNorm(spectrum) && !stand_in)
    OscillationsAddLine(found, unit * seen, 0, INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. With a positive `restart_length` it may take products and solves, and overwrite the slab and the set-up of `shifted`. */
PetscErrorCode SpectrumFindOscillations(Spectrum *spectrum, Operator *op, Shifted *shifted, PetscInt restart_length)
{
  Oscillations *found = &spectrum->oscillations;
  PetscReal     doubtful;

  PetscFunctionBegin;
  if (found->scale == 0 || found->stand_in_version != shifted->watch.version || op->scale > TIME_SLACK * found->scale) {
    *found = (Oscillations){
      .scale = op->scale, .stand_in_version = shifted->watch.version, .fastest = RangeReach(BoxInFrame(spectrum->box, 1).imaginary)};
    PetscCall(ReadWhatIsKnown(spectrum, op, shifted->approximation));
  }
  if (found->is_complete || !restart_length) PetscFunctionReturn(PETSC_SUCCESS);
  found->is_complete = PETSC_TRUE;
  doubtful           = found->doubtful * op->scale / found->scale;
  if (!spectrum->survey.available) PetscCall(DoubtShell(spectrum, op, shifted->approximation, &doubtful));
  if (doubtful > SEEN_SIZE && isfinite(doubtful))
    PetscCall(LadderFindOscillations(spectrum, op, shifted, (Range){SEEN_SIZE, doubtful}, restart_length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fastest that has not fallen to exp(-digits) by this time, per whole interval; 0 if there is none. */
PetscReal SpectrumLastingFrequency(const Spectrum *spectrum, const Operator *op, PetscReal time, PetscReal digits)
{
  const Oscillations *found = &spectrum->oscillations;
  const PetscReal     ratio = op->scale / found->scale;

  for (PetscInt bin = ENVELOPE_BINS - 1; bin >= 0; bin--) {
    const PetscComplex point = found->envelope.value[0][bin];

    if (point != 0 && -PetscRealPartComplex(point) * ratio * time < digits) return ratio * PetscImaginaryPartComplex(point);
  }
  return 0;
}
