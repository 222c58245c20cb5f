/* Roots, powers and the logarithm of tridiagonal Toeplitz matrices, whose modes are sines; and functions that go to SLEPc. RANKS: 1 3 */
#include "support/operators.h"
#include "support/pencil.h"
#include "support/shell.h"

#define POLYNOMIAL "-mfn_krylovrichardson_basis polynomial "

typedef struct {
  const char *name, *options, *method; /* the last is what the view must name */
  PetscInt    n;
  PetscReal   reaction, drift; /* A is -(1 + drift), 2 + reaction, -(1 - drift) */
  PetscBool   has_mass, is_shell, has_approximation, is_transposed, is_flagged, is_bound;
  PetscReal   angle; /* of alpha */
} Plan;

static const Plan plans[] = {
  {"series", "", "Chebyshev", .n = 400, 0.05, .is_flagged = PETSC_TRUE, .is_bound = PETSC_TRUE},
  {"series-by-search", "", "by a search", .n = 600, 0.01, .is_shell = PETSC_TRUE},
  {"declared", "-mfn_enclosure 0.01,4.01,0,0", "Chebyshev", .n = 600, 0.01, .is_shell = PETSC_TRUE, .is_bound = PETSC_TRUE},
  {"declared-wrongly", "-mfn_enclosure 0.5,4.01,0,0", "polynomial", .n = 600, 0.01, .is_shell = PETSC_TRUE},
  {"lanczos", POLYNOMIAL "-mfn_ncv 20", "polynomial", .n = 400, 0.01, .is_flagged = PETSC_TRUE, .is_bound = PETSC_TRUE},
  {"convection", POLYNOMIAL, "polynomial", 300, 0.02, 0.02, .is_bound = PETSC_TRUE},
  {"convection-shell", "", "polynomial", .n = 300, 0.02, 0.02, .is_shell = PETSC_TRUE},
  {"transposed", "", "", .n = 300, 0, 0.01, .is_transposed = PETSC_TRUE},
  {"ill-conditioned", "", "shift-and-invert", .n = 2000},
  {"saiarnoldi", "-mfn_type saiarnoldi", "shift-and-invert", .n = 300, 0.05},
  {"users-shift", "-mfn_type saiarnoldi -mfn_sai_gamma 3 -mfn_sai_relax 0", "gamma: 3. (set by", .n = 300, 0, 0.01},
  {"iterative", "-mfn_type saiarnoldi -mfn_sai_pc_type jacobi -mfn_sai_ksp_type cg", "shift-and-invert", .n = 300},
  {"preconditioned-shell", "", "shift-and-invert", .n = 2000, .is_shell = PETSC_TRUE, .has_approximation = PETSC_TRUE},
  {"mass", "", "", .n = 500, .has_mass = PETSC_TRUE},
  {"mass-polynomial", POLYNOMIAL, "polynomial", 300, 0.1, .has_mass = PETSC_TRUE},
  {"mass-transposed", "-mfn_type saiarnoldi", "", .n = 300, .has_mass = PETSC_TRUE, .is_transposed = PETSC_TRUE},
  {"fewer-rows-than-ranks", "-mfn_type saiarnoldi", "", .n = 2},
#if defined(PETSC_USE_COMPLEX)
  {"turned", "", "", .n = 300, 0.05, .is_flagged = PETSC_TRUE, .is_bound = PETSC_TRUE, .angle = 0.7},
  {"turned-far", "-mfn_type saiarnoldi", "", .n = 300, .angle = -2.4},
#endif
};

static const char *const functions[] = {"-fn_type sqrt", "-fn_type invsqrt", "-fn_type log", "-fn_type power -fn_power_exponent 1.3"};

typedef struct {
  const Plan    *plan;
  const char    *function;
  Pencil         pencil;
  FN             fn;
  Mat            entries;
  ProductCounter counter;
} Setting;

