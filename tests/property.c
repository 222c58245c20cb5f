/*
   Seeded random trials of the promise that converged means within tolerance, for every configuration.

     -seed N -trials M   runs the seeds N to N + M - 1; a trial depends on its seed alone
     -verbose            prints the parameters and the outcome of each solve
     -summary            prints counts, and quantiles of error/estimate, for each configuration

   RANKS: 1 2
*/
#include "support/experiment.h"

#define QUICK_TRIALS (10 * KIND_COUNT)
/* A reference is trusted if its uncertainty is below this share of the tolerance. */
#define TRUSTED_SHARE 0.05
/* A request is fair if its tolerance is this far above what rounding the data allows, and its restart length is not tiny. */
#define FAIR_MARGIN 1000
#define FAIR_NCV    10
/* Of the fair requests in a family, this share must converge. Fewer than FEWEST_FAIR say too little. */
#define CONVERGING_SHARE 0.6
#define FEWEST_FAIR      3
/* Bounds hold up to the rounding of x itself. */
#define STORAGE_ROUNDING (8 * PETSC_MACHINE_EPSILON)

typedef enum {
  OUTCOME_RIGHT,
  OUTCOME_OUT_OF_CYCLES,
  OUTCOME_BREAKDOWN,
  OUTCOME_UNTRUSTED,
  OUTCOME_FALSE, /* this and those after it are failures */
  OUTCOME_FALSE_BOUND,
  OUTCOME_OVERRUN,
  OUTCOME_ERROR,
  OUTCOME_COUNT
} Outcome;
static const char *const outcome_names[OUTCOME_COUNT] = {"right", "refused-cycles", "refused-breakdown", "untrusted",
                                                         "false", "false-bound",    "overrun",           "error"};

typedef struct {
  PetscInt   outcomes[OUTCOME_COUNT], fair, fair_converged, ratio_count;
  PetscReal *ratios; /* error/estimate of converged solves */
} Tally;

typedef struct {
  PetscInt             first_seed, trials;
  PetscBool            verbose;
  Oracle              *oracles; /* one for each trial, made on first use and shared by the configurations */
  Experiment          *experiment;
  const Configuration *configuration;
  Kind                 kind;
  Tally               *tally;
} Batch;

/* In the units of the tolerance */
typedef struct {
  PetscReal error, uncertainty;
  PetscReal attainable; /* roughly what rounding A and b does to the answer */
} Accuracy;

static PetscBool Applies(const Configuration *configuration, const Experiment *experiment)
{
  if (experiment->kind != KIND_STIFF || configuration->inner_solver == INNER_SOLVER_ALWAYS) return PETSC_TRUE;
  return (PetscBool)(configuration->inner_solver == INNER_SOLVER_CHOSEN && !experiment->shell);
}

static Accuracy Measure(const Experiment *experiment, const Oracle *oracle, const Answer *answer)
{
  const long double scale     = experiment->relative_to_solution ? oracle->norm : PetscMax(oracle->norm, oracle->start_norm);
  const PetscReal   norm      = PetscAbsScalar(experiment->alpha) * SpecimenNorm(&experiment->specimen);
  const PetscReal   condition = (1 + norm) * (PetscReal)PetscMax(oracle->amplification * oracle->start_norm / scale, 1);
  Accuracy          accuracy  = {.error       = (PetscReal)(OracleDistance(oracle, answer->x, experiment->beta) / scale),
                                 .uncertainty = (PetscReal)(oracle->uncertainty / scale)};

  /* The reference's own trouble shows ill conditioning that the norms miss. */
  accuracy.attainable = PetscMax(PETSC_MACHINE_EPSILON * condition, 100 * accuracy.uncertainty);
  if (scale * PetscMin(PetscAbsScalar(experiment->beta), 1) < 1e-280) accuracy.attainable = INFINITY;
  return accuracy;
}

