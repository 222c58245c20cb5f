/* A result that has decayed keeps its own digits, or the solve says that it has not. RANKS: 1 2 */
#include "support/pencil.h"
#include "support/trial.h"
#include "support/tridiagonal.h"

enum {
  SPINS   = 12,
  STATES  = 1 << SPINS,
  COLUMNS = 12
};

#define TOLERANCE     1e-8
#define LOWEST_ENERGY 2

/* H = constant - sum of field X_k + coupling X_k X_(k+1), where X_k flips spin k. The Hadamard transform makes it diagonal. */
static PetscReal Field(int k)
{
  return 0.05 + 0.01 * k;
}

static PetscReal Coupling(int k)
{
  return k < SPINS - 1 ? 0.25 : 0;
}

static PetscReal Energy(PetscInt mode)
{
  PetscReal energy = LOWEST_ENERGY;

  for (int k = 0; k < SPINS; k++)
    energy += 2 * (Field(k) * (PetscReal)(mode >> k & 1) + Coupling(k) * (PetscReal)((mode >> k ^ mode >> (k + 1)) & 1));
  return energy;
}

static PetscErrorCode CreateHamiltonian(Mat *H)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, STATES, STATES, 2 * SPINS, NULL, 2 * SPINS, NULL, H));
  PetscCall(MatGetOwnershipRange(*H, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    PetscCall(MatSetValue(*H, row, row, LOWEST_ENERGY, ADD_VALUES));
    for (int k = 0; k < SPINS; k++)
      PetscCall(MatSetValues(*H, 1, &row, k < SPINS - 1 ? 3 : 2, (PetscInt[]){row, row ^ (1 << k), row ^ (3 << k)},
                             (PetscScalar[]){Field(k) + Coupling(k), -Field(k), -Coupling(k)}, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*H, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*H, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Hadamard(PetscScalar x[STATES])
{
  for (int bit = 1; bit < STATES; bit *= 2)
    for (int i = 0; i < STATES; i++) {
      const PetscScalar sum = x[i] + x[i | bit];

      if (i & bit) continue;
      x[i | bit] = x[i] - x[i | bit];
      x[i]       = sum;
    }
}

/* Of x, against exp(time H) b and over the norm of that. */
static PetscErrorCode RelativeError(PetscReal time, Vec b, Vec x, PetscReal *error)
{
  static PetscScalar exact[STATES], computed[STATES];
  PetscReal          norm = 0;

  PetscFunctionBeginUser;
  PetscCall(VectorReplicate(b, exact));
  PetscCall(VectorReplicate(x, computed));
  Hadamard(exact);
  for (int i = 0; i < STATES; i++) exact[i] *= PetscExpReal(time * Energy(i)) / STATES;
  Hadamard(exact);
  *error = 0;
  for (int i = 0; i < STATES; i++) {
    *error = PetscHypotReal(*error, PetscAbsScalar(computed[i] - exact[i]));
    norm   = PetscHypotReal(norm, PetscAbsScalar(exact[i]));
  }
  *error /= norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Noise(PetscInt row, const void *context)
{
  return PetscSinReal((PetscReal)row * (PetscReal)(row + *(const PetscInt *)context));
}

static PetscErrorCode Create(PetscReal time, const char options[], Pencil *pencil)
{
  Mat H;

  PetscFunctionBeginUser;
  PetscCall(CreateHamiltonian(&H));
  PetscCall(PencilCreate(H, NULL, time, options, pencil));
  PetscCall(PencilFill(pencil->b, Noise, &(PetscInt){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectDigits(const Pencil *pencil, PetscReal time)
{
  MFNConvergedReason reason;
  PetscReal          error = NAN, estimate;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(pencil->mfn, &reason));
  PetscCall(MFNResGetRelativeErrorEstimate(pencil->mfn, &estimate));
  PetscCall(RelativeError(time, pencil->b, pencil->x, &error));
  Expect(reason > 0 && error <= TOLERANCE && estimate <= TOLERANCE, "reason %d, error %g, estimate %g", (int)reason, (double)error,
         (double)estimate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state falls by exp(-100), or by exp(-20) for a method that needs many windows. */
static PetscErrorCode ImaginaryTime(const void *context)
{
  const Configuration *configuration = context;
  const PetscReal      time          = configuration->not_for_stiff ? -10 : -50;
  Pencil               pencil;

  PetscFunctionBeginUser;
  PetscCall(Create(time, configuration->options, &pencil));
  PetscCall(MFNSolve(pencil.mfn, pencil.b, pencil.x));
  PetscCall(ExpectDigits(&pencil, time));
  PetscCall(PencilExpectView(&pencil, "relative to the result", PETSC_FALSE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Block(PETSC_UNUSED const void *context)
{
  Pencil pencil;
  Mat    B, X;
  Vec    column;

  PetscFunctionBeginUser;
  PetscCall(Create(-50, NULL, &pencil));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, STATES, COLUMNS, NULL, &B));
  for (PetscInt k = 0; k < COLUMNS; k++) {
    PetscCall(MatDenseGetColumnVecWrite(B, k, &column));
    PetscCall(PencilFill(column, Noise, &k));
    PetscCall(MatDenseRestoreColumnVecWrite(B, k, &column));
  }
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(MFNResMatSolve(pencil.mfn, B, X));
  for (PetscInt k = 0; k < COLUMNS; k++) {
    PetscCall(MatGetColumnVector(B, pencil.b, k));
    PetscCall(MatGetColumnVector(X, pencil.x, k));
    PetscCall(ExpectDigits(&pencil, -50));
  }
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NegligibleCostsLess(PETSC_UNUSED const void *context)
{
  Pencil   pencil;
  PetscInt products;

  PetscFunctionBeginUser;
  PetscCall(Create(-50, NULL, &pencil));
  PetscCall(MFNSolve(pencil.mfn, pencil.b, pencil.x));
  PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, &products));
  PetscCall(PencilDestroy(&pencil));
  PetscCall(Create(-50, "-mfn_atol 1e-8", &pencil));
  PetscCall(VecZeroEntries(pencil.exact));
  PetscCall(PencilSolve(&pencil));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, products / 2));
  PetscCall(PencilExpectView(&pencil, "relative to the result", PETSC_FALSE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Excited(PetscInt row, PETSC_UNUSED const void *context)
{
  return row & 2 ? -1 : 1;
}

/* b is a single excited mode, so the rounding errors in the ground state far outlast it. */
static PetscErrorCode OutOfReach(PETSC_UNUSED const void *context)
{
  PetscReal estimate;
  Pencil    pencil;

  PetscFunctionBeginUser;
  PetscCall(Create(-50, "-mfn_krylovrichardson_basis polynomial", &pencil));
  PetscCall(PencilFill(pencil.b, Excited, NULL));
  PetscCall(VecAXPBY(pencil.exact, PetscExpReal(-50 * Energy(2)), 0, pencil.b));
  PetscCall(PencilSolve(&pencil));
  PetscCall(MFNResGetRelativeErrorEstimate(pencil.mfn, &estimate));
  Expect(estimate > TOLERANCE, "it claims a relative error of %g", (double)estimate);
  PetscCall(PencilExpectView(&pencil, "relative to the result", PETSC_TRUE));
  PetscCall(MFNResSetRelativeToSolution(pencil.mfn, PETSC_TRUE));
  PetscCall(PencilExpectRefusal(&pencil, "rounding"));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The small problem of a first attempt gives exactly 0. */
static PetscErrorCode StiffAbsorption(PETSC_UNUSED const void *context)
{
  const PetscReal absorption = 300;
  Trial           trial;
  Vec             exact;
  PetscReal       error, norm;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&configurations[0], &(Problem){.n = 2000, .family = FAMILY_HEAT, .alpha = 1, .start = START_ONES}, &trial));
  PetscCall(MatScale(trial.A, 0x1p20));
  PetscCall(VecDuplicate(trial.b, &exact));
  PetscCall(TridiagonalApply(trial.A, 1, trial.b, exact));
  PetscCall(MatShift(trial.A, -absorption));
  PetscCall(TrialSolve(&trial));
  PetscCall(VecAYPX(trial.x, -PetscExpReal(absorption), exact));
  PetscCall(VecNorm(trial.x, NORM_2, &error));
  PetscCall(VecNorm(exact, NORM_2, &norm));
  Expect(error <= TOLERANCE * norm, "error %g", (double)(error / norm));
  PetscCall(VecDestroy(&exact));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(CaseRunConfigurations(ImaginaryTime, "imaginary-time"));
  PetscCall(CaseRun(StiffAbsorption, NULL, "stiff-absorption"));
  PetscCall(CaseRun(Block, NULL, "block"));
  PetscCall(CaseRun(NegligibleCostsLess, NULL, "negligible"));
  PetscCall(CaseRun(OutOfReach, NULL, "out-of-reach"));
  return CasesFinalize();
}
