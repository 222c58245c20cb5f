/*
   Exponential Rosenbrock schemes. With J the Jacobian at the start, the increment d = y - y(start) obeys

       M d' = J d + forcing(t) + defect(t),

   where the forcing is f at the frozen solution, and the defect, all the rest, starts like t^2. The predictor leaves the
   defect out and has order 2. The corrector adds the response to a multiple of t^2 through the defect at the end, for order 3
   (exprb32), or to a sum of t^2 and t^3 through the defects in the middle and at the end, for order 4 (pexprb43).

   M. Hochbruck, A. Ostermann and J. Schweitzer, "Exponential Rosenbrock-type methods", SIAM J. Numer. Anal. 47 (2009).
   V. T. Luan and A. Ostermann, "Parallel exponential Rosenbrock methods", Comput. Math. Appl. 71 (2016).
*/
#include "stepper.h"

/* Of the accuracy of a solve: a load that could change the solution by less is left out. */
#define NEGLIGIBLE_SHARE 0.25
/* The tolerances refer to the end of the step. If they are tighter there by this factor, the step is taken again. */
#define TIGHTENING 10

static const PetscReal stage_times[STAGES] = {0.5, 1};

static PetscBool HasStopped(const Stepper *stepper)
{
  return (PetscBool)(stepper->failure || stepper->vetoed);
}

static PetscInt FirstStage(const Stepper *stepper)
{
  return stepper->order == 4 ? STAGE_MIDDLE : STAGE_END;
}

