/* Runs the MFN for every time, and reports on it. */
#ifndef MFNRES_SOLVE_H
#define MFNRES_SOLVE_H

#include "options.h"
#include <mfnres.h>

PetscErrorCode SolverCreate(const Options *options, MFN *mfn);
/* `output` may be NULL. It is an error, PETSC_ERR_NOT_CONVERGED, if the solver does not converge. */
PetscErrorCode SolveAndReport(MFN mfn, const Options *options, Vec b, Output *output);

#endif
