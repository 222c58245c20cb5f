/* Growth far too fast for shift-and-invert to see, beside stiff decay, with no positive entry on the diagonal. RANKS: 1 2 */
#include "support/pencil.h"
#include "support/shell.h"
#include "support/trial.h"
#include "support/tridiagonal.h"

enum {
  CELLS = 100
};

#define STIFFNESS  ((PetscReal)(CELLS * CELLS))
#define BLOCK_RATE 1e5

typedef enum {
  FORM_ENTRIES,
  FORM_HERMITIAN,
  FORM_PRECONDITIONED_SHELL
} Form;

typedef struct {
  const char  *name;
  PencilRowFn *row;
  PetscInt     size;
  Form         form;
  const char  *options;
} Job;

/* u_t = u_xx, where a Robin coefficient of the wrong sign gives the eigenvalue STIFFNESS/2. The cells of a line are `stride` apart. */
static PetscErrorCode AddLine(Mat A, PetscInt row, PetscInt cell, PetscInt stride, PetscBool is_robin)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, row, row, is_robin && !cell ? 0 : -2 * STIFFNESS, ADD_VALUES));
  if (cell) PetscCall(MatSetValue(A, row, row - stride, STIFFNESS, ADD_VALUES));
  if (cell < CELLS - 1) PetscCall(MatSetValue(A, row, row + stride, STIFFNESS, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rod(Mat A, PetscInt row, PETSC_UNUSED const void *context)
{
  return AddLine(A, row, row, 1, PETSC_TRUE);
}

static PetscErrorCode Plate(Mat A, PetscInt row, PETSC_UNUSED const void *context)
{
  PetscFunctionBeginUser;
  PetscCall(AddLine(A, row, row % CELLS, 1, PETSC_TRUE));
  PetscCall(AddLine(A, row, row / CELLS, CELLS, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pair of unknowns that feed each other, and then sound rods. */
static PetscErrorCode PairAndRods(Mat A, PetscInt row, PETSC_UNUSED const void *context)
{
  if (row >= 2) return AddLine(A, row, (row - 2) % CELLS, 1, PETSC_FALSE);
  return MatSetValues(A, 1, &row, 2, (PetscInt[]){row, 1 - row}, (PetscScalar[]){-1, BLOCK_RATE}, ADD_VALUES);
}

static const Job jobs[] = {
  {.name = "rod", Rod, CELLS},
  {.name = "hermitian-rod", Rod, CELLS, FORM_HERMITIAN},
  {.name = "rod-shell", Rod, CELLS, FORM_PRECONDITIONED_SHELL},
  {"rod-sai", Rod, CELLS, FORM_ENTRIES, "-mfn_krylovrichardson_basis sai"},
  {"rod-saiarnoldi", Rod, CELLS, FORM_ENTRIES, "-mfn_type saiarnoldi"},
  {.name = "plate", Plate, CELLS *CELLS},
  {.name = "pair", PairAndRods, 2 + 20 * CELLS},
};

static PetscErrorCode Create(const Job *job, PetscReal time, ProductCounter *counter, Pencil *pencil)
{
  Mat A, shell;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(job->size, job->row, NULL, &A));
  if (job->form == FORM_HERMITIAN) PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(PencilCreate(A, NULL, time, job->options, pencil));
  PetscCall(VecSet(pencil->b, 1));
  if (job->form != FORM_PRECONDITIONED_SHELL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountingShellCreate(A, counter, &shell));
  PetscCall(MFNSetOperator(pencil->mfn, shell));
  PetscCall(MFNResSAISetPreconditioningMatrix(pencil->mfn, A));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Overflows(const void *context)
{
  ProductCounter counter;
  Pencil         pencil;

  PetscFunctionBeginUser;
  PetscCall(Create(context, 20, &counter, &pencil));
  PetscCall(PencilExpectRefusal(&pencil, "overflows"));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By exp(200) */
static PetscErrorCode Grows(const void *context)
{
  const PetscReal time = 400 / STIFFNESS;
  ProductCounter  counter;
  Pencil          pencil;

  PetscFunctionBeginUser;
  PetscCall(Create(context, time, &counter, &pencil));
  PetscCall(TridiagonalApply(pencil.A, time, pencil.b, pencil.exact));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One long step, which an implicit type would take for decay. It must be shortened until it does not overflow. */
static PetscErrorCode TimeStepIsShortened(const void *context)
{
  PetscReal time, error, norm;
  Pencil    pencil;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(Create(context, 1, NULL, &pencil));
  PetscCall(CaseAddOptions(
    "-ts_type exponential -ts_dt 20 -ts_max_time 20 -ts_exact_final_time matchstep -ts_max_steps 1 -ts_error_if_step_fails 0"));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, pencil.A, pencil.A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecCopy(pencil.b, pencil.x));
  PetscCall(TSSolve(ts, pencil.x));
  PetscCall(TSGetTime(ts, &time));
  Expect(time > 0 && time < 0.2, "the step has reached %g", (double)time);
  PetscCall(TridiagonalApply(pencil.A, PetscMin(time, 0.1), pencil.b, pencil.exact));
  PetscCall(VecAXPY(pencil.x, -1, pencil.exact));
  PetscCall(VecNorm(pencil.x, NORM_2, &error));
  PetscCall(VecNorm(pencil.exact, NORM_2, &norm));
  Expect(error < 1e-4 * norm, "error %g", (double)(error / norm));
  PetscCall(TSDestroy(&ts));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (const Job *job = jobs; job < jobs + LENGTH(jobs); job++) {
    PetscCall(CaseRun(Overflows, job, "%s/overflows", job->name));
    if (job->row == Rod) PetscCall(CaseRun(Grows, job, "%s/grows", job->name));
  }
  PetscCall(CaseRun(TimeStepIsShortened, &jobs[0], "rod/time-step"));
  return CasesFinalize();
}
