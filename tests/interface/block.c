/*
   MFNResMatSolve() keeps the promise for each column, whatever the others are.

   RANKS: 1 3
*/
#include "support/draw.h"
#include "support/trial.h"

enum {
  COLUMNS = 19
};

typedef struct {
  const Configuration *configuration;
  const Problem       *problem;
} Case;

static const Problem problems[] = {
  {.name = "convection-diffusion", .n = 24, .beta = -2},
  {.name = "in-place", .n = 24, .family = FAMILY_SKEW, .in_place = PETSC_TRUE},
  {.name = "growing", .n = 24, .family = FAMILY_GROWING},
  {.name = "relative", .n = 24, .family = FAMILY_DECAYING, .relative_to_solution = PETSC_TRUE},
  {.name = "phi", .n = 24, .phi = PETSC_TRUE, .phi_index = 2},
};

static PetscReal SizeOfColumn(PetscInt j)
{
  return j % 11 ? PetscPowRealInt(1e10, j - COLUMNS / 2) : 0;
}

/* Rough and smooth ones, of sizes far apart, and two that are zero. */
static PetscErrorCode FillColumn(PetscInt j, Vec b)
{
  PetscFunctionBeginUser;
  PetscCall(StartFill((Start)(j % (START_HEAT_EIGENVECTOR + 1)), b));
  PetscCall(VecScale(b, SizeOfColumn(j)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlock(const Trial *trial, PetscInt columns, Mat *B)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(trial->b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, columns, NULL, B));
  for (PetscInt j = 0; j < columns; j++) {
    Vec column;

    PetscCall(FillColumn(j, trial->b));
    PetscCall(MatDenseGetColumnVecWrite(*B, j, &column));
    PetscCall(VecCopy(trial->b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(*B, j, &column));
  }
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectColumns(const Trial *trial, Mat X)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscReal norm;

    PetscCall(FillColumn(j, trial->b));
    PetscCall(MatGetColumnVector(X, trial->x, j));
    PetscCall(VecNorm(trial->x, NORM_INFINITY, &norm));
    if (j % 11) PetscCall(ExpectPromise(trial));
    else Expect(norm == 0, "a zero column gave a result of size %g", (double)norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachColumn(const void *context)
{
  const Case *chosen = context;
  Trial       trial;
  Mat         B, X;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(chosen->configuration, chosen->problem, &trial));
  PetscCall(CreateBlock(&trial, COLUMNS, &B));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(MFNResMatSolve(trial.mfn, chosen->problem->in_place ? X : B, X));
  PetscCall(ExpectColumns(&trial, X));
  if (chosen->configuration->inner_solver == INNER_SOLVER_ALWAYS) PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, 1, 1));
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_STEPS, COLUMNS - 2, PETSC_MAX_INT));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A random walk on a ring whose sites are shuffled, so that the matrix has no stencil. A second ring may grow. */
enum {
  RING = 4000
};

typedef struct {
  const char *name, *options;
  PetscReal   growth;
  PetscBool   goes_in_groups;
} Walk;

#define HOPS 100.0 /* expected in each direction */

/* There are two rings, of the even and of the odd rows. */
static PetscInt RowOfSite(const PetscInt order[], PetscInt ring, PetscInt site)
{
  return 2 * order[(site + RING) % RING] + ring;
}

