/*
   The continuous adjoint. With lambda = M^T nu the gradient with respect to the solution, and mu that with respect to p,

       -M^T nu' = J^T nu,      -mu' = (df/dp)^T nu.

   A forward step is taken again from its start, which the trajectory has kept, and is then crossed backwards interpolant by interpolant.
   A second TS of this type, whose time runs the other way, solves for nu; mu is a quadrature over its steps.
*/
#include "ts/interface/stepper.h"

/* The tolerance where the TS has no relative one that is a scalar. */
#define DEFAULT_TOLERANCE 1e-8
/* Each attempt to cross an interpolant in one step may have to shrink to the fastest time scale. */
#define MAX_REJECTIONS 50
#define MAX_HALVINGS   10
/* Of an interpolant: the half-width of the difference quotient that gives y'. */
#define RATE_INCREMENT 1e-5

enum {
  ADJOINT_PRODUCT,
  ADJOINT_LOAD,
  ADJOINT_RATE,
  ADJOINT_VECTORS
};

struct Adjoint {
  Stepper    *forward;
  TS          backward;
  PetscReal   tolerance;
  Mat         mass;    /* M^T; NULL for the identity */
  Mat         regular; /* the transpose of the MFN's mass matrix */
  MassSolver  solver;  /* for that */
  PetscInt64  of_regular, of_jacobian;
  PetscReal   linearized; /* the backward time for which the forward Jacobian stands; negative for none */
  PetscReal   reached;    /* the forward time down to which the gradients have come */
  PetscInt    costs, cost;
  Vec        *nu, *work;
  Vec         increment; /* of mu */
  Interpolant integrand;
};

