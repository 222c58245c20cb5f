/*
   Exponential Rosenbrock schemes. With J the Jacobian at the start, the increment d = y - y(start) obeys

       M d' = J d + forcing(t) + defect(t),

   where the forcing is f at the frozen solution, and the defect, all the rest, starts like t^2. The predictor leaves the
   defect out and has order 2. Each sweep then fits a polynomial to the defects of the stages and adds the response to it.

     Order 3: one sweep, with t^2 through the defect at the end (exprb32).
     Order 4: a first sweep with t^2 through the defect at 1/2, and a last with t^2 and t^3 through those at 1/2 and 1.
     Order 5: the same with 3/5, which integrates t^4 exactly, and with that stage too brought up to date between the sweeps.

   What the last sweep adds is the error estimate. Order 2 computes it, and leaves it out.

   M. Hochbruck, A. Ostermann and J. Schweitzer, "Exponential Rosenbrock-type methods", SIAM J. Numer. Anal. 47 (2009).
*/
#include "stepper.h"

/* The tolerances refer to the end of the step. If they are tighter there by this factor, the step is taken again. */
#define TIGHTENING 10

static PetscInt FirstStage(const Stepper *stepper)
{
  return stepper->order >= 4 ? STAGE_MIDDLE : STAGE_END;
}

/* As fractions of the step. */
static const PetscReal *StageTimes(const Stepper *stepper)
{
  static const PetscReal times[][STAGES] = {{0.5, 1}, {0.6, 1}};

  return times[stepper->order == 5];
}

