#include "differences.h"
#include <petsc/private/dmimpl.h>

/* Up to this size a matrix of unknown pattern is differenced column by column. */
#define DENSE_LIMIT 256
/* Increments, relative to the scale of the unknowns. A problem declared linear has no truncation error to keep small. */
#define FORWARD_INCREMENT PETSC_SQRT_MACHINE_EPSILON
#define CENTRAL_INCREMENT 1e-6
#define LINEAR_INCREMENT  0.125
/* An increment far below the largest unknown would be lost in the rounding of its neighbors, and one far above its own unknown
   would give the slope somewhere else. */
#define SMALLEST_SCALE 1e-4
#define LARGEST_SCALE  100
/* The rounding error of a quotient, in units of eps/increment. */
#define QUOTIENT_NOISE 16

/* The ratio of an unknown's tolerances says which magnitudes the user considers small. */
static PetscReal TypicalSize(PetscReal size, PetscReal absolute, PetscReal relative, PetscReal largest)
{
  const PetscReal small = absolute < relative * largest ? absolute / relative : largest, own = PetscMax(small, size);

  return size + PetscMax(small, own > 0 ? PetscMin(SMALLEST_SCALE * largest, LARGEST_SCALE * own) : SMALLEST_SCALE * largest);
}

/* Call it before a Jacobian or a product. */
PetscErrorCode DifferencesBeginStep(Differences *differences)
{
  const Equation    *equation = differences->equation;
  const TS           ts       = equation->ts;
  const PetscScalar *absolute = NULL, *relative = NULL;
  PetscScalar       *scale;
  PetscReal          largest;
  PetscInt           rows;

  PetscFunctionBegin;
  if (!differences->scale) {
    PetscCall(VecDuplicate(equation->state, &differences->scale));
    PetscCall(VecDuplicate(equation->state, &differences->point));
    PetscCall(VecDuplicate(equation->state, &differences->value));
  }
  PetscCall(VecNorm(equation->state, NORM_INFINITY, &largest));
  if (largest < PETSC_SQRT_MACHINE_EPSILON * ts->atol || largest == 0) largest = 1;
  PetscCall(VecCopy(equation->state, differences->scale));
  PetscCall(VecGetLocalSize(differences->scale, &rows));
  PetscCall(VecGetArray(differences->scale, &scale));
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &absolute));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &relative));
  for (PetscInt i = 0; i < rows; i++)
    scale[i] = TypicalSize(PetscAbsScalar(scale[i]), absolute ? PetscRealPart(absolute[i]) : ts->atol,
                           relative ? PetscRealPart(relative[i]) : ts->rtol, largest);
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &relative));
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &absolute));
  PetscCall(VecRestoreArray(differences->scale, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesReset(Differences *differences)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&differences->scale));
  PetscCall(VecDestroy(&differences->point));
  PetscCall(VecDestroy(&differences->value));
  PetscCall(MatFDColoringDestroy(&differences->coloring));
  PetscCall(MatDestroy(&differences->matrix));
  differences->has_searched = PETSC_FALSE;
  differences->colors       = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A central quotient: the error of a forward one, 1e-8, would limit the accuracy of the step unseen. */
