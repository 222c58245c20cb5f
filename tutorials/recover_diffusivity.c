static const char help[] =
  "Recovers a diffusion coefficient from the final temperature of a rod, with TAO and the adjoint of the TS type exponential.\n"
  "Try -tao_monitor, -tao_test_gradient or -elements 400.\n\n";

/*
   Linear finite elements on (0, 1), with u = 0 at both ends, give M u' = -k K u. The unknown is p = log k, which keeps k positive,
   and the cost is half the squared distance of u(T) from the data, relative to their size.
*/
#include <mfnres.h>
#include <petsctao.h>

/* PETSc 3.18 has no name for it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if defined(PETSC_USE_COMPLEX)
int main(void)
{
  puts(help);
  puts("TAO needs a PETSc with real scalars.");
  return 0;
}
#else

  #define FINAL_TIME 0.05

typedef struct {
  Mat       mass, stiffness;
  Vec       initial, data;
  PetscReal diffusivity;
} Rod;

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec rate, Vec residual, void *context)
{
  const Rod *rod = context;

  PetscFunctionBeginUser;
  PetscCall(MatMult(rod->stiffness, u, residual));
  PetscCall(VecScale(residual, rod->diffusivity));
  PetscCall(MatMultAdd(rod->mass, rate, residual, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u, PETSC_UNUSED Vec rate, PetscReal shift,
                               Mat jacobian, PETSC_UNUSED Mat same, void *context)
{
  const Rod *rod = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(rod->stiffness, jacobian, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(jacobian, rod->diffusivity));
  PetscCall(MatAXPY(jacobian, shift, rod->mass, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of the residual with respect to p is the one column k K u. */
