#include "ts_model.h"

#define WORK_VECTORS 5
#define VIEW_LENGTH  8192
#define VELOCITY     3

static PetscScalar Phase(void)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(0.96, 0.28);
#else
  return 1;
#endif
}

static PetscReal Coefficient(const Model *model, PetscReal time)
{
  return model->spec.varying ? 1 + 0.2 * PetscSinReal(time) : 1;
}

static PetscErrorCode FillExact(const Model *model, PetscReal time, PetscBool derivative, Vec y)
{
  const PetscReal frequency = model->spec.steady ? 0 : model->spec.frequency;
  PetscScalar    *entries;
  PetscInt        first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(y, &first, &last));
  PetscCall(VecGetArrayWrite(y, &entries));
  for (PetscInt i = first; i < last; i++) {
    const PetscReal angle = frequency * time + 2 * (PetscReal)i / (PetscReal)model->spec.n;

    entries[i - first] = Phase() * (derivative ? 0.5 * frequency * PetscCosReal(angle) : 1 + 0.5 * PetscSinReal(angle));
  }
  PetscCall(VecRestoreArrayWrite(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelExact(const Model *model, PetscReal time, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(FillExact(model, time, PETSC_FALSE, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds factor*c*y^power, where c is the coefficient of the cubic term in each row. */
static PetscErrorCode AddPower(const Model *model, PetscReal factor, Vec y, PetscInt power, Vec sum)
{
  const PetscScalar *entries, *interior;
  PetscScalar       *result;
  PetscInt           rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(y, &entries));
  PetscCall(VecGetArrayRead(model->interior, &interior));
  PetscCall(VecGetArray(sum, &result));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal c = interior[i] != 0 ? model->spec.reaction : model->spec.ends == ENDS_NONLINEAR_DIRICHLET;

    result[i] += factor * c * entries[i] * entries[i] * (power == 3 ? entries[i] : 1);
    if (model->ceiling > 0 && PetscAbsScalar(entries[i]) > model->ceiling) result[i] = NAN;
  }
  PetscCall(VecRestoreArray(sum, &result));
  PetscCall(VecRestoreArrayRead(model->interior, &interior));
  PetscCall(VecRestoreArrayRead(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddProduct(const Model *model, PetscReal factor, Mat matrix, Vec y, Vec sum)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(matrix, y, model->work[0]));
  PetscCall(VecAXPY(sum, factor, model->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds factor*(g - reaction*y^3). */
static PetscErrorCode AddRest(const Model *model, PetscReal factor, PetscReal time, Vec y, Vec sum)
{
  const Vec exact = model->work[1], source = model->work[2];
  Model     unbounded = *model;

  PetscFunctionBeginUser;
  unbounded.ceiling = 0;
  PetscCall(FillExact(model, time, PETSC_TRUE, exact));
  PetscCall(MatMult(model->M, exact, source));
  PetscCall(FillExact(model, time, PETSC_FALSE, exact));
  PetscCall(AddProduct(model, -Coefficient(model, time), model->K, exact, source));
  PetscCall(AddPower(&unbounded, 1, exact, 3, source));
  if (time > model->kick_time) PetscCall(VecShift(source, model->kick));
  PetscCall(VecAXPY(sum, factor, source));
  PetscCall(AddPower(model, -factor, y, 3, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec f, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(f));
  if (model->spec.form == FORM_EXPLICIT) PetscCall(AddProduct(model, Coefficient(model, time), model->K, y, f));
  PetscCall(AddRest(model, 1, time, y, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSine(Vec x, Vec sum)
{
  const PetscScalar *entries;
  PetscScalar       *result;
  PetscInt           rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(x, &entries));
  PetscCall(VecGetArray(sum, &result));
  for (PetscInt i = 0; i < rows; i++) result[i] += 0.1 * PetscSinReal(PetscRealPart(entries[i]));
  PetscCall(VecRestoreArray(sum, &result));
  PetscCall(VecRestoreArrayRead(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec rate, Vec residual, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(model->M, rate, residual));
  if (model->spec.flaw == FLAW_MASS_OF_TIME) PetscCall(VecScale(residual, 1 + time));
  if (model->spec.flaw == FLAW_MASS_OF_STATE) PetscCall(VecPointwiseMult(residual, y, residual));
  if (model->spec.flaw == FLAW_BOUNDED_RATE) PetscCall(AddSine(rate, residual));
  PetscCall(AddProduct(model, -Coefficient(model, time), model->K, y, residual));
  if (model->spec.form == FORM_IMPLICIT) PetscCall(AddRest(model, -1, time, y, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRows(PetscReal factor, Mat term, Mat sum)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(sum, &first, &last));
  for (PetscInt i = first; i < last && factor != 0; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(term, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) PetscCall(MatSetValue(sum, i, columns[k], factor * values[k], ADD_VALUES));
    PetscCall(MatRestoreRow(term, i, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembles shift*M + stiffness*K + cubic*(the derivative of the cubic term) from scratch. */
static PetscErrorCode FillJacobian(const Model *model, PetscReal shift, PetscReal stiffness, PetscReal cubic, Vec y, Mat jacobian)
{
  const PetscScalar *diagonal;
  PetscInt           first, last;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(jacobian));
  PetscCall(AddRows(shift, model->M, jacobian));
  PetscCall(AddRows(stiffness, model->K, jacobian));
  PetscCall(VecZeroEntries(model->work[1]));
  PetscCall(AddPower(model, 3 * cubic, y, 2, model->work[1]));
  PetscCall(VecGetOwnershipRange(y, &first, &last));
  PetscCall(VecGetArrayRead(model->work[1], &diagonal));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(jacobian, i, i, diagonal[i - first], ADD_VALUES));
  PetscCall(VecRestoreArrayRead(model->work[1], &diagonal));
  PetscCall(Assemble(jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImplicitJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec y, PETSC_UNUSED Vec rate, PetscReal shift,
                                       PETSC_UNUSED Mat A, PETSC_UNUSED Mat B, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(FillJacobian(model, shift, -Coefficient(model, time), model->spec.form == FORM_IMPLICIT, y, model->entries[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplicitJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec y, PETSC_UNUSED Mat A, PETSC_UNUSED Mat B, void *context)
{
  const Model *model = context;

  PetscFunctionBeginUser;
  PetscCall(FillJacobian(model, 0, model->spec.form == FORM_EXPLICIT ? Coefficient(model, time) : 0,
                         model->spec.jacobian == JACOBIAN_INEXACT ? 0 : -1, y, model->entries[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(const Model *model, MatType type, Mat *matrix)
{
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(model->y, &rows));
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  PetscCall(MatSetSizes(*matrix, rows, rows, model->spec.n, model->spec.n));
  PetscCall(MatSetType(*matrix, type ? type : MATAIJ));
  PetscCall(MatSetUp(*matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStencil(Mat matrix, PetscInt n, PetscInt i, const PetscReal stencil[])
{
  PetscFunctionBeginUser;
  for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, n - 1); j++)
    if (stencil[j - i + 1] != 0) PetscCall(MatSetValue(matrix, i, j, stencil[j - i + 1], INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRow(Model *model, PetscInt i)
{
  const PetscInt  n      = model->spec.n;
  const PetscReal second = 0.1 * (PetscReal)(n * n), first = VELOCITY * (PetscReal)n / 20, neighbor = model->spec.ends == ENDS_NEUMANN;
  const PetscBool algebraic   = (PetscBool)(model->spec.ends != ENDS_DIFFERENTIAL && (i == 0 || i == n - 1));
  const PetscReal masses[][3] = {[MASS_IDENTITY]   = {0, 1, 0},
                                 [MASS_LUMPED]     = {0, 0.5 + (PetscReal)(i % 3), 0},
                                 [MASS_CONSISTENT] = {0.25, 1, 0.25},
                                 [MASS_SINGULAR]   = {i == 1, 1, i == 0}};

  PetscFunctionBeginUser;
  PetscCall(VecSetValue(model->interior, i, !algebraic, INSERT_VALUES));
  if (!algebraic) PetscCall(SetStencil(model->M, n, i, masses[model->spec.mass]));
  PetscCall(SetStencil(model->K, n, i,
                       algebraic ? (PetscReal[]){neighbor, -1, neighbor} : (PetscReal[]){second + first, -2 * second, second - first}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From three ranks on, rank 1 has no rows. */
static PetscErrorCode CreateOperators(Model *model)
{
  PetscMPIInt rank, size;
  PetscInt    owners, rows, first, last;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  owners = size > 2 ? size - 1 : size;
  rows   = size > 2 && rank == 1 ? 0 : model->spec.n / owners + (rank ? 0 : model->spec.n % owners);
  PetscCall(VecCreate(PETSC_COMM_WORLD, &model->y));
  PetscCall(VecSetSizes(model->y, rows, model->spec.n));
  PetscCall(VecSetType(model->y, VECSTANDARD));
  PetscCall(VecDuplicate(model->y, &model->interior));
  PetscCall(VecDuplicateVecs(model->y, WORK_VECTORS, &model->work));
  PetscCall(CreateMatrix(model, NULL, &model->M));
  PetscCall(CreateMatrix(model, NULL, &model->K));
  PetscCall(VecGetOwnershipRange(model->y, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(SetRow(model, i));
  PetscCall(VecAssemblyBegin(model->interior));
  PetscCall(VecAssemblyEnd(model->interior));
  PetscCall(Assemble(model->M));
  PetscCall(Assemble(model->K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyWrapped(Mat shell, Vec x, Vec y)
{
  Mat wrapped;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &wrapped));
  PetscCall(MatMult(wrapped, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetJacobian(Model *model, PetscBool explicit)
{
  const JacobianKind kind    = model->spec.jacobian;
  const PetscBool    call    = (PetscBool)(kind != JACOBIAN_PATTERN && kind != JACOBIAN_SHORT_PATTERN);
  Mat               *entries = &model->entries[explicit], shell = NULL;

  PetscFunctionBeginUser;
  if (kind == JACOBIAN_NONE || (kind == JACOBIAN_IMPLICIT_ONLY && explicit)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateMatrix(model, model->spec.matrix_type, entries));
  if (!call) PetscCall(FillJacobian(model, 0, kind == JACOBIAN_PATTERN, 0, model->y, *entries));
  if (kind == JACOBIAN_SHELL) {
    PetscCall(CreateMatrix(model, MATSHELL, &shell));
    PetscCall(MatShellSetContext(shell, *entries));
    PetscCall(MatShellSetOperation(shell, MATOP_MULT, (ShellOperation)MultiplyWrapped));
  }
  if (explicit)
    PetscCall(TSSetRHSJacobian(model->ts, shell ? shell : *entries, shell ? shell : *entries, call ? ExplicitJacobian : NULL, model));
  else PetscCall(TSSetIJacobian(model->ts, shell ? shell : *entries, shell ? shell : *entries, call ? ImplicitJacobian : NULL, model));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelAttach(Model *model)
{
  PetscFunctionBeginUser;
  if (model->spec.form != FORM_EXPLICIT) {
    PetscCall(TSSetIFunction(model->ts, NULL, Residual, model));
    PetscCall(MatDestroy(&model->entries[0]));
    PetscCall(SetJacobian(model, PETSC_FALSE));
  }
  if (model->spec.form != FORM_IMPLICIT) {
    PetscCall(TSSetRHSFunction(model->ts, NULL, RightHandSide, model));
    PetscCall(MatDestroy(&model->entries[1]));
    PetscCall(SetJacobian(model, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(const ModelSpec *spec, Model *model)
{
  PetscFunctionBeginUser;
  *model = (Model){.spec = *spec};
  if (!spec->n) model->spec.n = 40;
  if (spec->frequency == 0) model->spec.frequency = 2;
  PetscCall(CaseAddOptions(spec->options));
  PetscCall(CreateOperators(model));
  PetscCall(ModelExact(model, 0, model->y));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &model->ts));
  PetscCall(TSSetType(model->ts, TSEXPONENTIAL));
  PetscCall(TSSetOptionsPrefix(model->ts, spec->prefix));
  if (spec->declared_linear) PetscCall(TSSetProblemType(model->ts, TS_LINEAR));
  PetscCall(ModelAttach(model));
  PetscCall(TSSetTimeStep(model->ts, 0.05));
  PetscCall(TSSetMaxTime(model->ts, 1));
  PetscCall(TSSetExactFinalTime(model->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(model->ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetFromOptions(model->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&model->ts));
  PetscCall(VecDestroy(&model->y));
  PetscCall(VecDestroy(&model->interior));
  PetscCall(VecDestroyVecs(WORK_VECTORS, &model->work));
  PetscCall(MatDestroy(&model->M));
  PetscCall(MatDestroy(&model->K));
  PetscCall(MatDestroy(&model->entries[0]));
  PetscCall(MatDestroy(&model->entries[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the second vector. */
static PetscErrorCode Distance(Vec y, Vec other, PetscReal *distance)
{
  PetscReal total;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(other, -1, y));
  PetscCall(VecNorm(other, NORM_INFINITY, distance));
  PetscCall(VecNorm(other, NORM_1, &total));
  if (!isfinite(total)) *distance = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelError(const Model *model, PetscReal time, Vec y, PetscReal *error)
{
  PetscFunctionBeginUser;
  PetscCall(ModelExact(model, time, model->work[0]));
  PetscCall(Distance(y, model->work[0], error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectExact(const Model *model, PetscReal time, Vec y, PetscReal bound)
{
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(ModelError(model, time, y, &error));
  Expect(error <= bound, "the error at t = %g is %.2e, above %.1e", (double)time, (double)error, (double)bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectDistance(Vec y, Vec expected, PetscReal bound)
{
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(Distance(y, expected, &distance));
  Expect(distance <= bound, "the distance from the expected solution is %.2e, above %.1e", (double)distance, (double)bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSolveAndExpect(Model *model, PetscReal bound)
{
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(TSSolve(model->ts, model->y));
  PetscCall(TSGetSolveTime(model->ts, &time));
  PetscCall(ExpectExact(model, time, model->y, bound));
  if (model->spec.view) PetscCall(ExpectView(model, model->spec.view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank gets the text that the first one wrote. */
static PetscErrorCode ReadView(const Model *model, char text[], size_t size)
{
  FILE       *file = fmemopen(memset(text, 0, size), size - 1, "w");
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(TSView(model->ts, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(text, (int)size, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectView(const Model *model, const char words[])
{
  char text[VIEW_LENGTH];

  PetscFunctionBeginUser;
  PetscCall(ReadView(model, text, sizeof(text)));
  Expect(strstr(text, words) != NULL, "the view lacks \"%s\": %s", words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectTotal(const Model *model, const char words[], PetscInt least, PetscInt most)
{
  char        text[VIEW_LENGTH];
  const char *place;
  long        total = -1;

  PetscFunctionBeginUser;
  PetscCall(ReadView(model, text, sizeof(text)));
  place = strstr(text, words);
  while (place && place > text && strchr("0123456789 ", place[-1])) place--;
  if (place) total = strtol(place, NULL, 10);
  Expect(total >= least && total <= most, "%ld %s, not %ld to %ld", total, words, (long)least, (long)most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectSteps(const Model *model, PetscInt least, PetscInt most)
{
  PetscInt steps;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(model->ts, &steps));
  Expect(steps >= least && steps <= most, "%ld steps, not %ld to %ld", (long)steps, (long)least, (long)most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  CaseFn     *function;
  const void *context;
} Wrapped;

static PetscErrorCode RunOnlyExponential(const void *context)
{
  const Wrapped *wrapped = context;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(ONLY_EXPONENTIAL));
  PetscCall(wrapped->function(wrapped->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseRunBothWays(CaseFn *function, const void *context, const char group[], const char name[])
{
  PetscFunctionBeginUser;
  PetscCall(CaseRun(function, context, "%s/%s", group, name));
  PetscCall(CaseRun(RunOnlyExponential, &(Wrapped){function, context}, "%s/exponential/%s", group, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool IsOnlyExponential(TS ts)
{
  TSExponentialSteps steps;

  PetscCallAbort(PETSC_COMM_WORLD, TSExponentialGetSteps(ts, &steps));
  return (PetscBool)(steps == TS_EXPONENTIAL_STEPS_EXPONENTIAL);
}
