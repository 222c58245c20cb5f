/* The start of a step: M, the Jacobian, and a state that keeps the algebraic equations. */
#include "inner/factors.h"
#include "stepper.h"

PetscErrorCode StepperUpdateJacobian(Stepper *stepper)
{
  Jacobian        *jacobian = &stepper->jacobian;
  const PetscInt64 version  = jacobian->version;
  Size             size;

  PetscFunctionBegin;
  PetscCall(JacobianUpdate(jacobian));
  stepper->totals.linearizations++;
  stepper->totals.jacobians += jacobian->version != version;
  if (jacobian->version == version || !jacobian->sum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SizeOfMatrix(jacobian->sum, &size));
  stepper->entries_per_row = size.entries / size.rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an implicit function that is not of the form M y' + g(t, y), or whose index is above 1. */
static PetscErrorCode CheckForm(Stepper *stepper)
{
  MassTerm *mass = &stepper->mass;
  PetscBool is_regular, has_entries = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MassTermRequireLinear(mass));
  PetscCall(ConstraintsCheckIndex(&stepper->constraints, &is_regular));
  if (!is_regular) PetscCall(MatrixHasEntries(mass->matrix, &has_entries));
  if (has_entries) {
    PetscCall(MassTermCombineRows(mass));
    PetscCall(JacobianReset(&stepper->jacobian));
    PetscCall(ConstraintsReset(&stepper->constraints));
    PetscCall(StepperUpdateJacobian(stepper));
    PetscCall(ConstraintsUpdate(&stepper->constraints));
    PetscCall(ConstraintsCheckIndex(&stepper->constraints, &is_regular));
  }
  if (is_regular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermReset(mass));
  SETERRQ(EquationComm(mass->equation), PETSC_ERR_SUP,
          "The TS type exponential solves DAEs of index 1, but at time %g the algebraic equations do not fix the unknowns that the mass "
          "matrix leaves free. Either the index is higher, or rows of the mass matrix depend on each other in a block that is "
          "matrix-free or has over 500 unknowns; reduce the index, write such equations as zero rows, or " OTHER_TYPE,
          (double)mass->equation->time);
}

static PetscErrorCode UpdateMatrices(Stepper *stepper, PetscBool needs_jacobian, PetscBool *has_new_mass)
{
  PetscFunctionBegin;
  PetscCall(MassTermUpdate(&stepper->mass, has_new_mass));
  if (*has_new_mass) {
    PetscCall(NewtonSolverReset(&stepper->newton));
    PetscCall(ConstraintsReset(&stepper->constraints));
    PetscCall(JacobianReset(&stepper->jacobian));
  }
  if (needs_jacobian || stepper->mass.algebraic) {
    stepper->jacobian.omits_explicit = PETSC_FALSE;
    PetscCall(StepperUpdateJacobian(stepper));
  }
  PetscCall(ConstraintsUpdate(&stepper->constraints));
  if (*has_new_mass) PetscCall(CheckForm(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates f and M, and J if the caller or the algebraic equations need it, after moving the state onto those. May set the failure. */
PetscErrorCode StepperLinearize(Stepper *stepper, PetscBool needs_jacobian)
{
  Equation *equation = &stepper->equation;
  const Vec slope    = stepper->vector[VECTOR_SLOPE];
  Newton    newton   = {0};

  PetscFunctionBegin;
  while (!newton.converged && !stepper->failure) {
    const PetscBool was_combined = (PetscBool)(equation->combination != NULL);
    PetscBool       has_new_mass;
    PetscReal       norm;

    PetscCall(EquationEvaluate(equation, equation->time, equation->state, slope));
    PetscCall(VecNorm(slope, NORM_2, &norm));
    if (!isfinite(norm)) {
      stepper->failure = "the function is not finite at the start of the step";
      break;
    }
    PetscCall(AccuracyMeasure(&stepper->accuracy, equation->ts, equation->state));
    PetscCall(UpdateMatrices(stepper, needs_jacobian, &has_new_mass));
    if (has_new_mass && (was_combined || equation->combination))
      PetscCall(EquationEvaluate(equation, equation->time, equation->state, slope));
    PetscCall(ConstraintsCorrect(&stepper->constraints, slope, equation->state, &newton));
    if (newton.failed) stepper->failure = "Newton's method did not solve the algebraic equations at the start of the step";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
