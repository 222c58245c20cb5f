#include "experiment.h"
#include "shell.h"

/* Below the library's default, to keep hopeless solves short. -mfn_max_it overrides it. */
#define CYCLE_LIMIT 1000

Kind ExperimentKind(PetscInt seed)
{
  return (Kind)(seed % KIND_COUNT);
}

static PetscReal DrawUnit(Stream *stream)
{
  return DrawChance(stream, 0.5) ? 1 : DrawLogarithmic(stream, 1e-100, 1e100);
}

/* Splits the specimen's B into alpha and A. */
static void DrawAlpha(Stream *stream, Experiment *experiment)
{
  Specimen       *specimen = &experiment->specimen;
  const PetscReal unit     = DrawUnit(stream);
  PetscScalar     phase    = DrawChance(stream, 0.3) ? -1 : 1;

#if defined(PETSC_USE_COMPLEX)
  if (DrawChance(stream, experiment->kind == KIND_SKEW ? 0.6 : 0.1)) phase *= PETSC_i;
  else if (DrawChance(stream, 0.2)) phase = DrawPhase(stream);
#endif
  for (PetscInt i = 0; i < specimen->n; i++)
    for (PetscInt j = 0; j < specimen->n; j++) specimen->B[i][j] = specimen->B[i][j] * PetscConj(phase) / unit;
  experiment->alpha = phase * unit;
#if defined(PETSC_USE_COMPLEX)
  /* Complex time, which turns a real spectrum into a ray. */
  if (SpecimenIsHermitian(specimen) && PetscImaginaryPart(phase) == 0 && DrawChance(stream, 0.4))
    experiment->alpha *= PetscExpComplex(PETSC_i * DrawUniform(stream, -1.4, 1.4));
#endif
}

void ExperimentDraw(PetscInt seed, Experiment *experiment)
{
  Stream    stream = {(uint64_t)seed};
  PetscReal unit;

  experiment->seed = seed;
  experiment->kind = ExperimentKind(seed);
  SpecimenDraw(&stream, experiment->kind, &experiment->specimen);
  DrawAlpha(&stream, experiment);
  unit = DrawUnit(&stream);
  for (PetscInt i = 0; i < experiment->specimen.n; i++) experiment->specimen.b[i] *= unit;
  experiment->beta = DrawChance(&stream, 0.5) ? 1 : DrawLogarithmic(&stream, 1e-6, 1e6);
  if (experiment->beta != 1) experiment->beta *= DrawPhase(&stream);
  experiment->tolerance            = DrawLogarithmic(&stream, 1e-12, 1e-2);
  experiment->ncv                  = DrawChance(&stream, 0.6) ? 0 : (PetscInt)DrawLogarithmic(&stream, 2, 41);
  experiment->phi_index            = DrawChance(&stream, 0.75) ? -1 : DrawInteger(&stream, 0, 4);
  experiment->shell                = DrawChance(&stream, 0.2);
  experiment->transpose            = (PetscBool)(DrawChance(&stream, 0.2) && !experiment->shell);
  experiment->hermitian            = (PetscBool)(DrawChance(&stream, 0.6) && SpecimenIsHermitian(&experiment->specimen));
  experiment->relative_to_solution = DrawChance(&stream, 0.2);
}

PetscErrorCode ExperimentPrint(const Experiment *experiment)
{
  const Specimen *specimen = &experiment->specimen;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seed %" PetscInt_FMT " %s %s %s %s n=%" PetscInt_FMT " |tA|=%.1e", experiment->seed,
                        kind_names[experiment->kind], specimen->form, specimen->mixing, specimen->start, specimen->n,
                        (double)(PetscAbsScalar(experiment->alpha) * SpecimenNorm(specimen))));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " alpha=%.1e%+.1ei |beta|=%.0e |b[0]|=%.0e tolerance=%.1e",
                        (double)PetscRealPart(experiment->alpha), (double)PetscImaginaryPart(experiment->alpha),
                        (double)PetscAbsScalar(experiment->beta), (double)PetscAbsScalar(specimen->b[0]), (double)experiment->tolerance));
  if (experiment->ncv) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " ncv=%" PetscInt_FMT, experiment->ncv));
  if (experiment->phi_index >= 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " phi=%" PetscInt_FMT, experiment->phi_index));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%s%s%s", experiment->shell ? " shell" : "", experiment->transpose ? " transpose" : "",
                        experiment->hermitian ? " hermitian" : "", experiment->relative_to_solution ? " relative" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Experiment *experiment, Mat *A, Vec *b)
{
  const Specimen *specimen = &experiment->specimen;
  const PetscInt  n        = specimen->n;
  PetscInt        first, end, rows = PETSC_DECIDE, size = n;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &rows, &size));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, rows, NULL, n - rows, NULL, A));
  PetscCall(MatCreateVecs(*A, b, NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(VecSetValue(*b, i, specimen->b[i], INSERT_VALUES));
    for (PetscInt j = 0; j < n; j++) {
      const PetscScalar entry = experiment->transpose ? specimen->B[j][i] : specimen->B[i][j];

      if (entry != 0) PetscCall(MatSetValue(*A, i, j, entry, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*b));
  PetscCall(VecAssemblyEnd(*b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Experiment *experiment, Mat A, MFN *mfn)
{
  FN fn;

  PetscFunctionBeginUser;
  if (experiment->hermitian) PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &fn));
  PetscCall(FNSetType(fn, experiment->phi_index < 0 ? FNEXP : FNPHI));
  if (experiment->phi_index >= 0) PetscCall(FNPhiSetIndex(fn, experiment->phi_index));
  PetscCall(FNSetScale(fn, experiment->alpha, experiment->beta));
  PetscCall(MFNSetTolerances(*mfn, experiment->tolerance, CYCLE_LIMIT));
  if (experiment->ncv) PetscCall(MFNSetDimensions(*mfn, experiment->ncv));
  PetscCall(CaseAddOptions(experiment->relative_to_solution ? "-mfn_relative_to_solution true" : "-mfn_relative_to_solution false"));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(MFN mfn, Vec x, PetscInt n, Answer *answer)
{
  const PetscScalar *entries;
  const char        *explanation;
  VecScatter         scatter;
  Vec                whole;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(mfn, &answer->reason));
  PetscCall(MFNGetIterationNumber(mfn, &answer->cycles));
  PetscCall(MFNGetTolerances(mfn, NULL, &answer->cycle_limit));
  PetscCall(MFNResGetErrorEstimate(mfn, &answer->estimate, &answer->is_bound));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_STEPS, &answer->steps));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_WINDOWS, &answer->windows));
  PetscCall(MFNResGetFailure(mfn, &explanation));
  PetscCall(PetscStrncpy(answer->explanation, explanation ? explanation : "", sizeof(answer->explanation)));
  PetscCall(VecScatterCreateToAll(x, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(whole, &entries));
  PetscCall(PetscArraycpy(answer->x, entries, n));
  PetscCall(VecRestoreArrayRead(whole, &entries));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExperimentSolve(const Experiment *experiment, Answer *answer)
{
  ProductCounter counter;
  Mat            A, shell = NULL;
  Vec            b, x;
  MFN            mfn;

  PetscFunctionBeginUser;
  PetscCall(Assemble(experiment, &A, &b));
  PetscCall(VecDuplicate(b, &x));
  if (experiment->shell) PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(CreateSolver(experiment, shell ? shell : A, &mfn));
  if (experiment->transpose) PetscCall(MFNSolveTranspose(mfn, b, x));
  else PetscCall(MFNSolve(mfn, b, x));
  PetscCall(Collect(mfn, x, experiment->specimen.n, answer));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