static PetscErrorCode PredictStages(Stepper *stepper)
{
  Forcing         *forcing = &stepper->forcing;
  Vec             *vector  = stepper->vector;
  const PetscInt   first   = FirstStage(stepper);
  const PetscReal *times   = StageTimes(stepper);

  PetscFunctionBegin;
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = first; i < STAGES && forcing->degree; i++) PetscCall(ForcingEvaluate(forcing, times[i], vector[VECTOR_MODEL + i]));
  PetscCall(ForcingConvertToLoads(forcing));
  PetscCall(StepperPropagate(stepper, forcing->degree + 1, forcing->term, stepper->accuracy.solve, STAGES - first, times + first,
                             vector + VECTOR_INCREMENT + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's hooks may veto a stage. */
static PetscErrorCode ShowStage(Stepper *stepper, PetscReal time, Vec y)
{
  const TS  ts       = stepper->equation.ts;
  Vec       stages[] = {y, y, y, y};
  PetscBool allowed;

  PetscFunctionBegin;
  PetscCall(TSPreStage(ts, time));
  PetscCall(TSPostStage(ts, time, stepper->stages_shown++, stages));
  PetscCall(TSAdaptCheckStage(ts->adapt, ts, time, y, &allowed));
  stepper->vetoed = (PetscBool)!allowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms a stage from its increment, and finds the part of f there that the linear problem has missed. */
static PetscErrorCode FindDefect(Stepper *stepper, PetscInt stage)
{
  Vec            *vector = stepper->vector;
  const PetscReal time   = stepper->equation.time + StageTimes(stepper)[stage] * stepper->length;
  const Vec       y = vector[stage == STAGE_END ? VECTOR_END : VECTOR_STAGE], defect = vector[VECTOR_DEFECT + stage];

  PetscFunctionBegin;
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(y, 1, vector[VECTOR_INCREMENT + stage], stepper->equation.state));
  PetscCall(ShowStage(stepper, time, y));
  if (!stepper->vetoed) PetscCall(ConstraintsEvaluate(&stepper->constraints, time, stepper->accuracy.solve, y, defect, &stepper->failure));
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(stepper->jacobian.reduced, vector[VECTOR_INCREMENT + stage], vector[VECTOR_ERROR]));
  PetscCall(VecAXPBYPCZ(defect, -1, -1, 1, vector[VECTOR_ERROR],
                        stepper->forcing.degree ? vector[VECTOR_MODEL + stage] : stepper->forcing.term[0]));
  PetscCall(MassTermMask(&stepper->mass, defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The response, at these fractions of the step, to a load with the first `terms` of these second and third derivatives. */
static PetscErrorCode RespondToDefect(Stepper *stepper, PetscInt terms, const Vec derivatives[], PetscReal accuracy, PetscInt count,
                                      const PetscReal times[], const Vec responses[])
{
  const Vec loads[] = {NULL, NULL, derivatives[0], terms > 1 ? derivatives[1] : NULL};

  PetscFunctionBegin;
  PetscCall(StepperPropagate(stepper, 2 + terms, loads, accuracy, count, times, responses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the response to the draft, a multiple of t^2 through the middle defect, and leaves the defects that remain. */
static PetscErrorCode SweepFirst(Stepper *stepper)
{
  Vec             *vector = stepper->vector;
  const PetscReal *times = StageTimes(stepper), h = stepper->length;
  const PetscInt   first = stepper->order == 5 ? STAGE_MIDDLE : STAGE_END;
  const Vec        draft = vector[VECTOR_DRAFT], responses[STAGES] = {vector[VECTOR_STAGE], vector[VECTOR_END]};

  PetscFunctionBegin;
  PetscCall(VecAXPBY(draft, 2 / PetscSqr(times[STAGE_MIDDLE] * h), 0, vector[VECTOR_DEFECT + STAGE_MIDDLE]));
  PetscCall(RespondToDefect(stepper, 1, &draft, stepper->accuracy.solve, STAGES - first, times + first, responses + first));
  for (PetscInt i = first; i < STAGES; i++) {
    PetscCall(VecAXPY(vector[VECTOR_INCREMENT + i], 1, responses[i]));
    PetscCall(FindDefect(stepper, i));
  }
  for (PetscInt i = 0; i < STAGES; i++) PetscCall(VecAXPY(vector[VECTOR_DEFECT + i], -PetscSqr(times[i] * h) / 2, draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitDefects(Stepper *stepper)
{
  const Vec      *defect = stepper->vector + VECTOR_DEFECT, *derivative = stepper->vector + VECTOR_CORRECTOR;
  const PetscReal h = stepper->length, second = 2 / (h * h), third = 6 / (h * h * h);
  const PetscReal c = StageTimes(stepper)[STAGE_MIDDLE], middle = 1 / (c * c * (1 - c)), end = 1 / (1 - c);

  PetscFunctionBegin;
  if (stepper->order < 4) PetscCall(VecAXPBY(derivative[0], second, 0, defect[STAGE_END]));
  else {
    PetscCall(VecAXPBYPCZ(derivative[0], middle * second, -c * end * second, 0, defect[STAGE_MIDDLE], defect[STAGE_END]));
    PetscCall(VecAXPBYPCZ(derivative[1], -middle * third, end * third, 0, defect[STAGE_MIDDLE], defect[STAGE_END]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most that the defects of these stages could change the solution. */
static PetscErrorCode DefectEffect(Stepper *stepper, PetscInt first, PetscInt last, PetscReal *largest)
{
  PetscFunctionBegin;
  *largest = 0;
  for (PetscInt i = first; i <= last && !StepperHasStopped(stepper); i++) {
    PetscReal effect;

    PetscCall(MassTermEffect(&stepper->mass, stepper->length, stepper->vector[VECTOR_DEFECT + i], &effect));
    if (!(effect <= *largest)) *largest = effect;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Negligible defects, such as those of a linear problem with constant coefficients, need no solve. */
static PetscErrorCode SweepLast(Stepper *stepper)
{
  Vec            *vector     = stepper->vector;
  const Vec       correction = vector[VECTOR_CORRECTION];
  const PetscInt  terms = STAGES - FirstStage(stepper), error_order = 2 + terms;
  const PetscReal end = 1, accuracy = stepper->order > 2 ? stepper->accuracy.solve : stepper->accuracy.estimate;
  PetscReal       effect;

  PetscFunctionBegin;
  if (stepper->order == 2 && !StepperIsAdaptive(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DefectEffect(stepper, FirstStage(stepper), STAGE_END, &effect));
  if (effect <= stepper->accuracy.negligible) {
    if (effect > 0) ErrorRecord(stepper, (LocalError){effect / stepper->accuracy.tolerance, error_order});
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FitDefects(stepper));
  PetscCall(RespondToDefect(stepper, terms, vector + VECTOR_CORRECTOR, accuracy, 1, &end, &correction));
  if (stepper->order > 2 && !stepper->failure) {
    stepper->corrector_terms = terms;
    PetscCall(VecAXPY(vector[VECTOR_END], 1, correction));
    PetscCall(ShowStage(stepper, stepper->equation.time + stepper->length, vector[VECTOR_END]));
  }
  PetscCall(ErrorMeasure(stepper, correction, error_order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdvanceStages(Stepper *stepper)
{
  Vec      *vector = stepper->vector;
  PetscReal effect = 0;
  PetscBool doomed;

  PetscFunctionBegin;
  stepper->corrector_terms = stepper->stages_shown = 0;
  stepper->error                                   = (LocalError){StepperIsAdaptive(stepper) ? 0 : -1, stepper->order};
  PetscCall(ForcingFit(&stepper->forcing, vector[VECTOR_SLOPE], stepper->length, stepper->accuracy.negligible, &stepper->failure));
  PetscCall(ErrorDoomsStep(stepper, &doomed));
  if (doomed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PredictStages(stepper));
  if (stepper->order >= 4) {
    PetscCall(FindDefect(stepper, STAGE_MIDDLE));
    PetscCall(DefectEffect(stepper, STAGE_MIDDLE, STAGE_MIDDLE, &effect));
  }
  PetscCall(effect <= stepper->accuracy.negligible ? FindDefect(stepper, STAGE_END) : SweepFirst(stepper));
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermRequireConstant(&stepper->mass, stepper->equation.time + stepper->length, vector[VECTOR_END]));
  PetscCall(SweepLast(stepper));
  if (effect > stepper->accuracy.negligible) {
    PetscCall(VecAXPBY(vector[VECTOR_CORRECTOR], 1, stepper->corrector_terms > 0, vector[VECTOR_DRAFT]));
    stepper->corrector_terms = PetscMax(stepper->corrector_terms, 1);
  }
  PetscCall(ErrorOfForcing(stepper));
  ErrorRecord(stepper, (LocalError){1 / stepper->forcing.room, 1});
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
  PetscCall(AdvanceStages(stepper));
  while (!StepperHasStopped(stepper) && stepper->error.norm <= 1) {
    PetscCall(AccuracyMeasure(stepper->equation.ts, stepper->vector[VECTOR_END], stepper->control, &at_end));
    if (TIGHTENING * at_end.solve >= stepper->accuracy.solve) break;
    stepper->accuracy = at_end;
    PetscCall(AdvanceStages(stepper));
  }
  if (StepperHasStopped(stepper)) stepper->accuracy = at_start;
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
    PetscCall(
      RespondToDefect(stepper, stepper->corrector_terms, stepper->vector + VECTOR_CORRECTOR, stepper->accuracy.solve, 1, &x, &correction));
    PetscCall(VecAXPY(result, 1, correction));
  }
  PetscCall(VecAXPY(result, 1, stepper->equation.state));
  if (stepper->mass.mask && !stepper->failure)
    PetscCall(ConstraintsEvaluate(&stepper->constraints, stepper->equation.time + x * stepper->length, stepper->accuracy.solve, result,
                                  correction, &stepper->failure));
  PetscCall(VecCopy(result, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
