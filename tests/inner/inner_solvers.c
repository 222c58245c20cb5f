/* The inner solvers under ordinary PETSc use: options that overwrite data, zero pivots, other formats, fields. RANKS: 1 2 */
#include "support/pencil.h"
#include "support/reference.h"

#define SIZE       40
#define LARGE_SIZE 120000 /* a mass matrix this large gets Jacobi first */
#define SAI        "-mfn_type saiarnoldi "
#define POLYNOMIAL "-mfn_krylovrichardson_basis polynomial "
#define NO_PACKAGE POLYNOMIAL "-mfn_mass_pivoting_solver_type petsc"

typedef struct {
  const char    *name, *options;
  PencilEntryFn *entry;
  PetscInt       n;
  PetscBool      pivots;
} Job;

static PetscReal Diffusion(PetscInt i, PetscInt j)
{
  return (PetscReal)(1 + i % 3) * (i == j ? -2 : PetscAbsInt(i - j) == 1);
}

static PetscReal Elements(PetscInt i, PetscInt j)
{
  return (PetscReal)(1 + i % 3) * (i == j ? 4 : PetscAbsInt(i - j) == 1);
}

static PetscReal WideElements(PetscInt i, PetscInt j)
{
  return i == j ? 7 : 1;
}

/* Strongly coupled pairs, and weak links between them. */
static PetscReal Swaps(PetscInt i, PetscInt j)
{
  return j == (i ^ 1) ? (i % 2 ? -1 : 1) : PetscAbsInt(i - j) == 1 ? 0.3 : 0;
}

static PetscReal TinyPivots(PetscInt i, PetscInt j)
{
  return i == j ? 1e-17 : Swaps(i, j) + 0.15 * PetscSinReal((PetscReal)(7 * i + j * j));
}

/* Its eigenvalues surround zero, so GMRES stalls. */
static PetscReal Cycle(PetscInt i, PetscInt j)
{
  return j == i + 1 || (j == 0 && i > 2 && i % 2) ? 1 : j == i - 1 ? 0.1 : 0;
}

static PetscReal UnlikeRows(PetscInt i, PetscInt j)
{
  return (i % 2 ? 1e11 : 1e-4) * Elements(i, j);
}

/* With gamma = 0.1, the diagonal of I - gamma*A is zero or one rounding error. */
static PetscReal ZeroOfShift(PetscInt i, PetscInt j)
{
  return i == j ? 10 : 10 * Swaps(i, j);
}

static PetscReal NearZeroOfShift(PetscInt i, PetscInt j)
{
  return i == j ? 10 * (1 - DBL_EPSILON) : 10 * TinyPivots(i, j);
}

