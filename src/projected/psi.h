/* The scalar function psi that crosses a restart: a piecewise polynomial on [0, 1]. */
#ifndef MFNRES_PSI_H
#define MFNRES_PSI_H

#include "legendre.h"

typedef struct {
  PetscReal   start, width;
  PetscInt    level;      /* width = 2^-level, except in the result of PsiCut() */
  PetscReal   state_norm; /* size of the projected solution over the panel */
  PetscScalar coefficient[ORDER];
} Panel;

typedef struct {
  Panel   *panel;
  PetscInt count;
  Buffer   storage;
} Psi;

Panel PanelHalf(const Panel *whole, PetscInt side);

PetscErrorCode PsiAppend(Psi *psi, const Panel *panel);
PetscErrorCode PsiSetConstant(Psi *psi, PetscScalar value);
PetscErrorCode PsiCut(const Psi *psi, PetscInt count, const PetscReal times[], Psi *cut);
PetscErrorCode PsiFree(Psi *psi);

PetscScalar PsiValueAtEnd(const Psi *psi);
PetscReal   PsiPeak(const Psi *psi);
PetscReal   PsiIntegralOfModulus(const Psi *psi, PetscReal rate);
PetscReal   PsiIntegralOfState(const Psi *psi, PetscReal rate);
void        PsiConvolve(const Psi *cut, PetscComplex lambda, PetscInt count, const PetscReal times[], PetscComplex values[]);

#endif
