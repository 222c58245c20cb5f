/* The reference for problems that are not stiff: short Taylor steps, which share nothing with a Krylov method. */
#include "sys/compat.h"
#include "methods.h"

/* The norm of step*A. Longer steps need fewer products in all, but their terms cancel. */
#define STEP_NORM 6.0
/* Relative to the solution; just above the rounding errors, which the terms amplify for a while. */
#define NEGLIGIBLE_TERM 1e-15

static PetscErrorCode Step(Mat A, PetscScalar step, Vec x, Vec term, Vec next)
{
  PetscScalar coefficient = 1;
  PetscReal   solution_norm, term_norm;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(x, NORM_2, &solution_norm));
  PetscCall(VecCopy(x, term));
  term_norm = solution_norm;
  for (PetscInt degree = 1; term_norm > NEGLIGIBLE_TERM * solution_norm; degree++) {
    Vec previous = term;

    PetscCall(MatMult(A, previous, next));
    term = next;
    next = previous;
    coefficient *= step / (PetscReal)degree;
    PetscCall(VecAXPY(x, coefficient, term));
    PetscCall(VecNorm(term, NORM_2, &term_norm));
    term_norm *= PetscAbsScalar(coefficient);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWithTaylor(const Problem *problem, Vec x, Work *work)
{
  PetscReal norm;
  Vec       term, next;

  PetscFunctionBeginUser;
  PetscCall(MatNorm(problem->A, NORM_INFINITY, &norm));
  work->steps = 1 + (PetscInt)(norm * PetscAbsScalar(problem->time) / STEP_NORM);
  PetscCall(MatCreateVecs(problem->A, &term, &next));
  for (PetscInt step = 0; step < work->steps; step++) PetscCall(Step(problem->A, problem->time / (PetscReal)work->steps, x, term, next));
  PetscCall(VecDestroy(&term));
  PetscCall(VecDestroy(&next));
  work->converged = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