/* A = M B for a diagonal B, so that the answer is known. */
static PetscErrorCode FollowMass(Pencil *pencil)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(pencil->b, pencil->exact));
  PetscCall(VecScale(pencil->exact, -1));
  PetscCall(MatDuplicate(pencil->M, MAT_COPY_VALUES, &A));
  PetscCall(MatDiagonalScale(A, NULL, pencil->exact));
  PetscCall(VecExp(pencil->exact));
  PetscCall(VecPointwiseMult(pencil->exact, pencil->exact, pencil->b));
  PetscCall(MFNSetOperator(pencil->mfn, A));
  PetscCall(MatDestroy(&pencil->A));
  pencil->A = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const Job *job, PetscBool is_mass, PetscReal t, Pencil *pencil)
{
  Mat matrix;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrix(job->n ? job->n : SIZE, job->entry, &matrix));
  if (is_mass) PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(PencilCreate(matrix, is_mass ? matrix : NULL, t, job->options, pencil));
  PetscCall(is_mass ? FollowMass(pencil) : ReferenceApply(matrix, PETSC_FALSE, t, 0, pencil->b, pencil->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTwice(const Job *job, PetscBool is_mass, PetscReal t)
{
  Pencil    pencil;
  Mat       before;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(Create(job, is_mass, t, &pencil));
  PetscCall(MatDuplicate(is_mass ? pencil.M : pencil.A, MAT_COPY_VALUES, &before));
  for (int round = 0; round < (job->n ? 1 : 2); round++) PetscCall(PencilSolve(&pencil));
  PetscCall(MatEqual(before, is_mass ? pencil.M : pencil.A, &same));
  Expect(same, "the user's matrix has changed");
  PetscCall(PencilExpectView(&pencil, "with pivoting", job->pivots));
  PetscCall(MatDestroy(&before));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithMass(const void *context)
{
  return SolveTwice(context, PETSC_TRUE, 1);
}

static PetscErrorCode WithoutMass(const void *context)
{
  return SolveTwice(context, PETSC_FALSE, 0.2);
}

/* Scaling inside a preconditioner spoils it, in PETSc as here; the solve must say so, and leave M as it was. */
static PetscErrorCode NestedScaling(const void *context)
{
  Pencil    pencil;
  Mat       before;
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(Create(context, PETSC_TRUE, 1, &pencil));
  PetscCall(MatDuplicate(pencil.M, MAT_COPY_VALUES, &before));
  PetscCall(PencilExpectRefusal(&pencil, "failed"));
  PetscCall(MatEqual(before, pencil.M, &same));
  Expect(same, "the user's matrix has changed");
  PetscCall(MatDestroy(&before));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second field is in units 1e15 times smaller, so its numbers are as much larger. */
static PetscErrorCode UnlikeColumns(const void *context)
{
  Pencil   pencil;
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(Create(context, PETSC_TRUE, 1, &pencil));
  PetscCall(VecGetOwnershipRange(pencil.x, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(VecSetValue(pencil.x, i, i % 2 ? 1e-4 : 1e11, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(pencil.x));
  PetscCall(VecAssemblyEnd(pencil.x));
  PetscCall(MatDiagonalScale(pencil.M, pencil.x, pencil.x));
  PetscCall(MatDiagonalScale(pencil.A, pencil.x, pencil.x));
  PetscCall(VecPointwiseDivide(pencil.b, pencil.b, pencil.x));
  PetscCall(VecPointwiseDivide(pencil.exact, pencil.exact, pencil.x));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, "with pivoting", ((const Job *)context)->pivots));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StiffFormat(const void *context)
{
  Pencil pencil;
  Mat    converted;

  PetscFunctionBeginUser;
  PetscCall(Create(&(Job){.entry = Diffusion}, PETSC_FALSE, 1, &pencil));
  PetscCall(MatZeroRowsColumns(pencil.A, 1, (PetscInt[]){0}, -1e9, NULL, NULL));
  PetscCall(ReferenceApply(pencil.A, PETSC_FALSE, 1, 0, pencil.b, pencil.exact));
  PetscCall(MatConvert(pencil.A, context, MAT_INITIAL_MATRIX, &converted));
  PetscCall(MFNSetOperator(pencil.mfn, converted));
  /* Keeps the dense method out. */
  PetscCall(MFNSetDimensions(pencil.mfn, 30));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, "direct, as the factors are small", PETSC_TRUE));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, " 0 set-ups", PETSC_TRUE));
  PetscCall(MatDestroy(&converted));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFields(PC pc, Vec like)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(like, &first, &last));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  for (PetscInt field = 0; field < 2; field++) {
    IS rows;

    PetscCall(ISCreateStride(PETSC_COMM_WORLD, (last - first) / 2, first + field, 2, &rows));
    PetscCall(PCFieldSplitSetIS(pc, field ? "odd" : "even", rows));
    PetscCall(ISDestroy(&rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLevels(PC pc, Vec like)
{
  PetscInt first, last;
  Mat      pairs;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(like, &first, &last));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, last - first, (last - first) / 2, SIZE, SIZE / 2, 1, NULL, 0, NULL, &pairs));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(pairs, i, i / 2, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(pairs, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(pairs, MAT_FINAL_ASSEMBLY));
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, 2, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  PetscCall(PCMGSetInterpolation(pc, 1, pairs));
  PetscCall(MatDestroy(&pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *name, *options, *mark;
  PetscErrorCode (*get)(MFN, KSP *);
  PetscErrorCode (*set)(PC, Vec);
} Structure;

/* M and A get new values, and then give way to matrices of another pattern. */
static PetscErrorCode StructureIsKept(const void *context)
{
  const Structure *structure = context;
  Pencil           pencil;
  KSP              ksp;
  PC               pc;

  PetscFunctionBeginUser;
  PetscCall(Create(&(Job){.options = structure->options, .entry = Elements}, PETSC_TRUE, 1, &pencil));
  PetscCall(structure->get(pencil.mfn, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(structure->set(pc, pencil.b));
  PetscCall(PencilSolve(&pencil));
  PetscCall(MatScale(pencil.M, 3));
  PetscCall(MatScale(pencil.A, 3));
  PetscCall(PencilSolve(&pencil));
  PetscCall(MatDestroy(&pencil.M));
  PetscCall(PencilMatrix(SIZE, WideElements, &pencil.M));
  PetscCall(MFNResSetMassMatrix(pencil.mfn, pencil.M));
  PetscCall(FollowMass(&pencil));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, structure->mark, PETSC_TRUE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Job masses[] = {
    {"scaled", POLYNOMIAL "-mfn_mass_ksp_diagonal_scale", Elements, 0, PETSC_FALSE},
    {"scaled-and-restored", SAI "-mfn_mass_ksp_diagonal_scale -mfn_mass_ksp_diagonal_scale_fix", Elements, 0, PETSC_FALSE},
    {"in-place", POLYNOMIAL "-mfn_mass_pc_factor_in_place", Elements, 0, PETSC_FALSE},
    {"zero-diagonal", POLYNOMIAL, Swaps, 0, PETSC_TRUE},
    {"zero-diagonal-shifted", SAI, Swaps, 0, PETSC_TRUE},
    {"tiny-pivots", POLYNOMIAL, TinyPivots, 0, PETSC_TRUE},
    {"cycle", POLYNOMIAL, Cycle, 0, PETSC_TRUE},
    {"large-cycle", POLYNOMIAL "-mfn_mass_ksp_max_it 20", Cycle, LARGE_SIZE, PETSC_TRUE},
    {"no-package", NO_PACKAGE, Swaps, 0, PETSC_TRUE},
    {"no-package-cycle", NO_PACKAGE, Cycle, 0, PETSC_TRUE},
    {"unlike-rows", SAI, UnlikeRows, 0, PETSC_FALSE},
  };
  static const Job operators[] = {
    {"scaled", SAI "-mfn_sai_ksp_diagonal_scale", Diffusion, 0, PETSC_FALSE},
    {"scaled-gmres", SAI "-mfn_sai_ksp_diagonal_scale -mfn_sai_ksp_type gmres -mfn_sai_pc_type jacobi", Diffusion, 0, PETSC_FALSE},
    {"in-place", SAI "-mfn_sai_pc_factor_in_place", Diffusion, 0, PETSC_FALSE},
    {"zero-diagonal", SAI "-mfn_sai_gamma 0.1", ZeroOfShift, 0, PETSC_TRUE},
    {"tiny-pivots", SAI "-mfn_sai_gamma 0.1", NearZeroOfShift, 0, PETSC_TRUE},
  };
  static const Job units[] = {
    {"polynomial", POLYNOMIAL, Elements, 0, PETSC_FALSE},
    {"shifted", SAI, Elements, 0, PETSC_FALSE},
    {"zero-diagonal", POLYNOMIAL, Swaps, 0, PETSC_TRUE},
  };
  static const Job nested = {"nested-scaling", POLYNOMIAL "-mfn_mass_pc_type bjacobi -mfn_mass_sub_ksp_diagonal_scale", Elements, 0,
                             PETSC_FALSE};

  static const char *const formats[]    = {MATMPIAIJ, MATSELL, MATBAIJ};
  static const Structure   structures[] = {
      {"mass/fields", POLYNOMIAL, "fieldsplit_odd_", MFNResGetMassKSP, SetFields},
      {"shifted/fields", SAI, "fieldsplit_odd_", MFNResSAIGetKSP, SetFields},
      {"shifted/levels", SAI, "levels=2", MFNResSAIGetKSP, SetLevels},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(masses); i++) PetscCall(CaseRun(WithMass, &masses[i], "mass/%s", masses[i].name));
  /* A PETSc built for debugging refuses this by itself. */
  if (!PetscDefined(USE_DEBUG)) PetscCall(CaseRun(NestedScaling, &nested, "mass/%s", nested.name));
  for (size_t i = 0; i < LENGTH(operators); i++) PetscCall(CaseRun(WithoutMass, &operators[i], "shifted/%s", operators[i].name));
  for (size_t i = 0; i < LENGTH(units); i++) PetscCall(CaseRun(UnlikeColumns, &units[i], "units/%s", units[i].name));
  for (size_t i = 0; i < LENGTH(formats); i++) PetscCall(CaseRun(StiffFormat, formats[i], "format/%s", formats[i]));
  for (size_t i = 0; i < LENGTH(structures); i++) PetscCall(CaseRun(StructureIsKept, &structures[i], "%s", structures[i].name));
  return CasesFinalize();
}
