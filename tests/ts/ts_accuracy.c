/* The TS type reaches its order and its tolerance on every form of equation. RANKS: 1 3 */
#include "support/reference.h"
#include "support/ts_model.h"

#define SAI        "-ts_exponential_mfn_krylovrichardson_basis sai"
#define POLYNOMIAL "-ts_exponential_mfn_krylovrichardson_basis polynomial"
#define TOLERANCE  1e-6
/* Explicit and implicit steps are several times shorter than exponential ones. */
#define CHEAP_STEPS 300

static const ModelSpec order_models[] = {
  {"explicit", .n = 100, .reaction = 2},
  {"neumann", FORM_SPLIT, MASS_CONSISTENT, .ends = ENDS_NEUMANN, .n = 100, .reaction = 2, .options = POLYNOMIAL},
};

static const ModelSpec forms[] = {
  {"explicit", .reaction = 2, .view = "right-hand side: from the callback, assembled"},
  {"explicit_sai", .reaction = 2, .options = SAI},
  {"explicit_order_2", .reaction = 2, .options = "-ts_exponential_order 2 -ts_max_time 0.2", .view = "order 2"},
  {"explicit_order_3", .reaction = 2, .options = "-ts_exponential_order 3 -ts_max_time 0.5", .view = "order 3"},
  {"explicit_order_4", .reaction = 2, .options = "-ts_exponential_order 4", .view = "order 4"},
  {"stiff_reaction", .reaction = 1e5, .options = "-ts_max_time 0.2"},
  {"varying_declared_linear", .varying = PETSC_TRUE, .declared_linear = PETSC_TRUE, .options = "-ts_max_time 0.3"},
  {"falsely_declared_linear", .jacobian = JACOBIAN_NONE, .reaction = 2, .declared_linear = PETSC_TRUE, .options = "-ts_max_time 0.02"},
  {"maximum_norm", .reaction = 2, .options = "-ts_adapt_wnormtype infinity"},
  {"dsp", .reaction = 2, .options = "-ts_adapt_type dsp"},
  {"implicit", FORM_IMPLICIT, .reaction = 2, .view = "mass matrix: identity"},
  {"lumped", FORM_IMPLICIT, MASS_LUMPED, .reaction = 2, .view = "mass matrix: diagonal"},
  {"consistent", FORM_IMPLICIT, MASS_CONSISTENT, .reaction = 2, .options = POLYNOMIAL, .view = "mass matrix: from the callback"},
  {"consistent_sai", FORM_SPLIT, MASS_CONSISTENT, .reaction = 2, .options = SAI},
  {"split_half_given", FORM_SPLIT, MASS_LUMPED, JACOBIAN_IMPLICIT_ONLY, .reaction = 2, .view = "side: by differences, assembled"},
  {"split_half_given_large", FORM_SPLIT, MASS_IDENTITY, JACOBIAN_IMPLICIT_ONLY, .n = 260, .reaction = 2, .options = SAI " -ts_max_time 0.2",
   .view = "side: by differences, matrix-free"},
  {"inexact", .jacobian = JACOBIAN_INEXACT, .reaction = 2, .view = "proved inexact"},
  {"inexact_split", FORM_SPLIT, MASS_CONSISTENT, JACOBIAN_INEXACT, ENDS_DIRICHLET, .reaction = 2, .options = SAI, .view = "proved inexact"},
  {"dense", .reaction = 2, .matrix_type = MATDENSE},
  {"blocked", FORM_SPLIT, MASS_CONSISTENT, .reaction = 2, .matrix_type = MATBAIJ},
  {"shell", .jacobian = JACOBIAN_SHELL, .reaction = 2, .view = "from the callback, matrix-free"},
  {"shell_implicit", FORM_IMPLICIT, MASS_CONSISTENT, JACOBIAN_SHELL, ENDS_DIRICHLET, .reaction = 2, .options = "-ts_max_time 0.3"},
  {"no_jacobian", .jacobian = JACOBIAN_NONE, .reaction = 2, .view = "by differences, assembled"},
  {"no_jacobian_mass", FORM_IMPLICIT, MASS_CONSISTENT, JACOBIAN_NONE, .reaction = 2, .view = "mass matrix: by differences"},
  {"pattern", .jacobian = JACOBIAN_PATTERN, .n = 260, .reaction = 2, .options = "-ts_max_time 0.2", .view = "by differences, assembled"},
  {"short_pattern", FORM_IMPLICIT, MASS_CONSISTENT, JACOBIAN_SHORT_PATTERN, .n = 20, .reaction = 2, .options = "-ts_max_time 0.1",
   .view = "mass matrix: matrix-free"},
  {"snes_mf", .reaction = 2, .options = "-snes_mf", .view = "by differences, matrix-free"},
  {"snes_mf_operator", .reaction = 2, .options = "-snes_mf_operator -ts_max_time 0.3 " SAI, .view = "by differences, matrix-free"},
  {"snes_fd", .reaction = 2, .options = "-snes_fd", .view = "by differences, assembled"},
  {"ts_fd_color", FORM_IMPLICIT, .reaction = 2, .options = "-ts_fd_color", .view = "by differences, assembled"},
  {"dirichlet", FORM_IMPLICIT, MASS_IDENTITY, .ends = ENDS_DIRICHLET, .reaction = 2, .view = "identity; algebraic rows: 2"},
  {"dirichlet_consistent", FORM_IMPLICIT, MASS_CONSISTENT, .ends = ENDS_DIRICHLET, .reaction = 2, .view = "callback; algebraic rows: 2"},
  {"dirichlet_nonlinear", FORM_SPLIT, MASS_CONSISTENT, .ends = ENDS_NONLINEAR_DIRICHLET, .reaction = 2, .options = SAI},
  {"dirichlet_snes_mf", FORM_IMPLICIT, MASS_LUMPED, .ends = ENDS_DIRICHLET, .reaction = 2, .options = "-snes_mf"},
  {"neumann", FORM_IMPLICIT, MASS_CONSISTENT, .ends = ENDS_NEUMANN, .reaction = 2, .options = SAI, .view = "algebraic rows: 2"},
  {"neumann_snes_mf", FORM_IMPLICIT, .ends = ENDS_NEUMANN, .reaction = 2, .options = "-snes_mf -ts_max_time 0.2"},
  {"dependent_rows", FORM_SPLIT, MASS_SINGULAR, .reaction = 2, .view = "algebraic rows: 1"},
  {"only_algebraic", FORM_IMPLICIT, .ends = ENDS_NONLINEAR_DIRICHLET, .n = 2},
  {"one_unknown", .n = 1, .reaction = 2},
};

