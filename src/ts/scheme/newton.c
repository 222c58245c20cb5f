#include "ts/interface/stepper.h"

/* What one preconditioner is expected to serve: solves, and factors e in each */
#define SOLVES 30
#define DIGITS 4
/* Those that show what it costs while it is new */
#define FIRST_SOLVES 4
/* The factor by which the shift may move away from that of the preconditioner: if no iteration makes up for it, and if one does */
#define DIRECT_SLACK    1.2
#define ITERATIVE_SLACK 10
/* Of the gain, from one step to the next */
#define GAIN_KEPT 0.99

static PetscErrorCode MultiplyShifted(void *context, Vec x, Vec y)
{
  Stepper      *stepper = context;
  NewtonSolver *solver  = &stepper->newton;

  PetscFunctionBegin;
  PetscCall(ProductMultiply(&solver->jacobian, x, y));
  if (solver->mass.A) PetscCall(ProductMultiply(&solver->mass, x, solver->work));
  if (stepper->mass.algebraic) PetscCall(VecPointwiseMult(solver->work, stepper->mass.differential, solver->work));
  PetscCall(VecAXPBY(y, solver->shift, -1, solver->mass.A ? solver->work : x));
  if (solver->rows) PetscCall(VecPointwiseMult(y, solver->rows, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of M without its algebraic rows, or for a shell the sizes of its rows. */
static PetscErrorCode TakeMass(const MassTerm *mass, NewtonSolver *solver)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(MatrixHasEntries(mass->matrix, &has_entries));
  PetscCall(ProductSetMatrix(&solver->mass, mass->matrix, has_entries ? mass->matrix : NULL, 1));
  if (has_entries) PetscCall(MatrixSumTerms(1, &(Term){1, mass->matrix}, &solver->mass_entries));
  else {
    PetscCall(VecPointwiseDivide(solver->work, mass->image, mass->equation->probe));
    PetscCall(MatrixCreateByRows(solver->work, NULL, 1, &solver->mass_entries));
    PetscCall(MatDiagonalSet(solver->mass_entries, solver->work, INSERT_VALUES));
  }
  if (mass->algebraic) PetscCall(MatDiagonalScale(solver->mass_entries, mass->differential, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its KSP is that of the MFN if the user has chosen the preconditioner, and else one with the same options. */
static PetscErrorCode CreateSolver(Stepper *stepper)
{
  NewtonSolver *solver = &stepper->newton;
  KSP           users;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(stepper->equation.state, &solver->work));
  PetscCall(VecDuplicate(stepper->equation.state, &solver->weights));
  solver->inner = (Inner){
    .owner = (PetscObject)stepper->mfn, .prefix = "mfn_sai_", .weight = solver->weights, .multiply = MultiplyShifted, .context = stepper};
  PetscCall(PreconditionerSetUp(stepper, &solver->rows));
  PetscCall(PreconditionerOfUser(stepper, &users));
  PetscCall(users ? InnerSetKSP(&solver->inner, users) : InnerSetFromOptions(&solver->inner));
  solver->inner.owns_prefix = (PetscBool)!stepper->preconditioner.has_program_options;
  PetscCall(InnerCreateShell(&solver->inner, solver->work, &solver->shell));
  if (stepper->mass.matrix) PetscCall(TakeMass(&stepper->mass, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal SetUpCost(const NewtonSolver *solver)
{
  return COST_SUM + solver->inner.plan.setup_cost;
}

static PetscErrorCode Precondition(Stepper *stepper)
{
  NewtonSolver   *solver   = &stepper->newton;
  const Jacobian *jacobian = &stepper->jacobian;
  const Mat       entries  = jacobian->matrix != jacobian->shell ? jacobian->matrix : jacobian->approximation;

  PetscFunctionBegin;
  if (entries) PetscCall(MatrixSumTerms(2, (Term[]){{-1, entries}, {solver->shift, solver->mass_entries}}, &solver->assembled));
  if (entries && solver->rows) PetscCall(MatDiagonalScale(solver->assembled, solver->rows, NULL));
  solver->inner.demand =
    (Demand){.norm = stepper->mass.algebraic ? 0 : 1 + stepper->choice.radius / solver->shift, .solves = SOLVES, .digits = DIGITS};
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(InnerSetOperators(&solver->inner, solver->shell, entries ? solver->assembled : solver->shell));
  PetscCall(PetscFPTrapPop());
  solver->assembled_shift = solver->shift;
  solver->first_cost = solver->first_digits = solver->waste = 0;
  stepper->totals.setups++;
  stepper->totals.solver_cost += SetUpCost(solver);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual counts by the change that it would cause if nothing damped it. An algebraic equation is no less important if the unknown of its
   row has no tolerance. */
static PetscErrorCode WeighRows(Stepper *stepper)
{
  NewtonSolver *solver  = &stepper->newton;
  const Vec     weights = stepper->vector[VECTOR_WEIGHTS];
  PetscReal     mean;
  PetscInt      size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(weights, &size));
  PetscCall(VecAXPBY(solver->weights,
                     1 / (solver->shift * (stepper->equation.ts->adapt->wnormtype == NORM_2 ? PetscSqrtReal((PetscReal)size) : 1)), 0,
                     weights));
  if (stepper->mass.algebraic) {
    PetscCall(VecNorm(solver->weights, NORM_1, &mean));
    PetscCall(VecAXPY(solver->weights, mean / (PetscReal)size, stepper->mass.algebraic));
  }
  if (stepper->mass.matrix) PetscCall(ConstraintsWeighRows(&stepper->constraints, 1 / solver->shift, solver->weights));
  solver->weighed_gain = solver->gain = PetscMax(GAIN_KEPT * solver->gain, 1);
  if (solver->gain > 1) PetscCall(VecScale(solver->weights, solver->gain));
  if (solver->rows) PetscCall(VecPointwiseDivide(solver->weights, solver->weights, solver->rows));
  if (solver->rows) PetscCall(VecAbs(solver->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the stepper's present Jacobian and weights. */
PetscErrorCode NewtonSolverSetUp(Stepper *stepper, PetscReal shift)
{
  NewtonSolver   *solver   = &stepper->newton;
  const Jacobian *jacobian = &stepper->jacobian;
  PetscReal       drift;
  PetscBool       is_direct;

  PetscFunctionBegin;
  if (!solver->work) PetscCall(CreateSolver(stepper));
  solver->shift = shift;
  if (solver->of_jacobian != jacobian->version) {
    PetscCall(ProductSetMatrix(&solver->jacobian, jacobian->matrix, jacobian->matrix != jacobian->shell ? jacobian->matrix : NULL,
                               jacobian->version));
    PetscCall(ProductForecast(&solver->jacobian, SOLVES * DIGITS, 0));
    solver->of_jacobian = jacobian->version;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->inner.ksp, KSPPREONLY, &is_direct));
  drift = solver->assembled_shift > 0 ? PetscMax(shift / solver->assembled_shift, solver->assembled_shift / shift) : INFINITY;
  if (drift > (is_direct ? DIRECT_SLACK : ITERATIVE_SLACK) || solver->waste > SetUpCost(solver)) PetscCall(Precondition(stepper));
  PetscCall(WeighRows(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the weighted norm of the correction if nothing damped it. */
PetscErrorCode NewtonSolverNorm(Stepper *stepper, Vec residual, PetscReal *norm)
{
  NewtonSolver *solver = &stepper->newton;

  PetscFunctionBegin;
  if (solver->rows) PetscCall(VecPointwiseMult(solver->work, solver->rows, residual));
  PetscCall(InnerNorm(&solver->inner, solver->rows ? solver->work : residual, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `size` is that norm on entry, in which the tolerance is too, and then the weighted norm of the correction. Overwrites VECTOR_SPARE. */
PetscErrorCode NewtonSolverSolve(Stepper *stepper, Vec residual, PetscReal tolerance, Vec correction, PetscReal *size, PetscBool *solved)
{
  NewtonSolver   *solver   = &stepper->newton;
  const Vec       spare    = stepper->vector[VECTOR_SPARE];
  const PetscReal foreseen = *size;
  InnerResult     result;

  PetscFunctionBegin;
  if (solver->rows) PetscCall(VecPointwiseMult(spare, solver->rows, residual));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(InnerSolve(&solver->inner, solver->rows ? spare : residual, correction, tolerance, &result));
  PetscCall(PetscFPTrapPop());
  PetscCall(WeightedNorm(stepper->equation.ts, stepper->vector[VECTOR_WEIGHTS], correction, size));
  *solved = (PetscBool)(!result.failure && isfinite(*size));
  if (*solved && foreseen > 0) solver->gain = PetscMax(solver->gain, solver->weighed_gain * *size / foreseen);
  solver->left = result.residual;
  stepper->equation.ts->ksp_its += result.iterations;
  stepper->totals.solver_cost += result.cost;
  if (result.failure) solver->assembled_shift = 0;
  if (result.digits < 1 || result.failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->inner.solves_on_setup <= FIRST_SOLVES) {
    solver->first_cost += result.cost;
    solver->first_digits += result.digits;
  } else if (solver->first_digits > 0)
    solver->waste = PetscMax(solver->waste + result.cost - solver->first_cost / solver->first_digits * result.digits, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonSolverReset(NewtonSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(InnerDestroy(&solver->inner));
  PetscCall(ProductReset(&solver->jacobian));
  PetscCall(ProductReset(&solver->mass));
  PetscCall(MatDestroy(&solver->shell));
  PetscCall(MatDestroy(&solver->assembled));
  PetscCall(MatDestroy(&solver->mass_entries));
  PetscCall(VecDestroy(&solver->rows));
  PetscCall(VecDestroy(&solver->work));
  PetscCall(VecDestroy(&solver->weights));
  *solver = (NewtonSolver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
