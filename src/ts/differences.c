#include "differences.h"
#include <petscdm.h>

/* Up to this size a matrix of unknown pattern is differenced column by column. */
#define DENSE_LIMIT 256
/* Increments, relative to the scale of the unknowns. A problem declared linear has no truncation error to keep small. */
#define FORWARD_INCREMENT PETSC_SQRT_MACHINE_EPSILON
#define CENTRAL_INCREMENT 1e-6
#define LINEAR_INCREMENT  0.125
/* An increment far below the largest unknown would be lost in the rounding of its neighbors. */
#define SMALLEST_SCALE 1e-4
/* The rounding error of a quotient, in units of eps/increment. */
#define QUOTIENT_NOISE 16

/* Call it before a Jacobian or a product. The ratio of the tolerances says which magnitudes the user considers small. */
PetscErrorCode DifferencesBeginStep(Differences *differences)
{
  const Equation *equation = differences->equation;
  const TS        ts       = equation->ts;
  PetscReal       largest, least;

  PetscFunctionBegin;
  if (!differences->scale) {
    PetscCall(VecDuplicate(equation->state, &differences->scale));
    PetscCall(VecDuplicate(equation->state, &differences->point));
    PetscCall(VecDuplicate(equation->state, &differences->value));
  }
  PetscCall(VecNorm(equation->state, NORM_INFINITY, &largest));
  if (largest < PETSC_SQRT_MACHINE_EPSILON * ts->atol || largest == 0) largest = 1;
  least = ts->rtol > 0 && !ts->vatol ? PetscClipInterval(ts->atol / ts->rtol, SMALLEST_SCALE * largest, largest) : largest;
  PetscCall(VecCopy(equation->state, differences->scale));
  PetscCall(VecAbs(differences->scale));
  PetscCall(VecShift(differences->scale, least));
  PetscCall(VecNorm(differences->scale, NORM_2, &differences->scale_norm));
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A central quotient: the error of a forward one, 1e-8, would limit the accuracy of the step unseen. */
PetscErrorCode DifferencesMultiply(Differences *differences, Part part, Vec x, Vec product)
{
  Equation *equation = differences->equation;
  PetscReal norm, increment;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_2, &norm));
  if (norm == 0) {
    PetscCall(VecZeroEntries(product));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  increment = (equation->ts->problem_type == TS_LINEAR ? LINEAR_INCREMENT : CENTRAL_INCREMENT) * differences->scale_norm / norm;
  PetscCall(VecWAXPY(differences->point, increment, x, equation->state));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, differences->point, product));
  PetscCall(VecWAXPY(differences->point, -increment, x, equation->state));
  PetscCall(EquationEvaluatePart(equation, part, equation->time, differences->point, differences->value));
  PetscCall(VecAXPY(product, -1, differences->value));
  PetscCall(VecScale(product, 0.5 / increment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function that the coloring differences at x = 0. */
static PetscErrorCode EvaluateForColoring(PETSC_UNUSED void *solver, Vec x, Vec value, void *context)
{
  Differences *differences = context;
  Equation    *equation    = differences->equation;

  PetscFunctionBegin;
  if (differences->part == PARTS) PetscCall(EquationApplyMass(equation, equation->time, equation->state, x, value));
  else {
    PetscCall(VecPointwiseMult(differences->point, differences->scale, x));
    PetscCall(VecAXPY(differences->point, 1, equation->state));
    PetscCall(EquationEvaluatePart(equation, differences->part, equation->time, differences->point, value));
  }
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
    PetscCall(DMCreateMatrix(dm, &matrix));
    PetscCall(TakePattern(matrix, pattern));
    PetscCall(MatDestroy(&matrix));
  }
  PetscCall(VecGetSize(equation->state, &size));
  if (!*pattern && size <= DENSE_LIMIT) PetscCall(MatrixCreateAIJ(equation->state, PETSC_TRUE, pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateColoring(Differences *differences)
{
  MatColoring method;
  ISColoring  colors;

  PetscFunctionBegin;
  PetscCall(MatColoringCreate(differences->matrix, &method));
  PetscCall(MatColoringSetDistance(method, 2));
  PetscCall(MatColoringSetType(method, MATCOLORINGSL));
  PetscCall(MatColoringSetFromOptions(method));
  PetscCall(MatColoringApply(method, &colors));
  PetscCall(MatColoringDestroy(&method));
  PetscCall(MatFDColoringCreate(differences->matrix, colors, &differences->coloring));
  PetscCall(MatFDColoringSetFunction(differences->coloring, (void *)EvaluateForColoring, differences));
  PetscCall(MatFDColoringSetUp(differences->matrix, colors, differences->coloring));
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

PetscErrorCode DifferencesGetMass(Differences *differences, Mat *mass)
{
  PetscFunctionBegin;
  PetscCall(ApplyColoring(differences, PARTS, 1, mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
