/* The linear problem of a step, M d' = J d + load(t) with d(0) = 0: its matrices, and its solution by the MFN. */
#include "stepper.h"

static PetscErrorCode GiveOperators(Stepper *stepper, PetscBool has_new_mass)
{
  const Jacobian *jacobian = &stepper->jacobian;
  Mat             present;

  PetscFunctionBegin;
  PetscCall(MFNGetOperator(stepper->mfn, &present));
  /* Setting the same matrix again would discard the basis and the factorization. */
  if (present != jacobian->reduced) PetscCall(MFNSetOperator(stepper->mfn, jacobian->reduced));
  if (present != jacobian->reduced || has_new_mass) PetscCall(MFNResSetMassMatrix(stepper->mfn, stepper->mass.matrix));
  if (jacobian->approximation || stepper->gave_approximation)
    PetscCall(MFNResSAISetPreconditioningMatrix(stepper->mfn, jacobian->approximation));
  stepper->gave_approximation = (PetscBool)(jacobian->approximation != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateMatrices(Stepper *stepper)
{
  PetscBool has_new_mass, changed;

  PetscFunctionBegin;
  PetscCall(MassTermUpdate(&stepper->mass, &has_new_mass));
  if (has_new_mass) {
    PetscCall(ConstraintsReset(&stepper->constraints));
    PetscCall(JacobianReset(&stepper->jacobian));
  }
  PetscCall(JacobianUpdate(&stepper->jacobian, stepper->mass.mask, &changed));
  if (has_new_mass) PetscCall(MassTermValidate(&stepper->mass, stepper->jacobian.full, stepper->vector + VECTOR_DEFECT));
  if (changed) PetscCall(ConstraintsUpdate(&stepper->constraints));
  PetscCall(GiveOperators(stepper, has_new_mass));
  stepper->totals.jacobians += changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A jump of the algebraic unknowns leaves M y as it is, as in the limit of a short implicit step. */
static PetscErrorCode FollowJump(Stepper *stepper, Vec before)
{
  const Vec jump = stepper->vector[VECTOR_CORRECTION], load = stepper->vector[VECTOR_ERROR];

  PetscFunctionBegin;
  PetscCall(VecWAXPY(jump, -1, before, stepper->equation.state));
  PetscCall(VecZeroEntries(load));
  PetscCall(MassTermAddCoupling(&stepper->mass, -1, jump, load));
  PetscCall(MassTermSolve(&stepper->mass, load, jump));
  PetscCall(MassTermMask(&stepper->mass, jump));
  PetscCall(VecAXPY(stepper->equation.state, 1, jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates f, M and J at the start of a step, after moving the state onto the algebraic equations. May set the failure. */
PetscErrorCode StepperLinearize(Stepper *stepper)
{
  Equation *equation = &stepper->equation;
  const Vec slope = stepper->vector[VECTOR_SLOPE], before = stepper->vector[VECTOR_STAGE];
  PetscReal change = 1, norm = 0;

  PetscFunctionBegin;
  for (PetscInt iteration = 0; iteration < MAX_NEWTON_STEPS && change > 0; iteration++) {
    PetscCall(EquationEvaluate(equation, equation->time, equation->state, slope));
    PetscCall(VecNorm(slope, NORM_2, &norm));
    if (!isfinite(norm)) break;
    PetscCall(UpdateMatrices(stepper));
    if (stepper->mass.coupled) PetscCall(VecCopy(equation->state, before));
    PetscCall(ConstraintsCorrect(&stepper->constraints, iteration, stepper->accuracy.solve, slope, equation->state, &change));
    if (stepper->mass.coupled && change > 0) PetscCall(FollowJump(stepper, before));
  }
  if (!isfinite(norm)) stepper->failure = "the function is not finite at the start of the step";
  else if (change != 0) stepper->failure = "Newton's method did not solve the algebraic equations at the start of the step";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCount(MFN mfn, MFNResCount which, PetscInt *total)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MFNResGetCount(mfn, which, &count));
  *total += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Our request has a wide margin, so an answer that rounding has kept from meeting it may still meet the tolerances. */
static PetscErrorCode CheckSolveAccuracy(Stepper *stepper, PetscReal accuracy, PetscInt count, const Vec results[])
{
  MFNConvergedReason reason;
  PetscReal          estimate, tolerance, scale;
  PetscBool          is_bound;

  PetscFunctionBegin;
  PetscCall(MFNGetConvergedReason(stepper->mfn, &reason));
  if (reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNResGetErrorEstimate(stepper->mfn, &estimate, &is_bound));
  PetscCall(MFNGetTolerances(stepper->mfn, &tolerance, NULL));
  scale = accuracy / tolerance;
  for (PetscInt i = 0; i < count; i++) {
    PetscReal norm;

    PetscCall(VecNorm(results[i], NORM_2, &norm));
    if (!(norm <= scale)) scale = norm;
  }
  if (reason != MFN_DIVERGED_BREAKDOWN || !(estimate * scale <= stepper->accuracy.limit))
    PetscCall(MFNResGetFailure(stepper->mfn, &stepper->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* d at the given fractions of the step. loads[k], which may be NULL, is the load's k-th derivative. May set the failure. */
PetscErrorCode StepperPropagate(Stepper *stepper, PetscInt terms, const Vec loads[], PetscReal accuracy, PetscInt count,
                                const PetscReal times[], const Vec results[])
{
  const MFN mfn               = stepper->mfn;
  Vec       b[MAX_DEGREE + 2] = {NULL};
  FN        function;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < terms; k++) {
    PetscReal norm = 0;

    b[k + 1] = loads[k];
    if (loads[k]) PetscCall(VecNorm(loads[k], NORM_1, &norm));
    if (!isfinite(norm)) stepper->failure = "the derivatives of the function overflow";
  }
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNSetScale(function, stepper->length, 1));
  PetscCall(MFNResSetAbsoluteTolerance(mfn, accuracy));
  PetscCall(MFNResSolveAtTimes(mfn, terms + 1, b, count, times, results));
  stepper->totals.solves++;
  PetscCall(AddCount(mfn, MFNRES_COUNT_STEPS, &stepper->totals.steps));
  PetscCall(AddCount(mfn, MFNRES_COUNT_PRODUCTS, &stepper->totals.products));
  PetscCall(AddCount(mfn, MFNRES_COUNT_INNER_SETUPS, &stepper->totals.setups));
  PetscCall(CheckSolveAccuracy(stepper, accuracy, count, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}
