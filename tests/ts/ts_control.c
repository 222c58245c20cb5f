/* The TS type under PETSc's controls: output, events, restarts, rejections, reuse, options and refusals. RANKS: 1 2 */
#include "support/reference.h"
#include "support/ts_model.h"

#define SAI        "-ts_exponential_mfn_krylovrichardson_basis sai"
#define POLYNOMIAL "-ts_exponential_mfn_krylovrichardson_basis polynomial"
#define LOOSE      "-ts_rtol 1e-6 -ts_atol 1e-6"
#define BOUND      3e-6

static const ModelSpec nonlinear = {"nonlinear", .reaction = 2, .options = LOOSE};

static const ModelSpec reused[] = {
  {"explicit", .options = SAI},
  {"mass", FORM_SPLIT, MASS_CONSISTENT, .ends = ENDS_DIRICHLET, .options = SAI},
  {"blocked", .matrix_type = MATBAIJ, .options = SAI},
  {"differenced", .jacobian = JACOBIAN_NONE, .options = SAI},
};

/* `view` holds the words of the error. */
static const ModelSpec refused[] = {
  {"mass_of_time", FORM_IMPLICIT, .flaw = FLAW_MASS_OF_TIME, .view = "needs a constant mass matrix"},
  {"mass_of_state", FORM_IMPLICIT, .flaw = FLAW_MASS_OF_STATE, .view = "needs a constant mass matrix"},
  {"bounded_rate", FORM_IMPLICIT, .flaw = FLAW_BOUNDED_RATE, .view = "nonlinear in y'"},
  {"negative_step", .options = "-ts_dt -0.1", .view = "must be positive"},
  {"foreign_mfn", .options = "-ts_exponential_mfn_type krylov", .view = "needs a type of MFNRes"},
};

