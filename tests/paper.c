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

static PetscErrorCode SolveRow(const Row *row, const char *options, MFN *mfn)
{
  const PetscReal    tolerance = 1e-8, last_decimal = 5e-11;
  MFNConvergedReason reason;
  PetscReal          norm;
  Mat                A;
  Vec                v;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(ConvectionDiffusionCreateMatrix(PETSC_COMM_WORLD, row->mesh, row->peclet, PETSC_FALSE, &A));
  PetscCall(ConvectionDiffusionCreateInitialValue(A, &v));
  PetscCall(CaseAddOptions("-mfn_type krylovrichardson"));
  PetscCall(CaseAddOptions(options));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetTolerances(*mfn, tolerance, PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(MFNSolve(*mfn, v, v));
  PetscCall(MFNGetConvergedReason(*mfn, &reason));
  PetscCall(VecNorm(v, NORM_2, &norm));
  Expect(reason > 0, "reason %d", (int)reason);
  Expect(PetscAbsReal(norm - row->norm) <= tolerance + last_decimal, "norm %.10f, expected %.10f", (double)norm, (double)row->norm);
  PetscCall(VecDestroy(&v));
  PetscCall(MatDestroy(&A));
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
    PetscCall(CaseRun(Polynomial, &rows[i], "polynomial-%" PetscInt_FMT, rows[i].mesh));
    PetscCall(CaseRun(ShiftInvert, &rows[i], "shift-invert-%" PetscInt_FMT, rows[i].mesh));
  }
  PetscCall(CasesFinalize());
  return 0;
}
