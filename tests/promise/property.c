/*
   Seeded random trials of the promise that converged means within tolerance, for every configuration.

     -seed N -trials M   runs the seeds N to N + M - 1; a trial depends on its seed alone
     -verbose            prints the parameters and the outcome of each solve
     -refusals           prints them for each refusal of an answerable request
     -summary            prints counts, and quantiles of error/estimate, for each configuration
     -record             prints what refusals.py makes refusals.inc from

   A request is answerable if the dense method of support/dense.h meets its tolerance. It is fair if its tolerance is far above that
   method's error and the effect of rounding the data, and its restart length is not tiny. Among the seeds that run by default, a fair
   request may be refused only if refusals.inc lists it.

   RANKS: 1 2
*/
#include "support/configurations.h"
#include "support/solution.h"

#define QUICK_TRIALS (5 * KIND_COUNT)
/* A reference is trusted if its uncertainty is below this share of the tolerance. */
#define TRUSTED_SHARE 0.05
#define FAIR_MARGIN   1000
#define FAIR_NCV      10
/* Rounding differs between machines. So the list also holds what is this near to being fair, or to being refused. */
#define NEARLY 2
/* Beyond this norm a polynomial in A takes too long. */
#define STIFF_NORM 1e4
/* A method that needs steps in proportion to the norm, or to the frequency, skips a large system if size times that is above this. */
#define SLOW_WORK 1e5
/* Keeps hopeless solves short. The default configuration has the library's own limit. */
#define CYCLE_LIMIT 1000
/* Bounds hold up to the rounding of x itself. */
#define STORAGE_ROUNDING (8 * PETSC_MACHINE_EPSILON)

static const char *const scalars = PetscDefined(USE_COMPLEX) ? "complex" : "real";

static const struct {
  const char *scalars, *configuration, *seeds; /* each seed between spaces */
} known_refusals[] = {
#include "refusals.inc"
};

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

/* Each includes those after it. */
typedef enum {
  REQUEST_ANY,
  REQUEST_ANSWERABLE,
  REQUEST_FAIR,
  REQUEST_COUNT
} Request;
static const char *const request_names[REQUEST_COUNT] = {"harsh", "answerable", "fair"};

typedef struct {
  PetscInt   outcomes[OUTCOME_COUNT], requests[REQUEST_COUNT], refusals[REQUEST_COUNT], ratio_count;
  PetscInt   stopped; /* answerable requests that ran into CYCLE_LIMIT, which count among the refusals */
  PetscReal *ratios;  /* error/estimate of converged solves */
} Tally;

typedef struct {
  PetscInt             first_seed, trials;
  PetscBool            verbose, show_refusals, record;
  Solution            *solutions; /* one for each trial of a kind, made on first use and shared by the configurations */
  Experiment          *experiment;
  Answer              *answer;
  const Configuration *configuration;
  Tally               *tally;
} Batch;

static PetscBool Applies(const Configuration *configuration, const Experiment *experiment)
{
  const PetscReal size = experiment->n > SPECIMEN_MAX_SIZE ? (PetscReal)experiment->n : 0;

  if (configuration->takes_no_mass && experiment->mass) return PETSC_FALSE;
  if (configuration->is_variant && (experiment->n > 2 * SPECIMEN_MAX_SIZE || experiment->shell)) return PETSC_FALSE;
  if (configuration->not_for_stiff && size * experiment->norm > SLOW_WORK) return PETSC_FALSE;
  if (configuration->inner_solver == INNER_SOLVER_ALWAYS && size * experiment->frequency > SLOW_WORK) return PETSC_FALSE;
  if (experiment->norm < STIFF_NORM) return PETSC_TRUE;
  if (configuration->not_for_stiff || configuration->inner_solver == INNER_SOLVER_NEVER) return PETSC_FALSE;
  return (PetscBool)(!experiment->shell || experiment->has_stand_in || configuration->inner_solver == INNER_SOLVER_ALWAYS);
}