PetscErrorCode DifferencesMultiply(Differences *differences, Part part, Vec x, Vec product)
{
  Equation *equation = differences->equation;
  PetscReal norm, increment;
  PetscInt  size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &size));
  PetscCall(VecPointwiseDivide(differences->point, x, differences->scale));
  PetscCall(VecNorm(differences->point, NORM_2, &norm));
  if (norm == 0) {
    PetscCall(VecZeroEntries(product));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  increment = (equation->ts->problem_type == TS_LINEAR ? LINEAR_INCREMENT : CENTRAL_INCREMENT) * PetscSqrtReal((PetscReal)size) / norm;
  PetscCall(VecWAXPY(differences->point, increment, x, equation->state));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, differences->point, equation->zero, product));
  PetscCall(VecWAXPY(differences->point, -increment, x, equation->state));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, differences->point, equation->zero, differences->value));
  PetscCall(VecAXPY(product, -1, differences->value));
  PetscCall(VecScale(product, 0.5 / increment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function that the coloring differences at x = 0. Its vectors come from the matrix, so the user must not see them. */
static PetscErrorCode EvaluateForColoring(PETSC_UNUSED void *solver, Vec x, Vec value, void *context)
{
  Differences *differences = context;
  Equation    *equation    = differences->equation;

  PetscFunctionBegin;
  if (differences->part == PARTS) PetscCall(EquationApplyMass(equation, equation->time, equation->state, x, differences->value));
  else {
    PetscCall(VecPointwiseMult(differences->point, differences->scale, x));
    PetscCall(VecAXPY(differences->point, 1, equation->state));
    PetscCall(EquationEvaluatePart(equation, differences->part, equation->time, differences->point, equation->zero, differences->value));
  }
  PetscCall(VecCopy(differences->value, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the pattern NULL unless the matrix is sparse and stores something. */
static PetscErrorCode TakePattern(Mat matrix, Mat *pattern)
{
  PetscBool sparse, assembled = PETSC_FALSE;
  MatInfo   info;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  if (sparse) PetscCall(MatAssembled(matrix, &assembled));
  if (!assembled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  if (info.nz_used > 0) PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindPattern(const Equation *equation, Mat *pattern)
{
  DM        dm;
  DMTS      callbacks;
  SNES      snes;
  Mat       matrix;
  PetscBool is_mesh;
  PetscInt  size;

  PetscFunctionBegin;
  PetscCall(TSGetDM(equation->ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSGetSNES(equation->ts, &snes));
  PetscCall(SNESGetJacobian(snes, NULL, &matrix, NULL, NULL));
  /* A matrix that belongs to the Jacobian of one part says nothing of the other. */
  if (matrix && !callbacks->ops->rhsjacobian && (!callbacks->ops->ijacobian || callbacks->ops->ijacobian == TSComputeIJacobianDefaultColor))
    PetscCall(TakePattern(matrix, pattern));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)dm, &is_mesh, DMDA, DMPLEX, DMSTAG, DMNETWORK, ""));
  if (!*pattern && is_mesh) {
    const PetscBool stores_nothing = dm->prealloc_only;

    PetscCall(DMSetMatrixPreallocateOnly(dm, PETSC_FALSE));
    PetscCall(DMCreateMatrix(dm, &matrix));
    PetscCall(DMSetMatrixPreallocateOnly(dm, stores_nothing));
    PetscCall(TakePattern(matrix, pattern));
    PetscCall(MatDestroy(&matrix));
  }
  PetscCall(VecGetSize(equation->state, &size));
  if (!*pattern && size <= DENSE_LIMIT) PetscCall(MatrixCreateFull(equation->state, pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The greedy method gathers nothing, but needs a symmetric pattern. A DMDA's own colors fail on most periodic meshes. */
static PetscErrorCode CreateColoring(Differences *differences)
{
  MatColoring method;
  ISColoring  colors;
  Mat         transpose, symmetric = NULL;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(differences->matrix, PETSC_TRUE, &transpose));
  PetscCall(MatrixSumTerms(2, (Term[]){{1, differences->matrix}, {1, transpose}}, &symmetric));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatColoringCreate(symmetric, &method));
  PetscCall(MatColoringSetDistance(method, 2));
  PetscCall(MatColoringSetType(method, MATCOLORINGGREEDY));
  PetscCall(MatColoringSetWeightType(method, MAT_COLORING_WEIGHT_LEXICAL));
  PetscCall(MatColoringSetFromOptions(method));
  PetscCall(MatColoringApply(method, &colors));
  PetscCall(MatColoringDestroy(&method));
  PetscCall(MatDestroy(&symmetric));
  PetscCall(MatFDColoringCreate(differences->matrix, colors, &differences->coloring));
  PetscCall(MatFDColoringSetFunction(differences->coloring, (void *)EvaluateForColoring, differences));
  PetscCall(MatFDColoringSetBlockSize(differences->coloring, PETSC_DEFAULT, 1)); /* blocks would keep a vector for each of their colors */
  PetscCall(MatFDColoringSetUp(differences->matrix, colors, differences->coloring));
  PetscCall(ISColoringGetColors(colors, NULL, &differences->colors, NULL));
  PetscCall(ISColoringDestroy(&colors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyColoring(Differences *differences, Part part, PetscReal increment, Mat *matrix)
{
  PetscFunctionBegin;
  if (!differences->has_searched) PetscCall(FindPattern(differences->equation, &differences->matrix));
  differences->has_searched = PETSC_TRUE;
  differences->part         = part;
  *matrix                   = differences->matrix;
  if (!*matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (!differences->coloring) PetscCall(CreateColoring(differences));
  PetscCall(MatFDColoringSetParameters(differences->coloring, increment, PETSC_DEFAULT));
  PetscCall(MatFDColoringApply(*matrix, differences->coloring, differences->equation->zero, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `noise` is the rounding error of the entries, relative to the largest of their row. */
PetscErrorCode DifferencesGetJacobian(Differences *differences, Part part, Mat *jacobian, PetscReal *noise)
{
  const PetscReal increment = differences->equation->ts->problem_type == TS_LINEAR ? LINEAR_INCREMENT : FORWARD_INCREMENT;

  PetscFunctionBegin;
  *noise = QUOTIENT_NOISE * PETSC_MACHINE_EPSILON / increment;
  PetscCall(ApplyColoring(differences, part, increment, jacobian));
  if (!*jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(differences->scale, differences->point));
  PetscCall(VecReciprocal(differences->point));
  PetscCall(MatDiagonalScale(*jacobian, NULL, differences->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether this row of the part depends on an unknown outside its pattern. No difference quotient could tell that from a kink. */
PetscErrorCode DifferencesRowLeavesPattern(Differences *differences, Part part, PetscInt row, Vec work, PetscBool *leaves)
{
  Equation          *equation = differences->equation;
  const PetscInt    *column;
  const PetscScalar *entries[2];
  PetscInt           first, last, count;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(work, &first, &last));
  PetscCall(VecPointwiseMult(differences->point, equation->probe, differences->scale));
  if (row >= first && row < last) {
    PetscCall(MatGetRow(differences->matrix, row, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) PetscCall(VecSetValue(differences->point, column[k], 0, INSERT_VALUES));
    PetscCall(MatRestoreRow(differences->matrix, row, &count, &column, NULL));
  }
  PetscCall(VecAssemblyBegin(differences->point));
  PetscCall(VecAssemblyEnd(differences->point));
  PetscCall(VecAYPX(differences->point, CENTRAL_INCREMENT, equation->state));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, differences->point, equation->zero, differences->value));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, equation->state, equation->zero, work));
  PetscCall(VecGetArrayRead(work, &entries[0]));
  PetscCall(VecGetArrayRead(differences->value, &entries[1]));
  count = row >= first && row < last && entries[0][row - first] != entries[1][row - first];
  PetscCall(VecRestoreArrayRead(differences->value, &entries[1]));
  PetscCall(VecRestoreArrayRead(work, &entries[0]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_MAX, EquationComm(equation)));
  *leaves = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesGetMass(Differences *differences, Mat *mass)
{
  PetscFunctionBegin;
  PetscCall(DifferencesBeginStep(differences));
  PetscCall(ApplyColoring(differences, PARTS, 1, mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