static PetscErrorCode Predict(Stepper *stepper)
{
  Forcing       *forcing = &stepper->forcing;
  Vec           *vector  = stepper->vector;
  const PetscInt first   = FirstStage(stepper);

  PetscFunctionBegin;
  PetscCall(ForcingFit(forcing, vector[VECTOR_SLOPE], stepper->length, NEGLIGIBLE_SHARE * stepper->accuracy.solve, &stepper->failure));
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = first; i < STAGES; i++) PetscCall(ForcingEvaluate(forcing, stage_times[i], vector[VECTOR_MODEL + i]));
  PetscCall(ForcingConvertToLoads(forcing));
  PetscCall(StepperPropagate(stepper, forcing->degree + 1, forcing->term, stepper->accuracy.solve, STAGES - first, stage_times + first,
                             vector + VECTOR_INCREMENT + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets y to the state plus the stage's increment, shows it to the user's hooks as number `index`, and finds its defect. */
static PetscErrorCode VisitStage(Stepper *stepper, PetscInt stage, PetscInt index, Vec y, Vec defect)
{
  const TS        ts        = stepper->system.ts;
  const PetscReal time      = stepper->system.time + stage_times[stage] * stepper->length;
  const Vec       increment = stepper->vector[VECTOR_INCREMENT + stage], product = stepper->vector[VECTOR_ERROR];
  Vec             stages[STAGES + 1] = {y, y, y};
  PetscBool       allowed;

  PetscFunctionBegin;
  if (HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSPreStage(ts, time));
  PetscCall(VecWAXPY(y, 1, increment, stepper->system.state));
  PetscCall(TSPostStage(ts, time, index, stages));
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, y, &allowed));
  stepper->vetoed = (PetscBool)!allowed;
  if (allowed) PetscCall(ConstraintsEvaluate(&stepper->constraints, time, stepper->accuracy.solve, y, defect, &stepper->failure));
  if (HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(stepper->jacobian.reduced, increment, product));
  PetscCall(VecAXPBYPCZ(defect, -1, -1, 1, product, stepper->vector[VECTOR_MODEL + stage]));
  PetscCall(MassTermMask(&stepper->mass, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the defects can be left out, as they can in a linear problem with constant coefficients. */
static PetscErrorCode AreDefectsNegligible(Stepper *stepper, PetscBool *negligible)
{
  PetscFunctionBegin;
  *negligible = PETSC_TRUE;
  for (PetscInt i = FirstStage(stepper); i < STAGES && *negligible; i++) {
    PetscReal effect;

    PetscCall(MassTermEffect(&stepper->mass, stepper->length, stepper->vector[VECTOR_DEFECT + i], &effect));
    *negligible = (PetscBool)(effect <= NEGLIGIBLE_SHARE * stepper->accuracy.solve);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response, at this fraction of the step, to a load with the first `terms` of these second and third derivatives. */
static PetscErrorCode Respond(Stepper *stepper, PetscInt terms, const Vec derivatives[], PetscReal accuracy, PetscReal x, Vec response)
{
  const Vec loads[] = {NULL, NULL, derivatives[0], derivatives[1]};

  PetscFunctionBegin;
  PetscCall(StepperPropagate(stepper, 2 + terms, loads, accuracy, 1, &x, &response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitDefects(Stepper *stepper)
{
  const Vec      *defect = stepper->vector + VECTOR_DEFECT, *derivative = stepper->vector + VECTOR_CORRECTOR;
  const PetscReal h = stepper->length, second = 2 / (h * h), third = 6 / (h * h * h);

  PetscFunctionBegin;
  if (stepper->order < 4) PetscCall(VecAXPBY(derivative[0], second, 0, defect[STAGE_END]));
  else {
    PetscCall(VecAXPBYPCZ(derivative[0], 8 * second, -second, 0, defect[STAGE_MIDDLE], defect[STAGE_END]));
    PetscCall(VecAXPBYPCZ(derivative[1], -8 * third, 2 * third, 0, defect[STAGE_MIDDLE], defect[STAGE_END]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the error that asks for the shortest step. Overwrites the vector. */
static PetscErrorCode RecordError(Stepper *stepper, Vec error, PetscInt order)
{
  const TS  ts  = stepper->system.ts;
  const Vec end = stepper->vector[VECTOR_END];
  PetscReal norm, absolute, relative;

  PetscFunctionBegin;
  if (HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(error, 1, end));
  PetscCall(TSErrorWeightedNorm(ts, end, error, ts->adapt->wnormtype, &norm, &absolute, &relative));
  if (PetscPowReal(norm, 1 / (PetscReal)order) > PetscPowReal(stepper->error.norm, 1 / (PetscReal)stepper->error.order))
    stepper->error = (LocalError){norm, order};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   The fits of orders 3 and 4 differ by a multiple of t^3 - t^2. That vanishes at the end of the step, which is all that a
   very stiff component remembers, so the change of the defect from the predictor to the result is added, times t^3.
*/
static PetscErrorCode EstimateFourthOrder(Stepper *stepper)
{
  Vec            *vector = stepper->vector;
  const Vec      *load   = vector + VECTOR_DEFECT; /* holds the defects of the result and of the predictor */
  const PetscReal h      = stepper->length;

  PetscFunctionBegin;
  PetscCall(VecAXPBYPCZ(load[1], 1, 6 / (h * h * h), -6 / (h * h * h), vector[VECTOR_CORRECTOR + 1], load[0]));
  PetscCall(VecAXPBY(load[0], -h / 3, 0, vector[VECTOR_CORRECTOR + 1]));
  PetscCall(Respond(stepper, 2, load, stepper->accuracy.estimate, 1, vector[VECTOR_CORRECTION]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Stepper *stepper)
{
  Vec      *vector     = stepper->vector;
  const Vec correction = vector[VECTOR_CORRECTION];

  PetscFunctionBegin;
  stepper->corrector_terms = stepper->order - 2;
  PetscCall(FitDefects(stepper));
  if (stepper->order == 2) {
    if (stepper->adaptive) PetscCall(Respond(stepper, 1, vector + VECTOR_CORRECTOR, stepper->accuracy.estimate, 1, correction));
  } else {
    PetscCall(Respond(stepper, stepper->corrector_terms, vector + VECTOR_CORRECTOR, stepper->accuracy.solve, 1, correction));
    PetscCall(VecAXPY(vector[VECTOR_INCREMENT + STAGE_END], 1, correction));
    PetscCall(VisitStage(stepper, STAGE_END, STAGES - FirstStage(stepper), vector[VECTOR_END], vector[VECTOR_DEFECT]));
  }
  if (!stepper->adaptive || HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  if (stepper->order == 4) PetscCall(EstimateFourthOrder(stepper));
  PetscCall(RecordError(stepper, correction, PetscMax(stepper->order, 3)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response to what the forcing's polynomial misses, taken as a constant load. */
static PetscErrorCode EstimateForcingError(Stepper *stepper)
{
  const Vec remainder = stepper->forcing.remainder, load = stepper->vector[VECTOR_DEFECT], error = stepper->vector[VECTOR_ERROR];

  PetscFunctionBegin;
  if (!remainder || !stepper->adaptive || HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(remainder, load));
  PetscCall(MassTermMask(&stepper->mass, load));
  PetscCall(StepperPropagate(stepper, 1, &load, stepper->accuracy.estimate, 1, &stage_times[STAGE_END], &error));
  if (stepper->mass.mask) PetscCall(VecAXPBYPCZ(error, 1, -1, 1, remainder, load));
  PetscCall(RecordError(stepper, error, stepper->forcing.degree + 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Stepper *stepper)
{
  Vec           *vector = stepper->vector;
  const PetscInt first  = FirstStage(stepper);
  PetscBool      negligible;

  PetscFunctionBegin;
  stepper->corrector_terms = 0;
  stepper->error           = (LocalError){stepper->adaptive ? 0 : -1, stepper->order};
  PetscCall(Predict(stepper));
  for (PetscInt i = first; i < STAGES; i++)
    PetscCall(VisitStage(stepper, i, i - first, vector[i == STAGE_END ? VECTOR_END : VECTOR_STAGE], vector[VECTOR_DEFECT + i]));
  if (HasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermRequireConstant(&stepper->mass, stepper->system.time + stepper->length, vector[VECTOR_END]));
  PetscCall(AreDefectsNegligible(stepper, &negligible));
  if (!negligible) PetscCall(Correct(stepper));
  PetscCall(EstimateForcingError(stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the result in VECTOR_END, and its error; or a failure, or a veto. The accuracy is that for the start. */
PetscErrorCode StepperAttempt(Stepper *stepper, PetscReal length)
{
  const Accuracy at_start = stepper->accuracy;
  Accuracy       at_end;

  PetscFunctionBegin;
  stepper->length  = length;
  stepper->failure = NULL;
  stepper->vetoed  = PETSC_FALSE;
  PetscCall(Advance(stepper));
  while (!HasStopped(stepper) && stepper->error.norm <= 1) {
    PetscCall(AccuracyMeasure(stepper->system.ts, stepper->vector[VECTOR_END], stepper->adaptive, &at_end));
    if (TIGHTENING * at_end.solve >= stepper->accuracy.solve) break;
    stepper->accuracy = at_end;
    PetscCall(Advance(stepper));
  }
  if (HasStopped(stepper)) stepper->accuracy = at_start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution of the step's own linear problem at this fraction of it. May set the failure. */
PetscErrorCode StepperInterpolate(Stepper *stepper, PetscReal x, Vec y)
{
  const Forcing *forcing    = &stepper->forcing;
  const Vec      correction = stepper->vector[VECTOR_CORRECTION], result = stepper->vector[VECTOR_STAGE];

  PetscFunctionBegin;
  PetscCall(StepperPropagate(stepper, forcing->degree + 1, forcing->term, stepper->accuracy.solve, 1, &x, &result));
  if (stepper->corrector_terms) {
    PetscCall(Respond(stepper, stepper->corrector_terms, stepper->vector + VECTOR_CORRECTOR, stepper->accuracy.solve, x, correction));
    PetscCall(VecAXPY(result, 1, correction));
  }
  PetscCall(VecAXPY(result, 1, stepper->system.state));
  if (stepper->mass.mask && !stepper->failure)
    PetscCall(ConstraintsEvaluate(&stepper->constraints, stepper->system.time + x * stepper->length, stepper->accuracy.solve, result,
                                  correction, &stepper->failure));
  PetscCall(VecCopy(result, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