static PetscErrorCode TestFinalTime(const void *context)
{
  const TSExactFinalTimeOption option = *(const TSExactFinalTimeOption *)context;
  Model                        model;
  PetscReal                    time;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = "-ts_adapt_type none -ts_dt 0.3"}, &model));
  PetscCall(TSSetExactFinalTime(model.ts, option));
  PetscCall(ModelSolveAndExpect(&model, 1e-8));
  PetscCall(TSGetSolveTime(model.ts, &time));
  Expect(PetscAbsReal(time - (option == TS_EXACTFINALTIME_STEPOVER ? 1.2 : 1)) < 1e-14, "the solve ended at %g", (double)time);
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps 0.05 and 0.5 would be followed by 5. */
static PetscErrorCode TestNoWildStepover(PETSC_UNUSED const void *context)
{
  Model     model;
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.steady = PETSC_TRUE, .options = "-ts_exact_final_time stepover -ts_max_time 2"}, &model));
  PetscCall(ModelSolveAndExpect(&model, 1e-8));
  PetscCall(TSGetSolveTime(model.ts, &time));
  Expect(time >= 2 && time < 2 + 1e-14, "the solve ended at %g", (double)time);
  PetscCall(ExpectSteps(&model, 3, 3));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestTimeSpan(PETSC_UNUSED const void *context)
{
  PetscReal times[] = {0, 0.01, 0.33, 0.34, 0.6};
  Model     model;
  Vec      *solutions;
  PetscInt  count;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_time_span 0,0.01,0.33,0.34,0.6"));
  PetscCall(ModelCreate(&nonlinear, &model));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(TSGetTimeSpanSolutions(model.ts, &count, &solutions));
  Expect(count == (PetscInt)LENGTH(times), "%d solutions were kept", (int)count);
  for (PetscInt i = 0; i < count; i++) PetscCall(ExpectExact(&model, times[i], solutions[i], BOUND));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero when the sum of the entries passes the value that the exact solution has at t = 0.2. */
static PetscErrorCode Indicate(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, EventValue value[], void *context)
{
  const Model *model = context;
  PetscScalar  sum;

  PetscFunctionBeginUser;
  PetscCall(ModelExact(model, 0.2, model->work[3]));
  PetscCall(VecAXPY(model->work[3], -1, y));
  PetscCall(VecSum(model->work[3], &sum));
  value[0] = PetscRealPart(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestTerminalEvent(PETSC_UNUSED const void *context)
{
  Model             model;
  PetscReal         time;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&nonlinear, &model));
  PetscCall(TSSetEventHandler(model.ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_TRUE}, Indicate, NULL, &model));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(TSGetSolveTime(model.ts, &time));
  PetscCall(TSGetConvergedReason(model.ts, &reason));
  Expect(reason == TS_CONVERGED_EVENT && PetscAbsReal(time - 0.2) < 1e-5, "%s at %.8f", TSConvergedReasons[reason], (double)time);
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndicateTime(PETSC_UNUSED TS ts, PetscReal time, PETSC_UNUSED Vec y, EventValue value[], PETSC_UNUSED void *context)
{
  value[0] = time - 0.3;
  return PETSC_SUCCESS;
}

/* Moves the solution off its steady state, doubles K and triples M. */
static PetscErrorCode Disturb(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt count, PETSC_UNUSED PetscInt events[], PETSC_UNUSED PetscReal time,
                              Vec y, PETSC_UNUSED PetscBool forward, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(VecShift(y, 1));
  PetscCall(MatScale(model->K, 2));
  PetscCall(MatScale(model->M, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestEventChangesProblem(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.form = FORM_IMPLICIT, .steady = PETSC_TRUE, .declared_linear = PETSC_TRUE}, &model));
  PetscCall(VecSet(model.work[3], 1));
  PetscCall(ReferenceApply(model.K, PETSC_FALSE, 0.7 * 2 / 3, 0, model.work[3], model.work[4]));
  PetscCall(VecAXPY(model.work[4], 1, model.y));
  PetscCall(TSSetEventHandler(model.ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_FALSE}, IndicateTime, Disturb, &model));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(ExpectDistance(model.y, model.work[4], 1e-8));
  PetscCall(ExpectSteps(&model, 3, 8));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Doubles the operator after the first step, in a way that leaves the state counter of a parallel matrix as it was. */
static PetscErrorCode AddToJacobian(TS ts)
{
  Model   *model;
  PetscInt steps;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &model));
  PetscCall(TSGetStepNumber(ts, &steps));
  if (steps == 1) PetscCall(MatAXPY(model->entries[1], 1, model->K, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestConstantJacobianChanges(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = "-ts_adapt_type none -ts_dt 0.5"}, &model));
  PetscCall(ReferenceApply(model.K, PETSC_FALSE, 1.5, 0, model.y, model.work[3]));
  PetscCall(MatDestroy(&model.entries[1]));
  PetscCall(MatDuplicate(model.K, MAT_COPY_VALUES, &model.entries[1]));
  PetscCall(TSSetRHSFunction(model.ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(model.ts, model.entries[1], model.entries[1], TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetApplicationContext(model.ts, &model));
  PetscCall(TSSetPostStep(model.ts, AddToJacobian));
  PetscCall(TSSolve(model.ts, model.y));
  PetscCall(ExpectDistance(model.y, model.work[3], 1e-8));
  PetscCall(ExpectTotal(&model, "distinct Jacobians", 2, 2));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Continue(Model *model, TSType type, PetscReal end)
{
  PetscFunctionBeginUser;
  PetscCall(TSSetType(model->ts, type));
  PetscCall(TSRestartStep(model->ts));
  PetscCall(TSSetTimeStep(model->ts, 1e-3));
  PetscCall(TSSetMaxTime(model->ts, end));
  PetscCall(ModelSolveAndExpect(model, 10 * BOUND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestLifeCycle(const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(context, &model));
  PetscCall(Continue(&model, TSEXPONENTIAL, 0.1));
  PetscCall(Continue(&model, TSEXPONENTIAL, 0.2));
  PetscCall(Continue(&model, TSROSW, 0.22));
  PetscCall(Continue(&model, TSEXPONENTIAL, 0.3));
  PetscCall(TSReset(model.ts));
  PetscCall(ModelAttach(&model));
  PetscCall(Continue(&model, TSEXPONENTIAL, 0.4));
  PetscCall(TSSetTime(model.ts, 0));
  PetscCall(TSSetStepNumber(model.ts, 0));
  PetscCall(ModelExact(&model, 0, model.y));
  PetscCall(Continue(&model, TSEXPONENTIAL, 0.1));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc numbers its objects in the order of their creation. */
static PetscErrorCode NextObjectId(PetscObjectId *id)
{
  PetscContainer marker;

  PetscFunctionBeginUser;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &marker));
  PetscCall(PetscObjectGetId((PetscObject)marker, id));
  PetscCall(PetscContainerDestroy(&marker));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 100 steps whose size swings by a factor of 2. The first has allocated what the others need. */
static PetscErrorCode TestReuse(const void *context)
{
  Model         model;
  PetscObjectId ids[2];
  PetscReal     time;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_adapt_type none -ts_rtol 1e-3 -ts_atol 1e-3 -ts_max_time 10 -ts_exact_final_time stepover"));
  /* The copy of A is made at whichever step it comes to repay itself. */
  PetscCall(CaseAddOptions("-ts_exponential_mfn_stencil_product false"));
  PetscCall(ModelCreate(context, &model));
  PetscCall(TSSetSolution(model.ts, model.y));
  for (PetscInt step = 0; step < 100; step++) {
    PetscCall(TSSetTimeStep(model.ts, step % 2 ? 0.01 : 0.02));
    PetscCall(TSStep(model.ts));
    if (step == 1) PetscCall(NextObjectId(&ids[0]));
  }
  PetscCall(NextObjectId(&ids[1]));
  if (!model.spec.matrix_type) Expect(ids[1] == ids[0] + 1, "%d objects were created", (int)(ids[1] - ids[0] - 1));
  PetscCall(TSGetTime(model.ts, &time));
  PetscCall(ExpectExact(&model, time, model.y, 1e-6));
  PetscCall(ExpectTotal(&model, "distinct Jacobians", 1, 1));
  PetscCall(ExpectTotal(&model, "inner set-ups", 1, 1));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRejections(const Model *model, TSConvergedReason expected, PetscInt least_failures)
{
  PetscInt          rejections, failures;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepRejections(model->ts, &rejections));
  PetscCall(TSGetSNESFailures(model->ts, &failures));
  PetscCall(TSGetConvergedReason(model->ts, &reason));
  Expect(rejections > 0 && failures >= least_failures && reason == expected, "%s with %d rejections and %d failures",
         TSConvergedReasons[reason], (int)rejections, (int)failures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STARVED POLYNOMIAL " -ts_exponential_mfn_max_it 2 -ts_exponential_mfn_ncv 10 -ts_dt 0.2 -ts_max_time 0.2 " LOOSE

static PetscErrorCode TestFailedSolveRejects(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = STARVED}, &model));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(ExpectRejections(&model, TS_CONVERGED_TIME, 1));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestLimitOnFailures(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = STARVED " -ts_max_snes_failures 2 -ts_error_if_step_fails 0"}, &model));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(ExpectRejections(&model, TS_DIVERGED_NONLINEAR_SOLVE, 2));
  PetscCall(ModelDestroy(&model));
  PetscCall(ModelCreate(&(ModelSpec){.options = "-ts_max_reject 0 -ts_error_if_step_fails 1"}, &model));
  ExpectError(TSSolve(model.ts, model.y), "-ts_exponential_mfn_max_it");
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of the solution is 1.5. A function that fails above 1.51 rejects a long step; above 1.4, every step. */
static PetscErrorCode TestFunctionNotFinite(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.reaction = 20, .frequency = 4, .options = LOOSE " -ts_dt 0.4 -ts_max_time 0.4"}, &model));
  model.ceiling = 1.51;
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(ExpectRejections(&model, TS_CONVERGED_TIME, 1));
  model.ceiling = 1.4;
  PetscCall(TSSetMaxTime(model.ts, 1));
  ExpectError(TSSolve(model.ts, model.y), "not finite");
  PetscCall(ExpectExact(&model, 0.4, model.y, BOUND));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllowShortSteps(TS ts, PetscReal time, PETSC_UNUSED Vec y, PetscBool *allowed)
{
  PetscReal start;

  PetscFunctionBeginUser;
  PetscCall(TSGetTime(ts, &start));
  *allowed = (PetscBool)(time - start < 0.1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestDomainError(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = LOOSE}, &model));
  PetscCall(TSSetFunctionDomainError(model.ts, AllowShortSteps));
  PetscCall(ModelSolveAndExpect(&model, BOUND));
  PetscCall(ExpectRejections(&model, TS_CONVERGED_TIME, 0));
  PetscCall(ExpectSteps(&model, 10, 50));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestVectorTolerances(PETSC_UNUSED const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){.options = "-ts_dt 1"}, &model));
  PetscCall(VecSet(model.work[3], 1e-10));
  PetscCall(TSSetTolerances(model.ts, 1, model.work[3], 1, model.work[3]));
  PetscCall(ModelSolveAndExpect(&model, 1e-10));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own callbacks for M y' = K y. The solution falls by a factor of 1e5, and the tolerance is relative to what is left. */
