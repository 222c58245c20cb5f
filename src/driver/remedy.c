/*
   Refuse last. An output whose error seems to miss the tolerance starts another pass, as long as one of these is left to try:

   1. A tighter aim, if the errors of early windows have grown more than foreseen.
   2. Measuring the rounding errors. Their model takes the worst case, which may be out of reach of this b. So the pass is made four
      times, on unlike windows, and the spread of the results replaces the model.
   3. Another method.
*/
#include "course.h"

#define MAX_TIGHTENINGS 3
#define SKETCH_SIZE     12
/* Of the tolerance, for a pass after the first. */
#define LATER_AIM 0.2
/* No method beats this, so a tighter tolerance is refused at once. */
#define BEST_ACCURACY (16 * PETSC_MACHINE_EPSILON)
/* Where errors cannot grow, the model of rounding is too large by less than this. */
#define MODEL_EXCESS 300
/* Another method is tried if it costs at most this many times the present one, plus this many nanoseconds. Against an error that
   is nearly the best, it must cost a trifle. */
#define PATIENCE_FACTOR 30
#define PATIENCE_COST   2e10
/* The same once a method that measures its errors has failed, as few others then succeed. */
#define LAST_PATIENCE_COST 1e9
#define NEARLY_BEST        1e-12
#define TRIFLING_COST      1e8
#define STEEP_FALL         1e-6

/* Collective. The runs must not share even their first rounding errors, also if b has a single entry. So the last bit of each entry
   is moved differently in each, and for the run whose result is kept not at all. */
