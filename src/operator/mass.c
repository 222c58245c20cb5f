/*
   Errors are controlled in the 2-norm of y, so a residual f of any system with M counts as M^-1 f. Its norm is
   estimated by scaling the rows, times a factor that a few inverse iterations find once for each M.
*/
#include "mass.h"
#include "mat/sum.h"
#include "mat/vectors.h"

#define INVERSE_ITERATIONS 3
/* Tight enough that the share of a null vector in a random one cannot pass for an error of the solve. */
#define PROBE_TOLERANCE 1e-7
#define PROBE_SAFETY    1.5
#define SINGULAR_GAIN   1e12

PetscErrorCode MassMultiply(Mass *mass, Vec x, Vec y)
{
  if (mass->inner.product.A) return ProductMultiply(&mass->inner.product, x, y);
  return mass->transposed ? MatMultTranspose(mass->M, x, y) : MatMult(mass->M, x, y);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y)
{
  return MassMultiply((Mass *)context, x, y);
}

/* Its diagonal if it tells that, else the multiple of I that changes a random vector as much. */
static PetscErrorCode CreateApproximation(Mass *mass)
{
  PetscBool has_diagonal, has_false_entries;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(mass->M, MATOP_GET_DIAGONAL, &has_diagonal));
  PetscCall(MatrixHasEntries(mass->M, &has_false_entries));
  if (has_diagonal && !has_false_entries) PetscCall(MatGetDiagonal(mass->M, mass->weight));
  else {
    PetscCall(VectorFillRandomUnit(mass->weight, 0));
    PetscCall(MassMultiply(mass, mass->weight, mass->load));
    PetscCall(VectorSafeNorm(mass->load, &size));
    PetscCall(VecSet(mass->weight, size));
  }
  PetscCall(MatrixCreateByRows(mass->weight, NULL, 1, &mass->entries));
  PetscCall(MatDiagonalSet(mass->entries, mass->weight, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the weights to the inverse row sums of |M|, or to the inverse of a diagonal M. */
static PetscErrorCode WeighRows(Mass *mass)
{
  enum {
    COUPLED,
    UNFIT
  };
  int          found[] = {[COUPLED] = !mass->has_entries, [UNFIT] = 0};
  PetscScalar *weight;
  PetscInt     first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mass->entries, &first, &last));
  PetscCall(VecGetArray(mass->weight, &weight));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;
    PetscReal          sum = 0;

    PetscCall(MatGetRow(mass->entries, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) {
      sum += PetscAbsScalar(value[k]);
      found[COUPLED] |= column[k] != i && value[k] != 0;
    }
    PetscCall(MatRestoreRow(mass->entries, i, &count, &column, &value));
    found[UNFIT] |= !isfinite(sum) || !isfinite(1 / sum);
    weight[i - first] = sum;
  }
  PetscCall(VecRestoreArray(mass->weight, &weight));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)mass->M)));
  mass->is_diagonal = (PetscBool)!found[COUPLED];
  mass->failure     = found[UNFIT] ? "a row is zero or not finite" : NULL;
  if (mass->is_diagonal) PetscCall(MatGetDiagonal(mass->entries, mass->weight));
  PetscCall(VecReciprocal(mass->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A large gain may only reflect the units of the unknowns and of the equations. This one, an estimate of the spectral radius of
   |M^-1| |M|, depends on neither. `start` is the unit vector that gained. */
static PetscErrorCode GainInAnyUnits(Mass *mass, Vec start, PetscReal *gain, PetscReal *error)
{
  PetscInt size;
  Vec      x, random;

  PetscFunctionBegin;
  PetscCall(VecGetSize(start, &size));
  PetscCall(VecDuplicate(start, &x));
  PetscCall(VecDuplicate(start, &random));
  PetscCall(VecCopy(start, x));
  for (PetscInt k = 0; k < INVERSE_ITERATIONS && !mass->failure; k++) {
    PetscCall(VectorFillPseudoRandom(random, 2 * k + 1));
    PetscCall(VecPointwiseMult(x, x, random));
    PetscCall(MassMultiply(mass, x, mass->load));
    PetscCall(VectorFillPseudoRandom(random, 2 * k + 2));
    PetscCall(VecPointwiseMult(mass->load, mass->load, random));
    PetscCall(MassSolve(mass, PROBE_TOLERANCE, x, error, &mass->failure));
    PetscCall(VecNormalize(x, gain));
  }
  *gain *= (PetscReal)size; /* both random vectors have norm 1, and should have such entries */
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SeemsSingular(PetscReal gain, PetscReal error)
{
  return (PetscBool) !(gain < SINGULAR_GAIN && error * gain < 1000 * PROBE_TOLERANCE);
}

static PetscErrorCode ProbeInverse(Mass *mass)
{
  PetscReal largest = 1, gain, error;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(mass->load, &x));
  PetscCall(VectorFillRandomUnit(x, 0));
  for (PetscInt k = 0; k < INVERSE_ITERATIONS && !mass->failure; k++) {
    PetscCall(VecPointwiseDivide(mass->load, x, mass->weight));
    PetscCall(MassSolve(mass, PROBE_TOLERANCE, x, &error, &mass->failure));
    if (mass->failure) break;
    PetscCall(VecNormalize(x, &gain));
    largest = PetscMax(largest, gain);
    if (SeemsSingular(gain, error)) PetscCall(GainInAnyUnits(mass, x, &gain, &error));
    if (SeemsSingular(gain, error)) mass->failure = "it is singular to working precision";
  }
  mass->gain = PROBE_SAFETY * largest;
  PetscCall(VecScale(mass->weight, mass->gain));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP never sees M itself, which it might overwrite. */
static PetscErrorCode SetUpSolver(Mass *mass)
{
  Inner    *inner = &mass->inner;
  Mat       copy = NULL, shell = NULL;
  PetscBool known, definite;

  PetscFunctionBegin;
  inner->multiply = Multiply;
  inner->context  = mass;
  inner->weight   = mass->weight;
  inner->demand   = (Demand){.is_well_conditioned = PETSC_TRUE, .solves = INVERSE_ITERATIONS};
  PetscCall(MatrixSumTerms(1, &(Term){1, mass->entries}, &copy));
  if (!mass->has_entries) PetscCall(InnerCreateShell(inner, mass->load, &shell));
  PetscCall(MatIsSPDKnown(mass->M, &known, &definite));
  if (known && definite) PetscCall(MatSetOption(shell ? shell : copy, MAT_SPD, PETSC_TRUE));
  PetscCall(InnerSetOperators(inner, shell ? shell : copy, copy));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&copy));
  PetscCall(ProbeInverse(mass));
  mass->tolerance = PROBE_TOLERANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Does nothing while M stays the same. The caller checks `failure`. */
PetscErrorCode MassUpdate(Mass *mass, PetscBool transposed, WatchMode mode, Vec like)
{
  PetscFunctionBegin;
  PetscCall(WatchUpdate(&mass->watch, mass->M, transposed, mode, like));
  if (mass->version == mass->watch.version && !mass->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassReset(mass));
  PetscCall(VecDuplicate(like, &mass->weight));
  PetscCall(VecDuplicate(like, &mass->load));
  mass->transposed  = transposed;
  mass->has_entries = mass->watch.has_entries;
  PetscCall(mass->has_entries ? MatrixGetAIJ(mass->M, transposed, &mass->entries) : CreateApproximation(mass));
  PetscCall(WeighRows(mass));
  if (!mass->failure && !mass->is_diagonal) PetscCall(SetUpSolver(mass));
  mass->version = mass->watch.version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. x = M^-1 load, with its relative error. `failure` is left as it is after success. */
PetscErrorCode MassSolve(Mass *mass, PetscReal tolerance, Vec x, PetscReal *error, const char **failure)
{
  InnerResult result;
  PetscReal   norm, unit;

  PetscFunctionBegin;
  *error = 0;
  if (mass->is_diagonal) {
    PetscCall(VecPointwiseMult(x, mass->weight, mass->load));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(InnerNorm(&mass->inner, mass->load, &norm));
  if (norm == 0 || !isfinite(norm)) {
    PetscCall(VecCopy(mass->load, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* A Krylov method would square the entries. A power of two leaves multiples of one load with rounding errors of their own. */
  unit = ldexp(1, ilogb(norm));
  PetscCall(VecScale(mass->load, 1 / unit));
  PetscCall(InnerSolve(&mass->inner, mass->load, x, tolerance * norm / unit, &result));
  if (result.failure) *failure = result.failure;
  PetscCall(MetricNorm(mass->inner.metric, x, error));
  *error = (result.residual + result.uncertainty) / *error;
  PetscCall(VecScale(x, unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Divides by the diagonal of M, and where that is next to nothing by the size of the row. */
PetscErrorCode MassDivideByDiagonal(const Mass *mass, Vec vector)
{
  const PetscScalar *bound, *diagonal;
  PetscScalar       *entry;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(mass->entries, mass->load));
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(VecGetArray(vector, &entry));
  PetscCall(VecGetArrayRead(mass->load, &diagonal));
  PetscCall(VecGetArrayRead(mass->weight, &bound));
  for (PetscInt i = 0; i < rows; i++) entry[i] *= PetscAbsScalar(diagonal[i] * bound[i]) > 1e-3 ? 1 / diagonal[i] : bound[i];
  PetscCall(VecRestoreArrayRead(mass->weight, &bound));
  PetscCall(VecRestoreArrayRead(mass->load, &diagonal));
  PetscCall(VecRestoreArray(vector, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps M and the KSP. */
PetscErrorCode MassReset(Mass *mass)
{
  PetscFunctionBegin;
  PetscCall(InnerReset(&mass->inner));
  PetscCall(MatDestroy(&mass->entries));
  PetscCall(VecDestroy(&mass->weight));
  PetscCall(VecDestroy(&mass->load));
  mass->version = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
