#include "accuracy.h"

/* Shares of the tolerance. A step's true error is well below its estimate, and the solves should not spoil that. */
#define SOLVE_SHARE          0.02
#define NEGLIGIBLE_SHARE     0.005
#define ESTIMATE_SHARE       0.3
#define LEAST_CAUTIOUS_SHARE 1e-4
/* Fixed steps may be far shorter than the tolerance needs, and their errors add up. */
#define FIXED_SHARE 1e-5
/* Units that vary steeply make the matrix far from normal, so the resolution starts at what a solve can give at best. */
#define FIRST_RESOLUTION 1e-11
#define RESOLUTION_STEP  100
/* A solve comes this near, relative to the solution, if its step is short enough. */
#define ATTAINABLE 1e-10
/* New units mean new matrices, so the old ones stay until one is off by this factor. */
#define UNIT_SLACK 8

/* This rank's entries of a solution and of the tolerances. */
typedef struct {
  TS                 ts;
  PetscInt           rows;
  const PetscScalar *y, *absolute, *relative;
  PetscReal          least; /* the smallest tolerance on any rank */
} Entries;

/* 0 for an entry that TSAdapt ignores. */
static inline PetscReal EntryTolerance(const Entries *entries, PetscInt i)
{
  const TS        ts        = entries->ts;
  const PetscReal size      = PetscAbsScalar(entries->y[i]);
  const PetscReal tolerance = (entries->absolute ? PetscRealPart(entries->absolute[i]) : ts->atol) +
                              (entries->relative ? PetscRealPart(entries->relative[i]) : ts->rtol) * size;

  if (!(tolerance > 0) || size < ts->adapt->ignore_max) return 0;
  return PetscClipInterval(PetscMax(tolerance, entries->least), PETSC_MACHINE_EPSILON * size, 1e150);
}

static inline PetscReal IdealUnit(const Accuracy *accuracy, const Entries *entries, PetscInt i)
{
  return PetscMax(1, PetscMin(EntryTolerance(entries, i), accuracy->resolution * PetscAbsScalar(entries->y[i])) / entries->least);
}

/* The range of the tolerances is limited, so that neither units nor squares overflow. */
static PetscErrorCode FindLeastTolerance(Entries *entries)
{
  PetscReal extremes[2] = {-1e150, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < entries->rows; i++) {
    const PetscReal tolerance = EntryTolerance(entries, i);

    if (tolerance > 0) extremes[0] = PetscMax(extremes[0], -tolerance);
    extremes[1] = PetscMax(extremes[1], PetscAbsScalar(entries->y[i]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)entries->ts)));
  entries->least = PetscMax(-extremes[0], PetscMax(PetscSqr(PETSC_MACHINE_EPSILON) * extremes[1], 1e-140));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateUnits(Accuracy *accuracy, const Entries *entries, Vec like)
{
  const PetscScalar *present = NULL;
  PetscScalar       *units;
  int                stale = 0;

  PetscFunctionBegin;
  if (accuracy->resolution == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (accuracy->units) PetscCall(VecGetArrayRead(accuracy->units, &present));
  for (PetscInt i = 0; i < entries->rows && !stale; i++) {
    const PetscReal ratio = IdealUnit(accuracy, entries, i) / (present ? PetscRealPart(present[i]) : 1);

    stale = ratio > UNIT_SLACK || ratio * UNIT_SLACK < 1;
  }
  if (accuracy->units) PetscCall(VecRestoreArrayRead(accuracy->units, &present));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stale, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)like)));
  if (!stale) PetscFunctionReturn(PETSC_SUCCESS);
  if (!accuracy->units) PetscCall(VecDuplicate(like, &accuracy->units));
  PetscCall(VecGetArrayWrite(accuracy->units, &units));
  for (PetscInt i = 0; i < entries->rows; i++) units[i] = ldexp(1, ilogb(IdealUnit(accuracy, entries, i)));
  PetscCall(VecRestoreArrayWrite(accuracy->units, &units));
  accuracy->units_version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In TSAdapt's mean-square norm, the tolerance is the error that would just pass if spread evenly over the entries. */
