/* A harder request, or an earlier failure, costs little more. RANKS: 1 */
#include "support/fields.h"
#include "support/pencil.h"
#include "support/trial.h"

/* Counts of molecules of each of two species, and cells of a channel */
enum {
  COUNTS = 120,
  STATES = COUNTS * COUNTS,
  CELLS  = 2000
};

static PetscErrorCode SolveRod(const Fields *rod, Pencil *pencil, PetscReal time, PetscInt phi_index, PetscReal tolerance)
{
  MFNConvergedReason reason;
  PetscReal          error;

  PetscFunctionBeginUser;
  PetscCall(MFNSetTolerances(pencil->mfn, tolerance, PETSC_DEFAULT));
  PetscCall(MFNSolve(pencil->mfn, pencil->b, pencil->x));
  PetscCall(MFNGetConvergedReason(pencil->mfn, &reason));
  PetscCall(FieldsError(rod, time, phi_index, pencil->x, &error));
  Expect(reason > 0 && error <= tolerance, "reason %d, error %g at the tolerance %g", (int)reason, (double)error, (double)tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRod(const Fields *rod, PetscReal time, Pencil *pencil)
{
  Mat A, M;
  Vec b;

  PetscFunctionBeginUser;
  PetscCall(FieldsCreate(rod, &A, &M, &b));
  PetscCall(PencilCreate(A, M, time, NULL, pencil));
  PetscCall(VecCopy(b, pencil->b));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefusalIsForgotten(PETSC_UNUSED const void *context)
{
  const Fields rod = {1, CELLS, .D = {{1}}, .start = {1}, .has_elements = PETSC_TRUE};
  Pencil       pencil;
  PetscInt     steps;

  PetscFunctionBeginUser;
  PetscCall(CreateRod(&rod, 0.1, &pencil));
  PetscCall(SolveRod(&rod, &pencil, 0.1, 0, 1e-6));
  PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_STEPS, &steps));
  PetscCall(MFNSetTolerances(pencil.mfn, 1e-14, PETSC_DEFAULT));
  PetscCall(PencilExpectRefusal(&pencil, "rounding"));
  PetscCall(SolveRod(&rod, &pencil, 0.1, 0, 1e-6));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_STEPS, 1, 2 * steps));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat stiffness;
  KSP mass;
} Quotient;

