/* Conformance: every configuration keeps the accuracy promise on every problem of this table. */
#include "support/trial.h"

#define SMALL_RESTART(length) "-mfn_ncv " #length " -mfn_max_it 100000"

static const Problem problems[] = {
  {.name = "heat-smooth", .family = FAMILY_HEAT, .start = START_SMOOTH, .alpha = 100},
  {.name = "heat-unflagged", .family = FAMILY_HEAT_UNFLAGGED, .alpha = 100},
  {.name = "hermitian", .family = FAMILY_HERMITIAN},
  {.name = "convection-diffusion"},
  {.name = "skew", .family = FAMILY_SKEW},
  {.name = "wave", .family = FAMILY_WAVE},
  {.name = "nonnormal", .family = FAMILY_NONNORMAL, .start = START_ONES},
  {.name = "markov", .family = FAMILY_MARKOV, .alpha = 3, .transpose = PETSC_TRUE, .start = START_LAST_UNIT},
  {.name = "jordan", .family = FAMILY_JORDAN, .start = START_LAST_UNIT},
  {.name = "stiff", .family = FAMILY_STIFF, .alpha = 0.5},
  {.name = "loose-tolerance", .tolerance = 1e-2},
  {.name = "tight-tolerance", .tolerance = 1e-12},
  {.name = "restarted", .options = SMALL_RESTART(5)},
  {.name = "restart-length-two", .alpha = 1, .tolerance = 1e-6, .options = SMALL_RESTART(2)},
  {.name = "first-rank-empty", .layout = LAYOUT_FIRST_EMPTY},
  {.name = "no-rank-empty", .layout = LAYOUT_EVEN},

  /* The residual at the final time is tiny long before the error is. */
  {.name = "rough-start", .family = FAMILY_HEAT, .n = 96, .alpha = 500},
  {.name = "rough-start-loose", .family = FAMILY_HEAT, .n = 96, .alpha = 500, .tolerance = 1e-4},
  /* Restarts grow huge updates that cancel later. */
  {.name = "long-skew-run", .family = FAMILY_SKEW, .alpha = 500, .options = SMALL_RESTART(10)},
  {.name = "long-convection-run", .n = 96, .alpha = 60, .options = SMALL_RESTART(6)},
  /* Early residuals are amplified, and Ritz values lie in the right half-plane. */
  {.name = "growth", .family = FAMILY_GROWING, .alpha = 7},
  {.name = "growth-restarted", .family = FAMILY_GROWING, .alpha = 25, .options = SMALL_RESTART(8)},
  {.name = "nonnormal-restarted", .family = FAMILY_NONNORMAL, .options = SMALL_RESTART(8)},

  {.name = "huge-operator-unit", .operator_unit = 1e100},
  {.name = "tiny-operator-unit", .operator_unit = 1e-100},
  {.name = "huge-start-unit", .start_unit = 1e100},
  {.name = "tiny-start-unit", .start_unit = 1e-100},
  {.name = "huge-operator-and-start", .operator_unit = 1e100, .start_unit = 1e100},
  {.name = "tiny-operator-and-start", .operator_unit = 1e-100, .start_unit = 1e-100},
  {.name = "huge-beta", .beta = 1e100},
  {.name = "tiny-beta", .beta = 1e-100},
  {.name = "strong-decay", .family = FAMILY_DECAYING, .start = START_SMOOTH, .alpha = 69},
  {.name = "strong-decay-relative", .family = FAMILY_DECAYING, .start = START_SMOOTH, .alpha = 69, .relative_to_solution = PETSC_TRUE},

  {.name = "negative-beta", .beta = -2.5},
  {.name = "negative-alpha-dissipative", .operator_unit = -1},
  {.name = "negative-alpha-growing", .family = FAMILY_HEAT, .alpha = -2},
  {.name = "transpose", .transpose = PETSC_TRUE},
  {.name = "in-place", .in_place = PETSC_TRUE, .beta = 3, .options = SMALL_RESTART(8)},
  {.name = "in-place-transpose", .in_place = PETSC_TRUE, .transpose = PETSC_TRUE},
#if defined(PETSC_USE_COMPLEX)
  {.name = "imaginary-alpha", .family = FAMILY_HERMITIAN, .alpha_imaginary = -5},
  {.name = "complex-alpha-and-beta", .alpha = 4, .alpha_imaginary = 2, .beta = 1, .beta_imaginary = -2},
  {.name = "transpose-does-not-conjugate", .family = FAMILY_HERMITIAN, .alpha = 4, .alpha_imaginary = 1, .transpose = PETSC_TRUE},
#endif

  {.name = "tiny-time", .alpha = 1e-12},
  {.name = "vanishing-time", .alpha = 1e-200},
  {.name = "zero-operator", .family = FAMILY_ZERO, .beta = 2},
  {.name = "one-row", .n = 1, .alpha = 1},
  {.name = "two-rows", .n = 2, .alpha = 1},
  {.name = "fewer-rows-than-ncv", .n = 7, .options = "-mfn_ncv 20"},
  {.name = "start-in-null-space", .family = FAMILY_MARKOV, .start = START_ONES},
  {.name = "start-is-eigenvector", .family = FAMILY_HEAT, .start = START_HEAT_EIGENVECTOR},
  {.name = "start-is-exact-eigenvector", .family = FAMILY_DIAGONAL, .n = 8, .start = START_LAST_UNIT, .alpha = 1},

  {.name = "phi-0", .phi = PETSC_TRUE, .phi_index = 0},
  {.name = "phi-1", .phi = PETSC_TRUE, .phi_index = 1},
  {.name = "phi-2", .phi = PETSC_TRUE, .phi_index = 2, .beta = -3},
  {.name = "phi-3", .phi = PETSC_TRUE, .phi_index = 3, .transpose = PETSC_TRUE},
  {.name = "phi-4", .phi = PETSC_TRUE, .phi_index = 4, .in_place = PETSC_TRUE},
  {.name = "phi-1-zero-operator", .phi = PETSC_TRUE, .phi_index = 1, .family = FAMILY_ZERO},
  {.name = "phi-2-tiny-time", .phi = PETSC_TRUE, .phi_index = 2, .alpha = 1e-12},
  {.name = "phi-1-stiff", .phi = PETSC_TRUE, .phi_index = 1, .family = FAMILY_STIFF, .alpha = 0.1},
  {.name = "phi-2-long-skew-run", .phi = PETSC_TRUE, .phi_index = 2, .family = FAMILY_SKEW, .alpha = 200, .options = SMALL_RESTART(10)},
};

typedef struct {
  const Configuration *configuration;
  const Problem       *problem;
} Pairing;

static PetscErrorCode KeepsPromise(const void *context)
{
  const Pairing *pairing = context;
  Trial          trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(pairing->configuration, pairing->problem, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(problems); i++) {
    for (size_t j = 0; j < configuration_count; j++) {
      const Pairing pairing = {&configurations[j], &problems[i]};

      PetscCall(CaseRun(KeepsPromise, &pairing, "%s/%s", configurations[j].name, problems[i].name));
    }
  }
  PetscCall(CasesFinalize());
  return 0;
}
