/* The driver alone, with methods that follow a script. They solve y' = 0, and claim whatever errors they are told to. RANKS: 1 2 */
#include "driver/driver.h"
#include "support/cases.h"
#include "support/operators.h"

#define TOLERANCE 1e-6

typedef struct {
  Method method;
  /* The script */
  PetscReal forecast, cost;    /* of the whole, and of one call */
  Verdict   first_verdicts[4]; /* those of the first `scripted` calls; it then accepts */
  PetscInt  scripted;
  PetscReal longest; /* a longer window is too long; 0 for no limit */
  PetscReal excess;  /* its error over its allowance, less 1/2 */
  PetscBool never_ends;
  /* The record */
  PetscInt  calls, fresh_starts, windows;
  PetscReal reached, claimed;
  PetscBool has_gap;
} Scripted;

static PetscErrorCode Advance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome)
{
  Scripted *self = (Scripted *)method;
  PetscReal scale;

  PetscFunctionBeginUser;
  self->fresh_starts += is_new;
  outcome->steps = 1;
  outcome->spent = self->cost;
  OutcomeSet(outcome,
             self->calls < self->scripted ? self->first_verdicts[self->calls]
             : self->never_ends           ? VERDICT_GO_ON
                                          : VERDICT_ACCEPTED,
             "as scripted");
  if (self->longest > 0 && window->length > self->longest) outcome->verdict = VERDICT_TOO_LONG;
  self->calls++;
  if (outcome->verdict != VERDICT_ACCEPTED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WindowFillWithState(window));
  PetscCall(WindowMeasure(window, budget, 0, &scale));
  outcome->estimate    = (Estimate){.truncation = (0.5 + self->excess) * BudgetAllowance(budget, scale)};
  outcome->has_results = PETSC_TRUE;
  if (window->start == 0) self->reached = self->claimed = 0;
  if (window->start != self->reached) self->has_gap = PETSC_TRUE;
  self->reached = window->end;
  self->claimed += outcome->estimate.truncation / scale;
  self->windows++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forecast(Method *method, PETSC_UNUSED const Budget *budget, PETSC_UNUSED const Question *question, Cost *cost)
{
  *cost = (Cost){0, ((Scripted *)method)->forecast};
  return PETSC_SUCCESS;
}

static PetscErrorCode IgnoreCycle(PETSC_UNUSED PetscObject object, PETSC_UNUSED PetscInt cycle, PETSC_UNUSED PetscReal estimate)
{
  return PETSC_SUCCESS;
}

/* The report is that of the last solve. The operator only has to be dissipative, and not zero. */
static PetscErrorCode Drive(PetscInt count, Scripted scripted[], PetscInt solves, PetscInt max_cycles, Report *report)
{
  static const MethodOps ops     = {.name = "scripted", .advice = "or change the script", .cost = Forecast, .advance = Advance};
  Operator               op      = {0};
  Shifted                shifted = {0};
  Driver  driver = {.declared.enclosure = WHOLE_PLANE, .context = {.op = &op, .shifted = &shifted, .observer = {.cycle = IgnoreCycle}}};
  Method *methods[MAX_METHODS];
  Vec     x;
  Problem problem = {.outputs      = 1,
                     .times        = (PetscReal[]){1},
                     .results      = &x,
                     .tolerance    = TOLERANCE,
                     .initial_norm = 1,
                     .floor        = 1,
                     .size         = 1,
                     .max_cycles   = max_cycles};
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(OperatorCreate(FAMILY_HEAT, 16, LAYOUT_EVEN, &A));
  PetscCall(MatCreateVecs(A, &problem.initial, &x));
  PetscCall(VecSet(problem.initial, 0.25));
  op.owner = (PetscObject)A;
  for (PetscInt i = 0; i < count; i++) {
    scripted[i].method = (Method){.ops = &ops, .op = &op, .spectrum = &driver.context.spectrum};
    methods[i]         = &scripted[i].method;
  }
  for (PetscInt solve = 0; solve < solves; solve++) {
    PetscCall(OperatorUpdate(&op, A, NULL, 1, PETSC_FALSE, WATCH_THOROUGHLY, x));
    ChoiceOffer(&driver.context.choice, count, methods);
    PetscCall(DriverSolve(&driver, &problem, report));
  }
  PetscCall(DriverReset(&driver));
  PetscCall(OperatorReset(&op));
  PetscCall(VecDestroy(&problem.initial));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char        *name;
  Scripted           script[2]; /* the second is offered if it has a forecast */
  MFNConvergedReason reason;
  PetscInt           calls[2], fresh_starts; /* the last, of the first method */
  PetscInt           solves, max_cycles;     /* 0 for one, and for no limit */
} Play;

static const Play plays[] = {
  {.name = "accepted", {{.forecast = 1}}, MFN_CONVERGED_TOL, {1}, 1},
  {.name = "goes-on", {{.first_verdicts = {VERDICT_GO_ON, VERDICT_GO_ON}, 2}}, MFN_CONVERGED_TOL, {3}, 1},
  {.name = "starts-again", {{.first_verdicts = {VERDICT_GO_ON, VERDICT_AGAIN}, 2}}, MFN_CONVERGED_TOL, {3}, 2},
  {.name = "cycle-limit", {{.never_ends = PETSC_TRUE}}, MFN_DIVERGED_ITS, {7}, 1, .max_cycles = 7},
  {.name = "too-large-error-is-tightened", {{.excess = 3}}, MFN_CONVERGED_TOL, {2}, 2},
  {.name = "nan-is-refused", {{.excess = NAN}}, MFN_DIVERGED_BREAKDOWN, {1}, 1},
  {.name = "cheapest-forecast", {{.forecast = 2}, {.forecast = 1}}, MFN_CONVERGED_TOL, {0, 1}, 0},
  {.name = "unfit-hands-over", {{.forecast = 1, .first_verdicts = {VERDICT_UNFIT}, 1}, {.forecast = 9}}, MFN_CONVERGED_TOL, {1, 1}, 1},
  {.name = "failed-ends", {{.forecast = 1, .first_verdicts = {VERDICT_FAILED}, 1}, {.forecast = 9}}, MFN_DIVERGED_BREAKDOWN, {1, 0}, 1},
  {.name = "failure-is-forgotten",
   {{.forecast = 1, .first_verdicts = {VERDICT_UNFIT}, 1}, {.forecast = 9}},
   MFN_CONVERGED_TOL,
   {2, 1},
   2,
   .solves = 2},
  /* It is reviewed once it has spent 3, 7 and 15; only the last is more than the other would cost. */
  {.name = "overrun-hands-over", {{.forecast = 1, .cost = 1, .never_ends = PETSC_TRUE}, {.forecast = 9}}, MFN_CONVERGED_TOL, {15, 1}, 1},
};

static PetscErrorCode Perform(const void *context)
{
  Play   play = *(const Play *)context;
  Report report;

  PetscFunctionBeginUser;
  PetscCall(Drive(play.script[1].forecast > 0 ? 2 : 1, play.script, PetscMax(play.solves, 1),
                  play.max_cycles ? play.max_cycles : PETSC_MAX_INT, &report));
  Expect(report.reason == play.reason && !report.failure[0] == (play.reason > 0), "reason %d: %s", (int)report.reason, report.failure);
  Expect((report.estimate <= TOLERANCE) == (play.reason > 0), "estimate %g", (double)report.estimate);
  Expect(play.script[0].calls == play.calls[0] && play.script[1].calls == play.calls[1] && play.script[0].fresh_starts == play.fresh_starts,
         "%d and %d calls, %d fresh starts", (int)play.script[0].calls, (int)play.script[1].calls, (int)play.script[0].fresh_starts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each window takes all of its allowance. */
static PetscErrorCode WindowsShareTheTolerance(const void *context)
{
  Scripted scripted = {.longest = *(const PetscReal *)context, .excess = 0.5};
  Report   report;

  PetscFunctionBeginUser;
  PetscCall(Drive(1, &scripted, 1, PETSC_MAX_INT, &report));
  Expect(report.reason > 0 && scripted.reached == 1 && !scripted.has_gap, "reason %d at %g", (int)report.reason, (double)scripted.reached);
  Expect(scripted.windows == report.count[MFNRES_COUNT_WINDOWS] && (PetscReal)scripted.calls < 3 / scripted.longest + 10,
         "%d windows in %d calls", (int)scripted.windows, (int)scripted.calls);
  Expect(PetscAbsReal(report.estimate / scripted.claimed - 1) < 1e-10 && report.estimate > TOLERANCE / 2, "estimate %g for errors of %g",
         (double)report.estimate, (double)scripted.claimed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(plays); i++) PetscCall(CaseRun(Perform, &plays[i], "%s", plays[i].name));
  PetscCall(CaseRun(WindowsShareTheTolerance, &(PetscReal){0.3}, "few-windows"));
  PetscCall(CaseRun(WindowsShareTheTolerance, &(PetscReal){0.002}, "many-windows"));
  return CasesFinalize();
}
