/* The linear problem of a step, M d' = J d + load(t) with d(0) = 0: its matrices, and its solution by the MFN. */
#include "ts/interface/stepper.h"

/* A solve that has broken down with a larger relative error has met more than rounding. */
#define ROUNDING_AT_WORST 1e-4
/* The powers of t in a load cancel, so each costs this factor in the accuracy that a solve can reach. Asking for more is very slow. */
#define LOSS_PER_DEGREE 1.5
/* The shift that the step has set up serves times down to this share of the step. */
#define SHIFT_RANGE (1.0 / 256)
/* A solve for many times may meet rounding where that for the step has not. It then picks its shift, and is asked for less. */
#define MAX_LOOSENINGS 3
#define LOOSENING      10

static PetscErrorCode UpdateRowFactors(Operators *given, Vec units)
{
  PetscFunctionBegin;
  if (!units && !given->balance) PetscFunctionReturn(PETSC_SUCCESS);
  if (!given->rows) PetscCall(VecDuplicate(units ? units : given->balance, &given->rows));
  PetscCall(given->balance ? VecCopy(given->balance, given->rows) : VecSet(given->rows, 1));
  if (units) PetscCall(VecPointwiseDivide(given->rows, given->rows, units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountChange(Operators *given, PetscInt step)
{
  if (step != given->changed_at || !given->changes) given->changes = step == given->changed_at + 1 ? given->changes + 1 : 1;
  given->changed_at      = step;
  given->analyzed_length = 0;
}

/* The MFN's analysis costs as much as a stiff step. So of Jacobians that change at every step, only numbers 1, 2, 4, 8 and so on get one.
   It serves the later solves, on steps within a factor of 2. */
static PetscBool IsAnalysisDue(const Operators *given, PetscInt step, PetscReal length)
{
  if (step == given->changed_at && (given->changes & (given->changes - 1))) return PETSC_FALSE;
  return (PetscBool)(length > 2 * given->analyzed_length || 2 * length < given->analyzed_length);
}

static PetscErrorCode GiveOperators(Stepper *stepper)
{
  Operators      *given     = &stepper->operators;
  const Vec       units     = stepper->accuracy.units;
  const PetscBool new_units = (PetscBool)(!given->jacobian.matrix || given->of_units != stepper->accuracy.units_version);
  Mat             present;

  PetscFunctionBegin;
  if (!given->jacobian.matrix) PetscCall(PreconditionerSetUp(stepper, &given->balance));
  if (given->balance && !given->identity) {
    PetscCall(MatrixCreateByRows(given->balance, NULL, 1, &given->identity));
    PetscCall(VecSet(stepper->equation.scratch, 1));
    PetscCall(MatDiagonalSet(given->identity, stepper->equation.scratch, INSERT_VALUES));
  }
  if (new_units) PetscCall(UpdateRowFactors(given, units));
  if (new_units || given->of_jacobian != stepper->jacobian.version) {
    const PetscBool had_approximation = (PetscBool)(given->approximation.matrix != NULL);

    PetscCall(ScaledUpdate(&given->jacobian, stepper->jacobian.matrix, given->rows, units));
    PetscCall(ScaledUpdate(&given->approximation, stepper->jacobian.approximation, given->rows, units));
    PetscCall(MFNGetOperator(stepper->mfn, &present));
    /* Setting the same matrix again would discard the basis and the factorization. */
    if (present != given->jacobian.matrix) PetscCall(MFNSetOperator(stepper->mfn, given->jacobian.matrix));
    if (had_approximation || given->approximation.matrix)
      PetscCall(MFNResSAISetPreconditioningMatrix(stepper->mfn, given->approximation.matrix));
  }
  if (new_units || given->of_mass != stepper->constraints.version)
    PetscCall(ScaledUpdate(&given->mass, stepper->constraints.matrix ? stepper->constraints.matrix : given->identity, given->rows, units));
  PetscCall(MFNResGetMassMatrix(stepper->mfn, &present));
  if (present != given->mass.matrix) PetscCall(MFNResSetMassMatrix(stepper->mfn, given->mass.matrix));
  if (given->of_jacobian != stepper->jacobian.version) CountChange(given, stepper->equation.ts->steps);
  given->of_jacobian = stepper->jacobian.version;
  given->of_mass     = stepper->constraints.version;
  given->of_units    = stepper->accuracy.units_version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The MFN's form of a derivative of the load, from that and the next. Any of the three may be NULL. */
static PetscErrorCode PrepareLoad(Stepper *stepper, PetscInt k, Vec next, Vec *load)
{
  Vec *prepared = &stepper->operators.load[k];

  PetscFunctionBegin;
  if (!stepper->mass.algebraic) next = NULL;
  if (!next && !(*load && stepper->operators.rows)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*prepared) PetscCall(VecDuplicate(stepper->equation.state, prepared));
  PetscCall(VecCopy(*load ? *load : stepper->equation.zero, *prepared));
  if (next) PetscCall(ConstraintsAddAlgebraic(&stepper->constraints, stepper->constraints.tau, next, *prepared));
  if (stepper->operators.rows) PetscCall(VecPointwiseMult(*prepared, stepper->operators.rows, *prepared));
  *load = *prepared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSolve(Stepper *stepper)
{
  static const MFNResCount counted[] = {MFNRES_COUNT_STEPS, MFNRES_COUNT_PRODUCTS, MFNRES_COUNT_INNER_SETUPS, MFNRES_COUNT_INNER_ITERATIONS,
                                        MFNRES_COUNT_INNER_SOLVES};
  static const PetscReal   prices[]  = {0, 1, COST_MULTIGRID_SETUP / 2, COST_ILU_ITERATION, COST_DIRECT_SOLVE / 2};
  Totals                  *totals    = &stepper->totals;
  PetscInt *const          sums[]    = {&totals->steps, &totals->products, &totals->setups, &stepper->equation.ts->ksp_its, &(PetscInt){0}};

  PetscFunctionBegin;
  totals->solves++;
  totals->solver_cost += COST_MFN_SOLVE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(counted); k++) {
    PetscInt count;

    PetscCall(MFNResGetCount(stepper->mfn, counted[k], &count));
    *sums[k] += count;
    totals->solver_cost += prices[k] * (PetscReal)count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An answer that rounding has kept from the MFN's tolerance may still meet those of the TS, so its error goes on record. */
static PetscErrorCode RecordSolveError(Stepper *stepper, PetscReal accuracy, PetscInt count, const Vec results[])
{
  MFNConvergedReason reason;
  PetscReal          estimate, tolerance, scale;
  PetscBool          is_bound;

  PetscFunctionBegin;
  PetscCall(MFNGetConvergedReason(stepper->mfn, &reason));
  PetscCall(MFNResGetErrorEstimate(stepper->mfn, &estimate, &is_bound));
  PetscCall(MFNGetTolerances(stepper->mfn, &tolerance, NULL));
  scale = accuracy / tolerance;
  for (PetscInt i = 0; i < count; i++) {
    PetscReal norm;

    PetscCall(VecNorm(results[i], NORM_2, &norm));
    if (isnan(norm) || norm > scale) scale = norm;
  }
  if (reason < 0 && (reason != MFN_DIVERGED_BREAKDOWN || !isfinite(estimate) || !isfinite(scale) || estimate > ROUNDING_AT_WORST))
    PetscCall(MFNResGetFailure(stepper->mfn, &stepper->failure));
  else stepper->solve_error = PetscMax(stepper->solve_error, estimate * scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndCount(Stepper *stepper, PetscInt terms, const Vec b[], PetscInt count, const PetscReal times[],
                                    const Vec results[])
{
  const MFN          mfn    = stepper->mfn;
  const PetscBool    is_due = IsAnalysisDue(&stepper->operators, stepper->equation.ts->steps, stepper->length);
  PetscBool          always_analyzes;
  KSP                users;
  PetscReal          shift;
  MFNConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(MFNResGetScouting(mfn, &always_analyzes));
  PetscCall(MFNResSetScouting(mfn, (PetscBool)(always_analyzes || is_due)));
  PetscCall(PreconditionerOfUser(stepper, &users));
  /* The MFN reports the user's shift, or else the one in use. So one that differs from the last is the user's. */
  PetscCall(MFNResSAIGetGamma(mfn, &shift));
  if (shift != stepper->operators.last_shift) stepper->operators.users_shift = shift;
  PetscCall(MFNResSolveAtTimes(mfn, terms, b, count, times, results));
  PetscCall(MFNResSAIGetGamma(mfn, &stepper->operators.last_shift));
  if (!users) PetscCall(PreconditionerNoteType(stepper));
  PetscCall(MFNResSetScouting(mfn, always_analyzes));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  if (is_due) stepper->operators.analyzed_length = reason > 0 ? stepper->length : 0;
  PetscCall(CountSolve(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d at the given fractions of the step. loads[k], which may be NULL, is the load's k-th derivative. May set the failure. */
PetscErrorCode StepperPropagate(Stepper *stepper, PetscInt terms, const Vec loads[], PetscReal accuracy, PetscInt count,
                                const PetscReal times[], const Vec results[])
{
  const MFN mfn                = stepper->mfn;
  Vec       b[FORCING_SAMPLES] = {NULL};
  FN        function;
  PetscReal tolerance;
  PetscInt  max_cycles;

  PetscFunctionBegin;
  if (!stepper->failure) PetscCall(GiveOperators(stepper));
  for (PetscInt k = 0; k < terms && !stepper->failure; k++) {
    PetscReal norm = 0;

    b[k + 1] = loads[k];
    PetscCall(PrepareLoad(stepper, k, k + 1 < terms ? loads[k + 1] : NULL, &b[k + 1]));
    if (b[k + 1]) PetscCall(VecNorm(b[k + 1], NORM_1, &norm));
    if (!isfinite(norm)) stepper->failure = "the derivatives of the function overflow";
  }
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNSetScale(function, stepper->length, 1));
  PetscCall(MFNResSetAbsoluteTolerance(mfn, accuracy));
  PetscCall(MFNGetTolerances(mfn, &tolerance, &max_cycles));
  PetscCall(MFNSetTolerances(mfn, tolerance * PetscPowRealInt(LOSS_PER_DEGREE, terms - 1), max_cycles));
  PetscCall(SolveAndCount(stepper, terms + 1, b, count, times, results));
  PetscCall(RecordSolveError(stepper, accuracy, count, results));
  PetscCall(MFNSetTolerances(mfn, tolerance, max_cycles));
  for (PetscInt i = 0; i < count && stepper->accuracy.units; i++)
    PetscCall(VecPointwiseMult(results[i], stepper->accuracy.units, results[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scheme's `sample`, for 2 to INTERPOLANT_NODES times in ascending order. */
PetscErrorCode StepperSampleLinear(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec values[])
{
  const Forcing *forcing  = &stepper->forcing;
  PetscReal      accuracy = stepper->accuracy.solve, fractions[INTERPOLANT_NODES], shift;

  PetscFunctionBegin;
  PetscCall(ForcingAddLoads(&stepper->forcing, 2, stepper->corrector_terms, stepper->vector + VECTOR_CORRECTOR));
  stepper->corrector_terms = 0;
  for (PetscInt k = 0; k < count; k++) fractions[k] = times[k] / stepper->length;
  PetscCall(MFNResSAIGetGamma(stepper->mfn, &shift));
  if (times[times[0] == 0] >= SHIFT_RANGE * stepper->length && shift < stepper->length && shift >= SHIFT_RANGE * stepper->length)
    PetscCall(MFNResSAISetGamma(stepper->mfn, shift));
  for (PetscInt attempt = 0; attempt <= MAX_LOOSENINGS; attempt++, accuracy *= LOOSENING) {
    stepper->failure     = NULL;
    stepper->solve_error = 0;
    PetscCall(StepperPropagate(stepper, forcing->loads, forcing->term, accuracy, count, fractions, values));
    if (!stepper->failure && stepper->solve_error > stepper->accuracy.ceiling) stepper->failure = ROUNDING_FAILURE;
    PetscCall(MFNResSAISetGamma(stepper->mfn, stepper->operators.users_shift));
    if (!stepper->failure) break;
  }
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(VecAXPY(values[k], 1, stepper->equation.state));
    if (stepper->mass.algebraic)
      PetscCall(ConstraintsEvaluate(&stepper->constraints, stepper->equation.time + times[k], values[k], stepper->vector[VECTOR_STAGE],
                                    &stepper->failure));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperResetOperators(Stepper *stepper)
{
  Operators *given = &stepper->operators;

  PetscFunctionBegin;
  PetscCall(MFNReset(stepper->mfn));
  given->last_shift = given->users_shift = 0;
  PetscCall(ForcingReset(&stepper->forcing));
  PetscCall(MFNResSetMassMatrix(stepper->mfn, NULL));
  if (given->approximation.matrix) PetscCall(MFNResSAISetPreconditioningMatrix(stepper->mfn, NULL));
  PetscCall(ScaledUpdate(&given->jacobian, NULL, NULL, NULL));
  PetscCall(ScaledUpdate(&given->mass, NULL, NULL, NULL));
  PetscCall(ScaledUpdate(&given->approximation, NULL, NULL, NULL));
  PetscCall(MatDestroy(&given->identity));
  PetscCall(VecDestroy(&given->balance));
  PetscCall(VecDestroy(&given->rows));
  for (PetscInt k = 0; k < FORCING_SAMPLES; k++) PetscCall(VecDestroy(&given->load[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