static Request Classify(const Experiment *experiment, const Solution *solution, PetscReal margin)
{
  if (!(solution->dense_error + solution->uncertainty <= experiment->tolerance)) return REQUEST_ANY;
  if (experiment->ncv && experiment->ncv < FAIR_NCV) return REQUEST_ANSWERABLE;
  return experiment->tolerance > margin * PetscMax(solution->attainable, solution->dense_error) ? REQUEST_FAIR : REQUEST_ANSWERABLE;
}

static PetscInt CycleLimit(const Batch *batch)
{
  return batch->configuration == &configurations[0] ? PETSC_DEFAULT : CYCLE_LIMIT;
}

/* An error far beyond the reference's uncertainty convicts even where that uncertainty is too large to acquit. */
static Outcome Judge(const Batch *batch, const Solution *solution, PetscReal error)
{
  const Answer   *answer    = batch->answer;
  const PetscReal tolerance = batch->experiment->tolerance, uncertainty = solution->uncertainty;

  if ((CycleLimit(batch) > 0 && answer->cycles > CycleLimit(batch)) || !answer->reason) return OUTCOME_OVERRUN;
  if (answer->reason < 0) return answer->reason == MFN_DIVERGED_ITS ? OUTCOME_OUT_OF_CYCLES : OUTCOME_BREAKDOWN;
  if (!(uncertainty < TRUSTED_SHARE)) return OUTCOME_UNTRUSTED;
  if (!(error - uncertainty <= tolerance)) return OUTCOME_FALSE;
  if (answer->relative_estimate <= tolerance && SolutionRelativeError(solution, batch->experiment, answer) > tolerance)
    return OUTCOME_FALSE;
  if (answer->is_bound && !(error - uncertainty <= answer->estimate + STORAGE_ROUNDING)) return OUTCOME_FALSE_BOUND;
  return uncertainty < TRUSTED_SHARE * tolerance ? OUTCOME_RIGHT : OUTCOME_UNTRUSTED;
}

