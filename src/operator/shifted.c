#include "shifted.h"
#include "mat/sum.h"
#include "mat/vectors.h"

/* y = S x. It uses A itself: in the assembled S of a very stiff problem, rounding has eaten into the identity. */
PetscErrorCode ShiftedMultiply(Shifted *shifted, Vec x, Vec y)
{
  Mass *mass = shifted->op->mass;

  PetscFunctionBegin;
  PetscCall(OperatorMultiply(shifted->op, x, y));
  if (mass) {
    PetscCall(MassMultiply(mass, x, mass->load));
    x = mass->load;
  }
  PetscCall(VecAYPX(y, -shifted->gamma * shifted->phase, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y)
{
  Shifted *shifted = (Shifted *)context;

  if (shifted->inner.is_iterating) shifted->op->products--;
  return ShiftedMultiply(shifted, x, y);
}

/* The matrix whose entries go into the preconditioner, or NULL. */
static Mat SourceOf(const Shifted *shifted, const Operator *op)
{
  return shifted->approximation ? shifted->approximation : op->watch.has_entries ? op->A : NULL;
}

static const Watch *WatchOfSource(const Shifted *shifted, const Operator *op)
{
  return shifted->approximation ? &shifted->watch : &op->watch;
}

/* The sum is refilled where its pattern allows, which lets a factorization keep its symbolic phase. */
static PetscErrorCode Assemble(Shifted *shifted, Mat source)
{
  const Operator *op = shifted->op;
  Mat             aij;
  MatNullSpace    near_null_space;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(source, op->transposed, &aij));
  PetscCall(
    MatrixSumTerms(2, (Term[]){{-shifted->gamma * shifted->phase, aij}, {1, op->mass ? op->mass->entries : NULL}}, &shifted->assembled));
  PetscCall(MatGetNearNullSpace(source, &near_null_space));
  if (near_null_space) PetscCall(MatSetNearNullSpace(shifted->assembled, near_null_space));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the present set-up belongs to this operator, whatever its gamma. */
PetscErrorCode ShiftedIsCurrent(const Shifted *shifted, const Operator *op, PetscBool *current)
{
  PetscFunctionBegin;
  PetscCall(InnerHasSamePC(&shifted->inner, current));
  *current = (PetscBool)(*current && shifted->gamma > 0 && shifted->phase == op->phase && shifted->of_operator == op->version &&
                         shifted->of_entries == WatchOfSource(shifted, op)->version);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets `only_gamma`. The user's gamma is 0 if there is none. */
PetscErrorCode ShiftedHeedUser(Shifted *shifted, const Operator *op, PetscReal users_gamma)
{
  PetscBool is_opaque = PETSC_FALSE, is_none = PETSC_TRUE;
  PC        pc;

  PetscFunctionBegin;
  if (InnerIsUsers(&shifted->inner)) {
    PetscCall(KSPGetPC(shifted->inner.ksp, &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_opaque, PCSHELL, PCPYTHON, ""));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &is_none));
  }
  shifted->only_gamma = is_opaque || (!is_none && !SourceOf(shifted, op)) ? users_gamma : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ShiftedHasPreconditioner(const Shifted *shifted, const Operator *op)
{
  return (PetscBool)(SourceOf(shifted, op) || InnerIsUsers(&shifted->inner));
}

/* Collective. What solving with this operator would cost. */
PetscErrorCode ShiftedPlan(const Shifted *shifted, const Operator *op, Demand demand, Plan *plan)
{
  PetscBool current;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  /* A preconditioner that is made for one shift is most often a factorization. */
  *plan = current ? shifted->inner.plan : (Plan){PETSC_TRUE, COST_MULTIGRID_SETUP, COST_DIRECT_SOLVE};
  if (!current && shifted->only_gamma == 0) PetscCall(InnerForecast(&shifted->inner, SourceOf(shifted, op), demand, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. See ShiftedDemand(). `like` gives the type and layout of the vectors. */
PetscErrorCode ShiftedSetUp(Shifted *shifted, Operator *op, PetscReal gamma, PetscReal norm, PetscReal solves, Vec like)
{
  Mat       source = SourceOf(shifted, op);
  PetscBool current, is_exact;

  PetscFunctionBegin;
  shifted->inner.demand              = ShiftedDemand(op, gamma, norm, solves);
  shifted->inner.product.is_declined = op->product.is_declined;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  if (current && gamma == shifted->gamma) PetscFunctionReturn(PETSC_SUCCESS);
  shifted->op             = op;
  shifted->gamma          = gamma;
  shifted->phase          = op->phase;
  shifted->of_operator    = 0;
  shifted->inner.weight   = op->mass && !op->transposed ? op->mass->weight : NULL;
  shifted->inner.multiply = Multiply;
  shifted->inner.context  = shifted;
  if (source) PetscCall(Assemble(shifted, source));
  shifted->of_entries = WatchOfSource(shifted, op)->version;
  is_exact            = (PetscBool)(source == op->A && (!op->mass || op->mass->has_entries));
  if (!is_exact && !shifted->shell) PetscCall(InnerCreateShell(&shifted->inner, like, &shifted->shell));
  PetscCall(
    InnerSetOperators(&shifted->inner, is_exact ? shifted->assembled : shifted->shell, source ? shifted->assembled : shifted->shell));
  shifted->of_operator = op->version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. x = S^-1 load. The transpose of M^-1 A has its mass matrix on the other side, so there x = M^T S^-1 load. */
PetscErrorCode ShiftedSolve(Shifted *shifted, Vec load, Vec x, PetscReal tolerance, InnerResult *result)
{
  Mass     *mass = shifted->op->mass;
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(InnerSolve(&shifted->inner, load, x, tolerance, result));
  if (!mass || !mass->transposed || result->failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(x, mass->load));
  PetscCall(MassMultiply(mass, mass->load, x));
  PetscCall(VectorSafeNorm(mass->load, &before));
  PetscCall(VectorSafeNorm(x, &after));
  if (before > 0) result->uncertainty *= after / before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the KSP with its settings, and the user's approximation. */
PetscErrorCode ShiftedReset(Shifted *shifted)
{
  PetscFunctionBegin;
  PetscCall(InnerReset(&shifted->inner));
  PetscCall(MatDestroy(&shifted->assembled));
  PetscCall(MatDestroy(&shifted->shell));
  shifted->gamma = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
