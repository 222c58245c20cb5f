/*
   Programs written for Newton's method often give an approximate Jacobian, which would reduce every scheme to order 1.
   What such a Jacobian misses grows linearly along the increment of a step; rounding and curvature do not.
*/
#include "ts/interface/stepper.h"

/* Fractions of the increment. Between two solutions f is defined, as it may not be on either side of one. */
#define NEAR 1e-3
#define FAR  1e-2
/* Of the part that is missed, by which its two measurements may differ. */
#define CONSISTENCY 0.2

/* The difference quotient of f along the increment, less the Jacobian's product, which is in VECTOR_DRAFT. */
static PetscErrorCode FindMissed(Stepper *stepper, PetscReal fraction, Vec missed)
{
  Equation *equation = &stepper->equation;
  Vec      *vector   = stepper->vector;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(vector[VECTOR_STAGE], fraction, vector[VECTOR_INCREMENT + STAGE_END], equation->state));
  PetscCall(EquationEvaluate(equation, equation->time, vector[VECTOR_STAGE], missed));
  PetscCall(VecAXPBYPCZ(missed, -1 / fraction, -1, 1 / fraction, vector[VECTOR_SLOPE], vector[VECTOR_DRAFT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an accepted step; it looks at exponential steps 1, 2, 4 and so on. Step 0 of a run is left out, as initial values often sit on a kink of f. */
PetscErrorCode StepperAuditJacobian(Stepper *stepper)
{
  const TS       ts      = stepper->equation.ts;
  const PetscInt steps   = stepper->totals.kinds[KIND_EXPONENTIAL];
  const Vec      product = stepper->vector[VECTOR_DRAFT];
  const Vec     *missed  = stepper->vector + VECTOR_DEFECT;
  PetscReal      effect, discrepancy;

  PetscFunctionBegin;
  if (!ts->steps || (steps & (steps - 1)) || !JacobianUsesCallback(&stepper->jacobian)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(stepper->jacobian.matrix, stepper->vector[VECTOR_INCREMENT + STAGE_END], product));
  PetscCall(FindMissed(stepper, NEAR, missed[0]));
  PetscCall(ConstraintsLoadEffect(&stepper->constraints, stepper->length, missed[0], &effect));
  if (!(effect > stepper->accuracy.tolerance)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindMissed(stepper, FAR, missed[1]));
  PetscCall(VecAXPY(missed[1], -1, missed[0]));
  PetscCall(ConstraintsLoadEffect(&stepper->constraints, stepper->length, missed[1], &discrepancy));
  if (!(discrepancy < CONSISTENCY * effect)) PetscFunctionReturn(PETSC_SUCCESS);
  stepper->jacobian.callback_is_inexact = PETSC_TRUE;
  PetscCall(PetscInfo(ts, "The Jacobian callback is inexact; from now on differences take its place\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
