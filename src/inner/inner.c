/* The life cycle of the inner KSP. A default is applied only where the user has set nothing. */
#include "inner.h"
#include "events.h"
#include "upwind.h"
#include <petsc/private/kspimpl.h>

/* The KSP's own rtol caps the relaxed tolerance. */
#define LOOSEST_TOLERANCE        0.1
#define MULTIGRID_MAX_ITERATIONS 500
#define UNPRECONDITIONED_RESTART 100
#define KSP_DEFAULT_ITERATIONS   10000

static PetscErrorCode FollowPrefix(Inner *inner)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptionsPrefix(inner->owner, &prefix));
  PetscCall(KSPSetOptionsPrefix(inner->ksp, prefix));
  PetscCall(KSPAppendOptionsPrefix(inner->ksp, inner->prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp)
{
  PetscFunctionBegin;
  if (!inner->ksp) {
    PC pc;

    PetscCall(KSPCreate(PetscObjectComm(inner->owner), &inner->ksp));
    PetscCall(PetscObjectSetOptions((PetscObject)inner->ksp, inner->owner->options));
    PetscCall(KSPGetPC(inner->ksp, &pc));
    PetscCall(PetscObjectSetOptions((PetscObject)pc, inner->owner->options));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)inner->ksp, inner->owner, 1));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)pc, inner->owner, 1));
    PetscCall(KSPSetTolerances(inner->ksp, LOOSEST_TOLERANCE, 0, inner->ksp->divtol, inner->ksp->max_it));
    PetscCall(FollowPrefix(inner));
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
  if (inner->owns_prefix) PetscCall(FollowPrefix(inner));
  untyped_ksp = (PetscBool) !((PetscObject)ksp)->type_name;
  untyped_pc  = (PetscBool) !((PetscObject)pc)->type_name;
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SettleType((PetscObject)ksp, "-ksp_type", untyped_ksp, inner->chosen_ksp));
  PetscCall(SettleType((PetscObject)pc, "-pc_type", untyped_pc, inner->chosen_pc));
  inner->reads_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsOursToChoose(PetscObject object, const char chosen[], PetscBool *ours)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(object, chosen, ours));
  if (!object->type_name) *ours = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChoosePC(Inner *inner, PC pc, Mat preconditioning)
{
  PetscBool is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_aij) PetscCall(PlanApply(preconditioning, inner->is_well_conditioned, pc, &inner->plan));
  else {
    PetscCall(PCSetType(pc, PCNONE));
    inner->plan = PlanOfUser(PETSC_FALSE);
  }
  PetscCall(PetscStrncpy(inner->chosen_pc, ((PetscObject)pc)->type_name, sizeof(inner->chosen_pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode ApplyDefaults(Inner *inner, Mat matrix, Mat preconditioning)
{
  PC        pc;
  PetscBool choose_pc, choose_ksp, factors, known, definite;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(inner->ksp, &pc));
  PetscCall(IsOursToChoose((PetscObject)pc, inner->chosen_pc, &choose_pc));
  PetscCall(IsOursToChoose((PetscObject)inner->ksp, inner->chosen_ksp, &choose_ksp));
  if (choose_pc) PetscCall(ChoosePC(inner, pc, preconditioning));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  if (!choose_pc) inner->plan = PlanOfUser(factors);
  if (choose_ksp) {
    KSPType type = factors && matrix == preconditioning ? KSPPREONLY : KSPFGMRES;

    PetscCall(MatIsSPDKnown(matrix, &known, &definite));
    if (known && definite && !strcmp(inner->chosen_pc, PCJACOBI)) type = KSPCG;
    PetscCall(PetscStrncpy(inner->chosen_ksp, type, sizeof(inner->chosen_ksp)));
    PetscCall(KSPSetType(inner->ksp, inner->chosen_ksp));
    if (!strcmp(inner->chosen_pc, PCNONE)) PetscCall(KSPGMRESSetRestart(inner->ksp, UNPRECONDITIONED_RESTART));
  }
  /* The options of the types just chosen have not been read yet. */
  if (inner->reads_options && choose_ksp) PetscCall(KSPSetFromOptions(inner->ksp));
  else if (inner->reads_options && choose_pc) PetscCall(PCSetFromOptions(pc));
  PetscCall(PreferTrueResidualNorm(inner->ksp));
  PetscCall(PetscStrncpy(inner->seen_pc, ((PetscObject)pc)->type_name, sizeof(inner->seen_pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False if the user has changed the type of the preconditioner since the set-up, which may call for another KSP. */
PetscErrorCode InnerHasSamePC(const Inner *inner, PetscBool *same)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(inner->ksp ? (PetscObject)inner->ksp->pc : NULL, inner->seen_pc, same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid either converges quickly or never, and needs a matrix that it can smooth. */
static PetscErrorCode GiveOperators(Inner *inner, Mat matrix, Mat preconditioning)
{
  KSP       ksp      = inner->ksp;
  Mat       upwinded = NULL;
  PetscBool is_multigrid, is_aij;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &is_multigrid, PCHYPRE, PCGAMG, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_multigrid && is_aij) PetscCall(UpwindCreate(preconditioning, &upwinded));
  if (is_multigrid && ksp->max_it == KSP_DEFAULT_ITERATIONS)
    PetscCall(KSPSetTolerances(ksp, ksp->rtol, ksp->abstol, ksp->divtol, MULTIGRID_MAX_ITERATIONS));
  if (upwinded || inner->is_upwinded) PetscCall(KSPReset(ksp));
  inner->is_upwinded = (PetscBool)(upwinded != NULL);
  PetscCall(KSPSetOperators(ksp, matrix, upwinded ? upwinded : preconditioning));
  PetscCall(MatDestroy(&upwinded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Call it after any change to the matrices. A failed factorization shows in the first solve. */
PetscErrorCode InnerSetOperators(Inner *inner, Mat matrix, Mat preconditioning)
{
  KSP           ksp;
  PetscObjectId ids[2];
  PetscBool     same_pc;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(EventInnerSetUp, 0, 0, 0, 0));
  PetscCall(InnerGetKSP(inner, &ksp));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &ids[0]));
  PetscCall(PetscObjectGetId((PetscObject)preconditioning, &ids[1]));
  PetscCall(InnerHasSamePC(inner, &same_pc));
  if (ids[0] != inner->matrix_ids[0] || ids[1] != inner->matrix_ids[1] || !same_pc) {
    if (inner->matrix_ids[0]) PetscCall(KSPReset(ksp));
    PetscCall(KSPSetOperators(ksp, matrix, preconditioning));
    PetscCall(ApplyDefaults(inner, matrix, preconditioning));
    PetscCall(PetscArraycpy(inner->matrix_ids, ids, 2));
  }
  PetscCall(GiveOperators(inner, matrix, preconditioning));
  /* PETSc would hold an earlier failure against the new matrices. */
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(KSPSetUp(ksp));
  inner->setups++;
  PetscCall(PetscLogEventEnd(EventInnerSetUp, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user has chosen the preconditioner. */
PetscBool InnerIsUsers(const Inner *inner)
{
  const char *type = inner->ksp && inner->ksp->pc ? ((PetscObject)inner->ksp->pc)->type_name : NULL;

  return (PetscBool)(type && strcmp(type, inner->chosen_pc) != 0);
}

/* Why the preconditioner is what it is. */
const char *InnerExplain(const Inner *inner)
{
  if (InnerIsUsers(inner)) return "chosen by the user";
  if (!strcmp(inner->chosen_pc, PCNONE)) return "unpreconditioned, as there are no entries";
  if (inner->plan.direct) return "direct, as the factors are small";
  return inner->is_well_conditioned ? "Jacobi, as a mass matrix needs no more"
                                    : "multigrid, as a factorization would be costly or not distributed";
}

PetscErrorCode InnerReset(Inner *inner)
{
  PetscFunctionBegin;
  if (inner->matrix_ids[0]) PetscCall(KSPReset(inner->ksp));
  inner->matrix_ids[0] = 0;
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
