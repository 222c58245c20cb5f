/* The TS type gives the solution within a step, accurately and from few solves. RANKS: 1 2 */
#include "support/ts_model.h"

#define LOOSE   "-ts_rtol 1e-6 -ts_atol 1e-6"
#define BOUND   3e-6
#define OUTPUTS 200
#define NODES   100

static const ModelSpec interpolated[] = {
  {"nonlinear", .reaction = 2, .options = LOOSE " -ts_max_time 0.3"},
  {"order_3", .reaction = 2, .options = LOOSE " -ts_max_time 0.1 -ts_exponential_order 3"},
  {"order_4", .reaction = 2, .options = LOOSE " -ts_max_time 0.3 -ts_exponential_order 4"},
  {"linear", .options = LOOSE},
  {"dirichlet", FORM_IMPLICIT, MASS_CONSISTENT, .ends = ENDS_DIRICHLET, .reaction = 2, .options = LOOSE " -ts_max_time 0.3"},
};

static PetscErrorCode CheckInside(TS ts)
{
  Model    *model;
  PetscReal start, end;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &model));
  PetscCall(TSGetPrevTime(ts, &start));
  PetscCall(TSGetTime(ts, &end));
  for (PetscInt k = 0; k <= 3; k++) {
    const PetscReal time = k == 3 ? end : start + (end - start) * (PetscReal)k / 3;

    PetscCall(TSInterpolate(ts, time, model->work[3]));
    PetscCall(ExpectExact(model, time, model->work[3], BOUND));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestInterpolation(const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(context, &model));
  PetscCall(TSSetApplicationContext(model.ts, &model));
  PetscCall(TSSetPostStep(model.ts, CheckInside));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finite elements for the heat equation, from rest, with a sine input at one node. Sines are the eigenvectors of M and K. */
typedef struct {
  Mat       M, K;
  Vec       input, work[2];
  PetscInt  outputs;
  PetscReal atol, rtol;
} Rod;

#define INPUT_NODE 30
#define FREQUENCY  20

static PetscErrorCode RodResidual(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec rate, Vec residual, void *context)
{
  const Rod *rod = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(rod->M, rate, residual));
  PetscCall(MatMultAdd(rod->K, y, residual, residual));
  PetscCall(VecAXPY(residual, -PetscSinReal(FREQUENCY * time), rod->input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RodJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec y, PETSC_UNUSED Vec rate,
                                  PetscReal shift, Mat A, PETSC_UNUSED Mat B, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((Rod *)context)->K, A, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(A, shift, ((Rod *)context)->M, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RodExact(PetscReal time, Vec y)
{
  const PetscReal h = 1.0 / (NODES + 1), w = FREQUENCY;
  PetscScalar    *entries;
  PetscInt        first, last;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(y));
  PetscCall(VecGetOwnershipRange(y, &first, &last));
  PetscCall(VecGetArray(y, &entries));
  for (PetscInt k = 1; k <= NODES; k++) {
    const PetscReal angle = PETSC_PI * (PetscReal)k * h, mass = h * (2 + PetscCosReal(angle)) / 3;
    const PetscReal rate = PetscSqr(2 * PetscSinReal(angle / 2)) / h / mass, load = 2 * h * PetscSinReal(angle * (INPUT_NODE + 1)) / mass;
    const PetscReal amplitude =
      load * (rate * PetscSinReal(w * time) - w * PetscCosReal(w * time) + w * PetscExpReal(-rate * time)) / (rate * rate + w * w);

    for (PetscInt i = first; i < last; i++) entries[i - first] += amplitude * PetscSinReal(angle * (PetscReal)(i + 1));
  }
  PetscCall(VecRestoreArray(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution stays below 0.1. */
static PetscErrorCode WriteOutputs(TS ts, PETSC_UNUSED PetscInt step, PetscReal time, PETSC_UNUSED Vec y, void *context)
{
  Rod *rod = context;

  PetscFunctionBeginUser;
  for (; (PetscReal)rod->outputs / OUTPUTS <= time; rod->outputs++) {
    PetscCall(TSInterpolate(ts, (PetscReal)rod->outputs / OUTPUTS, rod->work[0]));
    if (rod->outputs % 7) continue;
    PetscCall(RodExact((PetscReal)rod->outputs / OUTPUTS, rod->work[1]));
    PetscCall(ExpectDistance(rod->work[0], rod->work[1], rod->atol + 0.1 * rod->rtol));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTridiagonal(PetscReal diagonal, PetscReal neighbor, Mat *matrix)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES, 3, NULL, 2, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt k = 3 * first; k < 3 * last; k++)
    PetscCall(MatSetValue(*matrix, k / 3, k == 3 * NODES - 1 ? -1 : k / 3 + k % 3 - 1, k % 3 == 1 ? diagonal : neighbor, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestManyOutputs(const void *context)
{
  const PetscReal *tolerances = context, h = 1.0 / (NODES + 1);
  Rod              rod           = {.rtol = tolerances[0], .atol = tolerances[1]};
  const PetscBool  near_rounding = (PetscBool)(rod.rtol <= 1e-8); /* where the MFN splits its solves */
  TS               ts;
  Mat              jacobian;
  Vec              y;
  PetscInt         steps;

  PetscFunctionBeginUser;
  PetscCall(CreateTridiagonal(4 * h / 6, h / 6, &rod.M));
  PetscCall(CreateTridiagonal(2 / h, -1 / h, &rod.K));
  PetscCall(MatDuplicate(rod.K, MAT_DO_NOT_COPY_VALUES, &jacobian));
  PetscCall(MatCreateVecs(rod.K, &y, &rod.input));
  PetscCall(MatCreateVecs(rod.K, &rod.work[0], &rod.work[1]));
  PetscCall(VecSetValue(rod.input, INPUT_NODE, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(rod.input));
  PetscCall(VecAssemblyEnd(rod.input));
  PetscCall(CaseAddOptions("-ts_type exponential -ts_dt 0.1 -ts_max_time 1 -ts_exact_final_time matchstep"));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, RodResidual, &rod));
  PetscCall(TSSetIJacobian(ts, jacobian, jacobian, RodJacobian, &rod));
  PetscCall(TSSetTolerances(ts, rod.atol, NULL, rod.rtol, NULL));
  PetscCall(TSMonitorSet(ts, WriteOutputs, &rod, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, y));
  PetscCall(TSGetStepNumber(ts, &steps));
  Expect(rod.outputs == OUTPUTS + 1 && steps <= 12, "%d outputs over %d steps", (int)rod.outputs, (int)steps);
  PetscCall(ExpectTotal(&(Model){.ts = ts}, "MFN solves", 1, OUTPUTS / (near_rounding ? 4 : 8)));
  PetscCall(ExpectTotal(&(Model){.ts = ts}, "inner set-ups", 0, near_rounding ? 20 : 5));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&jacobian));
  PetscCall(MatDestroy(&rod.M));
  PetscCall(MatDestroy(&rod.K));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&rod.input));
  PetscCall(VecDestroy(&rod.work[0]));
  PetscCall(VecDestroy(&rod.work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The embedded result is the less accurate, and the one that TSAdapt's estimate speaks of. */
static PetscErrorCode TestEvaluateStep(PETSC_UNUSED const void *context)
{
  Model     model;
  PetscReal errors[2], estimate, distance, absolute, relative;
  PetscBool done;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(ONLY_EXPONENTIAL));
  PetscCall(ModelCreate(&(ModelSpec){.reaction = 2, .options = "-ts_max_steps 1 -ts_dt 0.01 -ts_rtol 1e-9 -ts_atol 1e-9"}, &model));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(TSGetTime(model.ts, &distance));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(TSEvaluateStep(model.ts, 5 - k, model.work[3 + k], NULL));
    PetscCall(ModelError(&model, distance, model.work[3 + k], &errors[k]));
  }
  PetscCall(TSEvaluateWLTE(model.ts, NORM_2, NULL, &estimate));
  PetscCall(TSErrorWeightedNorm(model.ts, model.y, model.work[4], NORM_2, &distance, &absolute, &relative));
  Expect(errors[0] < errors[1] / 2 && PetscAbsReal(distance / estimate - 1) < 1e-6, "errors %g and %g; distance %g, estimate %g",
         (double)errors[0], (double)errors[1], (double)distance, (double)estimate);
  PetscCall(ExpectDistance(model.y, model.work[3], 0));
  PetscCall(TSEvaluateStep(model.ts, 2, model.work[3], &done));
  Expect(!done, "there is a result of order 2");
  ExpectError(TSEvaluateStep(model.ts, 2, model.work[3], NULL), "no result of order 2");
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const PetscReal tolerances[][2] = {{1e-4, 1e-4},  {1e-4, 1e-12}, {1e-6, 1e-8},  {1e-6, 1e-14},
                                            {1e-8, 1e-10}, {1e-8, 1e-14}, {1e-10, 1e-12}};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(interpolated); i++)
    PetscCall(CaseRunBothWays(TestInterpolation, &interpolated[i], "interpolation", interpolated[i].name));
  for (size_t i = 0; i < LENGTH(tolerances); i++)
    PetscCall(CaseRun(TestManyOutputs, tolerances[i], "many_outputs/%g_%g", (double)tolerances[i][0], (double)tolerances[i][1]));
  PetscCall(CaseRun(TestEvaluateStep, NULL, "evaluate_step"));
  PetscCall(CasesFinalize());
  return 0;
}
