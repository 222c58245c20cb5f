/* The life cycle of the inner KSP. A default is applied only where the user has set nothing. */
#include "inner.h"
#include "child.h"
#include "sys/events.h"
#include "multigrid.h"
#include "upwind.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/* The KSP's own rtol caps the relaxed tolerance. */
#define LOOSEST_TOLERANCE 0.1
/* Multigrid converges quickly or never, and so does Jacobi where we choose it. */
#define MAX_ITERATIONS           500
#define UNPRECONDITIONED_RESTART 100
#define KSP_DEFAULT_ITERATIONS   10000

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

static PetscBool IsOursToChoose(PetscObject object, const char chosen[])
{
  return (PetscBool)(!object->type_name || !strcmp(object->type_name, chosen));
}

/* A preconditioned norm says little about the residual that we must account for. */
static PetscErrorCode PreferTrueResidualNorm(KSP ksp)
{
  PetscBool supported;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &supported, KSPGMRES, KSPLGMRES, KSPBCGS, KSPBCGSL, KSPCG, ""));
  if (supported && ksp->normtype_set == KSP_NORM_DEFAULT && ksp->pc_side_set == PC_SIDE_DEFAULT)
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the preconditioner of `kind`, unless the user has chosen one, and a Krylov method to suit it. */
static PetscErrorCode ApplyDefaults(Inner *inner)
{
  PC              pc        = inner->ksp->pc;
  const PetscBool choose_pc = (PetscBool)!InnerIsUsers(inner), choose_ksp = IsOursToChoose((PetscObject)inner->ksp, inner->chosen_ksp);
  PetscBool       factors, known, definite, is_aij;

  PetscFunctionBegin;
  if (choose_pc) PetscCall(PlanApply(inner->kind, pc));
  PetscCall(PetscStrncpy(inner->chosen_pc, choose_pc ? pc->hdr.type_name : "", sizeof(inner->chosen_pc)));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (!choose_pc) inner->plan = PlanOfUser(factors);
  if (choose_ksp) {
    KSPType type = factors && inner->matrix == inner->preconditioning && inner->kind != PLAN_PIVOTED_LU ? KSPPREONLY : KSPFGMRES;

    PetscCall(MatIsSPDKnown(inner->matrix, &known, &definite));
    if (known && definite && inner->kind == PLAN_JACOBI) type = KSPCG;
    PetscCall(PetscStrncpy(inner->chosen_ksp, type, sizeof(inner->chosen_ksp)));
    PetscCall(KSPSetType(inner->ksp, inner->chosen_ksp));
    if (!strcmp(inner->chosen_pc, PCNONE)) PetscCall(KSPGMRESSetRestart(inner->ksp, UNPRECONDITIONED_RESTART));
  }
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)inner->preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij && (choose_pc || inner->owns_prefix)) PetscCall(MultigridTune(inner->ksp, inner->preconditioning));
  /* The options of the types just chosen have not been read yet. */
  if (inner->reads_options && choose_ksp) PetscCall(KSPSetFromOptions(inner->ksp));
  else if (inner->reads_options && choose_pc) PetscCall(PCSetFromOptions(pc));
  PetscCall(PreferTrueResidualNorm(inner->ksp));
  PetscCall(PetscStrncpy(inner->seen_pc, pc->hdr.type_name, sizeof(inner->seen_pc)));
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

/* Multigrid needs a matrix that it can smooth. */
static PetscErrorCode SetUp(Inner *inner)
{
  KSP       ksp      = inner->ksp;
  Mat       upwinded = NULL;
  PetscBool is_multigrid, is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &is_multigrid, PCHYPRE, PCGAMG, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)inner->preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_multigrid && is_aij) PetscCall(UpwindCreate(inner->preconditioning, &upwinded));
  if ((is_multigrid || (inner->kind == PLAN_JACOBI && !(inner->failed & PLAN_NO_MEMORY))) && ksp->max_it == KSP_DEFAULT_ITERATIONS)
    PetscCall(KSPSetTolerances(ksp, ksp->rtol, ksp->abstol, ksp->divtol, MAX_ITERATIONS));
  inner->iteration_cost = inner->plan.direct ? inner->plan.solve_cost : is_multigrid ? COST_MULTIGRID_ITERATION : COST_OTHER_ITERATION;
  if (upwinded || inner->is_upwinded) PetscCall(KSPReset(ksp));
  inner->is_upwinded = (PetscBool)(upwinded != NULL);
  PetscCall(ChildKSPSetUp(ksp, inner->matrix, upwinded ? upwinded : inner->preconditioning));
  PetscCall(MatDestroy(&upwinded));
  inner->has_broken_down = ksp->pc->failedreason != PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &inner->has_broken_down, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
  inner->setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Call it after any change to the matrices, which are private copies. A failed factorization shows in the first solve. */
