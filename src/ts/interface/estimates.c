/* What a few values of f near the solution say of the problem: whether it is linear, how stiff it is, and how long it stays nearly linear. */
#include "mat/vectors.h"
#include "stepper.h"

/* Increments, relative to the typical sizes of the unknowns */
#define SECOND_DIFFERENCE 1e-4
#define FIRST_DIFFERENCE  1e-7
/* A second difference below this share of a first one is rounding: in the norm, and in all but a few rows, where the first may cancel. */
#define NORM_SHARE 1e-10
#define ROW_SHARE  1e-6
#define FEW_ROWS   0.01
/* Of the power method, and the share of a new random vector in its start */
#define POWER_STEPS 4
#define FRESH_SHARE 0.1
/* The error of a linear model, in the weighted norm, that the sweeps of an exponential step can make up for */
#define CORRECTABLE 30

/* difference = f(time, the state + increment*direction) - base. Overwrites VECTOR_STAGE. */
static PetscErrorCode Difference(Stepper *stepper, PetscReal time, PetscReal increment, Vec direction, Vec base, Vec difference)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(stepper->vector[VECTOR_STAGE], increment, direction, stepper->equation.state));
  PetscCall(EquationEvaluate(&stepper->equation, time, stepper->vector[VECTOR_STAGE], difference));
  PetscCall(VecAXPY(difference, -1, base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the tangent at the start misses of the difference along `direction` at a later time; in VECTOR_ERROR. The tangent comes from a
   share of the direction, and is left in VECTOR_END, as f at that time is in VECTOR_SPARE. */
static PetscErrorCode FindDefect(Stepper *stepper, PetscReal later, Vec direction, PetscReal share)
{
  Equation       *equation = &stepper->equation;
  Vec            *vector   = stepper->vector;
  const PetscReal time     = PetscMin(equation->time + later, PetscMax(equation->ts->max_time, equation->time));

  PetscFunctionBegin;
  PetscCall(EquationEvaluate(equation, time, equation->state, vector[VECTOR_SPARE]));
  PetscCall(Difference(stepper, time, 1, direction, vector[VECTOR_SPARE], vector[VECTOR_ERROR]));
  PetscCall(Difference(stepper, equation->time, share, direction, vector[VECTOR_SLOPE], vector[VECTOR_END]));
  PetscCall(VecAXPY(vector[VECTOR_ERROR], -1 / share, vector[VECTOR_END]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows in which the defect is more than rounding explains. A very stiff linear term may drown them in any norm. */
static PetscErrorCode ShareOfNonlinearRows(const Stepper *stepper, PetscReal *share)
{
  const Vec          vectors[] = {stepper->vector[VECTOR_SPARE], stepper->vector[VECTOR_END], stepper->vector[VECTOR_ERROR]};
  const PetscScalar *entries[3];
  PetscInt           rows, size;

  PetscFunctionBegin;
  *share = 0;
  PetscCall(VecGetLocalSize(vectors[0], &rows));
  PetscCall(VecGetSize(vectors[0], &size));
  for (int k = 0; k < 3; k++) PetscCall(VecGetArrayRead(vectors[k], &entries[k]));
  for (PetscInt i = 0; i < rows; i++)
    *share +=
      PetscAbsScalar(entries[2][i]) > ROW_SHARE * (PetscAbsScalar(entries[1][i]) + SECOND_DIFFERENCE * PetscAbsScalar(entries[0][i]));
  for (int k = 0; k < 3; k++) PetscCall(VecRestoreArrayRead(vectors[k], &entries[k]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, share, 1, MPIU_REAL, MPI_SUM, EquationComm(&stepper->equation)));
  *share /= (PetscReal)size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With constant coefficients, as far as can be seen from here. */
PetscErrorCode EstimateIsLinear(Stepper *stepper, PetscBool *is_linear)
{
  Vec      *vector = stepper->vector;
  PetscReal first, second, size, rows = 1;

  PetscFunctionBegin;
  PetscCall(DifferencesBeginStep(&stepper->differences));
  PetscCall(VecPointwiseMult(vector[VECTOR_WEIGHTS], stepper->equation.probe, stepper->differences.scale));
  PetscCall(VecScale(vector[VECTOR_WEIGHTS], SECOND_DIFFERENCE));
  PetscCall(FindDefect(stepper, 0.382 * stepper->equation.ts->time_step, vector[VECTOR_WEIGHTS], 0.5));
  PetscCall(VecNorm(vector[VECTOR_END], NORM_2, &first));
  PetscCall(VecNorm(vector[VECTOR_ERROR], NORM_2, &second));
  PetscCall(VecPointwiseMaxAbs(vector[VECTOR_SPARE], vector[VECTOR_SPARE], vector[VECTOR_SLOPE]));
  PetscCall(VecNorm(vector[VECTOR_SPARE], NORM_2, &size));
  if (isfinite(second) && second <= NORM_SHARE * (first + SECOND_DIFFERENCE * size)) PetscCall(ShareOfNonlinearRows(stepper, &rows));
  *is_linear = (PetscBool)(rows < FEW_ROWS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the differential rows. Two steps are averaged, as those of a wave equation take turns. */
PetscErrorCode EstimateRadius(Stepper *stepper)
{
  SchemeChoice *choice  = &stepper->choice;
  const Vec     image   = stepper->vector[VECTOR_END];
  PetscReal     norm[2] = {0, 0}, root;
  PetscInt      size;

  PetscFunctionBegin;
  PetscCall(DifferencesBeginStep(&stepper->differences));
  PetscCall(VecGetSize(image, &size));
  root = PetscSqrtReal((PetscReal)size);
  PetscCall(VectorFillPseudoRandom(image, 1));
  if (!choice->direction) PetscCall(VecDuplicate(image, &choice->direction));
  PetscCall(VecAXPBY(choice->direction, FRESH_SHARE, choice->radius > 0, image));
  PetscCall(VecNormalize(choice->direction, NULL));
  for (int k = 0; k < POWER_STEPS; k++) {
    PetscCall(VecPointwiseMult(choice->direction, stepper->differences.scale, choice->direction));
    PetscCall(
      Difference(stepper, stepper->equation.time, FIRST_DIFFERENCE * root, choice->direction, stepper->vector[VECTOR_SLOPE], image));
    if (stepper->mass.matrix) PetscCall(VecPointwiseMult(image, stepper->mass.inverse, image));
    PetscCall(VecPointwiseDivide(choice->direction, image, stepper->differences.scale));
    PetscCall(VecNorm(choice->direction, NORM_2, &norm[k % 2]));
    if (!isfinite(norm[k % 2]) || norm[k % 2] < 1e-100) norm[k % 2] = 0;
    if (norm[k % 2] == 0) break;
    PetscCall(VecScale(choice->direction, 1 / norm[k % 2]));
  }
  choice->radius = PetscSqrtReal(norm[0]) * PetscSqrtReal(norm[1]) / (FIRST_DIFFERENCE * root);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the longest exponential step, from what a linear model misses along the way since the last review. That error grows as the cube
   of the time. VECTOR_WEIGHTS are those of the last step. */
PetscErrorCode EstimateLinearTime(Stepper *stepper, PetscReal *time)
{
  const PetscReal span = stepper->equation.time - stepper->choice.mark.time;
  const Vec       way = stepper->choice.mark.y, defect = stepper->vector[VECTOR_ERROR];
  PetscReal       error;

  PetscFunctionBegin;
  PetscCall(VecAXPY(way, -1, stepper->equation.state));
  PetscCall(FindDefect(stepper, span, way, SECOND_DIFFERENCE));
  if (stepper->mass.matrix) PetscCall(VecPointwiseMult(defect, stepper->mass.inverse, defect));
  PetscCall(WeightedNorm(stepper->equation.ts, stepper->vector[VECTOR_WEIGHTS], defect, &error));
  *time = span * PetscCbrtReal(CORRECTABLE / PetscMax(span * error / 3, 1e-9));
  PetscFunctionReturn(PETSC_SUCCESS);
}
