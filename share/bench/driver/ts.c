/* M x' = Ax + source + term with a TS, written as a careful user would: no factorization is repeated without need. */
#include <petscts.h>

#include "sys/compat.h"
#include "methods.h"

/* An adaptive method keeps its factors, as a preconditioner, until the shift has changed by this factor. */
#define STALE_FACTOR 3.0
/* Its first step, as a fraction of the interval: the initial value need not be smooth. */
#define FIRST_STEP 1e-8

/* How much of the equation is in the implicit function. */
typedef enum {
  FORM_IMPLICIT,
  FORM_SPLIT, /* all but the term */
  FORM_EXPLICIT
} Form;
static const char *const Forms[] = {"implicit", "split", "explicit", "Form", "FORM_", NULL};

typedef struct {
  const Problem *problem;
  Form           form;
  PetscReal      jacobian_shift, preconditioner_shift; /* 0 before the first use */
} System;

static PetscErrorCode Evaluate(const System *system, PetscReal time, Vec x, Vec f)
{
  const Problem *problem = system->problem;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->A, x, f));
  if (problem->source) PetscCall(VecAXPY(f, 1 + PetscSinReal(2 * PETSC_PI * time / problem->period), problem->source));
  if (problem->term.kind && system->form != FORM_SPLIT) PetscCall(TermAdd(&problem->term, time, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PetscReal time, Vec x, Vec f, void *context)
{
  const System *system = context;

  PetscFunctionBeginUser;
  if (system->form == FORM_SPLIT) {
    PetscCall(VecZeroEntries(f));
    PetscCall(TermAdd(&system->problem->term, time, x, f));
  } else PetscCall(Evaluate(system, time, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSideJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec x, PETSC_UNUSED Mat A, Mat jacobian, void *context)
{
  const System *system = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(system->problem->A, jacobian, SAME_NONZERO_PATTERN));
  if (system->problem->term.kind) PetscCall(TermAddDerivative(&system->problem->term, 1, time, x, jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PetscReal time, Vec x, Vec derivative, Vec residual, void *context)
{
  const Mat M = ((const System *)context)->problem->M;

  PetscFunctionBeginUser;
  PetscCall(Evaluate(context, time, x, residual));
  if (M) PetscCall(VecScale(residual, -1));
  PetscCall(M ? MatMultAdd(M, derivative, residual, residual) : VecAYPX(residual, -1, derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is left untouched is not factored again. */
static PetscErrorCode Refresh(const Problem *problem, PetscReal shift, PetscReal allowed_factor, PetscReal *current_shift, Mat shifted)
{
  PetscFunctionBeginUser;
  if (*current_shift > 0 && shift <= *current_shift * allowed_factor && *current_shift <= shift * allowed_factor)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCopy(problem->A, shifted, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(shifted, -1));
  PetscCall(problem->M ? MatAXPY(shifted, shift, problem->M, SAME_NONZERO_PATTERN) : MatShift(shifted, shift));
  *current_shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under -snes_mf_operator the first matrix is differenced, and its assembly only moves it to x. */
static PetscErrorCode VaryingJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec x, PETSC_UNUSED Vec derivative, PetscReal shift, Mat jacobian,
                                      Mat preconditioner, void *context)
{
  const Problem *problem = ((const System *)context)->problem;

  PetscFunctionBeginUser;
  PetscCall(Refresh(problem, shift, 0, &(PetscReal){0}, preconditioner));
  PetscCall(TermAddDerivative(&problem->term, -1, time, x, preconditioner));
  if (jacobian == preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstantJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec x, PETSC_UNUSED Vec derivative,
                                       PetscReal shift, Mat jacobian, Mat preconditioner, void *context)
{
  System *system = context;

  PetscFunctionBeginUser;
  PetscCall(Refresh(system->problem, shift, 1 + PETSC_SMALL, &system->jacobian_shift, jacobian));
  if (preconditioner != jacobian) PetscCall(Refresh(system->problem, shift, STALE_FACTOR, &system->preconditioner_shift, preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEquation(TS ts, System *system, PetscBool has_fixed_steps)
{
  const Mat       A      = system->problem->A;
  const PetscBool varies = (PetscBool)(system->problem->term.kind && system->form != FORM_SPLIT);
  Mat             jacobian, preconditioner = NULL;

  PetscFunctionBeginUser;
  PetscCall(TSSetProblemType(ts, varies ? TS_NONLINEAR : TS_LINEAR));
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &jacobian));
  if (system->form != FORM_IMPLICIT) PetscCall(TSSetRHSFunction(ts, NULL, RightHandSide, system));
  if (system->form == FORM_EXPLICIT) PetscCall(TSSetRHSJacobian(ts, jacobian, jacobian, RightHandSideJacobian, system));
  else {
    if (!has_fixed_steps && !varies) PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &preconditioner));
    PetscCall(TSSetIFunction(ts, NULL, Residual, system));
    PetscCall(
      TSSetIJacobian(ts, jacobian, preconditioner ? preconditioner : jacobian, varies ? VaryingJacobian : ConstantJacobian, system));
  }
  PetscCall(MatDestroy(&jacobian));
  PetscCall(MatDestroy(&preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithTS(const Problem *problem, Vec x, Work *work)
{
  const PetscReal   end         = PetscRealPart(problem->time);
  System            system      = {.problem = problem};
  PetscInt          fixed_steps = 0;
  TS                ts;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-fixed_steps", &fixed_steps, NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-form", Forms, (PetscEnum *)&system.form, NULL));

  PetscCall(TSCreate(PetscObjectComm((PetscObject)x), &ts));
  PetscCall(SetEquation(ts, &system, (PetscBool)(fixed_steps > 0)));
  PetscCall(TSSetTimeStep(ts, fixed_steps ? end / (PetscReal)fixed_steps : end * FIRST_STEP));
  PetscCall(TSSetMaxTime(ts, end));
  if (fixed_steps) PetscCall(TSSetMaxSteps(ts, fixed_steps));
  PetscCall(TSSetExactFinalTime(ts, fixed_steps ? TS_EXACTFINALTIME_STEPOVER : TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, x));

  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetStepNumber(ts, &work->steps));
  work->converged = (PetscBool)(reason > 0);
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
