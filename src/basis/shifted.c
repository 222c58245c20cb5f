#include "shifted.h"
#include "inner/combine.h"

/* y = S x. It uses A itself: in the assembled S of a very stiff problem, rounding has eaten into the identity. */
PetscErrorCode ShiftedMultiply(Shifted *shifted, Vec x, Vec y)
{
  const Mass *mass = shifted->op->mass;

  PetscFunctionBegin;
  PetscCall(OperatorMultiply(shifted->op, x, y));
  if (mass) {
    PetscCall(MatMult(mass->M, x, mass->load));
    x = mass->load;
  }
  PetscCall(VecAYPX(y, -shifted->gamma * shifted->phase, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(ShiftedMultiply((Shifted *)context, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellMultiply(Mat shell, Vec x, Vec y)
{
  Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &shifted));
  PetscCall(ShiftedMultiply(shifted, x, y));
  shifted->op->products--; /* the inner solver counts these */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellCreateVecs(Mat shell, Vec *right, Vec *left)
{
  Vec like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)shell, "MFNResLayout", (PetscObject *)&like));
  if (right) PetscCall(VecDuplicate(like, right));
  if (left) PetscCall(VecDuplicate(like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Shifted *shifted, Vec like)
{
  PetscInt rows, size = shifted->op->size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(like, &rows));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)like), rows, rows, size, size, shifted, &shifted->shell));
  PetscCall(PetscObjectCompose((PetscObject)shifted->shell, "MFNResLayout", (PetscObject)like));
  PetscCall(MatShellSetOperation(shifted->shell, MATOP_MULT, (ShellOperation)ShellMultiply));
  PetscCall(MatShellSetOperation(shifted->shell, MATOP_CREATE_VECS, (ShellOperation)ShellCreateVecs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeProvenance(Mat source, PetscBool transposed, Provenance *provenance)
{
  PetscFunctionBegin;
  *provenance = (Provenance){.transposed = transposed};
  PetscCall(StampTake(source, &provenance->entries));
  if (source) PetscCall(MatGetNonzeroState(source, &provenance->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refills the old matrix if the pattern is the same, which lets a factorization keep its symbolic phase. */
static PetscErrorCode Assemble(Shifted *shifted, Mat source, Provenance now)
{
  const Provenance before = shifted->of_assembled;
  const Operator  *op     = shifted->op;
  Mat              aij;
  MatNullSpace     near_null_space;
  PetscBool        reuse = (PetscBool)(shifted->assembled && now.entries.id == before.entries.id && now.transposed == before.transposed);

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(source, now.transposed, &aij));
  /* A conversion drops zeros, so only a matrix read as it is has a known pattern. */
  reuse = (PetscBool)(reuse && now.pattern == before.pattern && (aij == source || now.entries.state == before.entries.state));
  if (!StampEqual(shifted->of_mass, op->mass_stamp)) reuse = PETSC_FALSE;
  shifted->of_mass = op->mass_stamp;
  if (!reuse) PetscCall(MatDestroy(&shifted->assembled));
  PetscCall(MatrixCombine(op->mass ? op->mass->entries : NULL, -shifted->gamma * shifted->phase, aij,
                          reuse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &shifted->assembled));
  PetscCall(MatGetNearNullSpace(source, &near_null_space));
  PetscCall(MatSetNearNullSpace(shifted->assembled, near_null_space));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix whose entries go into the preconditioner, or NULL. */
static PetscErrorCode GetSource(const Shifted *shifted, const Operator *op, Mat *source)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  *source = shifted->approximation;
  PetscCall(MatrixHasEntries(op->A, &has_entries));
  if (!*source && has_entries) *source = op->A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the present set-up belongs to this operator, whatever its gamma. */
PetscErrorCode ShiftedIsCurrent(const Shifted *shifted, const Operator *op, PetscBool *current)
{
  Mat   source;
  Stamp stamp;

  PetscFunctionBegin;
  PetscCall(GetSource(shifted, op, &source));
  PetscCall(StampTake(source, &stamp));
  PetscCall(InnerHasSamePC(&shifted->inner, current));
  *current =
    (PetscBool)(*current && shifted->gamma > 0 && shifted->phase == op->phase && shifted->of_assembled.transposed == op->transposed &&
                shifted->of_operator == op->version && StampEqual(shifted->of_assembled.entries, stamp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. What solving with this operator would cost; not `possible` if there is nothing to precondition it with. */
PetscErrorCode ShiftedPlan(const Shifted *shifted, const Operator *op, Plan *plan, PetscBool *possible)
{
  Mat       source;
  PetscBool current, is_aij = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetSource(shifted, op, &source));
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  if (source) PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)source, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  *possible = (PetscBool)(source || InnerIsUsers(&shifted->inner));
  if (current) *plan = (Plan){shifted->inner.plan.direct, 0, shifted->inner.plan.solve_cost};
  else if (is_aij && !InnerIsUsers(&shifted->inner)) PetscCall(PlanEstimate(source, plan));
  else *plan = PlanOfUser(PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `like` gives the type and layout of the vectors. */
PetscErrorCode ShiftedSetUp(Shifted *shifted, Operator *op, PetscReal gamma, Vec like)
{
  Mat        source;
  Provenance provenance;
  PetscBool  current, is_exact;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  if (current && gamma == shifted->gamma) PetscFunctionReturn(PETSC_SUCCESS);
  shifted->op             = op;
  shifted->gamma          = gamma;
  shifted->phase          = op->phase;
  shifted->of_operator    = 0;
  shifted->inner.weight   = op->mass ? op->mass->weight : NULL;
  shifted->inner.multiply = Multiply;
  shifted->inner.context  = shifted;
  shifted->inner.norm     = op->survey.available ? 1 + gamma / op->scale * op->survey.norm : 0;
  PetscCall(GetSource(shifted, op, &source));
  PetscCall(TakeProvenance(source, op->transposed, &provenance));
  if (source) PetscCall(Assemble(shifted, source, provenance));
  shifted->of_assembled = provenance;
  is_exact              = (PetscBool)(source == op->A && (!op->mass || op->mass->has_entries));
  if (!is_exact && !shifted->shell) PetscCall(CreateShell(shifted, like));
  PetscCall(
    InnerSetOperators(&shifted->inner, is_exact ? shifted->assembled : shifted->shell, source ? shifted->assembled : shifted->shell));
  shifted->of_operator = op->version;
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