static PetscErrorCode TestConstantCallbacks(PETSC_UNUSED const void *context)
{
  Model     model;
  TS        ts;
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&(ModelSpec){0}, &model));
  PetscCall(ReferenceApply(model.K, PETSC_FALSE, 10, 0, model.y, model.work[3]));
  PetscCall(VecNorm(model.work[3], NORM_INFINITY, &size));
  PetscCall(MatScale(model.M, 3));
  PetscCall(CaseAddOptions("-ts_type exponential -ts_dt 30 -ts_max_time 30 -ts_exact_final_time matchstep -ts_rtol 1e-5 -ts_atol 0"));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, TSComputeIFunctionLinear, NULL));
  PetscCall(TSSetIJacobian(ts, model.M, model.M, TSComputeIJacobianConstant, NULL));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, model.K, model.K, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, model.y));
  PetscCall(ExpectDistance(model.y, model.work[3], 1e-5 * size));
  PetscCall(TSDestroy(&ts));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestOptions(PETSC_UNUSED const void *context)
{
  Model    model;
  MFN      mfn;
  KSP      ksp;
  PetscInt order, limit;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_exponential_order 2 -my_ts_exponential_order 3 -my_ts_exponential_mfn_type saiarnoldi"));
  PetscCall(
    ModelCreate(&(ModelSpec){.prefix = "my_", .options = "-my_ts_exponential_mfn_sai_ksp_max_it 77", .view = "saiarnoldi"}, &model));
  PetscCall(ModelSolveAndExpect(&model, 1e-8));
  PetscCall(TSExponentialGetOrder(model.ts, &order));
  PetscCall(TSExponentialGetMFN(model.ts, &mfn));
  PetscCall(MFNResSAIGetKSP(mfn, &ksp));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &limit));
  Expect(order == 3 && limit == 77, "order %d, inner limit %d", (int)order, (int)limit);
  ExpectError(TSExponentialSetOrder(model.ts, 6), "must be 2, 3, 4 or 5");
  PetscCall(TSSetType(model.ts, TSEULER));
  PetscCall(TSExponentialSetOrder(model.ts, 2));
  ExpectError(TSExponentialGetMFN(model.ts, &mfn), "needs the TS type exponential");
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The program's -pc_type is the inner one, unless that has its own. What is not used is left for -options_left. */
static PetscErrorCode TestProgramOptions(const void *context)
{
  static const char *const names[]   = {"my_pc_type", "my_ksp_type", "my_snes_rtol"};
  const PetscBool          is_heeded = (PetscBool)!context;
  Model                    model;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(context));
  PetscCall(CaseAddOptions("-my_pc_type sor -my_ksp_type bcgs -my_snes_rtol 1e-3 -my_ts_exponential_mfn_krylovrichardson_basis sai"));
  PetscCall(CaseAddOptions("-my_ts_max_time 0.05"));
  PetscCall(ModelCreate(&(ModelSpec){.form = FORM_IMPLICIT, .mass = MASS_CONSISTENT, .reaction = 2, .prefix = "my_"}, &model));
  PetscCall(ModelSolveAndExpect(&model, 3e-8));
  PetscCall(ExpectView(&model, is_heeded ? "type: sor" : "type: jacobi"));
  for (size_t i = 0; i < LENGTH(names); i++) {
    PetscBool is_used;

    PetscCall(PetscOptionsUsed(NULL, names[i], &is_used));
    Expect(is_used == (is_heeded && i < 2), "-%s counts as %s", names[i], is_used ? "used" : "unused");
  }
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestRefusal(const void *context)
{
  Model model;

  PetscFunctionBeginUser;
  PetscCall(ModelCreate(context, &model));
  ExpectError(TSSolve(model.ts, model.y), model.spec.view);
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const TSExactFinalTimeOption ends[] = {TS_EXACTFINALTIME_STEPOVER, TS_EXACTFINALTIME_INTERPOLATE, TS_EXACTFINALTIME_MATCHSTEP};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(ends); i++) PetscCall(CaseRun(TestFinalTime, &ends[i], "final_time/%s", TSExactFinalTimeOptions[ends[i]]));
  PetscCall(CaseRun(TestNoWildStepover, NULL, "no_wild_stepover"));
  PetscCall(CaseRunBothWays(TestTimeSpan, NULL, "output", "time_span"));
  PetscCall(CaseRunBothWays(TestTerminalEvent, NULL, "output", "terminal_event"));
  PetscCall(CaseRun(TestEventChangesProblem, NULL, "event_changes_problem"));
  PetscCall(CaseRun(TestConstantJacobianChanges, NULL, "constant_jacobian_changes"));
  PetscCall(CaseRunBothWays(TestLifeCycle, &nonlinear, "life_cycle", "explicit"));
  PetscCall(CaseRunBothWays(TestLifeCycle, &(ModelSpec){"mass", FORM_IMPLICIT, MASS_CONSISTENT, .reaction = 2, .options = LOOSE},
                            "life_cycle", "mass"));
  for (size_t i = 0; i < LENGTH(reused); i++) PetscCall(CaseRun(TestReuse, &reused[i], "reuse/%s", reused[i].name));
  PetscCall(CaseRun(TestFailedSolveRejects, NULL, "failed_solve_rejects"));
  PetscCall(CaseRun(TestLimitOnFailures, NULL, "limit_on_failures"));
  PetscCall(CaseRunBothWays(TestFunctionNotFinite, NULL, "failure", "function_not_finite"));
  PetscCall(CaseRun(TestDomainError, NULL, "domain_error"));
  PetscCall(CaseRun(TestVectorTolerances, NULL, "vector_tolerances"));
  PetscCall(CaseRun(TestConstantCallbacks, NULL, "constant_callbacks"));
  PetscCall(CaseRun(TestOptions, NULL, "options/own"));
  PetscCall(CaseRun(TestProgramOptions, NULL, "options/program"));
  PetscCall(CaseRun(TestProgramOptions, "-my_ts_exponential_mfn_sai_pc_type jacobi", "options/overruled"));
  for (size_t i = 0; i < LENGTH(refused); i++) PetscCall(CaseRunBothWays(TestRefusal, &refused[i], "refusal", refused[i].name));
  PetscCall(CasesFinalize());
  return 0;
}