static PetscErrorCode ParameterJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, PETSC_UNUSED Vec rate,
                                        PETSC_UNUSED PetscReal shift, Mat jacobian, void *context)
{
  const Rod *rod = context;
  Vec        column;

  PetscFunctionBeginUser;
  PetscCall(MatDenseGetColumnVecWrite(jacobian, 0, &column));
  PetscCall(MatMult(rod->stiffness, u, column));
  PetscCall(VecScale(column, rod->diffusivity));
  PetscCall(MatDenseRestoreColumnVecWrite(jacobian, 0, &column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing here but the name of the type is particular to MFNRes. */
static PetscErrorCode CreateIntegrator(Rod *rod, TS *ts)
{
  Mat          jacobian, parameter_jacobian;
  TSTrajectory trajectory;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(rod->initial, &rows));
  PetscCall(MatDuplicate(rod->stiffness, MAT_DO_NOT_COPY_VALUES, &jacobian));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 1, NULL, &parameter_jacobian));
  PetscCall(MatAssemblyBegin(parameter_jacobian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(parameter_jacobian, MAT_FINAL_ASSEMBLY));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSEXPONENTIAL));
  PetscCall(TSSetIFunction(*ts, NULL, Residual, rod));
  PetscCall(TSSetIJacobian(*ts, jacobian, jacobian, Jacobian, rod));
  PetscCall(TSSetIJacobianP(*ts, parameter_jacobian, ParameterJacobian, rod));
  PetscCall(TSSetTimeStep(*ts, FINAL_TIME));
  PetscCall(TSSetMaxTime(*ts, FINAL_TIME));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(*ts, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetSaveTrajectory(*ts));
  PetscCall(TSGetTrajectory(*ts, &trajectory));
  PetscCall(TSTrajectorySetType(trajectory, *ts, TSTRAJECTORYMEMORY));
  PetscCall(TSSetFromOptions(*ts));
  PetscCall(MatDestroy(&jacobian));
  PetscCall(MatDestroy(&parameter_jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSAdjointSolve() takes the gradient with respect to u(T), and adds that with respect to p to `gradient`. */
static PetscErrorCode CostAndGradient(PETSC_UNUSED Tao tao, Vec parameter, PetscReal *cost, Vec gradient, void *context)
{
  Rod      *rod = context;
  TS        ts;
  Vec       u, lambda;
  PetscReal p, size, distance;

  PetscFunctionBeginUser;
  PetscCall(VecSum(parameter, &p));
  rod->diffusivity = PetscExpReal(p);
  PetscCall(CreateIntegrator(rod, &ts));
  PetscCall(VecDuplicate(rod->initial, &u));
  PetscCall(VecDuplicate(rod->initial, &lambda));
  PetscCall(VecCopy(rod->initial, u));
  PetscCall(TSSolve(ts, u));

  PetscCall(VecWAXPY(lambda, -1, rod->data, u));
  PetscCall(VecNorm(lambda, NORM_2, &distance));
  PetscCall(VecNorm(rod->data, NORM_2, &size));
  *cost = PetscSqr(distance / size) / 2;
  PetscCall(VecScale(lambda, 1 / PetscSqr(size)));
  PetscCall(VecZeroEntries(gradient));
  PetscCall(TSSetCostGradients(ts, 1, &lambda, &gradient));
  PetscCall(TSAdjointSolve(ts));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&lambda));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTridiagonal(PetscInt size, PetscReal diagonal, PetscReal neighbor, Mat *matrix)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 3, NULL, 2, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, size - 1); j++)
      PetscCall(MatSetValue(*matrix, i, j, i == j ? diagonal : neighbor, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of two sines at this time. Each decays at its own rate, as it is an eigenvector of both matrices. */
static PetscErrorCode SetExactSolution(PetscInt elements, PetscReal diffusivity, PetscReal time, Vec u)
{
  const PetscReal h = 1 / (PetscReal)elements;
  PetscScalar    *entries;
  PetscInt        first, last;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(u));
  PetscCall(VecGetOwnershipRange(u, &first, &last));
  PetscCall(VecGetArray(u, &entries));
  for (PetscInt mode = 1; mode <= 2; mode++) {
    const PetscReal angle = PETSC_PI * (PetscReal)mode * h;
    const PetscReal rate  = diffusivity * 6 * (1 - PetscCosReal(angle)) / (h * h * (2 + PetscCosReal(angle)));

    for (PetscInt i = first; i < last; i++) entries[i - first] += PetscExpReal(-rate * time) * PetscSinReal(angle * (PetscReal)(i + 1));
  }
  PetscCall(VecRestoreArray(u, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  elements = 100, iterations;
  PetscReal truth    = 0.3, p;
  Rod       rod;
  Vec       parameter;
  Tao       tao;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(MFNResInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Recovery of a diffusivity", NULL);
  PetscCall(PetscOptionsInt("-elements", "Number of elements", NULL, elements, &elements, NULL));
  PetscCall(PetscOptionsReal("-diffusivity", "The value that the data come from", NULL, truth, &truth, NULL));
  PetscOptionsEnd();

  PetscCall(CreateTridiagonal(elements - 1, 4 / (6 * (PetscReal)elements), 1 / (6 * (PetscReal)elements), &rod.mass));
  PetscCall(CreateTridiagonal(elements - 1, 2 * (PetscReal)elements, -(PetscReal)elements, &rod.stiffness));
  PetscCall(MatCreateVecs(rod.mass, &rod.initial, &rod.data));
  PetscCall(SetExactSolution(elements, truth, 0, rod.initial));
  PetscCall(SetExactSolution(elements, truth, FINAL_TIME, rod.data));

  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 1, &parameter));
  PetscCall(VecZeroEntries(parameter));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOBQNLS));
  PetscCall(TaoSetSolution(tao, parameter));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, CostAndGradient, &rod));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetIterationNumber(tao, &iterations));
  PetscCall(VecSum(parameter, &p));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Iterations: %" PetscInt_FMT "\nDiffusivity: %.8f\n", iterations, (double)PetscExpReal(p)));

  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&parameter));
  PetscCall(VecDestroy(&rod.initial));
  PetscCall(VecDestroy(&rod.data));
  PetscCall(MatDestroy(&rod.mass));
  PetscCall(MatDestroy(&rod.stiffness));
  PetscCall(PetscFinalize());
  return 0;
}
#endif
