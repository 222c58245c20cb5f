/* x' - Ax = 0 with an implicit TS, written as a careful user would: no factorization is repeated without need. */
#include <petscts.h>

#include "compat.h"
#include "methods.h"

/* An adaptive method keeps its factors, as a preconditioner, until the shift has changed by this factor. */
#define STALE_FACTOR 3.0
/* Its first step, as a fraction of the interval: the initial value need not be smooth. */
#define FIRST_STEP 1e-8

typedef struct {
  Mat       A;
  PetscReal jacobian_shift, preconditioner_shift; /* 0 before the first use */
} System;

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec x, Vec derivative, Vec residual, void *context)
{
  const System *system = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(system->A, x, residual));
  PetscCall(VecAYPX(residual, -1, derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is left untouched is not factored again. */
static PetscErrorCode Refresh(Mat A, PetscReal shift, PetscReal allowed_factor, PetscReal *current_shift, Mat shifted)
{
  PetscFunctionBeginUser;
  if (shift <= *current_shift * allowed_factor && *current_shift <= shift * allowed_factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCopy(A, shifted, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(shifted, -1));
  PetscCall(MatShift(shifted, shift));
  *current_shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec x, PETSC_UNUSED Vec derivative,
                               PetscReal shift, Mat jacobian, Mat preconditioner, void *context)
{
  System *system = context;

  PetscFunctionBeginUser;
  PetscCall(Refresh(system->A, shift, 1 + PETSC_SMALL, &system->jacobian_shift, jacobian));
  if (preconditioner != jacobian) PetscCall(Refresh(system->A, shift, STALE_FACTOR, &system->preconditioner_shift, preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithTS(const Problem *problem, Vec x, Work *work)
{
  const PetscReal   end         = PetscRealPart(problem->time);
  System            system      = {.A = problem->A};
  PetscInt          fixed_steps = 0;
  Mat               jacobian, preconditioner = NULL;
  TS                ts;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-fixed_steps", &fixed_steps, NULL));
  PetscCall(MatDuplicate(problem->A, MAT_DO_NOT_COPY_VALUES, &jacobian));
  if (!fixed_steps) PetscCall(MatDuplicate(problem->A, MAT_DO_NOT_COPY_VALUES, &preconditioner));

  PetscCall(TSCreate(PetscObjectComm((PetscObject)x), &ts));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetIFunction(ts, NULL, Residual, &system));
  PetscCall(TSSetIJacobian(ts, jacobian, preconditioner ? preconditioner : jacobian, Jacobian, &system));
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
  PetscCall(MatDestroy(&jacobian));
  PetscCall(MatDestroy(&preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}
