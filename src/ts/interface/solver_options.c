/* Who chooses the preconditioner: the user, through the MFN; the program, by the options for its own KSP; or the library. */
#include "inner/child.h"
#include "stepper.h"

/* NULL if the MFN's type has none. */
static PetscErrorCode GetInnerPC(const Stepper *stepper, KSP *ksp, PC *pc)
{
  PetscBool has_one;

  PetscFunctionBegin;
  *ksp = NULL;
  *pc  = NULL;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)stepper->mfn, &has_one, MFNKRYLOVRICHARDSON, MFNSAIARNOLDI, ""));
  if (has_one) PetscCall(MFNResSAIGetKSP(stepper->mfn, ksp));
  if (has_one) PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The MFN's KSP, or NULL if the choice is the library's. */
PetscErrorCode PreconditionerOfUser(Stepper *stepper, KSP *ksp)
{
  PCType type = NULL;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(GetInnerPC(stepper, ksp, &pc));
  if (pc) PetscCall(PCGetType(pc, &type));
  if (!type || !strcmp(type, stepper->preconditioner.default_type)) *ksp = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve in which the choice has been the library's. */
PetscErrorCode PreconditionerNoteType(Stepper *stepper)
{
  PCType type = NULL;
  KSP    ksp;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(GetInnerPC(stepper, &ksp, &pc));
  if (pc) PetscCall(PCGetType(pc, &type));
  PetscCall(PetscStrncpy(stepper->preconditioner.default_type, type ? type : "", sizeof(stepper->preconditioner.default_type)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's own code may be written for the shift of the MFN. */
PetscErrorCode PreconditionerFollowsMatrix(Stepper *stepper, PetscBool *follows)
{
  PetscBool is_opaque;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(GetInnerPC(stepper, &ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_opaque, PCSHELL, PCPYTHON, ""));
  *follows = (PetscBool)!is_opaque;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The MFN's KSP, if it has one. That is replaced if only the program's own -pc_type names a preconditioner. */
PetscErrorCode PreconditionerGetKSP(Stepper *stepper, KSP *ksp)
{
  const PetscObject ts       = (PetscObject)stepper->equation.ts;
  PetscBool         is_named = PETSC_FALSE;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(PreconditionerOfUser(stepper, ksp));
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetInnerPC(stepper, ksp, &pc));
  if (*ksp && stepper->preconditioner.reads_program_options) PetscCall(PetscOptionsHasName(ts->options, ts->prefix, "-pc_type", &is_named));
  if (!is_named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChildKSPCreate(ts, NULL, ksp));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(*ksp, LOOSEST_TOLERANCE, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(MFNResSAISetKSP(stepper->mfn, *ksp));
  PetscCall(PetscObjectDereference((PetscObject)*ksp));
  stepper->preconditioner.default_type[0]     = 0;
  stepper->preconditioner.has_program_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an option, without its dash, is for the TS's own solvers. Those that choose how to difference are heeded. */
static PetscBool IsForOwnSolvers(const char prefix[], const char name[])
{
  const size_t length = prefix ? strlen(prefix) : 0;

  if (length && strncmp(name, prefix, length) != 0) return PETSC_FALSE;
  name += length;
  if (!strncmp(name, "snes_", 5)) return (PetscBool)(strncmp(name + 5, "mf", 2) != 0 && strncmp(name + 5, "fd", 2) != 0);
  return (PetscBool)(!strncmp(name, "ksp_", 4) || !strncmp(name, "pc_", 3));
}

/* TSSetFromOptions() goes on to let the SNES read its options, which -options_left then takes for used. */
PetscErrorCode SolverOptionsRemember(Stepper *stepper)
{
  PreconditionerChoice *choice = &stepper->preconditioner;
  const PetscObject     ts     = (PetscObject)stepper->equation.ts;
  PetscInt              count;
  char                **names, **values;

  PetscFunctionBegin;
  choice->reads_program_options = PETSC_TRUE;
  if (!choice->unread) PetscCall(PetscOptionsCreate(&choice->unread));
  PetscCall(PetscOptionsLeftGet(ts->options, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    char option[PETSC_MAX_OPTION_NAME];

    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[i]));
    if (IsForOwnSolvers(ts->prefix, names[i])) PetscCall(PetscOptionsSetValue(choice->unread, option, values[i]));
  }
  PetscCall(PetscOptionsLeftRestore(ts->options, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option that is set anew counts as unused. */
PetscErrorCode SolverOptionsMarkUnread(Stepper *stepper)
{
  const PetscOptions options = ((PetscObject)stepper->equation.ts)->options;
  PetscOptions      *unread  = &stepper->preconditioner.unread;
  PetscInt           count;
  char             **names, **values;

  PetscFunctionBegin;
  if (!*unread) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsLeftGet(*unread, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    char        option[PETSC_MAX_OPTION_NAME], value[PETSC_MAX_PATH_LEN];
    const char *present;
    PetscBool   is_set;

    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[i]));
    PetscCall(PetscOptionsFindPair(options, NULL, option, &present, &is_set));
    if (!is_set) continue;
    PetscCall(PetscStrncpy(value, present ? present : "", sizeof(value)));
    PetscCall(PetscOptionsClearValue(options, option));
    PetscCall(PetscOptionsSetValue(options, option, present ? value : NULL));
  }
  PetscCall(PetscOptionsLeftRestore(*unread, &count, &names, &values));
  PetscCall(PetscOptionsDestroy(unread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PreconditionerView(const Stepper *stepper, PetscViewer viewer)
{
  const Inner *inner = &stepper->newton.inner;

  PetscFunctionBegin;
  if (stepper->preconditioner.has_program_options)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the inner KSP has the options of the TS's own\n"));
  if (!inner->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "solver of the implicit steps (%s):\n", InnerExplain(inner)));
  PetscCall(KSPView(inner->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
