/*
   The main table of Botchev, Grimm and Hochbruck (2013), at tolerance 1e-8. The limits on work leave room above the paper's counts
   for the stricter error control. One rank, since SSOR acts on each rank's block alone. RANKS: 1
*/
#include "common/convdiff.h"
#include "support/trial.h"

#define SHIFT_INVERT "-mfn_krylovrichardson_basis sai -mfn_sai_ksp_type gmres -mfn_sai_ksp_gmres_restart 100 -mfn_sai_pc_type sor"

typedef struct {
  PetscInt  mesh;
  PetscReal peclet;
  PetscReal norm; /* of exp(A)v, to ten decimals, from a separate implementation in Python */
} Row;

static const Row rows[] = {
  {.mesh = 102, .peclet = 100, .norm = 0.9801954675},
#if !defined(PETSC_USE_COMPLEX) && !defined(PETSC_USE_64BIT_INDICES)
  {.mesh = 402, .peclet = 1000, .norm = 0.9936235891}, /* too slow to repeat in every build */
#endif
};

typedef struct {
  const Row *row;
  Mat        A;
  Vec        v, exact; /* made on first use */
} Setting;

static PetscErrorCode Solve(const Setting *setting, MFNType type, PetscReal tolerance, Vec x, MFN *mfn)
{
  MFNConvergedReason reason;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetType(*mfn, type));
  PetscCall(MFNSetOperator(*mfn, setting->A));
  PetscCall(MFNGetFN(*mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetTolerances(*mfn, tolerance, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(MFNSolve(*mfn, setting->v, x));
  PetscCall(MFNGetConvergedReason(*mfn, &reason));
  Expect(reason > 0, "reason %d from %s", (int)reason, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole answer comes from SLEPc's own solver, and must have the known norm. */
static PetscErrorCode SetUp(Setting *setting)
{
  const PetscReal tolerance = 1e-11, last_decimal = 5e-11;
  PetscReal       norm;
  MFN             mfn;

  PetscFunctionBeginUser;
  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_WORLD, setting->row->mesh, setting->row->peclet, PETSC_FALSE, &setting->A));
  PetscCall(ConvectionDiffusionCreateInitialValue(setting->A, &setting->v));
  PetscCall(VecDuplicate(setting->v, &setting->exact));
  PetscCall(Solve(setting, MFNKRYLOV, tolerance, setting->exact, &mfn));
  PetscCall(VecNorm(setting->exact, NORM_2, &norm));
  Expect(PetscAbsReal(norm - setting->row->norm) <= tolerance + last_decimal, "the reference has the norm %.11f, expected %.10f",
         (double)norm, (double)setting->row->norm);
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveRow(Setting *const *context, const char *options, MFN *mfn)
{
  const PetscReal tolerance = 1e-8;
  Setting        *setting   = *context;
  PetscReal       error;
  Vec             x;

  PetscFunctionBeginUser;
  if (!setting->A) PetscCall(SetUp(setting));
  PetscCall(CaseAddOptions(options));
  PetscCall(VecDuplicate(setting->v, &x));
  PetscCall(Solve(setting, MFNKRYLOVRICHARDSON, tolerance, x, mfn));
  PetscCall(VecAXPY(x, -1, setting->exact));
  PetscCall(VecNorm(x, NORM_2, &error));
  Expect(error <= tolerance, "the error is %g", (double)error);
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Polynomial(const void *context)
{
  MFN mfn;

  PetscFunctionBeginUser;
  PetscCall(SolveRow(context, "-mfn_krylovrichardson_basis polynomial -mfn_ncv 15", &mfn));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_PRODUCTS, 1, 290));
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftInvert(const void *context)
{
  PetscInt relaxed;
  MFN      mfn;

  PetscFunctionBeginUser;
  PetscCall(SolveRow(context, SHIFT_INVERT, &mfn));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_STEPS, 1, 14));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_PRODUCTS, 1, 130));
  PetscCall(MFNResGetCount(mfn, MFNRES_COUNT_INNER_ITERATIONS, &relaxed));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(SolveRow(context, SHIFT_INVERT " -mfn_sai_relax 0", &mfn));
  PetscCall(ExpectCount(mfn, MFNRES_COUNT_INNER_ITERATIONS, relaxed + 1, PETSC_MAX_INT));
  PetscCall(MFNDestroy(&mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(rows); i++) {
    Setting setting = {.row = &rows[i]}, *context = &setting;

    PetscCall(CaseRun(Polynomial, &context, "polynomial-%" PetscInt_FMT, rows[i].mesh));
    PetscCall(CaseRun(ShiftInvert, &context, "shift-invert-%" PetscInt_FMT, rows[i].mesh));
    PetscCall(VecDestroy(&setting.exact));
    PetscCall(VecDestroy(&setting.v));
    PetscCall(MatDestroy(&setting.A));
  }
  PetscCall(CasesFinalize());
  return 0;
}
