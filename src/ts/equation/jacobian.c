#include "jacobian.h"
#include "callbacks.h"

/* Differences on a pattern must reproduce a product this well. If not, the function has kinks, or couples more than the pattern says. */
#define PATTERN_TOLERANCE 1e-3

/* The user's shell may need vectors of the user's type, and data that the pre-stage hook has since moved to another time. */
static PetscErrorCode MultiplyByShell(Equation *equation, Mat shell, PetscBool transposed, Vec x, Vec product)
{
  const Vec result = equation->nested ? equation->nested[ARGUMENT_RESULT] : product;
  PetscReal time   = equation->time;

  PetscFunctionBegin;
  PetscCall(EquationAnnounce(equation, &time));
  PetscCall(EquationExport(equation, ARGUMENT_RATE, &x));
  PetscCall((transposed ? MatMultTranspose : MatMult)(shell, x, result));
  PetscCall(VectorCopyEntries(result, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyParts(Mat shell, PetscBool transposed, Vec x, Vec y)
{
  Jacobian *jacobian;
  Equation *equation;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &jacobian));
  equation = jacobian->equation;
  PetscCall(VecZeroEntries(y));
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    const JacobianPart *part = &jacobian->part[p];

    if (part->action == ACTION_NONE) continue;
    PetscCall(VecCopy(x, equation->scratch));
    if (part->action == ACTION_QUOTIENT) PetscCall(DifferencesMultiply(jacobian->differences, p, x, jacobian->work));
    else if (part->action == ACTION_SHELL) PetscCall(MultiplyByShell(equation, part->shell, transposed, equation->scratch, jacobian->work));
    else PetscCall((transposed ? MatMultTranspose : MatMult)(part->entries.copy, x, jacobian->work));
    PetscCall(VecAXPY(y, PartSign(p), jacobian->work));
  }
  PetscCall(EquationCombineRows(equation, PETSC_FALSE, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyJacobian(Mat shell, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MultiplyParts(shell, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only where JacobianHasTranspose(). */
static PetscErrorCode MultiplyTransposedJacobian(Mat shell, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MultiplyParts(shell, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPattern(Jacobian *jacobian, Part p, Mat differenced)
{
  JacobianPart *part      = &jacobian->part[p];
  const Vec     direction = jacobian->equation->scratch, product = jacobian->work;
  PetscReal     norm, distance;
  PetscInt      worst;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(direction, jacobian->equation->probe, jacobian->differences->scale));
  PetscCall(DifferencesMultiply(jacobian->differences, p, direction, product));
  PetscCall(VecNorm(product, NORM_2, &norm));
  PetscCall(VecScale(product, -1));
  PetscCall(MatMultAdd(differenced, direction, product, product));
  PetscCall(VecNorm(product, NORM_2, &distance));
  part->pattern_is_checked = (PetscBool)(norm > 0);
  PetscCall(VecAbs(product));
  PetscCall(VecMax(product, &worst, &(PetscReal){0}));
  if (norm > 0 && distance > PATTERN_TOLERANCE * norm)
    PetscCall(DifferencesRowLeavesPattern(jacobian->differences, p, worst, product, &part->pattern_is_short));
  if (part->pattern_is_short)
    PetscCall(
      PetscInfo(jacobian->equation->ts, "The function couples unknowns outside the matrix's pattern; differencing products instead\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As a matrix if there is a pattern that fits. If not, the callback's matrix still serves the preconditioner. */
static PetscErrorCode DifferencePart(Jacobian *jacobian, Part p, Derivative *derivative, PetscReal *noise)
{
  JacobianPart *part = &jacobian->part[p];

  PetscFunctionBegin;
  PetscCall(DifferencesBeginStep(jacobian->differences));
  if ((derivative->approximate && !jacobian->callback_is_inexact) || derivative->forbids_matrix || part->pattern_is_short)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DifferencesGetJacobian(jacobian->differences, p, &derivative->exact, noise));
  if (derivative->exact && !part->pattern_is_checked) PetscCall(CheckPattern(jacobian, p, derivative->exact));
  if (part->pattern_is_short) derivative->exact = NULL;
  if (derivative->exact) derivative->approximate = derivative->exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `change` is that of the entries; `moved` is any other. */
static PetscErrorCode UpdatePart(Jacobian *jacobian, Part p, Change *change, PetscBool *moved)
{
  JacobianPart    *part       = &jacobian->part[p];
  const Action     before     = part->action;
  Derivative       derivative = {0};
  PetscReal        noise      = 0;
  const PetscInt64 version    = part->watch.version;
  const PetscBool  is_wanted  = (PetscBool)(jacobian->equation->has[p] && !(p == PART_EXPLICIT && jacobian->omits_explicit));
  PetscBool        is_nest;

  PetscFunctionBegin;
  part->action = ACTION_NONE;
  if (is_wanted) PetscCall(CallbacksDifferentiate(jacobian->equation, p, 0, &derivative));
  if (p == PART_IMPLICIT && (!is_wanted || derivative.mass_only)) jacobian->omits_explicit = PETSC_FALSE;
  if (is_wanted && !derivative.mass_only) {
    if (jacobian->callback_is_inexact) derivative.exact = NULL;
    part->differenced = (PetscBool)!derivative.exact;
    if (part->differenced) PetscCall(DifferencePart(jacobian, p, &derivative, &noise));
    part->action = !derivative.exact ? ACTION_QUOTIENT : ACTION_SHELL;
  }
  PetscCall(SnapshotUpdate(&part->entries, derivative.approximate, jacobian->work, noise, change));
  PetscCall(PetscObjectTypeCompare((PetscObject)derivative.exact, MATNEST, &is_nest));
  if (derivative.exact && derivative.exact == derivative.approximate && (part->entries.watch.has_entries || is_nest))
    part->action = ACTION_ENTRIES;
  part->shell = part->action == ACTION_SHELL ? derivative.exact : NULL;
  PetscCall(WatchUpdate(&part->watch, part->shell, PETSC_FALSE, WATCH_THOROUGHLY, jacobian->equation->ts->vec_sol));
  *moved = (PetscBool)(part->action != before || part->action == ACTION_QUOTIENT || part->watch.version != version);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CombineRows(Jacobian *jacobian)
{
  Mat          product;
  MatNullSpace near_null_space;
  Change       change;

  PetscFunctionBegin;
  PetscCall(MatMatMult(jacobian->equation->combination, jacobian->sum, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatrixKeepEntries(product, 0, CHANGE_PATTERN, &jacobian->combined, &change));
  PetscCall(MatGetNearNullSpace(jacobian->sum, &near_null_space));
  PetscCall(MatSetNearNullSpace(jacobian->combined, near_null_space));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum takes the block size of its first term, so the larger comes first. */
static PetscErrorCode SumEntries(Jacobian *jacobian, Change change)
{
  Term     terms[PARTS];
  PetscInt count = 0, block_size[PARTS];

  PetscFunctionBegin;
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    terms[count] = (Term){PartSign(p), jacobian->part[p].entries.copy};
    if (terms[count].matrix) PetscCall(MatGetBlockSize(terms[count].matrix, &block_size[count]));
    if (terms[count].matrix) count++;
  }
  if (change == CHANGE_PATTERN) PetscCall(MatDestroy(&jacobian->sum));
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (count > 1 && block_size[1] > block_size[0]) PetscCall(MatrixSumTerms(count, (Term[]){terms[1], terms[0]}, &jacobian->sum));
  else if (jacobian->part[PART_IMPLICIT].entries.copy) PetscCall(MatrixSumTerms(count, terms, &jacobian->sum));
  else if (!jacobian->sum) {
    PetscCall(PetscObjectReference((PetscObject)terms[0].matrix));
    jacobian->sum = terms[0].matrix;
  }
  if (jacobian->equation->combination) PetscCall(CombineRows(jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectResults(Jacobian *jacobian)
{
  const Mat entries = jacobian->sum && jacobian->combined ? jacobian->combined : jacobian->sum;

  PetscFunctionBegin;
  jacobian->version++;
  jacobian->matrix        = entries;
  jacobian->approximation = NULL;
  if (entries && jacobian->part[PART_IMPLICIT].action <= ACTION_ENTRIES && jacobian->part[PART_EXPLICIT].action <= ACTION_ENTRIES)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!jacobian->shell) {
    PetscCall(MatrixCreateShell(jacobian->work, jacobian, MultiplyJacobian, &jacobian->shell));
    PetscCall(MatShellSetOperation(jacobian->shell, MATOP_MULT_TRANSPOSE, (ShellOperation)MultiplyTransposedJacobian));
  }
  jacobian->matrix        = jacobian->shell;
  jacobian->approximation = entries;
  PetscCall(PetscObjectStateIncrease((PetscObject)jacobian->shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianUpdate(Jacobian *jacobian)
{
  Change    worst   = CHANGE_NONE;
  PetscBool changed = (PetscBool)!jacobian->matrix;

  PetscFunctionBegin;
  if (!jacobian->work) PetscCall(VecDuplicate(jacobian->equation->state, &jacobian->work));
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    Change    change = CHANGE_NONE;
    PetscBool moved  = PETSC_FALSE;

    PetscCall(UpdatePart(jacobian, p, &change, &moved));
    worst   = PetscMax(worst, change);
    changed = (PetscBool)(changed || moved || change != CHANGE_NONE);
  }
  if (worst != CHANGE_NONE) PetscCall(SumEntries(jacobian, worst));
  if (changed) PetscCall(SelectResults(jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's shell that lacks the operation says so itself. */
PetscBool JacobianHasTranspose(const Jacobian *jacobian)
{
  return (PetscBool)(jacobian->matrix != jacobian->shell ||
                     (jacobian->part[PART_IMPLICIT].action != ACTION_QUOTIENT && jacobian->part[PART_EXPLICIT].action != ACTION_QUOTIENT &&
                      !jacobian->equation->combination));
}

PetscBool JacobianUsesCallback(const Jacobian *jacobian)
{
  for (Part p = PART_IMPLICIT; p < PARTS; p++)
    if (jacobian->part[p].action != ACTION_NONE && !jacobian->part[p].differenced) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode JacobianReset(Jacobian *jacobian)
{
  PetscFunctionBegin;
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    PetscCall(SnapshotReset(&jacobian->part[p].entries));
    PetscCall(WatchReset(&jacobian->part[p].watch));
  }
  PetscCall(MatDestroy(&jacobian->sum));
  PetscCall(MatDestroy(&jacobian->combined));
  PetscCall(MatDestroy(&jacobian->shell));
  PetscCall(VecDestroy(&jacobian->work));
  *jacobian = (Jacobian){.equation = jacobian->equation, .differences = jacobian->differences, .version = jacobian->version};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianView(const Jacobian *jacobian, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (jacobian->callback_is_inexact) PetscCall(PetscViewerASCIIPrintf(viewer, "a Jacobian callback proved inexact\n"));
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    const JacobianPart *part = &jacobian->part[p];

    if (part->action == ACTION_NONE) continue;
    PetscCall(PetscViewerASCIIPrintf(viewer, "Jacobian of the %s: %s, %s\n", p == PART_IMPLICIT ? "implicit function" : "right-hand side",
                                     part->differenced ? "by differences" : "from the callback",
                                     part->action == ACTION_ENTRIES ? "assembled" : "matrix-free"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
