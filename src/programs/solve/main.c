#include "arguments.h"
#include "draft.h"
#include "progress.h"
#include "solve.h"

#define USAGE "mfnres-solve -A matrix [-b vectors] [-M mass] [-B matrix -u inputs.csv] [-C matrix] [-t time,...] [-o result] [MFN options]"

static const char help[] =
  "Computes exp(tA)b, or solves M y' = A y + B u(t), from Matrix Market, PETSc binary and CSV files.\n\n  " USAGE "\n\n"
  "The exit status is 0 if the solver converged, 1 if it did not, and 2 after any other error.\n\n";

static PetscErrorCode Solve(Options *options, MFN mfn)
{
  Output file, *output = options->output[0] ? &file : NULL;
  Model  model;
  char   error[MESSAGE_SIZE] = "";

  PetscFunctionBegin;
  PetscCheck(options->file[ROLE_MATRIX][0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no matrix was given; see -help. Usage: " USAGE);
  PetscCall(ModelRead(options, mfn, output, &model));
  PetscCall(SolveAndReport(mfn, options, &model, output));
  if (StandardOutputFailed()) snprintf(error, sizeof(error), "%s%s", STANDARD_OUTPUT_FAILURE, output ? " (no file was written)" : "");
  PetscCall(ShareError(PETSC_ERR_FILE_WRITE, error));
  if (output) PetscCall(OutputCommit(output));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  Options   options;
  MFN       mfn;
  PetscBool wants_help, wants_version;

  PetscFunctionBegin;
  PetscCall(ErrorsSetUp());
  PetscCall(MFNResInitializePackage());
  PetscCall(ProgressSetUp());
  PetscCall(OptionsRead(&options));
  PetscCall(CreateSolver(&options, &mfn));
  PetscCall(PetscOptionsHasHelp(NULL, &wants_help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-version", &wants_version));
  if (wants_version)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "MFNRes %d.%d.%d\n", MFNRES_VERSION_MAJOR, MFNRES_VERSION_MINOR, MFNRES_VERSION_SUBMINOR));
  if (options.file[ROLE_MATRIX][0] || !(wants_help || wants_version)) PetscCall(Solve(&options, mfn));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(PetscFree(options.times));
  PetscCall(ErrorsTearDown());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscErrorCode code;

  if (!ArgumentsRespell(&argc, &argv) || SlepcInitialize(&argc, &argv, NULL, help)) return EXIT_ERROR;
  code = Run();
  DraftRemove();
  if (code) return ErrorsExit(code);
  if (SlepcFinalize()) return EXIT_ERROR;
  if (!StandardOutputFailed()) return EXIT_SUCCESS;
  Complain(STANDARD_OUTPUT_FAILURE);
  return EXIT_ERROR;
}
