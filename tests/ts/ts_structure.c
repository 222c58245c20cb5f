/* The TS type keeps the structure of a program's problem: its vectors, its mesh and its fields. RANKS: 1 2 */
#include "support/ts_model.h"
#include <petsc/private/petscimpl.h>
#include <petscdmda.h>

#define INNER "-ts_exponential_mfn_sai_"
#define SAI   "-ts_exponential_mfn_krylovrichardson_basis sai "
#define ROWS  3 /* on a rank, of each half of a nested vector */

static PetscErrorCode RequireUsersType(Vec vector, Vec like)
{
  Vec       form;
  PetscBool is_nest;

  PetscFunctionBeginUser;
  Expect(!strcmp(((PetscObject)vector)->type_name, ((PetscObject)like)->type_name), "a callback got a vector of another type");
  PetscCall(PetscObjectTypeCompare((PetscObject)like, VECNEST, &is_nest));
  if (is_nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGhostGetLocalForm(vector, &form));
  Expect(form != NULL, "a callback got a vector with no ghosts");
  PetscCall(VecGhostRestoreLocalForm(vector, &form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 2 y' + y^2 = 0 */
static PetscErrorCode QuadraticDecay(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, Vec rate, Vec residual, void *like)
{
  PetscFunctionBeginUser;
  PetscCall(RequireUsersType(y, like));
  PetscCall(RequireUsersType(rate, like));
  PetscCall(RequireUsersType(residual, like));
  PetscCall(VecPointwiseMult(residual, y, y));
  PetscCall(VecAXPY(residual, 2, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStage(TS ts, PETSC_UNUSED PetscReal time, PetscInt stage, Vec stages[])
{
  Vec like;

  PetscFunctionBeginUser;
  PetscCall(TSGetSolution(ts, &like));
  PetscCall(RequireUsersType(stages[stage], like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestVectorType(const void *context)
{
  Vec       y, halves[2];
  TS        ts;
  PetscReal error;

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) PetscCall(VecCreateMPI(PETSC_COMM_WORLD, ROWS, PETSC_DETERMINE, &halves[i]));
  if (strstr(context, "nested")) PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, halves, &y));
  else PetscCall(VecCreateGhost(PETSC_COMM_WORLD, ROWS, PETSC_DETERMINE, 1, (PetscInt[]){0}, &y));
  PetscCall(VecSet(y, 1));
  PetscCall(CaseAddOptions("-ts_type exponential -ts_max_time 2 -ts_exact_final_time interpolate -ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(CaseAddOptions(strstr(context, "matrix_free") ? "-snes_mf" : NULL));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, QuadraticDecay, y));
  PetscCall(TSSetPostStage(ts, CheckStage));
  PetscCall(TSSetSolution(ts, y));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, y));
  PetscCall(VecShift(y, -0.5));
  PetscCall(VecNorm(y, NORM_INFINITY, &error));
  Expect(error < 1e-6, "the error is %g", (double)error);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&y));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&halves[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Heat on the unit square, in one or two fields. The boundary rows say that u = 0, or with -differential that u' = -u. */
typedef struct {
  DM  mesh;
  TS  ts;
  Vec y;
  Mat stiffness, mass;
} Plate;

static PetscErrorCode PlateResidual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, Vec rate, Vec residual, void *context)
{
  const Plate *plate = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(plate->mass, rate, residual));
  PetscCall(MatMultAdd(plate->stiffness, y, residual, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlateJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec y, PETSC_UNUSED Vec rate,
                                    PetscReal shift, Mat A, PETSC_UNUSED Mat B, void *context)
{
  const Plate *plate = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(plate->stiffness, A, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(A, shift, plate->mass, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A loss, as the explicit part of an IMEX problem. Its Jacobian is differenced. */
static PetscErrorCode PlateLoss(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, Vec f, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(((Plate *)context)->mass, y, f));
  PetscCall(VecScale(f, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillPlate(Plate *plate)
{
  DMDALocalInfo info;
  PetscScalar  *entry;
  PetscBool     differential;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-differential", &differential));
  PetscCall(DMDAGetLocalInfo(plate->mesh, &info));
  PetscCall(VecGetArray(plate->y, &entry));
  for (PetscInt k = 0; k < info.xm * info.ym * info.dof; k++) {
    const PetscInt    c = k % info.dof, i = info.xs + k / info.dof % info.xm, j = info.ys + k / info.dof / info.xm;
    const PetscReal   cells = (PetscReal)(info.mx - 1), w = cells * cells;
    const MatStencil  stencil[] = {{0, j, i, c}, {0, j, i - 1, c}, {0, j, i + 1, c}, {0, j - 1, i, c}, {0, j + 1, i, c}};
    const PetscScalar row[] = {4 * w, -w, -w, -w, -w}, one = 1;
    const PetscBool   inside = (PetscBool)(i % (info.mx - 1) && j % (info.my - 1));

    PetscCall(MatSetValuesStencil(plate->stiffness, 1, stencil, inside ? 5 : 1, stencil, inside ? row : &one, INSERT_VALUES));
    if (inside || differential) PetscCall(MatSetValuesStencil(plate->mass, 1, stencil, 1, stencil, &one, INSERT_VALUES));
    entry[k] = inside ? PetscSinReal(PETSC_PI * (PetscReal)i / cells) * PetscSinReal(PETSC_PI * (PetscReal)j / cells) : 0;
  }
  PetscCall(VecRestoreArray(plate->y, &entry));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? plate->mass : plate->stiffness, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? plate->mass : plate->stiffness, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh comes after the options, as it does in many programs. */
static PetscErrorCode CreatePlate(PetscInt cells, PetscInt fields, Plate *plate)
{
  Mat jacobian;

  PetscFunctionBeginUser;
  PetscCall(
    CaseAddOptions(SAI "-ts_type exponential -ts_dt 0.1 -ts_max_time 0.1 -ts_exact_final_time matchstep -ts_rtol 1e-7 -ts_atol 1e-7"));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, cells + 1, cells + 1, PETSC_DECIDE,
                         PETSC_DECIDE, fields, 1, NULL, NULL, &plate->mesh));
  PetscCall(DMSetFromOptions(plate->mesh));
  PetscCall(DMSetUp(plate->mesh));
  PetscCall(DMDASetFieldName(plate->mesh, 0, "heat"));
  if (fields > 1) PetscCall(DMDASetFieldName(plate->mesh, 1, "salt"));
  PetscCall(DMCreateGlobalVector(plate->mesh, &plate->y));
  PetscCall(DMCreateMatrix(plate->mesh, &plate->stiffness));
  PetscCall(DMCreateMatrix(plate->mesh, &plate->mass));
  PetscCall(DMCreateMatrix(plate->mesh, &jacobian));
  PetscCall(FillPlate(plate));
  /* After the mesh: PETSc 3.18's SNES keeps the address of a DM that it has freed. If the mesh gets that address on only some ranks,
     their message tags drift apart, and they hang. */
  PetscCall(TSCreate(PETSC_COMM_WORLD, &plate->ts));
  PetscCall(TSSetFromOptions(plate->ts));
  PetscCall(TSSetDM(plate->ts, plate->mesh));
  PetscCall(TSSetIFunction(plate->ts, NULL, PlateResidual, plate));
  PetscCall(TSSetIJacobian(plate->ts, jacobian, jacobian, PlateJacobian, plate));
  PetscCall(MatDestroy(&jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The initial value is an eigenvector. Leaves the inner KSP. */
static PetscErrorCode SolvePlate(Plate *plate, PetscReal loss, KSP *ksp)
{
  DMDALocalInfo info;
  PetscReal     cells;
  Vec           expected;
  MFN           mfn;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(plate->mesh, &info));
  cells = (PetscReal)(info.mx - 1);
  PetscCall(VecDuplicate(plate->y, &expected));
  PetscCall(VecAXPBY(expected, PetscExpReal(-0.1 * (loss + 8 * PetscSqr(cells * PetscSinReal(PETSC_PI / (2 * cells))))), 0, plate->y));
  PetscCall(TSSolve(plate->ts, plate->y));
  PetscCall(ExpectDistance(plate->y, expected, 2e-7));
  PetscCall(VecDestroy(&expected));
  PetscCall(TSExponentialGetMFN(plate->ts, &mfn));
  PetscCall(MFNResSAIGetKSP(mfn, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPlate(Plate *plate)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&plate->ts));
  PetscCall(DMDestroy(&plate->mesh));
  PetscCall(VecDestroy(&plate->y));
  PetscCall(MatDestroy(&plate->stiffness));
  PetscCall(MatDestroy(&plate->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations with which the inner KSP, as the TS has left it, gains eight digits on a random solution. */
static PetscErrorCode CountIterations(Plate *plate, KSP ksp, PetscInt *iterations)
{
  Vec b;
  Mat shifted;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(plate->y, &b));
  PetscCall(VecSetRandom(plate->y, NULL));
  PetscCall(KSPGetOperators(ksp, &shifted, NULL));
  PetscCall(MatMult(shifted, plate->y, b));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPSolve(ksp, b, plate->y));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMultigrid(const void *context)
{
  const PetscBool refines  = (PetscBool)!strncmp(context, "refined", strlen("refined"));
  PetscInt        coarsest = 0;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(strstr(context, "differential") ? INNER "pc_type mg -differential" : INNER "pc_type mg"));
  for (PetscInt refinements = 1; refinements <= (refines ? 4 : 1); refinements++) {
    Plate    plate;
    KSP      ksp;
    PC       pc;
    PetscInt levels, iterations, counted;
    char     option[32];

    PetscCall(PetscSNPrintf(option, sizeof(option), "-da_refine %d", (int)refinements));
    PetscCall(CaseAddOptions(refines ? option : !strcmp(context, "given") ? INNER "pc_mg_levels 2" : NULL));
    PetscCall(CreatePlate(refines ? 8 : 20, 1, &plate));
    PetscCall(SolvePlate(&plate, 0, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCMGGetLevels(pc, &levels));
    PetscCall(TSGetKSPIterations(plate.ts, &counted));
    PetscCall(CountIterations(&plate, ksp, &iterations));
    if (!coarsest) coarsest = iterations;
    Expect(levels == (!strcmp(context, "made_fine") ? 3 : refinements + 1), "%d levels", (int)levels);
    Expect(counted > 0 && iterations <= PetscMin(coarsest + 2, 10),
           "%d iterations after %d refinements, and %d after one; the TS counts %d", (int)iterations, (int)refinements, (int)coarsest,
           (int)counted);
    PetscCall(DestroyPlate(&plate));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestFields(PETSC_UNUSED const void *context)
{
  Plate        plate;
  KSP          ksp;
  PC           pc;
  IS           field;
  Mat          matrix;
  MatNullSpace constants, found;
  PetscInt     block_size;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(INNER "pc_type fieldsplit"));
  PetscCall(CreatePlate(8, 2, &plate));
  PetscCall(TSSetRHSFunction(plate.ts, NULL, PlateLoss, &plate));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(TSGetIJacobian(plate.ts, &matrix, NULL, NULL, NULL));
  PetscCall(MatSetNearNullSpace(matrix, constants));
  PetscCall(SolvePlate(&plate, 1, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFieldSplitGetIS(pc, "salt", &field));
  PetscCall(KSPGetOperators(ksp, NULL, &matrix));
  PetscCall(MatGetBlockSize(matrix, &block_size));
  PetscCall(MatGetNearNullSpace(matrix, &found));
  Expect(field && block_size == 2 && found == constants, "field %p, block size %d, near-null space %p", (void *)field, (int)block_size,
         (void *)found);
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(DestroyPlate(&plate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = -2u + p, with the constraint 0 = u - p, as a nested Jacobian with a saddle. */
static PetscErrorCode SaddleResidual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec y, Vec rate, Vec residual, void *context)
{
  const Mat *matrices = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(matrices[0], rate, residual));
  PetscCall(MatMultAdd(matrices[1], y, residual, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddleJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec y, PETSC_UNUSED Vec rate,
                                     PetscReal shift, Mat A, PETSC_UNUSED Mat B, PETSC_UNUSED void *context)
{
  Mat block;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetSubMat(A, 0, 0, &block));
  PetscCall(MatZeroEntries(block));
  PetscCall(MatShift(block, shift + 2));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of four multiples of the identity */
static PetscErrorCode CreateNest(const PetscReal factors[], Mat *nest)
{
  Mat blocks[4];

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, ROWS, ROWS, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &blocks[k]));
    PetscCall(MatAssemblyBegin(blocks[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(blocks[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatShift(blocks[k], factors[k]));
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, nest));
  for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement needs exactly two fields: the user's, or else the blocks. */
static PetscErrorCode TestNestedFields(const void *context)
{
  static const PetscReal factors[][4] = {{1, 0, 0, 0}, {2, -1, -1, 1}, {2, -1, -1, 1}};
  Mat                    matrices[3];
  Vec                    y, expected;
  IS                     fields[2], last;
  TS                     ts;
  MFN                    mfn;
  KSP                    ksp;
  PC                     pc;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(SAI INNER "pc_type fieldsplit " INNER "pc_fieldsplit_type schur"));
  PetscCall(CaseAddOptions("-ts_type exponential -ts_dt 1 -ts_max_time 1 -ts_exact_final_time matchstep -ts_rtol 1e-7 -ts_atol 1e-7"));
  for (int k = 0; k < 3; k++) PetscCall(CreateNest(factors[k], &matrices[k]));
  PetscCall(MatCreateVecs(matrices[0], &y, &expected));
  PetscCall(VecSet(y, 1));
  PetscCall(VecSet(expected, PetscExpReal(-1)));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, SaddleResidual, matrices));
  PetscCall(TSSetIJacobian(ts, matrices[2], matrices[2], SaddleJacobian, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSExponentialGetMFN(ts, &mfn));
  PetscCall(MFNResSAIGetKSP(mfn, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatNestGetISs(matrices[2], fields, NULL));
  for (int k = 0; k < 2 && !strcmp(context, "p"); k++) PetscCall(PCFieldSplitSetIS(pc, k ? "p" : "u", fields[k]));
  PetscCall(TSSolve(ts, y));
  PetscCall(ExpectDistance(y, expected, 2e-7));
  PetscCall(PCFieldSplitGetIS(pc, context, &last));
  Expect(last == fields[1], "the field %s is not the second block", (const char *)context);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&expected));
  for (int k = 0; k < 3; k++) PetscCall(MatDestroy(&matrices[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Burgers' equation on a ring, with upwind differences. They have a kink where the velocity vanishes, as it does at some nodes. */
static PetscErrorCode Upwind(DMDALocalInfo *info, PETSC_UNUSED PetscReal time, void *state, void *slope, PETSC_UNUSED void *context)
{
  const PetscScalar *u = state;
  PetscScalar       *f = slope;

  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) f[i] = -u[i] * (PetscRealPart(u[i]) > 0 ? u[i] - u[i - 1] : u[i + 1] - u[i]);
  return PETSC_SUCCESS;
}

/* Neither a kink, nor a ring that the DMDA cannot color, nor a DM whose matrices store no zeros is a reason to go without a matrix. */
static PetscErrorCode TestColoring(const void *context)
{
  DM  ring;
  Vec y[2];

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-ts_max_time 0.5 -ts_exact_final_time matchstep -ts_rtol 1e-7 -ts_atol 1e-7 " ONLY_EXPONENTIAL));
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, 302, 1, 1, NULL, &ring));
  PetscCall(DMSetUp(ring));
  PetscCall(DMSetMatrixPreallocateOnly(ring, (PetscBool)!strcmp(context, "preallocated_only")));
  PetscCall(DMDATSSetRHSFunctionLocal(ring, INSERT_VALUES, Upwind, NULL));
  for (int k = 0; k < 2; k++) {
    TS ts;

    PetscCall(DMCreateGlobalVector(ring, &y[k]));
    for (PetscInt i = 0; i < 302; i++) PetscCall(VecSetValue(y[k], i, i % 3 ? PetscSinReal((PetscReal)(i * i)) : 0, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(y[k]));
    PetscCall(VecAssemblyEnd(y[k]));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetDM(ts, ring));
    PetscCall(TSSetType(ts, k ? TSEXPONENTIAL : TSRK));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(TSSolve(ts, y[k]));
    if (k) PetscCall(ExpectView(&(Model){.ts = ts}, "by differences, assembled"));
    PetscCall(TSDestroy(&ts));
  }
  PetscCall(ExpectDistance(y[1], y[0], 1e-4));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&y[k]));
  PetscCall(DMDestroy(&ring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const char *const vectors[] = {"ghosted", "ghosted_matrix_free", "nested", "nested_matrix_free"};
  static const char *const levels[]  = {"refined", "refined_differential", "made_fine", "given"};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(vectors); i++) PetscCall(CaseRun(TestVectorType, vectors[i], "vectors/%s", vectors[i]));
  for (size_t i = 0; i < LENGTH(levels); i++) PetscCall(CaseRun(TestMultigrid, levels[i], "multigrid/%s", levels[i]));
  PetscCall(CaseRun(TestFields, NULL, "fields/mesh"));
  PetscCall(CaseRun(TestNestedFields, "1", "fields/nested"));
  PetscCall(CaseRun(TestNestedFields, "p", "fields/nested_and_named"));
  PetscCall(CaseRun(TestColoring, "kinks", "coloring/kinks"));
  PetscCall(CaseRun(TestColoring, "preallocated_only", "coloring/preallocated_only"));
  PetscCall(CasesFinalize());
  return 0;
}
