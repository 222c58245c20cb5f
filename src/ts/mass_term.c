#include "mass_term.h"

/* The agreement asked where the rest of F is not drowned out, and the share of that rest which is put down to rounding. */
#define LOOSE_AGREEMENT 1e-6
#define ROUNDING        1e-12

#define OTHER_TYPES "use -ts_type bdf"

PetscErrorCode MassTermMask(const MassTerm *mass, Vec x)
{
  PetscFunctionBegin;
  if (mass->mask) PetscCall(VecPointwiseMult(x, mass->mask, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermApply(MassTerm *mass, Vec x, Vec product)
{
  PetscFunctionBegin;
  PetscCall(EquationApplyMass(mass->equation, mass->equation->time, mass->equation->state, x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsUnchanged(MassTerm *mass, PetscReal time, Vec y, PetscBool *unchanged)
{
  const PetscScalar *now, *before;
  PetscInt           rows;
  int                same = 1;

  PetscFunctionBegin;
  PetscCall(EquationApplyMass(mass->equation, time, y, mass->equation->probe, mass->work[0]));
  PetscCall(VecGetLocalSize(y, &rows));
  PetscCall(VecGetArrayRead(mass->work[0], &now));
  PetscCall(VecGetArrayRead(mass->image, &before));
  for (PetscInt i = 0; i < rows; i++) same &= PetscAbsScalar(now[i] - before[i]) <= MASS_AGREEMENT * PetscAbsScalar(before[i]);
  PetscCall(VecRestoreArrayRead(mass->work[0], &now));
  PetscCall(VecRestoreArrayRead(mass->image, &before));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, EquationComm(mass->equation)));
  *unchanged = (PetscBool)same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f must be finite at this point. */
PetscErrorCode MassTermRequireConstant(MassTerm *mass, PetscReal time, Vec y)
{
  PetscBool constant = PETSC_TRUE;

  PetscFunctionBegin;
  if (mass->image) PetscCall(IsUnchanged(mass, time, y, &constant));
  PetscCheck(
    constant, EquationComm(mass->equation), PETSC_ERR_SUP,
    "The TS type exponential needs a constant mass matrix, but dF/dy' changes with t or y; divide the equation by it, or " OTHER_TYPES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds `factor` times what the algebraic entries of x contribute to M x. */
PetscErrorCode MassTermAddCoupling(MassTerm *mass, PetscReal factor, Vec x, Vec sum)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(mass->work[0], mass->mask, x));
  PetscCall(VecAYPX(mass->work[0], -1, x));
  PetscCall(MassTermApply(mass, mass->work[0], mass->work[1]));
  PetscCall(VecAXPY(sum, factor, mass->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithMass(MassTerm *mass, PetscBool plain, Vec b, Vec x, PetscBool *solved)
{
  KSP                ksp;
  PC                 pc;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(EquationCreateKSP(mass->equation, OPTION_PREFIX "mass_", mass->matrix, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (plain) PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *solved = (PetscBool)(reason > 0);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For rare use: it sets up a solver each time. An incomplete factorization may break down on a nonsingular matrix. */
PetscErrorCode MassTermSolve(MassTerm *mass, Vec b, Vec x)
{
  PetscBool solved = PETSC_FALSE;
  PetscReal norm, residual;

  PetscFunctionBegin;
  if (!mass->matrix) PetscCall(VecCopy(b, x));
  PetscCall(VecNorm(b, NORM_2, &norm));
  if (!mass->matrix || !isfinite(norm)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt attempt = 0; attempt < 2 && !solved; attempt++) {
    PetscCall(SolveWithMass(mass, (PetscBool)(attempt > 0), b, x, &solved));
    if (!solved) continue;
    PetscCall(MatMult(mass->matrix, x, mass->work[2]));
    PetscCall(VecAXPY(mass->work[2], -1, b));
    PetscCall(VecNorm(mass->work[2], NORM_2, &residual));
    solved = (PetscBool)(residual <= LOOSE_AGREEMENT * norm);
  }
  PetscCheck(
    solved, EquationComm(mass->equation), PETSC_ERR_SUP,
    "The mass matrix seems singular, and the only DAE that the TS type exponential solves has Dirichlet conditions as zero rows of "
    "it; " OTHER_TYPES ", or if it is nonsingular, -" OPTION_PREFIX "mass_pc_type lu");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other tests see F only for a huge y', so they miss a bounded function of it. */
static PetscErrorCode RequireLinear(MassTerm *mass, Mat jacobian)
{
  Equation *equation = mass->equation;
  Vec      *work     = mass->work;
  PetscReal size, rest, terms, distance;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(work[0], equation->probe, equation->state));
  PetscCall(MatMult(jacobian, work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_2, &terms));
  PetscCall(EquationEvaluatePart(equation, PART_IMPLICIT, equation->time, equation->state, work[0]));
  PetscCall(VecNorm(work[0], NORM_2, &rest));
  PetscCall(TSComputeIFunction(equation->ts, equation->time, equation->state, equation->probe, work[1], PETSC_TRUE));
  PetscCall(VecAXPBYPCZ(work[1], -1, -1, 1, work[0], mass->image));
  PetscCall(VecNorm(work[1], NORM_2, &distance));
  PetscCall(VecNorm(mass->image, NORM_2, &size));
  PetscCheck(
    !isfinite(rest + terms) || (isfinite(size) && distance <= LOOSE_AGREEMENT * size + ROUNDING * (rest + terms)), EquationComm(equation),
    PETSC_ERR_SUP,
    "The TS type exponential needs an implicit function of the form M y' + g(t, y), but this one is nonlinear in y'; " OTHER_TYPES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an implicit function that is not of the form M y' + g(t, y) with M nonsingular outside its zero rows. */
PetscErrorCode MassTermValidate(MassTerm *mass, Mat jacobian, const Vec spare[2])
{
  PetscFunctionBegin;
  if (mass->image) PetscCall(RequireLinear(mass, jacobian));
  if (!mass->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(spare[0], mass->equation->probe, mass->image));
  PetscCall(MassTermSolve(mass, spare[0], spare[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A program may change M between two steps. f must be finite at the start of the step. */
PetscErrorCode MassTermUpdate(MassTerm *mass, PetscBool *changed)
{
  const Equation *equation = mass->equation;
  PetscBool       same     = (PetscBool)(mass->form && equation->has[PART_IMPLICIT] == (mass->image != NULL));

  PetscFunctionBegin;
  if (same && mass->image) PetscCall(IsUnchanged(mass, equation->time, equation->state, &same));
  *changed = (PetscBool)!same;
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MassTermReset(mass));
  if (equation->has[PART_IMPLICIT]) PetscCall(MassTermFind(mass));
  else mass->form = "identity";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassTermReset(MassTerm *mass)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&mass->matrix));
  PetscCall(VecDestroy(&mass->mask));
  PetscCall(VecDestroy(&mass->image));
  PetscCall(VecDestroy(&mass->weight));
  if (mass->work) PetscCall(VecDestroyVecs(MASS_WORK_VECTORS, &mass->work));
  *mass = (MassTerm){.equation = mass->equation, .differences = mass->differences};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of the change that a load causes in this time, if nothing damps it. An algebraic entry is a change already. */
PetscErrorCode MassTermEffect(const MassTerm *mass, PetscReal length, Vec load, PetscReal *effect)
{
  const PetscScalar *entries, *weights;
  PetscInt           rows;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  if (!mass->matrix && !mass->mask) {
    PetscCall(VecNorm(load, NORM_2, effect));
    *effect *= length;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(load, &rows));
  PetscCall(VecGetArrayRead(load, &entries));
  PetscCall(VecGetArrayRead(mass->weight, &weights));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal change = PetscAbsScalar(entries[i]) * (weights[i] != 0 ? length * PetscRealPart(weights[i]) : 1);

    sum += change * change;
  }
  PetscCall(VecRestoreArrayRead(load, &entries));
  PetscCall(VecRestoreArrayRead(mass->weight, &weights));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPIU_SUM, EquationComm(mass->equation)));
  *effect = PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}
