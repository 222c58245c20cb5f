#include "ts_small.h"

#define INCREMENT 1e-5

PetscErrorCode SmallGather(const Small *small, Vec y, PetscReal entries[SMALL_SIZE])
{
  const PetscScalar *whole;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(small->gather, y, small->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(small->gather, y, small->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(small->whole, &whole));
  for (PetscInt i = 0; i < SMALL_SIZE; i++) entries[i] = i < small->spec.n ? PetscRealPart(whole[i]) : 0;
  PetscCall(VecRestoreArrayRead(small->whole, &whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f, or with a rate M y' - f. */
static void Evaluate(const Small *small, PetscReal time, const PetscReal y[], const PetscReal rate[], PetscReal result[])
{
  const SmallSpec *spec = &small->spec;

  spec->f(small, time, y, result);
  for (PetscInt i = 0; i < spec->n && rate; i++) {
    result[i] = -result[i];
    for (PetscInt j = 0; j < spec->n; j++) result[i] += (1 + spec->mass_per_p * spec->p) * spec->mass[i][j] * rate[j];
  }
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec rate, Vec result, void *context)
{
  Small       *small = context;
  PetscReal    state[SMALL_SIZE], slope[SMALL_SIZE], value[SMALL_SIZE];
  PetscScalar *entries;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  small->calls++;
  PetscCall(SmallGather(small, y, state));
  if (rate) PetscCall(SmallGather(small, rate, slope));
  Evaluate(small, time, state, rate ? slope : NULL, value);
  PetscCall(VecGetOwnershipRange(result, &first, &last));
  PetscCall(VecGetArray(result, &entries));
  for (PetscInt i = first; i < last; i++) entries[i - first] = value[i];
  PetscCall(VecRestoreArray(result, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(TS ts, PetscReal time, Vec y, Vec f, void *context)
{
  return Residual(ts, time, y, NULL, f, context);
}

/* With respect to y, or to p. */
static PetscErrorCode Differentiate(const Small *original, PetscBool by_p, PetscReal time, Vec y, Vec rate, PetscReal shift, Mat matrix)
{
  Small     small = *original;
  PetscReal state[SMALL_SIZE], slope[SMALL_SIZE], above[SMALL_SIZE], below[SMALL_SIZE];
  PetscInt  first, last;

  PetscFunctionBeginUser;
  PetscCall(SmallGather(&small, y, state));
  if (rate) PetscCall(SmallGather(&small, rate, slope));
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt j = 0; j < (by_p ? 1 : small.spec.n); j++) {
    PetscReal      *variable = by_p ? &small.spec.p : &state[j];
    const PetscReal centre = *variable, step = INCREMENT * (1 + PetscAbsReal(centre));

    *variable = centre + step;
    Evaluate(&small, time, state, rate ? slope : NULL, above);
    *variable = centre - step;
    Evaluate(&small, time, state, rate ? slope : NULL, below);
    *variable = centre;
    for (PetscInt i = first; i < last; i++) {
      const PetscReal mass = by_p ? 0 : (1 + small.spec.mass_per_p * small.spec.p) * small.spec.mass[i][j];

      PetscCall(MatSetValue(matrix, i, j, (above[i] - below[i]) / (2 * step) + shift * mass, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImplicitJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec rate, PetscReal shift, Mat A, PETSC_UNUSED Mat B,
                                       void *context)
{
  return Differentiate(context, PETSC_FALSE, time, y, rate, shift, A);
}

static PetscErrorCode ExplicitJacobian(PETSC_UNUSED TS ts, PetscReal time, Vec y, Mat A, PETSC_UNUSED Mat B, void *context)
{
  return Differentiate(context, PETSC_FALSE, time, y, NULL, 0, A);
}

static PetscErrorCode ImplicitJacobianP(PETSC_UNUSED TS ts, PetscReal time, Vec y, Vec rate, PetscReal shift, Mat A, void *context)
{
  return Differentiate(context, PETSC_TRUE, time, y, rate, shift, A);
}

static PetscErrorCode ExplicitJacobianP(PETSC_UNUSED TS ts, PetscReal time, Vec y, Mat A, void *context)
{
  return Differentiate(context, PETSC_TRUE, time, y, NULL, 0, A);
}

static PetscErrorCode SetEquation(Small *small)
{
  const PetscInt n        = small->spec.n;
  PetscBool      has_mass = PETSC_FALSE;
  Mat            by_y, by_p;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n * n; i++) has_mass = (PetscBool)(has_mass || small->spec.mass[i / n][i % n] != 0);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, PETSC_DEFAULT, NULL, PETSC_DEFAULT, NULL, &by_y));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, 1, NULL, &by_p));
  PetscCall(MatSetOption(by_y, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatCreateVecs(by_y, &small->y, NULL));
  if (has_mass) {
    PetscCall(TSSetIFunction(small->ts, NULL, Residual, small));
    PetscCall(TSSetIJacobian(small->ts, by_y, by_y, ImplicitJacobian, small));
    PetscCall(TSSetIJacobianP(small->ts, by_p, ImplicitJacobianP, small));
  } else {
    PetscCall(TSSetRHSFunction(small->ts, NULL, RightHandSide, small));
    PetscCall(TSSetRHSJacobian(small->ts, by_y, by_y, ExplicitJacobian, small));
    PetscCall(TSSetRHSJacobianP(small->ts, by_p, ExplicitJacobianP, small));
  }
  PetscCall(MatDestroy(&by_y));
  PetscCall(MatDestroy(&by_p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallCreate(const SmallSpec *spec, Small *small)
{
  PetscFunctionBeginUser;
  *small = (Small){.spec = *spec};
  PetscCall(CaseAddOptions(spec->options));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &small->ts));
  PetscCall(TSSetType(small->ts, TSEXPONENTIAL));
  PetscCall(TSSetApplicationContext(small->ts, small));
  PetscCall(SetEquation(small));
  PetscCall(VecScatterCreateToAll(small->y, &small->gather, &small->whole));
  for (PetscInt i = 0; i < spec->n; i++) PetscCall(VecSetValue(small->y, i, spec->initial[i], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(small->y));
  PetscCall(VecAssemblyEnd(small->y));
  PetscCall(TSSetTimeStep(small->ts, 0.01));
  PetscCall(TSSetMaxTime(small->ts, spec->end));
  PetscCall(TSSetExactFinalTime(small->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTolerances(small->ts, 1e-7, NULL, 1e-7, NULL));
  PetscCall(TSSetFromOptions(small->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallDestroy(Small *small)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&small->ts));
  PetscCall(VecDestroy(&small->y));
  PetscCall(VecDestroy(&small->whole));
  PetscCall(VecScatterDestroy(&small->gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmallSolveAndExpect(Small *small, PetscReal bound)
{
  const PetscReal *final = small->spec.final;
  PetscReal        y[SMALL_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TSSolve(small->ts, small->y));
  PetscCall(SmallGather(small, small->y, y));
  for (PetscInt i = 0; i < small->spec.n; i++)
    Expect(PetscAbsReal(y[i] - final[i]) <= bound * PetscAbsReal(final[i]), "unknown %d is %.12g, not %.12g", (int)i, (double)y[i],
           (double) final[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