static const ModelSpec linear_forms[] = {
  {"explicit", .form = FORM_EXPLICIT},
  {"explicit_sai", .options = SAI},
  {"order_2", .options = "-ts_exponential_order 2"},
  {"fixed_step", .options = "-ts_adapt_type none -ts_rtol 1e-4 -ts_atol 1e-4"},
  {"consistent", FORM_SPLIT, MASS_CONSISTENT, .options = NULL},
  {"dirichlet", FORM_IMPLICIT, MASS_CONSISTENT, .ends = ENDS_DIRICHLET},
  {"neumann", FORM_IMPLICIT, .ends = ENDS_NEUMANN},
  {"no_jacobian", .jacobian = JACOBIAN_NONE, .declared_linear = PETSC_TRUE},
};

/* A short run reaches all the code that communicates, and reductions are slow on shared cores. */
#define SHORT_RUN "-ts_max_steps 3"

static PetscBool IsParallel(void)
{
  PetscMPIInt size = 1;

  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return (PetscBool)(size > 1);
}

static PetscErrorCode FixedStepError(const ModelSpec *spec, PetscInt order, PetscInt steps, PetscReal *error)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_adapt_type none -ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(ModelCreate(spec, &model));
  PetscCall(TSExponentialSetOrder(model.ts, order));
  PetscCall(TSSetTimeStep(model.ts, 1 / (PetscReal)steps));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(ExpectSteps(&model, steps, steps));
  PetscCall(ModelError(&model, 1, model.y, error));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps are 30 to 60 times the limit of stability of Euler's method, or more. Terms of higher order still show a little. */
static PetscErrorCode TestOrder(const void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt order = 2; order <= 5; order++) {
    PetscReal coarse, fine, observed;

    PetscCall(FixedStepError(context, order, 32, &coarse));
    PetscCall(FixedStepError(context, order, 64, &fine));
    observed = PetscLog2Real(coarse / fine);
    Expect(observed > (PetscReal)order - 0.2 && observed < (PetscReal)order + 0.7, "order %d shows as %.2f, from the errors %.2e and %.2e",
           (int)order, (double)observed, (double)coarse, (double)fine);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global error, in the norm that the tolerances define. Local errors add up where the scheme takes the solution that it estimates, as that of order 2 does. */
static PetscErrorCode TestTolerance(const void *context)
{
  Model     model;
  PetscInt  order;
  PetscReal time, error, absolute, relative;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(IsParallel() ? SHORT_RUN : NULL));
  PetscCall(ModelCreate(context, &model));
  PetscCall(TSSetTolerances(model.ts, TOLERANCE, NULL, TOLERANCE, NULL));
  PetscCall(TSExponentialGetOrder(model.ts, &order));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(TSGetSolveTime(model.ts, &time));
  PetscCall(ModelExact(&model, time, model.work[3]));
  PetscCall(TSErrorWeightedNorm(model.ts, model.y, model.work[3], NORM_2, &error, &absolute, &relative));
  Expect(error <= (order == 2 ? 15 : 1.5), "the error is %.2f times the tolerance", (double)error);
  if (IsOnlyExponential(model.ts)) {
    if (model.spec.view) PetscCall(ExpectView(&model, model.spec.view));
    PetscCall(ExpectSteps(&model, 1, order >= 4 ? 120 : 200));
  } else PetscCall(ExpectSteps(&model, 1, CHEAP_STEPS));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source goes through a third of a period, and moves the Dirichlet values. */
static PetscErrorCode TestOneStep(const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(context, &model));
  PetscCall(TSSetTimeStep(model.ts, 1));
  PetscCall(ModelSolveAndExpect(&model, 1e-8));
  PetscCall(ExpectSteps(&model, 1, 1));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rough departure from a steady state decays like exp(tK), whatever the step. */
static PetscErrorCode TestDecay(const void *context)
{
  const PetscReal time = *(const PetscReal *)context;
  Model           model;
  Vec             departure, expected;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.steady = PETSC_TRUE, .options = "-ts_rtol 1e-10 -ts_atol 1e-10"}, &model));
  departure = model.work[3];
  expected  = model.work[4];
  PetscCall(VecSetRandom(departure, NULL));
  PetscCall(ReferenceApply(model.K, PETSC_FALSE, time, 0, departure, expected));
  PetscCall(VecAXPY(expected, 1, model.y));
  PetscCall(VecAXPY(model.y, 1, departure));
  PetscCall(TSSetTimeStep(model.ts, time));
  PetscCall(TSSetMaxTime(model.ts, time));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(ExpectSteps(&model, 1, 1));
  PetscCall(ExpectDistance(model.y, expected, 1e-10));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step spans whole periods, so that samples at its middle and its end see no change. */