/* Moves the forward equation to the solution at this time before the end of its interpolant. */
static PetscErrorCode MoveForwardEquation(Adjoint *adjoint, PetscReal time)
{
  Equation          *equation    = &adjoint->forward->equation;
  const Interpolant *interpolant = &adjoint->forward->interpolant;

  PetscFunctionBegin;
  adjoint->linearized = -1;
  equation->time      = interpolant->origin + (interpolant->end - time);
  PetscCall(InterpolantEvaluate(interpolant, interpolant->end - time, equation->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearizeForward(Adjoint *adjoint, PetscReal time)
{
  PetscFunctionBegin;
  if (time == adjoint->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MoveForwardEquation(adjoint, time));
  PetscCall(JacobianUpdate(&adjoint->forward->jacobian));
  adjoint->linearized = time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BackwardRightHandSide(PETSC_UNUSED TS ts, PetscReal time, Vec nu, Vec result, void *context)
{
  Adjoint *adjoint = context;

  PetscFunctionBegin;
  PetscCall(LinearizeForward(adjoint, time));
  PetscCall(MatMultTranspose(adjoint->forward->jacobian.matrix, nu, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BackwardJacobian(PETSC_UNUSED TS ts, PetscReal time, PETSC_UNUSED Vec nu, Mat matrix, PETSC_UNUSED Mat same,
                                       void *context)
{
  Adjoint        *adjoint  = context;
  const Jacobian *jacobian = &adjoint->forward->jacobian;
  Mat             transpose;

  PetscFunctionBegin;
  PetscCall(LinearizeForward(adjoint, time));
  if (adjoint->of_jacobian == jacobian->version) PetscFunctionReturn(PETSC_SUCCESS);
  adjoint->of_jacobian = jacobian->version;
  PetscCall(MatrixGetAIJ(jacobian->matrix, PETSC_TRUE, &transpose));
  PetscCall(MatCopy(transpose, matrix, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BackwardMassTerm(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec nu, Vec rate, Vec result,
                                       void *context)
{
  PetscFunctionBegin;
  PetscCall(MatMult(((Adjoint *)context)->mass, rate, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BackwardMassJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec nu, PETSC_UNUSED Vec rate,
                                           PetscReal shift, Mat matrix, PETSC_UNUSED Mat same, void *context)
{
  PetscFunctionBegin;
  PetscCall(MatCopy(((Adjoint *)context)->mass, matrix, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(matrix, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (df/dp)^T nu at this backward time. Overwrites nu. The two callbacks may share one matrix. */
static PetscErrorCode MultiplyParameterJacobian(Adjoint *adjoint, PetscReal time, Vec nu, Vec result)
{
  Equation          *equation    = &adjoint->forward->equation;
  const Interpolant *interpolant = &adjoint->forward->interpolant;
  const PetscReal    step        = RATE_INCREMENT * (interpolant->end - interpolant->start);
  const TS           ts          = equation->ts;
  Vec                y = equation->state, rate = adjoint->work[ADJOINT_RATE];

  PetscFunctionBegin;
  PetscCall(EquationCombineRows(equation, PETSC_TRUE, nu));
  PetscCall(MoveForwardEquation(adjoint, time));
  PetscCall(EquationAnnounce(equation, &equation->time));
  PetscCall(EquationExport(equation, ARGUMENT_STATE, &y));
  PetscCall(VecZeroEntries(result));
  if (ts->ijacobianp) {
    PetscCall(InterpolantEvaluate(interpolant, interpolant->end - time + step, rate));
    PetscCall(InterpolantEvaluate(interpolant, interpolant->end - time - step, equation->scratch));
    PetscCall(VecAXPBY(rate, -0.5 / step, 0.5 / step, equation->scratch));
    PetscCall(EquationExport(equation, ARGUMENT_RATE, &rate));
    PetscCall(TSComputeIJacobianP(ts, equation->time, y, rate, 0, ts->Jacp, PETSC_TRUE));
    PetscCall(MatMultTranspose(ts->Jacp, nu, result));
    PetscCall(VecScale(result, -1));
  }
  if (ts->rhsjacobianp) {
    PetscCall(TSComputeRHSJacobianP(ts, equation->time, y, ts->Jacprhs));
    PetscCall(MatMultTransposeAdd(ts->Jacprhs, nu, result, result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the integrand between two times of nu's interpolant, which resolves it unless df/dp has a time scale of its own. */
static PetscErrorCode SampleIntegrand(Adjoint *adjoint, const Interpolant *nu, PetscReal start, PetscReal end, PetscBool *resolved)
{
  Interpolant *integrand = &adjoint->integrand;
  PetscReal    largest = 0, tail = 0, norm;

  PetscFunctionBegin;
  PetscCall(InterpolantPlace(integrand, adjoint->increment, nu->origin, start, end));
  for (PetscInt k = 0; k < INTERPOLANT_NODES; k++) {
    PetscCall(InterpolantEvaluate(nu, InterpolantTime(integrand, k), adjoint->work[ADJOINT_PRODUCT]));
    PetscCall(
      MultiplyParameterJacobian(adjoint, nu->origin + InterpolantTime(integrand, k), adjoint->work[ADJOINT_PRODUCT], integrand->value[k]));
    PetscCall(VecNorm(integrand->value[k], NORM_2, &norm));
    largest = PetscMax(largest, norm);
  }
  for (PetscInt degree = INTERPOLANT_DEGREE - 1; degree <= INTERPOLANT_DEGREE; degree++) {
    PetscCall(InterpolantGetCoefficient(integrand, degree, adjoint->increment));
    PetscCall(VecNorm(adjoint->increment, NORM_2, &norm));
    tail = PetscMax(tail, norm);
  }
  /* A coefficient of degree k beyond the interpolant's adds about 1/k^2 of itself to the error of the rule. */
  *resolved = (PetscBool) !(tail * (end - start) > PetscSqr(INTERPOLANT_DEGREE) * adjoint->tolerance * largest * (nu->end - nu->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The post-step hook of the backward TS. */
static PetscErrorCode IntegrateOverStep(TS backward)
{
  Stepper           *stepper = StepperOf(backward);
  const Interpolant *nu      = &stepper->interpolant;
  Adjoint           *adjoint;
  PetscReal          end = stepper->length;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(backward, &adjoint));
  for (PetscReal width = end; end > 0 && backward->reason >= 0; width = 2 * (nu->end - nu->start), end = nu->start) {
    PetscReal start, piece;

    PetscCall(OutputCoverEnd(stepper, end, width));
    if (stepper->failure) backward->reason = TS_DIVERGED_STEP_REJECTED;
    for (start = nu->start, piece = end - start; start < end && !stepper->failure;) {
      PetscBool resolved = PETSC_FALSE;

      PetscCall(SampleIntegrand(adjoint, nu, start, start + 1.5 * piece > end ? end : start + piece, &resolved));
      if (!resolved && piece > ldexp(end - nu->start, -MAX_HALVINGS)) {
        piece /= 2;
        continue;
      }
      PetscCall(InterpolantIntegrate(&adjoint->integrand, adjoint->increment));
      PetscCall(VecAXPY(adjoint->forward->equation.ts->vecs_sensip[adjoint->cost], 1, adjoint->increment));
      start = adjoint->integrand.end;
      piece *= 2;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell has no transpose to copy, so the backward TS differences its right-hand side, which is exact for a linear one. */
static PetscErrorCode SetBackwardEquation(Adjoint *adjoint)
{
  const Stepper *forward = adjoint->forward;
  PetscBool      has_entries;
  Mat            matrix;

  PetscFunctionBegin;
  PetscCall(TSSetProblemType(adjoint->backward, TS_LINEAR));
  PetscCall(TSSetRHSFunction(adjoint->backward, NULL, BackwardRightHandSide, adjoint));
  if (adjoint->mass) {
    PetscCall(MatDuplicate(adjoint->mass, MAT_DO_NOT_COPY_VALUES, &matrix));
    PetscCall(TSSetIFunction(adjoint->backward, NULL, BackwardMassTerm, adjoint));
    PetscCall(TSSetIJacobian(adjoint->backward, matrix, matrix, BackwardMassJacobian, adjoint));
    PetscCall(MatDestroy(&matrix));
  }
  PetscCall(MatrixHasEntries(forward->jacobian.matrix, &has_entries));
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixGetAIJ(forward->jacobian.matrix, PETSC_TRUE, &matrix));
  PetscCall(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(TSSetRHSJacobian(adjoint->backward, matrix, matrix, BackwardJacobian, adjoint));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its own options have a prefix of their own, but its MFN reads those of the forward one. */
static PetscErrorCode CreateBackward(Adjoint *adjoint)
{
  const Stepper *forward = adjoint->forward;
  const TS       ts      = forward->equation.ts;
  Stepper       *stepper;

  PetscFunctionBegin;
  PetscCall(TSCreate(PetscObjectComm((PetscObject)ts), &adjoint->backward));
  PetscCall(PetscObjectSetOptions((PetscObject)adjoint->backward, ((PetscObject)ts)->options));
  PetscCall(TSSetOptionsPrefix(adjoint->backward, ((PetscObject)ts)->prefix));
  PetscCall(TSAppendOptionsPrefix(adjoint->backward, OPTION_PREFIX "adjoint_"));
  PetscCall(TSSetType(adjoint->backward, TSEXPONENTIAL));
  PetscCall(SetBackwardEquation(adjoint));
  PetscCall(TSSetApplicationContext(adjoint->backward, adjoint));
  if (ts->vecs_sensip) PetscCall(TSSetPostStep(adjoint->backward, IntegrateOverStep));
  PetscCall(TSSetExactFinalTime(adjoint->backward, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetMaxStepRejections(adjoint->backward, MAX_REJECTIONS));
  PetscCall(TSSetErrorIfStepFails(adjoint->backward, PETSC_FALSE));
  PetscCall(TSSetTolerances(adjoint->backward, 0, NULL, ts->rtol > 0 && !ts->vrtol ? ts->rtol : DEFAULT_TOLERANCE, NULL));
  PetscCall(TSSetFromOptions(adjoint->backward));
  PetscCheck(adjoint->backward->ops->step == TSStep_Exponential, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "The adjoint's TS must keep the type exponential");
  PetscCall(TSExponentialSetSteps(adjoint->backward, TS_EXPONENTIAL_STEPS_EXPONENTIAL));
  adjoint->tolerance = adjoint->backward->rtol;
  stepper            = StepperOf(adjoint->backward);
  PetscCall(TSGetDM(ts, &stepper->dm));
  PetscCall(MFNSetOptionsPrefix(stepper->mfn, ((PetscObject)forward->mfn)->prefix));
  PetscCall(MFNSetFromOptions(stepper->mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M^T without the algebraic rows of M; NULL for the identity. */
static PetscErrorCode TransposeMass(const MassTerm *mass, Mat *transpose)
{
  PetscFunctionBegin;
  *transpose = NULL;
  if (mass->matrix) PetscCall(MatrixGetAIJ(mass->matrix, PETSC_TRUE, transpose));
  if (mass->algebraic) PetscCall(MatDiagonalScale(*transpose, NULL, mass->differential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forward equation has been linearized. */
static PetscErrorCode UpdateBackward(Adjoint *adjoint)
{
  const Stepper *forward     = adjoint->forward;
  const Mat      regular     = forward->constraints.matrix;
  PetscBool      has_entries = PETSC_TRUE;
  Change         change      = CHANGE_PATTERN;
  Mat            mass;

  PetscFunctionBegin;
  if (regular) PetscCall(MatrixHasEntries(regular, &has_entries));
  PetscCheck(has_entries && JacobianHasTranspose(&forward->jacobian), EquationComm(&forward->equation), PETSC_ERR_SUP,
             "The adjoint of the TS type exponential needs transposes: give an exact Jacobian, or a pattern to difference it on. It "
             "may be a shell with MATOP_MULT_TRANSPOSE if the mass matrix is diagonal and nonsingular");
  if (adjoint->of_regular == forward->constraints.version) PetscFunctionReturn(PETSC_SUCCESS);
  adjoint->of_regular = forward->constraints.version;
  PetscCall(TransposeMass(&forward->mass, &mass));
  if (mass) PetscCall(MatrixKeepEntries(mass, 0, CHANGE_PATTERN, &adjoint->mass, &change));
  else PetscCall(MatDestroy(&adjoint->mass));
  PetscCall(MatDestroy(&mass));
  if (change != CHANGE_NONE) {
    PetscCall(TSDestroy(&adjoint->backward));
    PetscCall(CreateBackward(adjoint));
  }
  PetscCall(MatDestroy(&adjoint->regular));
  if (!regular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixGetAIJ(regular, PETSC_TRUE, &adjoint->regular));
  PetscCall(MassSolverSetMatrix(&adjoint->solver, &forward->equation, adjoint->regular, (PetscBool)(forward->mass.algebraic != NULL)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   Finds nu from lambda at the end of the interpolant. With R the MFN's mass matrix, a change of the solution that keeps the algebraic
   equations has R dy = M dy + tau (df/dp)_a dp. So nu = R^-T lambda, whose algebraic entries add to mu.
*/
static PetscErrorCode ConvertGradients(Adjoint *adjoint)
{
  Stepper  *forward = adjoint->forward;
  const TS  ts      = forward->equation.ts;
  const Vec load    = adjoint->work[ADJOINT_LOAD];
  PetscBool solved  = PETSC_TRUE;

  PetscFunctionBegin;
  if (forward->mass.algebraic) PetscCall(LinearizeForward(adjoint, 0));
  PetscCall(ConstraintsUpdate(&forward->constraints));
  PetscCall(UpdateBackward(adjoint));
  for (PetscInt i = 0; i < adjoint->costs && solved; i++) {
    PetscCall(VectorCopyEntries(ts->vecs_sensi[i], adjoint->regular ? load : adjoint->nu[i]));
    if (adjoint->regular) PetscCall(MassSolverSolve(&adjoint->solver, load, adjoint->nu[i], &solved));
    if (!forward->mass.algebraic || !ts->vecs_sensip) continue;
    PetscCall(VecPointwiseMult(load, forward->mass.algebraic, adjoint->nu[i]));
    PetscCall(MultiplyParameterJacobian(adjoint, 0, load, adjoint->increment));
    PetscCall(VecAXPY(ts->vecs_sensip[i], forward->constraints.tau, adjoint->increment));
  }
  if (!solved) forward->failure = "a solve with the transpose of the mass matrix has failed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance follows the size of nu, as a gradient has no scale of its own. */
static PetscErrorCode CrossInterpolant(Adjoint *adjoint)
{
  Stepper        *forward  = adjoint->forward;
  const TS        backward = adjoint->backward;
  const PetscReal width    = forward->interpolant.end - forward->interpolant.start;

  PetscFunctionBegin;
  for (adjoint->cost = 0; adjoint->cost < adjoint->costs && !forward->failure; adjoint->cost++) {
    PetscReal size;

    PetscCall(VecNorm(adjoint->nu[adjoint->cost], NORM_INFINITY, &size));
    if (size == 0) continue;
    PetscCall(TSSetTolerances(backward, adjoint->tolerance * size, NULL, adjoint->tolerance, NULL));
    PetscCall(TSSetStepNumber(backward, 0));
    PetscCall(TSSetTime(backward, 0));
    PetscCall(TSSetTimeStep(backward, width));
    PetscCall(TSSetMaxTime(backward, width));
    PetscCall(TSSolve(backward, adjoint->nu[adjoint->cost]));
    forward->equation.ts->ksp_its += backward->ksp_its;
    if (backward->reason != TS_CONVERGED_TIME)
      forward->failure =
        StepperOf(backward)->failure ? StepperOf(backward)->failure : "the adjoint equation needs too short or too many steps";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAdjoint(TS ts)
{
  Stepper *forward = StepperOf(ts);
  Adjoint *adjoint;

  PetscFunctionBegin;
  PetscCall(TSAdjointReset_Exponential(ts));
  PetscCall(PetscNew(&forward->adjoint));
  adjoint  = forward->adjoint;
  *adjoint = (Adjoint){.forward = forward, .costs = ts->numcost, .reached = ts->ptime};
  /* The last step has then gone beyond the final time, for which the cost is. */
  if (ts->exact_final_time == TS_EXACTFINALTIME_INTERPOLATE && ts->solvetime > ts->ptime + ts->time_step)
    adjoint->reached = PetscMin(ts->ptime, ts->solvetime);
  PetscCall(VecDuplicateVecs(forward->equation.state, adjoint->costs, &adjoint->nu));
  PetscCall(VecDuplicateVecs(forward->equation.state, ADJOINT_VECTORS, &adjoint->work));
  if (ts->vecs_sensip) PetscCall(VecDuplicate(ts->vecs_sensip[0], &adjoint->increment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdjointStep_Exponential(TS ts)
{
  Stepper        *forward = StepperOf(ts);
  const PetscReal start   = ts->ptime + ts->time_step;
  Adjoint        *adjoint;
  PetscReal       length;

  PetscFunctionBegin;
  if (!forward->adjoint || !ts->adjoint_steps) PetscCall(CreateAdjoint(ts));
  adjoint = forward->adjoint;
  PetscCheck(adjoint, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The adjoint has not been created");
  /* A trajectory that recomputes a step may have seen TSAdapt shorten it. */
  length = adjoint->reached - start;
  PetscCheck(length > 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONGSTATE,
             "The trajectory has no step that ends at time %g; call TSSetSaveTrajectory() before TSSolve()", (double)adjoint->reached);
  forward->is_repeated = PETSC_TRUE;
  PetscCall(StepperBegin(forward, start, length));
  if (!forward->failure) PetscCall(StepperAttempt(forward, length));
  if (forward->vetoed) forward->failure = "a stage that had been accepted is now rejected";
  for (PetscReal end = length, width = length; end > 0 && !forward->failure;) {
    const Accuracy accuracy = forward->accuracy;

    if (end < length) PetscCall(StepperBegin(forward, start, length));
    if (accuracy.units_version == forward->accuracy.units_version) forward->accuracy = accuracy;
    PetscCall(OutputCoverEnd(forward, end, width));
    adjoint->linearized = -1;
    if (end == length && !forward->failure) PetscCall(ConvertGradients(adjoint));
    PetscCall(CrossInterpolant(adjoint));
    width = 2 * (end - forward->interpolant.start);
    end   = forward->interpolant.start;
  }
  forward->length          = 0;
  forward->interpolant.end = forward->interpolant.start;
  adjoint->reached         = start;
  if (forward->failure) ts->reason = TSADJOINT_DIVERGED_LINEAR_SOLVE;
  PetscCheck(!forward->failure || !ts->errorifstepfailed, PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "TSAdjointStep has failed after time %g: %s", (double)start, forward->failure);
  for (PetscInt i = 0; i < adjoint->costs && !forward->failure; i++) {
    if (adjoint->mass) PetscCall(MatMult(adjoint->mass, adjoint->nu[i], adjoint->work[ADJOINT_LOAD]));
    PetscCall(VectorCopyEntries(adjoint->mass ? adjoint->work[ADJOINT_LOAD] : adjoint->nu[i], ts->vecs_sensi[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdjointReset_Exponential(TS ts)
{
  Adjoint *adjoint = StepperOf(ts)->adjoint;

  PetscFunctionBegin;
  if (!adjoint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSDestroy(&adjoint->backward));
  PetscCall(MassSolverReset(&adjoint->solver));
  PetscCall(MatDestroy(&adjoint->mass));
  PetscCall(MatDestroy(&adjoint->regular));
  PetscCall(VecDestroyVecs(adjoint->costs, &adjoint->nu));
  PetscCall(VecDestroyVecs(ADJOINT_VECTORS, &adjoint->work));
  PetscCall(VecDestroy(&adjoint->increment));
  PetscCall(InterpolantReset(&adjoint->integrand));
  PetscCall(PetscFree(StepperOf(ts)->adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}