static PetscErrorCode SumTolerances(Accuracy *accuracy, const Entries *entries, PetscReal *solution_norm)
{
  const MPI_Comm     comm  = PetscObjectComm((PetscObject)entries->ts);
  const PetscScalar *units = NULL;
  PetscReal          least = PETSC_MAX_REAL;
  struct {
    PetscReal count, squares, inverse_squares, solution_squares;
  } sums = {0};

  PetscFunctionBegin;
  if (accuracy->units) PetscCall(VecGetArrayRead(accuracy->units, &units));
  for (PetscInt i = 0; i < entries->rows; i++) {
    const PetscReal inverse_unit = units ? 1 / PetscRealPart(units[i]) : 1, tolerance = EntryTolerance(entries, i) * inverse_unit;

    sums.solution_squares += PetscSqr(PetscAbsScalar(entries->y[i]) * inverse_unit);
    if (tolerance == 0) continue;
    sums.count += 1;
    sums.squares += tolerance * tolerance;
    sums.inverse_squares += 1 / (tolerance * tolerance);
    least = PetscMin(least, tolerance);
  }
  if (accuracy->units) PetscCall(VecRestoreArrayRead(accuracy->units, &units));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sums, sizeof(sums) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPIU_REAL, MPIU_MIN, comm));
  *solution_norm = PetscSqrtReal(sums.solution_squares);
  if (sums.count == 0) least = PetscMax(entries->ts->atol, 1e-140);
  accuracy->ceiling   = PetscMax(least, PetscSqrtReal(sums.squares));
  accuracy->tolerance = accuracy->limit = least;
  if (sums.count == 0 || entries->ts->adapt->wnormtype != NORM_2) PetscFunctionReturn(PETSC_SUCCESS);
  accuracy->tolerance = sums.count / PetscSqrtReal(sums.inverse_squares);
  accuracy->limit     = PetscSqrtReal(sums.count) * least;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With an estimate of order h^4, an error of order h^6 is smaller by about the square root of the relative tolerance. */
static PetscReal SolveShare(Control control, PetscReal tolerance, PetscReal solution_norm)
{
  if (control == CONTROL_FIXED) return FIXED_SHARE;
  if (control == CONTROL_ADAPTIVE || solution_norm == 0) return SOLVE_SHARE;
  return PetscClipInterval(PetscSqrtReal(tolerance / solution_norm), LEAST_CAUTIOUS_SHARE, SOLVE_SHARE);
}

PetscErrorCode AccuracyMeasure(Accuracy *accuracy, TS ts, Vec y)
{
  Entries   entries = {.ts = ts};
  PetscReal norm    = 0, tolerance, rounding;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &entries.rows));
  PetscCall(VecGetArrayRead(y, &entries.y));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &entries.absolute));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &entries.relative));
  PetscCall(FindLeastTolerance(&entries));
  PetscCall(UpdateUnits(accuracy, &entries, y));
  PetscCall(SumTolerances(accuracy, &entries, &norm));
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &entries.relative));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &entries.absolute));
  PetscCall(VecRestoreArrayRead(y, &entries.y));
  /* Even if all of its error falls on the entry with the smallest tolerance, a solve may take only half of that. */
  tolerance            = PetscMin(accuracy->tolerance, accuracy->limit / (2 * SOLVE_SHARE));
  rounding             = PetscMin(PETSC_MACHINE_EPSILON * norm, SOLVE_SHARE * tolerance);
  accuracy->size       = norm;
  accuracy->tolerance  = tolerance;
  accuracy->solve      = PetscMax(SolveShare(accuracy->control, tolerance, norm) * tolerance, rounding);
  accuracy->negligible = PetscMax((accuracy->control == CONTROL_FIXED ? FIXED_SHARE : NEGLIGIBLE_SHARE) * tolerance, rounding);
  accuracy->estimate   = PetscMin(ESTIMATE_SHARE * tolerance, accuracy->limit / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For when rounding has kept a solve from the limit. The units stay if a shorter step will do, or if they follow the tolerances. */
PetscErrorCode AccuracyRefineUnits(Accuracy *accuracy, TS ts, Vec y)
{
  const PetscInt64 version = accuracy->units_version;

  PetscFunctionBegin;
  while (accuracy->units_version == version && accuracy->resolution < 1 && accuracy->limit < ATTAINABLE * accuracy->size) {
    accuracy->resolution = PetscMax(FIRST_RESOLUTION, RESOLUTION_STEP * accuracy->resolution);
    PetscCall(AccuracyMeasure(accuracy, ts, y));
  }
  if (!accuracy->units) accuracy->resolution = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyNorm(const Accuracy *accuracy, Vec x, PetscReal *norm)
{
  PetscFunctionBegin;
  if (accuracy->units) PetscCall(VecPointwiseDivide(x, x, accuracy->units));
  PetscCall(VecNorm(x, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
