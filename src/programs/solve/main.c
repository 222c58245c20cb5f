#include "draft.h"
#include "input.h"
#include "progress.h"
#include "solve.h"

#define USAGE "mfnres-solve -A matrix [-b vector] [-M mass] [-t time,...] [-o result] [MFN options]"

static const char help[] = "Computes x = exp(tA)b, or exp(t inv(M) A)b, from Matrix Market or PETSc binary files.\n\n  " USAGE "\n\n"
                           "The exit status is 0 if the solver converged, 1 if it did not, and 2 after any other error.\n\n";

/* Every header is checked, and the output tried, before memory or time is spent. */
static PetscErrorCode ReadProblem(const Options *options, MFN mfn, Vec *b, Output *output)
{
  Input   *matrix, *mass = NULL, *vector = NULL;
  Mat      A, M;
  PetscInt rows = PETSC_DECIDE;

  PetscFunctionBegin;
  PetscCheck(options->matrix[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no matrix was given; see -help. Usage: " USAGE);
  PetscCall(InputOpenMatrix(options->matrix, options->max_rows, &rows, &matrix));
  if (options->mass[0]) PetscCall(InputOpenMatrix(options->mass, options->max_rows, &rows, &mass));
  if (options->vector[0]) PetscCall(InputOpenVector(options->vector, rows, &vector));
  if (output) PetscCall(OutputOpen(options->output, options->format, rows, options->count, output));
  PetscCall(InputDescribe(matrix, "A"));
  if (mass) PetscCall(InputDescribe(mass, "M"));
  if (vector) PetscCall(InputDescribe(vector, "b"));

  PetscCall(InputReadMatrix(&matrix, &A));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MatCreateVecs(A, b, NULL));
  PetscCall(MatDestroy(&A));
  if (mass) {
    PetscCall(InputReadMatrix(&mass, &M));
    PetscCall(MFNResSetMassMatrix(mfn, M));
    PetscCall(MatDestroy(&M));
  }
  if (vector) PetscCall(InputReadVector(&vector, *b));
  else PetscCall(VecSet(*b, 1));
  ProgressClear();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Options *options, MFN mfn)
{
  Output file, *output = options->output[0] ? &file : NULL;
  Vec    b = NULL;

  PetscFunctionBegin;
  PetscCall(ReadProblem(options, mfn, &b, output));
  PetscCall(SolveAndReport(mfn, options, b, output));
  if (output) PetscCall(OutputCommit(output));
  PetscCall(VecDestroy(&b));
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
  PetscCall(SolverCreate(&options, &mfn));
  PetscCall(PetscOptionsHasHelp(NULL, &wants_help));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-version", &wants_version));
  if (wants_version)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "MFNRes %d.%d.%d\n", MFNRES_VERSION_MAJOR, MFNRES_VERSION_MINOR, MFNRES_VERSION_SUBMINOR));
  if (options.matrix[0] || !(wants_help || wants_version)) PetscCall(Solve(&options, mfn));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(PetscFree(options.times));
  PetscCall(ErrorsTearDown());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc does not know the spellings that a newcomer tries first. */
static void RespellOptions(int argc, char **argv)
{
  static char help_option[] = "-help";

  for (int i = 1; i < argc; i++) {
    if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "--version")) argv[i]++;
    else if (!strcmp(argv[i], "-h")) argv[i] = help_option;
  }
}

int main(int argc, char **argv)
{
  PetscErrorCode code;

  RespellOptions(argc, argv);
  if (SlepcInitialize(&argc, &argv, NULL, help)) return EXIT_ERROR;
  code = Run();
  DraftRemove();
  if (code) return ErrorsExit(code);
  return SlepcFinalize() ? EXIT_ERROR : EXIT_SUCCESS;
}
