/* One checked solve under the options of the command line, for tests that read what those options print. RANKS: 1 */
#include "support/trial.h"

static PetscErrorCode Solve(const void *context)
{
  char     prefix[64] = "";
  PetscInt steps, iterations;
  Trial    trial;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-prefix", prefix, sizeof(prefix), NULL));
  PetscCall(TrialCreate(context, &(Problem){.prefix = prefix[0] ? prefix : NULL}, &trial));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNGetIterationNumber(trial.mfn, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps=%" PetscInt_FMT " cycles=%" PetscInt_FMT "\n", steps, iterations));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Configuration configuration = {0};
  PetscBool     type_given;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mfn_type", &type_given));
  if (!type_given) configuration.options = "-mfn_type krylovrichardson";
  PetscCall(CaseRun(Solve, &configuration, "solve"));
  PetscCall(CasesFinalize());
  return 0;
}
