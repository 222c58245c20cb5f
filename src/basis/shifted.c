#include "shifted.h"
#include "inner/combine.h"

/* y = S x. It uses A itself: in the assembled S of a very stiff problem, rounding has eaten into the identity. */
PetscErrorCode ShiftedMultiply(Shifted *shifted, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(OperatorMultiply(shifted->op, x, y));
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

/* A new reference to the matrix or its transpose in AIJ format, which every preconditioner accepts. */
static PetscErrorCode GetAIJ(Mat matrix, PetscBool transposed, Mat *aij)
{
  PetscBool is_aij;
  Mat       converted = matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)matrix));
  else PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &converted));
  *aij = converted;
  if (!transposed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(converted, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&converted));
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
  Mat              aij;
  MatNullSpace     near_null_space;
  PetscBool        reuse = (PetscBool)(shifted->assembled && now.entries.id == before.entries.id && now.transposed == before.transposed);

  PetscFunctionBegin;
  PetscCall(GetAIJ(source, now.transposed, &aij));
  /* A conversion drops zeros, so only a matrix read as it is has a known pattern. */
  reuse = (PetscBool)(reuse && now.pattern == before.pattern && (aij == source || now.entries.state == before.entries.state));
  if (!reuse) PetscCall(MatDestroy(&shifted->assembled));
  PetscCall(MatrixCombine(NULL, -shifted->gamma * shifted->phase, aij, reuse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &shifted->assembled));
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
                StampEqual(shifted->of_operator, op->stamp) && StampEqual(shifted->of_assembled.entries, stamp));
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
  PetscBool  current;

  PetscFunctionBegin;
  PetscCall(ShiftedIsCurrent(shifted, op, &current));
  if (current && gamma == shifted->gamma) PetscFunctionReturn(PETSC_SUCCESS);
  shifted->op             = op;
  shifted->gamma          = gamma;
  shifted->phase          = op->phase;
  shifted->of_operator    = (Stamp){0};
  shifted->inner.multiply = Multiply;
  shifted->inner.context  = shifted;
  shifted->inner.norm     = op->survey.available ? 1 + gamma / op->scale * op->survey.norm : 0;
  PetscCall(GetSource(shifted, op, &source));
  PetscCall(TakeProvenance(source, op->transposed, &provenance));
  if (source) PetscCall(Assemble(shifted, source, provenance));
  shifted->of_assembled = provenance;
  if (source != op->A && !shifted->shell) PetscCall(CreateShell(shifted, like));
  PetscCall(InnerSetOperators(&shifted->inner, source == op->A ? shifted->assembled : shifted->shell,
                              source ? shifted->assembled : shifted->shell));
  shifted->of_operator = op->stamp;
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