static PetscErrorCode TestPeriodicSource(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.frequency = 8 * PETSC_PI, .options = "-ts_dt 1"}, &model));
  PetscCall(ModelSolveAndExpect(&model, 1e-8));
  PetscCall(ExpectSteps(&model, 2, 10));
  PetscCall(ExpectTotal(&model, "Krylov steps", 1, 2000));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A source that is switched on, unannounced, adds t phi_1(tK) times itself. */
static PetscErrorCode TestSwitchedSource(const void *context)
{
  const PetscReal start = *(const PetscReal *)context, rest = 1 - start;
  Model           model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.steady = PETSC_TRUE, .options = "-ts_dt 1 -ts_rtol 1e-6 -ts_atol 1e-6"}, &model));
  model.kick      = 1;
  model.kick_time = start;
  PetscCall(VecSet(model.work[3], rest));
  PetscCall(ReferenceApply(model.K, PETSC_FALSE, rest, 1, model.work[3], model.work[4]));
  PetscCall(VecAXPY(model.work[4], 1, model.y));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(ExpectDistance(model.y, model.work[4], 1e-5));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Initial values that break the Dirichlet conditions jump as they do in the limit of a short backward Euler step. */
static PetscErrorCode TestInconsistentStart(const void *context)
{
  Model model, peer;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_dt 1e-11 -ts_max_steps 1 -snes_rtol 1e-15 -snes_stol 1e-14 -ksp_rtol 1e-13 -snes_linesearch_type basic"));
  PetscCall(ModelCreate(context, &model));
  PetscCall(VecScale(model.y, 0.2));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(CaseAddOptions("-ts_type beuler -ts_adapt_type none"));
  PetscCall(ModelCreate(context, &peer));
  PetscCall(VecScale(peer.y, 0.2));
  PetscCall(TSSolve(peer.ts, peer.y));
  PetscCall(ExpectDistance(model.y, peer.y, 1e-8));
  PetscCall(ModelDestroy(&model));
  PetscCall(ModelDestroy(&peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunLongCases(void)
{
  static const PetscReal times[] = {1e-6, 0.3, 1e4}, switches[] = {0, 0.2, 0.9};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(order_models); i++) PetscCall(CaseRun(TestOrder, &order_models[i], "order/%s", order_models[i].name));
  for (size_t i = 0; i < LENGTH(times); i++) PetscCall(CaseRun(TestDecay, &times[i], "decay/%g", (double)times[i]));
  for (size_t i = 0; i < LENGTH(switches); i++) PetscCall(CaseRun(TestSwitchedSource, &switches[i], "switched/%g", (double)switches[i]));
  PetscCall(CaseRun(TestPeriodicSource, NULL, "periodic_source"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const ModelSpec jumping = {"jumping", FORM_IMPLICIT, MASS_CONSISTENT, .ends = ENDS_NONLINEAR_DIRICHLET};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(forms); i++) PetscCall(CaseRunBothWays(TestTolerance, &forms[i], "tolerance", forms[i].name));
  for (size_t i = 0; i < LENGTH(linear_forms); i++) PetscCall(CaseRun(TestOneStep, &linear_forms[i], "one_step/%s", linear_forms[i].name));
  PetscCall(CaseRun(TestInconsistentStart, &jumping, "inconsistent_start"));
  if (!IsParallel()) PetscCall(RunLongCases());
  PetscCall(CasesFinalize());
  return 0;
}
