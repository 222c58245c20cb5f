#include "jacobian.h"
#include "callbacks.h"

#define WORK_VECTORS 2
/* Differences on a pattern must reproduce a product this well, or the function couples more than the pattern says. */
#define PATTERN_TOLERANCE 1e-3

static PetscErrorCode MultiplyFull(Mat shell, Vec x, Vec y)
{
  Jacobian *jacobian;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &jacobian));
  PetscCall(VecZeroEntries(y));
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    const JacobianPart *part = &jacobian->part[p];

    if (part->action == ACTION_NONE) continue;
    if (part->action == ACTION_QUOTIENT) PetscCall(DifferencesMultiply(jacobian->differences, p, x, jacobian->work[0]));
    else {
      /* The user's shell may need vectors that belong to a DM. */
      PetscCall(VecCopy(x, jacobian->equation->scratch));
      PetscCall(MatMult(part->action == ACTION_SHELL ? part->shell : part->entries.copy, jacobian->equation->scratch, jacobian->work[0]));
    }
    PetscCall(VecAXPY(y, PartSign(p), jacobian->work[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyMasked(Mat shell, Vec x, Vec y)
{
  Jacobian *jacobian;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &jacobian));
  PetscCall(VecPointwiseMult(jacobian->work[1], jacobian->mask, x));
  PetscCall(MultiplyFull(shell, jacobian->work[1], y));
  PetscCall(VecPointwiseMult(y, jacobian->mask, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPattern(Jacobian *jacobian, Part p, Mat differenced)
{
  JacobianPart *part      = &jacobian->part[p];
  const Vec     direction = jacobian->work[0], product = jacobian->work[1];
  PetscReal     norm, distance;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(direction, jacobian->equation->probe, jacobian->differences->scale));
  PetscCall(DifferencesMultiply(jacobian->differences, p, direction, product));
  PetscCall(VecNorm(product, NORM_2, &norm));
  PetscCall(VecScale(product, -1));
  PetscCall(MatMultAdd(differenced, direction, product, product));
  PetscCall(VecNorm(product, NORM_2, &distance));
  part->pattern_is_checked = (PetscBool)(norm > 0);
  part->pattern_is_short   = (PetscBool)(norm > 0 && distance > PATTERN_TOLERANCE * norm);
  if (part->pattern_is_short)
    PetscCall(
      PetscInfo(jacobian->equation->ts, "The function couples unknowns outside the matrix's pattern; differencing products instead\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DifferencePart(Jacobian *jacobian, Part p, Derivative *derivative, PetscReal *noise)
{
  JacobianPart *part = &jacobian->part[p];

  PetscFunctionBegin;
  PetscCall(DifferencesBeginStep(jacobian->differences));
  if (derivative->approximate || derivative->forbids_matrix || part->pattern_is_short) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DifferencesGetJacobian(jacobian->differences, p, &derivative->exact, noise));
  if (derivative->exact && !part->pattern_is_checked) PetscCall(CheckPattern(jacobian, p, derivative->exact));
  if (part->pattern_is_short) derivative->exact = NULL;
  derivative->approximate = derivative->exact;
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
  PetscBool        is_nest;

  PetscFunctionBegin;
  part->action = ACTION_NONE;
  if (jacobian->equation->has[p]) PetscCall(CallbacksDifferentiate(jacobian->equation, p, 0, &derivative));
  if (jacobian->equation->has[p] && !derivative.mass_only) {
    if (jacobian->callback_is_inexact) derivative.exact = NULL;
    part->differenced = (PetscBool)!derivative.exact;
    if (part->differenced) PetscCall(DifferencePart(jacobian, p, &derivative, &noise));
    part->action = !derivative.exact ? ACTION_QUOTIENT : ACTION_SHELL;
  }
  PetscCall(SnapshotUpdate(&part->entries, derivative.approximate, jacobian->work[0], noise, change));
  PetscCall(PetscObjectTypeCompare((PetscObject)derivative.exact, MATNEST, &is_nest));
  if (derivative.exact && derivative.exact == derivative.approximate && (part->entries.watch.has_entries || is_nest))
    part->action = ACTION_ENTRIES;
  part->shell = part->action == ACTION_SHELL ? derivative.exact : NULL;
  PetscCall(WatchUpdate(&part->watch, part->shell, PETSC_FALSE, WATCH_THOROUGHLY, jacobian->work[0]));
  *moved = (PetscBool)(part->action != before || part->action == ACTION_QUOTIENT || part->watch.version != version);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumEntries(Jacobian *jacobian, Change change)
{
  Term     terms[PARTS];
  PetscInt count = 0;

  PetscFunctionBegin;
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    terms[count] = (Term){PartSign(p), jacobian->part[p].entries.copy};
    if (terms[count].matrix) count++;
  }
  if (change == CHANGE_PATTERN) {
    PetscCall(MatDestroy(&jacobian->sum));
    PetscCall(MatDestroy(&jacobian->masked_sum));
  }
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (jacobian->part[PART_IMPLICIT].entries.copy) PetscCall(MatrixSumTerms(count, terms, &jacobian->sum));
  else if (!jacobian->sum) {
    PetscCall(PetscObjectReference((PetscObject)terms[0].matrix));
    jacobian->sum = terms[0].matrix;
  }
  if (!jacobian->mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixSumTerms(1, &(Term){1, jacobian->sum}, &jacobian->masked_sum));
  PetscCall(MatDiagonalScale(jacobian->masked_sum, jacobian->mask, jacobian->mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectResults(Jacobian *jacobian)
{
  const Mat entries = jacobian->mask ? jacobian->masked_sum : jacobian->sum;

  PetscFunctionBegin;
  if (entries && jacobian->part[PART_IMPLICIT].action <= ACTION_ENTRIES && jacobian->part[PART_EXPLICIT].action <= ACTION_ENTRIES) {
    jacobian->full          = jacobian->sum;
    jacobian->reduced       = entries;
    jacobian->approximation = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!jacobian->shell) PetscCall(MatrixCreateShell(jacobian->work[0], jacobian, MultiplyFull, &jacobian->shell));
  if (!jacobian->masked_shell && jacobian->mask)
    PetscCall(MatrixCreateShell(jacobian->work[0], jacobian, MultiplyMasked, &jacobian->masked_shell));
  jacobian->full          = jacobian->shell;
  jacobian->reduced       = jacobian->mask ? jacobian->masked_shell : jacobian->shell;
  jacobian->approximation = entries;
  PetscCall(PetscObjectStateIncrease((PetscObject)jacobian->reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianUpdate(Jacobian *jacobian, Vec mask, PetscBool *changed)
{
  Change worst = CHANGE_NONE;

  PetscFunctionBegin;
  if (!jacobian->work) PetscCall(VecDuplicateVecs(jacobian->equation->state, WORK_VECTORS, &jacobian->work));
  jacobian->mask = mask;
  *changed       = (PetscBool)!jacobian->full;
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    Change    change;
    PetscBool moved = PETSC_FALSE;

    PetscCall(UpdatePart(jacobian, p, &change, &moved));
    worst    = PetscMax(worst, change);
    *changed = (PetscBool)(*changed || moved || change != CHANGE_NONE);
  }
  if (worst != CHANGE_NONE) PetscCall(SumEntries(jacobian, worst));
  if (*changed) PetscCall(SelectResults(jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  for (Part p = PART_IMPLICIT; p < PARTS; p++) PetscCall(MatDestroy(&jacobian->part[p].entries.copy));
  PetscCall(MatDestroy(&jacobian->sum));
  PetscCall(MatDestroy(&jacobian->masked_sum));
  PetscCall(MatDestroy(&jacobian->shell));
  PetscCall(MatDestroy(&jacobian->masked_shell));
  if (jacobian->work) PetscCall(VecDestroyVecs(WORK_VECTORS, &jacobian->work));
  *jacobian = (Jacobian){.equation = jacobian->equation, .differences = jacobian->differences};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JacobianView(const Jacobian *jacobian, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (jacobian->callback_is_inexact)
    PetscCall(PetscViewerASCIIPrintf(viewer, "a Jacobian callback proved inexact, and only preconditions\n"));
  for (Part p = PART_IMPLICIT; p < PARTS; p++) {
    const JacobianPart *part = &jacobian->part[p];

    if (part->action == ACTION_NONE) continue;
    PetscCall(PetscViewerASCIIPrintf(viewer, "Jacobian of the %s: %s, %s\n", p == PART_IMPLICIT ? "implicit function" : "right-hand side",
                                     part->differenced ? "by differences" : "from the callback",
                                     part->action == ACTION_ENTRIES ? "assembled" : "matrix-free"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