PetscErrorCode InnerSetOperators(Inner *inner, Mat matrix, Mat preconditioning)
{
  KSP           ksp;
  PC            pc;
  PetscObjectId ids[2];
  PetscBool     same_pc, is_aij;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &ids[0]));
  PetscCall(PetscObjectGetId((PetscObject)preconditioning, &ids[1]));
  PetscCall(InnerHasSamePC(inner, &same_pc));
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(PetscObjectReference((PetscObject)preconditioning));
  PetscCall(MatDestroy(&inner->matrix));
  PetscCall(MatDestroy(&inner->preconditioning));
  inner->matrix          = matrix;
  inner->preconditioning = preconditioning;
  if (ids[0] != inner->matrix_ids[0] || ids[1] != inner->matrix_ids[1] || !same_pc) {
    inner->kind   = PLAN_NONE;
    inner->failed = 0;
    inner->plan   = PlanOfUser(PETSC_FALSE);
    PetscCall(ForgetMatrices(inner));
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
    if (is_aij && !InnerIsUsers(inner))
      PetscCall(PlanChoose(preconditioning, inner->is_well_conditioned, &inner->failed, &inner->kind, &inner->plan));
    PetscCall(KSPSetOperators(ksp, matrix, preconditioning));
    PetscCall(ApplyDefaults(inner));
    PetscCall(PetscArraycpy(inner->matrix_ids, ids, 2));
  }
  PetscCall(SetUp(inner));
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces a preconditioner that we chose, and that has failed, by the next one. */
PetscErrorCode InnerFallBack(Inner *inner, PetscBool *found)
{
  unsigned failed = inner->failed | PLAN_FAILED(inner->kind);
  PlanKind next   = PLAN_NONE;
  Plan     plan;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  if (inner->kind) PetscCall(PlanChoose(inner->preconditioning, inner->is_well_conditioned, &failed, &next, &plan));
  *found = (PetscBool)(next != PLAN_NONE);
  if (*found) {
    inner->failed = failed;
    inner->kind   = next;
    inner->plan   = plan;
    PetscCall(ForgetMatrices(inner));
    PetscCall(KSPSetOperators(inner->ksp, inner->matrix, inner->preconditioning));
    PetscCall(ApplyDefaults(inner));
    PetscCall(SetUp(inner));
  } else if (inner->failed) inner->matrix_ids[1] = 0; /* the matrix was at fault, so new values get a new choice */
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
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
  static const char *const reasons[] = {
    [PLAN_NONE]       = "unpreconditioned, as there are no entries",
    [PLAN_JACOBI]     = "Jacobi, as the unknowns are few edges apart",
    [PLAN_MULTIGRID]  = "multigrid, as a factorization would be costly",
    [PLAN_LU]         = "direct, as the factors are small",
    [PLAN_PIVOTED_LU] = "direct with pivoting, as the LU without it failed or was inaccurate",
  };

  if (InnerIsUsers(inner)) return "chosen by the user";
  if (inner->kind == PLAN_PIVOTED_LU) return reasons[inner->kind];
  if (inner->failed & ~PLAN_NO_MEMORY)
    return inner->plan.direct ? "direct, as an iterative solver failed" : "iterative, as another solver failed";
  if (inner->failed) return "iterative, as a better solver would run out of memory";
  return inner->kind == PLAN_JACOBI && inner->is_well_conditioned ? "Jacobi, as a mass matrix needs no more" : reasons[inner->kind];
}

/* The user's preconditioner stays as it is; see ForgetMatrices(). */
PetscErrorCode InnerReset(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->matrix_ids[0] && !InnerIsUsers(inner)) PetscCall(KSPReset(inner->ksp));
  inner->matrix_ids[0] = 0;
  PetscCall(MatDestroy(&inner->matrix));
  PetscCall(MatDestroy(&inner->preconditioning));
  PetscCall(VecDestroy(&inner->weighted));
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
