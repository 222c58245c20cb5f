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
  const System *system = differences->system;
  const TS      ts     = system->ts;
  PetscReal     largest, least;

  PetscFunctionBegin;
  if (!differences->scale) {
    PetscCall(VecDuplicate(system->state, &differences->scale));
    PetscCall(VecDuplicate(system->state, &differences->point));
    PetscCall(VecDuplicate(system->state, &differences->value));
  }
  PetscCall(VecNorm(system->state, NORM_INFINITY, &largest));
  if (largest < PETSC_SQRT_MACHINE_EPSILON * ts->atol || largest == 0) largest = 1;
  least = ts->rtol > 0 && !ts->vatol ? PetscClipInterval(ts->atol / ts->rtol, SMALLEST_SCALE * largest, largest) : largest;
  PetscCall(VecCopy(system->state, differences->scale));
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
  System   *system = differences->system;
  PetscReal norm, increment;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_2, &norm));
  if (norm == 0) {
    PetscCall(VecZeroEntries(product));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  increment = (system->ts->problem_type == TS_LINEAR ? LINEAR_INCREMENT : CENTRAL_INCREMENT) * differences->scale_norm / norm;
  PetscCall(VecWAXPY(differences->point, increment, x, system->state));
  PetscCall(SystemEvaluatePart(system, part, system->time, differences->point, product));
  PetscCall(VecWAXPY(differences->point, -increment, x, system->state));
  PetscCall(SystemEvaluatePart(system, part, system->time, differences->point, differences->value));
  PetscCall(VecAXPY(product, -1, differences->value));
  PetscCall(VecScale(product, 0.5 / increment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function that the coloring differences at x = 0. */
static PetscErrorCode Evaluate(PETSC_UNUSED void *solver, Vec x, Vec value, void *context)
{
  Differences *differences = context;
  System      *system      = differences->system;

  PetscFunctionBegin;
  if (differences->part == PARTS) PetscCall(SystemApplyMass(system, system->time, system->state, x, value));
  else {
    PetscCall(VecPointwiseMult(differences->point, differences->scale, x));
    PetscCall(VecAXPY(differences->point, 1, system->state));
    PetscCall(SystemEvaluatePart(system, differences->part, system->time, differences->point, value));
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

static PetscErrorCode FindPattern(const System *system, Mat *pattern)
{
  DM        dm;
  DMTS      callbacks;
  SNES      snes;
  Mat       matrix;
  PetscBool is_mesh;
  PetscInt  size;

  PetscFunctionBegin;
  PetscCall(TSGetDM(system->ts, &dm));
  PetscCall(DMGetDMTS(dm, &callbacks));
  PetscCall(TSGetSNES(system->ts, &snes));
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
  PetscCall(VecGetSize(system->state, &size));
  if (!*pattern && size <= DENSE_LIMIT) PetscCall(MatrixCreateAIJ(system->state, PETSC_TRUE, pattern));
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
  PetscCall(MatFDColoringSetFunction(differences->coloring, (void *)Evaluate, differences));
  PetscCall(MatFDColoringSetUp(differences->matrix, colors, differences->coloring));
  PetscCall(ISColoringDestroy(&colors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Difference(Differences *differences, Part part, PetscReal increment, Mat *matrix)
{
  PetscFunctionBegin;
  if (!differences->has_searched) PetscCall(FindPattern(differences->system, &differences->matrix));
  differences->has_searched = PETSC_TRUE;
  differences->part         = part;
  *matrix                   = differences->matrix;
  if (!*matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (!differences->coloring) PetscCall(CreateColoring(differences));
  PetscCall(MatFDColoringSetParameters(differences->coloring, increment, PETSC_DEFAULT));
  PetscCall(MatFDColoringApply(*matrix, differences->coloring, differences->system->zero, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `noise` is the rounding error of the entries, relative to the largest of their row. */
PetscErrorCode DifferencesGetJacobian(Differences *differences, Part part, Mat *jacobian, PetscReal *noise)
{
  const PetscReal increment = differences->system->ts->problem_type == TS_LINEAR ? LINEAR_INCREMENT : FORWARD_INCREMENT;

  PetscFunctionBegin;
  *noise = QUOTIENT_NOISE * PETSC_MACHINE_EPSILON / increment;
  PetscCall(Difference(differences, part, increment, jacobian));
  if (!*jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(differences->scale, differences->point));
  PetscCall(VecReciprocal(differences->point));
  PetscCall(MatDiagonalScale(*jacobian, NULL, differences->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DifferencesGetMass(Differences *differences, Mat *mass)
{
  PetscFunctionBegin;
  PetscCall(Difference(differences, PARTS, 1, mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
