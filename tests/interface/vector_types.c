/*
   A type of vector that the library does not know stands in for that of a device: it refuses to be combined with any other, as those
   of Kokkos do. And the product of a device may round differently each time. RANKS: 1 2
*/
#include "support/lattice.h"
#include "support/trial.h"
#include <petsc/private/vecimpl.h>

#define FOREIGN "foreign"

static struct _VecOps host;
static PetscInt       mixtures;

static void Meet(Vec x, Vec y)
{
  mixtures += strcmp(((PetscObject)x)->type_name, ((PetscObject)y)->type_name) != 0;
}

static PetscErrorCode PointwiseMult(Vec w, Vec x, Vec y)
{
  Meet(w, x);
  Meet(w, y);
  return host.pointwisemult(w, x, y);
}

static PetscErrorCode Axpy(Vec y, PetscScalar a, Vec x)
{
  Meet(y, x);
  return host.axpy(y, a, x);
}

static PetscErrorCode Aypx(Vec y, PetscScalar a, Vec x)
{
  Meet(y, x);
  return host.aypx(y, a, x);
}

static PetscErrorCode Copy(Vec x, Vec y)
{
  Meet(x, y);
  return host.copy(x, y);
}

static PetscErrorCode Duplicate(Vec x, Vec *y)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)x), y));
  PetscCall(VecSetLayout(*y, x->map));
  PetscCall(VecSetType(*y, FOREIGN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateForeign(Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, NULL)); /* or a host vector would be left as it is, with its operations erased */
  PetscCall(VecSetType(x, VECSTANDARD));
  PetscCall(PetscMemcpy(&host, x->ops, sizeof(host)));
  x->ops->pointwisemult = PointwiseMult;
  x->ops->axpy          = Axpy;
  x->ops->aypx          = Aypx;
  x->ops->copy          = Copy;
  x->ops->duplicate     = Duplicate;
  PetscCall(PetscObjectChangeTypeName((PetscObject)x, FOREIGN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell's products are off by a rounding error that changes from call to call. */
static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  static PetscInt calls;
  Mat             A;

  PetscFunctionBeginUser;
  mixtures += strcmp(((PetscObject)x)->type_name, FOREIGN) != 0 || strcmp(((PetscObject)y)->type_name, FOREIGN) != 0;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecScale(y, 1 + (PetscReal)(calls++ % 3) * PETSC_MACHINE_EPSILON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonal(Mat shell, Vec diagonal)
{
  Mat A;

  PetscFunctionBeginUser;
  mixtures += strcmp(((PetscObject)diagonal)->type_name, FOREIGN) != 0;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hide(Mat A, Mat *shell)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, A, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (ShellOperation)Multiply));
  PetscCall(MatShellSetOperation(*shell, MATOP_GET_DIAGONAL, (ShellOperation)GetDiagonal));
  PetscCall(MatSetVecType(*shell, FOREIGN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(Mat A, Vec *vector)
{
  Vec foreign;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &foreign, NULL));
  PetscCall(VecCopy(*vector, foreign));
  PetscCall(VecDestroy(vector));
  *vector = foreign;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *name, *options;
  PetscInt    nodes;
  PetscReal   t;
  PetscBool   has_mass, hides_A, hides_M;
  const char *view;
} Job;

static PetscErrorCode Open(const Job *job, Pencil *pencil, Mat shells[2])
{
  const Axis axis = {job->nodes, 1, 1, 10};

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(&(Lattice){{axis, axis, axis}, job->t, job->has_mass}, job->options, pencil));
  PetscCall(MatSetVecType(pencil->A, FOREIGN));
  if (pencil->M) PetscCall(MatSetVecType(pencil->M, FOREIGN));
  if (job->hides_A) PetscCall(Hide(pencil->A, &shells[0]));
  if (job->hides_A) PetscCall(MFNSetOperator(pencil->mfn, shells[0]));
  if (job->hides_M) PetscCall(Hide(pencil->M, &shells[1]));
  if (job->hides_M) PetscCall(MFNResSetMassMatrix(pencil->mfn, shells[1]));
  PetscCall(Convert(pencil->A, &pencil->b));
  PetscCall(Convert(pencil->A, &pencil->x));
  PetscCall(Convert(pencil->A, &pencil->exact));
  mixtures = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Pencil *pencil, Mat shells[2])
{
  PetscFunctionBeginUser;
  Expect(!mixtures, "%d operations mixed types", (int)mixtures);
  PetscCall(PencilDestroy(pencil));
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&shells[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepsType(const void *context)
{
  const Job *job       = context;
  Mat        shells[2] = {NULL, NULL};
  Pencil     pencil;

  PetscFunctionBeginUser;
  PetscCall(Open(job, &pencil, shells));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, job->view, PETSC_TRUE));
  PetscCall(PencilExpectView(&pencil, "HMIS", PETSC_FALSE));
  PetscCall(Close(&pencil, shells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeStepsKeepType(const void *context)
{
  const Job *job       = context;
  Mat        shells[2] = {NULL, NULL}, A;
  Pencil     pencil;
  PetscReal  error, norm;
  TS         ts;

  PetscFunctionBeginUser;
  PetscCall(Open(job, &pencil, shells));
  A = shells[0] ? shells[0] : pencil.A;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSEXPONENTIAL));
  PetscCall(TSSetRHSFunction(ts, NULL, TSComputeRHSFunctionLinear, NULL));
  PetscCall(TSSetRHSJacobian(ts, A, A, TSComputeRHSJacobianConstant, NULL));
  PetscCall(TSSetMaxTime(ts, job->t));
  PetscCall(TSSetTolerances(ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSolve(ts, pencil.b));
  PetscCall(VecAXPY(pencil.b, -1, pencil.exact));
  PetscCall(VecNorm(pencil.b, NORM_2, &error));
  PetscCall(VecNorm(pencil.exact, NORM_2, &norm));
  Expect(error < 1e-6 * norm, "a relative error of %g", (double)(error / norm));
  PetscCall(TSDestroy(&ts));
  PetscCall(Close(&pencil, shells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis outlasts the noise of the products, but not a change that is a hundred times larger. */
static PetscErrorCode TellsNoiseFromChange(const void *context)
{
  Mat    shells[2] = {NULL, NULL};
  Pencil pencil;

  PetscFunctionBeginUser;
  PetscCall(Open(context, &pencil, shells));
  for (int round = 0; round < 6; round++) {
    if (round == 5) PetscCall(MatScale(pencil.A, 1 + 200 * PETSC_MACHINE_EPSILON));
    PetscCall(PencilSolve(&pencil));
    PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_ANALYSIS_PRODUCTS, round % 5 ? 0 : 10, round % 5 ? 0 : 1000));
  }
  PetscCall(Close(&pencil, shells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Job jobs[] = {
    {"shell", NULL, 8, 1e-2, PETSC_FALSE, PETSC_TRUE, PETSC_FALSE, "last solve"},
    {"entries", "-mfn_krylovrichardson_basis polynomial", 8, 1e-2, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, "generic vector operations"},
    {"factors", "-mfn_type saiarnoldi", 8, 1e-2, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, "(direct"},
    {"incomplete", "-mfn_type saiarnoldi", 22, 1e-3, PETSC_TRUE, PETSC_FALSE, PETSC_FALSE, "type: bjacobi"},
    {"mass-shell", "-mfn_type saiarnoldi", 6, 1e-2, PETSC_TRUE, PETSC_FALSE, PETSC_TRUE, "its solver"},
    {"band", "-mfn_type exprichardson -mfn_tol 1e-5", 6, 1e-3, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, "part of A"},
    {"diagonal", "-mfn_type exprichardson -mfn_tol 1e-5", 6, 1e-3, PETSC_FALSE, PETSC_TRUE, PETSC_FALSE, "diagonal of A"},
#if defined(PETSC_HAVE_HYPRE)
    {"hypre", "-mfn_type saiarnoldi -mfn_sai_pc_type hypre", 8, 1e-2, PETSC_FALSE, PETSC_FALSE, PETSC_FALSE, "BoomerAMG"},
#endif
  };

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(VecRegister(FOREIGN, CreateForeign));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(KeepsType, &jobs[i], "%s", jobs[i].name));
  for (size_t i = 0; i < 2; i++) PetscCall(CaseRun(TimeStepsKeepType, &jobs[i], "time-steps/%s", jobs[i].name));
  PetscCall(CaseRun(TellsNoiseFromChange, &jobs[0], "noise"));
  return CasesFinalize();
}