/* An error far beyond the reference's uncertainty convicts even where that uncertainty is too large to acquit. */
static Outcome Judge(const Experiment *experiment, const Answer *answer, Accuracy accuracy)
{
  const PetscReal least_error = accuracy.error - accuracy.uncertainty;

  if (answer->cycles > answer->cycle_limit || !answer->reason) return OUTCOME_OVERRUN;
  if (answer->reason < 0) return answer->reason == MFN_DIVERGED_ITS ? OUTCOME_OUT_OF_CYCLES : OUTCOME_BREAKDOWN;
  if (!(accuracy.uncertainty < TRUSTED_SHARE)) return OUTCOME_UNTRUSTED;
  if (!(least_error <= experiment->tolerance)) return OUTCOME_FALSE;
  if (answer->is_bound && !(least_error <= answer->estimate + STORAGE_ROUNDING)) return OUTCOME_FALSE_BOUND;
  return accuracy.uncertainty < TRUSTED_SHARE * experiment->tolerance ? OUTCOME_RIGHT : OUTCOME_UNTRUSTED;
}

static PetscErrorCode PrintTrial(const Batch *batch, const Answer *answer, Accuracy accuracy, Outcome outcome, PetscBool fair)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s %s ", outcome_names[outcome], fair ? "fair" : "harsh", batch->configuration->name));
  PetscCall(ExperimentPrint(batch->experiment));
  PetscCall(PetscPrintf(
    PETSC_COMM_WORLD,
    ": error=%.1e %s=%.1e attainable=%.0e reference=%.0e steps=%" PetscInt_FMT " cycles=%" PetscInt_FMT " windows=%" PetscInt_FMT " %s\n",
    (double)accuracy.error, answer->is_bound ? "bound" : "estimate", (double)answer->estimate, (double)accuracy.attainable,
    (double)accuracy.uncertainty, answer->steps, answer->cycles, answer->windows, answer->explanation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTrial(const Batch *batch, PetscInt index)
{
  Experiment *experiment = batch->experiment;
  Oracle     *oracle     = &batch->oracles[index];
  Tally      *tally      = batch->tally;
  Answer      answer     = {0};
  Accuracy    accuracy;
  Outcome     outcome;
  PetscBool   raised, fair;

  PetscFunctionBeginUser;
  ExperimentDraw(batch->first_seed + index, experiment);
  if (!Applies(batch->configuration, experiment)) PetscFunctionReturn(PETSC_SUCCESS);
  experiment->tolerance = PetscMax(experiment->tolerance, batch->configuration->finest_tolerance);
  if (!oracle->n) PetscCall(OracleCompute(&experiment->specimen, experiment->alpha, PetscMax(experiment->phi_index, 0), oracle));
  /* An error is recorded with its seed, and the other trials still run. */
  if (batch->verbose) PetscCall(PetscPushErrorHandler(PetscTraceBackErrorHandler, NULL));
  raised = (PetscBool)(ExperimentSolve(experiment, &answer) != PETSC_SUCCESS);
  if (batch->verbose) PetscCall(PetscPopErrorHandler());
  accuracy = Measure(experiment, oracle, &answer);
  outcome  = raised ? OUTCOME_ERROR : Judge(experiment, &answer, accuracy);
  fair     = (PetscBool)(experiment->tolerance > FAIR_MARGIN * accuracy.attainable && (!experiment->ncv || experiment->ncv >= FAIR_NCV));
  tally->outcomes[outcome]++;
  tally->fair += fair;
  tally->fair_converged += fair && answer.reason > 0;
  if (answer.reason > 0 && accuracy.error > PetscMax(accuracy.uncertainty, STORAGE_ROUNDING))
    tally->ratios[tally->ratio_count++] = accuracy.error / answer.estimate;
  if (batch->verbose || outcome >= OUTCOME_FALSE) PetscCall(PrintTrial(batch, &answer, accuracy, outcome, fair));
  Expect(outcome < OUTCOME_FALSE, "%s with -seed %" PetscInt_FMT " -trials 1 -verbose: error %.2e, estimate %.2e, tolerance %.2e",
         outcome_names[outcome], experiment->seed, (double)accuracy.error, (double)answer.estimate, (double)experiment->tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunFamily(const void *context)
{
  const Batch *batch  = context;
  const Tally  before = *batch->tally;
  PetscInt     fair, converged;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(batch->configuration->options));
  for (PetscInt index = 0; index < batch->trials; index++)
    if (ExperimentKind(batch->first_seed + index) == batch->kind) PetscCall(RunTrial(batch, index));
  fair      = batch->tally->fair - before.fair;
  converged = batch->tally->fair_converged - before.fair_converged;
  Expect(fair < FEWEST_FAIR ||
           (PetscReal)converged >= (batch->configuration->may_refuse_hard ? 0.5 : 1) * CONVERGING_SHARE * (PetscReal)fair,
         "only %" PetscInt_FMT " of %" PetscInt_FMT " fair requests converged", converged, fair);
  Expect(batch->trials < QUICK_TRIALS || batch->tally->outcomes[OUTCOME_RIGHT] > before.outcomes[OUTCOME_RIGHT], "no request was met");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSummary(const char *name, Tally *tally)
{
  static const PetscReal levels[] = {0.5, 0.9, 0.99, 1};

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "summary %s:", name));
  for (PetscInt i = 0; i < OUTCOME_COUNT; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %s %" PetscInt_FMT ",", outcome_names[i], tally->outcomes[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " fair requests converged %" PetscInt_FMT "/%" PetscInt_FMT "\n  error/estimate:",
                        tally->fair_converged, tally->fair));
  PetscCall(PetscSortReal(tally->ratio_count, tally->ratios));
  for (size_t i = 0; tally->ratio_count && i < LENGTH(levels); i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.0f%% %.2e", (double)(100 * levels[i]),
                          (double)tally->ratios[(PetscInt)(levels[i] * (PetscReal)(tally->ratio_count - 1))]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunConfiguration(Batch batch, PetscBool summary)
{
  Tally tally = {0};

  PetscFunctionBeginUser;
  batch.tally = &tally;
  PetscCall(PetscMalloc1(batch.trials, &tally.ratios));
  for (PetscInt index = 0; index < PetscMin(batch.trials, KIND_COUNT); index++) {
    batch.kind = ExperimentKind(batch.first_seed + index);
    if (batch.kind == KIND_STIFF && (batch.configuration->inner_solver == INNER_SOLVER_NEVER || batch.configuration->not_for_stiff))
      continue;
    PetscCall(CaseRun(RunFamily, &batch, "%s/%s", batch.configuration->name, kind_names[batch.kind]));
  }
  if (summary) PetscCall(PrintSummary(batch.configuration->name, &tally));
  PetscCall(PetscFree(tally.ratios));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Growth that the basis from b does not show, and noise in very stiff solves */
static PetscErrorCode RunTreacherousSeed(const void *context)
{
  const Batch *batch = context;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(batch->configuration->options));
  PetscCall(RunTrial(batch, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTreacherousSeeds(Experiment *experiment)
{
#if defined(PETSC_USE_COMPLEX)
  static const PetscInt seeds[] = {300075, 300124, 500581, 500903};
#else
  static const PetscInt seeds[] = {200274, 201993, 202922, 602132};
#endif

  PetscFunctionBeginUser;
  for (size_t k = 0; k < LENGTH(seeds); k++) {
    Oracle    oracle = {0};
    PetscReal ratio;

    ExperimentDraw(seeds[k], experiment);
    for (size_t i = 0; i < configuration_count; i++) {
      const Batch batch = {.first_seed    = seeds[k],
                           .oracles       = &oracle,
                           .experiment    = experiment,
                           .configuration = &configurations[i],
                           .tally         = &(Tally){.ratios = &ratio}};

      if (Applies(&configurations[i], experiment))
        PetscCall(CaseRun(RunTreacherousSeed, &batch, "%s/seed-%" PetscInt_FMT, configurations[i].name, seeds[k]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Batch     batch   = {.trials = QUICK_TRIALS};
  PetscBool summary = PETSC_FALSE;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &batch.first_seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &batch.trials, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &batch.verbose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-summary", &summary, NULL));
  PetscCheck(batch.first_seed >= 0 && batch.trials > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-seed must not be negative, and -trials must be positive");
  PetscCall(PetscCalloc2(batch.trials, &batch.oracles, 1, &batch.experiment));
  for (size_t i = 0; i < configuration_count; i++) {
    batch.configuration = &configurations[i];
    PetscCall(RunConfiguration(batch, summary));
  }
  if (!batch.first_seed) PetscCall(RunTreacherousSeeds(batch.experiment));
  PetscCall(PetscFree2(batch.oracles, batch.experiment));
  return CasesFinalize();
}