static PetscErrorCode MultiplyQuotient(Mat shell, Vec x, Vec y)
{
  Quotient *quotient;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &quotient));
  PetscCall(MatMult(quotient->stiffness, x, y));
  PetscCall(KSPSolve(quotient->mass, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm is 2600, so that the model of rounding errors passes the second tolerance. Adds the products at each. */
static PetscErrorCode CountPhiOfShell(PetscInt nodes, PetscInt products[2])
{
  const Fields    rod  = {1, nodes, .D = {{1}}, .start = {1}, .is_rough = PETSC_TRUE, .has_elements = PETSC_TRUE};
  const PetscReal time = 2600 / (12 * PetscSqr((PetscReal)nodes + 1));
  Quotient        quotient;
  Pencil          pencil;
  PetscInt        count;
  Mat             shell;
  FN              fn;

  PetscFunctionBeginUser;
  PetscCall(CreateRod(&rod, time, &pencil));
  PetscCall(CaseAddOptions("-ksp_type preonly -pc_type lu"));
  quotient.stiffness = pencil.A;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &quotient.mass));
  PetscCall(KSPSetOperators(quotient.mass, pencil.M, pencil.M));
  PetscCall(KSPSetFromOptions(quotient.mass));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rod.nodes, rod.nodes, rod.nodes, rod.nodes, &quotient, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MultiplyQuotient));
  PetscCall(MFNResSetMassMatrix(pencil.mfn, NULL));
  PetscCall(MFNSetOperator(pencil.mfn, shell));
  PetscCall(MFNGetFN(pencil.mfn, &fn));
  PetscCall(FNSetType(fn, FNPHI));
  for (int k = 0; k < 2; k++) {
    PetscCall(SolveRod(&rod, &pencil, time, 1, k ? 1e-12 : 1e-10));
    PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, &count));
    products[k] += count;
  }
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPDestroy(&quotient.mass));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measuring the rounding errors takes one more run, or two where they happen to differ much. So several rods are counted together. */
static PetscErrorCode PhiOfShell(PETSC_UNUSED const void *context)
{
  PetscInt products[2] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt nodes = 2304; nodes < 2314; nodes++) PetscCall(CountPhiOfShell(nodes, products));
  Expect(products[1] <= 3 * products[0], "%d products, and %d for two more digits", (int)products[0], (int)products[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two species are made at constant rates, and each molecule decays. From none, their counts have Poisson distributions. */
typedef struct {
  PetscReal birth[2], death[2];
} Rates;

static const Rates rates = {{40, 20}, {1, 0.5}};
/* Van Loan's matrix has the generator on its diagonal, and its derivatives in these directions in its first column. */
static const Rates directions[] = {{{1, 0}, {0, 0}}, {{0, 1}, {0, 0}}, {{0, 0}, {1, 0}}};

static PetscErrorCode AddGenerator(Mat A, PetscInt row, PetscInt column, const Rates *of)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0, stride = 1; k < 2; k++, stride *= COUNTS) {
    const PetscInt count = column / stride % COUNTS;

    PetscCall(MatSetValue(A, row, column, -of->birth[k] * (count < COUNTS - 1) - of->death[k] * (PetscReal)count, ADD_VALUES));
    if (count) PetscCall(MatSetValue(A, row, column - stride, of->birth[k], ADD_VALUES));
    if (count < COUNTS - 1) PetscCall(MatSetValue(A, row, column + stride, of->death[k] * (PetscReal)(count + 1), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VanLoanRow(Mat A, PetscInt row, PETSC_UNUSED const void *context)
{
  PetscFunctionBeginUser;
  PetscCall(AddGenerator(A, row, row, &rates));
  if (row >= STATES) PetscCall(AddGenerator(A, row, row % STATES, &directions[row / STATES - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A probability, or its derivative, at the time in the context. */
static PetscReal VanLoanSolution(PetscInt row, const void *context)
{
  const PetscReal time      = *(const PetscReal *)context;
  PetscReal       logarithm = 0, derivative = 0;

  if (time == 0) return !row;
  for (PetscInt k = 0, stride = 1; k < 2; k++, stride *= COUNTS) {
    const PetscReal count = (PetscReal)(row / stride % COUNTS), birth = rates.birth[k], death = rates.death[k];
    const PetscReal mean      = -birth / death * expm1(-death * time);
    const Rates    *direction = &directions[PetscMax(row / STATES - 1, 0)];

    logarithm += count * PetscLogReal(mean) - mean - lgamma(count + 1);
    derivative += (count - mean) * (direction->birth[k] / birth + direction->death[k] * (time / expm1(death * time) - 1 / death));
  }
  return PetscExpReal(logarithm) * (row < STATES ? 1 : derivative);
}

static PetscErrorCode SolveMasterEquation(PetscInt blocks, PetscReal time, const char options[], PetscInt most_products, PetscInt *products)
{
  Pencil pencil;
  Mat    A;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(blocks * STATES, VanLoanRow, NULL, &A));
  PetscCall(PencilCreate(A, NULL, time, options, &pencil));
  PetscCall(PencilFill(pencil.b, VanLoanSolution, &(PetscReal){0}));
  PetscCall(PencilFill(pencil.exact, VanLoanSolution, &time));
  PetscCall(PencilSolve(&pencil));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, most_products));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_INNER_ITERATIONS, 0, 1000));
  PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, products));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoreDigits(PETSC_UNUSED const void *context)
{
  PetscInt products;

  PetscFunctionBeginUser;
  PetscCall(SolveMasterEquation(1, 5, "-mfn_tol 1e-8", 1000, &products));
  PetscCall(SolveMasterEquation(1, 5, "-mfn_tol 1e-12", 3 * products, &products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sensitivities(PETSC_UNUSED const void *context)
{
  return SolveMasterEquation(4, 100, NULL, 2000, &(PetscInt){0});
}

/* Second-order upwinding in a channel, five of whose cells are cut to between 1e-2 and 1e-8 of the rest. */
static PetscReal CellWidth(PetscInt cell)
{
  static const PetscReal cut[] = {1e-8, 1e-6, 1e-5, 1e-4, 1e-2};

  return (cell % 400 == 300 ? cut[cell / 400] : 1) / CELLS;
}

static const PetscReal upwind[] = {-1.5, 2, -0.5};

static PetscErrorCode ChannelRow(Mat A, PetscInt row, PETSC_UNUSED const void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k <= PetscMin(row, 2); k++) PetscCall(MatSetValue(A, row, row - k, upwind[k] / CellWidth(row), ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step of the Radau method of order 5, by the partial fractions of its stability function. The matrix is lower triangular. */
static void RadauStep(PetscReal step, PetscReal u[CELLS])
{
  const PetscComplex  poles[] = {3.637834252744496, PetscCMPLX(2.681082873627752, 3.050430199247411)};
  static PetscComplex x[2][CELLS];

  for (PetscInt i = 0; i < CELLS; i++) {
    const PetscReal factor = step / CellWidth(i), before = u[i];

    u[i] = 0;
    for (int k = 0; k < 2; k++) {
      const PetscComplex z = poles[k], inflow = (i > 0 ? upwind[1] * x[k][i - 1] : 0) + (i > 1 ? upwind[2] * x[k][i - 2] : 0);

      x[k][i] = (before - factor * inflow) / (factor * upwind[0] - z);
      u[i] += (k + 1) * PetscRealPartComplex((20 + 8 * z + z * z) / (-12 + 6 * z - z * z) * x[k][i]);
    }
  }
}

static PetscReal Entry(PetscInt row, const void *context)
{
  return ((const PetscReal *)context)[row];
}

static PetscErrorCode CutCells(PETSC_UNUSED const void *context)
{
  const PetscReal  time = 0.5;
  static PetscReal u[CELLS];
  Pencil           pencil;
  Mat              A;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(CELLS, ChannelRow, NULL, &A));
  PetscCall(PencilCreate(A, NULL, time, NULL, &pencil));
  for (PetscInt i = 0; i < CELLS; i++) u[i] = PetscExpReal(-PetscSqr((PetscReal)(i - 400) / 100));
  PetscCall(PencilFill(pencil.b, Entry, u));
  for (PetscInt step = 0; step < 4 * CELLS; step++) RadauStep(time / (4 * CELLS), u);
  PetscCall(PencilFill(pencil.exact, Entry, u));
  PetscCall(PencilSolve(&pencil));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, 10000));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A spin that precesses fast, beside stiff diffusion. The frequency is high, but shift-and-invert has only a few modes to find. */
static PetscErrorCode FewFastModes(PETSC_UNUSED const void *context)
{
  const Fields fields = {3, 1000, .R = {{-0.5, 1e4}, {-1e4, -0.5}}, .D = {{0}, {0}, {0, 0, 4}}, .start = {1, 0, 1}};
  Pencil       pencil;

  PetscFunctionBeginUser;
  PetscCall(CreateRod(&fields, 1, &pencil));
  PetscCall(SolveRod(&fields, &pencil, 1, 0, 1e-6));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, 1000));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tridiagonal M does not hold the stiffness of a second species. */
static PetscErrorCode RichardsonRefusesSoon(PETSC_UNUSED const void *context)
{
  Pencil pencil;
  Mat    A;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(STATES, VanLoanRow, NULL, &A));
  PetscCall(PencilCreate(A, NULL, 1e6, "-mfn_type exprichardson", &pencil));
  PetscCall(PencilExpectRefusal(&pencil, "would take"));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, 20000));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRun(RefusalIsForgotten, NULL, "refusal-is-forgotten"));
  PetscCall(CaseRun(PhiOfShell, NULL, "phi-of-shell"));
  PetscCall(CaseRun(MoreDigits, NULL, "more-digits"));
  PetscCall(CaseRun(Sensitivities, NULL, "sensitivities"));
  PetscCall(CaseRun(CutCells, NULL, "cut-cells"));
  PetscCall(CaseRun(FewFastModes, NULL, "few-fast-modes"));
  PetscCall(CaseRun(RichardsonRefusesSoon, NULL, "richardson-refuses-soon"));
  return CasesFinalize();
}
