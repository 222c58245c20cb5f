/*
   Exponential Rosenbrock schemes. With J the Jacobian at the start, the increment d = y - y(start) obeys

       M d' = J d + forcing(t) + defect(t),

   where the forcing is f at the frozen solution, and the defect, all the rest, starts like t^2. The predictor leaves the
   defect out and has order 2. Each sweep then fits a polynomial to the defects of the stages and adds the response to it.

     Order 3: one sweep, with t^2 through the defect at the end (exprb32).
     Order 4: a first sweep with t^2 through the defect at 1/2, and a last with t^2 and t^3 through those at 1/2 and 1.
     Order 5: the same with 3/5, which integrates t^4 exactly, and with that stage too brought up to date between the sweeps.

   What the last sweep adds is the error estimate. Order 2 computes it, and leaves it out. Every stage and result of a DAE is
   moved onto the algebraic equations, so the scheme has the order that it has for the ODE that they define.

   M. Hochbruck, A. Ostermann and J. Schweitzer, "Exponential Rosenbrock-type methods", SIAM J. Numer. Anal. 47 (2009).
*/
#include "ts/interface/stepper.h"

/* The tolerances refer to the end of the step. If they are tighter there by this factor, the step is taken again. */
#define TIGHTENING  10
#define MAX_RETAKES 8
/* The increment falls with the step, and so does the degree of the forcing, whose terms cancel. */
#define ROUNDING_ORDER 3
#define UNDAMPED_ORDER 3
/* A correction to a fixed step may be this share of its increment, or the second of the solution. */
#define STABLE_SHARE   0.5
#define HARMLESS_SHARE 1e-3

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
  PetscCall(StepperPropagate(stepper, forcing->loads, forcing->term, stepper->accuracy.solve, STAGES - first, times + first,
                             vector + VECTOR_INCREMENT + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms a stage from its increment. `f` gets the function there if it is wanted, or if the algebraic equations need it. */
static PetscErrorCode FormStage(Stepper *stepper, PetscInt stage, Vec y, Vec f, PetscBool wants_f)
{
  const PetscReal time = stepper->equation.time + StageTimes(stepper)[stage] * stepper->length;

  PetscFunctionBegin;
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(y, 1, stepper->vector[VECTOR_INCREMENT + stage], stepper->equation.state));
  PetscCall(StepperShowStage(stepper, time, y));
  if (!stepper->vetoed && (wants_f || stepper->mass.algebraic))
    PetscCall(ConstraintsEvaluate(&stepper->constraints, time, y, f, &stepper->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of f at a stage that the linear problem has missed. */
static PetscErrorCode FindDefect(Stepper *stepper, PetscInt stage)
{
  Vec      *vector = stepper->vector;
  const Vec y = vector[stage == STAGE_END ? VECTOR_END : VECTOR_STAGE], defect = vector[VECTOR_DEFECT + stage];
  const Vec increment = vector[stepper->mass.algebraic ? VECTOR_EMBEDDED : VECTOR_INCREMENT + stage];

  PetscFunctionBegin;
  PetscCall(FormStage(stepper, stage, y, defect, PETSC_TRUE));
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  if (stepper->mass.algebraic) PetscCall(VecWAXPY(increment, -1, stepper->equation.state, y));
  PetscCall(MatMult(stepper->jacobian.matrix, increment, vector[VECTOR_ERROR]));
  PetscCall(VecAXPBYPCZ(defect, -1, -1, 1, vector[VECTOR_ERROR], vector[stepper->forcing.degree ? VECTOR_MODEL + stage : VECTOR_SLOPE]));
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

/* That a sweep may add to a fixed step: more shows that the sweeps diverge. TSAdapt sees to adaptive steps. */
static PetscErrorCode LargestCorrection(Stepper *stepper, PetscReal *largest)
{
  const Vec spare = stepper->equation.scratch;

  PetscFunctionBegin;
  *largest = INFINITY;
  if (StepperIsAdaptive(stepper) || stepper->is_repeated || StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(stepper->vector[VECTOR_INCREMENT + STAGE_END], spare));
  PetscCall(AccuracyNorm(&stepper->accuracy, spare, largest));
  *largest = PetscMax(STABLE_SHARE * *largest, PetscMax(stepper->accuracy.ceiling, HARMLESS_SHARE * stepper->accuracy.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* May set the failure. */
static PetscErrorCode RequireStable(Stepper *stepper, Vec correction)
{
  PetscReal largest, size;

  PetscFunctionBegin;
  PetscCall(LargestCorrection(stepper, &largest));
  if (isinf(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(correction, stepper->equation.scratch));
  PetscCall(AccuracyNorm(&stepper->accuracy, stepper->equation.scratch, &size));
  if (!(size <= largest)) stepper->failure = "the fixed step is unstable, as its correction is not small beside it; shorten -ts_dt";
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
  PetscCall(RequireStable(stepper, responses[STAGE_END]));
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

    PetscCall(ConstraintsLoadEffect(&stepper->constraints, stepper->length, stepper->vector[VECTOR_DEFECT + i], &effect));
    if (!(effect <= *largest)) *largest = effect;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the last sweep, whose correction does nothing for a defect in rows that have lost their stiffness within the step. */
static PetscErrorCode RequireDamping(Stepper *stepper, PetscReal effect, PetscReal largest)
{
  const Vec      *vector     = stepper->vector;
  const Vec       correction = vector[VECTOR_ERROR], spare = vector[VECTOR_STAGE];
  const Vec       shown = vector[VECTOR_MODEL], assumed = vector[VECTOR_MODEL + 1];
  const PetscReal h = stepper->length, time = stepper->equation.time + h,
                  harmless = StepperIsAdaptive(stepper) ? stepper->accuracy.tolerance : largest;

  PetscFunctionBegin;
  if (StepperHasStopped(stepper) || stepper->is_repeated || stepper->error.norm > 1 || (effect <= harmless && !stepper->mass.algebraic))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(spare, -1, correction, vector[VECTOR_END]));
  PetscCall(EquationEvaluate(&stepper->equation, time, spare, assumed));
  PetscCall(EquationEvaluate(&stepper->equation, time, vector[VECTOR_END], shown));
  PetscCall(stepper->mass.matrix ? MatMult(stepper->mass.matrix, correction, spare) : VecCopy(correction, spare));
  if (stepper->mass.algebraic) PetscCall(VecPointwiseMult(spare, stepper->mass.differential, spare));
  PetscCall(VecAXPBYPCZ(shown, -1, -1 / h, 1, assumed, spare));
  PetscCall(MatMult(stepper->jacobian.matrix, correction, assumed));
  PetscCall(VecAXPY(assumed, -1 / h, spare));
  PetscCall(ErrorKeepUndamped(stepper, shown, assumed, vector[VECTOR_DEFECT + STAGE_END]));
  PetscCall(DefectEffect(stepper, STAGE_END, STAGE_END, &effect));
  if (!(effect > harmless)) PetscFunctionReturn(PETSC_SUCCESS);
  if (StepperIsAdaptive(stepper)) ErrorRecord(stepper, (LocalError){effect / harmless, UNDAMPED_ORDER});
  else stepper->failure = "the stiffness falls too far within the fixed step; shorten -ts_dt";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Negligible defects, such as those of a linear problem with constant coefficients, need no solve. */
static PetscErrorCode SweepLast(Stepper *stepper)
{
  Vec            *vector     = stepper->vector;
  const Vec       correction = vector[VECTOR_ERROR], embedded = vector[VECTOR_EMBEDDED];
  const PetscInt  terms = STAGES - FirstStage(stepper), error_order = 2 + terms;
  const PetscReal end = 1, accuracy = stepper->order > 2 ? stepper->accuracy.solve : stepper->accuracy.estimate;
  PetscReal       effect, error, largest;

  PetscFunctionBegin;
  PetscCall(DefectEffect(stepper, FirstStage(stepper), STAGE_END, &effect));
  PetscCall(LargestCorrection(stepper, &largest));
  if (stepper->order == 2 && !StepperIsAdaptive(stepper) && effect <= largest) PetscFunctionReturn(PETSC_SUCCESS);
  if (effect <= stepper->accuracy.negligible) {
    if (effect > 0) ErrorRecord(stepper, (LocalError){effect / stepper->accuracy.tolerance, error_order});
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FitDefects(stepper));
  PetscCall(RespondToDefect(stepper, terms, vector + VECTOR_CORRECTOR, accuracy, 1, &end, &correction));
  PetscCall(RequireStable(stepper, correction));
  if (stepper->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (stepper->order > 2) {
    stepper->corrector_terms = terms;
    PetscCall(VecCopy(vector[VECTOR_END], embedded));
    PetscCall(VecAXPY(vector[VECTOR_INCREMENT + STAGE_END], 1, correction));
    PetscCall(FormStage(stepper, STAGE_END, vector[VECTOR_END], correction, PETSC_FALSE));
  } else PetscCall(VecWAXPY(embedded, 1, correction, vector[VECTOR_END]));
  stepper->has_embedded = PETSC_TRUE;
  stepper->error_share  = 1;
  PetscCall(VecWAXPY(correction, -1, embedded, vector[VECTOR_END]));
  PetscCall(ErrorMeasure(stepper, embedded, &error));
  ErrorRecord(stepper, (LocalError){error, error_order});
  PetscCall(RequireDamping(stepper, effect, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdvanceStages(Stepper *stepper)
{
  Vec      *vector = stepper->vector;
  PetscReal effect = 0;
  PetscBool doomed;

  PetscFunctionBegin;
  stepper->corrector_terms = stepper->stages_shown = 0;
  stepper->forcing_error = stepper->solve_error = 0;
  stepper->has_embedded = stepper->ends_on_corner = PETSC_FALSE;
  stepper->error                                  = (LocalError){StepperIsAdaptive(stepper) ? 0 : -1, stepper->order};
  PetscCall(ForcingFit(&stepper->forcing, vector[VECTOR_SLOPE], stepper->length, &stepper->failure));
  if (stepper->length == stepper->corners.stride && !stepper->failure)
    PetscCall(ForcingEndsOnCorner(&stepper->forcing, &stepper->ends_on_corner));
  PetscCall(ErrorDoomsStep(stepper, &doomed));
  if (doomed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PredictStages(stepper));
  if (stepper->order >= 4) {
    PetscCall(FindDefect(stepper, STAGE_MIDDLE));
    PetscCall(DefectEffect(stepper, STAGE_MIDDLE, STAGE_MIDDLE, &effect));
  }
  PetscCall(effect <= stepper->accuracy.negligible ? FindDefect(stepper, STAGE_END) : SweepFirst(stepper));
  if (StepperHasStopped(stepper)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SweepLast(stepper));
  if (effect > stepper->accuracy.negligible) {
    PetscCall(VecAXPBY(vector[VECTOR_CORRECTOR], 1, stepper->corrector_terms > 0, vector[VECTOR_DRAFT]));
    stepper->corrector_terms = PetscMax(stepper->corrector_terms, 1);
  }
  PetscCall(ErrorOfForcing(stepper));
  ErrorRecord(stepper, (LocalError){1 / stepper->forcing.room, 1});
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also leaves the accuracy for the result. */
static PetscErrorCode Attempt(Stepper *stepper, PETSC_UNUSED PetscReal length)
{
  const TS  ts       = stepper->equation.ts;
  Accuracy *accuracy = &stepper->accuracy;

  PetscFunctionBegin;
  for (PetscInt retakes = 0; retakes <= MAX_RETAKES; retakes++) {
    const Accuracy used = *accuracy;

    PetscCall(AdvanceStages(stepper));
    if (StepperHasStopped(stepper) || (stepper->error.norm > 1 && stepper->solve_error <= used.limit)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(AccuracyMeasure(accuracy, ts, stepper->vector[VECTOR_END]));
    if (accuracy->units_version != used.units_version || TIGHTENING * accuracy->solve < used.solve) continue;
    if (stepper->solve_error > accuracy->limit) PetscCall(AccuracyRefineUnits(accuracy, ts, stepper->vector[VECTOR_END]));
    if (accuracy->units_version != used.units_version) continue;
    /* What rounding has added falls with the step, so TSAdapt controls it too. */
    if (stepper->solve_error > PetscMin(used.estimate, accuracy->limit))
      ErrorRecord(stepper, (LocalError){stepper->solve_error / accuracy->limit, ROUNDING_ORDER});
    if (StepperIsAdaptive(stepper) || stepper->solve_error <= accuracy->limit) PetscFunctionReturn(PETSC_SUCCESS);
    break;
  }
  stepper->failure = ROUNDING_FAILURE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Stepper *stepper, PETSC_UNUSED PetscReal *length)
{
  stepper->checks_mass = PETSC_TRUE;
  return StepperLinearize(stepper, PETSC_TRUE);
}

static PetscErrorCode Accept(Stepper *stepper)
{
  stepper->is_nonlinear = (PetscBool)(stepper->has_embedded && stepper->equation.ts->problem_type != TS_LINEAR);
  return StepperAuditJacobian(stepper);
}

const Scheme SchemeRosenbrock = {.name        = "exponential Rosenbrock",
                                 .kind        = KIND_EXPONENTIAL,
                                 .vectors     = ROSENBROCK_VECTORS,
                                 .evaluations = 8,
                                 .reach       = 5,
                                 .settling    = 1,
                                 .begin       = Begin,
                                 .attempt     = Attempt,
                                 .accept      = Accept,
                                 .sample      = StepperSampleLinear,
                                 .release     = StepperResetOperators};
