/*
   Source terms, output times and mass matrices against dense exponentials: chosen cases, then seeded random ones.

     -seed N -trials M   runs the seeds N to N + M - 1

   RANKS: 1 3
*/
#include "support/draw.h"
#include "support/scenario.h"

#define QUICK_TRIALS 16
#define SMALL        36

static const Scenario scenarios[] = {
  {.problem = {.name = "constant-source", .n = SMALL}, .size = {1, 1}},
  {.problem = {.name = "quartic-in-place", .n = SMALL, .beta = -3, .in_place = PETSC_TRUE}, .size = {1, 2, -3, 4, 5}},
  {.problem = {.name = "zero-start", .n = SMALL, .family = FAMILY_HEAT}, .size = {0, 1, 0, 7}},
  {.problem = {.name = "huge-source", .n = SMALL, .family = FAMILY_SKEW, .alpha_imaginary = 0.1, .alpha = 40}, .size = {1e-30, 0, 1e30}},
  {.problem = {.name = "times", .n = SMALL, .beta = 2}, .size = {1}, .count = 6, .times = {3, 0, 1e-5, 3, 0.5, -0.1}},
  {.problem = {.name = "times-in-place", .n = SMALL, .in_place = PETSC_TRUE}, .size = {1, 1}, .count = 4, .times = {0, 2, 1, 2}},
  {.problem  = {.name = "times-callback", .n = SMALL, .beta = 2},
   .size     = {1, 0, 1},
   .count    = 5,
   .times    = {-0.1, 1, 0, -0.05, 0.3},
   .callback = PETSC_TRUE},
  {.problem = {.name = "times-in-windows", .n = SMALL, .family = FAMILY_SKEW, .alpha = 100, .beta = 2, .options = "-mfn_ncv 12"},
   .size    = {1},
   .count   = 4,
   .times   = {0.25, 0.5, 0.7, 1}},
  {.problem = {.name = "only-time-zero", .n = SMALL}, .size = {1, 1}, .count = 1},
  {.problem = {.name = "diagonal-mass", .n = SMALL}, .size = {1, 1}, .mass = MASS_DIAGONAL},
  {.problem = {.name = "element-mass", .n = SMALL, .family = FAMILY_HEAT, .alpha = 100},
   .size    = {1, 1, 1},
   .count   = 2,
   .times   = {1, 0.1},
   .mass    = MASS_ELEMENTS},
  {.problem = {.name = "no-data", .n = SMALL, .family = FAMILY_NONNORMAL}, .count = 2, .times = {1, 0.1}, .mass = MASS_ELEMENTS},
  {.problem = {.name = "skewed-mass", .n = SMALL}, .size = {0, 1}, .mass = MASS_SKEWED},
  {.problem = {.name    = "iterative-mass",
               .n       = SMALL,
               .options = "-mfn_mass_ksp_type cg -mfn_mass_pc_type jacobi -mfn_sai_ksp_type gmres -mfn_sai_pc_type jacobi"},
   .size    = {1, 1},
   .mass    = MASS_ELEMENTS},
  {.problem = {.name = "shell-mass", .n = 24}, .size = {1, 1}, .mass = MASS_SHELL},
};

typedef struct {
  const Configuration *configuration;
  const Scenario      *scenario;
  PetscInt             seed, trials;
} Case;

static PetscErrorCode Chosen(const void *context)
{
  const Case *chosen = context;

  PetscFunctionBeginUser;
  PetscCall(ScenarioRun(chosen->configuration, chosen->scenario));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Scenario DrawScenario(PetscInt seed)
{
  static const char *const lengths[] = {"-mfn_ncv 6", "-mfn_ncv 12", "-mfn_ncv 30"};
  Stream                   stream    = {(uint64_t)seed};
  Scenario                 scenario  = {0};
  Problem                 *problem   = &scenario.problem;

  problem->family    = (Family)DrawInteger(&stream, 0, FAMILY_ZERO);
  problem->start     = (Start)DrawInteger(&stream, 0, START_HEAT_EIGENVECTOR);
  problem->n         = 2 * DrawInteger(&stream, 2, 20);
  problem->alpha     = DrawLogarithmic(&stream, 1e-2, 100);
  problem->tolerance = DrawLogarithmic(&stream, 1e-9, 1e-2);
  problem->options   = lengths[DrawInteger(&stream, 0, 2)];
  problem->in_place  = DrawChance(&stream, 0.3);
  if (DrawChance(&stream, 0.3)) problem->operator_unit = DrawLogarithmic(&stream, 1e-30, 1e30);
  for (PetscInt k = 0; k < SCENARIO_TERMS; k++)
    if (DrawChance(&stream, k ? 0.3 : 0.7)) scenario.size[k] = DrawLogarithmic(&stream, 1e-3, 1e3);
  if (scenario.size[0] == 0) scenario.size[DrawInteger(&stream, 1, 3)] = 1;
  scenario.count = DrawInteger(&stream, 0, 4);
  for (PetscInt i = 0; i < scenario.count; i++)
    scenario.times[i] = DrawChance(&stream, 0.6) ? DrawUniform(&stream, 0, 1) : DrawLogarithmic(&stream, 1e-6, 1);
  scenario.callback = (PetscBool)(scenario.count && DrawChance(&stream, 0.3));
  if (DrawChance(&stream, 0.5)) scenario.mass = (MassKind)DrawInteger(&stream, MASS_DIAGONAL, MASS_SKEWED);
  return scenario;
}

static PetscErrorCode Random(const void *context)
{
  const Case *batch = context;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-mfn_max_it 500"));
  for (PetscInt seed = batch->seed; seed < batch->seed + batch->trials; seed++) {
    const Scenario scenario = DrawScenario(seed);

    PetscCall(PetscInfo(NULL, "Seed %" PetscInt_FMT ": family %d, mass %d\n", seed, (int)scenario.problem.family, (int)scenario.mass));
    PetscCall(ScenarioRun(batch->configuration, &scenario));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Case next = {.trials = QUICK_TRIALS};

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &next.seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &next.trials, NULL));
  for (next.configuration = configurations; next.configuration < configurations + configuration_count; next.configuration++) {
    if (strstr(next.configuration->options, MFNEXPRICHARDSON)) continue;
    for (next.scenario = scenarios; next.scenario < scenarios + LENGTH(scenarios); next.scenario++)
      PetscCall(CaseRun(Chosen, &next, "%s/%s", next.configuration->name, next.scenario->problem.name));
    PetscCall(CaseRun(Random, &next, "%s/random", next.configuration->name));
  }
  return CasesFinalize();
}
