#include "answer.h"
#include "operators.h"
#include "shell.h"

static PetscErrorCode Assemble(const Experiment *experiment, PetscBool of_mass, Mat *A)
{
  PetscInt    n = experiment->n, rows = PETSC_DECIDE, longest = 1, first, end, columns[EXPERIMENT_MAX_ROW];
  PetscScalar values[EXPERIMENT_MAX_ROW];

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &rows, &n));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt count = ExperimentRow(experiment, of_mass, i, columns, values);

    longest = PetscMax(longest, count);
  }
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, PetscMin(longest, rows), NULL, PetscMin(longest, n - rows), NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(*A, 1, &i, ExperimentRow(experiment, of_mass, i, columns, values), columns, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStart(const Experiment *experiment, Mat A, Vec *b)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, b, NULL));
  PetscCall(VecGetOwnershipRange(*b, &first, &end));
  PetscCall(VecGetArrayWrite(*b, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = ldexp(1, experiment->unit[i]) * experiment->b[i];
  PetscCall(VecRestoreArrayWrite(*b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Experiment *experiment, PetscInt cycle_limit, Mat A, MFN *mfn)
{
  FN  fn;
  Mat M;

  PetscFunctionBeginUser;
  if (experiment->hermitian) PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &fn));
  PetscCall(FNSetType(fn, experiment->phi_index < 0 ? FNEXP : FNPHI));
  if (experiment->phi_index >= 0) PetscCall(FNPhiSetIndex(fn, experiment->phi_index));
  PetscCall(FNSetScale(fn, experiment->alpha, experiment->beta));
  PetscCall(MFNSetTolerances(*mfn, experiment->tolerance, cycle_limit));
  if (experiment->ncv) PetscCall(MFNSetDimensions(*mfn, experiment->ncv));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(MFNResSetRelativeToSolution(*mfn, experiment->relative_to_solution));
  if (!experiment->mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Assemble(experiment, PETSC_TRUE, &M));
  PetscCall(MFNResSetMassMatrix(*mfn, M));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CollectReport(MFN mfn, Answer *answer)
{
  const char *explanation;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(mfn, &answer->reason));
  PetscCall(MFNGetIterationNumber(mfn, &answer->cycles));
  PetscCall(MFNResGetErrorEstimate(mfn, &answer->estimate, &answer->is_bound));
  PetscCall(MFNResGetRelativeErrorEstimate(mfn, &answer->relative_estimate));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_STEPS, &answer->steps));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_WINDOWS, &answer->windows));
  PetscCall(MFNResGetFailure(mfn, &explanation));
  PetscCall(PetscStrncpy(answer->explanation, explanation ? explanation : "", sizeof(answer->explanation)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AnswerObtain(const Experiment *experiment, PetscInt cycle_limit, Answer *answer)
{
  ProductCounter counter;
  Mat            A, shell = NULL;
  Vec            b, *x;
  MFN            mfn;

  PetscFunctionBeginUser;
  answer->seconds = -MPI_Wtime();
  PetscCall(Assemble(experiment, PETSC_FALSE, &A));
  PetscCall(CreateStart(experiment, A, &b));
  PetscCall(VecDuplicateVecs(b, experiment->time_count, &x));
  if (experiment->shell) PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(CreateSolver(experiment, cycle_limit, shell ? shell : A, &mfn));
  if (experiment->has_stand_in) PetscCall(MFNResSAISetPreconditioningMatrix(mfn, A));
  if (experiment->time_count > 1) PetscCall(MFNResSolveAtTimes(mfn, 1, &b, experiment->time_count, experiment->times, x));
  else PetscCall((experiment->transpose ? MFNSolveTranspose : MFNSolve)(mfn, b, x[0]));
  answer->seconds += MPI_Wtime();
  PetscCall(CollectReport(mfn, answer));
  for (PetscInt i = 0; i < experiment->time_count; i++) PetscCall(VectorReplicate(x[i], answer->x[i]));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroyVecs(experiment->time_count, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