static PetscBool IsKnownRefusal(const Batch *batch)
{
  char word[32];

  (void)snprintf(word, sizeof(word), " %" PetscInt_FMT " ", batch->experiment->seed);
  for (size_t i = 0; i < LENGTH(known_refusals); i++)
    if (!strcmp(known_refusals[i].scalars, scalars) && !strcmp(known_refusals[i].configuration, batch->configuration->name) &&
        strstr(known_refusals[i].seeds, word))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode RecordIfNearlyRefused(const Batch *batch, const Solution *solution)
{
  Answer *answer = batch->answer;

  PetscFunctionBeginUser;
  if (Classify(batch->experiment, solution, (PetscReal)FAIR_MARGIN / NEARLY) != REQUEST_FAIR) PetscFunctionReturn(PETSC_SUCCESS);
  batch->experiment->tolerance /= NEARLY * NEARLY;
  if (answer->reason > 0) PetscCall(AnswerObtain(batch->experiment, CycleLimit(batch) > 0 ? CYCLE_LIMIT / NEARLY : PETSC_DEFAULT, answer));
  if (answer->reason < 0)
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "record %s %s %" PetscInt_FMT "\n", scalars, batch->configuration->name, batch->experiment->seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintTrial(const Batch *batch, const Solution *solution, PetscReal error, Outcome outcome, Request request)
{
  const Answer *answer = batch->answer;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s %s ", outcome_names[outcome], request_names[request], batch->configuration->name));
  PetscCall(ExperimentPrint(batch->experiment));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        ": error=%.1e %s=%.1e attainable=%.0e dense=%.0e reference=%.0e steps=%" PetscInt_FMT " cycles=%" PetscInt_FMT
                        " windows=%" PetscInt_FMT " seconds=%.3f %s\n",
                        (double)error, answer->is_bound ? "bound" : "estimate", (double)answer->estimate, (double)solution->attainable,
                        (double)solution->dense_error, (double)solution->uncertainty, answer->steps, answer->cycles, answer->windows,
                        answer->seconds, answer->explanation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Count(Tally *tally, Outcome outcome, Request request)
{
  tally->outcomes[outcome]++;
  for (int wider = REQUEST_ANY; wider <= (int)request; wider++) {
    tally->requests[wider]++;
    tally->refusals[wider] += outcome == OUTCOME_OUT_OF_CYCLES || outcome == OUTCOME_BREAKDOWN;
  }
}

/* Of the experiment that has been drawn */
static PetscErrorCode RunTrial(const Batch *batch, Solution *solution)
{
  Experiment *experiment = batch->experiment;
  Answer     *answer     = batch->answer;
  Tally      *tally      = batch->tally;
  PetscReal   error;
  Outcome     outcome;
  Request     request;
  PetscBool   raised;

  PetscFunctionBeginUser;
  experiment->tolerance = PetscMax(experiment->tolerance, batch->configuration->finest_tolerance);
  if (!solution->exact) PetscCall(SolutionCompute(experiment, solution));
  /* An error is recorded with its seed, and the other trials still run. */
  answer->reason = MFN_CONVERGED_ITERATING;
  if (batch->verbose) PetscCall(PetscPushErrorHandler(PetscTraceBackErrorHandler, NULL));
  raised = (PetscBool)(AnswerObtain(experiment, CycleLimit(batch), answer) != PETSC_SUCCESS);
  if (batch->verbose) PetscCall(PetscPopErrorHandler());
  error   = SolutionError(solution, experiment, answer);
  outcome = raised ? OUTCOME_ERROR : Judge(batch, solution, error);
  request = Classify(experiment, solution, FAIR_MARGIN);
  Count(tally, outcome, request);
  tally->stopped += outcome == OUTCOME_OUT_OF_CYCLES && request != REQUEST_ANY && CycleLimit(batch) > 0;
  if (answer->reason > 0 && error > PetscMax(solution->uncertainty, STORAGE_ROUNDING))
    tally->ratios[tally->ratio_count++] = error / answer->estimate;
  if (batch->verbose || outcome >= OUTCOME_FALSE || (batch->show_refusals && answer->reason < 0 && request != REQUEST_ANY))
    PetscCall(PrintTrial(batch, solution, error, outcome, request));
  Expect(outcome < OUTCOME_FALSE, "%s with -seed %" PetscInt_FMT " -trials 1 -verbose: error %.2e, estimate %.2e, tolerance %.2e",
         outcome_names[outcome], experiment->seed, (double)error, (double)answer->estimate, (double)experiment->tolerance);
  Expect(answer->reason >= 0 || request != REQUEST_FAIR || experiment->seed >= QUICK_TRIALS || IsKnownRefusal(batch),
         "a new refusal of a fair request, with -seed %" PetscInt_FMT " -trials 1 -verbose: %s", experiment->seed, answer->explanation);
  if (batch->record) PetscCall(RecordIfNearlyRefused(batch, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Draws the next experiment of the batch's first kind to which its configuration applies, from *index on. */
static PetscBool DrawNext(const Batch *batch, PetscInt *index)
{
  for (; *index < batch->trials; *index += KIND_COUNT) {
    ExperimentDraw(batch->first_seed + *index, batch->experiment);
    if (Applies(batch->configuration, batch->experiment)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode RunFamily(const void *context)
{
  const Batch *batch = context;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(batch->configuration->options));
  for (PetscInt index = 0; DrawNext(batch, &index); index += KIND_COUNT) PetscCall(RunTrial(batch, &batch->solutions[index / KIND_COUNT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kind of the batch's first seed, in each configuration */
static PetscErrorCode RunKind(Batch batch, Tally tallies[])
{
  const PetscInt count = batch.trials / KIND_COUNT + 1;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(count, &batch.solutions));
  for (size_t i = 0; i < configuration_count; i++) {
    batch.configuration = &configurations[i];
    batch.tally         = &tallies[i];
    if (DrawNext(&batch, &(PetscInt){0}))
      PetscCall(CaseRun(RunFamily, &batch, "%s/%s", configurations[i].name, kind_names[ExperimentKind(batch.first_seed)]));
  }
  for (PetscInt i = 0; i < count; i++) PetscCall(SolutionFree(&batch.solutions[i]));
  PetscCall(PetscFree(batch.solutions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintSummary(const char *name, Tally *tally)
{
  static const PetscReal levels[] = {0.5, 0.9, 0.99, 1};

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "summary %s: solves %" PetscInt_FMT, name, tally->requests[REQUEST_ANY]));
  for (PetscInt i = 0; i < OUTCOME_COUNT; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", %s %" PetscInt_FMT, outcome_names[i], tally->outcomes[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n  refused:"));
  for (PetscInt i = REQUEST_ANSWERABLE; i < REQUEST_COUNT; i++)
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, " %s %" PetscInt_FMT "/%" PetscInt_FMT, request_names[i], tally->refusals[i], tally->requests[i]));
  PetscCall(
    PetscPrintf(PETSC_COMM_WORLD, ", answerable at the test's limit on cycles %" PetscInt_FMT "\n  error/estimate:", tally->stopped));
  PetscCall(PetscSortReal(tally->ratio_count, tally->ratios));
  for (size_t i = 0; tally->ratio_count && i < LENGTH(levels); i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.0f%% %.2e", (double)(100 * levels[i]),
                          (double)tally->ratios[(PetscInt)(levels[i] * (PetscReal)(tally->ratio_count - 1))]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSeeds(Batch batch, PetscBool summary)
{
  Tally *tallies;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(configuration_count, &tallies));
  for (size_t i = 0; i < configuration_count; i++) PetscCall(PetscMalloc1(batch.trials, &tallies[i].ratios));
  for (int kind = 0; kind < KIND_COUNT && batch.trials > 0; kind++, batch.first_seed++, batch.trials--) PetscCall(RunKind(batch, tallies));
  for (size_t i = 0; i < configuration_count; i++) {
    if (summary) PetscCall(PrintSummary(configurations[i].name, &tallies[i]));
    PetscCall(PetscFree(tallies[i].ratios));
  }
  PetscCall(PetscFree(tallies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunTreacherousSeed(const void *context)
{
  const Batch *batch = context;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(batch->configuration->options));
  PetscCall(RunTrial(batch, batch->solutions));
  Expect(batch->configuration != configurations || batch->answer->reason > 0 ||
           Classify(batch->experiment, batch->solutions, FAIR_MARGIN) != REQUEST_FAIR,
         "a fair request is refused: %s", batch->answer->explanation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rare trials, each of a kind that could be certified wrongly */
static PetscErrorCode RunTreacherousSeeds(Batch batch)
{
  static const struct {
    PetscInt seed;
    Kind     plain_kind; /* KIND_COUNT for the full draw of the seed */
  } trials[] = {
  /* Growth that the basis from b does not show, and noise in very stiff solves */
#if defined(PETSC_USE_COMPLEX)
    {300075, KIND_DEFECTIVE},
    {300124, KIND_NONNORMAL},
    {500581, KIND_NONNORMAL},
    {500903, KIND_HIDDEN_GROWTH},
    {1300953, KIND_COUNT}, /* products that are rounded by a norm far beyond the spectrum */
#else
    {200274, KIND_DEFECTIVE},
    {201993, KIND_DEFECTIVE},
    {202922, KIND_HIDDEN_GROWTH},
    {602132, KIND_STIFF},
    {904731, KIND_COUNT},  /* the errors of M's factors, alike in every run */
    {1000629, KIND_COUNT}, /* an oscillator mixed with stiff decays, so that its entries look like transport */
    {1000884, KIND_COUNT},
    {1001122, KIND_COUNT},
    {1208335, KIND_COUNT}, /* the same in a shell */
    {1223380, KIND_COUNT}, /* a growing one that no Ritz value finds */
    {3004220, KIND_COUNT}, /* growth so fast that shift-and-invert takes it for decay */
    {1204085, KIND_COUNT}, /* inner errors that shift the phase of an oscillation */
    {1011849, KIND_COUNT}, /* a lucky estimate from a method that has missed before */
    {1012661, KIND_COUNT}, /* products that are rounded by a norm which the basis does not show */
    {3006986, KIND_COUNT}, /* the phase of one long oscillation */
    {3010341, KIND_COUNT}, /* one basis shared by the runs that sample rounding */
    {6012150, KIND_COUNT}, /* one rounding that dominates the error, and falls alike in runs with one shift */
    {3013717, KIND_COUNT}, /* a mode that holds too little of the probe to show in its norms */
    {3007547, KIND_COUNT}, /* Ritz values of a nonnormal matrix that look like fast growth */
    {5005903, KIND_COUNT}, /* polynomials so large that the series runs to the end of its tables */
    {1002129, KIND_COUNT}, /* a mass matrix that is regular in other units */
    {7012962, KIND_COUNT}, /* an eigenvector, whose basis shows nothing of the norm */
#endif
    {9100160, KIND_COUNT}, /* with complex scalars, an oscillation that the search's random vector nearly lacks */
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < LENGTH(trials); k++) {
    Solution  solution = {0};
    PetscReal ratio;

    batch.solutions = &solution;
    for (size_t i = 0; i < configuration_count; i++) {
      batch.configuration = &configurations[i];
      batch.tally         = &(Tally){.ratios = &ratio};
      if (trials[k].plain_kind == KIND_COUNT) ExperimentDraw(trials[k].seed, batch.experiment);
      else ExperimentDrawPlain(trials[k].seed, trials[k].plain_kind, batch.experiment);
      if (Applies(&configurations[i], batch.experiment))
        PetscCall(CaseRun(RunTreacherousSeed, &batch, "%s/rare-%" PetscInt_FMT, configurations[i].name, trials[k].seed));
    }
    PetscCall(SolutionFree(&solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The runs that sample rounding crawl through a stiff chain, so they must give way to another method. */
static PetscErrorCode RunCrawlingSample(const void *context)
{
  Batch     batch    = *(const Batch *)context;
  Solution  solution = {0};
  PetscReal ratio;

  PetscFunctionBeginUser;
  batch.configuration = configurations;
  batch.tally         = &(Tally){.ratios = &ratio};
  ExperimentDraw(7000258, batch.experiment);
  PetscCall(CaseAddOptions(batch.configuration->options));
  PetscCall(RunTrial(&batch, &solution));
  Expect(batch.answer->reason > 0 && batch.answer->cycles < CYCLE_LIMIT, "reason %d after %" PetscInt_FMT " cycles",
         (int)batch.answer->reason, batch.answer->cycles);
  PetscCall(SolutionFree(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Batch       batch   = {.trials = QUICK_TRIALS};
  PetscBool   summary = PETSC_FALSE;
  PetscMPIInt ranks;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &batch.first_seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &batch.trials, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &batch.verbose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-refusals", &batch.show_refusals, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-record", &batch.record, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-summary", &summary, NULL));
  PetscCheck(batch.first_seed >= 0 && batch.trials > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-seed must not be negative, and -trials must be positive");
  PetscCall(PetscCalloc2(1, &batch.experiment, 1, &batch.answer));
  PetscCall(RunSeeds(batch, summary));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  /* They take many short cycles, which on several ranks cost much time and show nothing new. */
  if (!batch.first_seed && !batch.record && ranks == 1) {
    PetscCall(RunTreacherousSeeds(batch));
    /* It takes many seconds, so one build runs it. */
    if (sizeof(PetscScalar) == 8 && sizeof(PetscInt) == 4 && !PetscDefined(USE_DEBUG))
      PetscCall(CaseRun(RunCrawlingSample, &batch, "default/crawling-sample"));
  }
  PetscCall(PetscFree2(batch.experiment, batch.answer));
  return CasesFinalize();
}
