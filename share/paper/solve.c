static const char help[] = "Solves one problem with each of several settings, and prints a line of JSON for each.\n"
                           "  -problem <file>   A, b and exp(tA)b in PETSc's binary format\n"
                           "  -settings <file>  one line of options for each solve; -t gives the time\n"
                           "  -describe         print the sizes of a scalar and an integer instead\n\n";

#include <mfnres.h>

#include "sys/compat.h"

typedef struct {
  Mat A;
  Vec b, exact, x;
} Problem;

static PetscErrorCode (*multiply)(Mat, Vec, Vec);
static PetscInt products;

/* For SLEPc's types, which keep no count. */
static PetscErrorCode CountedMultiply(Mat A, Vec x, Vec y)
{
  products++;
  return multiply(A, x, y);
}

static PetscErrorCode Load(const char file[], Problem *problem)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_SELF, file, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_SELF, &problem->A));
  PetscCall(MatLoad(problem->A, viewer));
  PetscCall(MatCreateVecs(problem->A, &problem->b, &problem->exact));
  PetscCall(VecLoad(problem->b, viewer));
  PetscCall(VecLoad(problem->exact, viewer));
  PetscCall(VecDuplicate(problem->b, &problem->x));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(MatGetOperation(problem->A, MATOP_MULT, (ShellOperation *)&multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Python reads this spelling of infinity. */
static void PrintNumber(const char before[], PetscReal value)
{
  if (isfinite(value)) (void)printf("%s%.10e", before, (double)value);
  else (void)printf("%sInfinity", before);
}

static PetscErrorCode PrintStep(PETSC_UNUSED MFN mfn, const MFNResStep *step, PETSC_UNUSED void *context)
{
  PrintNumber(step->step > 1 ? ", [" : "[", step->residual);
  PrintNumber(", ", step->estimate);
  (void)printf("]");
  return PETSC_SUCCESS;
}

static PetscErrorCode PrintOtherEstimates(MFN mfn)
{
  PetscReal integral, maximum, continuation;
  PetscInt  steps;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetResidualBounds(mfn, &integral, &maximum));
  PrintNumber(", \"integral_bound\": ", integral);
  PrintNumber(", \"maximum_bound\": ", maximum);
  PetscCall(MFNResGetContinuationSteps(mfn, &steps));
  if (!steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MFNResGetContinuationEstimate(mfn, &continuation));
  PrintNumber(", \"continuation\": ", continuation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintCounts(MFN mfn)
{
  static const char *const names[] = {[MFNRES_COUNT_STEPS]            = "steps",
                                      [MFNRES_COUNT_PRODUCTS]         = "products",
                                      [MFNRES_COUNT_INNER_ITERATIONS] = "inner_iterations",
                                      [MFNRES_COUNT_INNER_SETUPS]     = "inner_setups"};
  PetscReal                estimate, residual;

  PetscFunctionBeginUser;
  for (size_t which = 0; which < PETSC_STATIC_ARRAY_LENGTH(names); which++) {
    PetscInt count;

    PetscCall(MFNResGetCount(mfn, (MFNResCount)which, &count));
    if (names[which]) (void)printf(", \"%s\": %" PetscInt_FMT, names[which], count);
  }
  PetscCall(MFNResGetErrorEstimate(mfn, &estimate, NULL));
  PetscCall(MFNResGetResidualNorm(mfn, &residual));
  PrintNumber(", \"estimate\": ", estimate);
  PrintNumber(", \"residual\": ", residual);
  PetscCall(PrintOtherEstimates(mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, MFN *mfn, PetscBool *is_slepcs)
{
  PetscReal time = 1;
  FN        function;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-t", &time, NULL));
  PetscCall(MFNCreate(PETSC_COMM_SELF, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(FNSetScale(function, time, 1));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*mfn, is_slepcs, MFNKRYLOV, MFNEXPOKIT, ""));
  if (!*is_slepcs) PetscCall(MFNResMonitorSet(*mfn, PrintStep, NULL, NULL));
  PetscCall(MatSetOperation(A, MATOP_MULT, (ShellOperation)(*is_slepcs ? CountedMultiply : multiply)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndPrint(const Problem *problem)
{
  MFN                mfn;
  MFNConvergedReason reason;
  PetscReal          error, exact_norm;
  PetscBool          is_slepcs = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem->A, &mfn, &is_slepcs));
  products = 0;
  (void)printf("{\"history\": [");
  PetscCall(MFNSolve(mfn, problem->b, problem->x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  (void)printf("], \"converged\": %s", reason > 0 ? "true" : "false");
  if (is_slepcs) (void)printf(", \"products\": %" PetscInt_FMT, products);
  else PetscCall(PrintCounts(mfn));
  PetscCall(VecAXPY(problem->x, -1, problem->exact));
  PetscCall(VecNorm(problem->x, NORM_2, &error));
  PetscCall(VecNorm(problem->exact, NORM_2, &exact_norm));
  PrintNumber(", \"error\": ", error / exact_norm);
  (void)printf("}\n");
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveEach(const Problem *problem, const char settings[])
{
  char  line[1024];
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(PetscFOpen(PETSC_COMM_SELF, settings, "r", &file));
  while (fgets(line, sizeof(line), file)) {
    PetscOptions options;

    line[strcspn(line, "\n")] = '\0';
    PetscCall(PetscOptionsCreate(&options));
    PetscCall(PetscOptionsInsertString(options, line));
    PetscCall(PetscOptionsPush(options));
    PetscCall(SolveAndPrint(problem));
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&options));
  }
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  char      problem_file[PETSC_MAX_PATH_LEN], settings_file[PETSC_MAX_PATH_LEN];
  PetscBool has_problem, has_settings;
  Problem   problem = {0};

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem", problem_file, sizeof(problem_file), &has_problem));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-settings", settings_file, sizeof(settings_file), &has_settings));
  PetscCheck(has_problem && has_settings, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Give -problem and -settings; see -help");
  PetscCall(Load(problem_file, &problem));
  PetscCall(SolveEach(&problem, settings_file));
  PetscCall(MatDestroy(&problem.A));
  PetscCall(VecDestroy(&problem.b));
  PetscCall(VecDestroy(&problem.exact));
  PetscCall(VecDestroy(&problem.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool describe;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-describe", &describe));
  if (describe) (void)printf("%zu %zu\n", sizeof(PetscScalar), sizeof(PetscInt));
  else PetscCall(Run());
  PetscCall(SlepcFinalize());
  return 0;
}
