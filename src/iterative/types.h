/* The library's own iterative solvers, as types of PETSc's. They work on the host. */
#ifndef MFNRES_ITERATIVE_TYPES_H
#define MFNRES_ITERATIVE_TYPES_H

#include "sys/compat.h"

#define PCMFNRESILU       "mfnresilu"
#define PCMFNRESCHEBYSHEV "mfnreschebyshev"
#define KSPMFNRESBCGS     "mfnresbcgs"
/* A Vec of real weights may be composed with the KSP under this name. Residuals are then measured with their entries times those. */
#define RESIDUAL_WEIGHT_KEY "MFNResResidualWeight"
/* Likewise a PC, which it then applies in place of its own. */
#define WRAPPING_PC_KEY "MFNResWrappingPC"

PetscErrorCode PCCreate_RelaxedILU(PC pc);
void           RelaxedILUKeepPivots(PC pc);
PetscErrorCode PCCreate_Chebyshev(PC pc);
PetscErrorCode KSPCreate_FusedBiCGStab(KSP ksp);

#endif
