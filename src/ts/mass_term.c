#include "mass_term.h"
#include "callbacks.h"

#define WORK_VECTORS 3
/* Two products with M agree if no entry differs by more than this share of its row. */
#define AGREEMENT 1e-10
/* The same where the rest of F is not drowned out, and the share of that rest which is put down to rounding. */
#define LOOSE_AGREEMENT 1e-6
#define ROUNDING        1e-12

#define OTHER_TYPES "use -ts_type bdf"

PetscErrorCode MassTermMask(const MassTerm *mass, Vec x)
{
  PetscFunctionBegin;
  if (mass->mask) PetscCall(VecPointwiseMult(x, mass->mask, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(MassTerm *mass, Vec x, Vec product)
{
  PetscFunctionBegin;
  PetscCall(SystemApplyMass(mass->system, mass->system->time, mass->system->state, x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether two products agree in the differential rows. Overwrites the first. */
static PetscErrorCode Agree(const MassTerm *mass, Vec first, Vec second, PetscBool *agree)
{
  PetscReal largest, total;

  PetscFunctionBegin;
  PetscCall(VecAXPY(first, -1, second));
  PetscCall(VecPointwiseMult(first, mass->weight, first));
  PetscCall(VecNorm(first, NORM_INFINITY, &largest));
  PetscCall(VecNorm(first, NORM_1, &total)); /* unlike the maximum, it keeps a NaN */
  *agree = (PetscBool)(largest <= AGREEMENT && isfinite(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsUnchanged(MassTerm *mass, PetscReal time, Vec y, PetscBool *unchanged)
{
  const PetscScalar *now, *before;
  PetscInt           rows;
  int                same = 1;

  PetscFunctionBegin;
  PetscCall(SystemApplyMass(mass->system, time, y, mass->system->probe, mass->work[0]));
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(mass->work[0], &now));
  PetscCall(VecGetArrayRead(mass->image, &before));
  for (PetscInt i = 0; i < rows; i++) same &= PetscAbsScalar(now[i] - before[i]) <= AGREEMENT * PetscAbsScalar(before[i]);
  PetscCall(VecRestoreArrayRead(mass->work[0], &now));
  PetscCall(VecRestoreArrayRead(mass->image, &before));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, SystemComm(mass->system)));
  *unchanged = (PetscBool)same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f must be finite at this point. */
PetscErrorCode MassTermRequireConstant(MassTerm *mass, PetscReal time, Vec y)
{
  PetscBool constant = PETSC_TRUE;

  PetscFunctionBegin;
  if (mass->image) PetscCall(IsUnchanged(mass, time, y, &constant));
  PetscCheck(
    constant, SystemComm(mass->system), PETSC_ERR_SUP,
    "The TS type exponential needs a constant mass matrix, but dF/dy' changes with t or y; divide the equation by it, or " OTHER_TYPES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds `factor` times what the algebraic entries of x contribute to M x. */
PetscErrorCode MassTermAddCoupling(MassTerm *mass, PetscReal factor, Vec x, Vec sum)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(mass->work[0], mass->mask, x));
  PetscCall(VecAYPX(mass->work[0], -1, x));
  PetscCall(Apply(mass, mass->work[0], mass->work[1]));
  PetscCall(VecAXPY(sum, factor, mass->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMask(MassTerm *mass)
{
  PetscScalar *entries;
  PetscInt     rows;
  PetscReal    coupling;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->image, &mass->mask));
  PetscCall(VecCopy(mass->image, mass->mask));
  PetscCall(VecGetLocalSize(mass->mask, &rows));
  PetscCall(VecGetArray(mass->mask, &entries));
  for (PetscInt i = 0; i < rows; i++) entries[i] = entries[i] != 0;
  PetscCall(VecRestoreArray(mass->mask, &entries));
  PetscCall(VecZeroEntries(mass->work[2]));
  PetscCall(MassTermAddCoupling(mass, 1, mass->system->probe, mass->work[2]));
  PetscCall(VecNorm(mass->work[2], NORM_1, &coupling));
  mass->coupled = (PetscBool)(coupling > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(MassTerm *mass)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(mass->system->state, WORK_VECTORS, &mass->work));
  PetscCall(VecDuplicate(mass->system->state, &mass->image));
  PetscCall(VecDuplicate(mass->system->state, &mass->weight));
  PetscCall(Apply(mass, mass->system->probe, mass->image));
  PetscCall(VecCopy(mass->image, mass->weight));
  PetscCall(VecAbs(mass->weight));
  PetscCall(VecMin(mass->weight, NULL, &least));
  PetscCall(VecMax(mass->weight, NULL, &mass->unit));
  PetscCall(VecReciprocal(mass->weight)); /* leaves zeros alone */
  if (mass->unit == 0) mass->unit = 1;
  if (least == 0) PetscCall(CreateMask(mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  MassTerm *mass;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &mass));
  PetscCall(VecCopy(x, mass->work[0]));
  PetscCall(MassTermMask(mass, mass->work[0]));
  PetscCall(Apply(mass, mass->work[0], mass->work[1]));
  PetscCall(VecWAXPY(y, -1, mass->work[0], x));
  PetscCall(VecAYPX(y, mass->unit, mass->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the matrix only if it reproduces F: a callback may give an approximation, and a pattern may be too small. */
static PetscErrorCode Verify(MassTerm *mass, const char form[])
{
  Vec      *work  = mass->work;
  PetscBool right = PETSC_FALSE;

  PetscFunctionBegin;
  if (!mass->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (mass->mask) {
    PetscCall(MatDiagonalScale(mass->matrix, mass->mask, mass->mask));
    PetscCall(VecSet(work[0], mass->unit));
    PetscCall(VecAXPY(work[0], -mass->unit, mass->mask));
    PetscCall(MatSetOption(mass->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(mass->matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatDiagonalSet(mass->matrix, work[0], ADD_VALUES));
  }
  PetscCall(VecCopy(mass->system->probe, work[0]));
  PetscCall(MassTermMask(mass, work[0]));
  PetscCall(Apply(mass, work[0], work[1]));
  PetscCall(MatMult(mass->matrix, work[0], work[2]));
  PetscCall(Agree(mass, work[1], work[2], &right));
  if (right) mass->form = form;
  else PetscCall(MatDestroy(&mass->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryDiagonal(MassTerm *mass)
{
  const Vec ones = mass->work[0], diagonal = mass->work[1];
  PetscReal departure; /* from the identity */

  PetscFunctionBegin;
  PetscCall(VecSet(ones, 1));
  PetscCall(MassTermMask(mass, ones));
  PetscCall(Apply(mass, ones, diagonal));
  PetscCall(VecAXPY(ones, -1, diagonal));
  PetscCall(VecNorm(ones, NORM_1, &departure));
  PetscCall(MatrixCreateAIJ(ones, PETSC_FALSE, &mass->matrix));
  PetscCall(MatDiagonalSet(mass->matrix, diagonal, INSERT_VALUES));
  PetscCall(Verify(mass, departure == 0 ? "identity" : "diagonal"));
  if (departure == 0) PetscCall(MatDestroy(&mass->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSnapshot(MassTerm *mass, PetscReal shift, Snapshot *snapshot)
{
  Derivative derivative;
  Change     change;

  PetscFunctionBegin;
  PetscCall(CallbacksDifferentiate(mass->system, PART_IMPLICIT, shift, &derivative));
  PetscCall(SnapshotUpdate(snapshot, derivative.approximate, 0, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of two Jacobians, with a shift that makes M the larger term in every row. */
static PetscErrorCode TryCallback(MassTerm *mass)
{
  Snapshot  shifted = {0}, unshifted = {0};
  PetscReal norm = 0, weight, shift;

  PetscFunctionBegin;
  PetscCall(TakeSnapshot(mass, 0, &unshifted));
  if (unshifted.copy) PetscCall(MatNorm(unshifted.copy, NORM_INFINITY, &norm));
  PetscCall(VecMax(mass->weight, NULL, &weight));
  shift = norm > 0 && isfinite(norm) ? exp2(ceil(log2(norm * weight))) : 1;
  PetscCall(TakeSnapshot(mass, shift, &shifted));
  if (shifted.copy)
    PetscCall(
      MatrixSum(unshifted.copy ? 2 : 1, (PetscReal[]){1 / shift, -1 / shift}, (Mat[]){shifted.copy, unshifted.copy}, &mass->matrix));
  PetscCall(MatDestroy(&shifted.copy));
  PetscCall(MatDestroy(&unshifted.copy));
  PetscCall(Verify(mass, "from the callback"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryDifferences(MassTerm *mass)
{
  Mat differenced;

  PetscFunctionBegin;
  PetscCall(DifferencesGetMass(mass->differences, &differenced));
  if (differenced) PetscCall(MatDuplicate(differenced, MAT_COPY_VALUES, &mass->matrix));
  PetscCall(Verify(mass, "by differences"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MassTerm *mass, PetscBool plain, Vec b, Vec x, PetscBool *solved)
{
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SystemCreateKSP(mass->system, "mass_", mass->matrix, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (plain) PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *solved = (PetscBool)(reason > 0);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For rare use: it sets up a solver each time. An incomplete factorization may break down on a nonsingular matrix. */
PetscErrorCode MassTermSolve(MassTerm *mass, Vec b, Vec x)
{
  PetscBool solved = PETSC_FALSE;
  PetscReal norm, residual;

  PetscFunctionBegin;
  if (!mass->matrix) PetscCall(VecCopy(b, x));
  PetscCall(VecNorm(b, NORM_2, &norm));
  if (!mass->matrix || !isfinite(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt attempt = 0; attempt < 2 && !solved; attempt++) {
    PetscCall(Solve(mass, (PetscBool)(attempt > 0), b, x, &solved));
    if (!solved) continue;
    PetscCall(MatMult(mass->matrix, x, mass->work[2]));
    PetscCall(VecAXPY(mass->work[2], -1, b));
    PetscCall(VecNorm(mass->work[2], NORM_2, &residual));
    solved = (PetscBool)(residual <= LOOSE_AGREEMENT * norm);
  }
  PetscCheck(
    solved, SystemComm(mass->system), PETSC_ERR_SUP,
    "The mass matrix seems singular, and the only DAE that the TS type exponential solves has Dirichlet conditions as zero rows of "
    "it; " OTHER_TYPES ", or if it is nonsingular, -" OPTION_PREFIX "mass_pc_type lu");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireNonsingular(MassTerm *mass)
{
  Vec b, x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->image, &b));
  PetscCall(VecDuplicate(mass->image, &x));
  PetscCall(VecPointwiseMult(b, mass->system->probe, mass->image));
  PetscCall(MassTermSolve(mass, b, x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other tests see F only for a huge y', so they miss a bounded function of it. */
static PetscErrorCode RequireLinear(MassTerm *mass, Mat jacobian)
{
  System   *system = mass->system;
  Vec      *work   = mass->work;
  PetscReal size, rest, terms, distance;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(work[0], system->probe, system->state));
  PetscCall(MatMult(jacobian, work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_2, &terms));
  PetscCall(SystemEvaluatePart(system, PART_IMPLICIT, system->time, system->state, work[0]));
  PetscCall(VecNorm(work[0], NORM_2, &rest));
  PetscCall(TSComputeIFunction(system->ts, system->time, system->state, system->probe, work[1], PETSC_TRUE));
  PetscCall(VecAXPBYPCZ(work[1], -1, -1, 1, work[0], mass->image));
  PetscCall(VecNorm(work[1], NORM_2, &distance));
  PetscCall(VecNorm(mass->image, NORM_2, &size));
  PetscCheck(
    !isfinite(rest + terms) || (isfinite(size) && distance <= LOOSE_AGREEMENT * size + ROUNDING * (rest + terms)), SystemComm(system),
    PETSC_ERR_SUP,
    "The TS type exponential needs an implicit function of the form M y' + g(t, y), but this one is nonlinear in y'; " OTHER_TYPES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an implicit function that is not of the form M y' + g(t, y) with M nonsingular outside its zero rows. */
PetscErrorCode MassTermValidate(MassTerm *mass, Mat jacobian)
{
  PetscFunctionBegin;
  if (mass->image) PetscCall(RequireLinear(mass, jacobian));
  if (mass->matrix) PetscCall(RequireNonsingular(mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMatrix(MassTerm *mass)
{
  PetscFunctionBegin;
  PetscCall(MeasureRows(mass));
  PetscCall(TryDiagonal(mass));
  if (!mass->form) PetscCall(TryCallback(mass));
  if (!mass->form) PetscCall(TryDifferences(mass));
  if (!mass->form) {
    PetscCall(MatrixCreateShell(mass->image, mass, Multiply, &mass->matrix));
    mass->form = "matrix-free";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may change M between two steps. f must be finite at the start of the step. */
PetscErrorCode MassTermUpdate(MassTerm *mass, PetscBool *changed)
{
  const System *system = mass->system;
  PetscBool     same   = (PetscBool)(mass->form && system->has[PART_IMPLICIT] == (mass->image != NULL));

  PetscFunctionBegin;
  if (same && mass->image) PetscCall(IsUnchanged(mass, system->time, system->state, &same));
  *changed = (PetscBool)!same;
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermReset(mass));
  if (system->has[PART_IMPLICIT]) PetscCall(FindMatrix(mass));
  else mass->form = "identity";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermReset(MassTerm *mass)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&mass->matrix));
  PetscCall(VecDestroy(&mass->mask));
  PetscCall(VecDestroy(&mass->image));
  PetscCall(VecDestroy(&mass->weight));
  if (mass->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &mass->work));
  *mass = (MassTerm){.system = mass->system, .differences = mass->differences};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of the change that a load causes in this time, if nothing damps it. An algebraic entry is a change already. */
PetscErrorCode MassTermEffect(const MassTerm *mass, PetscReal length, Vec load, PetscReal *effect)
{
  const PetscScalar *entries, *weights;
  PetscInt           rows;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  if (!mass->matrix && !mass->mask) {
    PetscCall(VecNorm(load, NORM_2, effect));
    *effect *= length;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(load, &rows));
  PetscCall(VecGetArrayRead(load, &entries));
  PetscCall(VecGetArrayRead(mass->weight, &weights));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal change = PetscAbsScalar(entries[i]) * (weights[i] != 0 ? length * PetscRealPart(weights[i]) : 1);

    sum += change * change;
  }
  PetscCall(VecRestoreArrayRead(load, &entries));
  PetscCall(VecRestoreArrayRead(mass->weight, &weights));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, SystemComm(mass->system)));
  *effect = PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}