PetscErrorCode CourseJitterState(Course *course)
{
  static const PetscReal direction[SAMPLED_RUNS - 1] = {1, -1, 2};
  const PetscReal        last_bit                    = PETSC_MACHINE_EPSILON * PetscSqrtReal((PetscReal)course->march->op->size);
  Vec                    initial = course->problem->initial, *state = &course->window.state;

  PetscFunctionBegin;
  if (!initial || course->remedies.run == SAMPLED_RUNS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsSetUp(&course->stores->checkpoint, initial, 1));
  PetscCall(ColumnsGet(&course->stores->checkpoint, 0, state));
  PetscCall(VectorFillPseudoRandom(*state, 2 + SKETCH_SIZE));
  PetscCall(VecPointwiseMult(*state, *state, initial));
  PetscCall(VecAYPX(*state, direction[course->remedies.run - 1] * last_bit, initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Inner products with random vectors tell the distance between two results, within a factor 1.5, without keeping them. */
static PetscErrorCode Sketch(Vec result, PetscScalar sketch[SKETCH_SIZE])
{
  Vec random;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(result, &random));
  for (PetscInt k = 0; k < SKETCH_SIZE; k++) {
    PetscCall(VectorFillPseudoRandom(random, 2 + k));
    PetscCall(VecDot(result, random, &sketch[k]));
  }
  PetscCall(VecDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Notes output k of the window. In the last of the runs, `spread` is their largest distance. */
PetscErrorCode CourseSampleOutput(Course *course, PetscInt k, PetscReal *spread)
{
  const PetscReal unit = PetscSqrtReal((PetscReal)course->march->op->size / SKETCH_SIZE);
  PetscScalar(*sketches)[SAMPLED_RUNS][SKETCH_SIZE], (*sketch)[SKETCH_SIZE], difference[SKETCH_SIZE];

  PetscFunctionBegin;
  PetscCall(BufferReserve(&course->stores->sketches, course->problem->outputs, &sketches));
  sketch = sketches[course->pass.first_output + k];
  PetscCall(Sketch(course->window.results[k], sketch[course->remedies.run - 1]));
  *spread =
    course->remedies.run == SAMPLED_RUNS ? unit * DenseLargestDistance(DenseWrap(sketch[0], SKETCH_SIZE, SAMPLED_RUNS), difference) : 0;
  PetscCallMPI(MPI_Bcast(spread, 1, MPIU_REAL, 0, PetscObjectComm(course->march->observer.object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another pass is worth its cost if the error can shrink, and did so last time. */
static PetscBool IsWorthTightening(const Course *course, Error error)
{
  const Remedies *remedies  = &course->remedies;
  const PetscReal tolerance = course->problem->tolerance;

  if (remedies->tightenings >= MAX_TIGHTENINGS || !isfinite(error.total) || course->outcome.estimate.relative > tolerance)
    return PETSC_FALSE;
  if (remedies->run) return (PetscBool)(error.total - error.truncation < tolerance / 2 && !remedies->tightenings);
  return (PetscBool)(course->tightening * tolerance > 100 * PETSC_MACHINE_EPSILON && error.unavoidable < tolerance &&
                     (!remedies->tightenings || error.total < remedies->miss / 2));
}

static PetscBool IsWorthSampling(const Course *course, Error error)
{
  const Growth   *growth = &course->budget.growth;
  const PetscBool can_grow =
    (PetscBool)(growth->amplification > 1 || growth->rate > 1 || course->march->op->metric.weight || course->problem->relative_to_solution);

  if (course->remedies.run || MarchMethod(course->march)->ops->measures_errors) return PETSC_FALSE;
  return (PetscBool)(can_grow || error.total < MODEL_EXCESS * course->problem->tolerance);
}

static void ForgetRemedies(Course *course)
{
  course->remedies.tightenings = course->remedies.run = 0;
  course->tightening                                  = 1;
}

static void StartSampling(Course *course)
{
  const Choice   *choice   = &course->march->choice;
  const PetscReal forecast = choice->candidate[choice->current].cost.run;

  ForgetRemedies(course);
  course->remedies.cost_of_pass = choice->spent > 0 ? choice->spent : forecast;
  course->tightening            = 0.5 / SAMPLED_SAFETY;
  course->remedies.run          = 1;
  course->pass.is_over          = PETSC_TRUE;
}

/* Earlier errors are taken to decay with the solution. Far from a normal matrix they need not, so after a steep fall that is checked. */
void CourseDoubtDecay(Course *course, PetscReal norm)
{
  const Problem *problem = course->problem;

  if (!problem->relative_to_solution || !course->stores->ledger.count || course->remedies.run || course->march->skips_scouting) return;
  if (SpectrumIsNormal(&course->march->spectrum) || course->budget.is_last_cycle || course->worst > problem->tolerance) return;
  if (PetscMax(norm, problem->promised_floor) < STEEP_FALL * problem->initial_norm) StartSampling(course);
}

/* Collective. The present method has failed, and the next gets its turn if it costs at most `most`. When none is left, the one that
   came nearest runs again, as the result must be the best available. */
PetscErrorCode CourseFallBack(Course *course, const char why[], PetscReal most, PetscBool *has_switched)
{
  Remedies *remedies = &course->remedies;
  Choice   *choice   = &course->march->choice;

  PetscFunctionBegin;
  *has_switched = PETSC_FALSE;
  if (remedies->are_spent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChoiceFallBack(course, why, most, has_switched));
  if (!*has_switched && remedies->best_error > 0 && remedies->best != choice->current) {
    remedies->are_spent = *has_switched = course->pass.is_over = PETSC_TRUE;
    PetscCall(ChoiceSwitch(course, remedies->best, why));
  }
  if (*has_switched && remedies->run) course->pass.is_over = PETSC_TRUE;
  if (*has_switched) ForgetRemedies(course);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryTightening(Course *course, Error error)
{
  Remedies *remedies = &course->remedies;

  PetscFunctionBegin;
  if (!IsWorthTightening(course, error)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(course->march->observer.object, "Errors have grown to %g: starting again, more tightly\n", (double)error.total));
  course->tightening *= LATER_AIM * course->problem->tolerance / error.total;
  remedies->miss = error.total;
  remedies->tightenings++;
  if (remedies->run) remedies->run = 1;
  course->pass.is_over = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A method that measures its own errors may be cheaper than four more passes, each of this cost. */
static PetscErrorCode TryMeasuring(Course *course, Error error, PetscReal cost)
{
  PetscInt measurer = -1;

  PetscFunctionBegin;
  if (!MarchMethod(course->march)->ops->measures_errors)
    PetscCall(ChoiceFindMeasurer(course, SAMPLED_RUNS * cost + TRIFLING_COST, &measurer));
  if (measurer >= 0) {
    PetscCall(ChoiceSwitch(course, measurer, "rounding errors may limit its accuracy"));
    ForgetRemedies(course);
    course->pass.is_over = PETSC_TRUE;
  } else if (IsWorthSampling(course, error)) {
    PetscCall(PetscInfo(course->march->observer.object, "Rounding errors may be as large as %g: measuring them\n", (double)error.total));
    StartSampling(course);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode TryAnotherMethod(Course *course, Error error, PetscReal cost)
{
  const PetscBool is_near_best = (PetscBool)(error.total < NEARLY_BEST || course->problem->tolerance < NEARLY_BEST / 10);
  const Choice   *choice       = &course->march->choice;
  PetscReal       patience     = PATIENCE_COST;
  PetscBool       has_switched;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < choice->count; i++)
    if (choice->candidate[i].method->ops->measures_errors && (choice->candidate[i].has_failed || i == choice->current))
      patience = LAST_PATIENCE_COST;
  PetscCall(CourseFallBack(course, "rounding errors limit its accuracy", is_near_best ? TRIFLING_COST : PATIENCE_FACTOR * cost + patience,
                           &has_switched));
  course->pass.is_over = has_switched;
  if (has_switched && !course->remedies.are_spent && MarchMethod(course->march)->ops->has_noisy_estimate) StartSampling(course);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The unlike windows of the sampled runs may meet what the first pass has stepped over, such as a fast oscillation that dies
   out. If they then crawl, the miss that called for them stands. */
PetscErrorCode CourseCheckSampling(Course *course)
{
  Remedies       *remedies = &course->remedies;
  const PetscReal runs     = (PetscReal)(remedies->run + SAMPLED_RUNS * remedies->tightenings);

  PetscFunctionBegin;
  if (!remedies->run || remedies->best_error == 0 ||
      course->march->choice.spent <= runs * (PATIENCE_FACTOR * remedies->cost_of_pass + LAST_PATIENCE_COST))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(course->march->observer.object, "Measuring the rounding errors takes too long\n"));
  PetscCall(TryAnotherMethod(course, (Error){remedies->best_error, 0, 0}, remedies->cost_of_pass));
  if (course->pass.is_over) PetscFunctionReturn(PETSC_SUCCESS);
  ForgetRemedies(course);
  remedies->are_spent = course->pass.is_over = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Ends the pass, unless nothing is left to try. */
PetscErrorCode CourseSeekRemedy(Course *course, Error error)
{
  const Choice   *choice    = &course->march->choice;
  const PetscReal tolerance = course->problem->tolerance, cost = PetscMin(choice->candidate[choice->current].cost.run, choice->spent);
  Remedies       *remedies = &course->remedies;

  PetscFunctionBegin;
  if (course->budget.is_last_cycle || course->worst > tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TryTightening(course, error));
  if (course->pass.is_over || tolerance < BEST_ACCURACY || course->march->skips_scouting || remedies->are_spent)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (remedies->best_error == 0 || error.total < remedies->best_error) {
    remedies->best_error  = error.total;
    remedies->best        = choice->current;
    remedies->best_output = course->delivered;
  }
  PetscCall(TryMeasuring(course, error, cost));
  if (!course->pass.is_over) PetscCall(TryAnotherMethod(course, error, cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