static PetscErrorCode CreateRings(const Walk *walk, PetscInt order[], Mat *A)
{
  Stream   stream = {1};
  PetscInt first, last;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < RING; i++) {
    const PetscInt other = DrawInteger(&stream, PetscMax(i - 20, 0), i);

    order[i]     = other < i ? order[other] : i;
    order[other] = i;
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * RING, 2 * RING, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt k = 0; k < 2 * RING; k++) {
    const PetscInt ring = k % 2, row = RowOfSite(order, ring, k / 2);

    for (PetscInt hop = -1; hop <= 1 && first <= row && row < last; hop++)
      PetscCall(
        MatSetValue(*A, row, RowOfSite(order, ring, k / 2 + hop), hop ? HOPS : (PetscReal)ring * walk->growth - 2 * HOPS, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The chance of having moved this far is a Fourier integral, for which the trapezoidal rule is exact. */
static PetscReal ChanceOfDistance(PetscInt distance)
{
  const int points = 512;
  PetscReal sum    = 0;

  for (int k = 0; k < points; k++)
    sum += PetscExpReal(2 * HOPS * (PetscCosReal(2 * PETSC_PI * k / points) - 1)) *
           PetscCosReal(2 * PETSC_PI * k * (PetscReal)distance / points);
  return sum / points;
}

/* Column j starts at one site of ring j % 2. Adds the state at time 0, or -2 times that at time 1. */
static PetscErrorCode AddWalks(const Walk *walk, const PetscInt order[], PetscInt time, Mat X)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(X, &first, &last));
  for (PetscInt distance = -150 * time; distance <= 150 * time; distance++) {
    const PetscReal chance = time ? -2 * ChanceOfDistance(distance) : 1;

    for (PetscInt j = 0; j < COLUMNS; j++) {
      const PetscInt row = RowOfSite(order, j % 2, 211 * j + distance);

      if (first <= row && row < last)
        PetscCall(MatSetValue(X, row, j, SizeOfColumn(j) * chance * PetscExpReal((PetscReal)(time * (j % 2)) * walk->growth), ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Walks(const void *context)
{
  const Walk *walk = context;
  PetscInt    order[RING];
  PetscReal   norms[COLUMNS], errors[COLUMNS], estimate;
  Mat         A, X;
  MFN         mfn;
  FN          function;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(walk->options));
  PetscCall(CreateRings(walk, order, &A));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * RING, COLUMNS, NULL, &X));
  PetscCall(AddWalks(walk, order, 0, X));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MFNSetType(mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, 1, 2));
  PetscCall(MFNSetFromOptions(mfn));
  PetscCall(MFNResMatSolve(mfn, X, X));
  PetscCall(MFNResGetErrorEstimate(mfn, &estimate, NULL));
  Expect(estimate <= 1e-8, "estimate %g", (double)estimate);
  PetscCall(MatGetColumnNorms(X, NORM_2, norms));
  PetscCall(AddWalks(walk, order, 1, X));
  PetscCall(MatGetColumnNorms(X, NORM_2, errors));
  for (PetscInt j = 0; j < COLUMNS; j++)
    Expect(errors[j] <= estimate * PetscMax(2 * SizeOfColumn(j), norms[j]), "column %" PetscInt_FMT " has the error %g", j,
           (double)errors[j]);
  /* A group holds five vectors for each of its eight columns. */
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_VECTORS, walk->goes_in_groups ? 40 : 1, walk->goes_in_groups ? 100 : 39));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Walk walks[] = {
  {"default", NULL, 0, PETSC_TRUE},
  {"unequal-growth", "-mfn_type chebyshev", 9, PETSC_TRUE},
  {"no-copy", "-mfn_stencil_product false", 0, PETSC_FALSE},
};

/* Column 4 is an eigenvector, and needs one step. */
static PetscErrorCode FailingColumns(PETSC_UNUSED const void *context)
{
  const Problem problem = {.family = FAMILY_HEAT, .options = "-mfn_krylovrichardson_basis polynomial -mfn_ncv 3 -mfn_max_it 1"};
  Trial         trial;
  Mat           B;
  PetscReal     error;
  const char   *failure;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configurations, &problem, &trial));
  PetscCall(CreateBlock(&trial, 5, &B));
  PetscCall(MFNResMatSolve(trial.mfn, B, B));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNResGetFailure(trial.mfn, &failure));
  Expect(strstr(failure, "in column 1, ") == failure, "%s", failure);
  PetscCall(MatGetColumnVector(B, trial.x, 4));
  PetscCall(TrialError(&trial, &error));
  Expect(error <= 1e-8, "the easy column has the error %g", (double)error);
  PetscCall(MatDestroy(&B));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInput(PETSC_UNUSED const void *context)
{
  Trial     trial;
  Mat       B, X, narrow, other;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(configurations, &(Problem){0}, &trial));
  PetscCall(CreateBlock(&trial, 3, &B));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(CreateBlock(&trial, 0, &narrow));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 5, 3, NULL, &other));
  PetscCall(MFNResMatSolve(trial.mfn, narrow, narrow));
  ExpectError(MFNResMatSolve(trial.mfn, trial.A, X), "B must be dense");
  ExpectError(MFNResMatSolve(trial.mfn, B, narrow), "X has 0 columns");
  ExpectError(MFNResMatSolve(trial.mfn, B, other), "rows of X number 5");
  PetscCall(MatSetValue(B, 0, 2, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  ExpectError(MFNResMatSolve(trial.mfn, B, X), "Column 2 of B");
  PetscCall(MatGetColumnVector(X, trial.x, 1));
  PetscCall(VecNorm(trial.x, NORM_INFINITY, &norm));
  Expect(norm == 0, "X was written before the error");
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&narrow));
  PetscCall(MatDestroy(&other));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (const Configuration *each = configurations; each < configurations + configuration_count; each++)
    for (size_t i = 0; i < (each == configurations ? LENGTH(problems) : !each->is_variant); i++)
      PetscCall(CaseRun(EachColumn, &(Case){each, &problems[i]}, "%s/%s", each->name, problems[i].name));
  for (size_t i = 0; i < LENGTH(walks); i++) PetscCall(CaseRun(Walks, &walks[i], "walks/%s", walks[i].name));
  PetscCall(CaseRun(FailingColumns, NULL, "failing-columns"));
  PetscCall(CaseRun(BadInput, NULL, "bad-input"));
  return CasesFinalize();
}
