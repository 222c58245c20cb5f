#include "defaults.h"
#include "iterative/types.h"
#include "mat/matrices.h"
#include "multigrid.h"
#include <petsc/private/matimpl.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "direct/multifrontal.h"

#define UNPRECONDITIONED_RESTART 100

#if defined(PETSC_HAVE_SUITESPARSE)
  #define PIVOTING_PACKAGE MATSOLVERUMFPACK
#elif defined(PETSC_HAVE_SUPERLU)
  #define PIVOTING_PACKAGE MATSOLVERSUPERLU
#elif defined(PETSC_HAVE_MUMPS)
  #define PIVOTING_PACKAGE MATSOLVERMUMPS
#else
  #define PIVOTING_PACKAGE MATSOLVERPETSC
#endif

/* PETSc's own LU only moves nonzeros onto the diagonal beforehand, and shifts away the zero pivots that remain. */
static PetscErrorCode SetPivotingPackage(PetscObject outer, PC pc)
{
  char package[64] = PIVOTING_PACKAGE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(outer->options, outer->prefix, "-pivoting_solver_type", package, sizeof(package), NULL));
  PetscCall(PCFactorSetMatSolverType(pc, package));
  if (strcmp(package, MATSOLVERPETSC) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorReorderForNonzeroDiagonal(pc, DBL_MIN));
  PetscCall(PCFactorSetShiftType(pc, MAT_SHIFT_NONZERO));
  PetscCall(PCFactorSetShiftAmount(pc, PETSC_SQRT_MACHINE_EPSILON));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives the preconditioner its type afresh. On a device the ILU is PETSc's, which runs there. */
static PetscErrorCode SetPreconditioner(const Inner *inner, PetscBool is_on_host)
{
  PC                pc                = inner->ksp->pc;
  const PetscObject outer             = (PetscObject)pc;
  const PCType      types[PLAN_KINDS] = {
         [PLAN_NONE]       = PCNONE,
         [PLAN_CHEBYSHEV]  = PCMFNRESCHEBYSHEV,
         [PLAN_JACOBI]     = inner->preconditioning->rmap->bs > 1 ? PCPBJACOBI : PCJACOBI,
         [PLAN_ILU]        = is_on_host ? PCMFNRESILU : PCBJACOBI,
         [PLAN_MULTIGRID]  = PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG,
         [PLAN_LU]         = PCLU,
         [PLAN_PIVOTED_LU] = PCLU,
  };
  PetscMPIInt ranks;
  KSP         copy;

  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm(outer), &ranks));
  if (ranks > 1 && inner->kind == PLAN_PIVOTED_LU) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, types[inner->kind]));
  if (inner->kind == PLAN_LU) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMFNRES));
  if (inner->kind == PLAN_PIVOTED_LU) PetscCall(SetPivotingPackage(outer, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DefaultsKindLike(PC pc, PlanKind *kind)
{
  PetscBool factors, has_levels, is_incomplete;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &has_levels, PCHYPRE, PCGAMG, PCMG, PCML, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_incomplete, PCMFNRESILU, PCILU, PCICC, PCBJACOBI, PCASM, ""));
  *kind = factors ? PLAN_LU : has_levels ? PLAN_MULTIGRID : is_incomplete ? PLAN_ILU : PLAN_JACOBI;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BiCGStab has the cheapest steps, which tells beside our ILU, alone or around multigrid. Anything else gets GMRES, which does not break down. */
static PetscErrorCode ChooseKrylovMethod(const Inner *inner, PetscBool is_on_host, KSPType *type)
{
  const PetscBool is_exact = (PetscBool)(inner->matrix == inner->preconditioning);
  PetscBool       known, definite, is_series, has_own_ilu;

  PetscFunctionBegin;
  PetscCall(MatIsSPDKnown(inner->matrix, &known, &definite));
  PetscCall(PetscObjectTypeCompare((PetscObject)inner->ksp->pc, PCMFNRESCHEBYSHEV, &is_series));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)inner->ksp->pc, &has_own_ilu, PCMFNRESILU, PCHYPRE, PCGAMG, ""));
  *type = KSPFGMRES;
  if ((has_own_ilu || (inner->kind && inner->demand.digits > 0)) && is_on_host) *type = KSPMFNRESBCGS;
  if (known && definite && inner->kind == PLAN_JACOBI) *type = KSPCG;
  if (is_exact && is_series) *type = KSPRICHARDSON;
  if (is_exact && inner->like == PLAN_LU && inner->kind != PLAN_PIVOTED_LU) *type = KSPPREONLY;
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

PetscErrorCode DefaultsApply(Inner *inner)
{
  PC              pc        = inner->ksp->pc;
  const PetscBool choose_pc = (PetscBool)!InnerIsUsers(inner), choose_ksp = IsOursToChoose((PetscObject)inner->ksp, inner->chosen_ksp);
  PetscBool       is_on_host, is_aij;
  KSPType         type = NULL;

  PetscFunctionBegin;
  PetscCall(MatrixIsOnHost(inner->preconditioning, &is_on_host));
  if (choose_pc) PetscCall(SetPreconditioner(inner, is_on_host));
  PetscCall(PetscStrncpy(inner->chosen_pc, choose_pc ? pc->hdr.type_name : "", sizeof(inner->chosen_pc)));
  PetscCall(DefaultsKindLike(pc, &inner->like));
  if (choose_ksp) {
    PetscCall(ChooseKrylovMethod(inner, is_on_host, &type));
    PetscCall(PetscStrncpy(inner->chosen_ksp, type, sizeof(inner->chosen_ksp)));
    PetscCall(KSPSetType(inner->ksp, type));
    if (!strcmp(inner->chosen_pc, PCNONE)) PetscCall(KSPGMRESSetRestart(inner->ksp, UNPRECONDITIONED_RESTART));
  }
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)inner->preconditioning, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  /* On a device, hypre has neither HMIS nor Gauss-Seidel, and PETSc gives it settings that it has. */
  if (is_aij && is_on_host && (choose_pc || inner->owns_prefix)) PetscCall(MultigridTune(inner->ksp, inner->preconditioning));
  /* The options of the types just chosen have not been read yet. */
  if (inner->reads_options && choose_ksp) PetscCall(KSPSetFromOptions(inner->ksp));
  else if (inner->reads_options && choose_pc) PetscCall(PCSetFromOptions(pc));
  PetscCall(PreferTrueResidualNorm(inner->ksp));
  PetscCall(PetscStrncpy(inner->seen_pc, pc->hdr.type_name, sizeof(inner->seen_pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
