/* Checks a request before any of the user's vectors is written to. */
#include "solver.h"
#include <stdint.h>

/* Multiplies a vector that is so small that the inverse of its norm would overflow. */
#define MAGNIFICATION 0x1p600

static PetscErrorCode Identify(FN fn, Task *task)
{
  static const struct {
    const char *type;
    Function    function;
    PetscReal   exponent;
  } known[]        = {{FNEXP, FUNCTION_EXP, 0},     {FNPHI, FUNCTION_EXP, 0},      {FNCOSINE, FUNCTION_COSINE, 0},
                      {FNSINE, FUNCTION_SINE, 0},   {FNSQRT, FUNCTION_POWER, 0.5}, {FNINVSQRT, FUNCTION_POWER, -0.5},
                      {FNPOWER, FUNCTION_POWER, 0}, {FNLOG, FUNCTION_LOGARITHM, 0}};
  const char *type = ((PetscObject)fn)->type_name;

  PetscFunctionBegin;
  task->function = FUNCTION_OTHER;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(known); i++) {
    if (strcmp(type, known[i].type) != 0) continue;
    task->function = known[i].function;
    task->exponent = known[i].exponent;
  }
  if (!strcmp(type, FNPOWER)) PetscCall(FNPowerGetExponent(fn, &task->exponent));
  if (!strcmp(type, FNPHI)) PetscCall(FNPhiGetIndex(fn, &task->phi_index));
  if (task->phi_index <= MAX_SOURCE_TERMS) PetscFunctionReturn(PETSC_SUCCESS);
  task->function  = FUNCTION_OTHER;
  task->phi_index = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFunction(MFN mfn, Task *task)
{
  const MPI_Comm  comm      = PetscObjectComm((PetscObject)mfn);
  const char     *type      = ((PetscObject)mfn->fn)->type_name;
  const Request  *request   = task->request;
  const PetscBool is_single = (PetscBool)(request->count == 1 && request->times[0] == 1);

  PetscFunctionBegin;
  PetscCall(FNGetScale(mfn->fn, &task->alpha, &task->beta));
  PetscCheck(!PetscIsInfOrNanScalar(task->alpha) && !PetscIsInfOrNanScalar(task->beta), comm, PETSC_ERR_FP,
             "The factors given to FNSetScale() must be finite");
  PetscCall(Identify(mfn->fn, task));
  PetscCheck(is_single || strcmp(type, FNPHI) != 0, comm, PETSC_ERR_SUP,
             "Output times do not go with " FNPHI "; set the FN to " FNEXP " and pass the vector as b[k], which gives t^k phi_k(tA) b");
  PetscCheck((is_single && request->x) || task->function < FUNCTION_POWER, comm, PETSC_ERR_SUP,
             "Output times and callbacks do not go with the FN type %s; call MFNSolve() for each factor of FNSetScale()", type);
  PetscCheck(request->terms == 1 || !strcmp(type, FNEXP), comm, PETSC_ERR_SUP, "A linear combination needs the FN type " FNEXP ", not %s",
             type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSupport(MFN mfn, const Task *task)
{
  const MPI_Comm  comm    = PetscObjectComm((PetscObject)mfn);
  const Solver   *solver  = SolverOf(mfn);
  const PetscBool is_pair = (PetscBool)(task->function == FUNCTION_COSINE || task->function == FUNCTION_SINE);

  PetscFunctionBegin;
  PetscCheck(!solver->type->takes_only_exp_of_a || (!is_pair && !solver->mass.M), comm, PETSC_ERR_SUP,
             "The MFN type %s takes no mass matrix, and computes no cosine or sine; use -mfn_type " MFNKRYLOVRICHARDSON,
             ((PetscObject)mfn)->type_name);
  PetscCheck(!is_pair || (!solver->mass.M && !solver->shifted.approximation), comm, PETSC_ERR_SUP,
             "Cosine and sine take no mass matrix and no preconditioning matrix; set these to NULL");
  PetscCheck(!FunctionIsResolvent(task->function) || solver->type->has_krylov_basis, comm, PETSC_ERR_SUP,
             "The MFN type %s computes no roots, powers or logarithms; use -mfn_type " MFNKRYLOVRICHARDSON, ((PetscObject)mfn)->type_name);
  PetscCheck(task->function != FUNCTION_OTHER || !solver->mass.M, comm, PETSC_ERR_SUP,
             "This function is handed to SLEPc's " MFNKRYLOV ", which takes no mass matrix; give it a shell for M^-1 A");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLayout(MFN mfn, PetscLayout layout, const char name[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscLayout    rows, columns;
  PetscBool      fits_rows, fits_columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(mfn->A, &rows, &columns));
  /* Those of a converted matrix may not be set up yet. */
  PetscCall(PetscLayoutSetUp(rows));
  PetscCall(PetscLayoutSetUp(columns));
  PetscCall(PetscLayoutSetUp(layout));
  PetscCheck(layout->N == rows->N, comm, PETSC_ERR_ARG_SIZ,
             "%s has the size %" PetscInt_FMT " and A has %" PetscInt_FMT " rows; give it the layout of A, as MatCreateVecs() does", name,
             layout->N, rows->N);
  PetscCall(PetscLayoutCompare(layout, rows, &fits_rows));
  PetscCall(PetscLayoutCompare(layout, columns, &fits_columns));
  PetscCheck(fits_rows && fits_columns, comm, PETSC_ERR_ARG_SIZ,
             "%s, the rows of A and the columns of A must be split among the ranks in the same way, as MatCreateVecs() does", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckVector(MFN mfn, Vec vector, const char name[])
{
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(vector, &layout));
  PetscCall(CheckLayout(mfn, layout, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatrix(MFN mfn, Mat matrix, const char name[])
{
  PetscLayout rows, columns;

  PetscFunctionBegin;
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(matrix, &rows, &columns));
  PetscCall(CheckLayout(mfn, rows, name));
  PetscCall(CheckLayout(mfn, columns, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareVectors(const void *left, const void *right)
{
  const uintptr_t a = (uintptr_t) * (const Vec *)left, b = (uintptr_t) * (const Vec *)right;

  return (a > b) - (a < b);
}

static PetscErrorCode CheckOutputs(MFN mfn, const Request *request)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  Vec           *sorted;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < request->count; i++)
    PetscCheck(isfinite(request->times[i]), comm, PETSC_ERR_FP, "Output time %" PetscInt_FMT " is not finite", i);
  if (!request->x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&SolverOf(mfn)->results, request->count, &sorted));
  PetscCall(PetscArraycpy(sorted, request->x, request->count));
  qsort(sorted, (size_t)request->count, sizeof(Vec), CompareVectors);
  for (PetscInt i = 0; i < request->count; i++) {
    PetscCall(CheckVector(mfn, request->x[i], "x"));
    PetscCheck(!i || sorted[i] != sorted[i - 1], comm, PETSC_ERR_ARG_IDN, "Two output times have the same vector; give each its own");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetCopy(MFN mfn, const Task *task, PetscInt *copies, Vec *copy)
{
  PetscFunctionBegin;
  PetscCall(ColumnsSetUp(&SolverOf(mfn)->copies, task->like, task->request->terms));
  PetscCall(ColumnsGet(&SolverOf(mfn)->copies, (*copies)++, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi_k(B) b solves M y' = alpha A y + M b s^(k - 1)/(k - 1)! from y(0) = 0. */
static PetscErrorCode TakeInput(MFN mfn, PetscInt index, PetscReal norm, PetscInt *copies, Task *task)
{
  const Request  *request = task->request;
  const PetscInt  k       = index + task->phi_index;
  const PetscReal factor  = task->unit < 1 || (k && norm < UNDERFLOW_LIMIT) ? MAGNIFICATION : 1;
  Mat             M       = task->phi_index && !mfn->transpose_solve ? SolverOf(mfn)->mass.M : NULL;
  Vec             given = request->b[index], input = given;
  PetscBool       is_overwritten = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; request->x && i < request->count; i++) is_overwritten = (PetscBool)(is_overwritten || request->x[i] == given);
  if (M || is_overwritten || factor > 1) {
    PetscCall(GetCopy(mfn, task, copies, &input));
    PetscCall(M ? MatMult(M, given, input) : VecCopy(given, input));
    PetscCall(VecScale(input, factor));
  }
  if (k) {
    task->source.terms         = k;
    task->source.vector[k - 1] = input;
    task->source.weight[k - 1] = 1 / (factor * task->unit);
    task->phi_norm             = norm / task->unit;
  } else {
    task->initial      = input;
    task->initial_norm = norm / task->unit;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If all inputs are tiny, the whole problem is magnified, unless a result that underflows is to be refused. */
static PetscErrorCode TakeInputs(MFN mfn, Task *task)
{
  const Solver  *solver                      = SolverOf(mfn);
  const Request *request                     = task->request;
  PetscReal      norms[MAX_SOURCE_TERMS + 1] = {0}, largest = 0;
  PetscInt       copies = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < request->terms; k++) {
    if (!request->b[k]) continue;
    PetscCall(CheckVector(mfn, request->b[k], "b"));
    PetscCall(VectorSafeNorm(request->b[k], &norms[k]));
    PetscCheck(isfinite(norms[k]), PetscObjectComm((PetscObject)mfn), PETSC_ERR_FP,
               "The norm of b is not finite; check its entries for NaN and Inf");
    largest = PetscMax(largest, norms[k]);
  }
  task->unit = largest > 0 && largest < UNDERFLOW_LIMIT && (solver->normalizes || !solver->relative_to_solution) ? 1 / MAGNIFICATION : 1;
  task->beta *= task->unit;
  for (PetscInt k = 0; k < request->terms; k++)
    if (norms[k] > 0) PetscCall(TakeInput(mfn, k, norms[k], &copies, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode TaskPrepare(MFN mfn, const Request *request, Task *task)
{
  const Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  *task = (Task){.request = request, .like = request->x && request->count ? request->x[0] : NULL};
  for (PetscInt k = 0; !task->like && k < request->terms; k++) task->like = request->b[k];
  PetscCall(ReadFunction(mfn, task));
  PetscCall(CheckSupport(mfn, task));
  PetscCall(CheckMatrix(mfn, solver->mass.M, "The mass matrix"));
  PetscCall(CheckMatrix(mfn, solver->shifted.approximation, "The preconditioning matrix"));
  PetscCall(CheckOutputs(mfn, request));
  PetscCall(TakeInputs(mfn, task));
  PetscFunctionReturn(PETSC_SUCCESS);
}
