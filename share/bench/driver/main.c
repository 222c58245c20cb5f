static const char help[] = "Solves one problem of the benchmark once and prints the measurements as JSON. See share/bench/run.py.\n\
  -method NAME           the solver: mfn, ts, taylor or columns\n\
  -time_limit SECONDS    give up after this long\n\
  -reference FILE        report the distance from this vector\n\
  -save_solution FILE    write the solution\n\
  -save_problem FILE     write A and b, and solve nothing\n\
  -describe              print versions, and solve nothing\n\n";

#include <mfnres.h>

#include "sys/compat.h"
#include "measure.h"

static const char *const method_names[] = {"mfn", "ts", "taylor", "columns"};
static Method *const     methods[]      = {SolveWithMFN, SolveWithTS, SolveWithTaylor, SolveWithColumns};

/* The viewer is NULL if the option is absent. */
static PetscErrorCode OpenFromOption(const char option[], PetscFileMode mode, PetscViewer *viewer)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBeginUser;
  *viewer = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, path, sizeof(path), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerCreate(PETSC_COMM_WORLD, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(*viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(*viewer, mode));
  PetscCall(PetscViewerFileSetName(*viewer, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is negative if there is no reference. */
static PetscErrorCode SaveAndCompare(Vec x, PetscReal *error)
{
  PetscViewer viewer;
  Vec         reference;

  PetscFunctionBeginUser;
  PetscCall(OpenFromOption("-save_solution", FILE_MODE_WRITE, &viewer));
  if (viewer) PetscCall(VecView(x, viewer));
  PetscCall(PetscViewerDestroy(&viewer));

  *error = -1;
  PetscCall(OpenFromOption("-reference", FILE_MODE_READ, &viewer));
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &reference));
  PetscCall(VecLoad(reference, viewer));
  PetscCall(VecAXPY(reference, -1, x));
  PetscCall(VecNorm(reference, NORM_2, error));
  if (PetscIsInfOrNanReal(*error)) *error = PETSC_MAX_REAL; /* JSON has neither */
  PetscCall(VecDestroy(&reference));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndReport(const Problem *problem)
{
  PetscInt    method     = 0, unknowns;
  PetscReal   time_limit = 0, error = -1, initial_norm;
  Measurement measured;
  Vec         x;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-method", method_names, PETSC_STATIC_ARRAY_LENGTH(method_names), &method, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-time_limit", &time_limit, NULL));
  PetscCall(VecDuplicate(problem->b, &x));
  PetscCall(VecGetSize(x, &unknowns));
  PetscCall(Measure(methods[method], problem, time_limit, x, &measured));
  PetscCall(SaveAndCompare(x, &error));
  PetscCall(VecNorm(problem->b, NORM_2, &initial_norm));
  if (error < PETSC_MAX_REAL) error /= initial_norm;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "{\"status\": \"%s\", \"seconds\": %.6e, \"error\": %.6e, \"steps\": %" PetscInt_FMT
                        ", \"products\": %" PetscInt_FMT ", \"product_seconds\": %.6e, \"extra_bytes\": %.9e, \"unknowns\": %" PetscInt_FMT
                        ", \"scalar_bytes\": %d}\n",
                        measured.work.converged ? "finished" : "diverged", measured.seconds, (double)error, measured.work.steps,
                        measured.work.products, measured.product_seconds, measured.extra_bytes, unknowns, (int)sizeof(PetscScalar)));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void)
{
  Problem     problem;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateFromOptions(PETSC_COMM_WORLD, &problem));
  PetscCall(OpenFromOption("-save_problem", FILE_MODE_WRITE, &viewer));
  if (viewer) {
    PetscCall(MatView(problem.A, viewer));
    PetscCall(VecView(problem.b, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  } else PetscCall(SolveAndReport(&problem));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool describe;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscCall(PetscOptionsHasName(NULL, NULL, "-describe", &describe));
  PetscCall(describe ? DescribeBuild(PETSC_COMM_WORLD) : Run());
  PetscCall(SlepcFinalize());
  return 0;
}