static PetscErrorCode AddRow(Mat matrix, PetscInt row, const void *context)
{
  const PetscScalar *values = context;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(matrix, &n, NULL));
  PetscCall(MatSetValues(matrix, 1, &row, 3, (PetscInt[]){row - 1, row, row + 1 < n ? row + 1 : -1}, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Plan *plan, const char function[], Setting *setting)
{
  const PetscScalar alpha = PetscDefined(USE_COMPLEX) ? 3 * PetscExpScalar((PetscScalar)PetscCMPLX(0, plan->angle)) : 3;
  Mat               A, M = NULL;

  PetscFunctionBeginUser;
  *setting = (Setting){.plan = plan, .function = function};
  PetscCall(PencilMatrixOfRows(plan->n, AddRow, (PetscScalar[]){-1 - plan->drift, 2 + plan->reaction, plan->drift - 1}, &setting->entries));
  if (plan->has_mass) PetscCall(PencilMatrixOfRows(plan->n, AddRow, (PetscScalar[]){1, 4, 1}, &M));
  if (plan->is_flagged) PetscCall(MatSetOption(setting->entries, MAT_HERMITIAN, PETSC_TRUE));
  if (plan->is_shell) PetscCall(CountingShellCreate(setting->entries, &setting->counter, &A));
  else PetscCall(PetscObjectReference((PetscObject)(A = setting->entries)));
  PetscCall(CaseAddOptions(function));
  PetscCall(PencilCreate(A, M, 1, plan->options, &setting->pencil));
  if (plan->has_approximation) PetscCall(MFNResSAISetPreconditioningMatrix(setting->pencil.mfn, setting->entries));
  PetscCall(MFNGetFN(setting->pencil.mfn, &setting->fn));
  PetscCall(FNSetScale(setting->fn, alpha, -2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Setting *setting)
{
  PetscFunctionBeginUser;
  PetscCall(PencilDestroy(&setting->pencil));
  PetscCall(MatDestroy(&setting->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes are sines times the powers of `tilt`. The FN's scalar function gives their factors. */
static PetscErrorCode FillExact(const Setting *setting)
{
  const Plan     *plan  = setting->plan;
  const PetscInt  n     = plan->n;
  const PetscReal drift = plan->is_transposed ? -plan->drift : plan->drift, root = PetscSqrtReal(1 - drift * drift),
                  tilt = (1 + drift) / root;
  PetscScalar *b, *x, factor;
  PetscReal   *sine;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &b, n, &x, 2 * n + 2, &sine));
  PetscCall(VectorReplicate(setting->pencil.b, b));
  for (PetscInt i = 0; i < 2 * n + 2; i++) sine[i] = PetscSinReal(PETSC_PI * (PetscReal)i / (PetscReal)(n + 1));
  for (PetscInt i = 0; i < n; i++) b[i] *= PetscPowReal(tilt, -(PetscReal)i);
  for (PetscInt k = 1; k <= n; k++) {
    const PetscReal bend  = 4 * PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)k / (PetscReal)(2 * n + 2)));
    PetscScalar     share = 0;

    PetscCall(FNEvaluateFunction(setting->fn, (plan->reaction + 2 * (1 - root) + root * bend) / (plan->has_mass ? 6 - bend : 1), &factor));
    for (PetscInt i = 0; i < n; i++) share += sine[k * (i + 1) % (2 * n + 2)] * b[i];
    for (PetscInt i = 0; i < n; i++) x[i] += factor * share * sine[k * (i + 1) % (2 * n + 2)];
  }
  PetscCall(VecGetOwnershipRange(setting->pencil.exact, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(setting->pencil.exact, i, x[i] * PetscPowReal(tilt, (PetscReal)i) * 2 / (PetscReal)(n + 1), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(setting->pencil.exact));
  PetscCall(VecAssemblyEnd(setting->pencil.exact));
  PetscCall(PetscFree3(b, x, sine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites x with its error, and gives the relative norm of that. */
static PetscErrorCode MeasureError(const Setting *setting, PetscReal *error)
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(FillExact(setting));
  PetscCall(VecAXPY(setting->pencil.x, -1, setting->pencil.exact));
  PetscCall(VecNorm(setting->pencil.x, NORM_2, error));
  PetscCall(VecNorm(setting->pencil.exact, NORM_2, &norm));
  *error /= norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place. */
static PetscErrorCode SolveAndExpectRight(const Setting *setting)
{
  const Pencil *pencil = &setting->pencil;
  PetscReal     error  = 0, estimate;
  const char   *failure;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(pencil->b, pencil->x));
  PetscCall((setting->plan->is_transposed ? MFNSolveTranspose : MFNSolve)(pencil->mfn, pencil->x, pencil->x));
  PetscCall(MFNResGetFailure(pencil->mfn, &failure));
  PetscCall(MFNResGetErrorEstimate(pencil->mfn, &estimate, NULL));
  PetscCall(MeasureError(setting, &error));
  Expect(!failure[0] && error <= estimate + 1e-12 && estimate <= 1e-8, "error %g, estimate %g; %s", (double)error, (double)estimate,
         failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Planned(const void *context)
{
  const Setting *given = context;
  Setting        setting;
  PetscBool      is_bound;

  PetscFunctionBeginUser;
  PetscCall(Create(given->plan, given->function, &setting));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(MFNResGetErrorEstimate(setting.pencil.mfn, NULL, &is_bound));
  Expect(is_bound == given->plan->is_bound, "the estimate is %s bound", is_bound ? "a" : "no");
  PetscCall(PencilExpectView(&setting.pencil, given->plan->method, PETSC_TRUE));
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was learnt of A must not outlive it, nor pass from one function to another. */
static PetscErrorCode Changes(PETSC_UNUSED const void *context)
{
  Plan    plan = {"", "", "", .n = 400, 1};
  Setting setting;

  PetscFunctionBeginUser;
  PetscCall(Create(&plan, "-fn_type invsqrt", &setting));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(MatShift(setting.entries, -1));
  plan.reaction = 0;
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(FNSetScale(setting.fn, -1, 1));
  PetscCall(PencilExpectRefusal(&setting.pencil, "branch cut"));
  PetscCall(FNSetType(setting.fn, FNEXP));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(FNSetType(setting.fn, FNLOG));
  PetscCall(FNSetScale(setting.fn, 1e-30, 1));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountStep(PETSC_UNUSED MFN mfn, const MFNResStep *step, void *context)
{
  PetscFunctionBeginUser;
  Expect(step->step == ++*(PetscInt *)context && step->estimate >= 0, "step %" PetscInt_FMT " is out of turn", step->step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCycle(PETSC_UNUSED MFN mfn, PetscInt cycle, PETSC_UNUSED PetscReal estimate, void *context)
{
  PetscFunctionBeginUser;
  Expect(cycle == ++*(PetscInt *)context, "cycle %" PetscInt_FMT " is out of turn", cycle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hundreds of restarts take the memory of two, and a copy of b as they are in place. */
static PetscErrorCode ManyRestarts(const void *context)
{
  const Plan plan = {"", context, "", .n = 400, 1e-3};
  Setting    setting;
  PetscInt   steps = 0, cycles = 0, count, vectors[2];

  PetscFunctionBeginUser;
  PetscCall(Create(&plan, "-fn_type invsqrt -mfn_ncv 5 -mfn_max_it 2", &setting));
  PetscCall(PencilExpectRefusal(&setting.pencil, "raise -mfn_max_it"));
  PetscCall(MFNResGetCount(setting.pencil.mfn, MFNRES_COUNT_VECTORS, &vectors[0]));
  PetscCall(MFNSetTolerances(setting.pencil.mfn, 1e-8, 100000));
  PetscCall(MFNResMonitorSet(setting.pencil.mfn, CountStep, &steps, NULL));
  PetscCall(MFNMonitorSet(setting.pencil.mfn, CountCycle, &cycles, NULL));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(MFNResGetCount(setting.pencil.mfn, MFNRES_COUNT_VECTORS, &vectors[1]));
  PetscCall(MFNResGetCount(setting.pencil.mfn, MFNRES_COUNT_STEPS, &count));
  Expect(cycles > 100 && steps == count && vectors[1] == vectors[0] + 1 && vectors[1] < 15,
         "%" PetscInt_FMT " cycles, %" PetscInt_FMT " steps, %" PetscInt_FMT " vectors", cycles, steps, vectors[1]);
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are b, 0 and b, and the search is made for the first alone. */
static PetscErrorCode Columns(PETSC_UNUSED const void *context)
{
  Setting   setting;
  PetscInt  rows, searched[2];
  PetscReal error = 0;
  Mat       X;
  Vec       column;

  PetscFunctionBeginUser;
  PetscCall(Create(&plans[1], "-fn_type sqrt", &setting));
  PetscCall(SolveAndExpectRight(&setting));
  PetscCall(MFNResGetCount(setting.pencil.mfn, MFNRES_COUNT_ANALYSIS_PRODUCTS, &searched[0]));
  PetscCall(VecGetLocalSize(setting.pencil.b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &X));
  for (PetscInt j = 0; j < 3; j += 2) {
    PetscCall(MatDenseGetColumnVecWrite(X, j, &column));
    PetscCall(VecCopy(setting.pencil.b, column));
    PetscCall(MatDenseRestoreColumnVecWrite(X, j, &column));
  }
  PetscCall(MFNResMatSolve(setting.pencil.mfn, X, X));
  PetscCall(MFNResGetCount(setting.pencil.mfn, MFNRES_COUNT_ANALYSIS_PRODUCTS, &searched[1]));
  PetscCall(MatGetColumnVector(X, setting.pencil.x, 2));
  PetscCall(MeasureError(&setting, &error));
  Expect(error <= 1e-8 && searched[0] > 0 && !searched[1], "error %g, %" PetscInt_FMT " products in a search", (double)error, searched[1]);
  ExpectError(MFNResSolveAtTimes(setting.pencil.mfn, 1, &setting.pencil.b, 1, (PetscReal[]){2}, &setting.pencil.x), "Output times");
  ExpectError(MFNResSolveCombination(setting.pencil.mfn, 2, (Vec[]){setting.pencil.b, setting.pencil.b}, setting.pencil.x), "FN type exp");
  PetscCall(MatDestroy(&X));
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandedOver(const void *context)
{
  const Plan plan = {"", context, "", .n = 200, 1, 0.01, .is_transposed = PETSC_TRUE};
  Setting    setting;
  PetscReal  error = 0, estimate;
  PetscBool  is_bound;
  PetscInt   cycles = 0;

  PetscFunctionBeginUser;
  PetscCall(Create(&plan, "-fn_type rational", &setting));
  PetscCall(FNRationalSetNumerator(setting.fn, 2, (PetscScalar[]){1, -1}));
  PetscCall(FNRationalSetDenominator(setting.fn, 2, (PetscScalar[]){1, 2}));
  PetscCall(MFNMonitorSet(setting.pencil.mfn, CountCycle, &cycles, NULL));
  PetscCall(MFNSolveTranspose(setting.pencil.mfn, setting.pencil.b, setting.pencil.x));
  PetscCall(MeasureError(&setting, &error));
  PetscCall(MFNResGetErrorEstimate(setting.pencil.mfn, &estimate, &is_bound));
  Expect(error <= 1e-8 && isinf(estimate) && !is_bound && cycles > 0, "error %g, estimate %g", (double)error, (double)estimate);
  PetscCall(PencilExpectView(&setting.pencil, "handed to SLEPc's krylov", PETSC_TRUE));
  PetscCall(MFNResSetMassMatrix(setting.pencil.mfn, setting.entries));
  ExpectError(MFNSolve(setting.pencil.mfn, setting.pencil.b, setting.pencil.x), "takes no mass matrix");
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PowerAsFunction(PETSC_UNUSED const void *context)
{
  const Plan  plan = {"", "-mfn_type krylov", "", .n = 200, 1, 0.01};
  Setting     setting;
  PetscReal   error = 0, exponent;
  PetscScalar value, slope;
  FN          copy;

  PetscFunctionBeginUser;
  PetscCall(Create(&plan, "-fn_type power -fn_power_exponent -1.5", &setting));
  PetscCall(MFNSolve(setting.pencil.mfn, setting.pencil.b, setting.pencil.x));
  PetscCall(MeasureError(&setting, &error));
  PetscCall(FNDuplicate(setting.fn, PETSC_COMM_WORLD, &copy));
  PetscCall(FNPowerGetExponent(copy, &exponent));
  PetscCall(FNEvaluateFunction(copy, 4.0 / 3, &value));
  PetscCall(FNEvaluateDerivative(copy, 4.0 / 3, &slope));
  Expect(error <= 1e-8 && exponent == -1.5 && PetscAbsScalar(value + 0.25) < 1e-15 && PetscAbsScalar(slope - 9.0 / 32) < 1e-15,
         "error %g, value %g, slope %g", (double)error, (double)PetscRealPart(value), (double)PetscRealPart(slope));
  ExpectError(FNPowerSetExponent(copy, 1e9), "must lie between");
  PetscCall(FNDestroy(&copy));
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotFinite(const void *context)
{
  Setting setting;

  PetscFunctionBeginUser;
  PetscCall(Create(&(Plan){"", "", "", .n = 300, NAN, .is_shell = (PetscBool)(context != NULL)}, "-fn_type sqrt", &setting));
  PetscCall(PencilExpectRefusal(&setting.pencil, "check A for NaN"));
  PetscCall(Destroy(&setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(plans); i++)
    for (size_t k = 0; k < LENGTH(functions); k++)
      PetscCall(
        CaseRun(Planned, &(Setting){.plan = &plans[i], .function = functions[k]}, "%s/%s", plans[i].name, strrchr(functions[k], ' ') + 1));
  PetscCall(CaseRun(Changes, NULL, "changes"));
  PetscCall(CaseRun(ManyRestarts, "", "many-restarts/series"));
  PetscCall(CaseRun(ManyRestarts, POLYNOMIAL, "many-restarts/basis"));
  PetscCall(CaseRun(Columns, NULL, "columns"));
  PetscCall(CaseRun(HandedOver, "", "handed-over/krylovrichardson"));
  PetscCall(CaseRun(HandedOver, "-mfn_type chebyshev", "handed-over/chebyshev"));
  PetscCall(CaseRun(PowerAsFunction, NULL, "power-as-function"));
  PetscCall(CaseRun(NotFinite, NULL, "not-finite/entries"));
  PetscCall(CaseRun(NotFinite, "shell", "not-finite/shell"));
  return CasesFinalize();
}
