#ifndef MFNRES_FN_VIEW_H
#define MFNRES_FN_VIEW_H

#include "sys/compat.h"
#include <slepc/private/fnimpl.h>

/* Prints beta*name(alpha*x), and then the suffix. */
static inline PetscErrorCode FunctionView(FN fn, const char name[], const char suffix[], PetscViewer viewer)
{
  char      alpha[64], beta[64];
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcSNPrintfScalar(alpha, sizeof(alpha), fn->alpha, PETSC_TRUE));
  PetscCall(SlepcSNPrintfScalar(beta, sizeof(beta), fn->beta, PETSC_TRUE));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s*%s(%s*x)%s\n", beta, name, alpha, suffix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
