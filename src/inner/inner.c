/* The life cycle of the inner KSP. A default is applied only where the user has set nothing. */
#include "inner.h"
#include "child.h"
#include "sys/events.h"
#include "cycle.h"
#include "defaults.h"
#include "mat/matrices.h"
#include "mat/sum.h"
#include "iterative/types.h"
#include "upwind.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp)
{
  PetscFunctionBegin;
  if (!inner->ksp) {
    PetscCall(ChildKSPCreate(inner->owner, inner->prefix, &inner->ksp));
    PetscCall(KSPSetTolerances(inner->ksp, LOOSEST_TOLERANCE, 0, inner->ksp->divtol, inner->ksp->max_it));
    inner->owns_prefix = PETSC_TRUE;
  }
  *ksp = inner->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSetKSP(Inner *inner, KSP ksp)
{
  PetscFunctionBegin;
  if (ksp == inner->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)ksp));
  PetscCall(KSPDestroy(&inner->ksp));
  inner->ksp           = ksp;
  inner->owns_prefix   = PETSC_FALSE;
  inner->chosen_ksp[0] = inner->chosen_pc[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reading the options gives an untyped object PETSc's default type. Dropping that name leaves the choice to us. */
static PetscErrorCode SettleType(PetscObject object, const char option[], PetscBool was_untyped, char chosen[])
{
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, option, &named));
  if (named) chosen[0] = 0;
  else if (was_untyped) PetscCall(PetscObjectChangeTypeName(object, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerSetFromOptions(Inner *inner)
{
  KSP       ksp;
  PC        pc;
  PetscBool untyped_ksp, untyped_pc;

  PetscFunctionBegin;
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (inner->owns_prefix) PetscCall(ChildKSPFollowPrefix(inner->owner, inner->prefix, ksp));
  untyped_ksp = (PetscBool) !((PetscObject)ksp)->type_name;
  untyped_pc  = (PetscBool) !((PetscObject)pc)->type_name;
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SettleType((PetscObject)ksp, "-ksp_type", untyped_ksp, inner->chosen_ksp));
  PetscCall(SettleType((PetscObject)pc, "-pc_type", untyped_pc, inner->chosen_pc));
  inner->reads_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False if the user has changed the type of the preconditioner since the set-up, which may call for another KSP. */
PetscErrorCode InnerHasSamePC(const Inner *inner, PetscBool *same)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(inner->ksp ? (PetscObject)inner->ksp->pc : NULL, inner->seen_pc, same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG would go on smoothing with the old matrix, and a reset drops the transfers that the user gave it. */
static PetscErrorCode ResetLevels(PC pc)
{
  PetscInt levels;
  Mat(*transfer)[2];

  PetscFunctionBegin;
  PetscCall(PCMGGetLevels(pc, &levels));
  PetscCall(PetscMalloc1(levels, &transfer));
  for (PetscInt i = 1; i < levels; i++) {
    PetscCall(PCMGGetInterpolation(pc, i, &transfer[i][0]));
    PetscCall(PCMGGetRestriction(pc, i, &transfer[i][1]));
    for (int k = 0; k < 2; k++) PetscCall(PetscObjectReference((PetscObject)transfer[i][k]));
  }
  PetscCall(PCReset(pc));
  for (PetscInt i = 1; i < levels; i++) {
    PetscCall(PCMGSetInterpolation(pc, i, transfer[i][0]));
    PetscCall(PCMGSetRestriction(pc, i, transfer[i][1]));
    for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&transfer[i][k]));
  }
  PetscCall(PetscFree(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reset would drop the fields or subdomains of the user's preconditioner, so it is spared while the layout and type stay. */
static PetscErrorCode ForgetMatrices(Inner *inner)
{
  KSP       ksp  = inner->ksp;
  PetscBool kept = (PetscBool)(InnerIsUsers(inner) && ksp->pc->pmat), has_levels;

  PetscFunctionBegin;
  if (!ksp->pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (kept) PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc->pmat, ((PetscObject)inner->preconditioning)->type_name, &kept));
  if (kept) {
    PetscLayout before, now;

    PetscCall(MatGetLayouts(ksp->pc->pmat, &before, NULL));
    PetscCall(MatGetLayouts(inner->preconditioning, &now, NULL));
    PetscCall(PetscLayoutCompare(before, now, &kept));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCMG, &has_levels));
  if (!kept) PetscCall(KSPReset(ksp));
  else if (has_levels) PetscCall(ResetLevels(ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyFast(Mat shell, Vec x, Vec y)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(ProductMultiply(product, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sets up `product`, unless the user's preconditioner might overwrite the matrix. Our own KSP needs only products, so it gets
   those. */
static PetscErrorCode GetOperatorOfKSP(Inner *inner, Mat *matrix)
{
  PetscLayout layout = inner->matrix->rmap;
  PetscBool   is_own_ksp, is_harmless;

  PetscFunctionBegin;
  *matrix = inner->matrix;
  PetscCall(ProductReset(&inner->product));
  PetscCall(PetscObjectTypeCompare((PetscObject)inner->ksp, KSPMFNRESBCGS, &is_own_ksp));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)inner->ksp->pc, &is_harmless, PCMFNRESILU, PCHYPRE, ""));
  if (!(inner->kind || is_harmless) || inner->matrix != inner->preconditioning) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProductSetMatrix(&inner->product, inner->matrix, inner->matrix, 1));
  if (!is_own_ksp || !is_harmless) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProductForecast(&inner->product, inner->plans.demand.solves * inner->plan.solve_cost / COST_ILU_ITERATION, 0));
  if (!inner->fast) {
    PetscCall(MatCreateShell(layout->comm, layout->n, layout->n, layout->N, layout->N, &inner->product, &inner->fast));
    PetscCall(MatShellSetOperation(inner->fast, MATOP_MULT, (ShellOperation)MultiplyFast));
    PetscCall(MatrixSetVectors(inner->fast, inner->matrix->defaultvectype));
  }
  *matrix = inner->fast;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new reference to the matrix for the preconditioner. Multigrid needs one that it can smooth, and our own KSP wraps its cycle. */
static PetscErrorCode PrepareMultigrid(Inner *inner, Mat *preconditioning)
{
  PC        cycle = NULL;
  PetscBool is_multigrid, is_aij, is_own_ksp;

  PetscFunctionBegin;
  *preconditioning = NULL;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)inner->ksp->pc, &is_multigrid, PCHYPRE, PCGAMG, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)inner->preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)inner->ksp, KSPMFNRESBCGS, &is_own_ksp));
  if (is_multigrid && is_aij) PetscCall(UpwindCreate(inner->preconditioning, preconditioning));
  inner->is_upwinded = (PetscBool)(*preconditioning != NULL);
  if (is_multigrid && is_aij && is_own_ksp) {
    if (!*preconditioning) PetscCall(MatrixSumTerms(1, &(Term){1, inner->preconditioning}, preconditioning));
    PetscCall(PCSetUseAmat(inner->ksp->pc, PETSC_FALSE));
    PetscCall(CycleCreate(inner->ksp->pc, *preconditioning, &cycle));
  }
  PetscCall(PetscObjectCompose((PetscObject)inner->ksp, WRAPPING_PC_KEY, (PetscObject)cycle));
  PetscCall(PCDestroy(&cycle));
  if (*preconditioning || (is_multigrid && inner->ksp->pc->pmat != inner->preconditioning)) PetscCall(KSPReset(inner->ksp));
  if (!*preconditioning) PetscCall(PetscObjectReference((PetscObject)(*preconditioning = inner->preconditioning)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Inner *inner)
{
  KSP            ksp = inner->ksp;
  Mat            matrix, preconditioning;
  PetscErrorCode code;

  PetscFunctionBegin;
  inner->plan        = PlansGet(&inner->plans, inner->kind);
  inner->plan.direct = (PetscBool)(inner->like == PLAN_LU);
  PetscCall(PrepareMultigrid(inner, &preconditioning));
  PetscCall(GetOperatorOfKSP(inner, &matrix));
  code = ChildKSPSetUp(ksp, matrix, preconditioning);
  PetscCall(MatDestroy(&preconditioning));
  PetscCall(code);
  inner->has_broken_down = ksp->pc->failedreason != PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &inner->has_broken_down, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
  inner->solves_on_setup = 0;
  inner->setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode ChangeKind(Inner *inner, PlanKind kind)
{
  PetscFunctionBegin;
  inner->kind = kind;
  PetscCall(ForgetMatrices(inner));
  PetscCall(KSPSetOperators(inner->ksp, inner->matrix, inner->preconditioning));
  PetscCall(MatDestroy(&inner->fast));
  PetscCall(DefaultsApply(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The prices for a matrix that has not been solved with; it may be NULL. */
static PetscErrorCode GuessPlans(const Inner *inner, Mat matrix, Demand demand, Plans *plans)
{
  PlanKind  like   = PLAN_MULTIGRID;
  PetscBool is_aij = PETSC_FALSE;

  PetscFunctionBegin;
  if (matrix) PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (InnerIsUsers(inner)) PetscCall(DefaultsKindLike(inner->ksp->pc, &like));
  if (is_aij && !InnerIsUsers(inner)) PetscCall(PlansGuess(matrix, demand, plans));
  else PlansOfUser(like, demand, plans);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. What solving would cost with a matrix of this pattern. It is NULL if there are no entries. */
PetscErrorCode InnerForecast(const Inner *inner, Mat matrix, Demand demand, Plan *plan)
{
  Plans plans;

  PetscFunctionBegin;
  PetscCall(GuessPlans(inner, matrix, demand, &plans));
  *plan = PlansGet(&plans, PlansCheapest(&plans, PLAN_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Call it after any change to the matrices, which are private copies. A failed factorization shows in the first solve. */
PetscErrorCode InnerSetOperators(Inner *inner, Mat matrix, Mat preconditioning)
{
  KSP           ksp;
  PC            pc;
  PetscObjectId ids[2];
  PetscBool     is_same;
  PlanKind      kind;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &ids[0]));
  PetscCall(PetscObjectGetId((PetscObject)preconditioning, &ids[1]));
  PetscCall(InnerHasSamePC(inner, &is_same));
  is_same = (PetscBool)(is_same && ids[0] == inner->matrix_ids[0] && ids[1] == inner->matrix_ids[1]);
  PetscCall(PetscArraycpy(inner->matrix_ids, ids, 2));
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(PetscObjectReference((PetscObject)preconditioning));
  PetscCall(MatDestroy(&inner->matrix));
  PetscCall(MatDestroy(&inner->preconditioning));
  inner->matrix          = matrix;
  inner->preconditioning = preconditioning;
  if (is_same) PlansRenew(&inner->plans, inner->demand);
  else PetscCall(GuessPlans(inner, preconditioning, inner->demand, &inner->plans));
  PetscCall(PlansChoose(&inner->plans, preconditioning, PLAN_NONE, &kind));
  if (!is_same || kind != inner->kind) PetscCall(ChangeKind(inner, kind));
  PetscCall(SetUp(inner));
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After a solve, replaces a preconditioner that we chose if it has failed, or if another has become cheaper. The solves so
   far are the best guess at how many more there will be, once they outnumber those that were expected. */
PetscErrorCode InnerReview(Inner *inner, PetscBool has_failed, PetscBool *has_changed)
{
  Plans    plans = inner->plans;
  PlanKind next;

  PetscFunctionBegin;
  *has_changed           = PETSC_FALSE;
  inner->plan.solve_cost = PlansGet(&plans, inner->kind).solve_cost;
  if (!inner->kind) PetscFunctionReturn(PETSC_SUCCESS);
  plans.demand.solves = PetscMax(plans.demand.solves, (PetscReal)inner->solves_on_setup);
  if (has_failed) plans.price[inner->kind].status = STATUS_FAILED;
  PetscCall(PlansChoose(&plans, inner->preconditioning, inner->kind, &next));
  if (next) inner->plans = plans;
  else inner->matrix_ids[1] = 0; /* the matrix was at fault, so new values get a new choice */
  if (!next || next == inner->kind) PetscFunctionReturn(PETSC_SUCCESS);
  *has_changed = PETSC_TRUE;
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(ChangeKind(inner, next));
  PetscCall(SetUp(inner));
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(PetscInfo(inner->owner, "Inner solver: %s\n", InnerExplain(inner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user has chosen the preconditioner. */
PetscBool InnerIsUsers(const Inner *inner)
{
  return (PetscBool)(inner->ksp && inner->ksp->pc && !IsOursToChoose((PetscObject)inner->ksp->pc, inner->chosen_pc));
}

/* Why the preconditioner is what it is. */
const char *InnerExplain(const Inner *inner)
{
  return InnerIsUsers(inner) ? "chosen by the user" : PlansExplain(&inner->plans, inner->kind);
}

/* The user's preconditioner stays as it is; see ForgetMatrices(). */
PetscErrorCode InnerReset(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->matrix_ids[0] && !InnerIsUsers(inner)) PetscCall(KSPReset(inner->ksp));
  if (inner->ksp) PetscCall(PetscObjectCompose((PetscObject)inner->ksp, WRAPPING_PC_KEY, NULL));
  if (inner->ksp) PetscCall(PetscObjectCompose((PetscObject)inner->ksp, RESIDUAL_WEIGHT_KEY, NULL));
  inner->matrix_ids[0] = 0;
  PetscCall(MatDestroy(&inner->matrix));
  PetscCall(MatDestroy(&inner->preconditioning));
  PetscCall(ProductReset(&inner->product));
  PetscCall(MatDestroy(&inner->fast));
  PetscCall(VecDestroy(&inner->weighted));
  PetscCall(VecDestroy(&inner->all_weights));
  if (inner->work) PetscCall(VecDestroyVecs(INNER_WORK_VECTORS, &inner->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerDestroy(Inner *inner)
{
  PetscFunctionBegin;
  PetscCall(InnerReset(inner));
  PetscCall(KSPDestroy(&inner->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
